"""The arguments that the array constructors of ``Problem`` share, checked."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from pyomo_transship.forms.costs import DenseCosts
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.labels import AXES, Labels
from pyomo_transship.model.validation import as_floats, as_labels, checked
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


class Extras(TypedDict, total=False):
    """The keywords that every array constructor takes."""

    direct: ArrayLike | None
    weight: ArrayLike | None
    penalty: ArrayLike | None
    fixed_cost: ArrayLike | None
    plant_fixed_cost: ArrayLike | None
    plants: Iterable[Hashable] | None
    products: Iterable[Hashable] | None
    hubs: Iterable[Hashable] | None
    customers: Iterable[Hashable] | None
    sites: pd.DataFrame | None


def network_without_costs(
    supply: ArrayLike, capacity: ArrayLike, demand: ArrayLike, extras: Extras
) -> tuple[FourIndexLP, Labels]:
    """All but the costs through hubs, whose form is the constructor's own."""
    if unknown := extras.keys() - Extras.__annotations__.keys():
        raise TypeError(f"Problem got an unexpected keyword {unknown.pop()!r}")
    given = {"supply": supply, "capacity": capacity, "demand": demand}
    arrays = {name: as_floats(name, values) for name, values in given.items()}
    labels = _labels_for(arrays, extras)
    weight, penalty, direct = extras.get("weight"), extras.get("penalty"), extras.get("direct")
    network = FourIndexLP(
        supply=checked("supply", arrays["supply"], labels),
        capacity=checked("capacity", arrays["capacity"], labels),
        demand=checked("demand", arrays["demand"], labels),
        weight=checked("weight", 1.0 if weight is None else weight, labels),
        penalty=checked("penalty", np.inf if penalty is None else penalty, labels),
        costs=DenseCosts(np.empty((0, 0, 0, 0))),
        direct=None if direct is None else checked("direct", direct, labels),
    )
    return network, labels


def _labels_for(arrays: dict[str, Floats], extras: Extras) -> Labels:
    for name, array in arrays.items():
        if array.ndim != len(AXES[name]):
            axes = ", ".join(f"{axis}s" for axis in AXES[name])
            raise InputError(f"{name} has shape {array.shape}, but it must be [{axes}]")
        if name != "capacity" and array.size == 0:
            raise InputError(f"{name} has shape {array.shape}; a problem needs a plant, a product and a customer")
    m, n = arrays["supply"].shape
    return Labels(
        as_labels("plant", extras.get("plants"), m),
        as_labels("product", extras.get("products"), n),
        as_labels("hub", extras.get("hubs"), len(arrays["capacity"])),
        as_labels("customer", extras.get("customers"), arrays["demand"].shape[1]),
    )


def checked_sites(sites: pd.DataFrame | None) -> pd.DataFrame | None:
    if sites is None:
        return None
    try:
        return sites[["name", "lat", "lon"]].astype({"lat": float, "lon": float}).reset_index(drop=True)
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(f"sites must be a DataFrame with a name and numbers in lat and lon: {error}") from None
