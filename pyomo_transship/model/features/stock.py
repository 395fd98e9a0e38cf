"""Stock: what a hub has at the start or has on its way, and what it may keep from one period to the next.

A column counts what a hub keeps of a product at a period's end. It leaves that period's balance and enters the next
one's. A row holds the weight of all that is kept to the hub's ``storage``.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from pyomo_transship.model import header_words as headers
from pyomo_transship.model.answers.answer import NetworkAnswer
from pyomo_transship.model.columns import Column, TableLayout
from pyomo_transship.model.compiler.matrix import grid
from pyomo_transship.model.faults import few
from pyomo_transship.model.features.feature import Feature
from pyomo_transship.model.header_words import words
from pyomo_transship.model.network import NetworkModel
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.deferred import pd


def stock_table(answer: NetworkAnswer) -> pd.DataFrame:
    stock = answer.activity("kept")
    period, hub, product = kept = np.nonzero(stock > 0)
    return answer.summed({"hub": hub, "product": product, "period": period}, quantity=stock[kept])


class StockFeature(Feature):
    tables = (
        TableLayout(
            "stock",
            {"hub": headers.HUB | headers.OWN, "product": headers.PRODUCT, "period": headers.PERIOD},
            required=("hub", "quantity"),
            version=2,
            storage="arrays",
            axes=("period", "hub", "product"),
            starts_first=True,
            matrix=("hub", "product"),
            titles=headers.STOCK,
        ),
    )
    columns = (
        Column(
            "hubs",
            "storage",
            headers.STORAGE,
            "limit",
            version=2,
            unit="load",
            meaning="the most that may be in stock",
            description="stock",
        ),
        Column(
            "hubs",
            "holding_cost",
            words("- unit inventory", "holding carrying storage inventory", "cost") | {"holding"},
            "amount",
            version=2,
            unit="money per unit",
            meaning="the cost of keeping one unit for a period",
            paid_on="kept",
            item="holding",
            range_of_change="price",
            description="stock",
        ),
        Column(
            "stock",
            "quantity",
            headers.QUANTITY | headers.STOCK,
            "amount",
            version=2,
            default=0.0,
            unit="quantity",
            meaning="the total for a period",
            change="stock",
            description="stock",
        ),
    )
    result_tables = {"stock": stock_table}

    @staticmethod
    def write(network: NetworkModel, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        """Only the stock that exists is listed."""
        if "stock" not in tables:
            return {}
        stock = tables["stock"]
        return {"stock": stock[stock["quantity"] > 0].reset_index(drop=True)}

    @staticmethod
    def remarks(network: NetworkModel) -> Iterator[str]:
        cannot_stay = network.stock[0].any(axis=1) & (network.room[0] == 0)
        if hubs := [network.labels.hub[at] for at in np.flatnonzero(cannot_stay)]:
            yield (
                f"The stock at {few(hubs)} must all leave in the first period, "
                "since there is no storage or holding_cost."
            )

    @staticmethod
    def format_version(network: NetworkModel) -> int:
        return 3 if network.stock[1:].any() else 2

    @staticmethod
    def is_idle(column: Column, network: NetworkModel) -> bool:
        """A storage of zero at every hub leaves nothing to keep, whatever keeping would cost."""
        return column.name in ("storage", "holding_cost") and not network.room.any()

    def add_columns(self) -> None:
        flows, network = self.flows, self.network
        flows.inflow[:, network.nodes.of["hub"]] += network.stock
        can_keep = np.repeat(network.room[:, :, None] > 0, network.shape[1], axis=2)
        if flows.surplus == 0 and not network.stock.any() and not network.has_safety_rule.any():
            can_keep[-1] = False  # Then some best plan has nothing left at the end.
        name = "the stock{product} at {hub}{period}"
        self._kept = flows.add_amounts("stock", name, "hub", can_keep, network.unit_cost("kept"))
        carried = self._kept.select(self._kept.period + 1 < network.period_count)
        flows.add_to_balance(self._kept, "hub", -1.0)
        flows.add_to_balance(carried._replace(period=carried.period + 1), "hub", 1.0)

    def add_rows(self) -> None:
        network = self.network
        axes = {"period": network.periods, "hub": network.labels.hub}
        family = grid("storage_limit", "the storage at {hub}{period}", axes)
        self.builder.rows(family, -np.inf, network.room, [self._kept.by_weight(network.weight, network.shape[2])])

    def read_plan(self, values: Floats, arrays: dict[str, np.ndarray]) -> None:
        arrays["stock"] = self.builder.column_families["stock"].full(values)
