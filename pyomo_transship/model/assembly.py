"""Make a ``NetworkModel`` from tables. This is the only way from tables to a model.

The names come first. Then every table of arrays is read as its columns declare, and then each feature checks what its
columns mean and reads whatever is not an array.
"""

from __future__ import annotations

import math
from collections.abc import Hashable

import numpy as np

from pyomo_transship.forms.labels import Labels
from pyomo_transship.model.columns import Column, TableLayout
from pyomo_transship.model.faults import few, listed, quoted
from pyomo_transship.model.features import FEATURES, REGISTRY
from pyomo_transship.model.network import EMPTY, LANE_TABLES, NetworkModel, Nodes, array_type, lane_frame, spread
from pyomo_transship.model.source import UNKNOWN, TableSource, repeats
from pyomo_transship.model.validation import ONLY_PRODUCT
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.memory import require_memory

_BYTES_PER_ENTRY = 24


def assemble(source: TableSource) -> NetworkModel:
    """Return the network. It lacks the rows at fault, so it is of use only if ``source`` ends with no fault."""
    network = _without_numbers(source)
    for layout in REGISTRY.stored_as("arrays"):
        if source.count(layout.name):
            network = network.with_arrays(ArrayTable(source, layout, network).arrays())
    for layout in REGISTRY.stored_as("rows"):
        if source.count(layout.name):
            network = network.with_rows(layout.name, source.tables[layout.name].reset_index(drop=True))
    for feature in FEATURES:
        network = feature.read(source, network)
    return network


def _without_numbers(source: TableSource) -> NetworkModel:
    labels = Labels(
        plant=source.names(("supply", "plant")),
        product=_products(source),
        hub=_hubs(source),
        customer=source.names(("demand", "customer")),
    )
    is_one_list = [table for table in LANE_TABLES if table in source.tables and table != "rates"] == ["lanes"]
    if is_one_list:
        one_site = {*labels.plant, *labels.hub, *labels.customer}
    else:
        one_site = set(source.names(("lanes", "from"), ("lanes", "to")))
    return NetworkModel(
        REGISTRY,
        labels,
        Nodes.make(labels, one_site),
        lane_frame(0),
        periods=source.names(("periods" if source.count("periods") else "demand", "period")),
        modes=source.names(*((table, "mode") for table in LANE_TABLES)),
        is_one_list=is_one_list,
    )


def _hubs(source: TableSource) -> tuple[Hashable, ...]:
    """Without a table of hubs, the lanes and legs imply them. Routes alone do not."""
    if "hubs" in source.tables or not any(table in source.tables for table in ("inbound", "outbound", "lanes")):
        return source.names(("hubs", "hub"))
    known = set(source.names(("supply", "plant"), ("demand", "customer")))
    passed = [name for name in source.names(("lanes", "from"), ("lanes", "to")) if name not in known]
    named = source.names(*((table, "hub") for table in ("inbound", "outbound", "routes")))
    if hubs := tuple(dict.fromkeys([*named, *passed])):
        verb = "is taken as a hub" if len(hubs) == 1 else "are taken as hubs"
        source.notes.append(f"There is no table of hubs, so {few(hubs)} {verb} without limit.")
    return hubs


def _products(source: TableSource) -> tuple[Hashable, ...]:
    """Supply and demand name the products, and a catalogue that has them all may list more."""
    products = source.names(("supply", "product"), ("demand", "product"))
    catalogue = source.names(("products", "product"))
    if set(products) <= set(catalogue):
        products = tuple(dict.fromkeys([*products, *catalogue]))
    for table in (*LANE_TABLES, "stock"):
        products = products or source.names((table, "product"))
    return products or (ONLY_PRODUCT,)


class ArrayTable:
    """A table whose rows are entries of arrays. A row without a period is an entry in each period."""

    def __init__(self, source: TableSource, layout: TableLayout, network: NetworkModel) -> None:
        self._source = source
        self._network = network
        self._layout = layout
        self._table = layout.name
        self._shape = network.shape_of(layout.axes)
        self._require_room()
        at = {axis: self._positions(axis) for axis in layout.axes}
        self._rows = np.arange(source.count(self._table))[source.sound_rows(*at.values())]
        self._at = {axis: positions[self._rows] for axis, positions in at.items()}
        if layout.starts_first:
            self._at["period"] = np.maximum(self._at["period"], 0)
        if layout.spreads_products:
            self._spread_products()
        self._period = self._at.get("period", np.zeros(len(self._rows), np.int32))
        self._refuse_repeats()

    def arrays(self) -> dict[str, np.ndarray]:
        """Return a read-only array for each column that the table has, by key."""
        copy, period = spread(self._period, self._network.period_count)
        index = tuple(period if axis == "period" else self._at[axis][copy] for axis in self._layout.axes)
        arrays: dict[str, np.ndarray] = {}
        for column in REGISTRY.stored_in(self._table):
            if not self._source.has(self._table, column.name):
                continue
            values = self._values(column)
            if REGISTRY.axes(column) == self._layout.axes:
                array = np.full(self._shape, column.default, np.float64)
                array[index] = values[copy]
            else:
                array = self._once(column, values)
            if not np.isnan(column.default):
                array[np.isnan(array)] = column.default
            arrays[column.key] = array.astype(array_type(column), copy=False)
            arrays[column.key].flags.writeable = False
        return arrays

    def _spread_products(self) -> None:
        copy, product = spread(self._at["product"], self._network.shape[1])
        is_kept = (self._at["product"][copy] != EMPTY) | (self._network.demand.max(axis=(0, 2), initial=0) > 0)[product]
        self._rows = self._rows[copy[is_kept]]
        self._at = {axis: at[copy[is_kept]] for axis, at in self._at.items()} | {"product": product[is_kept]}

    def _require_room(self) -> None:
        sizes = zip(self._shape, self._layout.axes, strict=True)
        size = " x ".join(f"{count:,} {axis}s" for count, axis in sizes if count > 1)
        what = f"The table {self._table}, as {size},"
        require_memory(_BYTES_PER_ENTRY * math.prod(self._shape), what, "Split the problem.")

    def _positions(self, axis: str) -> Ints:
        source = self._source
        table = self._table
        known = self._network.axis(axis)
        if axis == "product" and self._layout.spreads_products:
            return source.positions(table, axis, known, optional=True)
        implies_product = axis == "product" and axis not in self._layout.required and not source.names((table, axis))
        if not implies_product:
            return source.positions(table, axis, known, optional=axis == "period")
        if len(known) == 1:
            return np.zeros(source.count(table), np.int32)
        source.fault(table, None, None, f"needs a column 'product', since there are several: {listed(known)}")
        return np.full(source.count(table), UNKNOWN)

    def _refuse_repeats(self) -> None:
        source, table = self._source, self._table
        axes = [axis for axis in self._at if axis != "period"]
        earlier, later = repeats([self._at[axis] for axis in axes], (self._period, self._network.period_count))
        column = next((axis for axis in axes if source.has(table, axis)), None)

        def cause(pair: int) -> str:
            at = {axis: positions[later[pair]] for axis, positions in self._at.items()}
            names = [f"{axis} {quoted(self._network.axis(axis)[i])}" for axis, i in at.items() if i != EMPTY]
            first = source.places.row_name(table, self._rows[earlier[pair]])
            advice = "keep one"
            if self._period[earlier[pair]] != self._period[later[pair]]:
                advice = "a row without a period holds in each one, so give every row its period"
            elif self._layout.spreads_products:
                advice = "keep one; a row without a product holds for each that has demand"
            return f"repeated entry: {', '.join(names)} is already in {first}; {advice}"

        source.faults.fault_each(
            np.arange(len(later)), lambda pair: source.places.entry(table, self._rows[later[pair]], column), cause
        )

    def _values(self, column: Column) -> Floats:
        """Return the number or the choice in each sound row, with NaN where the default holds."""
        source, table = self._source, self._table
        if column.kind == "word":
            choice = source.words(table, column.name, column.choices, optional=True)
            return np.where(choice < 0, np.nan, choice)[self._rows]
        blank = column.empty_cell()
        if not isinstance(blank, str):
            return source.numbers(table, column.name, blank if blank != column.default else np.nan)[self._rows]
        values = source.numbers(table, column.name)
        source.refuse(table, np.isnan(values), column.name, f"the {column.name} is empty; {blank}")
        return values[self._rows]

    def _once(self, column: Column, values: Floats) -> Floats:
        """Return the array of a column that holds for all periods, on which a site's rows must agree."""
        axes = REGISTRY.axes(column)
        index = tuple(self._at[axis] for axis in axes)
        given = np.flatnonzero(~np.isnan(values))
        array = np.full(self._network.shape_of(axes), np.nan)
        first_last = given[::-1]  # Of several assignments to one entry, the last stays.
        array[tuple(positions[first_last] for positions in index)] = values[first_last]
        differing = given[array[index][given] != values[given]]
        owner = "site" if len(axes) == 1 else " and ".join(reversed(axes))
        cause = (
            f"the {column.name} differs from this {owner}'s earlier row; "
            "it holds for all periods together, so give it once"
        )
        self._source.fault_each(self._table, self._rows[differing], column.name, lambda _: cause)
        return array
