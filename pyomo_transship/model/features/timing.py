"""When to open: a site with a ``running_cost`` pays it in each period in which it is open, and may change once.

Such a candidate has a binary for each period. They never rise for an existing site, and never fall for another. The
largest of them, that of the first or of the last period, is the binary of ``sites.py`` that says if it is ever open.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_transship.model.answers.answer import NetworkAnswer
from pyomo_transship.model.columns import Column
from pyomo_transship.model.compiler.ceilings import require_finite
from pyomo_transship.model.compiler.flows import Amounts
from pyomo_transship.model.compiler.matrix import Family, grid
from pyomo_transship.model.features.feature import Feature
from pyomo_transship.model.header_words import words
from pyomo_transship.model.network import CLOSED, EMPTY, SITE_ROLES, NetworkModel, label_series
from pyomo_transship.support.arrays import Bools, Floats, Ints

_RUNNING_COST = Column(
    "hubs",
    "running_cost",
    words("runningcost"),
    "amount",
    version=3,
    unit="money",
    meaning="the cost of having the site open for one period",
    makes_choice=True,
    description="running costs",
)


def running_costs(network: NetworkModel, role: str) -> Floats:
    """Return [T, sites], discounted."""
    return np.nan_to_num(network.values(f"{role}s.running_cost")) * network.discount[:, None]


def is_timed(network: NetworkModel, role: str) -> Bools:
    """Return [sites]: which have a running cost."""
    return np.asarray(~np.isnan(network.values(f"{role}s.running_cost")).all(axis=0))


def change_columns(answer: NetworkAnswer) -> dict[str, Any]:
    """Give the first period in which each site is open, and the first in which an existing one is closed."""
    network = answer.network
    existing = np.concatenate([network.values(f"{role}s.existing") for role in SITE_ROLES])
    opens = closes = np.full(len(existing), EMPTY)
    if answer.plan is not None and network.periods:
        is_open = np.hstack([answer.plan.open_periods(role) for role in SITE_ROLES])
        opens = np.where(is_open.any(axis=0), is_open.argmax(axis=0), EMPTY)
        closes = np.where(existing & ~is_open[-1], is_open.argmin(axis=0), EMPTY)
    return {"opens": label_series(network.periods, opens), "closes": label_series(network.periods, closes)}


class TimingFeature(Feature):
    columns = (_RUNNING_COST, replace(_RUNNING_COST, table="plants", also_in=("supply",)))
    result_columns = {"sites": change_columns}

    def add_columns(self) -> None:
        network = self.network
        self._roles = [role for role in SITE_ROLES if is_timed(network, role).any()]
        for role in self._roles:
            gates = self.flows.gates[role]
            is_new = is_timed(network, role) & (gates != EMPTY)
            ever = np.where(network.values(f"{role}s.existing"), 0, network.period_count - 1)
            is_new[ever, np.arange(len(ever))] = False
            family = self._grid(role, "open_in", "the running of").only(is_new.ravel())
            gates[is_new] = self.builder.columns(family, 0.0, upper=1.0, is_whole=True)
            self.flows.pay_while_open(role, running_costs(network, role))

    def add_rows(self) -> None:
        for role in self._roles:
            self._add_single_change(role)
        if "hub" in self._roles:
            self._add_stock_rows()
        if "plant" in self._roles:
            self._add_arrival_rows()

    def _grid(self, role: str, name: str, phrase: str) -> Family:
        axes = {"period": self.network.periods, role: self.network.axis(role)}
        return grid(f"{role}_{name}", f"{phrase} {role} {{{role}}}{{period}}", axes)

    def _add_single_change(self, role: str) -> None:
        gates = self.flows.gates[role]
        earlier = np.concatenate([gates[:1], gates[:-1]])
        sign = np.where(self.network.values(f"{role}s.existing"), 1.0, -1.0) * (gates != earlier)
        terms = [self.flows.times_open(gates, -sign), self.flows.times_open(earlier, sign)]
        self.builder.rows(
            self._grid(role, "change", "the single change of"), -np.inf, np.where(sign, 0.0, np.inf), terms
        )

    def _add_stock_rows(self) -> None:
        """A hub is open when it is given stock, and keeps some only if it is open in the next period too."""
        network, flows = self.network, self.flows
        may_close = is_timed(network, "hub") & ~network.hubs.is_surely_open
        is_needed = network.stock.any(axis=2) & may_close
        family = self._grid("hub", "stocked", "the need to be open for the stock at")
        terms = [flows.times_open(flows.gates["hub"], -np.ones(is_needed.shape))]
        self.builder.rows(family, np.where(is_needed, 1.0, -np.inf), np.inf, terms)
        room = network.room if network.weight.all() else np.where(network.room > 0, np.inf, 0.0)
        self._add_gate(
            "hub", "keeping", "the need to be open to keep stock at", flows.amounts("stock"), room, may_close
        )

    def _add_arrival_rows(self) -> None:
        """Nothing passes through a closed plant. A site that is also a hub or a customer receives as such."""
        network, flows, nodes = self.network, self.flows, self.network.nodes
        arriving = flows.arriving.select(nodes.is_only("plant")[flows.arriving.site])
        arriving = arriving._replace(site=nodes.role["plant"][arriving.site])
        may_close = is_timed(network, "plant") & ~network.plants.is_surely_open
        may_close &= np.isin(np.arange(len(may_close)), arriving.site)
        most = np.full(network.plants.capacity.shape, np.inf)
        self._add_gate("plant", "receiving", "the need to be open to receive at", arriving, most, may_close)

    def _add_gate(self, role: str, name: str, phrase: str, amounts: Amounts, most: Floats, may_close: Bools) -> None:
        """Hold some columns to zero while their site is closed. A weightless product counts as 1."""
        network, flows = self.network, self.flows
        weight = np.where(network.weight > 0, network.weight, 1.0)
        is_candidate = may_close & (network.facilities(role).status != CLOSED)
        most = np.where(is_candidate, np.minimum(most, flows.ceilings.volume @ weight), 0.0)
        require_finite(network, role, np.isinf(most.max(axis=0)))
        gates: Ints = flows.keeping_gates if role == "hub" else flows.gates[role]
        upper = np.broadcast_to(np.where(may_close, 0.0, np.inf), most.shape)
        terms = [amounts.by_weight(weight, len(may_close)), flows.times_open(gates, most)]
        self.builder.rows(self._grid(role, name, phrase), -np.inf, upper, terms)

    def read_plan(self, values: Floats, arrays: dict[str, np.ndarray]) -> None:
        for role in self._roles:
            gates = self.flows.gates[role]
            is_opened = np.append(values, 0.0)[gates] > 0  # EMPTY picks the last
            arrays[f"{role}_open_in"] = self.network.facilities(role).is_surely_open | is_opened

    @staticmethod
    def cost_items(answer: NetworkAnswer) -> dict[str, float]:
        paid = [answer.paid_while_open(role, running_costs(answer.network, role)).sum() for role in SITE_ROLES]
        return {"running": float(sum(paid))}
