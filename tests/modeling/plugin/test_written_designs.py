"""Designs as people write them have the optimum of a plain model, by decomposition and with the default options."""

import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyomo_transship as pt
from tests.modeling.written_designs import LARGE, SMALL, Written, draw_facts, plain_optimum


def assert_written_design(seed, has_defaults, size=SMALL):
    rng = np.random.default_rng([seed, 5])
    facts = draw_facts(rng, size)
    written, expected = Written(facts, rng), plain_optimum(facts)
    gap = 1e-4 if has_defaults or size == LARGE else float(rng.choice([0, 1e-4]))
    options = {} if has_defaults else {"fallback": False, "gap": gap}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore" if has_defaults else "error", pt.FallbackWarning)
        results = pyo.SolverFactory("verkhovskii").solve(written.model, options=options, load_solutions=False)
    if expected is None:
        assert results.solver.termination_condition == "infeasible" and results.solver.explanation
        return
    assert pyo.check_optimal_termination(results)
    assert results.solver.verified or len(facts.fixed) == len(facts.sizes)  # An LP that stops at a gap has no proof.
    written.model.solutions.load_from(results)
    # A coefficient such as 4.37 - 1e9 is rounded when Pyomo or the solver adds it up.
    rounding = 1e-15 * facts.penalty * sum(facts.demand.values()) * (facts.selling == "with a penalty")
    noise = 1e-7 * abs(expected) + 1e-6 + rounding
    cost = written.cost_of_plan()
    assert expected - noise <= cost <= expected + gap * abs(cost) + noise
    bound = results.problem.lower_bound if written.sign > 0 else -results.problem.upper_bound
    assert cost - gap * abs(cost) - noise <= bound <= expected + noise


@pytest.mark.parametrize("has_defaults", [True, False])
@given(seed=st.integers(0, 2**32 - 1))
def test_written_designs(seed, has_defaults):
    assert_written_design(seed, has_defaults)


def test_a_minimum_behind_the_ms_of_several_sizes_is_kept():
    assert_written_design(6003134, has_defaults=True)


@pytest.mark.slow
def test_a_large_written_design():
    assert_written_design(0, has_defaults=True, size=LARGE)
