"""Each way of writing the model is solved with the fallback off, matches `highs`, and has optimal duals."""

import pyomo.environ as pyo
import pytest

import pyomo_transship as pt
from tests.modeling.models import handwritten
from tests.modeling.support import assert_decomposed

ANY_FORM = {
    "plain": {},
    "sparse": {"missing": 0.25, "spare": 2},
    "no capacity": {"capacity": "none"},
    "no supply limit": {"supply": "none"},
    "weights": {"weights": True},
    "direct lanes": {"direct": True},
    "supply =": {"supply": "=", "spare": 1},
    "some supply =": {"supply": "some ="},
    "supply = beyond demand >=": {"supply": "=", "demand": ">="},
    "supply = short of demand": {"supply": "=", "spare": 0.8, "unmet": True},
    "supply = and profit": {"supply": "=", "demand": ">=", "price": 30},
    "demand >=": {"demand": ">="},
    "unmet demand": {"unmet": True, "spare": 0.8},
    "unmet demand >=": {"unmet": True, "demand": ">="},
    "profit": {"price": 30},
    "profit up to demand": {"price": 20, "demand": "<="},
    "a hub shut in its capacity": {"opening": "capacity"},
    "a hub shut lane by lane": {"opening": "lanes"},
    "one plant": {"shape": (1, 2, 3, 4), "weights": True},
    "one product": {"shape": (3, 1, 3, 4)},
    "one hub": {"shape": (3, 2, 1, 4), "weights": True},
    "one customer": {"shape": (3, 2, 3, 1), "weights": True},
    "one of each": {"shape": (1, 1, 1, 1)},
}
LEGS_ALONE = {
    "outflow <= inflow": {"balance": "<="},
    "surplus left at hubs": {"balance": "<=", "supply": "="},
    "surplus left before the capacity": {"balance": "<=", "supply": "=", "capacity": "out", "weights": True},
    "capacity on outflow": {"capacity": "out", "weights": True},
    "capacity on outflow <= inflow": {"capacity": "out", "balance": "<=", "demand": ">="},
    "capacity on both": {"capacity": "both", "weights": True, "direct": True},
    "capacity on their sum": {"capacity": "sum", "weights": True},
}
CASES = [(flows, name) for flows in ("routes", "legs") for name in ANY_FORM]
CASES += [(flows, name) for flows in ("legs", "arcs") for name in LEGS_ALONE]


@pytest.mark.parametrize(("flows", "name"), CASES)
def test_styles(flows, name):
    """Other names and another index order, in every style."""
    results = assert_decomposed(handwritten(1, flows=flows, **(ANY_FORM | LEGS_ALONE)[name]), verify="monolithic")
    assert pyo.check_optimal_termination(results) and results.solver.verified == "monolithic"


@pytest.mark.parametrize("flows", ["routes", "legs"])
def test_the_papers_equalities(flows):
    """Supply, capacity and demand may all be equalities, when the totals agree."""
    m = handwritten(flows=flows, supply="=", spare=1)
    share = sum(order.ub for order in m.order.values()) / len(m.room)
    for room in m.room.values():
        room.set_value(room.body == share)
    assert pyo.check_optimal_termination(assert_decomposed(m))
    assert pt.recognize(m).shape == (3, 2, 3, 5)


@pytest.mark.parametrize("capacity", ["in", "out", "both"])
@pytest.mark.parametrize("balance", ["=", "<="])
@pytest.mark.parametrize("leg", ["x", "y"])
def test_fixed_flows(capacity, balance, leg):
    """A leg fixed above zero leaves a balance with a constant; one fixed at zero is no lane."""
    m = handwritten(flows="legs", capacity=capacity, balance=balance, weights=True)
    first, second, *_ = m.component(leg).values()
    first.fix(4)
    second.fix(0)
    assert (pt.recognize(m).form == "network") == ((leg, balance, capacity) == ("x", "<=", "both"))
    assert pyo.check_optimal_termination(assert_decomposed(m))


@pytest.mark.parametrize("capacity", ["both", "sum"])
def test_a_dead_end(capacity):
    """A product may enter a hub that sends none of it on, though the hub's inflow and outflow then differ in kind."""
    m = handwritten(flows="legs", balance="<=", capacity=capacity)
    m.y[:, "g0", "d0"].fix(0)
    assert pyo.check_optimal_termination(assert_decomposed(m))


def test_a_fixed_route():
    """A route fixed above zero uses up supply, capacity and demand, and its cost stays in the objective."""
    m = handwritten(spare=2)
    m.x["s0", "d0", "g0", "w0"].fix(m.order["s0", "g0"].ub)
    m.x["s1", "d1", "g1", "w2"].fix(2.5)
    assert pyo.check_optimal_termination(assert_decomposed(m))


@pytest.mark.parametrize("flows", ["routes", "legs"])
def test_rearranged_rows(flows):
    """Rows may be scaled, negated, ranged from zero, doubled or have terms on both sides, in named expressions."""
    m = handwritten(flows=flows)
    m.parts = pyo.Expression(list(m.order))
    for key, order in m.order.items():
        first, *rest = order.body.args
        m.parts[key] = sum(rest)
        order.set_value(-0.3 * first == 0.3 * (m.parts[key] - order.ub))
    for stock in m.stock.values():
        stock.set_value(-stock.body / 7 >= -stock.ub / 7)
    for room in list(m.room.values()):
        m.room.add(2 * room.body <= 2.1 * room.ub)
        room.set_value((0, room.body, room.ub))
    m.goal.expr = 1000 + m.goal.expr
    assert pyo.check_optimal_termination(assert_decomposed(m))


@pytest.mark.parametrize("flows", ["routes", "legs"])
def test_harmless_extras(flows):
    """Signs as constraints, loose bounds, parallel lanes, empty rows and idle variables change nothing."""
    m = handwritten(flows=flows)
    m.sign = pyo.ConstraintList()
    for position, x in enumerate(m.x.values()):
        if position % 2:
            x.domain = pyo.Reals
            m.sign.add(x >= 0)
        else:
            x.setub(1000)
    m.by_rail = pyo.Var(range(3), domain=pyo.NonNegativeReals)
    for row in (m.stock["w0", "g0"], m.order["s0", "g0"]):
        body = row.body + sum(m.by_rail.values())
        row.set_value(body == row.ub if row.equality else body <= row.ub)
    m.idle, m.fee = pyo.Var(), pyo.Var(bounds=(2, 5))
    m.empty = pyo.Constraint(expr=m.is_open["d0"] + 0 * m.idle <= 1)
    m.goal.expr += 3 * m.by_rail[0] + m.by_rail[1] + m.by_rail[2] - m.fee
    assert pyo.check_optimal_termination(assert_decomposed(m, verify="monolithic"))
    assert m.by_rail[0].value == 0 < m.by_rail[1].value + m.by_rail[2].value


def test_deactivated_parts():
    """Constraints, blocks and objectives that are switched off do not count."""
    m = handwritten(flows="legs")
    m.side, m.other = pyo.Constraint(expr=m.goal.expr <= 1), pyo.Objective(expr=sum(m.y.values()))
    m.extra = pyo.Block()
    m.extra.never = pyo.Constraint(expr=sum(m.x.values()) ** 2 <= 1)
    for part in (m.side, m.other, m.extra, m.room[1], m.stock["w1", "g0"], m.order["s2", "g1"]):
        part.deactivate()
    assert pyo.check_optimal_termination(assert_decomposed(m))


@pytest.mark.parametrize("shared_hubs", [True, False])
def test_a_block_per_product(shared_hubs):
    """Each product may have its own block, with its own plants, hubs and customers."""
    m = pyo.ConcreteModel()
    m.costs, m.room = [], pyo.ConstraintList()
    for number, shape in enumerate([(2, 1, 3, 4), (4, 1, 2, 2), (1, 1, 3, 7)]):
        block = handwritten(number, shape, flows="legs", capacity="none" if shared_hubs else "in")
        block.goal.deactivate()
        m.add_component(f"product{number}", block)
    blocks = list(m.component_objects(pyo.Block))
    for hub in ("d0", "d1") if shared_hubs else ():
        m.room.add(sum((1 + j) * sum(block.x[hub, :, :]) for j, block in enumerate(blocks)) <= 60)
    m.goal = pyo.Objective(expr=sum(block.goal.expr for block in blocks))
    assert pyo.check_optimal_termination(assert_decomposed(m))
    assert pt.recognize(m).shape[1] == 3


def test_a_long_chain_of_equalities():
    """Plants and customers that alternate along a road are told apart, however long it is."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(300), domain=pyo.NonNegativeReals)
    m.site = pyo.Constraint(range(300), rule=lambda m, i: m.x[i] + m.x[(i + 1) % 300] == 2)
    m.goal = pyo.Objective(expr=sum((1 + i % 7) * x for i, x in m.x.items()))
    assert pyo.check_optimal_termination(assert_decomposed(m))


def test_uneven_products_are_not_padded():
    """One large product beside many tiny ones takes memory by its lanes, not by the largest times their number."""
    m = pyo.ConcreteModel()
    lanes = [(0, i, c) for i in range(2) for c in range(200)] + [(j, i, 0) for j in range(1, 200) for i in range(2)]
    m.x = pyo.Var(lanes, domain=pyo.NonNegativeReals)
    m.rows = pyo.ConstraintList()
    for j in range(200):
        customers = range(1 if j else 200)
        for i in range(2):
            m.rows.add(sum(m.x[j, i, c] for c in customers) <= 0.7 * len(customers))
        for c in customers:
            m.rows.add(m.x[j, 0, c] + m.x[j, 1, c] == 1)
    m.goal = pyo.Objective(expr=sum((1 + (7 * i + j + 3 * c * i) % 5) * x for (j, i, c), x in m.x.items()))
    found = pt.recognize(m)
    plants, products, _, customers = found.shape
    assert found.form == "listed routes" and products * (plants + customers) < 4 * len(m.rows)
    assert pyo.check_optimal_termination(assert_decomposed(m))


@pytest.mark.parametrize(
    ("style", "form"), [({}, "routes"), ({"missing": 0.8}, "listed routes"), ({"flows": "arcs"}, "legs")]
)
def test_what_was_recognised(style, form):
    """`recognize` gives the shape, the form of cost and each constraint's role, and solves nothing."""
    m = handwritten(shape=(4, 3, 5, 12), weights=True, **style)
    found = pt.recognize(m)
    assert found and (found.form, found.shape) == (form, (4, 3, 5, 12))
    for role, rows in (("supply", m.stock), ("capacity", m.room), ("demand", m.order)):
        assert set(found.constraints[role]) == set(rows.values())
    assert "4 plants x 3 products x 5 hubs x 12 customers" in str(found) and "room (5)" in str(found)
    assert all(x.value is None for x in m.x.values())
