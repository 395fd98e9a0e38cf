"""The table ``sites``, whose coordinates serve the maps and give great-circle distances."""

from __future__ import annotations

import numpy as np

from pyomo_transship.model import header_words as headers
from pyomo_transship.model.columns import Column, TableLayout
from pyomo_transship.model.features.feature import Feature
from pyomo_transship.model.header_words import words
from pyomo_transship.model.network import EMPTY, Nodes
from pyomo_transship.model.source import TableSource
from pyomo_transship.support.arrays import Floats, Ints

_EARTH_RADIUS = 6371.0  # km

_TABLES_OF_SITES = ("supply", "hubs", "demand", "plants", "customers")


class CoordinatesFeature(Feature):
    tables = (
        TableLayout(
            "sites",
            {"name": headers.OWN | {"place"}},
            required=("name", "lat", "lon"),
            version=1,
            storage="apart",
            titles=words("site"),
        ),
    )
    columns = (
        Column("sites", "lat", words("lat latitude"), "price", version=1, also_in=_TABLES_OF_SITES),
        Column("sites", "lon", words("lon long lng longitude"), "price", version=1, also_in=_TABLES_OF_SITES),
    )


class Globe:
    """The position of each node, by the table ``sites``."""

    def __init__(self, source: TableSource, nodes: Nodes) -> None:
        codes, names = source.distinct("sites", "name")
        row_of = {names[code]: row for row, code in enumerate(codes) if code != EMPTY}
        row = np.array([row_of.get(name, EMPTY) for name in nodes.names], np.intp)[nodes.name]
        degrees = (np.append(source.numbers("sites", name), np.nan)[row] for name in ("lat", "lon"))
        self._lat, self._lon = map(np.radians, degrees)
        self.is_placed = ~np.isnan(self._lat + self._lon)

    def kilometres(self, origin: Ints, destination: Ints) -> Floats:
        """Return the distances by the haversine formula, with NaN where either node has no coordinates."""
        lat, to_lat = self._lat[origin], self._lat[destination]
        across = np.cos(lat) * np.cos(to_lat) * np.sin((self._lon[origin] - self._lon[destination]) / 2) ** 2
        haversine = np.sin((lat - to_lat) / 2) ** 2 + across
        return 2 * _EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(haversine, 1.0)))
