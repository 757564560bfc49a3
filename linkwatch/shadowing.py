"""``detector`` and ``connectors`` are likely names for a user's own files, which then hide ours."""

from importlib.util import find_spec
from pathlib import Path


def require_own(package: str) -> None:
    """Raises ImportError if that name leads to another file. That file is not run."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        return
    found = Path(spec.origin)
    if found.resolve() != Path(__file__).resolve().parents[1] / package / "__init__.py":
        other = found.parent if spec.submodule_search_locations else found
        raise ImportError(
            f"{other} hides linkwatch's own package {package!r}: rename it, "
            f"for example to my_{other.name}",
            name=package,
        )
