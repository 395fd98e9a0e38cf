"""``Problem`` is the public face of a ``ProblemModel``: it offers the constructors, the attributes and ``changed``."""

from __future__ import annotations

import copy
import os
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from pyomo_transship.compat import former_states
from pyomo_transship.model import states
from pyomo_transship.model.from_arrays import ArrayArguments, Extras
from pyomo_transship.model.problem_model import ProblemModel
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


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

    _model: ProblemModel  # all that the problem holds; the parts of the package below ``api`` are given only this

    def __init__(
        self, supply: ArrayLike, capacity: ArrayLike, demand: ArrayLike, cost: Any, **extras: Unpack[Extras]
    ) -> None:
        self._model = ArrayArguments(supply, capacity, demand, extras).with_route_costs(cost)

    @classmethod
    def _of(cls, model: ProblemModel) -> Self:
        problem = cls.__new__(cls)
        problem._model = model
        return problem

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
        return cls._of(ArrayArguments(supply, capacity, demand, extras).with_legs(inbound, outbound))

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
        return cls._of(ArrayArguments(supply, capacity, demand, extras).with_listed_routes(routes))

    @classmethod
    def from_tables(cls, *, decimal: str | None = None, **tables: pd.DataFrame | None) -> Problem:
        """A problem from DataFrames: supply, demand, the lanes, and any other table of ``docs/tables.md``.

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
        from pyomo_transship.tables.reading import read_frames  # It loads pandas, which arrays do not need.

        return cls._of(read_frames(tables, decimal))

    def changed(
        self,
        what: str | pd.DataFrame | None = None,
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
        option: Any = None,
        input: Any = None,
        close: Any = None,
        open: Any = None,
    ) -> Problem:
        """A new problem with one change. It shares every array that the change leaves alone; chain calls for more.

        Args:
            what: "supply", "demand", "penalty", "capacity", "minimum", "fixed_cost", "production_cost",
                "handling_cost", "holding_cost", "storage", "stock" or "weight"; a limit's "maximum"; or "cost", or that
                of one leg: "inbound", "transfer", "outbound" or "direct". Of a study: "opening_cost", "closing_cost",
                "existing", "single_source", and a service rule's "share" or "max_distance". Of a supply plan:
                "lead_time", "recipe", "safety_stock", "cover", "safety_penalty", "late_cost", "running_cost" or
                "discount". Or, with no other argument, rows of a table like ``scenarios``, such as ``Result.mend``.
            to, times, plus: exactly one of a new value, a factor and an amount to add. The last two leave infinite
                entries as they are.
            plant, product, hub, customer, period, mode: a label, a group or a list of them. The default is all.
            lane: the names of a lane's two ends. Either may be a group, or None for any.
            limit: a name in the table ``limits`` or ``service``, or a list of them.
            option, input: one of a site's options; an input of a recipe.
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
        where |= {"period": period, "mode": mode, "lane": lane, "limit": limit, "option": option, "input": input}
        where = {axis: names for axis, names in where.items() if names is not None}
        amounts = {"to": to, "times": times, "plus": plus}
        sets_status = close is not None or open is not None
        sets_numbers = what is not None or bool(where) or any(amount is not None for amount in amounts.values())
        model = self._model
        if hasattr(what, "columns"):
            if sets_status or where or any(amount is not None for amount in amounts.values()):
                raise InputError("a table of changes takes no other argument; chain another call for more")
            return self._with(model.after_table(what))
        if sets_numbers or not sets_status:
            model = model.changed(what, amounts, where)
        return self._with(model.with_statuses(close, open))

    def _with(self, model: ProblemModel) -> Self:
        """Return a copy that holds another model, and keeps any attribute that the user has set."""
        problem = copy.copy(self)
        problem._model = model
        return problem

    @property
    def scenarios(self) -> dict[Hashable, Problem]:
        """The problem of each scenario in the table ``scenarios``, ready for ``solve_many``.

        Example:
            >>> import pyomo_transship as pt
            >>> list(pt.example("design").scenarios)
            ['Growth', 'Dear fuel', 'No Kassel', 'Keep Poznan']
        """
        return {name: self._with(model) for name, model in self._model.scenarios().items()}

    @property
    def baseline(self) -> Problem | None:
        """The problem of today, whose flows are held to the table ``baseline``. None without that table.

        Example:
            >>> import pyomo_transship as pt
            >>> pt.solve(pt.example("study").baseline).status
            'optimal'
        """
        return self._with(self._model.today()) if self._model.has_baseline else None

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """The numbers of plants, products, hubs and customers."""
        return self._model.shape

    @property
    def supply(self) -> Floats:
        """[m, n]. With periods it has one more axis in front, as have ``capacity``, ``demand`` and ``penalty``."""
        return self._by_period(self._model.form.supply)

    @property
    def capacity(self) -> Floats:
        return self._by_period(self._model.form.capacity)

    @property
    def demand(self) -> Floats:
        return self._by_period(self._model.form.demand)

    @property
    def penalty(self) -> Floats:
        return self._by_period(self._model.form.penalty)

    def _by_period(self, array: Floats) -> Floats:
        """A network model always has an axis of periods, which is shown only if the problem names some."""
        network = self._model.network
        return array if network is None or network.periods else array[0]

    @property
    def weight(self) -> Floats:
        return self._model.form.weight

    @property
    def fixed_cost(self) -> Floats:
        """[r], NaN for a hub that has none."""
        network = self._model.network
        return np.full(self.shape[2], np.nan) if network is None else network.values("hubs.fixed_cost").copy()

    @property
    def plant_fixed_cost(self) -> Floats:
        """[m], NaN for a plant that has none."""
        network = self._model.network
        return np.full(self.shape[0], np.nan) if network is None else network.values("plants.fixed_cost").copy()

    @property
    def cost(self) -> Floats | None:
        """[m, n, r, s] when the costs are a dense array, else None. Beyond the paper's model they are no arrays."""
        return self._model.cost_arrays.get("cost")

    @property
    def inbound(self) -> Floats | None:
        """[m, n, r] when the costs are legs, else None."""
        return self._model.cost_arrays.get("inbound")

    @property
    def outbound(self) -> Floats | None:
        """[n, r, s] when the costs are legs, else None."""
        return self._model.cost_arrays.get("outbound")

    @property
    def direct(self) -> Floats | None:
        """[m, n, s], or None when there are no direct routes or they are among the listed routes."""
        return self._model.cost_arrays.get("direct")

    @property
    def periods(self) -> list[Hashable]:
        """In their order; empty for a problem without periods."""
        return list(self._model.periods)

    @property
    def notes(self) -> list[str]:
        """What was assumed or left out, or looks wrong."""
        return list(self._model.notes)

    @property
    def plants(self) -> list[Hashable]:
        return list(self._model.labels.plant)

    @property
    def products(self) -> list[Hashable]:
        return list(self._model.labels.product)

    @property
    def hubs(self) -> list[Hashable]:
        return list(self._model.labels.hub)

    @property
    def customers(self) -> list[Hashable]:
        return list(self._model.labels.customer)

    @property
    def sites(self) -> pd.DataFrame | None:
        return None if self._model.sites is None else self._model.sites.copy()

    def __repr__(self) -> str:
        return f"<Problem: {self._model.size_in_words(' x ')}>"

    def __copy__(self) -> Self:
        problem = self._of(self._model)
        vars(problem).update(vars(self))
        return problem

    def __getstate__(self) -> dict[str, Any]:
        """Return versioned plain data, so that a pickle names no internal class."""
        attributes = dict(vars(self))
        return states.problem_state(attributes.pop("_model"), attributes)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = former_states.upgraded_problem(state)
        self._model = states.problem_from_state(state)
        vars(self).update(state["attributes"])


def problem_model(problem: Problem) -> ProblemModel:
    """Return the model behind a problem, for the parts of the package that are above ``api``."""
    return problem._model


def problem_of(model: ProblemModel) -> Problem:
    """Return the public face of a model, for the parts of the package that are above ``api``."""
    return Problem._of(model)


def read(
    path: str | os.PathLike[str],
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    mapping: Mapping[str, Any] | str | os.PathLike[str] | None = None,
) -> Problem:
    """Read a problem from a folder of CSV files or of workbooks, or from one Excel workbook.

    Whatever is left out or assumed, such as an extra column or a code page, is in ``problem.notes``, and is reported
    in a ``UserWarning``.

    Args:
        decimal: "." or ",", the decimal mark of numbers stored as text. By default the numbers must show it.
        encoding: that of CSV files which are not Unicode, such as "cp1250". By default it is inferred.
        mapping: which of your files or sheets is which table, and which column is which, as a dictionary or a JSON
            file: ``{"Orders.csv": {"table": "demand", "columns": {"Tonnage": "quantity"}}}``.

    Raises:
        InputError: with the file, row, column and cause of every fault, and a mapping if one could mend them.

    Example:
        >>> import pyomo_transship as pt
        >>> pt.write(pt.example(), "network.xlsx", overwrite=True)
        >>> pt.read("network.xlsx").products
        ['Water', 'Juice', 'Cereal', 'Coffee']
    """
    from pyomo_transship.tables.reading import read_files  # It loads pandas, which arrays do not need.

    return Problem._of(read_files(path, decimal, encoding, mapping))
