"""Imports point one way."""

import ast
from pathlib import Path

import pytest

import pyomo_transship

PACKAGE = Path(pyomo_transship.__file__).parent


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def imports_without_the_exception(path):
    """``Problem.from_tables`` imports the reader of tables when it is called. Nothing else may look upwards."""
    names = list(imports(path))
    if path == PACKAGE / "core" / "problem.py":
        names.remove("pyomo_transship.tables.reading")
    return names


@pytest.mark.parametrize(
    ("part", "allowed"),
    [
        ("core", set()),
        ("methods", set()),
        ("tables", set()),
        ("report", set()),
        ("modeling", {"report", "solve", "methods"}),
    ],
)
def test_a_part_imports_only_those_below_it(part, allowed):
    names = {name for path in (PACKAGE / part).rglob("*.py") for name in imports_without_the_exception(path)}
    assert {f"{name}.".split(".")[1] for name in names if name.startswith("pyomo_transship")} <= {
        "core",
        part,
        *allowed,
    }


@pytest.mark.parametrize(
    ("folder", "allowed"), [("formats", set()), ("parsing", {"formats"}), ("writing", {"formats"})]
)
def test_a_folder_of_tables_imports_only_those_below_it(folder, allowed):
    names = {name for path in (PACKAGE / "tables" / folder).rglob("*.py") for name in imports(path)}
    used = {f"{name}.".split(".")[2] for name in names if name.startswith("pyomo_transship.tables")}
    assert used <= {"schema", "findings", folder, *allowed}


@pytest.mark.parametrize(("library", "homes"), [("highspy", {"methods/highs.py"}), ("pyomo", {"modeling", "cli.py"})])
def test_a_solver_library_has_its_home(library, homes):
    users = [path for path in PACKAGE.rglob("*.py") if any(name.split(".")[0] == library for name in imports(path))]
    assert users
    assert [path for path in users if not any(path.is_relative_to(PACKAGE / home) for home in homes)] == []
