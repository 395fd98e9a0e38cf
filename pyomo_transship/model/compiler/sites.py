"""The rows of plants and hubs, and the choice to open them."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pyomo_transship.model.compiler.ceilings import Ceilings
from pyomo_transship.model.compiler.flows import Flows
from pyomo_transship.model.compiler.matrix import Family, Terms, grid
from pyomo_transship.model.network import CLOSED
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.errors import InputError


class Sites:
    """Adds the columns and rows when it is made.

    Attributes:
        opening: for each role, the columns of the sites that may be chosen.
        capacity: for each role, [T, sites]: the capacity in the rows, which for such a site may be below its own.
    """

    def __init__(self, flows: Flows) -> None:
        self._flows, self._network, self._builder = flows, flows.network, flows.builder
        self.opening: dict[str, Ints] = {}
        self.capacity: dict[str, Floats] = {}
        for role in ("plant", "hub"):
            sites = self._network.facilities(role)
            family = grid(
                f"{role}_open", f"the opening of {{{role}}}", Family.sides, **{role: self._network.axis(role)}
            )
            costs = sites.fixed_cost[sites.is_choice]
            self.opening[role] = self._builder.columns(family.only(sites.is_choice), costs, upper=1.0, is_whole=True)
            self._add_rows(role)

    @property
    def settled_cost(self) -> float:
        """The fixed costs of the sites that are open in every plan."""
        return sum(
            np.nansum(sites.fixed_cost[sites.is_surely_open]) for sites in (self._network.plants, self._network.hubs)
        )

    def _add_rows(self, role: str) -> None:
        network, sites = self._network, self._network.facilities(role)
        is_choice, is_open, is_closed = sites.is_choice, sites.is_surely_open, sites.status == CLOSED
        passing, count = self._flows.passing[role], len(is_choice)
        load = passing.by_weight(network.weight, count)
        self.capacity[role] = capacity = self._capacity(role, sites.capacity, network.weight)
        has_minimum = sites.minimum > 0

        lower = np.where(is_open & has_minimum, sites.minimum, -np.inf)
        upper = np.where(is_open, capacity, np.where(is_choice, 0.0, np.inf))
        self._rows(role, "limit", "the {side} of", lower, upper, [load, self._times_opening(role, capacity)])
        lower = np.where(is_choice & has_minimum, 0.0, -np.inf)
        self._rows(role, "minimum", "the minimum of", lower, np.inf, [load, self._times_opening(role, sites.minimum)])

        units = passing.by_weight(np.ones(network.shape[1]), count)
        upper = np.broadcast_to(np.where(is_closed, 0.0, np.inf), capacity.shape)
        self._rows(role, "closed", "the closure of", -np.inf, upper, [units])
        if (weightless := 1.0 * (network.weight == 0)).any():  # no capacity keeps them out of a site that is not opened
            most = self._capacity(role, np.full(capacity.shape, np.inf), weightless)
            terms = [passing.by_weight(weightless, count), self._times_opening(role, most)]
            upper = np.broadcast_to(np.where(is_choice, 0.0, np.inf), capacity.shape)
            self._rows(role, "weightless", "the need to open", -np.inf, upper, terms)

    def _rows(
        self, role: str, name: str, words: str, lower: Floats | float, upper: Floats | float, terms: list[Terms]
    ) -> None:
        axes = {"period": self._network.periods, role: self._network.axis(role)}
        family = grid(f"{role}_{name}", f"{words} {role} {{{role}}}{{period}}", Family.sides, **axes)
        self._builder.rows(family, lower, upper, terms)

    def _times_opening(self, role: str, amounts: Floats) -> Terms:
        """Minus ``amounts`` [T, sites] times the openings."""
        chosen = np.flatnonzero(self._network.facilities(role).is_choice)
        keys = np.arange(amounts.size).reshape(amounts.shape)[:, chosen]
        return keys.ravel(), np.tile(self.opening[role], len(amounts)), -amounts[:, chosen].ravel()

    def _capacity(self, role: str, capacity: Floats, weight: Floats) -> Floats:
        chosen = np.flatnonzero(self._network.facilities(role).is_choice)
        if not len(chosen):
            return capacity
        capacity = capacity.copy()
        capacity[:, chosen] = np.minimum(capacity[:, chosen], self._ceilings.of(role, chosen, weight))
        if (is_endless := np.isinf(capacity[:, chosen]).any(axis=0)).any():
            raise InputError(
                f"the {role} {self._network.axis(role)[chosen[is_endless][0]]!r} may be opened or not, and with "
                "negative costs or measures nothing limits what passes it; give it a capacity, and every product a weight"
            )
        return capacity

    @cached_property
    def _ceilings(self) -> Ceilings:
        return Ceilings(self._network, self._flows.surplus)
