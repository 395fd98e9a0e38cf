"""Say in plain words why a problem has no plan, and the least that would mend it."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from typing import Protocol

import numpy as np

from pyomo_transship.certify.infeasibility.bottlenecks import NOISE, Bottleneck, find_bottlenecks
from pyomo_transship.certify.infeasibility.mend import RELUCTANCE, Additions, least_mend
from pyomo_transship.certify.infeasibility.reach import required_demand
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import FourIndexSolution, Prices
from pyomo_transship.forms.labels import Labels
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.floats import ROUNDING
from pyomo_transship.support.text import counted, decimals, number, plain

MEND_HEADING = "The least that would mend it:"

MOST_LISTED = 8
"""A longer list shows its largest entries and counts the rest."""

_DIGITS = 6

_NO_PRICE = 1e-9
"""An unmet unit costs 1 in the shortfall problem, so a demand's price below this is a rounded zero."""


class Names(Protocol):
    """What to call a limit, a demand or a product, given its position."""

    def supply(self, plant: int, product: int) -> str: ...
    def hub(self, hub: int) -> str: ...
    def demand(self, product: int, customer: int) -> str: ...
    def product(self, product: int) -> str: ...


class LabelNames:
    """Names made of a problem's labels."""

    def __init__(self, labels: Labels) -> None:
        self._labels = labels

    def supply(self, plant: int, product: int) -> str:
        return self._with_product(product, "at", self._name("plant", plant))

    def hub(self, hub: int) -> str:
        return self._name("hub", hub)

    def demand(self, product: int, customer: int) -> str:
        return self._with_product(product, "for", self._name("customer", customer))

    def product(self, product: int) -> str:
        return self._name("product", product)

    def _with_product(self, product: int, link: str, site: str) -> str:
        return site if len(self._labels.product) == 1 else f"{self.product(product)} {link} {site}"

    def _name(self, axis: str, position: int) -> str:
        """A number needs its noun, lest it be read as an amount."""
        label: Hashable = getattr(self._labels, axis)[position]
        return label if isinstance(label, str) and any(map(str.isalpha, label)) else f"{axis} {label}"


def explain(network: FourIndexLP, shortfall: FourIndexSolution, names: Names) -> str:
    """Say who is short of what, and by how much. ``shortfall`` is the optimum of ``network.shortfall()``."""
    assert shortfall.plan is not None and shortfall.prices is not None
    prices, required = shortfall.prices, required_demand(network)
    unmet = shortfall.plan.unmet
    mend = least_mend(network)
    scarce = (prices.supply < 0, prices.hub < 0) if mend is None else (mend.scarce_supply, mend.scarce_hubs)
    unreached, bottlenecks = find_bottlenecks(network, *scarce)
    wording = Wording(network, names)

    undelivered = wording.amount(unmet.sum(), required[unmet > 0].sum())
    causes = []
    if unreached.any():
        causes.append(f"No route delivers {wording.demands(np.flatnonzero(unreached), required)}.")
    bottlenecks.sort(key=lambda bottleneck: (bottleneck.product is not None, -bottleneck.short))
    causes += [wording.bottleneck(bottleneck) for bottleneck in bottlenecks[:MOST_LISTED]]
    if len(bottlenecks) > MOST_LISTED:
        causes.append(f"And {counted(len(bottlenecks) - MOST_LISTED, 'more shortage')} like these.")
    short = float(unmet[~unreached].sum())
    to_account_for = short * network.weight[network.weight > 0].min(initial=1.0) if mend is None else mend.total
    if sum(bottleneck.short for bottleneck in bottlenecks) < (1 - 10 * RELUCTANCE) * to_account_for:
        causes += wording.joint_limits(prices, unreached, short, is_only_cause=not bottlenecks)

    mends = []
    if mend is not None and mend.total > 0:
        mends.append(wording.additions(mend, bool(unreached.any())))
    cut = np.flatnonzero(unmet > NOISE * required)
    if cut.size:
        routes = "add routes from plants and hubs that have room, or " if unreached.ravel()[cut].all() else ""
        mends.append(f"{routes}cut the demand by {undelivered}: {wording.demands(cut, unmet)}")
    return "\n".join(
        [
            f"No plan meets all demand: at best, {undelivered} of the "
            f"{number(required.sum())} units required go undelivered.",
            *(f"- {cause}" for cause in causes),
            *([MEND_HEADING] if mends else []),
            *(f"- {'Or ' + text if later else text[0].upper() + text[1:]}." for later, text in enumerate(mends)),
        ]
    )


class Wording:
    """The sentences of an explanation."""

    def __init__(self, network: FourIndexLP, names: Names) -> None:
        self._network = network
        self._names = names
        self._required = required_demand(network)

    @staticmethod
    def amount(value: float, whole: float) -> str:
        """Rounded up so that it is enough as printed, but not for the rounding error of the ``whole`` it came from."""
        step = 10.0 ** -decimals(value, _DIGITS)
        return number(math.ceil((value - min(ROUNDING * max(value, whole), step / 2)) / step) * step, _DIGITS)

    def bottleneck(self, found: Bottleneck) -> str:
        digits = max(_DIGITS + 1, int(math.log10(found.needed / found.short)) + 3)  # enough to tell the two apart
        needed, available = number(found.needed, digits), number(found.available, digits)
        short = f"{self.amount(found.short, found.needed)} short"
        if found.sites is None and found.product is not None:
            name = plain(self._names.product(found.product))
            return f"Supply of {name} is too low: {needed} required, {available} available, {short}."
        if found.sites is None:
            return f"Total hub capacity is too low: {needed} required, {available} available, {short}."
        demands = self.demands(found.demands)
        if found.product is None:
            return (
                f"{demands} can be served only through {self.hubs(found.sites)}: "
                f"{needed} of capacity required, {available} available, {short}."
            )
        supplies = self.supplies(found.sites * self._network.shape[1] + found.product)
        return f"{demands} can be served only from {supplies}: {needed} required, {available} available, {short}."

    def joint_limits(self, prices: Prices, unreached: Bools, short: float, is_only_cause: bool) -> list[str]:
        """Return the cut that the shortfall's prices prove: each route to a priced demand uses a priced limit."""
        priced = (prices.demand > _NO_PRICE) & (self._required > 0) & ~unreached
        hubs, supplies = np.flatnonzero(prices.hub < 0), np.flatnonzero((prices.supply < 0) & priced.any(axis=1))
        ways = [f"through {self.hubs(hubs)}"] if hubs.size else []
        ways += [f"from {self.supplies(supplies)}"] if supplies.size else []
        if not priced.any() or len(ways) < (1 if is_only_cause else 2):
            return []
        return [
            f"{self.demands(np.flatnonzero(priced))} can be served only {', or '.join(ways)}: "
            f"together these limits leave {self.amount(short, self._required[priced].sum())} short."
        ]

    def additions(self, mend: Additions, some_unreached: bool) -> str:
        parts = ["drop the demand that has no route"] if some_unreached else []
        if mend.supply.any():
            supplies = self.supplies(np.flatnonzero(mend.supply), mend.supply)
            total = self.amount(mend.supply.sum(), self._network.supply[mend.supply > 0].sum())
            parts.append(f"add {total} of supply: {supplies}")
        if mend.capacity.any():
            hubs = self.hubs(np.flatnonzero(mend.capacity), mend.capacity)
            total = self.amount(mend.capacity.sum(), self._network.capacity[mend.capacity > 0].sum())
            parts.append(f"add {total} of hub capacity: {hubs}")
        return "; and ".join(parts)

    def demands(self, which: Ints, amounts: Floats | None = None) -> str:
        s = self._network.shape[3]
        return self._list(which, lambda at: self._names.demand(*divmod(at, s)), "demand", self._required, amounts)

    def supplies(self, which: Ints, amounts: Floats | None = None) -> str:
        n = self._network.shape[1]
        return self._list(which, lambda at: self._names.supply(*divmod(at, n)), "source", self._network.supply, amounts)

    def hubs(self, which: Ints, amounts: Floats | None = None) -> str:
        return self._list(which, self._names.hub, "hub", self._network.capacity, amounts)

    def _list(self, which: Ints, name: Callable[[int], str], noun: str, size: Floats, amounts: Floats | None) -> str:
        """Name the entries at some flat positions, each with its amount if there are amounts, the largest first."""
        size = size.ravel()
        values = size if amounts is None else amounts.ravel()
        order = which[np.argsort(-values[which], kind="stable")]
        entries = [(plain(name(int(at))), at) for at in order[:MOST_LISTED]]
        if len(order) > MOST_LISTED:
            entries.append((counted(len(order) - MOST_LISTED, f"more {noun}"), order[MOST_LISTED:]))
        *others, last = (
            text if amounts is None else f"{text} ({self.amount(values[at].sum(), size[at].sum())})"
            for text, at in entries
        )
        return f"{', '.join(others)} and {last}" if others else last
