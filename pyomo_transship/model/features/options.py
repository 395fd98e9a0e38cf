"""The table ``options``: the sizes in which a site may be had. An open site takes exactly one, for all periods.

The rows of ``sites.py`` and ``stock.py`` give such a site the best number of any of its options. This feature adds a
binary for each option, and rows that hold the site to the numbers of the one that it takes.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pyomo_transship.model import header_words as headers
from pyomo_transship.model.answers.answer import NetworkAnswer
from pyomo_transship.model.columns import Column, TableLayout
from pyomo_transship.model.compiler.ceilings import require_finite
from pyomo_transship.model.compiler.flows import Flows
from pyomo_transship.model.compiler.matrix import Family, FamilyAxis, Terms, grid
from pyomo_transship.model.faults import quoted
from pyomo_transship.model.features.feature import Feature, PrimalDual
from pyomo_transship.model.header_words import words
from pyomo_transship.model.network import CLOSED, EMPTY, SITE_ROLES, NetworkModel, label_series
from pyomo_transship.model.source import TableSource, repeats
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.deferred import pd

NUMBERS = ("capacity", "fixed_cost", "storage", "minimum")


def option_column(answer: NetworkAnswer) -> dict[str, Any]:
    m, _, r, _ = answer.network.shape
    taken = np.full(m + r, None, object)
    if answer.plan is not None and "options" in answer.network.rows:
        options = answer.network.rows["options"]
        for role, site, option in options[options["is_taken"]][["role", "site", "option"]].to_numpy():
            taken[site + (m if role == "hub" else 0)] = option
    return {"option": pd.Series(taken, dtype=object)}


class OptionsFeature(Feature):
    """A network keeps the table with a role and a position for each site, and with NaN for an empty cell."""

    tables = (
        TableLayout(
            "options",
            {"site": headers.HUB | headers.PLANT | words("site location facility"), "option": words("option size")},
            required=("site", "option", "capacity", "fixed_cost"),
            version=3,
            storage="rows",
            titles=words("siteoptions"),
            description="options",
        ),
    )
    columns = (
        Column("options", "capacity", headers.CAPACITY, "limit", version=3, unit="load", description="options"),
        Column("options", "fixed_cost", headers.FIXED_COST, "amount", version=3, unit="money", description="options"),
        Column("options", "storage", headers.STORAGE, "limit", version=3, unit="load", description="options"),
        Column("options", "minimum", headers.MINIMUM, "amount", version=3, unit="load", description="options"),
    )
    result_columns = {"sites": option_column}

    @staticmethod
    def read(source: TableSource, network: NetworkModel) -> NetworkModel:
        """A name that is both a plant's and a hub's means the hub."""
        if not source.count("options"):
            return network
        m = network.shape[0]
        site = source.positions("options", "site", (*network.labels.plant, *network.labels.hub), "plant or hub")
        option, names = source.distinct("options", "option")
        source.refuse("options", option == EMPTY, "option", "the option is empty; give it a name, such as 'small'")
        numbers = {name: source.numbers("options", name) for name in NUMBERS}
        is_plant = (site >= 0) & (site < m)
        cause = "a plant keeps no stock; give the storage to a hub of its name"
        source.refuse("options", is_plant & ~np.isnan(numbers["storage"]), "storage", cause)
        at = {
            "role": pd.Series(np.where(is_plant, "plant", "hub"), dtype=object),
            "site": np.where(is_plant, site, site - m),
        }
        rows = np.flatnonzero((site >= 0) & (option >= 0))
        options = pd.DataFrame({**at, "option": label_series(names, option), **numbers}).iloc[rows]
        later = rows[repeats([site[rows], option[rows]])[1]]
        source.fault_each(
            "options", later, "option", lambda row: f"repeated option {quoted(names[option[row]])}; keep one"
        )
        network = network.with_rows("options", options.reset_index(drop=True))
        source.fault_each("options", rows[_crossed(network)], "minimum", lambda _: "the minimum is above the capacity")
        return network

    @staticmethod
    def write(network: NetworkModel, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        if "options" not in network.rows:
            return {}
        options = network.rows["options"]
        unused = [name for name in ("storage", "minimum") if options[name].isna().all()]
        return {"options": options.assign(site=_site_names(network, options)).drop(columns=["role", *unused])}

    @staticmethod
    def faults(network: NetworkModel) -> Iterator[str]:
        for row in _crossed(network):
            yield f"the minimum of the option {network.rows['options']['option'][row]!r} is above its capacity"

    @staticmethod
    def relaxed(network: NetworkModel) -> NetworkModel:
        """Each site has the best number of any of its options."""
        if "options" not in network.rows:
            return network
        arrays = {"hubs.storage": network.room}
        for role in SITE_ROLES:
            sites = network.facilities(role)
            arrays |= {f"{role}s.{name}": getattr(sites, name) for name in ("capacity", "minimum", "fixed_cost")}
        return network.with_arrays(arrays).with_rows("options", network.rows["options"][:0])

    @staticmethod
    def discrete_rules(network: NetworkModel) -> Iterator[str]:
        if "options" in network.rows:
            yield "one option for each site"

    def __init__(self, flows: Flows) -> None:
        super().__init__(flows)
        network = self.network
        self._options: dict[str, pd.DataFrame] = {}
        if "options" in network.rows:  # The options of a closed site get no columns.
            rows = network.rows["options"]
            is_closed = [
                network.facilities(role).status[site] == CLOSED for role, site in rows[["role", "site"]].to_numpy()
            ]
            self.network = network = network.with_rows("options", rows[~np.array(is_closed)])
            self._options = {role: options for role in SITE_ROLES if (options := network.options(role)) is not None}
        self._binaries: dict[str, Ints] = {}
        for role in self._options:
            flows.declare_minimums(network.by_option(role, "minimum", network.values(f"{role}s.minimum")))

    def add_columns(self) -> None:
        network = self.network
        for role, options in self._options.items():
            site, sites = options["site"].to_numpy(), network.facilities(role)
            cost = np.nan_to_num(network.by_option(role, "fixed_cost", network.values(f"{role}s.fixed_cost")))
            each = np.arange(len(site))
            axes = {role: FamilyAxis(network.axis(role), site), "option": FamilyAxis(list(options["option"]), each)}
            self._binaries[role] = self.builder.columns(
                Family(f"{role}_option", f"the option {{option}} of {{{role}}}", axes, each),
                (cost - sites.fixed_cost[site]) * network.discount[0],
                upper=1.0,
                is_whole=True,
            )

    def add_rows(self) -> None:
        for role, options in self._options.items():
            site = options["site"].to_numpy()
            self._add_one_option(role, site)
            self._add_load_rows(role, site)
            if role == "hub" and (options["storage"].notna().any() or self.network.has_own_goods[site].any()):
                self._add_storage_rows(site)

    def _add_one_option(self, role: str, site: Ints) -> None:
        sites = self.network.facilities(role)
        has_row = np.isin(np.arange(len(sites.status)), site)
        opening = self.builder.column_families[f"{role}_open"]
        self.builder.rows(
            grid(f"{role}_one_option", f"the choice of one option for {{{role}}}", {role: self.network.axis(role)}),
            np.where(has_row, sites.is_surely_open, -np.inf),
            np.where(has_row, sites.is_surely_open, np.inf),
            [(site, self._binaries[role], 1.0), (opening.keys, opening.members, -1.0)],
        )

    def _add_load_rows(self, role: str, site: Ints) -> None:
        """In a period in which the site is closed, the largest of the minimums is taken off."""
        network, flows = self.network, self.flows
        sites = network.facilities(role)
        load = flows.passing[role].by_weight(network.weight, len(sites.status))
        given = network.by_option(role, "capacity", network.values(f"{role}s.capacity"))
        capacity = np.minimum(given, flows.ceilings.of(role, site, network.weight))
        if role == "hub":
            self._is_cut_down = capacity < given
        self._add_maximum(role, site, "option_limit", "the capacity of", load, capacity)

        minimum = network.by_option(role, "minimum", network.values(f"{role}s.minimum"))
        largest = np.zeros(sites.minimum.shape)
        np.maximum.at(largest.T, site, minimum.T)
        ever = np.full(len(sites.status), EMPTY)
        ever[sites.is_choice] = self.builder.column_families[f"{role}_open"].members
        waived = np.where(flows.gates[role] != ever, largest, 0.0)
        terms = [load, self._times_option(role, site, minimum)]
        terms += [flows.times_open(ever, -waived), flows.times_open(flows.gates[role], waived)]
        lower = np.where(largest > sites.minimum, 0.0, -np.inf)
        self.builder.rows(self._grid(role, "option_minimum", "the minimum of"), lower, np.inf, terms)

    def _add_storage_rows(self, site: Ints) -> None:
        """A hub that takes no option, or one without storage, keeps nothing, not even what has no weight."""
        network, flows = self.network, self.flows
        room = network.by_option("hub", "storage", network.own_room)
        kept = flows.amounts("stock")
        counts = {"option_storage": network.weight, "option_weightless": np.where(network.weight == 0, 1.0, 0.0)}
        for name, count in counts.items():
            most = flows.ceilings.volume[count > 0] @ count[count > 0]
            allowed = np.minimum(room, most) if name == "option_storage" else np.where(room > 0, most, 0.0)
            if count.any():
                self._add_maximum("hub", site, name, "the storage at", kept.by_weight(count, network.shape[2]), allowed)

    def _add_maximum(self, role: str, site: Ints, name: str, phrase: str, load: Terms, most: Floats) -> None:
        """Hold a load to ``most`` [T, options] of the option that its site takes."""
        every = np.arange(len(self.network.axis(role)))
        require_finite(self.network, role, np.isin(every, site[np.isinf(most).any(axis=0)]))
        upper = np.tile(np.where(np.isin(every, site), 0.0, np.inf), len(most))
        self.builder.rows(self._grid(role, name, phrase), -np.inf, upper, [load, self._times_option(role, site, most)])

    def _grid(self, role: str, name: str, phrase: str) -> Family:
        axes = {"period": self.network.periods, role: self.network.axis(role)}
        return grid(f"{role}_{name}", f"{phrase} the option of {role} {{{role}}}{{period}}", axes)

    def _times_option(self, role: str, site: Ints, amounts: Floats) -> Terms:
        """Return ``-amounts`` [T, options] times the options' binaries, as terms of rows [T, sites]."""
        keys = np.arange(len(amounts))[:, None] * len(self.network.axis(role)) + site
        return keys.ravel(), np.tile(self._binaries[role], len(amounts)), -amounts.ravel()

    def read_plan(self, values: Floats, arrays: dict[str, np.ndarray]) -> None:
        if "options" in self.flows.network.rows:
            arrays["option"] = np.zeros(len(self.flows.network.rows["options"]), bool)
        for role, options in self._options.items():
            arrays["option"][options.index] = values[self._binaries[role]] > 0

    def read_prices(self, point: PrimalDual, prices: dict[str, Floats]) -> None:
        if "hub" in self._options:
            duals = np.minimum(self.builder.row_families["hub_option_limit"].full(point.duals), 0.0)
            is_taken = point.values[self._binaries["hub"]] > 0
            hub = self._options["hub"]["site"].to_numpy()[is_taken]
            is_priced = ~self._is_cut_down[:, is_taken] & point.plan.open_periods("hub")[:, hub]
            prices["hub"][:, hub] += np.where(is_priced, duals[:, hub], 0.0)


def _site_names(network: NetworkModel, options: pd.DataFrame) -> pd.Series:
    position = options["site"].to_numpy() + np.where(options["role"] == "hub", network.shape[0], 0)
    return label_series((*network.labels.plant, *network.labels.hub), position)


def _crossed(network: NetworkModel) -> Ints:
    """Return the options whose minimum is above their capacity, either of which may be their site's."""
    rows: list[int] = []
    for role in SITE_ROLES:
        if (options := network.options(role)) is not None:
            least, most = (network.by_option(role, x, network.values(f"{role}s.{x}")) for x in ("minimum", "capacity"))
            rows += list(options.index[(least > most).any(axis=0)])
    return np.array(rows, np.intp)
