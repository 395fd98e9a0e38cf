"""Small published problems, in leg form and in arc form."""

from itertools import product

import pyomo.environ as pyo
import pytest

from tests.modeling.support import assert_decomposed

NO = None

# Each case: its optimum, the capacities, and per product: supply, demand, and inbound, outbound and direct costs.
CASES = {
    # H.P. Williams, Model Building in Mathematical Programming, Distribution 1, as in Gurobi's modeling-examples.
    "williams": (
        198500,
        [70000, 50000, 100000, 40000],
        [
            (
                [150000, 200000],
                [50000, 10000, 40000, 35000, 60000, 20000],
                [[0.5, 0.5, 1, 0.2], [NO, 0.3, 0.5, 0.2]],
                [
                    [NO, 1.5, 0.5, NO, 1.5, 1],
                    [1, 0.5, 0.5, 1, 0.5, NO],
                    [NO, 1.5, 2, NO, 0.5, 1.5],
                    [NO, NO, 0.2, 1.5, 0.5, 1.5],
                ],
                [[1, NO, 1.5, 2, NO, 1], [2, NO, NO, NO, NO, NO]],
            )
        ],
    ),
    # G.B. Dantzig's transportation problem, as in the Pyomo Gallery.
    "dantzig": (153.675, [], [([350, 600], [325, 300, 275], [], [], [[0.225, 0.153, 0.162], [0.225, 0.162, 0.126]])]),
    # Sports distribution, from trank4/Decision-Modelling-in-Python on GitHub.
    "sports": (
        79625,
        [500] * 4,
        [
            (
                [350, 350, 700],
                [200, 500, 650],
                [[25, 25, 35, 40], [35, 45, 35, 42.5], [40, 40, 42.5, 32.5]],
                [[30, 17.5, 30], [20, 32.5, 40], [35, 40, 32.5], [27.5, 25, 42.5]],
                [],
            )
        ],
    ),
    # MITx SC2x, SandyCo part 2.
    "sandyco": (
        68325,
        [NO, NO],
        [([100, 125], [25, 95, 80], [[180, 210], [190, 205]], [[175, 180, 165], [235, 130, 145]], [])],
    ),
    # The flows of LINGO's MULLDC, after Geoffrion and Graves. The optimum is HiGHS's.
    "two-products": (
        1035.9,
        [NO] * 4,
        [
            (
                [80, 40, 75],
                [25, 30, 50, 15, 35],
                [[1, 3, 3, 5], [4, 4.5, 1.5, 3.8], [2, 3.3, 2.2, 3.2]],
                [[5, 5, 3, 2, 4], [5.1, 4.9, 3.3, 2.5, 2.7], [3.5, 2, 1.9, 4, 4.3], [1, 1.8, 4.9, 4.8, 2]],
                [],
            ),
            (
                [20, 60, 75],
                [25, 8, 0, 30, 30],
                [[1, 2, 2, 5], [4, 4.6, 1.3, 3.5], [1.8, 3, 2, 3.5]],
                [[5, 4.9, 3.3, 2.5, 4.1], [5, 4.8, 3, 2.2, 2.5], [3.2, 2, 1.7, 3.5, 4], [1.5, 2, 5, 5, 2.3]],
                [],
            ),
        ],
    ),
}


def read(case):
    """The arcs' costs by kind of leg, what each node adds to the network, and the hubs' capacities."""
    _, capacities, products = CASES[case]
    legs, net = {"ph": {}, "hc": {}, "pc": {}}, {}
    for j, (supply, demand, *tables) in enumerate(products):
        net |= {(f"p{i}", j): amount for i, amount in enumerate(supply)}
        net |= {(f"h{k}", j): 0 for k in range(len(capacities))}
        net |= {(f"c{i}", j): -amount for i, amount in enumerate(demand)}
        for (start, end), table in zip(legs, tables, strict=True):
            cells = ((a, b, cost) for a, row in enumerate(table) for b, cost in enumerate(row) if cost is not NO)
            legs[start + end] |= {(f"{start}{a}", f"{end}{b}", j): cost for a, b, cost in cells}
    return legs, net, {f"h{k}": amount for k, amount in enumerate(capacities) if amount is not NO}


@pytest.mark.parametrize(("case", "form"), list(product(CASES, ["legs", "arcs"])))
def test_published_optimum(case, form):
    """The decomposition finds each optimum, from a variable per leg and from one inequality over all nodes."""
    legs, net, capacities = read(case)
    costs = {arc: cost for table in legs.values() for arc, cost in table.items()}
    m, flow = pyo.ConcreteModel(), {}
    for name, arcs in (legs if form == "legs" else {"flow": costs}).items():
        m.add_component(name, pyo.Var(list(arcs), domain=pyo.NonNegativeReals))
        flow |= dict(m.component(name).items())

    def total(end, node, j=None):
        return sum(x for arc, x in flow.items() if arc[end] == node and j in (None, arc[2]))

    def at_node(_, node, j):
        sent = total(0, node, j) - total(1, node, j)
        return sent <= net[node, j] if form == "arcs" or node[0] == "p" else sent == net[node, j]

    m.nodes = pyo.Constraint(list(net), rule=at_node)
    m.hubs = pyo.Constraint(list(capacities), rule=lambda _, hub: total(int(form == "arcs"), hub) <= capacities[hub])
    m.cost = pyo.Objective(expr=sum(costs[arc] * x for arc, x in flow.items()))
    assert_decomposed(m)
    assert pyo.value(m.cost) == pytest.approx(CASES[case][0], rel=1e-9)
