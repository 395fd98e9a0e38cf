"""Great-circle distances between sites."""

from __future__ import annotations

import numpy as np

from pyomo_transship.model.network import Nodes
from pyomo_transship.model.source import Source
from pyomo_transship.support.arrays import Floats, Ints

_EARTH_RADIUS = 6371.0  # km


class Globe:
    """Where the nodes are, by the table ``sites``."""

    def __init__(self, source: Source, nodes: Nodes) -> None:
        codes, names = source.distinct("sites", "name")
        row = {names[code]: row for row, code in enumerate(codes) if code >= 0}
        at = np.array([row.get(name, -1) for name in nodes.names])[nodes.name]
        self._lat, self._lon = (
            np.radians(np.append(source.numbers("sites", column), np.nan))[at] for column in ("lat", "lon")
        )
        self.is_placed = ~np.isnan(self._lat + self._lon)

    def kilometres(self, origin: Ints, destination: Ints) -> Floats:
        """NaN where either node has no coordinates."""
        lat, to_lat = self._lat[origin], self._lat[destination]
        across = np.cos(lat) * np.cos(to_lat) * np.sin((self._lon[origin] - self._lon[destination]) / 2) ** 2
        return 2 * _EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(np.sin((lat - to_lat) / 2) ** 2 + across, 1.0)))
