"""``ProblemModel`` holds all that a problem says, with its numbers in the form that suits them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.labels import Labels
from pyomo_transship.model.assembly import assemble
from pyomo_transship.model.changes.applying import CHANGES, WhatIf, with_sites_closed, with_status
from pyomo_transship.model.changes.entries import find, ungrouped
from pyomo_transship.model.features import FEATURES
from pyomo_transship.model.features.baseline import as_today
from pyomo_transship.model.features.coordinates import with_great_circles
from pyomo_transship.model.features.scenarios import (
    STATUS_CHANGES,
    ScenarioRow,
    read_scenarios,
    scenario_columns,
    scenarios_table,
)
from pyomo_transship.model.four_index_form import (
    SiteCosts,
    as_four_index,
    as_network_model,
    beyond_four_index,
    listed_distances,
    with_listed_distances,
)
from pyomo_transship.model.frames import as_tables
from pyomo_transship.model.network import CLOSED, OPEN, NetworkModel
from pyomo_transship.model.source import TableSource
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
        distances: origin, destination and distance of the lanes of a four-index LP, if the tables gave any.
    """

    form: FourIndexLP | NetworkModel
    labels: Labels
    site_costs: SiteCosts | None = None
    notes: tuple[str, ...] = ()
    sites: pd.DataFrame | None = None
    scenario_rows: tuple[ScenarioRow, ...] = ()
    distances: pd.DataFrame | None = None

    @staticmethod
    def from_frames(tables: Mapping[str, pd.DataFrame]) -> ProblemModel:
        """Make a model from tables that are already in the form that ``source.py`` describes."""
        return ProblemModel.from_source(TableSource(tables))

    @staticmethod
    def from_source(source: TableSource, with_remarks: bool = True) -> ProblemModel:
        """Make a model from tables, or raise one ``InputError`` with all their faults.

        The scenarios are tried last, since they need a sound problem to change.
        """
        network = assemble(source)
        scenario_rows = read_scenarios(source, list(CHANGES))
        source.faults.refuse_faults()
        remarks = [remark for feature in FEATURES if with_remarks for remark in feature.remarks(network)]
        sites = checked_sites(source.tables.get("sites"))
        model = ProblemModel(network, network.labels, None, (*source.notes, *remarks), sites, scenario_rows)
        has_legs = {"inbound", "outbound"} <= source.tables.keys() and "routes" not in source.tables
        model = model.with_network(network, has_legs)
        model._try_scenarios(source)
        source.faults.refuse_faults()
        return model

    def _try_scenarios(self, source: TableSource) -> None:
        """Report the first row of each scenario that cannot be made."""
        for name in dict.fromkeys(row.scenario for row in self.scenario_rows):
            model = self
            for number, row in enumerate(self.scenario_rows):
                if row.scenario != name:
                    continue
                try:
                    model = model.after([row])
                except InputError as error:
                    source.fault("scenarios", number, None, str(error))
                    break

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
                f"{user} takes only the paper's model, and this problem has {', '.join(beyond_four_index(self.form))}; "
                "solve it with method='accelerated' or 'monolithic'"
            )
        return self.form

    def as_network(self) -> NetworkModel:
        """Return the problem as a network model. For a four-index LP this lists every lane."""
        if isinstance(self.form, NetworkModel):
            return self.form
        return with_listed_distances(as_network_model(self.form, self.labels, self.site_costs), self.distances)

    def with_distances(self, network: NetworkModel) -> NetworkModel:
        """Give the lanes of one of this problem's networks the distances that the tables or the coordinates give."""
        return with_great_circles(with_listed_distances(network, self.distances), self.sites)

    def with_network(self, network: NetworkModel, has_legs: bool = False) -> ProblemModel:
        """Return this problem with other numbers, which are held as a four-index LP if they fit one."""
        if beyond_four_index(network):
            network.require_room()
            return replace(self, form=network, site_costs=None, distances=None)
        form, site_costs = as_four_index(network, has_legs)
        return replace(self, form=form, site_costs=site_costs, distances=listed_distances(network))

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
        network = self.network
        if network is None and not self.scenario_rows:
            return 1
        versions = [2]
        for row in self.scenario_rows:
            versions += [row.format_version, *(column.version for column in CHANGES.get(row.change, {}).values())]
        if network is not None:
            versions += [network.format_version, *(feature.format_version(network) for feature in FEATURES)]
        return max(versions)

    @property
    def probabilities(self) -> dict[Hashable, float]:
        """The probability of each scenario that has one. The base case has what they leave."""
        rows = [row for row in self.scenario_rows if "probability" in row.cells]
        return {row.scenario: row.cells["probability"] for row in rows}

    @property
    def has_baseline(self) -> bool:
        """Whether there is a record of today's flows that this problem is not itself held to."""
        return self.network is not None and "baseline" in self.network.rows and not self.network.is_held

    def today(self) -> ProblemModel:
        """Return the problem whose flows are held to the baseline. It has no scenarios."""
        return replace(self, form=as_today(self.as_network()), scenario_rows=())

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
        """Make one change, from the arguments of ``Problem.changed``. A four-index LP takes it directly if it can."""
        change = WhatIf.parse(what, amounts, where)
        if isinstance(self.form, NetworkModel) or not change.fits_four_index:
            network = change.in_network(self.as_network())
            if "service" in network.rows:
                network = self.with_distances(network)
            for feature in FEATURES:
                for fault in feature.faults(network):
                    raise InputError(f"after this change, {fault}")
            return self.with_network(network)
        model = replace(self, form=change.in_four_index(self.form, self.labels))
        amount, site_costs = change.amount, self.site_costs
        takes_in_site_costs = what in ("cost", "inbound", "direct") and amount.how != "plus" and amount.value < np.inf
        if not takes_in_site_costs or site_costs is None or not site_costs.any():
            return model
        note = f"The change of {what!r} takes in the costs of production and handling on those lanes, as transport."
        notes = tuple(dict.fromkeys([*self.notes, note]))
        return replace(model, site_costs=site_costs if amount.how == "times" else None, notes=notes)

    def with_statuses(self, closed: Any, opened: Any) -> ProblemModel:
        """Close and open sites. Each argument is None, a name or some names. A name is a hub's, or else a plant's."""
        known = {*self.labels.hub, *self.labels.plant}
        to_close, to_open = (
            [] if given is None else ungrouped(self.network, "plant or hub", given, known) for given in (closed, opened)
        )
        if both := [name for name in to_close if name in to_open]:
            raise InputError(f"{both[0]!r} is in both close= and open=")
        only_plants = set(self.labels.plant) - set(self.labels.hub)
        model = self
        for status, names in ((CLOSED, to_close), (OPEN, to_open)):
            plants = [name for name in names if isinstance(name, Hashable) and name in only_plants]
            hubs = [name for name in names if name not in plants]
            if plants:
                model = model.with_status("plant", plants, status)
            if hubs:
                model = model.with_status("hub", hubs, status)
        return model

    def with_status(self, role: str, names: list[Any], status: int) -> ProblemModel:
        """Keep some plants or some hubs ``OPEN`` or ``CLOSED``."""
        labels = getattr(self.labels, role)
        sites = find(role, names, labels, self.network)
        if isinstance(self.form, NetworkModel):
            return self.with_network(with_status(self.form, role, sites, status))
        if status == CLOSED:
            return replace(self, form=with_sites_closed(self.form, self.labels, role, sites))
        what = "capacity" if role == "hub" else "supply"
        for site in sites:
            if not getattr(self.form, what)[site].any():
                raise InputError(f"the {role} {labels[site]!r} has no {what}; to open it, change its {what} with to=")
        return self

    def after_table(self, table: Any) -> ProblemModel:
        """Make all the changes of a DataFrame that has the columns of ``scenarios``, whatever its scenarios are."""
        source = TableSource({"scenarios": table.assign(scenario="all")})
        if unknown := [name for name in table if name not in scenario_columns()]:
            raise InputError(
                f"a table of changes has no column {unknown[0]!r}; choose from {', '.join(scenario_columns())}"
            )
        rows = read_scenarios(source, list(CHANGES))
        source.faults.refuse_faults()
        return self.after(rows)

    def after(self, rows: Iterable[ScenarioRow]) -> ProblemModel:
        """Make the changes of some rows of the table ``scenarios``, in their order."""
        model = self
        for row in rows:
            if row.change in STATUS_CHANGES:
                role, names = row.where.popitem()
                model = model.with_status(role, names, STATUS_CHANGES[row.change])
            else:
                model = model.changed(row.change, row.amounts, row.where)
        return model
