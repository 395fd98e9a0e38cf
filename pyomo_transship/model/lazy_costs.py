"""Load route costs on demand, from a function of the product or from a Dask array."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_transship.forms.costs import Costs, DenseCosts, LazyCosts
from pyomo_transship.forms.labels import Labels
from pyomo_transship.model.validation import as_floats, check_shape, checked
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import InputError


def route_costs(cost: Any, labels: Labels) -> Costs:
    """Take the ``cost`` of a ``Problem``. An array is checked now, and lazy costs wherever they are loaded."""
    loader: Callable[[slice], DenseCosts]
    if hasattr(cost, "__dask_graph__"):
        check_shape("cost", tuple(cost.shape), labels)
        loader = DaskLoader(cost, labels)
    elif callable(cost):
        loader = FunctionLoader(cost, labels)
    else:
        return DenseCosts(checked("cost", cost, labels))
    m, n, r, s = labels.shape("cost")
    return LazyCosts(loader, slice(0, n), m * r * s) if r else DenseCosts(np.empty((m, n, r, s)))


def _checked_part(cost: Floats, labels: Labels, products: slice) -> DenseCosts:
    return DenseCosts(checked("cost", cost, labels._replace(product=labels.product[products])))


@dataclass(frozen=True)
class FunctionLoader:
    function: Callable[[Hashable], Any]
    labels: Labels

    def __call__(self, products: slice) -> DenseCosts:
        m, _, r, s = self.labels.shape("cost")
        names = self.labels.product[products]
        cost: Floats = np.empty((m, len(names), r, s), np.float32)
        for position, name in enumerate(names):
            own = as_floats(f"cost({name!r})", self.function(name), in_place=True)
            if own.shape != (m, r, s):
                raise InputError(f"cost({name!r}) has shape {own.shape}, but [plants, hubs, customers] is {(m, r, s)}")
            if own.itemsize > cost.itemsize:
                cost, earlier = np.empty(cost.shape), cost
                cost[:, :position] = earlier[:, :position]
            cost[:, position] = own
        return _checked_part(cost, self.labels, products)


@dataclass(frozen=True, eq=False)
class DaskLoader:
    array: Any
    labels: Labels

    def __call__(self, products: slice) -> DenseCosts:
        return _checked_part(_compute(self.array[:, products]), self.labels, products)


def _compute(array: Any) -> Floats:
    """Compute in this process, which is to keep the result. Only chunks persisted on a cluster are fetched."""
    try:
        from distributed import futures_of, get_worker, worker_client
    except ImportError:
        return array.compute(scheduler="synchronous")
    if not (futures := futures_of(array)):
        return array.compute(scheduler="synchronous")
    try:
        get_worker()
    except ValueError:
        return futures[0].client.compute(array).result()
    with worker_client() as client:
        return client.compute(array).result()
