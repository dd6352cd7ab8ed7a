"""Imports run one way, in Python and in C. Late imports and those for types count too."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "dhbpe_hf"  # a wheel has no C files


def python_imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for name in node.names:
                candidates = base / f"{name.name}.py", base.with_suffix(".py"), base / "__init__.py"
                if name.name != "_core":
                    yield next(filter(Path.is_file, candidates))


def c_includes(path):
    names = re.findall(r'#include "(.*?)"', path.read_text("utf-8"))
    return [(path.parent / name).resolve() for name in names]


def module(path):
    """A C file and its header are one."""
    return path.relative_to(PACKAGE).with_suffix("").as_posix()


def folder(path):
    """A file at the top stands for itself."""
    return module(path) if path.parent == PACKAGE else module(path.parent)


def top_folder(path):
    return module(path).split("/")[0]


@pytest.mark.parametrize(
    ("pattern", "imports", "unit"),
    [
        ("*.py", python_imports, module),
        ("*.py", python_imports, top_folder),
        ("*.[ch]", c_includes, module),
        ("*.[ch]", c_includes, folder),
    ],
)
def test_there_is_no_circle(pattern, imports, unit):
    graph = {}
    for path in PACKAGE.rglob(pattern):
        graph.setdefault(unit(path), set()).update({*map(unit, imports(path))} - {unit(path)})
    assert sum(map(len, graph.values())) > len(graph) > 5
    graphlib.TopologicalSorter(graph).prepare()
