"""Huge numbers in the sides, bounds and costs of handwritten models, checked row by row in exact fractions."""

import warnings

import numpy as np
import pyomo.environ as pyo
from hypothesis import given
from hypothesis import strategies as st

import pyomo_transship as pt
from tests.exact import assert_program_exactly_right
from tests.huge import SIZES
from tests.modeling.models import STYLES, as_lists, from_lists, handwritten


def huge_model(seed):
    """Rows and columns of a model in any style, with one or two kinds of number made huge. It is a minimisation."""
    rng = np.random.default_rng(seed)
    style = {name: choices[rng.integers(len(choices))] for name, choices in STYLES.items()}
    style |= {"demand": rng.choice(["=", ">=", "<=", "<="]), "spare": rng.choice([1.3, 1.0, 0.9])}
    price = 50.0 if style["demand"] == "<=" else 0.0
    rows, columns, _, sense = as_lists(handwritten(seed, tuple(rng.integers(1, 3, 4)), price=price, **style))
    for column in columns:
        column[2] *= int(sense)
    for kind in rng.choice(["side", "side", "bound", "cost"], rng.integers(1, 3)):
        size, among = float(rng.choice(SIZES)), rows if kind == "side" else columns
        for position in rng.integers(len(among), size=rng.integers(1, 4)) if among else ():
            item = among[position]
            if kind == "side":
                item[0], item[2] = (side and size * np.sign(side) for side in (item[0], item[2]))
            else:
                item[1 if kind == "bound" else 2] = size * (1 if kind == "bound" else rng.choice([1, 1, -1]))
    return rows, columns


def assert_exactly_solved(rows, columns, **options):
    """What the package solves itself is right. Returns the method that ran."""
    model = from_lists(rows, columns, 0, pyo.minimize)
    with warnings.catch_warnings(action="ignore", category=pt.FallbackWarning):
        results = pyo.SolverFactory("verkhovskii").solve(model, load_solutions=False, options=options)
    if results.solver.method == "fallback":
        return "fallback"
    status, values = results.solver.termination_condition, None
    if status == "optimal":
        model.solutions.load_from(results)
        values = [model.v[j].value or 0 for j in range(len(columns))]
    else:
        assert results.solver.explanation
    assert_program_exactly_right(rows, columns, status, values)
    return results.solver.method


@given(st.integers(0, 2**32 - 1))
def test_huge_numbers_in_any_style(seed):
    assert_exactly_solved(*huge_model(seed))
