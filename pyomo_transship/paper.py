"""The results of B. S. Verkhovskii's paper of 1964, to compute with. ``docs/method.md`` derives them.

The closed forms are for the paper's own problem: every route exists, and a unit of any product uses one unit of
capacity. They take ``supply`` [m, n], ``capacity`` [r] and ``demand`` [n, s], and are exact on ``Fraction``s.
Inside, these three have the paper's letters: a, b and c.
"""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction
from numbers import Rational
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyomo_transship.api.problem import Problem, problem_model
from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings.four_index import FourIndexSettings
from pyomo_transship.engines.four_index.best_solution import BestSolution, Infeasible
from pyomo_transship.engines.four_index.shards import product_shards
from pyomo_transship.engines.paper.decomposition import Decomposition, Step
from pyomo_transship.engines.paper.master import SHORT_BY_ROUNDING
from pyomo_transship.parallel.pools import Threads
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import InputError
from pyomo_transship.support.floats import ROUNDING
from pyomo_transship.support.memory import require_memory

__all__ = ["Step", "is_feasible", "max_flows", "northwest_corner", "perturb", "steps", "witness"]

_exactly = np.frompyfunc(lambda number: Fraction(number.item() if isinstance(number, np.generic) else number), 1, 1)


def is_feasible(supply: ArrayLike, capacity: ArrayLike, demand: ArrayLike) -> bool:
    """Whether each product's supply covers its demand, and all capacity covers all demand.

    Example:
        >>> from pyomo_transship import paper
        >>> paper.is_feasible(supply=[[6], [4]], capacity=[3, 6], demand=[[5, 5]])
        False
    """
    return _shortage(*_quantities(supply, capacity, demand)) is None


def witness(supply: ArrayLike, capacity: ArrayLike, demand: ArrayLike) -> Floats:
    """The plan [m, n, r, s] that splits every demand in proportion to supply and to capacity.

    Example:
        >>> from pyomo_transship import paper
        >>> paper.witness(supply=[[8]], capacity=[2, 6], demand=[[4, 4]])[0, 0].tolist()
        [[1.0, 1.0], [3.0, 3.0]]
    """
    a, b, c = _feasible_quantities(supply, capacity, demand)
    made = a.sum(axis=0)
    plant_share = a / np.where(made > 0, made, 1)
    hub_share = b / (b.sum() or 1)
    return plant_share[:, :, None, None] * hub_share[:, None] * c[:, None]


def max_flows(plants: int, products: int, hubs: int, customers: int) -> int:
    """The most nonzero flows that a vertex can have: (m + s - 1) n + r - 1, the rank of the constraints.

    Example:
        >>> from pyomo_transship import paper
        >>> paper.max_flows(plants=2, products=1, hubs=2, customers=2)
        4
    """
    if min(plants, products, hubs, customers) < 1:
        raise InputError(f"the size is {plants} x {products} x {hubs} x {customers}; each count must be at least 1")
    return (plants + customers - 1) * products + hubs - 1


def perturb(
    supply: ArrayLike, capacity: ArrayLike, demand: ArrayLike, epsilon: Fraction
) -> tuple[Floats, Floats, Floats]:
    """Supply, capacity and demand as ``Fraction``s, each raised by what its row gains when flow number t gains ε^t.

    Flows are numbered from 1, plants running fastest, then hubs, customers and products. The fractions have as many
    digits as there are routes, so this is for small problems.

    Example:
        >>> from fractions import Fraction
        >>> from pyomo_transship import paper
        >>> supply, capacity, demand = paper.perturb([[8]], [2, 6], [[8]], Fraction(1, 10))
        >>> capacity.tolist()
        [Fraction(21, 10), Fraction(601, 100)]
    """
    if not isinstance(epsilon, Rational | float) or not 0 < epsilon < 1:
        raise InputError(f"epsilon is {epsilon!r}; it must be a number between 0 and 1, such as Fraction(1, 10)")
    a, b, c = map(_exactly, _quantities(supply, capacity, demand))
    (m, n), r, s = a.shape, len(b), c.shape[1]
    e = Fraction(epsilon)

    def powers(step: int, count: int) -> Any:
        """1, ε^step, ε^(2 step), ..."""
        return np.array([e ** (step * index) for index in range(count)], dtype=object)

    def series(step: int, count: int) -> Fraction:
        """The sum of those powers."""
        return (1 - e ** (step * count)) / (1 - e**step)

    # ε^t is a product of one power per index, so a row's sum is its own powers times a series over the other indices.
    by_product = e * powers(m * r * s, n)
    return (
        a + powers(1, m)[:, None] * by_product * series(m, r * s),
        b + e * powers(m, r) * series(1, m) * series(m * r, n * s),
        c + by_product[:, None] * powers(m * r, s) * series(1, m * r),
    )


def northwest_corner(supply: ArrayLike, capacity: ArrayLike, demand: ArrayLike) -> Floats:
    """A vertex [m, n, r, s], whole when the data are: each demand in turn takes the first plant and hub with room.

    Example:
        >>> from pyomo_transship import paper
        >>> paper.northwest_corner(supply=[[8]], capacity=[2, 6], demand=[[4, 4]])[0, 0].tolist()
        [[2.0, 0.0], [2.0, 4.0]]
    """
    a, b, c = _feasible_quantities(supply, capacity, demand)
    rounding = 0 if c.dtype == object else ROUNDING
    plan = np.zeros((*a.shape, len(b), c.shape[1]), c.dtype)
    hubs = _Queue(b, rounding)
    for product, demands in enumerate(c):
        plants = _Queue(a[:, product], rounding)
        for customer, demand in enumerate(demands):
            wanted = demand
            while wanted > rounding * demand:
                amount = hubs.grant(plants.grant(wanted))
                plan[plants.take(amount), product, hubs.take(amount), customer] = amount
                wanted -= amount
    return plan


class _Queue:
    """Limits that are used up in order. The last that is not zero has room for the rest, but for rounding."""

    def __init__(self, limits: Floats, rounding: float) -> None:
        self._room, self._noise = limits.copy(), rounding * limits
        self._first, self._last = 0, np.flatnonzero(limits).max(initial=0)

    def grant(self, wanted: Any) -> Any:
        """Move on to the first limit with room, and say how much of ``wanted`` it can give."""
        while self._first < self._last and self._room[self._first] <= self._noise[self._first]:
            self._first += 1
        return wanted if self._first == self._last else min(wanted, self._room[self._first])

    def take(self, amount: Any) -> int:
        """Take from that limit, and return its position."""
        self._room[self._first] -= amount
        return self._first


def steps(problem: Problem) -> list[Step]:
    """The block iterations of ``method="paper"`` on any problem, up to the one that closes the gap.

    For an infeasible problem they end in phase 1, or there are none.

    Example:
        >>> import pyomo_transship as pt
        >>> problem = pt.Problem([[6], [4]], [3, 7], [[5, 5]], [[[[4, 6], [5, 9]]], [[[8, 3], [2, 7]]]])
        >>> round(pt.paper.steps(problem)[-1].objective, 6) == round(pt.solve(problem).objective, 6)
        True
    """
    if not isinstance(problem, Problem):
        raise InputError(f"steps takes a Problem, not {type(problem).__name__}")
    monitor = Monitor()
    found = []
    with (
        product_shards(
            problem_model(problem).require_four_index("paper.steps"), Threads(monitor), FourIndexSettings()
        ) as shards,
        suppress(Infeasible),
    ):
        for step in Decomposition(shards, BestSolution(monitor), shards.cost_scale()).steps():
            found.append(step)  # one by one, to keep those that come before an ``Infeasible``
    return found


def _quantities(supply: ArrayLike, capacity: ArrayLike, demand: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Checked arrays: of ``Fraction``s when any entry is one, else of floats. No limit becomes the whole demand."""
    checked = Problem.from_routes(supply, capacity, demand, routes=[[]] * 5)
    if not len(checked.capacity):
        raise InputError("capacity is empty; the paper's problem has at least one hub")
    a, b, c = checked.supply, checked.capacity, checked.demand
    a_is_unlimited, b_is_unlimited = np.isinf(a), np.isinf(b)
    given = [np.asarray(values, dtype=object) for values in (supply, capacity, demand)]
    if any(isinstance(number, Fraction) for array in given for number in array.flat):
        a = _exactly(np.where(a_is_unlimited, 0, given[0]))
        b = _exactly(np.where(b_is_unlimited, 0, given[1]))
        c = _exactly(given[2])
    return np.where(a_is_unlimited, c.sum(axis=1), a), np.where(b_is_unlimited, c.sum(), b), c


def _feasible_quantities(supply: ArrayLike, capacity: ArrayLike, demand: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """The same, for a problem that has a plan and whose dense plan fits in memory."""
    a, b, c = _quantities(supply, capacity, demand)
    if (shortage := _shortage(a, b, c)) is not None:
        raise InputError(f"there is no plan: {shortage}")
    routes = a.size * b.size * c.shape[1]
    require_memory(8 * routes, f"A dense plan of {routes:,} routes", "pt.solve lists only the routes in use.")
    return a, b, c


def _shortage(a: Floats, b: Floats, c: Floats) -> str | None:
    share = 1 if c.dtype == object else 1 - SHORT_BY_ROUNDING
    for product, (made, wanted) in enumerate(zip(a.sum(axis=0), c.sum(axis=1), strict=True)):
        if made < share * wanted:
            return f"product {product} has a supply of {made} and a demand of {wanted}"
    if b.sum() < share * c.sum():
        return f"the hubs have a capacity of {b.sum()} and the demand is {c.sum()}"
    return None
