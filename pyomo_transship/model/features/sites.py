"""Plants and hubs: their capacities and minimums, the cost of handling, and the choice to open them.

The *load* of a site is the weight that a plant makes, or that arrives at a hub, in one period. A site with a fixed cost
and no status has a binary y, and the variable bounds ``minimum * y <= load <= capacity * y``. There the capacity is
first cut down to the most that any best plan needs, which ``compiler/ceilings.py`` finds.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_transship.model import header_words as headers
from pyomo_transship.model.answers.answer import NetworkAnswer, named
from pyomo_transship.model.columns import Column, TableLayout
from pyomo_transship.model.compiler.ceilings import require_finite
from pyomo_transship.model.compiler.flows import Flows
from pyomo_transship.model.compiler.matrix import Terms, grid
from pyomo_transship.model.faults import few
from pyomo_transship.model.features.feature import Feature, PrimalDual
from pyomo_transship.model.header_words import words
from pyomo_transship.model.network import CLOSED, EMPTY, OPEN, SITE_ROLES, NetworkModel
from pyomo_transship.model.source import TableSource
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.deferred import pd

_HUB_CAPACITY = Column(
    "hubs",
    "capacity",
    headers.CAPACITY | headers.QUANTITY | {"throughput"},
    "limit",
    version=1,
    default=np.inf,
    unit="load",
    meaning="the most for a whole period",
    fits_four_index=True,
)
_PLANT_CAPACITY = replace(
    _HUB_CAPACITY,
    table="plants",
    synonyms=headers.CAPACITY,
    version=2,
    fits_four_index=False,
    description="plant capacities",
)
_HANDLING_COST = Column(
    "hubs",
    "cost",
    headers.COST | words("- unit variable", "handling throughput", "cost fee") | {"handling"},
    "price",
    version=1,
    default=0.0,
    unit="money per unit",
    meaning="the cost of one unit",
    paid_on="arrived",
    item="handling",
    change="handling_cost",
    fits_four_index=True,
)
_OPENING = (
    Column(
        "hubs",
        "minimum",
        headers.MINIMUM,
        "amount",
        version=2,
        default=0.0,
        blank=np.nan,
        unit="load",
        meaning="the least in all",
        description="minimums at sites",
    ),
    Column(
        "hubs",
        "fixed_cost",
        headers.FIXED_COST,
        "amount",
        version=2,
        is_per_period=False,
        unit="money",
        meaning="the cost of having the site open",
        range_of_change="price",
        description="fixed costs",
    ),
    Column(
        "hubs",
        "status",
        words("status"),
        "word",
        version=2,
        default=EMPTY,
        spellings={
            **dict.fromkeys(["open", "opened", "active"], "open"),
            **dict.fromkeys(["closed", "close", "inactive"], "closed"),
            "existing": "existing",
            "candidate": "candidate",
            **dict.fromkeys(["", "optional", "potential"]),
        },
        is_per_period=False,
        description="closed sites",
    ),
)
"""The columns that hubs and plants have alike. A plant's may also stand in supply."""


def hubs_table(answer: NetworkAnswer) -> pd.DataFrame:
    used = None if answer.plan is None else answer.arrived_weight()
    columns = {"capacity": answer.network.hubs.capacity, "used": used, "price": answer.price("hub")}
    return answer.by_period(["hub"], columns)


def sites_table(answer: NetworkAnswer) -> pd.DataFrame:
    """List the plants and then the hubs, with the fixed cost that each pays. A choice not yet made is None."""
    network = answer.network
    is_open: list[bool | None] = []
    for role in SITE_ROLES:
        sites = network.facilities(role)
        unsolved = np.where(sites.is_choice, np.array(None), sites.is_surely_open)
        is_open += (unsolved if answer.plan is None else answer.plan.is_open[role]).tolist()
    names = [*network.labels.plant, *network.labels.hub]
    fixed_cost = np.nan_to_num(np.concatenate([network.plants.fixed_cost, network.hubs.fixed_cost]))
    fixed_cost *= network.discount[0]
    return pd.DataFrame(
        {
            "site": named(names, np.arange(len(names))),
            "role": [role for role in SITE_ROLES for _ in network.axis(role)],
            "open": is_open,
            "fixed_cost": fixed_cost * np.array(is_open, float) + 0.0,
        }
    )


class SitesFeature(Feature):
    tables = (
        TableLayout(
            "hubs",
            {"hub": headers.HUB | headers.OWN, "period": headers.PERIOD},
            required=("hub", "capacity"),
            version=1,
            storage="arrays",
            axes=("period", "hub"),
            titles=words("hub warehouse warehouses depot depots dc dcs"),
            defines_names=True,
        ),
        TableLayout(
            "plants",
            {"plant": headers.PLANT | headers.FROM | headers.OWN, "period": headers.PERIOD},
            required=("plant",),
            version=2,
            storage="arrays",
            axes=("period", "plant"),
        ),
    )
    columns = (
        _HUB_CAPACITY,
        _HANDLING_COST,
        *_OPENING,
        _PLANT_CAPACITY,
        *(replace(column, table="plants", also_in=("supply",)) for column in _OPENING),
    )
    result_tables = {"hubs": hubs_table, "sites": sites_table}

    @staticmethod
    def read(source: TableSource, network: NetworkModel) -> NetworkModel:
        for role in SITE_ROLES:
            table = f"{role}s"
            is_crossed = source.numbers(table, "minimum") > source.numbers(table, "capacity")
            source.refuse(table, is_crossed, "minimum", "the minimum is above the capacity")
            _note_missing_periods(source, network, role)
        return network

    @staticmethod
    def is_idle(column: Column, network: NetworkModel) -> bool:
        """The status "open" says nothing new unless there is a fixed cost, which counts by itself."""
        return column.name == "status" and not (network.values(column) == CLOSED).any()

    @staticmethod
    def relaxed(network: NetworkModel) -> NetworkModel:
        """Every candidate is open, and has no minimum."""
        for role in SITE_ROLES:
            sites = network.facilities(role)
            minimum = np.where(sites.is_choice, 0.0, sites.minimum)
            status = np.where(sites.is_choice, OPEN, sites.status)
            network = network.with_arrays({f"{role}s.minimum": minimum, f"{role}s.status": status})
        return network

    @staticmethod
    def discrete_rules(network: NetworkModel) -> Iterator[str]:
        if any(sites.minimum[:, sites.is_choice].any() for sites in (network.plants, network.hubs)):
            yield "the minimums of the candidate sites"

    def __init__(self, flows: Flows) -> None:
        super().__init__(flows)
        self._capacity: dict[str, Floats] = {}  # for each role [T, sites], the capacity as it stands in the rows
        for role in SITE_ROLES:
            flows.declare_minimums(self.network.facilities(role).minimum)

    def add_columns(self) -> None:
        for role in SITE_ROLES:
            sites = self.network.facilities(role)
            family = grid(f"{role}_open", f"the opening of {{{role}}}", {role: self.network.axis(role)})
            cost = np.nan_to_num(sites.fixed_cost) * self.network.discount[0]
            gates = self.flows.gates[role] = np.full(sites.capacity.shape, EMPTY)
            gates[:, sites.is_choice] = self.builder.columns(
                family.only(sites.is_choice), cost[sites.is_choice], upper=1.0, is_whole=True
            )
            self.flows.offset += float(cost[sites.is_surely_open].sum())

    def add_rows(self) -> None:
        for role in SITE_ROLES:
            self._add_load_rows(role)
            self._add_closure_rows(role)

    def _add_load_rows(self, role: str) -> None:
        sites = self.network.facilities(role)
        weight = self.network.weight
        load = self.flows.passing[role].by_weight(weight, len(sites.status))
        capacity = self._capacity[role] = self._tightened(role, sites.capacity, weight)
        has_minimum = sites.minimum > 0

        lower = np.where(sites.is_surely_open & has_minimum, sites.minimum, -np.inf)
        upper = np.where(sites.is_surely_open, capacity, np.where(sites.is_choice, 0.0, np.inf))
        self._rows(role, "limit", "the {side} of", lower, upper, [load, self._times_opening(role, capacity)])
        lower = np.where(sites.is_choice & has_minimum, 0.0, -np.inf)
        self._rows(role, "minimum", "the minimum of", lower, np.inf, [load, self._times_opening(role, sites.minimum)])

    def _add_closure_rows(self, role: str) -> None:
        """Count units, since no capacity keeps a weightless product out of a site that is closed or not opened."""
        sites = self.network.facilities(role)
        passing = self.flows.passing[role]
        shape = _, count = sites.capacity.shape
        units = passing.by_weight(np.ones(self.network.shape[1]), count)
        upper = np.broadcast_to(np.where(sites.status == CLOSED, 0.0, np.inf), shape)
        self._rows(role, "closed", "the closure of", -np.inf, upper, [units])

        counts_weightless = np.where(self.network.weight == 0, 1.0, 0.0)
        if counts_weightless.any():
            most = self._tightened(role, np.full(shape, np.inf), counts_weightless)
            terms = [passing.by_weight(counts_weightless, count), self._times_opening(role, most)]
            upper = np.broadcast_to(np.where(sites.is_choice, 0.0, np.inf), shape)
            self._rows(role, "weightless", "the need to open", -np.inf, upper, terms)

    def _rows(
        self, role: str, name: str, phrase: str, lower: Floats | float, upper: Floats | float, terms: list[Terms]
    ) -> None:
        axes = {"period": self.network.periods, role: self.network.axis(role)}
        self.builder.rows(grid(f"{role}_{name}", f"{phrase} {role} {{{role}}}{{period}}", axes), lower, upper, terms)

    def _times_opening(self, role: str, amounts: Floats) -> Terms:
        """Return the terms ``-amounts * y`` for the candidates. ``amounts`` is [T, sites]."""
        return self.flows.times_open(self.flows.gates[role], amounts)

    def _tightened(self, role: str, capacity: Floats, weight: Floats) -> Floats:
        """Return the capacities [T, sites], with those of the candidates cut down to their ceilings."""
        chosen = np.flatnonzero(self.network.facilities(role).is_choice)
        if not len(chosen):
            return capacity
        capacity = capacity.copy()
        capacity[:, chosen] = np.minimum(capacity[:, chosen], self.flows.ceilings.of(role, chosen, weight))
        require_finite(self.network, role, np.isinf(capacity).any(axis=0) & self.network.facilities(role).is_choice)
        return capacity

    def read_plan(self, values: Floats, arrays: dict[str, np.ndarray]) -> None:
        for role in SITE_ROLES:
            is_opened = self.builder.column_families[f"{role}_open"].full(values) > 0
            arrays[f"{role}_open"] = self.network.facilities(role).is_surely_open | is_opened

    def read_prices(self, point: PrimalDual, prices: dict[str, Floats]) -> None:
        """More capacity is worth nothing at a closed hub, nor at one whose row has a lower ceiling in its place."""
        duals = np.minimum(self.builder.row_families["hub_limit"].full(point.duals), 0.0)
        is_worthless = (self._capacity["hub"] < self.network.hubs.capacity) | ~point.plan.open_periods("hub")
        prices["hub"] = np.where(is_worthless, 0.0, duals)

    @staticmethod
    def cost_items(answer: NetworkAnswer) -> dict[str, float]:
        return {"fixed": sites_table(answer)["fixed_cost"].sum()}


def _note_missing_periods(source: TableSource, network: NetworkModel, role: str) -> None:
    """Note the sites that have rows for some periods and not for all."""
    table = f"{role}s"
    site, names = source.distinct(table, role)
    has_period = source.distinct(table, "period")[0] != EMPTY
    counts = np.bincount(site[has_period & (site != EMPTY)], minlength=len(names))
    lacking = {names[code] for code in np.flatnonzero((counts > 0) & (counts < network.period_count))}
    if partly := [name for name in network.axis(role) if name in lacking]:
        source.notes.append(
            f"The table {table} lacks some periods of {few(partly)}; in those they have no limit or cost."
        )
