"""The limits of a network that a planner can change, each as columns that loosen it and as a row of ``scenarios``."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.model.compiler.compiled import Compiled
from pyomo_transship.model.compiler.matrix import Family
from pyomo_transship.model.features.lane_limits import limited_lanes
from pyomo_transship.model.features.limits import single_limits
from pyomo_transship.model.features.service import single_rules
from pyomo_transship.model.mending.mend import Change, rounded_up
from pyomo_transship.model.network import CLOSED, EMPTY, ROUTE, SITE_ROLES, NetworkModel
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.text import number, plain

_MORE, _RULE, _EARLY_STOCK, DEMAND_PRICE = 1.0, 3.0, 30.0, 1000.0
"""The price of a unit of more supply or room, of a rule that is given up, of opening stock, and of demand cut."""

NOISE = 1e-9
"""A limit that gives way by less than this share of its size does so by rounding."""


class Remedy(NamedTuple):
    """Columns that loosen limits of one kind. ``change`` words the one at a position, given its value."""

    entries: sparse.sparray  # [rows, columns]
    price: float
    change: Callable[[int, float], Iterator[Change]]
    most: Floats | float = np.inf
    gates: Ints | int = EMPTY  # for each column, the binary without which it stays zero, or ``EMPTY``
    is_whole: Bools | bool = False
    least: Floats | float = 0.0


class Remedies:
    """Yields the remedies of a compiled network. ``original`` has the limits that the changes start from."""

    def __init__(self, compiled: Compiled, original: NetworkModel) -> None:
        self._compiled, self._original = compiled, original
        self._network, self._base = compiled.network, compiled.program

    def __iter__(self) -> Iterator[Remedy]:
        yield from self._supply()
        for role in SITE_ROLES:
            yield self._site_capacity(role)
            yield from self._site_minimums(role)
        yield from self._stock()
        yield from self._lanes()
        yield from self._limits()
        yield from self._service()
        yield from self._safety_stock()

    def _supply(self) -> Iterator[Remedy]:
        """A plant that only sends has a row for its supply, and any other has a bound on what it makes."""
        rows, made = self._base.row_families["supply_limit"], self._base.column_families["made"]
        for family, entries in ((rows, -self._in_rows(rows)), (made, self._base.by_columns[:, made.members])):

            def change(at: int, amount: float, family: Family = family) -> Iterator[Change]:
                cells = _labels(family, at)
                yield _raised(
                    "supply", cells, amount, f"the supply{_place(cells, self._network)}", "The supply is too low"
                )

            yield Remedy(entries, _MORE, change)

    def _site_capacity(self, role: str) -> Remedy:
        family = self._base.row_families[f"{role}_limit"]
        family = family.only(np.isfinite(self._base.row_upper[family.members]))
        entries = -self._by_keys(f"{role}_limit", family.keys) - self._by_keys(f"{role}_option_limit", family.keys)

        def change(at: int, amount: float) -> Iterator[Change]:
            cells = self._of_site(role, family, at)
            what = f"the capacity of {role} {plain(cells[role])}{_when(cells)}"
            yield _raised("capacity", cells, amount, what, f"The capacity of these {role}s is too low")

        return Remedy(entries, _MORE, change, gates=self._compiled.flows.gates[role].ravel()[family.keys])

    def _site_minimums(self, role: str) -> Iterator[Remedy]:
        for name in (f"{role}_limit", f"{role}_minimum", f"{role}_option_minimum"):
            if family := self._base.row_families.get(name):
                family = family.only(np.isfinite(self._base.row_lower[family.members]))

                def change(at: int, amount: float, family: Family = family) -> Iterator[Change]:
                    cells = self._of_site(role, family, at)
                    minimum = self._original.facilities(role).minimum.flat[family.keys[at]]
                    what = f"the minimum of {role} {plain(cells[role])}{_when(cells)}"
                    yield _lowered("minimum", cells, amount, minimum, what, f"The minimum of these {role}s is too high")

                yield Remedy(self._by_keys(name, family.keys), _RULE, change)

    def _stock(self) -> Iterator[Remedy]:
        """Hubs may get more room, less of a stock that has nowhere to go, and stock for what cannot come in time."""
        network, rooms = self._network, self._base.row_families["storage_limit"]

        def more_room(at: int, amount: float) -> Iterator[Change]:
            cells = self._of_site("hub", rooms, at)
            yield _raised("storage", cells, amount, f"the storage{_place(cells, network)}", "The storage is too small")

        if network.options("hub") is None:  # An option may have no storage to raise.
            yield Remedy(-self._in_rows(rooms), _MORE, more_room)

        hubs = self._compiled.flows.site_grid("stock", "", "hub")
        given = hubs.only(network.stock.ravel() > 0)
        stock = network.stock.ravel()[given.keys]

        def less(at: int, amount: float) -> Iterator[Change]:
            cells = _labels(given, at)
            what = f"the stock{_place(cells, network)}"
            yield _cut("stock", cells, amount, stock[at], what, "Some stock has nowhere to go")

        yield Remedy(-self._at_hubs(given), _RULE, less, stock)
        if stocked := self._base.row_families.get("hub_stocked"):

            def none(at: int, _: float) -> Iterator[Change]:
                cells = _labels(stocked, at)
                what = f"Remove the stock{_place(cells, network)}"
                yield Change("stock", cells | {"times": 0.0}, 0.0, what, "A hub with stock cannot be open")

            yield Remedy(self._in_rows(stocked), DEMAND_PRICE * float(network.stock.sum()), none)
        if "lead_time" in network.lanes and (network.lanes["via"] == EMPTY).all():
            period, hub = (hubs.axes[axis].at for axis in ("period", "hub"))
            early = hubs.only((period == 0) & network.hubs.is_surely_open[hub] & (network.hubs.status != CLOSED)[hub])

            def more(at: int, amount: float) -> Iterator[Change]:
                cells = _labels(early, at)
                yield _raised("stock", cells, amount, f"the stock{_place(cells, network)}", "Goods cannot come in time")

            yield Remedy(self._at_hubs(early), _EARLY_STOCK, more)

    def _lanes(self) -> Iterator[Remedy]:
        """A limit on a lane is a row, or the bounds of its arc if it has only one."""
        network, base, arcs = self._compiled.network, self._base, self._compiled.flows.arcs
        rows = base.row_families["lane_limit"]
        lanes, periods = (own[rows.keys] for own in limited_lanes(network))
        bounded = np.flatnonzero((self._compiled.flows.lower > 0) | (self._compiled.flows.upper < np.inf))
        is_by_weight = network.lanes["product"].to_numpy()[arcs.lane[bounded]] == EMPTY
        per_unit = np.append(np.ones(len(rows)), np.where(is_by_weight, network.weight[arcs.product[bounded]], 1.0))
        is_whole = np.append(np.zeros(len(rows), bool), network.is_whole[arcs.product[bounded]])
        lanes, periods = np.append(lanes, arcs.lane[bounded]), np.append(periods, arcs.period[bounded])
        entries = sparse.hstack([-self._in_rows(rows), base.by_columns[:, bounded]], format="csc")
        minimum, capacity = (network.lanes[side].to_numpy()[lanes] for side in ("minimum", "capacity"))

        least = minimum / per_unit
        has_no_whole = is_whole & (np.ceil(least) > capacity / per_unit)  # Such a lane needs a unit more in any case.

        def wider(at: int, amount: float) -> Iterator[Change]:
            cells, lane = _of_lane(network, lanes[at], periods[at])
            amount *= per_unit[at]
            yield _raised(
                "capacity", cells, amount, f"the capacity of {lane}", "The capacity of these lanes is too low"
            )

        def freer(at: int, amount: float) -> Iterator[Change]:
            cells, lane = _of_lane(network, lanes[at], periods[at])
            amount *= per_unit[at]
            cause = "The minimum of these lanes is too high"
            yield _lowered("minimum", cells, amount, minimum[at], f"the minimum of {lane}", cause)

        yield Remedy(
            entries, _MORE, wider, np.where(capacity < np.inf, np.inf, 0.0), EMPTY, is_whole, has_no_whole * 1.0
        )
        yield Remedy(-entries, _RULE, freer, np.where(is_whole, np.ceil(least), least), is_whole=is_whole)

    def _limits(self) -> Iterator[Remedy]:
        """All the limits of one name move together."""
        rows, limits = self._base.row_families["limit"], single_limits(self._compiled.network)
        for side, sign, verb, fault in (("maximum", -1, "Raise", "low"), ("minimum", 1, "Lower", "high")):
            family = rows.only(np.isfinite(limits[side].to_numpy()[rows.keys]))

            def change(at: int, amount: float, way: Any = (family, side, sign, verb, fault)) -> Iterator[Change]:
                family, side, sign, verb, fault = way
                name, amount = limits["name"].iloc[family.keys[at]], rounded_up(amount)
                words = f"{verb} the {side} of the limit {plain(name)} by {number(amount)}"
                cause = f"The {side} of these limits is too {fault}"
                yield Change(side, {"limit": name, "plus": -sign * amount}, amount, words, cause)

            yield Remedy(sign * self._by_keys("limit", family.keys), _RULE, change)

    def _service(self) -> Iterator[Remedy]:
        if not (family := self._base.row_families.get("service")):
            return
        rules = single_rules(self._compiled.network).iloc[family.keys]

        def change(at: int, amount: float) -> Iterator[Change]:
            name, share, minimum = rules[["name", "share", "minimum"]].iloc[at]
            factor = _factor(amount, minimum)
            words = f"Lower the share of the service rule {plain(name)} to {number(100 * share * factor)}%"
            yield Change("share", {"limit": name, "times": factor}, amount, words, "These service rules ask too much")

        yield Remedy(self._in_rows(family), _RULE, change)

    def _safety_stock(self) -> Iterator[Remedy]:
        """Where the quantity alone is not enough to give up, the cover goes too."""
        if not (family := self._base.row_families.get("safety_stock")):
            return
        quantity, cover = (
            np.nan_to_num(self._original.values(f"safety_stock.{name}")).ravel()[family.keys]
            for name in ("quantity", "cover")
        )

        def change(at: int, amount: float) -> Iterator[Change]:
            cells, cause = _labels(family, at), "The safety stock cannot be kept"
            place = _place(cells, self._network)
            if quantity[at] > 0:
                yield _lowered("safety_stock", cells, amount, quantity[at], f"the safety stock{place}", cause)
            if amount > quantity[at] and cover[at] > 0:
                yield Change("cover", cells | {"times": 0.0}, amount - quantity[at], f"Give up the cover{place}", cause)

        yield Remedy(self._in_rows(family), _RULE, change)

    # Columns

    def _in_rows(self, family: Family) -> sparse.csc_array:
        return unit_columns(family.members, len(self._base.row_lower))

    def _by_keys(self, name: str, keys: Ints) -> sparse.csc_array:
        """Return a column for each key, with a 1 in that row of a family, if the family has it."""
        rows = np.full(len(keys), EMPTY)
        if family := self._base.row_families.get(name):
            _, own, wanted = np.intersect1d(family.keys, keys, assume_unique=True, return_indices=True)
            rows[wanted] = family.first + own
        return unit_columns(rows, len(self._base.row_lower))

    def _at_hubs(self, entries: Family) -> sparse.csc_array:
        """Return a column for each entry of [T, r, n], which adds goods to that hub's balance."""
        nodes = self._compiled.network.nodes
        period, hub, product = (axis.at.astype(np.intp) for axis in entries.axes.values())
        return self._by_keys("balance", (period * len(nodes) + nodes.of["hub"][hub]) * self._network.shape[1] + product)

    def _of_site(self, role: str, family: Family, at: int) -> dict[str, Any]:
        """An option's numbers hold for all periods, so the change of a site with options names no period."""
        cells, options = _labels(family, at), self._original.options(role)
        if options is not None and family.axes[role].at[at] in options["site"].to_numpy():
            cells.pop("period", None)
        return cells


def demand_cuts(network: NetworkModel, unmet: Family, short: Floats) -> Iterator[Change]:
    """Cut the demands of a family by ``short`` [T, s, n]."""
    demand = network.demand.swapaxes(1, 2).ravel()
    for at in np.flatnonzero(short.ravel()[unmet.keys]).tolist():
        key, cells = unmet.keys[at], _labels(unmet, at)
        what, cause = f"the demand{_place(cells, network)}", "Some demand cannot be reached, or met in full"
        yield _cut("demand", cells, short.flat[key], demand[key], what, cause)


def unit_columns(rows: Ints, count: int) -> sparse.csc_array:
    """Return a unit column for each row, and an empty one for ``EMPTY``."""
    columns = np.flatnonzero(rows != EMPTY)
    return sparse.csc_array((np.ones(len(columns)), (rows[columns], columns)), (count, len(rows)))


def _labels(family: Family, at: int) -> dict[str, Any]:
    return {axis: labels[positions[at]] for axis, (labels, positions) in family.axes.items() if len(labels)}


def _when(cells: dict[str, Any]) -> str:
    return f" in {plain(cells['period'])}" if "period" in cells else ""


def _place(cells: dict[str, Any], network: NetworkModel) -> str:
    product = f" of {plain(cells['product'])}" if "product" in cells and network.shape[1] > 1 else ""
    site = next(cells[role] for role in ("plant", "hub", "customer") if role in cells)
    return f"{product} at {plain(site)}{_when(cells)}"


def _of_lane(network: NetworkModel, lane: int, period: int) -> tuple[dict[str, Any], str]:
    """Return the cells that choose a lane, and its name. A route is chosen by its hub and its customer."""
    row = {name: int(network.lanes[name].iloc[lane]) for name in ("origin", "destination", "leg", "product", "mode")}
    ends = [network.nodes.label(row[end]) for end in ("origin", "destination")]
    cells = dict(zip(("hub", "customer") if row["leg"] == ROUTE else ("lane_from", "lane_to"), ends, strict=True))
    at = {"product": row["product"], "mode": row["mode"], "period": period if network.periods else EMPTY}
    cells |= {axis: network.axis(axis)[position] for axis, position in at.items() if position != EMPTY}
    detail = "".join(
        f" {link} {plain(cells[axis])}" for axis, link in (("product", "for"), ("mode", "by")) if axis in cells
    )
    return cells, f"the lane from {plain(ends[0])} to {plain(ends[1])}{detail}{_when(cells)}"


def _raised(change: str, cells: dict[str, Any], amount: float, what: str, cause: str) -> Change:
    amount = rounded_up(amount)
    return Change(change, cells | {"plus": amount}, amount, f"Raise {what} by {number(amount)}", cause)


def _lowered(change: str, cells: dict[str, Any], amount: float, old: float, what: str, cause: str) -> Change:
    """A factor is safe where one change reaches several numbers, as those of a site's options."""
    factor = _factor(amount, old)
    words = f"Lower {what} by {number(old * (1 - factor))}" if factor else f"Give up {what}"
    return Change(change, cells | {"times": factor}, amount, words, cause)


def _cut(change: str, cells: dict[str, Any], amount: float, old: float, what: str, cause: str) -> Change:
    """The amount is not rounded up, since a minimum or a whole unit may need all that is left."""
    left = float(f"{old - amount:.12g}") if amount < (1 - NOISE) * old else 0.0
    return Change(change, cells | {"to": left}, amount, f"Cut {what} by {number(amount)}", cause)


def _factor(amount: float, old: float) -> float:
    """Return the share of ``old`` that is left, rounded down."""
    return max(round(1 - rounded_up(amount / old), 12), 0.0) if amount < old else 0.0
