"""Public Pyomo models, written again from their matrices, have their known optima by either way."""

import os
import warnings
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import pyomo_transship as pt
from benchmarks.models import as_model
from pyomo_transship.forms.linear_program import LinearProgram

pytestmark = pytest.mark.skipif("TRANSSHIP_DATA" not in os.environ, reason="TRANSSHIP_DATA names no folder")

NUMBERS = range(1, 41)


def public_model(number):
    """The model, and its optimum."""
    data = np.load(Path(os.environ["TRANSSHIP_DATA"]) / "models" / f"{number:02}.npz")
    entries = sparse.csr_array((data["data"], data["indices"], data["indptr"]), tuple(data["shape"]))
    sides, bounds = (data["row_lower"], data["row_upper"]), (data["col_lower"], data["col_upper"])
    integers = np.flatnonzero(data["integer"])
    program = LinearProgram(entries, *sides, data["cost"], float(data["offset"]), *bounds, integers=integers)
    return as_model(program, int(data["sense"])), float(data["optimum"])


@pytest.mark.parametrize("number", NUMBERS)
def test_default_options_give_the_optimum(number):
    model, optimum = public_model(number)
    with warnings.catch_warnings(action="ignore", category=pt.FallbackWarning):
        assert pyo.check_optimal_termination(pyo.SolverFactory("verkhovskii").solve(model))
    assert pyo.value(model.total) == pytest.approx(optimum, rel=1e-4)


@pytest.mark.slow
def test_most_are_decomposed():
    decomposed = [(model, optimum) for model, optimum in map(public_model, NUMBERS) if pt.recognize(model)]
    assert len(decomposed) >= 34
    for model, optimum in decomposed:
        results = pyo.SolverFactory("verkhovskii").solve(model, options={"fallback": False})
        assert pyo.check_optimal_termination(results) and results.solver.method == "accelerated"
        assert pyo.value(model.total) == pytest.approx(optimum, rel=1e-4)
