"""``Problem``: a validated network with the user's labels."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from pyomo_transship.core.changes import Change, with_change, with_hubs_closed
from pyomo_transship.core.costs import Costs, DenseCosts, LegCosts
from pyomo_transship.core.lazy import route_costs
from pyomo_transship.core.network import Network
from pyomo_transship.core.validation import AXES, Labels, as_floats, as_labels, checked, checked_routes
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import InputError
from pyomo_transship.support.text import counted

if TYPE_CHECKING:
    import pandas as pd


class Extras(TypedDict, total=False):
    """The keywords that every array constructor takes."""

    direct: ArrayLike | None
    weight: ArrayLike | None
    penalty: ArrayLike | None
    plants: Iterable[Hashable] | None
    products: Iterable[Hashable] | None
    hubs: Iterable[Hashable] | None
    customers: Iterable[Hashable] | None
    sites: pd.DataFrame | None


class Problem:
    """Products flow from m plants, through r hubs of limited capacity, to s customers; there are n products.

    Args:
        supply: [m, n], the most that each plant can make. Infinite means no limit.
        capacity: [r], the most that each hub can handle. Infinite means no limit.
        demand: [n, s].
        cost: [m, n, r, s], per unit on each route. Infinite means no such route. A float32 or float64 array is used
            in place, memory-mapped or not, so leave it unchanged while the problem is in use. It may also be a Dask
            array chunked by product, or a function that takes a product's label and always gives the same [m, r, s].
        direct: [m, n, s], per unit on routes that use no hub.
        weight: [n], the capacity that one unit uses. The default is 1.
        penalty: [n, s], per unit left unmet. The default, infinite, means that the demand must be met.
        plants, products, hubs, customers: unique labels. The default is 0, 1, 2, ...
        sites: a DataFrame with the columns name, lat and lon, for maps.

    Raises:
        InputError: naming the entry that is wrong.

    Example:
        >>> import pyomo_transship as pt
        >>> cost = [[[[4, 6], [5, 9]]]]  # one plant and one product, by two hubs to two customers
        >>> problem = pt.Problem(supply=[[10]], capacity=[5, 5], demand=[[3, 4]], cost=cost, hubs=["Linz", "Venlo"])
        >>> round(pt.solve(problem).objective)
        38
    """

    _network: Network
    _labels: Labels
    _sites: pd.DataFrame | None

    def __init__(
        self, supply: ArrayLike, capacity: ArrayLike, demand: ArrayLike, cost: Any, **extras: Unpack[Extras]
    ) -> None:
        self._build(supply, capacity, demand, lambda labels: route_costs(cost, labels), extras)

    @classmethod
    def from_legs(
        cls,
        supply: ArrayLike,
        capacity: ArrayLike,
        demand: ArrayLike,
        inbound: ArrayLike,
        outbound: ArrayLike,
        **extras: Unpack[Extras],
    ) -> Problem:
        """A problem whose routes cost ``inbound`` [m, n, r] plus ``outbound`` [n, r, s]. Legs are never expanded.

        Example:
            >>> import pyomo_transship as pt
            >>> inbound, outbound = [[[1, 2]]], [[[3, 5], [3, 7]]]
            >>> problem = pt.Problem.from_legs([[10]], [5, 5], [[3, 4]], inbound, outbound)
            >>> round(pt.solve(problem).objective)
            38
        """

        def legs(labels: Labels) -> Costs:
            return LegCosts(checked("inbound", inbound, labels), checked("outbound", outbound, labels))

        problem = cls.__new__(cls)
        problem._build(supply, capacity, demand, legs, extras)
        return problem

    @classmethod
    def from_routes(
        cls,
        supply: ArrayLike,
        capacity: ArrayLike,
        demand: ArrayLike,
        routes: Sequence[ArrayLike],
        **extras: Unpack[Extras],
    ) -> Problem:
        """A problem with only the listed routes.

        ``routes`` is five arrays of equal length: the positions of each route's plant, product, hub and customer, and
        its cost. Hub -1 makes a route direct.

        Example:
            >>> import pyomo_transship as pt
            >>> plant, product, hub, customer, cost = [0, 0], [0, 0], [0, -1], [0, 0], [2.0, 7.0]
            >>> problem = pt.Problem.from_routes([[10]], [5], [[8]], (plant, product, hub, customer, cost))
            >>> round(pt.solve(problem).objective)  # 5 through the hub, and 3 direct
            31
        """

        def listed(labels: Labels) -> Costs:
            direct = problem._network.direct_routes() if problem._network.direct is not None else None
            problem._network = replace(problem._network, direct=None)
            return checked_routes(routes, labels, direct)

        problem = cls.__new__(cls)
        problem._build(supply, capacity, demand, listed, extras)
        return problem

    @classmethod
    def from_tables(cls, *, decimal: str | None = None, **tables: pd.DataFrame | None) -> Problem:
        """A problem from DataFrames: supply, hubs, demand, routes or inbound and outbound, direct, products, sites.

        Example:
            >>> import pandas as pd
            >>> import pyomo_transship as pt
            >>> problem = pt.Problem.from_tables(
            ...     supply=pd.DataFrame({"plant": ["Lyon", "Genoa"], "quantity": [30, 60]}),
            ...     demand=pd.DataFrame({"customer": ["Graz"], "quantity": [40]}),
            ...     direct=pd.DataFrame({"plant": ["Lyon", "Genoa"], "customer": "Graz", "cost": [2, 5]}),
            ... )
            >>> round(pt.solve(problem).objective)
            110
        """
        from pyomo_transship.tables.reading import from_tables  # not at the top, since that module imports this one

        return from_tables(decimal=decimal, **tables)

    def changed(
        self,
        what: str | None = None,
        *,
        to: float | None = None,
        times: float | None = None,
        plus: float | None = None,
        plant: Any = None,
        product: Any = None,
        hub: Any = None,
        customer: Any = None,
        close: Any = None,
    ) -> Problem:
        """A new problem with one change. It shares every array that the change leaves alone; chain calls for more.

        Args:
            what: "supply", "capacity", "demand", "penalty", "cost", "direct", or for legs "inbound" or "outbound".
            to, times, plus: exactly one of a new value, a factor and an amount to add. The last two leave infinite
                entries as they are.
            plant, product, hub, customer: a label or a list of labels. The default is all of them.
            close: a hub or a list of hubs that nothing may pass through. They keep their labels.

        Raises:
            InputError: for an unknown label, or a change that would make an entry wrong.

        Example:
            >>> import pyomo_transship as pt
            >>> problem = pt.example().changed("demand", product="Coffee", times=1.2).changed(close="Kassel")
            >>> problem.capacity.tolist()
            [1300.0, 1200.0, 0.0, 1100.0, 1500.0, 800.0]
        """
        where = {"plant": plant, "product": product, "hub": hub, "customer": customer}
        amounts = {"to": to, "times": times, "plus": plus}
        problem = copy.copy(self)
        if close is None or any(value is not None for value in (what, *where.values(), *amounts.values())):
            problem._network = with_change(self._network, Change.parse(what, amounts, where, self._labels))
        if close is not None:
            problem._network = with_hubs_closed(problem._network, close, self._labels)
        return problem

    def _build(
        self,
        supply: ArrayLike,
        capacity: ArrayLike,
        demand: ArrayLike,
        make_costs: Callable[[Labels], Costs],
        extras: Extras,
    ) -> None:
        if unknown := extras.keys() - Extras.__annotations__.keys():
            raise TypeError(f"Problem got an unexpected keyword {unknown.pop()!r}")
        given = {"supply": supply, "capacity": capacity, "demand": demand}
        arrays = {name: as_floats(name, values) for name, values in given.items()}
        self._labels = labels = _labels_for(arrays, extras)
        weight, penalty, direct = extras.get("weight"), extras.get("penalty"), extras.get("direct")
        self._network = Network(
            supply=checked("supply", arrays["supply"], labels),
            capacity=checked("capacity", arrays["capacity"], labels),
            demand=checked("demand", arrays["demand"], labels),
            weight=checked("weight", 1.0 if weight is None else weight, labels),
            penalty=checked("penalty", np.inf if penalty is None else penalty, labels),
            costs=DenseCosts(np.empty((0, 0, 0, 0))),
            direct=None if direct is None else checked("direct", direct, labels),
        )
        costs = make_costs(labels)
        self._network = replace(self._network, costs=costs)
        self._sites = _checked_sites(extras.get("sites"))

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """The numbers of plants, products, hubs and customers."""
        return self._network.shape

    @property
    def supply(self) -> Floats:
        return self._network.supply

    @property
    def capacity(self) -> Floats:
        return self._network.capacity

    @property
    def demand(self) -> Floats:
        return self._network.demand

    @property
    def weight(self) -> Floats:
        return self._network.weight

    @property
    def penalty(self) -> Floats:
        return self._network.penalty

    @property
    def cost(self) -> Floats | None:
        """[m, n, r, s] when the costs are a dense array, else None."""
        return self._network.costs.arrays.get("cost")

    @property
    def inbound(self) -> Floats | None:
        """[m, n, r] when the costs are legs, else None."""
        return self._network.costs.arrays.get("inbound")

    @property
    def outbound(self) -> Floats | None:
        """[n, r, s] when the costs are legs, else None."""
        return self._network.costs.arrays.get("outbound")

    @property
    def direct(self) -> Floats | None:
        """[m, n, s], or None when there are no direct routes or they are among the listed routes."""
        return self._network.direct

    @property
    def plants(self) -> list[Hashable]:
        return list(self._labels.plant)

    @property
    def products(self) -> list[Hashable]:
        return list(self._labels.product)

    @property
    def hubs(self) -> list[Hashable]:
        return list(self._labels.hub)

    @property
    def customers(self) -> list[Hashable]:
        return list(self._labels.customer)

    @property
    def sites(self) -> pd.DataFrame | None:
        return None if self._sites is None else self._sites.copy()

    def __repr__(self) -> str:
        return f"<Problem: {' x '.join(map(counted, self.shape, Labels._fields))}>"


def _labels_for(arrays: dict[str, Floats], extras: Extras) -> Labels:
    for name, array in arrays.items():
        if array.ndim != len(AXES[name]):
            axes = ", ".join(f"{axis}s" for axis in AXES[name])
            raise InputError(f"{name} has shape {array.shape}, but it must be [{axes}]")
        if name != "capacity" and array.size == 0:
            raise InputError(f"{name} has shape {array.shape}; a problem needs a plant, a product and a customer")
    m, n = arrays["supply"].shape
    return Labels(
        as_labels("plant", extras.get("plants"), m),
        as_labels("product", extras.get("products"), n),
        as_labels("hub", extras.get("hubs"), len(arrays["capacity"])),
        as_labels("customer", extras.get("customers"), arrays["demand"].shape[1]),
    )


def _checked_sites(sites: pd.DataFrame | None) -> pd.DataFrame | None:
    if sites is None:
        return None
    try:
        return sites[["name", "lat", "lon"]].astype({"lat": float, "lon": float}).reset_index(drop=True)
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(f"sites must be a DataFrame with a name and numbers in lat and lon: {error}") from None
