"""Variables that stand for sums of flows are substituted, and get values, duals and reduced costs like any other."""

import pyomo.environ as pyo
import pytest

from tests.modeling.models import disguised, handwritten, spoiled
from tests.modeling.support import assert_decomposed, assert_proven_optimal, assert_right, highs_optimum


def define(m, limits, covers=False):
    """Give the sum in each limit a variable with a cost. Every other limit becomes that variable's bound."""
    block = pyo.Block()
    m.add_component(f"{limits.name}_levels", block)
    block.level, block.definition = pyo.VarList(domain=pyo.NonNegativeReals), pyo.ConstraintList()
    for position, limit in enumerate(limits.values()):
        level = block.level.add()
        block.definition.add(level >= limit.body if covers else level == limit.body)
        m.goal.expr += int(m.goal.sense) * (1 + position % 3) * level
        if position % 2:
            limit.set_value(level <= limit.ub)
        else:
            level.setub(limit.ub)
            limit.deactivate()


def throughput(m):
    define(m, m.room)


def output(m):
    define(m, m.stock)


def output_that_covers_shipments(m):
    define(m, m.stock, covers=True)


def total_cost(m):
    m.total = pyo.Var()
    m.accounts = pyo.Constraint(expr=m.total == m.goal.expr)
    m.goal.expr = m.total


def everything(m):
    for rewrite in (throughput, output, total_cost):
        rewrite(m)


@pytest.mark.parametrize("style", [{}, {"weights": True, "missing": 0.3, "unmet": True, "price": 50}])
@pytest.mark.parametrize("flows", ["routes", "legs"])
@pytest.mark.parametrize("rewrite", [throughput, output, output_that_covers_shipments, total_cost, everything])
def test_defined_variables(rewrite, flows, style):
    """Each kind of defined variable is decomposed, and agrees with the monolithic solve of the model as written."""
    m = handwritten(flows=flows, **style)
    rewrite(m)
    assert assert_decomposed(m, verify="monolithic").solver.verified == "monolithic"


def test_throughput_between_two_balances():
    """Inflow = throughput = outflow, with the capacity on the throughputs of all products."""
    m = handwritten(flows="legs", capacity="none")
    m.conserve.deactivate()
    hubs, goods = ["d0", "d1", "d2"], ["g0", "g1"]
    m.through = pyo.Var(hubs, goods, domain=pyo.NonNegativeReals)
    m.arrive = pyo.Constraint(hubs, goods, rule=lambda m, d, g: sum(m.x[d, g, :]) == m.through[d, g])
    m.leave = pyo.Constraint(hubs, goods, rule=lambda m, d, g: sum(m.y[:, g, d]) == m.through[d, g])
    m.dock = pyo.Constraint(hubs, rule=lambda m, d: m.through[d, "g0"] + 2 * m.through[d, "g1"] <= 95)
    m.goal.expr += 2 * sum(m.through.values())
    assert_decomposed(m)
    assert any(m.dual[dock] < 0 for dock in m.dock.values())


@pytest.mark.parametrize("seed", range(12))
def test_disguised_and_spoiled(seed):
    """Definitions are found in a disguised matrix, and one changed number never gives a wrong answer."""
    m = handwritten(seed, shape=(2, 2, 2, 2), flows="legs")
    throughput(m)
    define(m, m.stock, covers=seed % 2)
    assert_decomposed(disguised(m, seed))
    assert_right(spoiled(m, seed))


def test_output_that_pays_is_not_its_shipments():
    """With a subsidy, a plant makes more than it ships, so output >= shipments is no definition."""
    m = handwritten(flows="legs")
    output_that_covers_shipments(m)
    m.goal.expr -= 4 * sum(m.stock_levels.level.values())
    assert_right(m)


def test_a_second_solve_and_an_infeasible_one():
    """The last duals start the next solve, and infeasibility is proved through the definitions."""
    m = handwritten(flows="legs")
    everything(m)
    m.dual, m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solver, level = pyo.SolverFactory("verkhovskii", options={"fallback": False}), m.room_levels.level[1]
    for share in (1, 0.9):
        level.setub(share * level.ub)
        solver.solve(m)
        assert pyo.value(m.goal) == pytest.approx(highs_optimum(m))
        assert_proven_optimal(m)
    level.setub(1)
    m.room_levels.level[3].setub(1)
    assert "hub capacity is too low" in assert_decomposed(m).solver.explanation


def test_the_obstacle_is_not_blamed_on_a_definition():
    """What is named is what remains in the way once the defined variables are gone."""
    m = handwritten(flows="legs")
    throughput(m)
    m.y["s0", "g0", "d0"].setub(1)
    assert "y[s0,g0,d0]" in assert_right(m)[0]
