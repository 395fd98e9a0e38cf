"""Every table that can be read: those that the features register, and ``nodes``, which is split into others."""

from __future__ import annotations

from collections.abc import Mapping

from pyomo_transship.model import header_words as headers
from pyomo_transship.model.columns import TableLayout
from pyomo_transship.model.features import REGISTRY
from pyomo_transship.model.header_words import words
from pyomo_transship.tables.schema import Schema


def _schema(layout: TableLayout) -> Schema:
    columns = REGISTRY.columns_in(layout.name).values()
    numbers = {column.name: column.synonyms for column in columns if column.is_number}
    choices = {column.name: column.synonyms for column in columns if not column.is_number}
    return Schema(layout.keys, numbers, layout.required, layout.matrix, layout.titles, choices)


_NODES = Schema(
    {"name": headers.OWN | {"node", "city"}, "product": headers.PRODUCT, "period": headers.PERIOD},
    {
        "quantity": headers.QUANTITY | words("balance net netsupply netflow supplydemand"),
        "supply": words("supply"),
        "demand": words("demand netdemand"),
        "capacity": headers.CAPACITY | {"throughput"},
        **{name: column.synonyms for name, column in REGISTRY.columns_in("sites").items()},
    },
    ("name",),
)

SCHEMAS: Mapping[str, Schema] = {
    **{name: _schema(layout) for name, layout in REGISTRY.layouts.items()},
    "nodes": _NODES,
}
