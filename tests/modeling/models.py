"""Transshipment models written by hand in many styles, and ways to disguise or spoil any linear model."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

STYLES = {
    "flows": ("routes", "legs", "arcs"),
    "missing": (0.0, 0.3),
    "balance": ("=", "<="),
    "capacity": ("in", "out", "both", "sum", "none"),
    "weights": (False, True),
    "direct": (False, True),
    "supply": ("<=", "=", "some =", "none"),
    "demand": ("=", ">="),
    "unmet": (False, True),
    "opening": (None, "capacity", "lanes"),
}


def handwritten(seed=0, shape=(3, 2, 3, 5), spare=1.3, price=0.0, **style):
    """A model whose indices run customer, hub, product, plant. The style's defaults are the first of `STYLES`.

    `spare` is total supply over total demand. With a `price`, the objective is a profit to maximise.
    """
    style = {name: choices[0] for name, choices in STYLES.items()} | style
    rng = np.random.default_rng(seed)
    works, goods, depots, shops = (
        [f"{kind}{i}" for i in range(count)] for kind, count in zip("wgds", shape, strict=True)
    )
    wanted = {key: int(rng.integers(5, 30)) for key in product(shops, goods)}
    total = {g: sum(wanted[s, g] for s in shops) for g in goods}
    bulk = {g: float(rng.choice([0.5, 2, 3.7])) if style["weights"] else 1 for g in goods}
    m = pyo.ConcreteModel()
    made, arriving, leaving, served, costs = ({} for _ in range(5))

    def lanes(*axes, missing=style["missing"]):
        return [key for key in product(*axes) if rng.random() >= missing]

    def add(variable, low, high, *places):
        costs[id(variable)] = rng.uniform(low, high) * variable
        for table, key in places:
            table.setdefault(key, []).append(variable)

    if style["flows"] == "routes":
        m.x = pyo.Var(lanes(shops, depots, goods, works), domain=pyo.NonNegativeReals)
        for (s, d, g, w), x in m.x.items():
            add(x, 5, 40, (made, (w, g)), (arriving, (d, g)), (leaving, (d, g)), (served, (s, g)))
    else:
        first, second = lanes(depots, goods, works), lanes(shops, goods, depots)
        if style["flows"] == "arcs":
            m.x = m_out = m_in = pyo.Var(first + second, bounds=(0, None))
        else:
            m.x = m_in = pyo.Var(first, domain=pyo.NonNegativeReals)
            m.y = m_out = pyo.Var(second, domain=pyo.NonNegativeReals)
        for d, g, w in first:
            add(m_in[d, g, w], 2, 20, (made, (w, g)), (arriving, (d, g)))
        for s, g, d in second:
            add(m_out[s, g, d], 2, 20, (leaving, (d, g)), (served, (s, g)))
        m.conserve = pyo.ConstraintList()
        for key in sorted(arriving.keys() | leaving.keys()):
            inflow, outflow = sum(arriving.get(key, [])), sum(leaving.get(key, []))
            m.conserve.add(outflow == inflow if style["balance"] == "=" else outflow <= inflow)
    if style["direct"]:
        m.z = pyo.Var(lanes(shops, goods, works, missing=0.6), domain=pyo.NonNegativeReals)
        for (s, g, w), z in m.z.items():
            add(z, 15, 45, (made, (w, g)), (served, (s, g)))
    sold = sum(sum(variables) for variables in served.values())
    if style["unmet"]:
        m.lost = pyo.Var(lanes(shops, goods, missing=0.3), bounds=lambda _, *key: (0, wanted[key]))
        for key, lost in m.lost.items():
            add(lost, 20, 60, (served, key))

    m.order = pyo.Constraint(list(served))
    for key, variables in served.items():
        gets, wants = sum(variables), wanted[key]
        m.order[key] = {"=": gets == wants, ">=": gets >= wants, "<=": gets <= wants}[style["demand"]]
    m.stock = pyo.Constraint(list(made))
    for g in goods if style["supply"] != "none" else ():
        makers = [w for w in works if (w, g) in made]
        shares = rng.uniform(1, 2, len(makers))
        for w, amount in zip(makers, (spare * total[g] * shares / shares.sum()).tolist(), strict=True):
            is_exact = style["supply"] == "=" or (style["supply"] == "some =" and w == makers[0])
            m.stock[w, g] = sum(made[w, g]) == amount if is_exact else sum(made[w, g]) <= amount

    m.is_open = pyo.Var(depots, domain=pyo.Binary)
    m.room, m.link = pyo.ConstraintList(), pyo.ConstraintList()
    load = max(spare, 1) * sum(bulk[g] * total[g] for g in goods)
    for position, d in enumerate(depots):
        m.is_open[d].fix(int(position != 2 or style["opening"] is None))
        room = load * rng.uniform(1.05, 1.4) / max(len(depots) - (style["opening"] is not None), 1)
        room *= m.is_open[d] if style["opening"] == "capacity" else 1
        into, out = (sum(bulk[g] * sum(side.get((d, g), [])) for g in goods) for side in (arriving, leaving))
        limits = {"in": [(into, 1)], "out": [(out, 1)], "both": [(into, 1.02), (out, 1)], "sum": [(into + out, 2)]}
        for used, factor in limits.get(style["capacity"], []):
            if not isinstance(used, int | float):
                m.room.add(used <= factor * room)
        for g in goods if style["opening"] == "lanes" else ():
            for flow in leaving.get((d, g), []):
                m.link.add(flow <= 1e5 * m.is_open[d])
    spent = sum(costs.values()) + (100 * sum(m.is_open.values()) if style["opening"] else 0)
    m.goal = pyo.Objective(expr=price * sold - spent, sense=pyo.maximize) if price else pyo.Objective(expr=spent)
    return m


def as_lists(model):
    """Rows [lower, {column: coefficient}, upper], columns [lower, upper, cost], the constant and the sense."""
    numbers, columns = pyo.ComponentMap(), []

    def terms(expression):
        linear = generate_standard_repn(expression)
        for variable in linear.linear_vars:
            if variable not in numbers:
                numbers[variable] = len(columns)
                columns.append([variable.lb, variable.ub, 0.0])
        return {numbers[v]: c for v, c in zip(linear.linear_vars, linear.linear_coefs, strict=True)}, linear.constant

    rows = []
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        row, constant = terms(constraint.body)
        lower, upper = (None if side is None else side - constant for side in (constraint.lb, constraint.ub))
        rows.append([lower, row, upper])
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    costs, constant = terms(objective.expr)
    for column, cost in costs.items():
        columns[column][2] = cost
    return rows, columns, constant, objective.sense


def from_lists(rows, columns, constant, sense):
    m = pyo.ConcreteModel()
    m.v = pyo.Var(range(len(columns)), bounds=lambda _, j: tuple(columns[j][:2]))
    m.nothing = pyo.Var()
    m.nothing.fix(0)
    m.c = pyo.ConstraintList()
    for lower, row, upper in rows:
        body = sum(coefficient * m.v[j] for j, coefficient in row.items()) if row else m.nothing
        m.c.add(body == lower if lower == upper else (lower, body, upper))
    m.o = pyo.Objective(expr=constant + sum(column[2] * m.v[j] for j, column in enumerate(columns)), sense=sense)
    return m


def disguised(model, seed):
    """The same linear program with its rows and columns renamed, shuffled, negated and rescaled."""
    rng = np.random.default_rng(seed)
    rows, columns, constant, sense = as_lists(model)

    def factors(count):
        return (rng.choice([-1, 1], count) * 10 ** rng.uniform(-1.5, 1.5, count)).tolist()

    def times(lower, upper, factor):
        sides = [None if side is None else side * factor for side in (lower, upper)]
        return sides if factor > 0 else sides[::-1]

    unit, place = factors(len(columns)), rng.permutation(len(columns)).tolist()
    new_columns, new_rows = [None] * len(columns), []
    for j, (lower, upper, cost) in enumerate(columns):
        new_columns[place[j]] = [*times(lower, upper, 1 / unit[j]), cost * unit[j]]
    for i, factor in zip(rng.permutation(len(rows)), factors(len(rows)), strict=True):
        lower, upper = times(rows[i][0], rows[i][2], factor)
        new_rows.append([lower, dict(sorted((place[j], a * unit[j] * factor) for j, a in rows[i][1].items())), upper])
    return from_lists(new_rows, new_columns, constant, sense)


def spoiled(model, seed):
    """The model with one coefficient, bound, side, sense or cost changed."""
    rng = np.random.default_rng(seed)
    rows, columns, constant, sense = as_lists(model)
    if not rows or not columns:
        return model
    row, j = rows[rng.integers(len(rows))], int(rng.integers(len(columns)))
    side, amount = row[2] if row[0] is None else row[0], float(rng.choice([0.5, 3, 12, 1000]))
    match rng.integers(7):
        case 0 if row[1]:
            row[1][int(rng.choice(list(row[1])))] *= float(rng.choice([-1, 0, 0.5, 1.001, 2]))
        case 1:
            row[1][j] = row[1].get(j, 0) + float(rng.choice([-1, 1]))
        case 2:
            columns[j][:2] = [(0, amount), (amount, None), (amount, amount), (-amount, None), (None, 0)][
                rng.integers(5)
            ]
        case 3:
            row[0], row[2] = [(side, None), (None, side), (side, side), (side - amount, side)][rng.integers(4)]
        case 4:
            shift = amount * float(rng.choice([-1, 1]))
            row[0], row[2] = (None if limit is None else limit + shift for limit in (row[0], row[2]))
        case 5:
            rows.remove(row)
        case _:
            columns[j][2] -= int(sense) * 5 * amount
    return from_lists(rows, columns, constant, sense)
