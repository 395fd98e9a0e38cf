"""No number widens the margin of another row, and limits that fall short only by rounding count as enough."""

import signal
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_transship as pt
from pyomo_transship.certify.four_index import certify_optimal, plan_cost
from pyomo_transship.certify.linear_program import Certificate
from pyomo_transship.certify.tolerances import Cost, require_no_gap
from pyomo_transship.control.monitor import Monitor
from pyomo_transship.driver import four_index as rules
from pyomo_transship.driver.cross_check import compare_monolithic
from pyomo_transship.driver.four_index import FourIndexRules
from pyomo_transship.engines.four_index.monolithic import whole_program
from pyomo_transship.engines.highs.refinement import solve_refined
from pyomo_transship.engines.interface import Context
from tests.reference import FORMS, make_problem, reference_optimum

METHODS = ["accelerated", "paper", "monolithic"]
HUGE = [1e10, 1e15, 1e19]
REVENUE = np.array([[[[-13, -15], [-13, -2]]], [[[-11, -11], [-10, -7]]]])


def selling(demand, capacity=(39.8, 51.6), penalty=0):
    return pt.Problem([[25.8], [81.5]], capacity, [[demand, 26.8]], REVENUE + penalty, penalty=penalty)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("demand", HUGE)
def test_a_huge_optional_demand_does_not_overfill_a_hub(demand, method):
    model = pt.build_model(selling(demand))
    pyo.SolverFactory("verkhovskii").solve(model, options={"method": method})
    result = pt.solve(selling(demand), method=method)
    assert [pyo.value(model.total_cost), result.objective] == pytest.approx([-1057] * 2)
    assert result.hubs.used.tolist() == pytest.approx([39.8, 51.6])
    assert result.demand.unmet[0] == pytest.approx(demand - 91.4, abs=30, rel=1e-15)


@pytest.mark.parametrize("method", METHODS)
def test_a_huge_optional_demand_does_not_hide_infeasibility(method):
    cost = [[[[-5, -7], [-4, -3]]], [[[-3, -6], [-2, -1]]]]
    problem = pt.Problem([[60], [50]], [45, 30], [[1e19, 100]], cost, penalty=[[0, np.inf]])
    result = pt.solve(problem, method=method)
    assert result.status == "infeasible" and "25 short" in result.explanation


@pytest.mark.parametrize("method", METHODS)
def test_a_huge_product_does_not_overfill_a_small_hub(method):
    """The small product would like to send all 10 through the hub of 4."""
    cost = np.array([[[[np.inf], [1.0]], [[1.0], [5.0]]]])
    result = pt.solve(pt.Problem([[2e13, 20]], [4, 2e13], [[1e13], [10]], cost), method=method)
    assert result.flows.query("product == 1").quantity.tolist() == pytest.approx([4, 6])


@pytest.mark.parametrize("penalty", [0, 5])
def test_each_check_sees_an_overfull_hub_beside_a_huge_demand(penalty):
    """The plan is the best one for a larger hub. Both certificates and the monolithic check refuse it."""
    network, roomy = (selling(1e10, (room, 51.6), penalty)._model.four_index for room in (39.8, 45))
    solution = pt.solve(selling(1e10, (45, 51.6), penalty))._solution
    with pytest.raises(pt.VerificationError, match="too much passes through hub"):
        certify_optimal(network, solution.plan, solution.prices)
    with pytest.raises(pt.VerificationError, match="breaks row 2"):
        Certificate(whole_program(network)).require_feasible(solve_refined(whole_program(roomy), None)[1])
    with pytest.raises(pt.VerificationError, match="monolithic solve's is"):
        compare_monolithic(whole_program(network), "optimal", plan_cost(network, solution.plan), Monitor())


def test_a_cost_below_its_bound_is_a_failure():
    require_no_gap(Cost(100, 100, 100), -1e-9, 300)
    with pytest.raises(pt.VerificationError, match="below its bound"):
        require_no_gap(Cost(100, 100, 100), -1e-3, 300)


@pytest.mark.parametrize("form", FORMS)
def test_a_demand_is_cut_to_what_can_reach_it_at_a_gain(form):
    """The unlimited plant and hub lose money on the huge demand, so only 30 of it can be worth serving."""
    arrays = {
        "supply": [[30], [np.inf]],
        "capacity": [np.inf],
        "demand": [[1e15, 8]],
        "inbound": np.array([[[1.0]], [[9.0]]]),
        "outbound": np.array([[[1.0, 1.0]]]),
        "penalty": [[5, np.inf]],
    }
    problem = make_problem(arrays, form)
    with FourIndexRules("accelerated", Context.of()).reduced(problem._model.four_index) as reduced:
        truncated = reduced.truncated
    assert (truncated.problem.demand.tolist(), truncated.constant) == ([[60, 8]], 5 * (1e15 - 60))
    result = pt.solve(problem)
    assert result.objective == pytest.approx(5e15) == result.history.bound.max()
    assert result.demand.price.tolist() == pytest.approx([5, 5])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("limit", ["supply", "capacity"])
@pytest.mark.parametrize(("short", "status"), [(1e-12, "optimal"), (9e-9, "optimal"), (2e-8, "infeasible")])
def test_limits_that_fall_short_only_by_rounding_are_enough(method, limit, short, status):
    """Only the limits that are short give way, and by little more than they must."""
    base = pt.generate("routes", 3, 2, 3, 8)
    supply, capacity = base.supply, base.capacity
    if limit == "supply":
        supply = supply / supply.sum(axis=0) * base.demand.sum(axis=1)
    else:
        capacity = capacity / capacity.sum() * base.demand.sum()
    exact = pt.Problem(supply, capacity, base.demand, base.cost)
    result = pt.solve(exact.changed(limit, times=1 - short), method=method)
    assert (result.status, result.verified) == (status, "monolithic")
    if status == "optimal":
        assert result.objective == pytest.approx(reference_optimum(exact), rel=1e-7)
        other = result.hubs.used / result.hubs.capacity if limit == "supply" else result.supply.used / supply.ravel()
        assert other.max() <= 1 + 1e-11


@pytest.mark.parametrize("through", ["solve", "plugin"])
def test_a_ctrl_c_during_the_certificate_is_not_lost(through, monkeypatch):
    """The solve says that it was interrupted, and keeps its plan."""

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        return certify_optimal(*arguments)

    monkeypatch.setattr(rules, "certify_optimal", interrupted)
    if through == "solve":
        result = pt.solve(selling(500), verify="certificate")
        assert (result.status, result.stopped_by, result.gap < 1e-12) == ("stopped", "interrupt", True)
        assert result.objective == pytest.approx(-1057)
    else:
        model = pt.build_model(selling(500))
        results = pyo.SolverFactory("verkhovskii").solve(model)
        assert results.solver.termination_condition == "resourceInterrupt"
        assert pyo.value(model.total_cost) == pytest.approx(-1057)


def test_a_huge_fixed_switch_does_not_widen_its_row():
    """x + 1e12 * switch <= 1e12 + 50, with the switch fixed at one, still holds x to 50."""
    program = whole_program(pt.Problem([[1e12 + 50]], [], [[0]], [], direct=[[[1]]], penalty=0)._model.four_index)
    entries = program.entries.tolil()
    entries[0, 1], entries[1] = 1e12, 0
    program = replace(program, entries=entries.tocsr(), lower=np.array([0, 1.0]), upper=np.array([np.inf, 1.0]))
    Certificate(program).require_feasible(np.array([50, 1.0]))
    with pytest.raises(pt.VerificationError, match="breaks row 0"):
        Certificate(program).require_feasible(np.array([51, 1.0]))
