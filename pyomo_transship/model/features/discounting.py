"""Discounting: a factor for all the costs that fall in a period. Those that are paid once fall in the first.

Each feature applies ``NetworkModel.discount`` to its own costs.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from pyomo_transship.model.columns import Column
from pyomo_transship.model.features.feature import Feature
from pyomo_transship.model.header_words import words
from pyomo_transship.model.network import NetworkModel
from pyomo_transship.model.source import TableSource
from pyomo_transship.support.deferred import pd

DISCOUNT = Column(
    "periods",
    "discount",
    words("discount", "- factor rate"),
    "amount",
    version=3,
    default=1.0,
    unit="share",
    change="discount",
    description="discounting",
)
HOW_TO_DISCOUNT = "give each period's factor under 'discount', such as 1, 0.952 and 0.907 for 5% a period"

_LEAST_LIKELY_FACTOR = 0.5
"""A first factor below this is more likely a rate."""


class DiscountingFeature(Feature):
    columns = (DISCOUNT,)

    @staticmethod
    def read(source: TableSource, network: NetworkModel) -> NetworkModel:
        if not source.has("periods", "discount") or not network.periods:
            return network
        factors = source.numbers("periods", "discount", 1.0)
        source.refuse("periods", factors <= 0, "discount", f"the discount must be above 0; {HOW_TO_DISCOUNT}")
        period = source.positions("periods", "period", network.periods)
        discount = np.ones(network.period_count)
        discount[period[period >= 0]] = factors[period >= 0]
        return network.with_arrays({DISCOUNT.key: discount})

    @staticmethod
    def write(network: NetworkModel, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        return {"periods": pd.DataFrame({"discount": network.discount})} if network.uses(DISCOUNT) else {}

    @staticmethod
    def remarks(network: NetworkModel) -> Iterator[str]:
        if network.discount[0] < _LEAST_LIKELY_FACTOR:
            factor = network.discount[0]
            yield f"The first period's costs are multiplied by {factor:g}. If that is a rate, {HOW_TO_DISCOUNT}."

    @staticmethod
    def faults(network: NetworkModel) -> Iterator[str]:
        if not network.discount.all():
            yield "a discount is 0, and it must be above that"
        if network.uses(DISCOUNT) and not network.periods:
            yield "there is a discount, but the problem has no periods"
