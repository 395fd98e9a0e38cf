"""Seeded random problems, for benchmarks and experiments."""

from __future__ import annotations

import numpy as np

from pyomo_transship.core.problem import Problem
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import InputError

FAMILIES = ("legs", "routes", "uniform")


def generate(
    family: str, plants: int, products: int, hubs: int, customers: int, *, seed: int = 0, capacity_ratio: float = 1.05
) -> Problem:
    """A random problem, the same for the same arguments.

    Demands are whole numbers from 10 to 99. Each product's supply is 1.2 times its demand, and total capacity is
    ``capacity_ratio`` times total demand; both are split unevenly and rounded up.

    Args:
        family: "legs" has costs per leg that follow distances in a square. "routes" has the sums of those legs, each
            moved by up to 10%. "uniform" draws every route's cost between 1 and 100.

    Example:
        >>> import pyomo_transship as pt
        >>> pt.generate("legs", plants=5, products=3, hubs=4, customers=100, seed=1)
        <Problem: 5 plants x 3 products x 4 hubs x 100 customers>
    """
    if family not in FAMILIES:
        raise InputError(f"family is {family!r}; choose from {', '.join(FAMILIES)}")
    m, n, r, s = plants, products, hubs, customers
    if min(m, n, r, s) < 1:
        raise InputError(f"the size is {m} x {n} x {r} x {s}; each count must be at least 1")
    rng = np.random.default_rng(seed)
    demand = rng.integers(10, 100, (n, s)).astype(np.float64)
    supply = _split(1.2 * demand.sum(axis=1), rng.uniform(0.5, 1.5, (m, n)))
    capacity = _split(capacity_ratio * demand.sum(), rng.uniform(0.5, 1.5, r))
    if family == "uniform":
        return Problem(supply, capacity, demand, rng.uniform(1, 100, (m, n, r, s)))

    plant_at, hub_at, customer_at = (
        rng.uniform(0, 100, count) + 1j * rng.uniform(0, 100, count) for count in (m, r, s)
    )
    rate = rng.uniform(0.5, 1.5, n)
    haul = 0.6 * rate[:, None] * np.abs(plant_at[:, None, None] - hub_at)
    inbound = rng.uniform(5, 25, (m, n, 1)) + haul + rng.uniform(1, 6, (n, r))
    outbound = rate[:, None, None] * np.abs(hub_at[:, None] - customer_at)
    if family == "legs":
        outbound.flags.writeable = False  # spares the problem its copy
        return Problem.from_legs(supply, capacity, demand, inbound, outbound)
    cost = rng.uniform(0.9, 1.1, (m, n, r, s))
    for product in range(n):
        cost[:, product] *= inbound[:, product, :, None] + outbound[product]
    return Problem(supply, capacity, demand, cost)


def _split(total: Floats, shares: Floats) -> Floats:
    return np.ceil(total * shares / shares.sum(axis=0))
