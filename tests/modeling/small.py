"""Two small models with known optima: one that is decomposed, and one that falls back."""

import pyomo.environ as pyo

import pyomo_transship  # noqa: F401  (registers the solver)

OPTIMUM = 135
"""Of `network()` with its defaults."""


def network(room=(70, 80), hubs=("north", "south")):
    m = pyo.ConcreteModel()
    m.is_open = pyo.Var(hubs, domain=pyo.Binary)
    m.x = pyo.Var(range(2), hubs, range(2), bounds=(0, 500))
    m.stock = pyo.Constraint(range(2), rule=lambda m, p: sum(m.x[p, :, :]) <= (60, 50)[p])
    m.room = pyo.Constraint(hubs, rule=lambda m, h: sum(m.x[:, h, :]) <= room[hubs.index(h)])
    m.need = pyo.Constraint(range(2), rule=lambda m, c: sum(m.x[:, :, c]) == (30, 35)[c])
    m.cost = pyo.Objective(expr=sum((2 + p + 5 * (hubs.index(h) != c)) * m.x[p, h, c] for p, h, c in m.x))
    return m


def knapsack():
    """Its optimum is 13, and that of its relaxation 13.5."""
    m = pyo.ConcreteModel()
    m.take = pyo.Var(range(3), domain=pyo.Binary)
    m.weight = pyo.Constraint(expr=2 * m.take[0] + 3 * m.take[1] + 4 * m.take[2] <= 5.5)
    m.worth = pyo.Objective(expr=6 * m.take[0] + 7 * m.take[1] + 4 * m.take[2], sense=pyo.maximize)
    return m


def solve(model, **keywords):
    return pyo.SolverFactory("verkhovskii").solve(model, **keywords)
