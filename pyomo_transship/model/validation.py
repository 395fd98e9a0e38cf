"""Turn what a user passes into checked arrays and labels, or say which entry is wrong."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from pyomo_transship.forms.costs import ListedCosts, Routes
from pyomo_transship.forms.labels import AXES, Labels
from pyomo_transship.model.columns import Range
from pyomo_transship.support.arrays import NO_HUB, Floats
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.errors import InputError

KINDS: Mapping[str, Range] = {"supply": "limit", "capacity": "limit", "demand": "amount", "weight": "amount"}
"""The range of each array that a constructor takes. Any other holds costs."""

ONLY_PRODUCT = "product"
"""The label of the product when no table names one."""


def as_labels(axis: str, given: Iterable[Hashable] | None, count: int) -> tuple[Hashable, ...]:
    if given is None:
        return tuple(range(count))
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{axis}s must be a list of {count} labels, not {given!r}")
    labels = tuple(label.item() if isinstance(label, np.generic) else label for label in given)
    if len(labels) != count:
        raise InputError(f"{axis}s has {len(labels)} labels, but the arrays have {count} {axis}s")
    try:
        counts = Counter(labels)
    except TypeError as error:
        raise InputError(f"{axis}s holds something that cannot be a label: {error}") from None
    for position, label in enumerate(labels):
        if label is None or (isinstance(label, float) and label != label):
            raise InputError(f"{axis}s[{position}] is {label}; every {axis} needs a label")
        if counts[label] > 1:
            raise InputError(f"{axis}s has the label {label!r} {counts[label]} times; labels must be unique")
    return labels


def as_floats(name: str, values: Any, *, in_place: bool = False) -> Floats:
    """Return a read-only float array: a float64 copy, unless it is read-only already or may be used ``in_place``."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; fill them, with inf for no route or no limit")
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"its type is {array.dtype}")
        usable = array.dtype == np.float64 or (in_place and array.dtype == np.float32)
        array = array.view() if usable and (in_place or not array.flags.writeable) else array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers: {error}") from None
    array.flags.writeable = False
    return array


def checked(name: str, values: Any, labels: Labels) -> Floats:
    """Return the array called ``name``, with its shape and every entry checked."""
    array = as_floats(name, values, in_place=name == "cost")
    shape = labels.shape(name)
    if array.ndim == 0 and name in ("weight", "penalty"):
        array = np.broadcast_to(array, shape)
    elif array.size == 0 and 0 in shape:
        array = array.reshape(shape)
    check_shape(name, array.shape, labels)
    fault = first_fault(array, KINDS.get(name, "cost"))
    if fault is not None:
        raise InputError(f"{labels.entry(name, fault[0])} {fault[1]}")
    return array


def check_shape(name: str, shape: tuple[int, ...], labels: Labels) -> None:
    if shape != labels.shape(name):
        axes = ", ".join(f"{axis}s" for axis in AXES[name])
        raise InputError(f"{name} has shape {shape}, but [{axes}] is {labels.shape(name)}")


def first_fault(array: Floats, kind: Range) -> tuple[tuple[int, ...], str] | None:
    """Return the index of the first wrong entry and its fault. A sound array costs one pass and no memory."""
    if array.size == 0:
        return None
    floor = -np.finfo(array.dtype).max if kind in ("cost", "price") else 0.0
    is_finite = kind in ("price", "amount")
    if array.min() >= floor and (not is_finite or array.max() < np.inf):
        return None
    wrong = ~(array >= floor) | ((array == np.inf) & is_finite)
    index = tuple(int(i) for i in np.unravel_index(np.argmax(wrong), array.shape))
    value = float(array[index])
    advice = {
        "cost": "a cost is a number, or inf where the option does not exist",
        "price": "it must be finite",
        "limit": "it must be zero or more, or inf for no limit",
        "amount": "it must be finite, and zero or more",
    }[kind]
    return index, f"is {'NaN' if value != value else format(value, 'g')}; {advice}"


def checked_routes(columns: Iterable[Any], labels: Labels, direct: Routes | None = None) -> ListedCosts:
    """Check, and sort, routes given as positions along each axis and their costs."""
    columns = list(columns)
    if len(columns) != len(Routes._fields):
        raise InputError(f"routes must be five arrays ({', '.join(Routes._fields)}), not {len(columns)}")
    cost = as_floats("the routes' cost", columns[-1], in_place=True).astype(np.float64, copy=False)
    indices = []
    for axis, column in zip(AXES["cost"], columns, strict=False):
        index = np.asarray(column)
        if index.ndim != 1 or index.shape != cost.shape:
            raise InputError(
                f"the routes' {axis} has shape {index.shape} and their cost {cost.shape}; give one per route"
            )
        if index.size and index.dtype.kind not in "iu":
            raise InputError(f"the routes' {axis} must be whole-number positions, not {index.dtype}")
        lowest = NO_HUB if axis == "hub" else 0
        count = len(getattr(labels, axis))
        outside = np.flatnonzero((index < lowest) | (index >= count))
        if outside.size:
            raise InputError(f"route {outside[0]} has {axis} {index[outside[0]]}, outside {lowest} to {count - 1}")
        indices.append(index.astype(np.int32, copy=False))
    routes = Routes._make([*indices, cost])
    if direct is not None:
        routes = Routes.join([routes, direct])
    fault = first_fault(routes.cost, "cost")
    if fault is not None:
        raise InputError(f"{labels.entry('cost', (column[fault[0]] for column in routes[:4]))} {fault[1]}")
    m, _, r, s = labels.shape("cost")
    key = ((routes.product.astype(np.int64) * s + routes.customer) * m + routes.plant) * (r + 1) + routes.hub
    order = np.argsort(key)
    repeats = np.flatnonzero(np.diff(key[order]) == 0)
    if repeats.size:
        raise InputError(
            f"{labels.entry('cost', (column[order[repeats[0]]] for column in routes[:4]))} is listed twice"
        )
    return ListedCosts(routes.select(order[routes.cost[order] < np.inf]))


def checked_sites(sites: pd.DataFrame | None) -> pd.DataFrame | None:
    if sites is None:
        return None
    try:
        return sites[["name", "lat", "lon"]].astype({"lat": float, "lon": float}).reset_index(drop=True)
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(f"sites must be a DataFrame with a name and numbers in lat and lon: {error}") from None
