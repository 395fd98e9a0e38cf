"""``ProblemModel`` holds all that a problem says, with its numbers in the form that suits them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.labels import Labels
from pyomo_transship.model import four_index_changes as network_changes
from pyomo_transship.model.assembly import assemble
from pyomo_transship.model.changes import check_change, with_change, with_status
from pyomo_transship.model.four_index_changes import Amount, Change, as_list, positions
from pyomo_transship.model.frames import as_tables
from pyomo_transship.model.network import CLOSED, OPEN, NetworkModel
from pyomo_transship.model.paper_form import SiteCosts, as_four_index, as_network_model, beyond_the_paper
from pyomo_transship.model.remarks import remarks
from pyomo_transship.model.scenarios import STATUS_CHANGES, ScenarioRow, read_scenarios, scenarios_table
from pyomo_transship.model.source import Place, Source, plain_place
from pyomo_transship.model.validation import checked_sites
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.errors import InputError
from pyomo_transship.support.text import counted


@dataclass(frozen=True, eq=False)
class ProblemModel:
    """A checked problem. It is never altered, so a changed one shares the arrays that the change leaves alone.

    Attributes:
        form: a ``FourIndexLP`` whenever that form can express the problem, and otherwise a ``NetworkModel``.
        site_costs: the costs of production and handling inside the routes of a four-index LP, if they are known.
        notes: what was assumed or left out, or looks wrong.
        sites: the name, lat and lon of the sites that have coordinates.
        scenario_rows: the table ``scenarios``.
    """

    form: FourIndexLP | NetworkModel
    labels: Labels
    site_costs: SiteCosts | None = None
    notes: tuple[str, ...] = ()
    sites: pd.DataFrame | None = None
    scenario_rows: tuple[ScenarioRow, ...] = ()

    @staticmethod
    def from_frames(
        tables: Mapping[str, pd.DataFrame], notes: Sequence[str] = (), place: Place = plain_place
    ) -> ProblemModel:
        source = Source(tables, place)
        network = assemble(source)
        notes = (*notes, *source.notes, *remarks(network))
        model = ProblemModel(network, network.labels, None, notes, checked_sites(tables.get("sites")))
        model = replace(model.with_network(network), scenario_rows=read_scenarios(source))
        for row, step in enumerate(model.scenario_rows):
            try:
                model.after(earlier for earlier in model.scenario_rows[: row + 1] if earlier.scenario == step.scenario)
            except InputError as error:
                source.fault("scenarios", row, None, str(error))
        return model

    @property
    def network(self) -> NetworkModel | None:
        """The network model, or None for a problem that is held as a four-index LP."""
        return self.form if isinstance(self.form, NetworkModel) else None

    @property
    def four_index(self) -> FourIndexLP:
        """The four-index LP, for a caller who knows that ``network`` is None."""
        assert isinstance(self.form, FourIndexLP)
        return self.form

    def require_four_index(self, user: str) -> FourIndexLP:
        """Return the four-index LP, or raise an ``InputError`` that says what ``user`` cannot take."""
        if isinstance(self.form, NetworkModel):
            raise InputError(
                f"{user} takes only the paper's model, and this problem has {', '.join(beyond_the_paper(self.form))}; "
                "solve it with method='accelerated' or 'monolithic'"
            )
        return self.form

    def as_network(self) -> NetworkModel:
        """Return the problem as a network model. For a four-index LP this lists every lane."""
        if isinstance(self.form, NetworkModel):
            return self.form
        return as_network_model(self.form, self.labels, self.site_costs)

    def with_network(self, network: NetworkModel) -> ProblemModel:
        """Return this problem with other numbers, which are held as a four-index LP if they fit one."""
        if beyond_the_paper(network):
            network.require_room()
            return replace(self, form=network, site_costs=None)
        form, site_costs = as_four_index(network)
        return replace(self, form=form, site_costs=site_costs)

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return self.form.shape

    @property
    def periods(self) -> tuple[Hashable, ...]:
        return () if self.network is None else self.network.periods

    @property
    def cost_arrays(self) -> dict[str, Floats]:
        """The arrays of costs that a four-index LP holds, among "cost", "inbound", "outbound" and "direct"."""
        if isinstance(self.form, NetworkModel):
            return {}
        direct = {} if self.form.direct is None else {"direct": self.form.direct}
        return self.form.costs.arrays | direct

    @property
    def format_version(self) -> int:
        """The earliest version of the stored format that can hold the problem."""
        return 1 if self.network is None and not self.scenario_rows else 2

    def size_in_words(self, separator: str = ", ") -> str:
        periods = [counted(len(self.periods), "period")] if self.periods else []
        return separator.join([*map(counted, self.shape, Labels._fields), *periods])

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables that make this problem again."""
        tables = as_tables(self.as_network())
        if self.sites is not None:
            tables["sites"] = self.sites.copy()
        if self.scenario_rows:
            tables["scenarios"] = scenarios_table(self.scenario_rows)
        return tables

    def scenarios(self) -> dict[Hashable, ProblemModel]:
        """Return the problem of each scenario. Those problems have no scenarios of their own."""
        base = replace(self, scenario_rows=())
        names = dict.fromkeys(row.scenario for row in self.scenario_rows)
        return {name: base.after(row for row in self.scenario_rows if row.scenario == name) for name in names}

    def changed(self, what: Any, amounts: Mapping[str, Any], where: Mapping[str, Any]) -> ProblemModel:
        """From the arguments of ``Problem.changed``."""
        check_change(what, where)
        amount = Amount.parse(what, amounts)
        if isinstance(self.form, NetworkModel) or not Change.fits(what, where):
            return self.with_network(with_change(self.as_network(), what, amount, where))
        model = replace(
            self, form=network_changes.with_change(self.form, Change.parse(what, amount, where, self.labels))
        )
        is_of_site_costs = what in ("cost", "inbound", "direct") and amount.how != "plus" and amount.value < np.inf
        if not is_of_site_costs or self.site_costs is None or not any(map(np.any, self.site_costs)):
            return model
        note = f"The change of {what!r} takes in the costs of production and handling on those lanes, as transport."
        notes = tuple(dict.fromkeys([*self.notes, note]))
        return replace(model, site_costs=self.site_costs if amount.how == "times" else None, notes=notes)

    def with_statuses(self, closed: Any, opened: Any) -> ProblemModel:
        """Each is None, a name or some names. A name is a hub's, or else a plant's."""
        known = {*self.labels.hub, *self.labels.plant}
        to_close, to_open = ([] if given is None else as_list(given, known) for given in (closed, opened))
        if both := [name for name in to_close if name in to_open]:
            raise InputError(f"{both[0]!r} is in both close= and open=")
        model, only_plants = self, set(self.labels.plant) - set(self.labels.hub)
        for status, names in ((CLOSED, to_close), (OPEN, to_open)):
            plants = [name for name in names if isinstance(name, Hashable) and name in only_plants]
            for role, own in (("plant", plants), ("hub", [name for name in names if name not in plants])):
                model = model.with_status(role, own, status) if own else model
        return model

    def with_status(self, role: str, names: list[Any], status: int) -> ProblemModel:
        """A network has no status, so there a site is closed by taking away its capacity or supply."""
        sites = positions(role, names, self.labels)
        if isinstance(self.form, NetworkModel):
            return self.with_network(with_status(self.form, role, sites, status))
        if status == CLOSED and role == "hub":
            return replace(self, form=network_changes.with_hubs_closed(self.form, names, self.labels))
        if status == CLOSED:
            return self.changed("supply", {"to": 0.0}, {"plant": names})
        what = "capacity" if role == "hub" else "supply"
        for site in sites:
            if not getattr(self.form, what)[site].any():
                name = getattr(self.labels, role)[site]
                raise InputError(f"the {role} {name!r} has no {what}; to open it, change its {what} with to=")
        return self

    def after(self, steps: Iterable[ScenarioRow]) -> ProblemModel:
        model = self
        for _, change, cells in steps:
            amounts = {how: cells.get(how) for how in ("to", "times", "plus")}
            where = {axis: [name] for axis, name in cells.items() if axis not in amounts}
            if change in STATUS_CHANGES:
                model = model.with_status(*where.popitem(), OPEN if change == "open" else CLOSED)
            else:
                model = model.changed(change, amounts, where)
        return model
