"""Change the costs of a four-index LP in the form in which they are stored, so that none is expanded or loaded."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pyomo_transship.forms.costs import LazyCosts, LoadedCosts, Routes
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.labels import AXES, Labels
from pyomo_transship.model.changes.entries import Amount, changed_array
from pyomo_transship.model.validation import KINDS, first_fault
from pyomo_transship.support.arrays import NO_HUB, Floats, Ints
from pyomo_transship.support.errors import InputError
from pyomo_transship.support.memory import require_memory

_LEGS = ("inbound", "outbound")
_BYTES_PER_ROUTE = 100  # a listed route, its copies while it is sorted in, and the sort's keys


@dataclass(frozen=True, eq=False)
class FourIndexChange:
    """A change to the entries of one of the four-index LP's arrays. A store of costs takes it as a ``CostChange``."""

    what: str  # a key of ``AXES``
    amount: Amount
    where: Mapping[str, Ints]  # the chosen positions along some axes; along the others all are chosen
    labels: Labels

    def applied_to(self, form: FourIndexLP) -> FourIndexLP:
        if self.what not in ("cost", *_LEGS, "direct"):
            return replace(form, **{self.what: self.on(self.what, getattr(form, self.what))})  # type: ignore[arg-type]
        direct = form.direct
        if self.what == "direct" and not form.costs.sample().is_list:
            if direct is None and not self.amount.adds_lanes:
                raise InputError("the problem has no direct routes to change; add some with to=")
            direct = np.broadcast_to(np.inf, self.labels.shape("direct")) if direct is None else direct
            return replace(form, direct=self.on("direct", direct))
        if self.what == "cost" and direct is not None and "hub" not in self.where:
            direct = self.on("direct", direct, only_finite=True)
        return replace(form, costs=form.costs.changed(self), direct=direct)

    def on(self, name: str, array: Floats, *, only_finite: bool = False) -> Floats:
        """Return a changed copy of the array called ``name``."""
        axes = {axis: getattr(self.labels, axis) for axis in AXES[name]}
        return changed_array(
            name, array, axes, self.where, self.amount, KINDS.get(name, "cost"), only_finite=only_finite
        )

    def on_list(self, routes: Routes) -> Routes:
        """Return a changed copy of listed routes, in their order. Routes that come to cost infinity are dropped."""
        chosen = routes.is_direct if self.what == "direct" else np.ones(len(routes.cost), bool)
        for axis, along in self.where.items():
            chosen &= np.isin(getattr(routes, axis), along)
        cost = routes.cost.copy()
        cost[chosen] = self.amount.of(cost[chosen])
        if fault := first_fault(cost, "cost"):
            index, cause = fault
            entry = self.labels.entry("cost", (column[index] for column in routes[:4]))
            raise InputError(f"after this change, {entry} {cause}")
        routes = routes._replace(cost=cost)
        if not self.amount.adds_lanes:
            return routes if cost.max(initial=0) < np.inf else routes.select(cost < np.inf)

        is_listed_anew = chosen & ~routes.is_direct if self.what == "cost" else chosen
        routes = Routes.join([routes.select(~is_listed_anew), self._chosen_routes()])
        return routes.select(np.lexsort((routes.hub, routes.plant, routes.customer, routes.product)))

    def on_loading(self, costs: LazyCosts) -> ChangedLoader:
        return ChangedLoader(costs, self)

    def legs(self) -> list[str]:
        """Return the legs that carry this change exactly. A change to the cost of whole routes may have none."""
        if self.what != "cost":
            return [self.what]
        able = [leg for leg in _LEGS if self.where.keys() <= set(AXES[leg])]
        if self.amount.how == "times" and len(able) == 2:
            return able
        if self.amount.how != "times" and able and not self.amount.adds_lanes:
            return [able[0]]
        raise InputError(
            "the costs are given per leg, and this change to whole routes cannot be split between their legs; "
            "change 'inbound' or 'outbound' instead"
        )

    def require_whole_routes(self) -> None:
        if self.what in _LEGS:
            raise InputError(f"the costs are given per route, so there is no {self.what} leg; change 'cost' instead")

    def within(self, products: slice) -> FourIndexChange:
        """Return the same change, for arrays that hold only these products."""
        chosen = self._along("product")
        inside = chosen[(chosen >= products.start) & (chosen < products.stop)] - products.start
        labels = self.labels._replace(product=self.labels.product[products])
        return replace(self, where={**self.where, "product": inside}, labels=labels)

    def _along(self, axis: str) -> Ints:
        return self.where[axis] if axis in self.where else np.arange(len(getattr(self.labels, axis)))

    def _chosen_routes(self) -> Routes:
        """Return every route at the chosen positions, at the new cost."""
        axes = [self._along(axis) if axis in AXES[self.what] else np.array([NO_HUB]) for axis in AXES["cost"]]
        count = math.prod(map(len, axes))
        require_memory(count * _BYTES_PER_ROUTE, f"Listing {count:,} routes", "Choose fewer, or use times= or plus=.")
        grid = np.meshgrid(*(along.astype(np.int32) for along in axes), indexing="ij")
        return Routes._make([*(column.ravel() for column in grid), np.full(count, self.amount.value)])


@dataclass(frozen=True, eq=False)
class ChangedLoader:
    """Makes a change wherever lazy costs are loaded."""

    costs: LazyCosts
    change: FourIndexChange

    def __call__(self, products: slice) -> LoadedCosts:
        return self.costs.take(products).load().changed(self.change.within(products))
