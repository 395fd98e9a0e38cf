"""A file for each thing that the tables can say, and the registry that is gathered from them.

A new column is one ``Column`` in a feature's ``columns``. A new feature is one file, and one entry in ``FEATURES``.
"""

from __future__ import annotations

from pyomo_transship.model.columns import Registry, TableLayout
from pyomo_transship.model.features.coordinates import CoordinatesFeature
from pyomo_transship.model.features.demand import DemandFeature
from pyomo_transship.model.features.feature import Feature
from pyomo_transship.model.features.lane_limits import LaneLimitsFeature
from pyomo_transship.model.features.lanes import LanesFeature
from pyomo_transship.model.features.limits import LimitsFeature
from pyomo_transship.model.features.products import ProductsFeature
from pyomo_transship.model.features.rates import RatesFeature
from pyomo_transship.model.features.scenarios import ScenariosFeature
from pyomo_transship.model.features.sites import SitesFeature
from pyomo_transship.model.features.sourcing import SourcingFeature
from pyomo_transship.model.features.stock import StockFeature
from pyomo_transship.model.features.supply import SupplyFeature

FEATURES: tuple[type[Feature], ...] = (
    CoordinatesFeature,
    LanesFeature,
    RatesFeature,
    SupplyFeature,
    StockFeature,
    DemandFeature,
    SitesFeature,
    LaneLimitsFeature,
    LimitsFeature,
    SourcingFeature,
    ProductsFeature,
    ScenariosFeature,
)
"""The order is that of the rows and columns of the linear program, and of the notes."""

_FIRST_TABLES = (
    *("supply", "hubs", "demand", "routes", "inbound", "outbound", "direct", "lanes", "products", "sites"),
    *("plants", "customers", "periods", "stock", "rates", "limits", "scenarios"),
)
"""The order in which tables are read and stored. Any other table follows these."""


def _rank(layout: TableLayout) -> int:
    return _FIRST_TABLES.index(layout.name) if layout.name in _FIRST_TABLES else len(_FIRST_TABLES)


REGISTRY = Registry(
    sorted((layout for feature in FEATURES for layout in feature.tables), key=_rank),
    [column for feature in FEATURES for column in feature.columns],
)
