"""Huge numbers in every input, alone and in pairs. Each row of each answer is checked at its own size, in fractions."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyomo_transship as pt
from tests.exact import assert_exactly_right, exact_optimum
from tests.huge import HUGE, huge_arrays
from tests.reference import FORMS, make_problem, random_arrays, reference_optimum
from tests.scales import SCALES, solve_as_if

METHODS = ["accelerated", "paper", "monolithic"]
seeds = st.integers(0, 2**32 - 1)
scales = st.sampled_from(list(SCALES))
others = st.sampled_from([(), *((name,) for name in HUGE)])


def assert_solved(arrays, form, method, scale="own"):
    result = solve_as_if(scale, make_problem(arrays, form), method=method, verify="monolithic")
    assert result.verified == "monolithic"
    if result.status == "infeasible":
        assert result.explanation
        assert_exactly_right(arrays, None, None)
        return
    flows = {(f.plant, f.product, f.hub, f.customer): f.quantity for f in result.flows.itertuples()}
    assert_exactly_right(arrays, flows, {(d.product, d.customer): d.unmet for d in result.demand.itertuples()})


def assert_solved_as_a_model(arrays, form):
    """Pyomo's solvers read 1e20 and more as no limit, so such problems have no model."""
    if any((np.isfinite(values) & (np.abs(values) >= 1e20)).any() for values in arrays.values()):
        return
    model = pt.build_model(make_problem(arrays, form))
    results = pyo.SolverFactory("verkhovskii").solve(model, load_solutions=False, options={"fallback": False})
    if results.solver.termination_condition == "infeasible":
        assert_exactly_right(arrays, None, None)
        return
    model.solutions.load_from(results)
    flows = {key: x.value for key, x in model.flow.items() if x.value}
    flows |= {(i, j, None, c): x.value for (i, j, c), x in model.direct.items() if x.value}
    assert_exactly_right(arrays, flows, {key: x.value for key, x in model.unmet.items()})


@pytest.mark.parametrize("name", HUGE)
@given(other=others, seed=seeds, form=st.sampled_from(FORMS), method=st.sampled_from(METHODS), scale=scales)
def test_huge_numbers(name, other, seed, form, method, scale):
    assert_solved(huge_arrays(seed, form, (name, *other)), form, method, scale)


@pytest.mark.parametrize("name", HUGE)
@given(other=others, seed=seeds)
def test_huge_numbers_in_a_model(name, other, seed):
    assert_solved_as_a_model(huge_arrays(seed, "dense", (name, *other)), "dense")


def test_a_correction_on_which_the_dual_simplex_method_breaks_down():
    assert_solved(huge_arrays(4000414, "legs", ["weight", "penalty"]), "legs", "paper")


def test_a_huge_revenue_does_not_excuse_a_huge_unmet_demand():
    assert_solved(huge_arrays(8003096, "legs", ["revenue", "required_demand"]), "legs", "accelerated")


def test_huge_legs_that_cancel():
    assert_solved(huge_arrays(2328, "legs", ["revenue", "cost"]), "legs", "accelerated", "medium")


def test_an_optimal_basis_whose_two_objectives_differ_by_rounding():
    assert_solved_as_a_model(huge_arrays(1010, "dense", ["penalty", "optional_demand"]), "dense")


def test_the_exact_reference_agrees_with_scipy():
    """On benign numbers, where SciPy can be trusted."""
    for seed in range(30):
        arrays = random_arrays(seed, "legs", (3, 3, 3, 4))
        exact, expected = exact_optimum(arrays), reference_optimum(make_problem(arrays))
        assert exact is expected or float(exact) == pytest.approx(expected, abs=1e-9)
