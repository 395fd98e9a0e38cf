"""``Problem``: a validated network with the user's labels, and the ways to make one or derive another."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

from numpy.typing import ArrayLike

from pyomo_transship.api.problem_data import ProblemData
from pyomo_transship.forms.costs import LegCosts
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.labels import Labels
from pyomo_transship.model.assembly import assemble
from pyomo_transship.model.from_arrays import Extras, checked_sites, network_without_costs
from pyomo_transship.model.held import Held
from pyomo_transship.model.lazy_costs import route_costs
from pyomo_transship.model.remarks import remarks
from pyomo_transship.model.scenarios import read_steps
from pyomo_transship.model.source import Place, Source
from pyomo_transship.model.validation import checked, checked_routes
from pyomo_transship.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


class Problem(ProblemData):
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

    def __init__(
        self, supply: ArrayLike, capacity: ArrayLike, demand: ArrayLike, cost: Any, **extras: Unpack[Extras]
    ) -> None:
        network, labels = network_without_costs(supply, capacity, demand, extras)
        self._build(replace(network, costs=route_costs(cost, labels)), labels, extras)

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
        network, labels = network_without_costs(supply, capacity, demand, extras)
        costs = LegCosts(checked("inbound", inbound, labels), checked("outbound", outbound, labels))
        problem = cls.__new__(cls)
        problem._build(replace(network, costs=costs), labels, extras)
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
        network, labels = network_without_costs(supply, capacity, demand, extras)
        costs = checked_routes(routes, labels, None if network.direct is None else network.direct_routes())
        problem = cls.__new__(cls)
        problem._build(replace(network, costs=costs, direct=None), labels, extras)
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

    @classmethod
    def _from_checked(cls, tables: dict[str, pd.DataFrame], notes: list[str], place: Place) -> Problem:
        """The problem of some tables, held as the paper's if that can express it. ``core.wide`` says what they hold."""
        source = Source(tables, place)
        wide = assemble(source)
        problem = cls.__new__(cls)
        problem._hold(Held.of(wide, (*notes, *source.notes, *remarks(wide))))
        problem._sites = checked_sites(tables.get("sites"))
        problem._steps = read_steps(source)
        for row, step in enumerate(problem._steps):
            try:
                problem._held.after(
                    earlier for earlier in problem._steps[: row + 1] if earlier.scenario == step.scenario
                )
            except InputError as error:
                source.fault("scenarios", row, None, str(error))
        return problem

    def _holding(self, held: Held) -> Problem:
        problem = copy.copy(self)
        problem._hold(held)
        return problem

    def _build(self, network: FourIndexLP, labels: Labels, extras: Extras) -> None:
        self._network, self._labels = network, labels
        self._sites = checked_sites(extras.get("sites"))
        self._hold(self._held.with_fixed_costs(extras.get("fixed_cost"), extras.get("plant_fixed_cost")))
