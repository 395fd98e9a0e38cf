"""The numbers of a ``Problem`` in the form that suits them, and the changes that lead from one form to the other."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.labels import Labels
from pyomo_transship.model import four_index_changes as network_changes
from pyomo_transship.model.changes import check_change, with_change, with_status
from pyomo_transship.model.four_index_changes import Amount, Change, as_list, positions
from pyomo_transship.model.network import CLOSED, OPEN, NetworkModel
from pyomo_transship.model.paper_form import SiteCosts, as_network, as_wide, beyond_the_paper
from pyomo_transship.model.scenarios import STATUS_CHANGES, Step
from pyomo_transship.model.validation import as_floats
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import InputError


class Held(NamedTuple):
    """A ``FourIndexLP`` whenever the paper's model can express the problem, and else a ``NetworkModel``."""

    form: FourIndexLP | NetworkModel
    labels: Labels
    site_costs: SiteCosts | None  # those inside a network's lanes, where they are known
    notes: tuple[str, ...]

    @staticmethod
    def of(wide: NetworkModel, notes: tuple[str, ...]) -> Held:
        if beyond_the_paper(wide):
            wide.require_room()
            return Held(wide, wide.labels, None, notes)
        network, site_costs = as_network(wide)
        return Held(network, wide.labels, site_costs, notes)

    def widened(self) -> NetworkModel:
        return self.form if isinstance(self.form, NetworkModel) else as_wide(self.form, self.labels, self.site_costs)

    def changed(self, what: Any, amounts: Mapping[str, Any], where: Mapping[str, Any]) -> Held:
        """From the arguments of ``Problem.changed``."""
        check_change(what, where)
        amount = Amount.parse(what, amounts)
        if isinstance(self.form, NetworkModel) or not Change.fits(what, where):
            return Held.of(with_change(self.widened(), what, amount, where), self.notes)
        held = self._replace(
            form=network_changes.with_change(self.form, Change.parse(what, amount, where, self.labels))
        )
        is_of_site_costs = what in ("cost", "inbound", "direct") and amount.how != "plus" and amount.value < np.inf
        if not is_of_site_costs or self.site_costs is None or not any(map(np.any, self.site_costs)):
            return held
        note = f"The change of {what!r} takes in the costs of production and handling on those lanes, as transport."
        notes = tuple(dict.fromkeys([*self.notes, note]))
        return held._replace(site_costs=self.site_costs if amount.how == "times" else None, notes=notes)

    def with_statuses(self, closed: Any, opened: Any) -> Held:
        """Each is None, a name or some names. A name is a hub's, or else a plant's."""
        known = {*self.labels.hub, *self.labels.plant}
        to_close, to_open = ([] if given is None else as_list(given, known) for given in (closed, opened))
        if both := [name for name in to_close if name in to_open]:
            raise InputError(f"{both[0]!r} is in both close= and open=")
        held, only_plants = self, set(self.labels.plant) - set(self.labels.hub)
        for status, names in ((CLOSED, to_close), (OPEN, to_open)):
            plants = [name for name in names if isinstance(name, Hashable) and name in only_plants]
            for role, own in (("plant", plants), ("hub", [name for name in names if name not in plants])):
                held = held.with_status(role, own, status) if own else held
        return held

    def with_status(self, role: str, names: list[Any], status: int) -> Held:
        """A network has no status, so there a site is closed by taking away its capacity or supply."""
        sites = positions(role, names, self.labels)
        if isinstance(self.form, NetworkModel):
            return Held.of(with_status(self.form, role, sites, status), self.notes)
        if status == CLOSED and role == "hub":
            return self._replace(form=network_changes.with_hubs_closed(self.form, names, self.labels))
        if status == CLOSED:
            return self.changed("supply", {"to": 0.0}, {"plant": names})
        what = "capacity" if role == "hub" else "supply"
        for site in sites:
            if not getattr(self.form, what)[site].any():
                name = getattr(self.labels, role)[site]
                raise InputError(f"the {role} {name!r} has no {what}; to open it, change its {what} with to=")
        return self

    def after(self, steps: Iterable[Step]) -> Held:
        held = self
        for _, change, cells in steps:
            amounts = {how: cells.get(how) for how in ("to", "times", "plus")}
            where = {axis: [name] for axis, name in cells.items() if axis not in amounts}
            if change in STATUS_CHANGES:
                held = held.with_status(*where.popitem(), OPEN if change == "open" else CLOSED)
            else:
                held = held.changed(change, amounts, where)
        return held

    def with_fixed_costs(self, of_hubs: ArrayLike | None, of_plants: ArrayLike | None) -> Held:
        """From the keywords of the array constructors."""
        hubs = _fixed_costs("fixed_cost", of_hubs, "hub", self.labels.hub)
        plants = _fixed_costs("plant_fixed_cost", of_plants, "plant", self.labels.plant)
        if np.isnan(hubs).all() and np.isnan(plants).all():
            return self
        wide = self.widened()
        wide = replace(wide, hubs=wide.hubs._replace(fixed_cost=hubs), plants=wide.plants._replace(fixed_cost=plants))
        return Held.of(wide, self.notes)


def _fixed_costs(name: str, given: ArrayLike | None, role: str, labels: tuple[Hashable, ...]) -> Floats:
    costs = as_floats(name, np.nan if given is None else given)
    if costs.shape not in ((), (len(labels),)):
        raise InputError(f"{name} has shape {costs.shape}, but [{role}s] is {(len(labels),)}")
    costs = np.broadcast_to(costs, len(labels))
    if np.isinf(costs).any():
        label = labels[int(np.argmax(np.isinf(costs)))]
        raise InputError(f"{name}[{role} {label!r}] is infinite; it must be finite, or NaN for a {role} that is open")
    return costs
