"""Ways to make a benign problem's numbers hard.

Each takes constructor keywords and a generator, and returns the hard keywords and the optimum that they must have (None
for infeasible). The optimum comes from SciPy, on benign numbers wherever an exact relation allows.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from tests.reference import four_index_program, make_problem, reference_optimum

COSTS = ("cost", "inbound", "outbound", "direct", "penalty")
QUANTITIES = ("supply", "capacity", "demand")
NO_LANE = 99999999.0


def optimum(arrays):
    return reference_optimum(make_problem(arrays))


def mapped(arrays, names, function):
    return {name: function(value) if name in names else value for name, value in arrays.items()}


def by_product(arrays, rate):
    """Each product's costs times its own rate."""
    depths = dict(zip(COSTS, (2, 1, 2, 1, 1), strict=True))  # axes after the product's
    return {
        name: value * rate.reshape(-1, *[1] * depths[name]) if name in depths else value
        for name, value in arrays.items()
    }


def times(value, factor):
    return None if value is None else value * factor


def plain(arrays, rng):
    return arrays, optimum(arrays)


def equal_costs(arrays, rng):
    level = rng.choice([0.0, 1.0, 7.3, -2.0])
    return plain(mapped(arrays, COSTS, lambda cost: np.where(cost < np.inf, level, np.inf)), rng)


def small_integer_costs(arrays, rng):
    return plain(mapped(arrays, COSTS, lambda cost: np.ceil(cost / 20)), rng)


def negative_costs(arrays, rng):
    return plain(mapped(arrays, COSTS, lambda cost: cost - 100), rng)


def no_lane_as_a_number(arrays, rng):
    """Such lanes stay unused where a plan exists without them, and must be used where none does."""
    hard, best = mapped(arrays, COSTS[:4], lambda cost: np.minimum(cost, NO_LANE)), optimum(arrays)
    if best is None:
        best = times(optimum(mapped(hard, COSTS, lambda cost: cost / 1000)), 1000)
    return hard, best


def unlimited_as_a_number(arrays, rng):
    arrays = mapped(arrays, QUANTITIES[:2], lambda limit: np.where(rng.random(limit.shape) < 0.3, np.inf, limit))
    return mapped(arrays, QUANTITIES[:2], lambda limit: np.minimum(limit, 1e19)), optimum(arrays)


def high_penalties(arrays, rng):
    short = {"supply": arrays["supply"] * 0.8, "penalty": np.full(arrays["demand"].shape, rng.choice([1e3, 1e6]))}
    return plain({**arrays, **short}, rng)


def many_zeros(arrays, rng):
    sparse_demand = mapped(arrays, ["demand"], lambda amount: amount * (rng.random(amount.shape) < 0.4))
    return plain(
        mapped(sparse_demand, QUANTITIES[:2], lambda limit: np.where(rng.random(limit.shape) < 0.3, 0, limit)), rng
    )


def exactly_balanced(arrays, rng):
    """Supply and capacity equal demand, but for rounding in the last digits."""
    totals = arrays["demand"].sum(axis=1)
    supply, capacity = rng.uniform(0.1, 1, arrays["supply"].shape), rng.uniform(0.1, 1, arrays["capacity"].shape)
    exact = {
        **arrays,
        "supply": supply / supply.sum(axis=0) * totals,
        "capacity": capacity / capacity.sum() * (totals @ arrays["weight"]),
    }
    error = rng.choice([0, 2e-16, 1e-15, 1e-12])
    return mapped(exact, QUANTITIES[:2], lambda limit: limit * (1 - error)), optimum(exact)


def other_units(arrays, rng):
    quantity, cost, weight = rng.choice([1e-6, 1, 1e8]), rng.choice([1e-7, 1, 1e6]), rng.choice([1e-4, 1, 1, 1e5])
    hard = mapped(mapped(arrays, QUANTITIES, lambda amount: amount * quantity), COSTS, lambda value: value * cost)
    return mapped(hard, ["weight", "capacity"], lambda value: value * weight), times(optimum(arrays), quantity * cost)


def one_huge_product(arrays, rng):
    """The first product is a million times larger. Either its weight shrinks to match, or the hubs grow."""
    size = np.r_[1e6, np.ones(len(arrays["weight"]) - 1)]
    hard = {**arrays, "supply": arrays["supply"] * size, "demand": arrays["demand"] * size[:, None]}
    if rng.random() < 0.5:
        hard["weight"] = arrays["weight"] / size
        return hard, times(optimum(by_product(arrays, size / 1000)), 1000)
    loads = (own["demand"].sum(axis=1) @ arrays["weight"] + 1 for own in (hard, arrays))
    hard["capacity"] = arrays["capacity"] * 1.001 * np.divide(*loads)
    return hard, times(optimum(mapped(hard, QUANTITIES, lambda amount: amount / 100)), 100)


def unlike_products(arrays, rng):
    """One huge and light product, with costs that differ by product, and a high penalty for the others."""
    rate = 10 ** rng.uniform(-2, 2, len(arrays["weight"]))
    arrays = {**arrays, "penalty": np.full(arrays["demand"].shape, 1e4)}
    return one_huge_product(by_product(arrays, rate), rng)


def on_the_edge(arrays, rng):
    """A sparse network whose demand is a millionth below, or above, the most that it can carry."""
    arrays = {name: value for name, value in arrays.items() if name != "penalty"}
    arrays = mapped(arrays, COSTS, lambda cost: np.where(rng.random(cost.shape) < 0.3, np.inf, cost))
    cost, limited, limits, served = four_index_program(make_problem(arrays))
    finite = np.flatnonzero(np.isfinite(limits))
    most = -linprog(
        np.r_[np.zeros(len(cost)), -1],
        sparse.hstack([limited[finite], sparse.csr_array((len(finite), 1))]),
        limits[finite],
        sparse.hstack([served, sparse.csr_array(-arrays["demand"].reshape(-1, 1))]),
        np.zeros(served.shape[0]),
        bounds=[(0, None)] * len(cost) + [(0, 100)],
    ).fun
    if not 0.05 < most < 99:
        return plain(arrays, rng)
    if rng.random() < 0.5:
        return {**arrays, "demand": arrays["demand"] * most * (1 + 1e-6)}, None
    return plain({**arrays, "demand": arrays["demand"] * most * (1 - 1e-6)}, rng)


TWISTS = {
    twist.__name__: twist
    for twist in (
        plain,
        equal_costs,
        small_integer_costs,
        negative_costs,
        no_lane_as_a_number,
        unlimited_as_a_number,
        high_penalties,
        many_zeros,
        exactly_balanced,
        other_units,
        one_huge_product,
        unlike_products,
        on_the_edge,
    )
}
