"""What import-linter's floors leave open: circles through a package's own file, and the reason for a late import."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest

import salmonformula

SOURCE = Path(salmonformula.__file__).parent
HEAVY = {"arviz", "bambi", "jinja2", "matplotlib", "numba", "pymc", "pytensor", "xarray"}


@pytest.fixture(scope="module")
def graph():
    return grimp.build_graph("salmonformula", include_external_packages=True, cache_dir=None)


def test_no_file_is_in_a_circle(graph):
    order = TopologicalSorter({module: graph.find_modules_directly_imported_by(module) for module in graph.modules})
    assert len(list(order.static_order())) == len(graph.modules)


def late_imports(path):
    functions = (node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.FunctionDef))
    for node in (node for function in functions for node in ast.walk(function)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("salmonformula"):
            yield node.module, node.names[0].name


def test_a_late_import_spares_a_heavy_library(graph):
    needless = []
    for path in SOURCE.rglob("*.py"):
        for package, name in late_imports(path):
            module = f"{package}.{name}" if f"{package}.{name}" in graph.modules else package
            if not graph.find_upstream_modules(module) & HEAVY:
                needless.append(f"{path.relative_to(SOURCE)} imports {module} late")
    assert not needless
