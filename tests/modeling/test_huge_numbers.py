"""Huge numbers in the sides, bounds and costs of handwritten models, checked row by row in exact fractions."""

import warnings
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
from hypothesis import given
from hypothesis import strategies as st

import pyomo_transship as pt
from tests.exact import COST_ERROR, ROW_ERROR, exact_program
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
    best = exact_program(rows, columns)
    if results.solver.termination_condition != "optimal":
        assert results.solver.termination_condition == best
        assert results.solver.explanation
        return results.solver.method
    model.solutions.load_from(results)
    values = [Fraction(model.v[j].value or 0) for j in range(len(columns))]
    for lower, row, upper in [*rows, *([lower, {j: 1}, upper] for j, (lower, upper, _) in enumerate(columns))]:
        terms = [Fraction(coefficient) * values[j] for j, coefficient in row.items()]
        margin = ROW_ERROR * sum(map(abs, terms))
        assert lower is None or sum(terms) >= Fraction(lower) - margin
        assert upper is None or sum(terms) <= Fraction(upper) + margin
    terms = [Fraction(column[2]) * value for column, value in zip(columns, values, strict=True)]
    margin = COST_ERROR * sum(map(abs, terms))
    assert best == "infeasible" or sum(terms) <= best + margin
    if best == "infeasible" or sum(terms) < best - margin:
        loosest = exact_program(rows, columns, ROW_ERROR)
        # Without a plan, a small flow was lost in the rounding of a huge row, which keeps its own margin.
        assert loosest == "infeasible" or sum(terms) >= loosest - margin
    return results.solver.method


@given(st.integers(0, 2**32 - 1))
def test_huge_numbers_in_any_style(seed):
    assert_exactly_solved(*huge_model(seed))
