"""Models whose fixed flows or few lanes leave little to go by."""

import pyomo.environ as pyo
import pytest

from tests.modeling.models import handwritten
from tests.modeling.support import assert_decomposed, solve


@pytest.mark.parametrize("verify", ["certificate", "monolithic"])
@pytest.mark.parametrize("digits", [17, 8])
@pytest.mark.parametrize("seed", range(4))
def test_a_plan_fixed_as_it_was_solved(seed, digits, verify):
    """Fixed flows that cancel in a balance, but for their rounding, do not make the model infeasible."""
    m = handwritten(seed, flows="legs", weights=True, spare=1.1)
    optimum = solve(m).problem.upper_bound
    for flow in [*m.x.values(), *m.y.values()]:
        if flow.value > 0:
            flow.fix(round(flow.value, digits))
    assert pyo.check_optimal_termination(solve(m, verify=verify))
    assert pyo.value(m.goal) == pytest.approx(optimum)


@pytest.mark.parametrize("verify", ["certificate", "monolithic"])
def test_fixed_flows_beyond_a_limit(verify):
    """A constraint that a fixed flow breaks makes the model infeasible, and both are named."""
    m = handwritten(spare=3)
    m.x["s0", "d0", "g0", "w0"].fix(m.order["s0", "g0"].ub + 2)
    results = assert_decomposed(m, verify=verify)
    assert (results.solver.termination_condition, results.solver.verified) == ("infeasible", verify)
    assert all(part in results.solver.explanation for part in ("order[s0,g0]", "x[s0,d0,g0,w0]", "by 2 "))


def test_a_flow_fixed_into_a_closed_hub():
    """The proof goes through the rows that hold the hub's outflow at zero."""
    m = handwritten(flows="legs", opening="lanes")
    m.x["d2", "g0", "w0"].fix(3)
    assert "conserve[5]" in assert_decomposed(m).solver.explanation


def test_supply_that_its_only_hub_cannot_take():
    """An equality and a tighter limit on the same lanes are infeasible, which is explained."""
    m = handwritten(shape=(1, 1, 1, 3), flows="legs", supply="=", spare=1)
    m.room[1].set_value(m.room[1].body <= 5)
    assert "room[1]" in assert_decomposed(m).solver.explanation


@pytest.mark.parametrize("flows", ["routes", "legs"])
@pytest.mark.parametrize("shape", [(1, 2, 1, 3), (2, 2, 1, 1), (3, 1, 3, 1), (4, 3, 3, 2)])
@pytest.mark.parametrize("supply", ["<=", "none"])
@pytest.mark.parametrize("capacity", ["out", "both"])
def test_selling_over_few_lanes(flows, shape, supply, capacity):
    """With demand as <=, only revenue tells customers from plants, and a customer may have a single lane."""
    assert_decomposed(handwritten(shape=shape, flows=flows, supply=supply, capacity=capacity, demand="<=", price=50))


def test_selling_through_the_one_open_hub():
    """A customer's only lane has two limits, its demand and a big-M row, and the tighter one is the demand."""
    m = handwritten(shape=(2, 2, 1, 4), flows="legs", capacity="out", opening="lanes", demand="<=", price=50)
    assert_decomposed(m)
