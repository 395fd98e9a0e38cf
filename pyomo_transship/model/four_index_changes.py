"""Derive one network from another by labels. Only what changes is copied, and only what changes is checked."""

from __future__ import annotations

import math
from collections.abc import Container, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from pyomo_transship.forms.costs import LazyCosts, LoadedCosts, Routes
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.labels import AXES, Labels
from pyomo_transship.model.validation import KINDS, first_fault
from pyomo_transship.support.arrays import NO_HUB, Floats, Ints
from pyomo_transship.support.errors import InputError
from pyomo_transship.support.memory import require_memory

_QUANTITIES = ("supply", "capacity", "demand", "penalty")
_LEGS = ("inbound", "outbound")
_COSTS = ("cost", *_LEGS, "direct")
_BYTES_PER_ROUTE = 100  # a listed route, its copies while it is sorted in, and the sort's keys


class Amount(NamedTuple):
    """A new value, a factor or something to add."""

    how: str  # "to", "times" or "plus"
    value: float

    @staticmethod
    def parse(what: str, amounts: Mapping[str, Any]) -> Amount:
        """From the arguments of ``Problem.changed``, in which None means not given."""
        given = [(how, amount) for how, amount in amounts.items() if amount is not None]
        if len(given) != 1:
            raise InputError(f"to change {what}, give exactly one of to=, times= and plus=")
        how, amount = given[0]
        if not isinstance(amount, Real) or not float(amount) > -math.inf or (how != "to" and amount == math.inf):
            raise InputError(
                f"{how} is {amount!r}; it must be a {'number, or inf' if how == 'to' else 'finite number'}"
            )
        return Amount(how, float(amount))

    def of(self, values: Floats) -> Floats:
        """The new values. A missing route or limit stays missing, unless it is set ``to`` something."""
        if self.how == "to":
            return np.full_like(values, self.value)
        with np.errstate(invalid="ignore", over="ignore"):
            return np.where(
                values < np.inf, values * self.value if self.how == "times" else values + self.value, values
            )


@dataclass(frozen=True, eq=False)
class Change:
    """Set, scale or shift the entries of one array that lie at the chosen positions. An axis left out means all."""

    what: str
    how: str  # "to", "times" or "plus"
    amount: float
    where: Mapping[str, Ints]
    labels: Labels

    @staticmethod
    def fits(what: str, axes: Iterable[str]) -> bool:
        """Whether the paper's problem has such an array, with these axes."""
        return what in _QUANTITIES + _COSTS and set(axes) <= set(AXES[what])

    @staticmethod
    def parse(what: str, amount: Amount, where: Mapping[str, Any], labels: Labels) -> Change:
        return Change(what, *amount, {axis: positions(axis, names, labels) for axis, names in where.items()}, labels)

    @property
    def adds_lanes(self) -> bool:
        return self.how == "to" and self.amount < math.inf

    def along(self, axis: str) -> Ints:
        return self.where[axis] if axis in self.where else np.arange(len(getattr(self.labels, axis)))

    def within(self, products: slice) -> Change:
        """The same change, for arrays that hold only these products."""
        chosen = self.along("product")
        inside = chosen[(chosen >= products.start) & (chosen < products.stop)] - products.start
        labels = self.labels._replace(product=self.labels.product[products])
        return replace(self, where={**self.where, "product": inside}, labels=labels)

    def of(self, values: Floats, *, only_finite: bool = False) -> Floats:
        new = Amount(self.how, self.amount).of(values)
        return np.where(values < np.inf, new, values) if only_finite else new

    def on(self, name: str, array: Floats, *, only_finite: bool = False) -> Floats:
        """A changed, read-only copy of the array called ``name``."""
        chosen = [self.along(axis) for axis in AXES[name]]
        if not all(map(len, chosen)):
            return array
        require_memory(
            array.nbytes, f"A changed copy of {name}", "Give the costs as legs, or as a function of the product."
        )
        array = np.array(array, order="C")
        # A four-index array goes plant by plant, so that the temporaries stay small beside it.
        for first in np.split(chosen[0], len(chosen[0]) if array.ndim == 4 else 1):
            block = [first, *chosen[1:]]
            array[np.ix_(*block)] = new = self.of(array[np.ix_(*block)], only_finite=only_finite)
            if (fault := first_fault(new, KINDS.get(name, "cost"))) is not None:
                entry = self.labels.entry(name, (along[i] for along, i in zip(block, fault[0], strict=True)))
                raise InputError(f"after this change, {entry} {fault[1]}")
        array.flags.writeable = False
        return array

    def on_list(self, routes: Routes) -> Routes:
        """A changed copy of listed routes, in their order. Routes that come to cost infinity are dropped."""
        chosen = routes.is_direct if self.what == "direct" else np.ones(len(routes.cost), bool)
        for axis, along in self.where.items():
            chosen &= np.isin(getattr(routes, axis), along)
        cost = routes.cost.copy()
        cost[chosen] = self.of(cost[chosen])
        if (fault := first_fault(cost, "cost")) is not None:
            entry = self.labels.entry("cost", (column[fault[0]] for column in routes[:4]))
            raise InputError(f"after this change, {entry} {fault[1]}")
        routes = routes._replace(cost=cost)
        if not self.adds_lanes:
            return routes if cost.max(initial=0) < np.inf else routes.select(cost < np.inf)

        is_listed_anew = chosen & ~routes.is_direct if self.what == "cost" else chosen
        added = self._chosen_routes()
        routes = Routes.join([routes.select(~is_listed_anew), added])
        return routes.select(np.lexsort((routes.hub, routes.plant, routes.customer, routes.product)))

    def _chosen_routes(self) -> Routes:
        """Every route at the chosen positions, at the new cost."""
        axes = [self.along(axis) if axis in AXES[self.what] else np.array([NO_HUB]) for axis in AXES["cost"]]
        count = math.prod(map(len, axes))
        require_memory(count * _BYTES_PER_ROUTE, f"Listing {count:,} routes", "Choose fewer, or use times= or plus=.")
        grid = np.meshgrid(*(along.astype(np.int32) for along in axes), indexing="ij")
        return Routes._make([*(column.ravel() for column in grid), np.full(count, self.amount)])

    def on_loading(self, costs: LazyCosts) -> ChangedLoader:
        return ChangedLoader(costs, self)

    def legs(self) -> list[str]:
        """The legs that carry this change exactly. One to the cost of whole routes may have none."""
        if self.what != "cost":
            return [self.what]
        able = [leg for leg in _LEGS if self.where.keys() <= set(AXES[leg])]
        if self.how == "times" and len(able) == 2:
            return able
        if self.how != "times" and able and not self.adds_lanes:
            return [able[0]]
        raise InputError(
            "the costs are given per leg, and this change to whole routes cannot be split between their legs; "
            "change 'inbound' or 'outbound' instead"
        )

    def require_whole_routes(self) -> None:
        if self.what in _LEGS:
            raise InputError(f"the costs are given per route, so there is no {self.what} leg; change 'cost' instead")


def positions(axis: str, given: Any, labels: Labels) -> Ints:
    return find(axis, given, getattr(labels, axis))


def as_list(given: Any, known: Container[Hashable]) -> list[Any]:
    """A label, or a collection of labels, as a list."""
    is_one = isinstance(given, str) or not isinstance(given, Iterable) or (isinstance(given, tuple) and given in known)
    return [given] if is_one else list(given)


def find(axis: str, given: Any, labels: Sequence[Hashable]) -> Ints:
    """The sorted positions of a label, or of a collection of labels."""
    known = {label: position for position, label in enumerate(labels)}
    found = set()
    for label in as_list(given, known):
        if not isinstance(label, Hashable) or label not in known:
            by_text = {str(name).casefold(): name for name in known}
            nearest = get_close_matches(str(label).casefold(), by_text, n=1, cutoff=0)
            hint = f"the nearest is {by_text[nearest[0]]!r}" if nearest else f"the problem has no {axis}s"
            raise InputError(f"there is no {axis} {label!r}; {hint}")
        found.add(known[label])
    return np.array(sorted(found), dtype=np.intp)


def with_change(form: FourIndexLP, change: Change) -> FourIndexLP:
    if change.what in _QUANTITIES:
        arrays: dict[str, Any] = {change.what: change.on(change.what, getattr(form, change.what))}
        return replace(form, **arrays)
    direct = form.direct
    if change.what == "direct" and not form.costs.sample().is_list:
        if direct is None and not change.adds_lanes:
            raise InputError("the problem has no direct routes to change; add some with to=")
        direct = np.broadcast_to(np.inf, change.labels.shape("direct")) if direct is None else direct
        return replace(form, direct=change.on("direct", direct))
    if change.what == "cost" and direct is not None and "hub" not in change.where:
        direct = change.on("direct", direct, only_finite=True)
    return replace(form, costs=form.costs.changed(change), direct=direct)


def with_hubs_closed(form: FourIndexLP, hubs: Any, labels: Labels) -> FourIndexLP:
    """No capacity keeps out every product that uses some. Only the others need their routes removed."""
    where = {"hub": positions("hub", hubs, labels)}
    form = with_change(form, Change("capacity", "to", 0.0, where, labels))
    weightless = np.flatnonzero(form.weight == 0)
    if weightless.size:
        form = with_change(form, Change("cost", "to", math.inf, {**where, "product": weightless}, labels))
    return form


@dataclass(frozen=True, eq=False)
class ChangedLoader:
    """Makes the change wherever the costs are loaded."""

    costs: LazyCosts
    change: Change

    def __call__(self, products: slice) -> LoadedCosts:
        return self.costs.take(products).load().changed(self.change.within(products))
