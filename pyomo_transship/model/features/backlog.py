"""Backlog: demand with a ``late_cost`` may be delivered in a later period.

A column counts what is owed to a customer at a period's end. It stands in for goods in that period's balance, and adds
to the demand of the next. There is none for the last period.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pyomo_transship.model.answers.answer import NetworkAnswer
from pyomo_transship.model.columns import Column
from pyomo_transship.model.features.feature import Feature
from pyomo_transship.model.header_words import words
from pyomo_transship.model.network import NetworkModel
from pyomo_transship.support.arrays import Floats

LATE_COST = Column(
    "demand",
    "late_cost",
    words("late lateness backlog backorder", "cost penalty"),
    "amount",
    version=3,
    is_per_period=False,
    unit="money per unit",
    meaning="the cost of one unit that waits for a period",
    description="backlog",
)


def late_column(answer: NetworkAnswer) -> dict[str, Any]:
    return {"late": np.nan if answer.plan is None else np.moveaxis(answer.plan.late, 0, -1).ravel() + 0.0}


class BacklogFeature(Feature):
    columns = (LATE_COST,)
    result_columns = {"demand": late_column}

    def add_columns(self) -> None:
        flows, network = self.flows, self.network
        if not network.uses(LATE_COST):
            return
        self._may_owe = ((network.deliverable > 0) & network.may_be_late).swapaxes(1, 2)
        exists = self._may_owe.copy()
        exists[-1] = False
        owed = flows.add_amounts(
            "late", "what is owed{product} to {customer}{period}", "customer", exists, _cost(network)
        )
        flows.add_to_balance(owed, "customer", 1.0)
        flows.add_to_balance(owed._replace(period=owed.period + 1), "customer", -1.0)

    def add_rows(self) -> None:
        """No delivery is negative. At a customer that also sends, a debt could otherwise be sent on as goods."""
        flows, network = self.flows, self.network
        if not network.uses(LATE_COST):
            return
        _, n, _, s = network.shape
        has_row = self._may_owe & ~flows.is_sink[network.nodes.of["customer"], None]
        self.builder.rows(
            flows.site_grid("backlog_limit", "the backlog{product} at {customer}{period}", "customer"),
            -np.inf,
            np.where(has_row, network.demand.swapaxes(1, 2), np.inf),
            (amounts.by_product(s, n, factor) for amounts, factor in flows.added["customer"]),
        )

    def read_plan(self, values: Floats, arrays: dict[str, np.ndarray]) -> None:
        if self.network.uses(LATE_COST):
            arrays["late"] = self.builder.column_families["late"].full(values)

    @staticmethod
    def cost_items(answer: NetworkAnswer) -> dict[str, float]:
        if answer.plan is None or not answer.network.uses(LATE_COST):
            return {"late": 0.0}
        return {"late": float((answer.plan.late * _cost(answer.network)).sum())}


def _cost(network: NetworkModel) -> Floats:
    """Return [T, s, n], discounted."""
    return np.nan_to_num(network.values(LATE_COST)).T * network.discount[:, None, None]
