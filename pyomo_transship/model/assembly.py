"""Tables to a ``NetworkModel``."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping

import numpy as np

from pyomo_transship.forms.labels import Labels
from pyomo_transship.model.lanes import read_lanes
from pyomo_transship.model.limits import read_limits
from pyomo_transship.model.network import (
    EMPTY,
    LANE_TABLES,
    STATUSES,
    Facilities,
    NetworkModel,
    Nodes,
    combined,
    spread,
)
from pyomo_transship.model.source import Source, few, first_repeat
from pyomo_transship.model.validation import ONLY_PRODUCT
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.memory import require_memory

_BYTES_PER_ENTRY = 24


def assemble(source: Source) -> NetworkModel:
    _require_tables(source)
    labels = _labels(source)
    periods = source.names(("periods" if source.count("periods") else "demand", "period"))
    axes = {**labels._asdict(), "period": periods}
    supply = _Grid(source, "supply", axes, "period", "plant", "product")
    demand = _Grid(source, "demand", axes, "period", "product", "customer")
    hubs = _Grid(source, "hubs", axes, "period", "hub")
    products = _Grid(source, "products", axes, "product")
    source.refuse("demand", np.isnan(source.numbers("demand", "quantity")), "quantity", "the quantity is empty")
    source.refuse("stock", np.isnan(source.numbers("stock", "quantity")), "quantity", "the quantity is empty")

    is_one_list = [table for table in LANE_TABLES if table in source.tables and table != "rates"] == ["lanes"]
    in_lanes = source.names(("lanes", "from"), ("lanes", "to"))
    nodes = Nodes.make(labels, {*labels.plant, *labels.hub, *labels.customer} if is_one_list else set(in_lanes))
    modes = source.names(*((table, "mode") for table in LANE_TABLES))
    axes |= {"mode": modes, "from": nodes.names, "to": nodes.names}
    lanes = read_lanes(source, nodes, axes)
    return NetworkModel(
        labels,
        periods,
        modes,
        nodes,
        lanes,
        read_limits(source, lanes, axes),
        plants=_facilities(_Grid(source, "plants", axes, "period", "plant")),
        hubs=_facilities(hubs),
        supply=supply.array("quantity", empty=np.inf, unlisted=0.0),
        production_cost=supply.array("cost", 0.0),
        demand=demand.array("quantity", 0.0),
        penalty=demand.array("penalty", np.inf),
        handling_cost=hubs.array("cost", 0.0),
        storage=hubs.array("storage", np.nan),
        holding_cost=hubs.array("holding_cost", np.nan),
        stock=_Grid(source, "stock", axes, "hub", "product").array("quantity", 0.0),
        weight=products.array("weight", 1.0),
        is_whole=products.array("whole", 0.0) != 0,
        is_single_source=_Grid(source, "customers", axes, "customer").array("single_source", 0.0) != 0,
        rates=source.tables["rates"].copy() if source.count("rates") else None,
        is_one_list=is_one_list,
    )


def _require_tables(source: Source) -> None:
    for table, site in (("supply", "plant"), ("demand", "customer")):
        if table not in source.tables:
            source.fault(table, None, None, f"the table {table!r} is missing; it has the columns {site}, quantity")
        if not source.count(table):
            source.fault(table, None, None, "has no rows below its header")
    if not any(table in source.tables for table in LANE_TABLES):
        advice = "give 'lanes', or 'inbound' and 'outbound', or 'routes', 'direct' or 'rates'"
        source.fault("lanes", None, None, f"the costs are missing; {advice}")
    if repeat := first_repeat(source.distinct("periods", "period")[0]):
        source.fault("periods", repeat[1], "period", "repeated period; keep one")


def _labels(source: Source) -> Labels:
    plants, customers = source.names(("supply", "plant")), source.names(("demand", "customer"))
    hubs = source.names(("hubs", "hub"))
    if "hubs" not in source.tables:
        known = {*plants, *customers}
        passed = [name for name in source.names(("lanes", "from"), ("lanes", "to")) if name not in known]
        named = source.names(*((table, "hub") for table in ("inbound", "outbound", "routes")))
        if hubs := tuple(dict.fromkeys([*named, *passed])):
            verb = "is taken as a hub" if len(hubs) == 1 else "are taken as hubs"
            source.notes.append(f"There is no table of hubs, so {few(hubs)} {verb} without limit.")
    products = source.names(("supply", "product"), ("demand", "product"))
    catalogue = source.names(("products", "product"))
    if set(products) <= set(catalogue):
        products = tuple(dict.fromkeys([*products, *catalogue]))
    products = products or source.names(*((table, "product") for table in (*LANE_TABLES, "stock")))
    return Labels(plants, products or (ONLY_PRODUCT,), hubs, customers)


class _Grid:
    """A table whose rows are entries of arrays. A row without a period is an entry in each."""

    def __init__(self, source: Source, table: str, labels: Mapping[str, tuple[Hashable, ...]], *axes: str) -> None:
        self.source, self.table, self.labels, self.axes = source, table, labels, axes
        self.shape = tuple(len(labels[axis]) or int(axis == "period") for axis in axes)
        size = " x ".join(f"{count:,} {axis}s" for count, axis in zip(self.shape, axes, strict=True) if count > 1)
        require_memory(_BYTES_PER_ENTRY * math.prod(self.shape), f"The table {table}, as {size},", "Split the problem.")
        self.at = {axis: self._positions(axis) for axis in axes}
        period = self.at.get("period", np.zeros(source.count(table), np.int32))
        others = [self.at[axis] for axis in axes if axis != "period"]
        if repeat := first_repeat(combined(*others), (period, self.shape[0])):
            self._refuse_repeat(*repeat)
        self._row, period = spread(period, self.shape[0])
        self._index = tuple(period if axis == "period" else self.at[axis][self._row] for axis in axes)

    def _positions(self, axis: str) -> Ints:
        source, known = self.source, self.labels[axis]
        if axis == "product" and not source.names((self.table, axis)):
            if len(known) > 1 and source.count(self.table):
                source.fault(self.table, None, None, f"needs a column 'product', since there are several: {few(known)}")
            return np.zeros(source.count(self.table), np.int32)
        return source.positions(self.table, axis, known, optional=axis == "period")

    def _refuse_repeat(self, earlier: int, later: int) -> None:
        names = [f"{axis} {self.labels[axis][at[later]]!r}" for axis, at in self.at.items() if at[later] != EMPTY]
        is_mixed = "period" in self.at and self.at["period"][earlier] != self.at["period"][later]
        advice = "a row without a period holds in each one, so give every row its period" if is_mixed else "keep one"
        site = next(axis for axis in self.axes[::-1] if axis != "product" or len(self.axes) == 1)
        self.source.fault(self.table, later, site, f"repeated entry: {', '.join(names)} has an earlier row; {advice}")

    def array(self, column: str, empty: float, unlisted: float | None = None) -> Floats:
        array = np.full(self.shape, empty if unlisted is None else unlisted)
        array[self._index] = self.source.numbers(self.table, column, empty)[self._row]
        array.flags.writeable = False
        return array

    def once(self, column: str, values: Floats) -> Floats:
        """One value for each site, which its rows for several periods must agree on. NaN is none."""
        site, is_given = self.at[self.axes[-1]], ~np.isnan(values)
        array = np.full(self.shape[-1], np.nan)
        array[site[is_given][::-1]] = values[is_given][::-1]
        cause = f"the {column} differs from this site's earlier row; it holds for all periods together, so give it once"
        self.source.refuse(self.table, is_given & (array[site] != values), column, cause)
        return array

    def note_missing_periods(self) -> None:
        is_listed = np.zeros(self.shape, bool)
        is_listed[self._index] = True
        partly = [self.labels[self.axes[-1]][at] for at in np.flatnonzero(is_listed.any(0) & ~is_listed.all(0))]
        if partly:
            words = f"The table {self.table} lacks some periods of {few(partly)}; in those they have no limit or cost."
            self.source.notes.append(words)


def _facilities(grid: _Grid) -> Facilities:
    source, table = grid.source, grid.table
    grid.note_missing_periods()
    is_crossed = source.numbers(table, "minimum") > source.numbers(table, "capacity")
    source.refuse(table, is_crossed, "minimum", "the minimum is above the capacity")
    fixed_cost = source.numbers(table, "fixed_cost")
    source.refuse(table, np.isinf(fixed_cost), "fixed_cost", "the fixed cost is infinite; give the status 'closed'")
    status = source.words(table, "status", STATUSES, optional=True)
    return Facilities(
        grid.array("capacity", np.inf),
        grid.array("minimum", 0.0),
        grid.once("fixed_cost", fixed_cost),
        np.nan_to_num(grid.once("status", np.where(status == EMPTY, np.nan, status)), nan=EMPTY).astype(np.int32),
    )
