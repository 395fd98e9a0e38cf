"""Derive one ``NetworkModel`` from another, by labels."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_transship.model.four_index_changes import Amount, find
from pyomo_transship.model.lane_changes import LANE_COSTS, with_lanes_changed
from pyomo_transship.model.network import NetworkModel
from pyomo_transship.model.validation import Kind, first_fault
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.errors import InputError

_ARRAYS: dict[str, tuple[tuple[str, ...], Kind]] = {
    "supply": (("period", "plant", "product"), "limit"),
    "production_cost": (("period", "plant", "product"), "price"),
    "demand": (("period", "product", "customer"), "amount"),
    "penalty": (("period", "product", "customer"), "cost"),
    "handling_cost": (("period", "hub"), "price"),
    "storage": (("period", "hub"), "limit"),
    "holding_cost": (("period", "hub"), "price"),
    "stock": (("hub", "product"), "amount"),
    "weight": (("product",), "amount"),
}
_OF_SITES: dict[str, Kind] = {"capacity": "limit", "minimum": "amount", "fixed_cost": "price"}
CHANGES = (*_ARRAYS, *_OF_SITES, "maximum", *LANE_COSTS)


def check_change(what: Any, where: Mapping[str, Any]) -> None:
    """What can be refused without the problem, which may take long to widen."""
    if not isinstance(what, str) or what not in CHANGES:
        raise InputError(f"cannot change {what!r}; choose from {', '.join(CHANGES)}, or give close= or open=")
    if what in _ARRAYS:
        _require_axes(what, where, _ARRAYS[what][0])


def _require_axes(what: str, where: Mapping[str, Any], axes: tuple[str, ...]) -> None:
    if foreign := sorted(where.keys() - axes):
        raise InputError(f"{what} has no {foreign[0]}; choose its entries by {' and '.join(axes)}")


def with_change(network: NetworkModel, what: str, amount: Amount, where: Mapping[str, Any]) -> NetworkModel:
    """``where`` has the labels that were given, under the keywords of ``Problem.changed``."""
    if what == "maximum" or (what == "minimum" and "limit" in where):
        return _with_limit_changed(network, what, amount, where)
    is_of_lanes = len(where.keys() & {"plant", "hub", "customer"}) > 1 or where.keys() & {"lane", "mode"}
    if what in LANE_COSTS or (what in ("capacity", "minimum") and is_of_lanes):
        return with_lanes_changed(network, what, amount, where)
    if what in _ARRAYS:
        arrays: dict[str, Any] = {what: _changed(network, what, getattr(network, what), *_ARRAYS[what], amount, where)}
        return replace(network, **arrays)
    role = "plant" if "plant" in where else "hub"
    axes = (role,) if what == "fixed_cost" else ("period", role)
    array = _changed(network, what, getattr(network.facilities(role), what), axes, _OF_SITES[what], amount, where)
    return _with_sites(network, role, **{what: array})


def with_status(network: NetworkModel, role: str, sites: Ints, status: int) -> NetworkModel:
    statuses = network.facilities(role).status.copy()
    statuses[sites] = status
    return _with_sites(network, role, status=statuses)


def _with_sites(network: NetworkModel, role: str, **arrays: Floats) -> NetworkModel:
    sites = network.facilities(role)._replace(**arrays)
    return replace(network, plants=sites) if role == "plant" else replace(network, hubs=sites)


def _changed(
    network: NetworkModel,
    what: str,
    array: Floats,
    axes: tuple[str, ...],
    kind: Kind,
    amount: Amount,
    where: Mapping[str, Any],
) -> Floats:
    """A changed, read-only copy. What is NaN was not given, and stays so unless it is set ``to`` something."""
    _require_axes(what, where, axes)
    chosen = [
        find(axis, where[axis], network.axis(axis)) if axis in where else np.arange(count)
        for axis, count in zip(axes, array.shape, strict=True)
    ]
    new = amount.of(array[np.ix_(*chosen)])
    if new.size and np.isnan(new).all():
        raise InputError(f"there is no {what} to change there; give one with to=")
    if (fault := first_fault(np.where(np.isnan(new), 0.0, new), kind)) is not None:
        at = {
            axis: along[index] for axis, along, index in zip(axes, chosen, fault[0], strict=True) if network.axis(axis)
        }
        entry = ", ".join(f"{axis} {network.axis(axis)[position]!r}" for axis, position in at.items())
        raise InputError(f"after this change, {what}[{entry}] {fault[1]}")
    array = array.copy()
    array[np.ix_(*chosen)] = new
    array.flags.writeable = False
    return array


def _with_limit_changed(network: NetworkModel, side: str, amount: Amount, where: Mapping[str, Any]) -> NetworkModel:
    if where.keys() != {"limit"}:
        raise InputError(f"to change a {side} in the table of limits, give limit= with its name, and nothing else")
    limits, names = network.limits, list(dict.fromkeys(network.limits["name"]))
    chosen = {names[at] for at in find("limit", where["limit"], names)}
    is_chosen, old = np.array([name in chosen for name in limits["name"]]), limits[side].to_numpy()
    if amount.how != "to" and np.isinf(old[is_chosen]).all():
        raise InputError(f"there is no {side} to change there; give one with to=")
    is_chosen &= np.isfinite(old) | (amount.how == "to")
    limits = limits.assign(**{side: np.where(is_chosen, amount.of(old), old)})
    if (is_crossed := (limits["minimum"] > limits["maximum"]) | (limits["minimum"] == np.inf)).any():
        name = limits["name"][is_crossed].iloc[0]
        raise InputError(f"after this change, the minimum of the limit {name!r} is above its maximum")
    return replace(network, limits=limits)
