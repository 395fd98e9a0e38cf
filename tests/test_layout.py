"""Imports point one way, each library has its home, and the tests mirror the package."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import pyomo_transship

PACKAGE = Path(pyomo_transship.__file__).parent
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix("__init__").rstrip("."): path
    for path in PACKAGE.rglob("*.py")
}

# A part may import only those listed before it. Every module at the top of the package is in a part.
LAYERS = {
    "": [
        *("compat", "support", "control", "forms", "parallel", "certify", "reductions", "engines", "driver", "model"),
        *("tables", "report", "api", "families", "company", "generator", "examples", "paper", "modeling"),
        *("commands", "cli", "__main__"),
    ],
    "engines": [
        *("interface", "highs", "smoothing", "four_index", "paper", "partition", "barrier", "selection"),
        *("mip", "benders"),
    ],
    "modeling": ["shortcuts", "reading", "recognition", "plugin"],
    "tables": ["formats", "parsing", "reading", "writing"],
}
STRANGERS = [
    *((one, other) for one in ("model", "tables", "report") for other in ("engines", "driver")),
    ("tables", "report"),
    ("engines.four_index", "engines.barrier"),
    ("engines.barrier", "engines.partition"),
]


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
    return {(module, other) for module, other in EDGES if is_in(module, user) and is_in(other, used)}


@pytest.mark.parametrize("folder", LAYERS)
def test_a_part_imports_only_those_below_it(folder):
    parts = [f"{folder}.{part}".lstrip(".") for part in LAYERS[folder]]
    assert set(parts) <= set(MODULES)
    pairs = [(low, high) for position, low in enumerate(parts) for high in parts[position + 1 :]]
    assert set().union(*(edges_between(low, high) for low, high in pairs)) == set()


def test_every_part_has_its_place():
    assert {module.partition(".")[0] for module in MODULES} - {""} == set(LAYERS[""])


@pytest.mark.parametrize(("one", "other"), STRANGERS)
def test_some_parts_know_nothing_of_each_other(one, other):
    assert edges_between(one, other) | edges_between(other, one) == set()


@pytest.mark.parametrize("part", ["parallel", "engines.highs", "engines.smoothing", "certify.linear_program"])
def test_the_general_parts_know_no_four_index_lp(part):
    assert edges_between(part, "forms.four_index") | edges_between(part, "forms.costs") == set()


def test_no_import_circle():
    """Not through a function or a type check either."""
    graph = {module: {other for user, other in EDGES if user == module} for module in MODULES}
    assert set(TopologicalSorter(graph).static_order()) == set(MODULES)


@pytest.mark.parametrize(
    ("library", "homes"),
    [
        ("highspy", {"engines.highs", "modeling.plugin.highs_options"}),
        ("numba", {"engines.barrier.compilation"}),
        ("pyomo", {"modeling", "commands.examples"}),
    ],
)
def test_a_solver_library_has_its_home(library, homes):
    users = [module for module, path in MODULES.items() if any(is_in(name, library) for name in imported(path))]
    assert users
    assert [module for module in users if not any(is_in(module, home) for home in homes)] == []


def test_no_engine_or_reduction_borrows_the_certificates_tolerances():
    assert edges_between("engines", "certify.tolerances") | edges_between("reductions", "certify.tolerances") == set()


def test_no_class_name_is_used_twice():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in MODULES.values())
    names = Counter(
        node.name.lstrip("_") for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_every_folder_of_tests_is_one_of_the_package():
    tests = Path(__file__).parent
    folders = {path.parent.relative_to(tests) for path in tests.rglob("test_*.py")} - {Path("promises")}
    assert [folder for folder in folders if not (PACKAGE / folder).is_dir()] == []
