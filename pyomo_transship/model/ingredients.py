"""The recipes that hold at each plant, which the compiler and the tracing both follow."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.model.network import EMPTY, NetworkModel, combined, spread
from pyomo_transship.model.selection import equal_pairs
from pyomo_transship.support.arrays import Floats, Ints


class Ingredients(NamedTuple):
    """Parallel arrays: one unit of a product that is made at a plant uses a quantity of an input."""

    plant: Ints
    product: Ints
    input: Ints
    quantity: Floats

    def of(self, plant: Ints, product: Ints) -> tuple[Ints, Ints, Floats]:
        """Return the inputs of some products at some plants: the entry that each is for, its product and quantity."""
        keys = combined(np.concatenate([self.plant, plant]), np.concatenate([self.product, product]))
        row, entry = equal_pairs(keys, len(self.plant))
        return entry, self.input[row], self.quantity[row]


def ingredients(network: NetworkModel) -> Ingredients:
    """A recipe without a plant holds wherever the product can be made, unless the plant has its own for it."""
    if "recipes" not in network.rows:
        none = np.zeros(0, np.intp)
        return Ingredients(none, none, none, np.zeros(0))
    given = Ingredients(*(network.rows["recipes"][name].to_numpy() for name in Ingredients._fields))
    is_own = given.plant != EMPTY
    has_own = np.zeros(network.shape[:2], bool)
    has_own[given.plant[is_own], given.product[is_own]] = True
    row, plant = spread(given.plant, network.shape[0])
    product = given.product[row]
    holds = (is_own[row] | ~has_own[plant, product]) & network.can_make[:, plant, product].any(axis=0)
    holds &= given.quantity[row] > 0
    return Ingredients(plant[holds], product[holds], given.input[row[holds]], given.quantity[row[holds]])
