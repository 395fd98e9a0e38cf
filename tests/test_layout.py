"""Imports point one way, each library has its home, and the tests mirror the package."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import pyomo_transship

PACKAGE = Path(pyomo_transship.__file__).parent
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix("__init__").rstrip("."): path
    for path in PACKAGE.rglob("*.py")
}

# A part may import those listed before it. A module belongs to the longest name that it starts with.
LAYERS = {
    "": ["support", "core", "methods", "tables", "report", "solving", "modeling", "commands", "cli"],
    "methods": [
        *("execution", "highs", "refinement", "comparison", "shortlist", "paper", "accelerated", "runner"),
        *("wide", "design", "programs", "compiled"),
    ],
    "methods.design.sites": [
        *("split", "gates", "subproblem", "cuts", "views", "rough", "legs", "soft_legs", "leg_cuts", "master"),
        *("evaluation", "plans", "reshuffle", "root", "tree"),
    ],
    "modeling": ["shortcuts", "reading", "recognition", "plugin"],
    "tables": ["schema", "formats", "parsing", "reading", "writing"],
}
STRANGERS = [("methods", "tables"), ("methods", "report"), ("tables", "report"), ("tables", "modeling")]

UPWARDS = {("core.problem", "tables.reading"), ("core.result", "report.summary"), ("core.result", "studies")}
"""`Problem.from_tables`, `Result.summary` and `Result.alternatives` import their work when they are called."""


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def own_imports(path):
    """The package's modules that a file imports, at its top, in a function or for its types."""
    names = (name.partition(".")[2] for name in imported(path) if name.split(".")[0] == "pyomo_transship")
    return {name if name in MODULES else name.rpartition(".")[0] for name in names}


EDGES = {(module, other) for module, path in MODULES.items() for other in own_imports(path)}


def is_in(module, part):
    return f"{module}.".startswith(f"{part}.")


def edges_between(user, used):
    return {(module, other) for module, other in EDGES - UPWARDS if is_in(module, user) and is_in(other, used)}


@pytest.mark.parametrize("folder", LAYERS)
def test_a_part_imports_only_those_below_it(folder):
    parts = [f"{folder}.{part}".lstrip(".") for part in LAYERS[folder]]
    assert set(parts) <= set(MODULES)
    pairs = [(low, high) for position, low in enumerate(parts) for high in parts[position + 1 :]]
    assert set().union(*(edges_between(low, high) for low, high in pairs)) == set()


@pytest.mark.parametrize(("one", "other"), STRANGERS)
def test_some_parts_know_nothing_of_each_other(one, other):
    assert edges_between(one, other) | edges_between(other, one) == set()


@pytest.mark.parametrize("part", ["methods.execution", "methods.highs", "methods.refinement", "core.proof.audit"])
def test_the_general_parts_know_no_network(part):
    assert edges_between(part, "core.network") | edges_between(part, "core.costs") == set()


def test_no_import_circle():
    """Not through a function or a type check either, but for those that are named."""
    graph = {module: {other for user, other in EDGES - UPWARDS if user == module} for module in MODULES}
    assert set(TopologicalSorter(graph).static_order()) == set(MODULES)
    assert UPWARDS <= EDGES


@pytest.mark.parametrize(
    ("library", "homes"),
    [("highspy", {"methods.highs", "modeling.plugin.highs_options"}), ("pyomo", {"modeling", "demos"})],
)
def test_a_solver_library_has_its_home(library, homes):
    users = [module for module, path in MODULES.items() if any(is_in(name, library) for name in imported(path))]
    assert users
    assert [module for module in users if not any(is_in(module, home) for home in homes)] == []


def test_every_folder_of_tests_is_one_of_the_package():
    tests = Path(__file__).parent
    folders = {path.parent.relative_to(tests) for path in tests.rglob("test_*.py")} - {Path("promises")}
    assert [folder for folder in folders if not (PACKAGE / folder).is_dir()] == []
