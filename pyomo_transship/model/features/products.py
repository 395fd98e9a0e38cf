"""Products: the capacity that one unit uses, and whether the product moves in whole units."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pyomo_transship.model import header_words as headers
from pyomo_transship.model.columns import Column, TableLayout
from pyomo_transship.model.faults import few
from pyomo_transship.model.features.feature import Feature
from pyomo_transship.model.header_words import words
from pyomo_transship.model.network import NetworkModel

WHOLE = Column(
    "products",
    "whole",
    words("whole wholeunit integer indivisible"),
    "flag",
    version=2,
    default=False,
    description="whole units",
)


class ProductsFeature(Feature):
    tables = (
        TableLayout(
            "products",
            {"product": headers.PRODUCT | headers.OWN},
            required=("product", "weight"),
            version=1,
            storage="arrays",
            axes=("product",),
            titles=words("product"),
        ),
    )
    columns = (
        Column(
            "products",
            "weight",
            words("weight unitweight"),
            "amount",
            version=1,
            default=1.0,
            unit="weight",
            fits_four_index=True,
        ),
        WHOLE,
    )

    @staticmethod
    def remarks(network: NetworkModel) -> Iterator[str]:
        whole = np.flatnonzero(network.is_whole)
        is_fractional = (network.demand[:, whole] % 1 != 0).any(axis=(0, 2))
        if products := [network.labels.product[at] for at in whole[is_fractional]]:
            yield f"Some demand for {few(products)} is not a whole number, though it moves in whole units."

    @staticmethod
    def relaxed(network: NetworkModel) -> NetworkModel:
        return network.with_arrays({WHOLE.key: np.zeros(network.shape[1], bool)})

    @staticmethod
    def discrete_rules(network: NetworkModel) -> Iterator[str]:
        if network.uses(WHOLE):
            yield "whole units"
