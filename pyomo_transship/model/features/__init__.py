"""A file for each thing that the tables can say, and the registry that is gathered from them.

A new column is one ``Column`` in a feature's ``columns``. A new feature is one file, and one entry in ``FEATURES``.
"""

from __future__ import annotations

from pyomo_transship.model.columns import Registry, TableLayout
from pyomo_transship.model.features.backlog import BacklogFeature
from pyomo_transship.model.features.baseline import BaselineFeature
from pyomo_transship.model.features.change_costs import ChangeCostsFeature
from pyomo_transship.model.features.coordinates import CoordinatesFeature
from pyomo_transship.model.features.demand import DemandFeature
from pyomo_transship.model.features.discounting import DiscountingFeature
from pyomo_transship.model.features.feature import Feature
from pyomo_transship.model.features.groups import GroupsFeature
from pyomo_transship.model.features.lane_limits import LaneLimitsFeature
from pyomo_transship.model.features.lanes import LanesFeature
from pyomo_transship.model.features.lead_times import LeadTimesFeature
from pyomo_transship.model.features.limits import LimitsFeature
from pyomo_transship.model.features.options import OptionsFeature
from pyomo_transship.model.features.products import ProductsFeature
from pyomo_transship.model.features.rates import RatesFeature
from pyomo_transship.model.features.recipes import RecipesFeature
from pyomo_transship.model.features.safety_stock import SafetyStockFeature
from pyomo_transship.model.features.scenarios import ScenariosFeature
from pyomo_transship.model.features.service import ServiceFeature
from pyomo_transship.model.features.sites import SitesFeature
from pyomo_transship.model.features.sourcing import SourcingFeature
from pyomo_transship.model.features.stock import StockFeature
from pyomo_transship.model.features.supply import SupplyFeature
from pyomo_transship.model.features.timing import TimingFeature

FEATURES: tuple[type[Feature], ...] = (
    CoordinatesFeature,
    GroupsFeature,
    DiscountingFeature,
    LanesFeature,
    RatesFeature,
    LeadTimesFeature,
    SupplyFeature,
    RecipesFeature,
    StockFeature,
    DemandFeature,
    BacklogFeature,
    SitesFeature,
    OptionsFeature,
    TimingFeature,
    ChangeCostsFeature,
    SafetyStockFeature,
    LaneLimitsFeature,
    LimitsFeature,
    ServiceFeature,
    SourcingFeature,
    ProductsFeature,
    BaselineFeature,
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
