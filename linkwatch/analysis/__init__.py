"""One call for a notebook: a table or a file in, tables and the report out."""

from linkwatch.shadowing import require_own

require_own("connectors")
