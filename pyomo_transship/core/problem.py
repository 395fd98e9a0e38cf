"""``Problem``: a validated network with the user's labels."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from pyomo_transship.core.costs import Costs, DenseCosts, LegCosts
from pyomo_transship.core.held import Held
from pyomo_transship.core.lazy import route_costs
from pyomo_transship.core.network import Network
from pyomo_transship.core.validation import AXES, Labels, as_floats, as_labels, checked, checked_routes
from pyomo_transship.core.wide.assembly import assemble
from pyomo_transship.core.wide.frames import as_tables
from pyomo_transship.core.wide.model import Wide
from pyomo_transship.core.wide.paper_form import SiteCosts, beyond_the_paper
from pyomo_transship.core.wide.remarks import remarks
from pyomo_transship.core.wide.scenarios import Step, read_steps, steps_table
from pyomo_transship.core.wide.source import Place, Source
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
    fixed_cost: ArrayLike | None
    plant_fixed_cost: ArrayLike | None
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
        fixed_cost, plant_fixed_cost: [r] and [m], paid once for a hub or a plant that is open. The solver chooses
            which are. A site with NaN is open at no cost.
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

    _network: Network  # only where ``_wide`` is None
    _labels: Labels
    _sites: pd.DataFrame | None
    # The defaults serve pickles that lack these.
    _wide: Wide | None = None
    _site_costs: SiteCosts | None = None
    _notes: tuple[str, ...] = ()
    _steps: tuple[Step, ...] = ()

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
        period: Any = None,
        mode: Any = None,
        lane: tuple[Hashable, Hashable] | None = None,
        limit: Any = None,
        close: Any = None,
        open: Any = None,
    ) -> Problem:
        """A new problem with one change. It shares every array that the change leaves alone; chain calls for more.

        Args:
            what: "supply", "demand", "penalty", "capacity", "minimum", "fixed_cost", "production_cost",
                "handling_cost", "holding_cost", "storage", "stock" or "weight"; a limit's "maximum"; or "cost", or that
                of one leg: "inbound", "transfer", "outbound" or "direct".
            to, times, plus: exactly one of a new value, a factor and an amount to add. The last two leave infinite
                entries as they are.
            plant, product, hub, customer, period, mode: a label or a list of labels. The default is all of them.
            lane: the names of a lane's two ends.
            limit: a name in the table ``limits``, or a list of them.
            close, open: a hub or a plant, or a list of them, to keep closed or open. They keep their labels.

        Raises:
            InputError: for an unknown label, or a change that would make an entry wrong.

        Example:
            >>> import pyomo_transship as pt
            >>> problem = pt.example().changed("demand", product="Coffee", times=1.2).changed(close="Kassel")
            >>> problem.capacity.tolist()
            [1300.0, 1200.0, 0.0, 1100.0, 1500.0, 800.0]
        """
        where = {"plant": plant, "product": product, "hub": hub, "customer": customer}
        where |= {"period": period, "mode": mode, "lane": lane, "limit": limit}
        where = {axis: names for axis, names in where.items() if names is not None}
        amounts = {"to": to, "times": times, "plus": plus}
        held = self._held
        if (close is None and open is None) or where or any(value is not None for value in (what, *amounts.values())):
            held = held.changed(what, amounts, where)
        return self._holding(held.with_statuses(close, open))

    @classmethod
    def _from_checked(cls, tables: dict[str, pd.DataFrame], notes: list[str], place: Place) -> Problem:
        """What ``core.wide.problem_from_tables`` does."""
        source = Source(tables, place)
        wide = assemble(source)
        problem = cls.__new__(cls)
        problem._hold(Held.of(wide, (*notes, *source.notes, *remarks(wide))))
        problem._sites = _checked_sites(tables.get("sites"))
        problem._steps = read_steps(source)
        for row, step in enumerate(problem._steps):
            try:
                problem._held.after(
                    earlier for earlier in problem._steps[: row + 1] if earlier.scenario == step.scenario
                )
            except InputError as error:
                source.fault("scenarios", row, None, str(error))
        return problem

    def _tables(self) -> dict[str, pd.DataFrame]:
        """The tables that make this problem again."""
        tables = as_tables(self._held.widened())
        if self._sites is not None:
            tables["sites"] = self._sites.copy()
        if self._steps:
            tables["scenarios"] = steps_table(self._steps)
        return tables

    @property
    def _is_wide(self) -> bool:
        """Whether the tables of format version 1 cannot hold it."""
        return self._wide is not None or bool(self._steps)

    @property
    def _held(self) -> Held:
        return Held(self._wide or self._network, self._labels, self._site_costs, self._notes)

    def _hold(self, held: Held) -> None:
        form, self._labels, self._site_costs, self._notes = held
        if isinstance(form, Wide):
            self._wide = form
            vars(self).pop("_network", None)
        else:
            self._wide, self._network = None, form

    def _holding(self, held: Held) -> Problem:
        problem = copy.copy(self)
        problem._hold(held)
        return problem

    def _paper_network(self, user: str) -> Network:
        """The network, or ``InputError`` with what ``user`` cannot take."""
        if self._wide is not None:
            raise InputError(
                f"{user} takes only the paper's model, and this problem has {', '.join(beyond_the_paper(self._wide))}; "
                "solve it with method='accelerated' or 'monolithic'"
            )
        return self._network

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
        self._hold(self._held.with_fixed_costs(extras.get("fixed_cost"), extras.get("plant_fixed_cost")))

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """The numbers of plants, products, hubs and customers."""
        return (self._wide or self._network).shape

    @property
    def supply(self) -> Floats:
        """[m, n]. With periods it has one more axis in front, as have ``capacity``, ``demand`` and ``penalty``."""
        return self._network.supply if self._wide is None else self._by_period(self._wide.supply)

    @property
    def capacity(self) -> Floats:
        return self._network.capacity if self._wide is None else self._by_period(self._wide.hubs.capacity)

    @property
    def demand(self) -> Floats:
        return self._network.demand if self._wide is None else self._by_period(self._wide.demand)

    @property
    def weight(self) -> Floats:
        return (self._wide or self._network).weight

    @property
    def penalty(self) -> Floats:
        return self._network.penalty if self._wide is None else self._by_period(self._wide.penalty)

    @property
    def fixed_cost(self) -> Floats:
        """[r], NaN for a hub that has none."""
        return np.full(self.shape[2], np.nan) if self._wide is None else self._wide.hubs.fixed_cost.copy()

    @property
    def plant_fixed_cost(self) -> Floats:
        """[m], NaN for a plant that has none."""
        return np.full(self.shape[0], np.nan) if self._wide is None else self._wide.plants.fixed_cost.copy()

    @property
    def cost(self) -> Floats | None:
        """[m, n, r, s] when the costs are a dense array, else None. Beyond the paper's model they are no arrays."""
        return None if self._wide else self._network.costs.arrays.get("cost")

    @property
    def inbound(self) -> Floats | None:
        """[m, n, r] when the costs are legs, else None."""
        return None if self._wide else self._network.costs.arrays.get("inbound")

    @property
    def outbound(self) -> Floats | None:
        """[n, r, s] when the costs are legs, else None."""
        return None if self._wide else self._network.costs.arrays.get("outbound")

    @property
    def direct(self) -> Floats | None:
        """[m, n, s], or None when there are no direct routes or they are among the listed routes."""
        return None if self._wide else self._network.direct

    def _by_period(self, array: Floats) -> Floats:
        return array if self.periods else array[0]

    @property
    def periods(self) -> list[Hashable]:
        """In their order; empty for a problem without periods."""
        return [] if self._wide is None else list(self._wide.periods)

    @property
    def notes(self) -> list[str]:
        """What was assumed or left out, or looks wrong."""
        return list(self._notes)

    @property
    def scenarios(self) -> dict[Hashable, Problem]:
        """The problem of each scenario in the table ``scenarios``, ready for ``solve_many``.

        Example:
            >>> import pyomo_transship as pt
            >>> list(pt.example("design").scenarios)
            ['Growth', 'Dear fuel', 'No Kassel', 'Keep Poznan']
        """
        base = copy.copy(self)
        base._steps = ()
        return {
            name: base._holding(self._held.after(step for step in self._steps if step.scenario == name))
            for name in dict.fromkeys(step.scenario for step in self._steps)
        }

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
        periods = f" x {counted(len(self.periods), 'period')}" if self.periods else ""
        return f"<Problem: {' x '.join(map(counted, self.shape, Labels._fields))}{periods}>"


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
