"""Demand: what each customer asks for in each period, and the penalty at which it may go unmet.

The rows that meet the demand are the balances of ``compiler/flows.py``. This feature adds a column for what is unmet.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from pyomo_transship.model import header_words as headers
from pyomo_transship.model.answers.answer import NetworkAnswer
from pyomo_transship.model.columns import Column, TableLayout
from pyomo_transship.model.features.feature import Feature, PrimalDual
from pyomo_transship.model.header_words import words
from pyomo_transship.model.network import NetworkModel, label_series
from pyomo_transship.model.source import TableSource, repeats
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.deferred import pd

_QUANTITY = headers.QUANTITY | words("demand order ordered required forecast", "qty quantity volume")
_QUANTITY |= words("demand required requirement forecast ordered customerdemand")
_PENALTY = words("penalty penalties") | words("penalty shortage stockout lostsale lostsales unmet", "cost penalty")


def demand_table(answer: NetworkAnswer) -> pd.DataFrame:
    quantity = answer.network.demand.swapaxes(1, 2)
    columns = {"quantity": quantity, "unmet": answer.planned("unmet"), "price": answer.price("demand")}
    return answer.by_period(["customer", "product"], columns)


class DemandFeature(Feature):
    tables = (
        TableLayout(
            "demand",
            {
                "customer": headers.CUSTOMER | headers.TO | headers.OWN,
                "product": headers.PRODUCT,
                "period": headers.PERIOD,
            },
            required=("customer", "quantity"),
            version=1,
            storage="arrays",
            axes=("period", "product", "customer"),
            matrix=("customer", "product"),
            titles=words("demands customers"),
            defines_names=True,
        ),
        TableLayout(
            "periods",
            {"period": headers.PERIOD | {"name"}},
            required=("period",),
            version=2,
            storage="apart",
            axes=("period",),
            titles=words("period"),
        ),
    )
    columns = (
        Column(
            "demand",
            "quantity",
            _QUANTITY,
            "amount",
            version=1,
            default=0.0,
            blank="write 0 if nothing is wanted",
            blank_in_matrix=0.0,
            unit="quantity",
            meaning="the total for a period",
            change="demand",
            fits_four_index=True,
        ),
        Column(
            "demand",
            "penalty",
            _PENALTY,
            "cost",
            version=1,
            default=np.inf,
            unit="money per unit",
            meaning="the cost of one unit of unmet demand",
            fits_four_index=True,
        ),
    )
    result_tables = {"demand": demand_table}

    @staticmethod
    def read(source: TableSource, network: NetworkModel) -> NetworkModel:
        _, later = repeats([source.distinct("periods", "period")[0]])
        source.fault_each("periods", later, "period", lambda _: "repeated period; keep one")
        return network

    @staticmethod
    def write(network: NetworkModel, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        """The table of periods is always written, since it fixes their order."""
        if not network.periods:
            return {}
        periods = pd.DataFrame({"period": label_series(network.periods, np.arange(network.period_count))})
        return {"periods": periods.join(tables["periods"]) if "periods" in tables else periods}

    @staticmethod
    def beyond_four_index(network: NetworkModel) -> Iterator[str]:
        if network.periods:
            yield "periods"

    def add_columns(self) -> None:
        flows, network = self.flows, self.network
        demand, penalty = network.demand.swapaxes(1, 2), _penalty(network)
        may_go_short = (demand > 0) & (penalty < np.inf)
        # At a sink the demand row bounds the column. Elsewhere unmet demand could be sent on as if it were goods.
        # With a backlog, an earlier period's demand could be given up at this period's penalty.
        self._is_bounded = ~flows.is_sink[network.nodes.of["customer"], None] | network.may_be_late.T
        most = np.where(self._is_bounded, demand, np.inf)
        name = "the unmet demand{product} at {customer}{period}"
        unmet = flows.add_amounts("unmet", name, "customer", may_go_short, penalty, most)
        flows.add_to_balance(unmet, "customer", 1.0)

    def read_plan(self, values: Floats, arrays: dict[str, np.ndarray]) -> None:
        arrays["unmet"] = self.builder.column_families["unmet"].full(values)

    def read_prices(self, point: PrimalDual, prices: dict[str, Floats]) -> None:
        rows = self.builder.row_families
        customers = self.network.nodes.of["customer"]
        at_sinks = rows["meet_demand"].full(point.duals, absent=np.nan)
        at_other_nodes = rows["balance"].full(point.duals, absent=np.nan)[:, customers]
        duals = np.where(self.flows.is_sink[customers, None], at_sinks, at_other_nodes)
        prices["demand"] = np.where(self._is_bounded, np.minimum(duals, _penalty(self.network)), duals)

    @staticmethod
    def cost_items(answer: NetworkAnswer) -> dict[str, float]:
        unmet = answer.planned("unmet")
        penalty = _penalty(answer.network)
        if unmet is None:
            return {"penalties": np.nan}
        is_paid = (unmet != 0) & (penalty < np.inf)
        return {"penalties": unmet[is_paid] @ penalty[is_paid]}


def _penalty(network: NetworkModel) -> Floats:
    """Return [T, s, n], discounted."""
    return network.penalty.swapaxes(1, 2) * network.discount[:, None, None]
