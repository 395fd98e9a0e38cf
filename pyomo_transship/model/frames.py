"""Write a ``NetworkModel`` as the tables that make it again, in the form that ``source.py`` describes."""

from __future__ import annotations

import numpy as np

from pyomo_transship.model.columns import Column, TableLayout
from pyomo_transship.model.features import FEATURES
from pyomo_transship.model.network import NetworkModel, label_series
from pyomo_transship.support.arrays import emptied
from pyomo_transship.support.deferred import pd


def as_tables(network: NetworkModel) -> dict[str, pd.DataFrame]:
    """Supply, hubs and demand are listed in full, which keeps every name and its position."""
    tables = {name: rows.copy() for name, rows in network.rows.items()}
    for layout in network.registry.stored_as("arrays"):
        columns = [column for column in network.registry.stored_in(layout.name) if _is_written(network, layout, column)]
        if columns and all(network.shape_of(layout.axes)):
            tables[layout.name] = _array_table(network, layout, columns)
    for feature in FEATURES:
        tables |= feature.write(network, tables)
    return {name: tables[name] for name in network.registry.layouts if name in tables}


def _is_written(network: NetworkModel, layout: TableLayout, column: Column) -> bool:
    return (layout.defines_names and column.name in layout.required) or network.uses(column)


def _array_table(network: NetworkModel, layout: TableLayout, columns: list[Column]) -> pd.DataFrame:
    """Return a row for each entry of some columns' arrays. There is a column of periods only if the values vary."""
    keys = [key for key in layout.keys if key != "period"]
    arrays = {column: network.values_along(column, ["period", *keys]) for column in columns}
    varies = not all(np.array_equal(array[1:], array[:-1], equal_nan=True) for array in arrays.values())
    if layout.starts_first:
        varies = any(array[1:].any() for array in arrays.values())
    shape = (network.period_count if varies else 1, *network.shape_of(keys))
    period, *at = np.indices(shape).reshape(len(shape), -1)
    table = {key: label_series(network.axis(key), positions) for key, positions in zip(keys, at, strict=True)}
    if varies:
        table["period"] = label_series(network.periods, period)
    for column, array in arrays.items():
        table[column.name] = _cells(column, array[: shape[0]].ravel())
    return pd.DataFrame(table)


def _cells(column: Column, values: np.ndarray) -> pd.Series | np.ndarray:
    if column.kind == "word":
        return label_series(column.choices, values)
    return emptied(values) if column.empty_cell() == np.inf else values.astype(float)
