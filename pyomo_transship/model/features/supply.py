"""Supply: what each plant can make, and what making it costs.

What a source makes is the sum of its arcs, which one row limits. Any other plant has a bounded column for it.
"""

from __future__ import annotations

import numpy as np

from pyomo_transship.model import header_words as headers
from pyomo_transship.model.answers.answer import NetworkAnswer
from pyomo_transship.model.columns import Column, TableLayout
from pyomo_transship.model.compiler.flows import Amounts
from pyomo_transship.model.features.feature import Feature, PrimalDual
from pyomo_transship.model.header_words import words
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.deferred import pd

_QUANTITY = headers.QUANTITY | headers.CAPACITY | words("supply available production", "- qty quantity")


def supply_table(answer: NetworkAnswer) -> pd.DataFrame:
    columns = {"quantity": answer.network.supply, "used": answer.planned("made"), "price": answer.price("supply")}
    return answer.by_period(["plant", "product"], columns)


def production_table(answer: NetworkAnswer) -> pd.DataFrame:
    made = answer.activity("made")
    period, plant, product = entries = np.nonzero(made > 0)
    return answer.summed({"plant": plant, "product": product, "period": period}, quantity=made[entries])


class SupplyFeature(Feature):
    tables = (
        TableLayout(
            "supply",
            {"plant": headers.PLANT | headers.FROM | headers.OWN, "product": headers.PRODUCT, "period": headers.PERIOD},
            required=("plant", "quantity"),
            version=1,
            storage="arrays",
            axes=("period", "plant", "product"),
            matrix=("plant", "product"),
            titles=words("supplies plants factories"),
            defines_names=True,
        ),
    )
    columns = (
        Column(
            "supply",
            "quantity",
            _QUANTITY | words("availability"),
            "limit",
            version=1,
            default=0.0,
            blank=np.inf,
            blank_in_matrix="in a matrix, write 0 for none or inf for no limit",
            unit="quantity",
            meaning="the total for a period",
            change="supply",
            fits_four_index=True,
        ),
        Column(
            "supply",
            "cost",
            headers.COST | words("- unit variable", "production manufacturing purchase", "cost"),
            "price",
            version=1,
            default=0.0,
            unit="money per unit",
            meaning="the cost of one unit",
            paid_on="made",
            item="production",
            change="production_cost",
            fits_four_index=True,
        ),
    )
    result_tables = {"supply": supply_table, "production": production_table}

    def add_columns(self) -> None:
        flows, network = self.flows, self.network
        can_make = network.can_make & ~flows.is_source[network.nodes.of["plant"], None]
        name = "what {plant} makes{product}{period}"
        made = flows.add_amounts("made", name, "plant", can_make, network.unit_cost("made"), network.supply)
        flows.add_to_balance(made, "plant", 1.0)
        flows.passing["plant"] = Amounts(*map(np.concatenate, zip(flows.sent, made, strict=True)))

    def add_rows(self) -> None:
        m, n, _, _ = self.network.shape
        family = self.flows.site_grid("supply_limit", "the supply{product} at {plant}{period}", "plant")
        self.builder.rows(family, -np.inf, self.network.supply, [self.flows.sent.by_product(m, n)])

    def read_plan(self, values: Floats, arrays: dict[str, np.ndarray]) -> None:
        making = self.flows.passing["plant"]
        arrays["made"] = np.zeros(self.network.supply.shape)
        np.add.at(arrays["made"], making.entry, values[making.column])

    def read_prices(self, point: PrimalDual, prices: dict[str, Floats]) -> None:
        of_rows = self.builder.row_families["supply_limit"].full(point.duals)
        of_bounds = np.minimum(self.builder.column_families["made"].full(point.reduced_costs), 0.0)
        prices["supply"] = np.where(self.network.supply > 0, of_rows + of_bounds, np.nan)
