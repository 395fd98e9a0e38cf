"""What is not a transshipment problem goes to HiGHS, with one warning that names what is in the way."""

import pyomo.environ as pyo
import pytest

import pyomo_transship as pt
from tests.modeling.models import handwritten
from tests.modeling.support import assert_decomposed, assert_proven_optimal, assert_right, highs_optimum, solve


def first(variable, count=1):
    return list(variable.values())[:count]


def side_constraint(m):
    m.quota = pyo.Constraint(expr=sum(first(m.x, 9)[::4]) <= 2)
    return "quota"


def budget(m):
    m.budget = pyo.Constraint(expr=sum((1 + i % 7) * x for i, x in enumerate(m.x.values())) <= 900)
    return "budget"


def ratio(m):
    m.ratio = pyo.Constraint(expr=first(m.x)[0] >= first(m.x, 9)[8] + 1)
    return "ratio"


def lane_bound(m):
    first(m.x)[0].setub(1)
    return first(m.x)[0].name


def lane_minimum(m):
    first(m.x)[0].setlb(1)
    return first(m.x)[0].name


def lane_constraint(m):
    m.lane = pyo.Constraint(expr=first(m.component("y") or m.x)[0] <= 1)
    return "lane"


def free_binary(m):
    m.is_open["d1"].unfix()
    return "is_open[d1]"


def ranged_demand(m):
    order = m.order["s1", "g0"]
    order.set_value((order.lb, order.body, order.lb + 2))
    return order.name


def profitable_surplus(m):
    for order in m.order.values():
        order.set_value(order.body >= order.lb)
    gainful = first(m.component("y") or m.x)[0]
    m.goal.expr -= 100 * gainful
    return gainful.name


def quadratic_objective(m):
    m.goal.expr += first(m.x)[0] ** 2
    return "goal"


OBSTACLES = [
    side_constraint,
    budget,
    ratio,
    lane_bound,
    lane_minimum,
    lane_constraint,
    free_binary,
    ranged_demand,
    profitable_surplus,
    quadratic_objective,
]


@pytest.mark.parametrize("flows", ["routes", "legs"])
@pytest.mark.parametrize("obstruct", OBSTACLES)
def test_obstacles_are_named(obstruct, flows):
    """So small a model goes to HiGHS, with a warning that names the obstacle. A linear one can be decomposed."""
    m = handwritten(flows=flows, opening="capacity" if obstruct is free_binary else None)
    name = obstruct(m)
    (warning,) = assert_right(m)
    found = pt.recognize(m)
    assert name in warning
    if obstruct is not quadratic_objective:
        assert found.form == ("design" if obstruct is free_binary else "network")
        assert f"would not pay, since {found.drawback}" in warning
    if obstruct is free_binary:
        assert solve(m).solver.verified == "flows"
        decomposed = pyo.value(m.goal)
        m.del_component(m.dual)
        m.del_component(m.rc)
        assert decomposed == pytest.approx(highs_optimum(m))
        return
    if obstruct is not quadratic_objective:
        assert_decomposed(m, verify="monolithic")
        return
    assert not found and name in found.obstacle and found.obstacle in warning and found.obstacle in str(found)
    with pytest.raises(pt.StructureError) as error:
        solve(m)
    assert found.obstacle in str(error.value)


def test_a_lane_between_hubs():
    """The fallback loads duals and reduced costs too, and its warning points at the caller's line."""
    m = handwritten(flows="legs")
    m.shuttle = pyo.Var(domain=pyo.NonNegativeReals)
    m.conserve[1].set_value(m.conserve[1].body + m.shuttle == 0)
    m.conserve[3].set_value(m.conserve[3].body - m.shuttle == 0)
    m.dual, m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    with pytest.warns(pt.FallbackWarning, match="shuttle.*between hubs") as caught:
        results = pyo.SolverFactory("verkhovskii").solve(m, options={"threads": 1})
    assert [warning.filename for warning in caught] == [__file__]
    assert (results.solver.method, results.solver.block_iterations) == ("fallback", 0)
    assert results.solver.verified == "certificate"
    assert pyo.value(m.goal) == pytest.approx(highs_optimum(m))
    assert_proven_optimal(m)


def test_a_hub_that_must_run_full():
    """Capacity written as an equality is not a limit when the demand leaves room to spare."""
    m = handwritten(flows="legs")
    m.room[1].set_value(m.room[1].body == 0.95 * m.room[1].ub)
    (warning,) = assert_right(m)
    assert "room[1] makes a hub run full" in warning


def test_fixed_flows_barely_beyond_a_limit():
    """A constraint that fixed values miss by less than the tolerance of HiGHS still holds."""
    m = handwritten(spare=3)
    m.x["s0", "d0", "g0", "w0"].fix(m.order["s0", "g0"].ub + 9e-8)
    (warning,) = assert_right(m)
    assert "order[s0,g0] cannot hold" in warning


def test_an_unbounded_model():
    """A profitable route that nothing limits is reported as unbounded."""
    m = handwritten(supply="none", capacity="none", demand=">=", price=30)
    with pytest.warns(pt.FallbackWarning, match="profitable"):
        results = solve(m, fallback=True)
    assert results.solver.termination_condition in ("unbounded", "infeasibleOrUnbounded")


def test_a_special_ordered_set_is_not_ignored():
    """A component that is no linear constraint keeps a model from being taken for a transshipment problem."""
    m = handwritten()
    m.one_route = pyo.SOSConstraint(var=m.x, sos=1)
    assert "one_route" in pt.recognize(m).obstacle
