"""Make the model of a problem from the arguments of its array constructors."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from pyomo_transship.forms.costs import DenseCosts, LegCosts
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.labels import AXES, Labels
from pyomo_transship.model.lazy_costs import route_costs
from pyomo_transship.model.problem_model import ProblemModel
from pyomo_transship.model.validation import as_floats, as_labels, checked, checked_routes, checked_sites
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


class ArrayArguments:
    """The arguments that the array constructors share, checked. Each ``with`` method adds one form of costs."""

    def __init__(self, supply: ArrayLike, capacity: ArrayLike, demand: ArrayLike, extras: Extras) -> None:
        if unknown := extras.keys() - Extras.__annotations__.keys():
            raise TypeError(f"Problem got an unexpected keyword {unknown.pop()!r}")
        given = {"supply": supply, "capacity": capacity, "demand": demand}
        arrays = {name: as_floats(name, values) for name, values in given.items()}
        self._extras = extras
        self._labels = labels = _labels_for(arrays, extras)
        weight, penalty, direct = extras.get("weight"), extras.get("penalty"), extras.get("direct")
        self._without_costs = FourIndexLP(
            supply=checked("supply", arrays["supply"], labels),
            capacity=checked("capacity", arrays["capacity"], labels),
            demand=checked("demand", arrays["demand"], labels),
            weight=checked("weight", 1.0 if weight is None else weight, labels),
            penalty=checked("penalty", np.inf if penalty is None else penalty, labels),
            costs=DenseCosts(np.empty((0, 0, 0, 0))),
            direct=None if direct is None else checked("direct", direct, labels),
        )

    def with_route_costs(self, cost: Any) -> ProblemModel:
        return self._model(replace(self._without_costs, costs=route_costs(cost, self._labels)))

    def with_legs(self, inbound: ArrayLike, outbound: ArrayLike) -> ProblemModel:
        costs = LegCosts(checked("inbound", inbound, self._labels), checked("outbound", outbound, self._labels))
        return self._model(replace(self._without_costs, costs=costs))

    def with_listed_routes(self, routes: Sequence[ArrayLike]) -> ProblemModel:
        """The list takes in the direct routes too."""
        form = self._without_costs
        direct = None if form.direct is None else form.direct_routes()
        return self._model(replace(form, costs=checked_routes(routes, self._labels, direct), direct=None))

    def _model(self, form: FourIndexLP) -> ProblemModel:
        """Add the coordinates and the fixed costs. Any fixed cost turns the four-index LP into a network model."""
        labels, extras = self._labels, self._extras
        model = ProblemModel(form, labels, sites=checked_sites(extras.get("sites")))
        of_hubs = _fixed_costs("fixed_cost", extras.get("fixed_cost"), "hub", labels.hub)
        of_plants = _fixed_costs("plant_fixed_cost", extras.get("plant_fixed_cost"), "plant", labels.plant)
        if np.isnan(of_hubs).all() and np.isnan(of_plants).all():
            return model
        fixed_costs = {"hubs.fixed_cost": of_hubs, "plants.fixed_cost": of_plants}
        return model.with_network(model.as_network().with_arrays(fixed_costs))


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


def _fixed_costs(name: str, given: ArrayLike | None, role: str, labels: tuple[Hashable, ...]) -> Floats:
    costs = as_floats(name, np.nan if given is None else given)
    if costs.shape not in ((), (len(labels),)):
        raise InputError(f"{name} has shape {costs.shape}, but [{role}s] is {(len(labels),)}")
    costs = np.broadcast_to(costs, len(labels))
    if np.isinf(costs).any():
        label = labels[int(np.argmax(np.isinf(costs)))]
        raise InputError(f"{name}[{role} {label!r}] is infinite; it must be finite, or NaN for a {role} that is open")
    return costs
