"""Generate seeded random problems, for benchmarks and experiments."""

from __future__ import annotations

import numpy as np

from pyomo_transship.api.problem import Problem, problem_of
from pyomo_transship.company import company_tables
from pyomo_transship.families import NETWORK_FAMILIES, Legs, split
from pyomo_transship.model.problem_model import ProblemModel
from pyomo_transship.support.errors import InputError

FAMILIES = ("legs", "routes", "uniform", *NETWORK_FAMILIES, "company")


class _UsualRatio(float):
    """The default, which a network family replaces by its own. Its type tells it from that number when given."""


_USUAL_RATIO = _UsualRatio(1.05)


def generate(
    family: str,
    plants: int,
    products: int,
    hubs: int,
    customers: int,
    *,
    seed: int = 0,
    capacity_ratio: float = _USUAL_RATIO,
    periods: int = 12,
) -> Problem:
    """Return a random problem, the same for the same arguments.

    Demands are whole numbers from 10 to 99. Each product's supply is 1.2 times its demand, and total capacity is
    ``capacity_ratio`` times total demand; both are split unevenly and rounded up.

    Args:
        family: "legs" has costs per leg that follow distances in a square. "routes" has the sums of those legs, each
            moved by up to 10%. "uniform" draws every route's cost between 1 and 100. The others add to "legs", and
            their ``capacity_ratio`` is 1.15 by default. "lanes" limits the lanes. "side" has minimums at the hubs, a
            capacity per plant and a cap on emissions. "echelons" has 4/15 as many central hubs before the ``hubs``
            regional ones, which also feed each other. "periods" has a season of 12 periods, and stock. "design" has
            fixed costs, and by default three times the capacity that is needed. "company" has none of those
            numbers. It is a maker of consumer goods on a map of Europe, with a long tail of products, seasons, stock,
            a rate card and hubs to choose. The first third of its hubs have 1.05 to 1.5 times the room for the peak.
        periods: their number, in the families "periods" and "company".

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
    if periods < 1:
        raise InputError(f"periods is {periods}; it must be at least 1")
    rng = np.random.default_rng(seed)
    if family == "company":
        ratio = None if isinstance(capacity_ratio, _UsualRatio) else capacity_ratio
        return problem_of(ProblemModel.from_frames(company_tables(rng, m, n, r, s, periods, ratio)))
    if family in NETWORK_FAMILIES and isinstance(capacity_ratio, _UsualRatio):
        capacity_ratio = NETWORK_FAMILIES[family][1]
    demand = rng.integers(10, 100, (n, s)).astype(np.float64)
    supply = split(1.2 * demand.sum(axis=1), rng.uniform(0.5, 1.5, (m, n)))
    capacity = split(capacity_ratio * demand.sum(), rng.uniform(0.5, 1.5, r))
    if family == "uniform":
        return Problem(supply, capacity, demand, rng.uniform(1, 100, (m, n, r, s)))

    legs = Legs(rng, supply, capacity, demand, capacity_ratio, periods)
    if family in NETWORK_FAMILIES:
        return NETWORK_FAMILIES[family][0](legs)
    if family == "legs":
        legs.outbound.flags.writeable = False  # spares the problem its copy
        return Problem.from_legs(supply, capacity, demand, legs.inbound, legs.outbound)
    cost = rng.uniform(0.9, 1.1, (m, n, r, s))
    for product in range(n):
        cost[:, product] *= legs.inbound[:, product, :, None] + legs.outbound[product]
    return Problem(supply, capacity, demand, cost)
