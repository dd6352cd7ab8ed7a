"""Imports run one way."""

import ast
import graphlib
from pathlib import Path

import dhbpe_hf


def imports_of(path, modules):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            named = [base / f"{each.name}.py" for each in node.names]
            yield from modules & {base.with_suffix(".py"), base / "__init__.py", *named}


def test_the_modules_that_read_text_form_no_circle():
    modules = set(Path(dhbpe_hf.__file__).parent.glob("corpus/**/*.py"))
    graph = {path: set(imports_of(path, modules)) for path in modules}
    assert sum(map(len, graph.values())) > len(modules)
    assert set(graphlib.TopologicalSorter(graph).static_order()) == modules
