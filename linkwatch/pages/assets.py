"""The page's template and the scripts and styles that ship with it."""

from functools import cache
from importlib.resources import files

import jinja2

STYLES = ("vendor/uPlot.min.css", "page.css")
SCRIPTS = (
    *("vendor/uPlot.iife.min.js", "text.js", "charts.js", "score.js", "pictures.js", "graph.js"),
    *("matrix.js", "evidence.js", "episode.js", "stream.js", "main.js"),
)
POLICY = "default-src 'none'; img-src data:; base-uri 'none'; form-action 'none'"
"""The part of the content security policy that both pages share: nothing from elsewhere."""


@cache
def read(name: str) -> str:
    return files(__package__).joinpath("static", name).read_text("utf-8")


def render(**values: object) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("linkwatch.pages"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html").render(values)
