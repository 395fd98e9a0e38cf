"""The results of B. S. Verkhovskii's paper of 1964, to compute with. ``docs/method.md`` derives them.

The closed forms are for the paper's own problem: every route exists, and a unit of any product uses one unit of
capacity. They take ``supply`` [m, n], ``capacity`` [r] and ``demand`` [n, s], and are exact on ``Fraction``s.
"""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction
from numbers import Rational
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyomo_transship.core.monitor import Monitor
from pyomo_transship.core.problem import Problem
from pyomo_transship.core.proof.tolerances import FEASIBILITY
from pyomo_transship.methods.execution.team import Threads
from pyomo_transship.methods.paper.decomposition import Decomposition, Step
from pyomo_transship.methods.shortlist.incumbent import Incumbent, Infeasible
from pyomo_transship.methods.shortlist.shards import product_team
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import InputError
from pyomo_transship.support.floats import ROUNDING
from pyomo_transship.support.memory import require_memory

__all__ = ["Step", "is_feasible", "max_flows", "northwest_corner", "perturb", "steps", "witness"]

_exactly = np.frompyfunc(lambda number: Fraction(number.item() if isinstance(number, np.generic) else number), 1, 1)


def is_feasible(supply: ArrayLike, capacity: ArrayLike, demand: ArrayLike) -> bool:
    """Whether each product's supply covers its demand, and all capacity covers all demand."""
    return _shortage(*_quantities(supply, capacity, demand)) is None


def witness(supply: ArrayLike, capacity: ArrayLike, demand: ArrayLike) -> Floats:
    """The plan [m, n, r, s] that splits every demand in proportion to supply and to capacity."""
    a, b, c = _feasible_quantities(supply, capacity, demand)
    a_total, b_total = a.sum(axis=0), b.sum()
    return (a / np.where(a_total > 0, a_total, 1))[:, :, None, None] * (b / (b_total or 1))[:, None] * c[:, None]


def max_flows(plants: int, products: int, hubs: int, customers: int) -> int:
    """The most nonzero flows that a vertex can have: (m + s - 1) n + r - 1, the rank of the constraints."""
    if min(plants, products, hubs, customers) < 1:
        raise InputError(f"the size is {plants} x {products} x {hubs} x {customers}; each count must be at least 1")
    return (plants + customers - 1) * products + hubs - 1


def perturb(
    supply: ArrayLike, capacity: ArrayLike, demand: ArrayLike, epsilon: Fraction
) -> tuple[Floats, Floats, Floats]:
    """Supply, capacity and demand as ``Fraction``s, each raised by what its row gains when flow number t gains ε^t.

    Flows are numbered from 1, plants running fastest, then hubs, customers and products. The fractions have as many
    digits as there are routes, so this is for small problems.
    """
    if not isinstance(epsilon, Rational | float) or not 0 < epsilon < 1:
        raise InputError(f"epsilon is {epsilon!r}; it must be a number between 0 and 1, such as Fraction(1, 10)")
    a, b, c = map(_exactly, _quantities(supply, capacity, demand))
    (m, n), r, s, e = a.shape, len(b), c.shape[1], Fraction(epsilon)

    def powers(step: int, count: int) -> Any:
        return np.array([e ** (step * index) for index in range(count)], dtype=object)

    def series(step: int, count: int) -> Fraction:
        return (1 - e ** (step * count)) / (1 - e**step)

    by_product = e * powers(m * r * s, n)
    return (
        a + powers(1, m)[:, None] * by_product * series(m, r * s),
        b + e * powers(m, r) * series(1, m) * series(m * r, n * s),
        c + by_product[:, None] * powers(m * r, s) * series(1, m * r),
    )


def northwest_corner(supply: ArrayLike, capacity: ArrayLike, demand: ArrayLike) -> Floats:
    """A vertex [m, n, r, s], whole when the data are: each demand in turn takes the first plant and hub with room."""
    a, b, c = _feasible_quantities(supply, capacity, demand)
    (m, n), r = a.shape, len(b)
    rounding = 0 if c.dtype == object else ROUNDING
    plan = np.zeros((m, n, r, c.shape[1]), c.dtype)
    hub, hub_room = 0, b.copy()
    last_hub = np.flatnonzero(b).max(initial=0)
    for product in range(n):
        plant, plant_room = 0, a[:, product].copy()
        last_plant = np.flatnonzero(plant_room).max(initial=0)
        for customer, wanted in enumerate(c[product]):
            while wanted > rounding * c[product, customer]:
                while plant < last_plant and plant_room[plant] <= rounding * a[plant, product]:
                    plant += 1
                while hub < last_hub and hub_room[hub] <= rounding * b[hub]:
                    hub += 1
                # The last plant and the last hub have room for the rest, but for rounding.
                amount = min(wanted, plant_room[plant] if plant < last_plant else wanted)
                amount = min(amount, hub_room[hub] if hub < last_hub else amount)
                plan[plant, product, hub, customer] = amount
                wanted -= amount
                plant_room[plant] -= amount
                hub_room[hub] -= amount
    return plan


def steps(problem: Problem) -> list[Step]:
    """The block iterations of ``method="paper"`` on any problem, up to the one that closes the gap.

    For an infeasible problem they end in phase 1, or there are none.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"steps takes a Problem, not {type(problem).__name__}")
    monitor, found = Monitor(), []
    with product_team(problem._network, Threads(monitor)) as team, suppress(Infeasible):
        for step in Decomposition(team, Incumbent(monitor), team.cost_scale()).steps():
            found.append(step)
    return found


def _quantities(*given: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Checked arrays: of ``Fraction``s when any entry is one, else of floats. No limit becomes the whole demand."""
    supply, capacity, demand = given
    sizes = Problem.from_routes(supply, capacity, demand, [[]] * 5)
    if not len(sizes.capacity):
        raise InputError("capacity is empty; the paper's problem has at least one hub")
    arrays = [sizes.supply, sizes.capacity, sizes.demand]
    originals = [np.asarray(values, dtype=object) for values in given]
    is_exact = any(isinstance(number, Fraction) for array in originals for number in array.flat)
    unlimited = [np.isinf(array) for array in arrays]
    a, b, c = (
        _exactly(np.where(mask, 0, original)) if is_exact else array
        for array, original, mask in zip(arrays, originals, unlimited, strict=True)
    )
    return np.where(unlimited[0], c.sum(axis=1), a), np.where(unlimited[1], c.sum(), b), c


def _feasible_quantities(*given: ArrayLike) -> tuple[Floats, Floats, Floats]:
    a, b, c = _quantities(*given)
    if (shortage := _shortage(a, b, c)) is not None:
        raise InputError(f"there is no plan: {shortage}")
    routes = a.size * b.size * c.shape[1]
    require_memory(8 * routes, f"A dense plan of {routes:,} routes", "pt.solve lists only the routes in use.")
    return a, b, c


def _shortage(a: Floats, b: Floats, c: Floats) -> str | None:
    share = 1 if c.dtype == object else 1 - FEASIBILITY
    for product, (made, wanted) in enumerate(zip(a.sum(axis=0), c.sum(axis=1), strict=True)):
        if made < share * wanted:
            return f"product {product} has a supply of {made} and a demand of {wanted}"
    return f"the hubs have a capacity of {b.sum()} and the demand is {c.sum()}" if b.sum() < share * c.sum() else None
