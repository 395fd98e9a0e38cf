"""Properties of the plugin over generated models. The Hypothesis profile sets how many."""

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyomo_transship as pt
from tests.modeling.models import STYLES, disguised, handwritten, spoiled
from tests.modeling.support import assert_decomposed, assert_proven_optimal, assert_right, highs_optimum, solve
from tests.reference import random_problem, reference_optimum

seeds = st.integers(0, 2**32 - 1)
styles = st.fixed_dictionaries(
    {
        **{name: st.sampled_from(choices) for name, choices in STYLES.items()},
        "seed": seeds,
        "shape": st.tuples(*(st.sampled_from([2, 1, most]) for most in (3, 3, 3, 4))),
        "spare": st.sampled_from([1.3, 1.0, 0.9]),
        "price": st.sampled_from([0.0, 30.0]),
    }
)


@settings(deadline=None)
@given(seeds, st.sampled_from([("dense", "routes"), ("legs", "legs")]), st.sampled_from(["accelerated", "paper"]))
def test_a_disguise_changes_nothing(seed, forms, method):
    """Shuffled, renamed, negated and rescaled in rows and columns, a model is still decomposed, to the same optimum."""
    problem = random_problem(seed, forms[0], largest=(3, 3, 3, 4))
    model, optimum = disguised(pt.build_model(problem, forms[1]), seed), reference_optimum(problem)
    results = solve(model, method=method)
    assert results.solver.termination_condition == ("infeasible" if optimum is None else "optimal")
    if optimum is not None:
        assert pyo.value(model.o) == pytest.approx(optimum, rel=1e-7, abs=1e-7)
        assert_proven_optimal(model)


@settings(deadline=None)
@given(styles)
def test_every_mix_of_styles_is_right(style):
    """Any combination of styles, disguised, has the optimum that `highs` finds for the original."""
    model = handwritten(**style)
    twin, optimum = disguised(model, style["seed"]), highs_optimum(model)
    assert_right(twin)
    assert optimum is None or pyo.value(twin.o) == pytest.approx(optimum, rel=1e-6, abs=1e-6)


@settings(deadline=None)
@given(styles, seeds)
def test_a_spoiled_model_is_still_right(style, seed):
    """With one coefficient, bound, side or sense changed, the answer is that of `highs`, by one path or the other."""
    assert_right(spoiled(handwritten(**style), seed))


def test_limits_in_an_odd_cycle():
    """Three limits that overlap in pairs cannot be split into supply and capacity, until a loose one is dropped."""
    style = {"flows": "routes", "missing": 0.3, "capacity": "in", "weights": False, "direct": True, "supply": "<="}
    rest = {"balance": "=", "demand": "=", "unmet": False, "opening": None, "spare": 1.3, "price": 0.0}
    assert_decomposed(spoiled(handwritten(seed=0, shape=(3, 2, 1, 2), **style, **rest), 397873))
