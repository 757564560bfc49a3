"""Imports run one way: linkwatch → connectors → detector."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
OUTSIDE_WORLD = {"logging", "os", "pathlib", "socket", "subprocess", "time"}


def imports(package):
    """(file, top-level module) for each import, those inside functions included."""
    for path in sorted((ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name.partition(".")[0]) for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield path, node.module.partition(".")[0]


@pytest.mark.parametrize(
    ("package", "barred"),
    [
        ("detector", {"connectors", "linkwatch", *OUTSIDE_WORLD}),
        ("connectors", {"linkwatch"}),
        ("linkwatch", set()),
    ],
)
def test_a_package_imports_nothing_from_above_it(package, barred):
    found = list(imports(package))
    assert "numpy" in {module for _, module in found}
    barred = barred | {"tests", "benchmarks", "pickle"}
    assert [(str(path), module) for path, module in found if module in barred] == []
