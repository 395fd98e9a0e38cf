"""Find the column that a change means, and make the change in a network or in a four-index LP.

Every stored column of numbers can be changed, under the name that it declares or else under its header. A column of
another kind, or of a table of rows, can if it declares a name.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.labels import AXES, Labels
from pyomo_transship.model.changes.entries import Amount, changed_array, find
from pyomo_transship.model.changes.lane_rows import with_lanes_changed
from pyomo_transship.model.changes.stored_costs import FourIndexChange
from pyomo_transship.model.changes.table_rows import has_options, with_options_changed, with_rows_changed
from pyomo_transship.model.columns import Column
from pyomo_transship.model.features import REGISTRY
from pyomo_transship.model.features.limits import limit_rows
from pyomo_transship.model.network import LEGS, ROLES, ROUTE, NetworkModel
from pyomo_transship.support.arrays import Ints
from pyomo_transship.support.errors import InputError


def _changeable_columns() -> dict[str, dict[str, Column]]:
    changeable: dict[str, dict[str, Column]] = {}
    for layout in REGISTRY.layouts.values():
        for column in REGISTRY.stored_in(layout.name):
            if column.change or (column.is_number and layout.storage in ("arrays", "lanes")):
                changeable.setdefault(column.change or column.name, {})[column.table] = column
    return changeable | dict.fromkeys(LEGS[:ROUTE], changeable["cost"])


CHANGES = _changeable_columns()
"""For the name of each change, the columns that it may mean, by their table. A leg's name means that leg's cost."""


@dataclass(frozen=True)
class WhatIf:
    """A call of ``Problem.changed``, checked as far as is possible without the problem."""

    what: str
    column: Column
    amount: Amount
    where: Mapping[str, Any]  # the labels that were given, under their keywords

    @staticmethod
    def parse(what: Any, amounts: Mapping[str, Any], where: Mapping[str, Any]) -> WhatIf:
        if not isinstance(what, str) or what not in CHANGES:
            raise InputError(f"cannot change {what!r}; choose from {', '.join(CHANGES)}, or give close= or open=")
        column = _meant_column(CHANGES[what], where)
        axes = REGISTRY.axes(column)
        allowed = {*axes, "option"} if has_options(column) else set(axes)
        if axes and axes != ("lane",) and (foreign := sorted(where.keys() - allowed)):
            raise InputError(f"{what} has no {foreign[0]}; choose its entries by {' and '.join(axes)}")
        if column.kind != "flag":
            return WhatIf(what, column, Amount.parse(what, amounts), where)
        switch = 1 if amounts["to"] is None else amounts["to"]
        if switch not in (0, 1) or amounts["times"] is not None or amounts["plus"] is not None:
            raise InputError(f"{what} is yes or no; to change it, give to=True or to=False")
        return WhatIf(what, column, Amount("to", float(switch)), where)

    @property
    def fits_four_index(self) -> bool:
        """Whether the four-index LP has an array of this name, with the axes that are given."""
        return self.column.fits_four_index and self.what in AXES and self.where.keys() <= set(AXES[self.what])

    def in_four_index(self, form: FourIndexLP, labels: Labels) -> FourIndexLP:
        chosen = {axis: find(axis, given, getattr(labels, axis)) for axis, given in self.where.items()}
        return FourIndexChange(self.what, self.amount, chosen, labels).applied_to(form)

    def in_network(self, network: NetworkModel) -> NetworkModel:
        column = self.column
        if column.table == "lanes":
            return with_lanes_changed(network, self.what, column, self.amount, self.where)
        if column.table == "limits":
            return self._in_limits(network)
        if REGISTRY.layouts[column.table].storage == "rows":
            return with_rows_changed(network, self.what, column, self.amount, self.where)
        axes = {axis: network.axis(axis) for axis in REGISTRY.axes(column)}
        chosen = {axis: find(axis, self.where[axis], axes[axis], network) for axis in axes if axis in self.where}
        if REGISTRY.layouts[column.table].starts_first and self.amount.how != "times":
            chosen.setdefault("period", np.zeros(1, np.intp))
        if REGISTRY.layouts[column.table].spreads_products:
            has_rule = network.demand.any(axis=(0, 2)) | network.has_safety_rule.any(axis=(0, 1))
            chosen.setdefault("product", np.flatnonzero(has_rule))
        values = network.values(column)
        of_options = with_options_changed(network, column, self.amount, chosen, self.where.get("option"))
        if of_options is not None:
            network = of_options
            has_no_own = (
                self.amount.how != "to" and np.isnan(values[..., chosen.get(list(axes)[-1], slice(None))]).all()
            )
            if "option" in self.where or has_no_own:
                return network
        if column.kind == "flag":
            flags = changed_array(self.what, values.astype(float), axes, chosen, self.amount, "amount")
            return network.with_arrays({column.key: flags > 0})
        allowed = column.range_of_change or column.range
        array = changed_array(
            self.what, values, axes, chosen, self.amount, allowed, may_lack=math.isnan(column.default)
        )
        return network.with_arrays({column.key: array})

    def _in_limits(self, network: NetworkModel) -> NetworkModel:
        side = self.column.name
        amount = self.amount
        limits = limit_rows(network)
        if self.where.keys() != {"limit"}:
            raise InputError(f"to change a {side} in the table of limits, give limit= with its name, and nothing else")
        names = list(dict.fromkeys(limits["name"]))
        chosen = {names[at] for at in find("limit", self.where["limit"], names)}
        is_chosen = np.array([name in chosen for name in limits["name"]], bool)
        old = limits[side].to_numpy()
        if amount.how != "to":
            is_chosen &= np.isfinite(old)
            if not is_chosen.any():
                raise InputError(f"there is no {side} to change there; give one with to=")
        limits = limits.assign(**{side: np.where(is_chosen, amount.of(old), old)})
        is_crossed = (limits["minimum"] > limits["maximum"]) | (limits["minimum"] == np.inf)
        if is_crossed.any():
            name = limits["name"][is_crossed].iloc[0]
            raise InputError(f"after this change, the minimum of the limit {name!r} is above its maximum")
        return network.with_rows("limits", limits)


def _meant_column(candidates: Mapping[str, Column], where: Mapping[str, Any]) -> Column:
    """Where several tables have a column of one name, the keywords decide: two sites mean a lane, and none a hub."""
    is_meant = {
        "limits": "limit" in where,
        "lanes": len(where.keys() & set(ROLES)) > 1 or "lane" in where or "mode" in where,
        "plants": "plant" in where,
        "hubs": True,
    }
    tables = [table for table in is_meant if is_meant[table] and table in candidates] or list(candidates)
    return candidates[tables[0]]


def with_status(network: NetworkModel, role: str, sites: Ints, status: int) -> NetworkModel:
    statuses = network.facilities(role).status.copy()
    statuses[sites] = status
    return network.with_arrays({f"{role}s.status": statuses})


def with_sites_closed(form: FourIndexLP, labels: Labels, role: str, sites: Ints) -> FourIndexLP:
    """A four-index LP has no status, so a site is closed by taking away its supply or its capacity.

    No capacity keeps out a weightless product, so its routes through a closed hub are removed.
    """
    where = {role: sites}
    form = FourIndexChange("supply" if role == "plant" else "capacity", Amount("to", 0.0), where, labels).applied_to(
        form
    )
    weightless = np.flatnonzero(form.weight == 0)
    if role == "plant" or not weightless.size:
        return form
    return FourIndexChange("cost", Amount("to", math.inf), where | {"product": weightless}, labels).applied_to(form)
