"""Safety stock: at a period's end a hub keeps a quantity, plus a cover of what it sent in that period.

With z the binary that is 1 if a candidate is open in this period and in the next, the row is

    kept + short - cover * sent >= quantity * z - cover * M * (1 - z).

M bounds what the hub can send while z is 0. That is nothing, unless it is about to close or has goods of its own.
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
from pyomo_transship.model.faults import few
from pyomo_transship.model.features.feature import Feature
from pyomo_transship.model.header_words import words
from pyomo_transship.model.network import CLOSED, EMPTY, NetworkModel
from pyomo_transship.model.source import TableSource
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.deferred import pd

_TABLE = "safety_stock"


def _column(name: str, synonyms: frozenset[str], **more: Any) -> Column:
    return Column(_TABLE, name, synonyms, more.pop("kind", "amount"), version=3, description="safety stock", **more)


def targets(answer: NetworkAnswer) -> Floats:
    """Return [T, r, n]: the stock that the rules ask of a plan."""
    network, arcs, plan = answer.network, answer.arcs, answer.plan
    sent = np.zeros(network.stock.shape)
    if plan is None:
        return sent
    hub = network.nodes.role["hub"][arcs.origin]
    own = hub != EMPTY
    np.add.at(sent, (arcs.period[own], hub[own], arcs.product[own]), answer.quantity[own])
    is_open = plan.open_periods("hub")
    stays_open = is_open & np.concatenate([is_open[1:], is_open[-1:]])
    quantity, cover = _amounts(network)
    return (quantity + cover * sent) * stays_open[:, :, None]


def safety_table(answer: NetworkAnswer) -> pd.DataFrame:
    """List hub, product, period, target and short, wherever stock is asked for."""
    target = targets(answer)
    period, hub, product = entries = np.nonzero(target > 0)
    short = np.maximum(target - answer.activity("kept"), 0.0)
    at = {"hub": hub, "product": product, "period": period}
    return answer.summed(at, target=target[entries], short=short[entries])


class SafetyStockFeature(Feature):
    tables = (
        TableLayout(
            _TABLE,
            {"hub": headers.HUB | headers.OWN, "product": headers.PRODUCT, "period": headers.PERIOD},
            required=("hub", "quantity"),
            version=3,
            storage="arrays",
            axes=("period", "hub", "product"),
            titles=words("safetystock safetystocks"),
            spreads_products=True,
        ),
    )
    columns = (
        _column("quantity", headers.QUANTITY | words("safetystock"), unit="quantity", change="safety_stock"),
        _column("cover", words("cover coverage"), unit="share", change="cover"),
        _column(
            "penalty",
            words("penalty") | words("penalty shortage shortfall", "cost"),
            kind="cost",
            default=np.inf,
            unit="money per unit",
            change="safety_penalty",
        ),
    )
    result_tables = {_TABLE: safety_table}

    @staticmethod
    def read(source: TableSource, network: NetworkModel) -> NetworkModel:
        is_blank = np.isnan(source.numbers(_TABLE, "quantity")) & np.isnan(source.numbers(_TABLE, "cover"))
        source.refuse(_TABLE, is_blank, "quantity", "give the rule a quantity or a cover")
        cause = "the penalty is negative; it must be zero or more"
        source.refuse(_TABLE, source.numbers(_TABLE, "penalty") < 0, "penalty", cause)
        return network

    @staticmethod
    def write(network: NetworkModel, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        """Only the rules that exist are listed."""
        if _TABLE not in tables:
            return {}
        rules = tables[_TABLE] if "quantity" in tables[_TABLE] else tables[_TABLE].assign(quantity=np.nan)
        return {_TABLE: rules[rules.filter(["quantity", "cover"]).notna().any(axis=1)].reset_index(drop=True)}

    @staticmethod
    def remarks(network: NetworkModel) -> Iterator[str]:
        cannot_keep = (network.has_safety_rule.any(axis=2) & (network.room == 0)).any(axis=0)
        if hubs := [network.labels.hub[at] for at in np.flatnonzero(cannot_keep)]:
            yield f"There is a rule for safety stock at {few(hubs)}, where the storage is 0."

    @staticmethod
    def faults(network: NetworkModel) -> Iterator[str]:
        if (network.values(f"{_TABLE}.penalty") < 0).any():
            yield "a penalty for safety stock is negative"

    @staticmethod
    def relaxed(network: NetworkModel) -> NetworkModel:
        """A candidate may be closed, and then has no rule. It keeps the room that the rule gives it."""
        is_lifted = network.has_safety_rule & network.hubs.is_choice[:, None]
        keys = (f"{_TABLE}.quantity", f"{_TABLE}.cover")
        return network.with_arrays({key: np.where(is_lifted, 0.0, network.values(key)) for key in keys})

    @staticmethod
    def discrete_rules(network: NetworkModel) -> Iterator[str]:
        if network.has_safety_rule[:, network.hubs.is_choice].any():
            yield "the safety stock of the candidate sites"

    def __init__(self, flows: Flows) -> None:
        super().__init__(flows)
        network = self.network
        self._quantity, self._cover = _amounts(network)
        self._has_row = (self._quantity + self._cover > 0) & (network.hubs.status != CLOSED)[:, None]
        if self._has_row.any():
            flows.declare_minimums(self._quantity)
        if self._cover.any():
            flows.growths.append(self._with_cover)

    def _with_cover(self, volume: Floats) -> Floats:
        """A hub also covers what it sends for the cover of the hubs that it feeds, so the factors multiply."""
        network, lanes = self.network, self.network.lanes
        feeders = lanes["origin"][~self.flows.is_sink[lanes["destination"]]]
        cover = self._cover.max(axis=(0, 2))
        feeds = np.isin(network.nodes.of["hub"], feeders)
        return volume * np.prod(1 + cover[feeds]) * (1 + cover.max())

    def add_columns(self) -> None:
        if self._has_row.any():
            penalty = _penalty(self.network)
            name = "the shortfall of the safety stock{product} at {hub}{period}"
            self._short = self.flows.add_amounts(
                "below_safety", name, "hub", self._has_row & (penalty < np.inf), penalty
            )

    def add_rows(self) -> None:
        if not self._has_row.any():
            return
        network, flows = self.network, self.flows
        _, n, r, _ = network.shape
        sent = flows.leaving.select(network.nodes.has("hub")[flows.leaving.site])
        sent = sent._replace(site=network.nodes.role["hub"][sent.site])
        gates = flows.keeping_gates
        may_send_closed = (gates != flows.gates["hub"]) | (network.has_own_goods & network.hubs.is_choice)
        waived = self._cover * np.where(may_send_closed[:, :, None] & (self._cover > 0), flows.ceilings.volume, 0.0)
        require_finite(network, "hub", np.isinf(waived).any(axis=(0, 2)))
        lower = np.where(network.hubs.is_choice[:, None], 0.0 - waived, self._quantity)
        self.builder.rows(
            flows.site_grid("safety_stock", "the safety stock{product} at {hub}{period}", "hub"),
            np.where(self._has_row, lower, -np.inf),
            np.inf,
            [
                flows.amounts("stock").by_product(r, n),
                self._short.by_product(r, n),
                sent.by_product(r, n, -self._cover[sent.entry]),
                flows.times_open(gates[:, :, None], self._quantity + waived),
            ],
        )

    def read_plan(self, values: Floats, arrays: dict[str, np.ndarray]) -> None:
        if self._has_row.any():
            arrays["below_safety"] = self.builder.column_families["below_safety"].full(values)

    @staticmethod
    def cost_items(answer: NetworkAnswer) -> dict[str, float]:
        if answer.plan is None or "below_safety" not in answer.plan.arrays:
            return {"safety stock": 0.0}
        short = answer.plan.arrays["below_safety"]
        return {"safety stock": float(short[short != 0] @ _penalty(answer.network)[short != 0])}


def _amounts(network: NetworkModel) -> tuple[Floats, Floats]:
    """Return [T, r, n] of the quantities and of the covers, with zero for none."""
    return np.nan_to_num(network.values(f"{_TABLE}.quantity")), np.nan_to_num(network.values(f"{_TABLE}.cover"))


def _penalty(network: NetworkModel) -> Floats:
    return network.values(f"{_TABLE}.penalty") * network.discount[:, None, None]
