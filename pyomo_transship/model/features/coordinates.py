"""The table ``sites``, whose coordinates serve the maps and give great-circle distances."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_transship.model import header_words as headers
from pyomo_transship.model.columns import Column, TableLayout
from pyomo_transship.model.features.feature import Feature
from pyomo_transship.model.header_words import words
from pyomo_transship.model.network import DISTANCE, EMPTY, NetworkModel, Nodes
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.deferred import pd

EARTH_RADIUS = 6371.0  # km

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

    def __init__(self, sites: pd.DataFrame | None, nodes: Nodes) -> None:
        row_of = {} if sites is None else {name: row for row, name in enumerate(sites["name"])}
        row = np.array([row_of.get(name, EMPTY) for name in nodes.names], np.intp)[nodes.name]
        degrees = (
            np.append([] if sites is None else sites[name].astype(float), np.nan)[row] for name in ("lat", "lon")
        )
        self._lat, self._lon = map(np.radians, degrees)
        self.is_placed = ~np.isnan(self._lat + self._lon)

    def kilometres(self, origin: Ints, destination: Ints) -> Floats:
        """Return the distances by the haversine formula, with NaN where either node has no coordinates."""
        lat, to_lat = self._lat[origin], self._lat[destination]
        across = np.cos(lat) * np.cos(to_lat) * np.sin((self._lon[origin] - self._lon[destination]) / 2) ** 2
        haversine = np.sin((lat - to_lat) / 2) ** 2 + across
        return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(haversine, 1.0)))


def with_great_circles(network: NetworkModel, sites: pd.DataFrame | None) -> NetworkModel:
    """Give each lane without a distance that of the great circle. A route gets that of its last lane."""
    distance, lanes = network.distances, network.lanes
    lacking = np.flatnonzero(np.isnan(distance))
    if sites is None or not len(lacking):
        return network
    origin, via, destination = (lanes[name].to_numpy()[lacking] for name in ("origin", "via", "destination"))
    origin = np.where(via == EMPTY, origin, np.append(network.nodes.of["hub"], EMPTY)[via])
    distance = distance.copy()
    distance[lacking] = Globe(sites, network.nodes).kilometres(origin, destination)
    return replace(network, lanes=lanes.assign(**{DISTANCE: distance}))
