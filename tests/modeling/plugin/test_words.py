"""An infeasible model is explained as what it is, and the advice works."""

import re

import pyomo.environ as pyo
import pytest

from tests.modeling.support import assert_decomposed, solve


def network(stock=(60, 50), room=(70, 80), need=(30, 35), usable=lambda m, h: 1):
    """With the defaults, the optimum is 135."""
    m, hubs = pyo.ConcreteModel(), ("north", "south")
    m.is_open = pyo.Var(hubs, domain=pyo.Binary)
    m.x = pyo.Var(range(len(stock)), hubs, range(len(need)), bounds=(0, 500))
    m.stock = pyo.Constraint(range(len(stock)), rule=lambda m, p: sum(m.x[p, :, :]) <= stock[p])
    m.room = pyo.Constraint(hubs, rule=lambda m, h: sum(m.x[:, h, :]) <= room[hubs.index(h)] * usable(m, h))
    m.need = pyo.Constraint(range(len(need)), rule=lambda m, c: sum(m.x[:, :, c]) == need[c])
    m.cost = pyo.Objective(expr=sum((2 + p + 5 * (hubs.index(h) != c)) * m.x[p, h, c] for p, h, c in m.x))
    return m


def must_ship(m):
    for stock in m.stock.values():
        stock.set_value(stock.body == stock.ub)
    return m


def test_a_surplus_that_must_ship_is_not_mended_by_less_demand():
    m = must_ship(network())
    text = solve(m).solver.explanation
    assert "45 of the 110 units stay behind" in text and "cut the demand" not in text and "Add routes" not in text
    for plant, amount in re.findall(r"stock\[(\d)\] \((\d+)\)", text):
        m.stock[int(plant)].set_value(m.stock[int(plant)].body == m.stock[int(plant)].ub - int(amount))
    assert assert_decomposed(m).solver.termination_condition == "optimal"


@pytest.mark.parametrize("stock", [(60, 50), (30, 35)])
def test_a_shortage_beside_supply_that_must_ship(stock):
    """The shortage counts real demand alone, and the advice says that the equalities must go too."""
    text = solve(must_ship(network(stock, room=(20, 30)))).solver.explanation
    assert "15 of the 65 units required" in text and "Write those as limits (<=) too" in text


@pytest.mark.parametrize(
    ("value", "rule"),
    [(1, lambda total: total <= 1), (0, lambda total: total >= 1), (1, lambda total: total == 3)],
)
def test_a_rule_that_fixed_variables_break_is_not_a_customer(value, rule):
    m = network()
    m.is_open.fix(value)
    m.count = pyo.Constraint(expr=rule(sum(m.is_open.values())))
    text = assert_decomposed(m, verify="monolithic").solver.explanation
    assert all(words in text for words in ("count", f"is_open[north] at {value}", "missed by 1 ", "unfix"))
    assert "No route delivers" not in text


@pytest.mark.parametrize(("stock", "is_exact"), [(3.33333333, False), (3.33333333, True), (3.33333334, True)])
def test_limits_rounded_to_eight_decimals_are_enough(stock, is_exact):
    m = network(stock=(stock,) * 3, need=(4, 6))
    assert pyo.check_optimal_termination(solve(must_ship(m) if is_exact else m, verify="monolithic"))
    assert pyo.value(m.cost) == pytest.approx(30)


def test_a_loose_cap_on_sales_is_solved():
    profit = [[[1, 1], [1, 2]], [[8, 6], [9, 5]]]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), range(2), range(2), domain=pyo.NonNegativeReals)
    m.stock = pyo.Constraint(range(2), rule=lambda m, i: sum(m.x[i, :, :]) <= (78.0, 60.9)[i])
    m.room = pyo.Constraint(range(2), rule=lambda m, k: sum(m.x[:, k, :]) <= (50.8, 31.5)[k])
    m.sales = pyo.Constraint(range(2), rule=lambda m, c: sum(m.x[:, :, c]) <= (1e10, 19.2)[c])
    m.profit = pyo.Objective(expr=sum(profit[i][k][c] * x for (i, k, c), x in m.x.items()), sense=pyo.maximize)
    solve(m, verify="monolithic")
    assert pyo.value(m.profit) == pytest.approx(540.1)


def test_a_free_total_of_fixed_binaries_is_decomposed():
    m = network(usable=lambda m, h: m.is_open[h])
    m.is_open.fix(1)
    m.rent = pyo.Var()
    m.add_up = pyo.Constraint(expr=m.rent == 37 * m.is_open["north"] + 41 * m.is_open["south"])
    m.cost.expr += m.rent
    assert_decomposed(m)
    assert pyo.value(m.cost) == pytest.approx(213)


def test_binaries_pinned_by_their_bounds_are_fixed():
    m = network(usable=lambda m, h: m.is_open[h])
    m.is_open.setlb(1)
    solve(m)
    assert pyo.value(m.cost) == pytest.approx(135)
