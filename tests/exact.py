"""A simplex method in exact fractions, and a check of a plan in them: the reference for numbers that defeat floats.

It works from a constructor's keywords, and shares no code and no tolerance with the package.
"""

from fractions import Fraction
from itertools import product

import numpy as np

ROW_ERROR = Fraction(12, 10**9)
"""What a row may be missed by, as a share of its own size: a little over the 1e-8 that counts as enough."""

COST_ERROR = Fraction(1, 10**7)


def routes_of(arrays):
    """{(plant, product, hub or None, customer): cost}"""
    cost = arrays["cost"] if "cost" in arrays else arrays["inbound"][..., None] + arrays["outbound"]
    routes = {key: cost[key] for key in product(*map(range, cost.shape))}
    if "direct" in arrays:
        routes |= {(i, j, None, c): arrays["direct"][i, j, c] for i, j, c in np.ndindex(arrays["direct"].shape)}
    return {key: Fraction(float(value)) for key, value in routes.items() if value < np.inf}


def penalties_of(arrays):
    penalty = np.broadcast_to(arrays.get("penalty", np.inf), arrays["demand"].shape)
    return {key: Fraction(float(value)) for key, value in np.ndenumerate(penalty) if value < np.inf}


def limits_of(arrays):
    limits = {("supply", *key): value for key, value in np.ndenumerate(arrays["supply"])}
    limits |= {("hub", *key): value for key, value in np.ndenumerate(arrays["capacity"])}
    return {name: Fraction(float(value)) for name, value in limits.items() if value < np.inf}


def uses(arrays, route):
    i, j, k, c = route
    return {
        ("supply", i, j): Fraction(1),
        ("hub", k): Fraction(float(arrays["weight"][j])),
        ("demand", j, c): Fraction(1),
    }


def exact_optimum(arrays, stretch=0):
    """The optimum with every limit larger by the share `stretch`, or None when there is no plan."""
    limits = {name: limit * (1 + stretch) for name, limit in limits_of(arrays).items()}
    demands = {("demand", *key): Fraction(float(value)) for key, value in np.ndenumerate(arrays["demand"])}
    penalties = penalties_of(arrays)
    # A cost is a pair: first the required demand left unmet, then money. The first columns are the starting basis.
    columns = [((0, 0), {name: 1}) for name in limits]
    columns += [((0, penalties[name[1:]]) if name[1:] in penalties else (1, 0), {name: 1}) for name in demands]
    columns += [((0, cost), uses(arrays, route)) for route, cost in routes_of(arrays).items()]
    unmet, cost = _simplex(columns, limits | demands)
    return None if unmet else cost


def exact_program(rows, columns, stretch=0):
    """The least cost of rows [lower, {column: coefficient}, upper] and columns [lower, upper, cost], with None for no
    limit. Each limit is loosened by the share `stretch`. Returns a number, "infeasible" or "unbounded"."""
    limits = [*rows, *([lower, {j: 1}, upper] for j, (lower, upper, _) in enumerate(columns))]
    halves = [
        (sign * Fraction(side) + stretch * abs(Fraction(side)), {j: sign * Fraction(a) for j, a in entries.items()})
        for lower, entries, upper in limits
        for sign, side in ((-1, lower), (1, upper))
        if side is not None and not (sign < 0 and side == 0 and list(entries.values()) == [1])
    ]
    never_negative = {next(iter(row)) for lower, row, _ in limits if lower == 0 and list(row.values()) == [1]}
    flip = [-1 if side < 0 else 1 for side, _ in halves]
    table = [((int(sign < 0), 0), {i: 1}) for i, sign in enumerate(flip)]
    table += [((0, 0), {i: -1}) for i, sign in enumerate(flip) if sign < 0]
    for j, (_, _, cost) in enumerate(columns):
        entries = {i: flip[i] * row[j] for i, (_, row) in enumerate(halves) if j in row}
        for way in (1,) if j in never_negative else (1, -1):
            table.append(((0, way * Fraction(cost)), {i: way * a for i, a in entries.items()}))
    missed, cost = _simplex(table, {i: abs(side) for i, (side, _) in enumerate(halves)})
    return "infeasible" if missed else "unbounded" if cost is None else cost


def _simplex(columns, sides):
    """Rows are dicts, with the side under -1. Bland's rule keeps it from cycling."""
    rows = [
        {j: Fraction(entries[name]) for j, (_, entries) in enumerate(columns) if entries.get(name)} | {-1: side}
        for name, side in sides.items()
    ]
    goals = [{j: Fraction(cost[level]) for j, (cost, _) in enumerate(columns)} for level in (0, 1)]
    basis = list(range(len(rows)))

    def eliminate(column, pivot_row):
        for other in (*rows, *goals):
            if other is not pivot_row and (factor := other.get(column)):
                for j, value in pivot_row.items():
                    other[j] = other.get(j, 0) - factor * value

    for column, row in zip(basis, rows, strict=True):
        eliminate(column, row)
    while True:
        gaining = [j for j in range(len(columns)) if (goals[0][j], goals[1][j]) < (0, 0)]
        entering = next((j for j in gaining if goals[0][j]), gaining[0] if gaining else None)
        if entering is None:
            return tuple(-goal.get(-1, 0) for goal in goals)
        steps = ((row[-1] / row[entering], basis[i], i) for i, row in enumerate(rows) if row.get(entering, 0) > 0)
        leaving = min(steps, default=[None])[-1]
        if leaving is None:
            return -goals[0].get(-1, 0), None
        pivot, basis[leaving] = rows[leaving][entering], entering
        rows[leaving] = {j: value / pivot for j, value in rows[leaving].items() if value}
        rows[leaving].setdefault(-1, Fraction(0))
        eliminate(entering, rows[leaving])


def assert_exactly_right(arrays, flows, unmet):
    """`flows` is {route: quantity}, or None for "infeasible"; `unmet` is {(product, customer): quantity}."""
    best = exact_optimum(arrays)
    if flows is None:
        assert best is None
        assert exact_optimum(arrays, Fraction(99, 10**10)) is None
        return
    routes, penalties, used = routes_of(arrays), penalties_of(arrays), {}
    cost = size = Fraction(0)
    for route, quantity in flows.items():
        assert quantity > 0
        cost += routes[route] * Fraction(quantity)
        size += abs(routes[route]) * Fraction(quantity)
        for name, factor in uses(arrays, route).items():
            used[name] = used.get(name, 0) + factor * Fraction(quantity)
    for name, limit in limits_of(arrays).items():
        assert used.get(name, 0) <= limit * (1 + ROW_ERROR), name
    for key, demand in np.ndenumerate(arrays["demand"]):
        served, left, demand = used.get(("demand", *key), 0), Fraction(unmet.get(key, 0)), Fraction(float(demand))
        assert left >= 0 and abs(served + left - demand) <= ROW_ERROR * demand, key
        if left:
            # A float cannot tell 1e19 less 26 from 1e19, so the larger part is taken as what the smaller leaves.
            cost += penalties[key] * (left if left < served else demand - served)
            size += abs(penalties[key]) * min(left, served)
    if best is None or cost < best - COST_ERROR * size:
        assert cost >= exact_optimum(arrays, ROW_ERROR) - COST_ERROR * size
    else:
        assert cost <= best + COST_ERROR * size


def assert_program_exactly_right(rows, columns, status, values):
    """The rows and columns are as `exact_program` takes them."""
    best = exact_program(rows, columns)
    if status != "optimal":
        # Limits that fall short by rounding count as enough, so a program without a plan may be found unbounded.
        assert status == best or (status, best) == (exact_program(rows, columns, ROW_ERROR), "infeasible")
        return
    values = [Fraction(value) for value in values]
    for lower, row, upper in [*rows, *([lower, {j: 1}, upper] for j, (lower, upper, _) in enumerate(columns))]:
        terms = [Fraction(coefficient) * values[j] for j, coefficient in row.items()]
        margin = ROW_ERROR * sum(map(abs, terms))
        assert lower is None or sum(terms) >= Fraction(lower) - margin
        assert upper is None or sum(terms) <= Fraction(upper) + margin
    terms = [Fraction(column[2]) * value for column, value in zip(columns, values, strict=True)]
    margin = COST_ERROR * sum(map(abs, terms))
    assert best == "infeasible" or sum(terms) <= best + margin
    if best == "infeasible" or sum(terms) < best - margin:
        loosest = exact_program(rows, columns, ROW_ERROR)
        # Without a plan, a small flow was lost in the rounding of a huge row, which keeps its own margin.
        assert loosest == "infeasible" or sum(terms) >= loosest - margin
