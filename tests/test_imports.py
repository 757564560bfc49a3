"""Imports run one way: linkwatch → connectors → detector."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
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


def modules_imported(path, known):
    """The project's modules that a file names, inside functions and for types too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in known)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            for alias in node.names:
                own = f"{node.module}.{alias.name}"
                yield from [name for name in (own, node.module) if name in known][:1]


def test_no_modules_import_each_other_in_a_circle():
    files = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for package in ("detector", "connectors", "linkwatch", "benchmarks", "tests")
        for path in (ROOT / package).rglob("*.py")
    }
    graph = {name: set(modules_imported(path, files)) - {name} for name, path in files.items()}
    assert "detector.online" in graph["linkwatch"]
    TopologicalSorter(graph).prepare()  # its CycleError lists the circle


@pytest.mark.parametrize(
    ("own", "arguments", "status"),
    [
        ("detector.py", ["detector.py"], 1),
        ("detector/__init__.py", ["-c", "from linkwatch import Detector"], 1),
        ("connectors.py", ["-m", "linkwatch", "replay", "a.csv"], 2),
    ],
)
def test_a_users_file_that_hides_a_package_is_named(tmp_path, own, arguments, status):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("from linkwatch import Detector\n")
    done = subprocess.run(
        [sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == status
    assert f"{tmp_path / own.partition('/')[0]} hides" in done.stderr.splitlines()[-1]
