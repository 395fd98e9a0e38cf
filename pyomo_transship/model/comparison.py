"""Set scenarios against a base case, in tables. Names are text, and NaN is what is unknown without a plan."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from pyomo_transship.certify.tolerances import FEASIBILITY
from pyomo_transship.model.changes.applying import CHANGES
from pyomo_transship.model.compiler.two_stage import SHARED_NOTE
from pyomo_transship.model.features.scenarios import STATUS_CHANGES, ScenarioRow
from pyomo_transship.model.network import LEGS, SITE_ROLES
from pyomo_transship.model.result_view import ResultView
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.text import number

TABLES = {
    "totals": "scenario status cost change change_share gap unmet open_plants open_hubs explanation saving",
    "cost_changes": "scenario item amount change",
    "site_changes": "scenario site role change",
    "lane_changes": "scenario from to mode base quantity change cost_change",
    "alternatives": "site role open status cost extra_cost",
    "notes": "scenario note",
    "scenario_assumptions": "scenario assumption",
    "unmet_demand": "scenario customer product period quantity unmet",
    "together": "scenario probability status cost own_best regret",
    "together_sites": "site role open option",
}
"""The columns of each. The last two are there only with one design for all cases."""

_LANE = ["from", "to", "mode"]
_CHANGE_WORDS = {"cost": "transport cost"} | {leg: f"{leg} transport cost" for leg in LEGS}


class Outcome(Protocol):
    """The view of a result, or what stands in for a result that there is none of."""

    @property
    def status(self) -> str: ...

    @property
    def explanation(self) -> str | None: ...


class Expectation(Protocol):
    """What ``solve_together`` says of its design as a whole."""

    status: str | None
    objective: float | None
    gap: float | None
    explanation: str | None
    sites: pd.DataFrame | None
    probabilities: dict[Hashable, float] | None


class OneDesign(NamedTuple):
    """The one design for the base case and all scenarios, with its result in each."""

    whole: Expectation
    futures: Mapping[Hashable, ResultView]


class Comparison:
    """The first of ``outcomes`` is the base case. ``reversals`` is its ``Result.alternatives()``, if asked for.

    With ``has_today``, the result of the baseline comes before the base case. The changes of sites and lanes are then
    against today in the base case, and against the base case in each scenario.
    """

    def __init__(
        self,
        outcomes: Mapping[str, Outcome],
        reversals: pd.DataFrame | None = None,
        has_today: bool = False,
        design: OneDesign | None = None,
    ) -> None:
        self.outcomes, self.design = outcomes, design
        self._reversals = reversals
        names = iter(outcomes)
        self.today_name = next(names) if has_today else None
        self.base_name = next(names)
        self.scenario_names = list(names)
        self.plans = {name: r for name, r in outcomes.items() if isinstance(r, ResultView) and r.objective is not None}
        self.base = self.plans.get(self.base_name)
        self.today = None if self.today_name is None else self.plans.get(self.today_name)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in TABLES if self.design or not name.startswith("together")}

    @cached_property
    def totals(self) -> pd.DataFrame:
        """A row for each case. ``change`` is against the base case, and ``saving`` against today, without penalties."""
        rows = []
        before = math.nan if self.base is None else self.base.objective or 0.0
        for name, outcome in self.outcomes.items():
            figures = [math.nan] * 7
            if plan := self.plans.get(name):
                cost = plan.objective or 0.0
                roles = plan.sites["role"][plan.sites["open"].astype(bool)]
                change = _difference(cost, before)
                figures = [cost, change, change / abs(before) if before else math.nan]
                figures += [plan.gap if math.isfinite(plan.gap) else math.nan, plan.demand["unmet"].sum()]
                figures += [float((roles == role).sum()) for role in SITE_ROLES]
            saving = _difference(self.today.spending, plan.spending) if plan and self.today else math.nan
            rows.append((name, outcome.status, *figures, _explanation(outcome), saving))
        return _frame("totals", rows)

    @cached_property
    def cost_changes(self) -> pd.DataFrame:
        """A row for each plan, and each item that some plan pays."""
        amounts = {name: dict(plan.costs.to_numpy()) for name, plan in self.plans.items()}
        every = dict.fromkeys((item for items in amounts.values() for item in items), 0.0)
        amounts = {name: every | items for name, items in amounts.items()}
        before = amounts.get(self.base_name, {})
        rows = [
            (name, item, amount, _difference(amount, before.get(item, math.nan)))
            for name, items in amounts.items()
            for item, amount in items.items()
            if any(other[item] for other in amounts.values())
        ]
        return _frame("cost_changes", rows)

    @cached_property
    def site_changes(self) -> pd.DataFrame:
        """Each site that "opens" or "closes". A scenario keeps the base case's sites, in their order."""
        rows = [
            (name, str(site), role, "opens" if is_open else "closes")
            for name, plan, base in self._pairs()
            for (site, role, is_open, *_), was_open in zip(plan.sites.to_numpy(), base.sites["open"], strict=True)
            if is_open != was_open
        ]
        return _frame("site_changes", rows)

    @cached_property
    def lane_changes(self) -> pd.DataFrame:
        """Each lane whose quantity over all products and periods changes, the largest change first."""
        rows = []
        for name, plan, base in self._pairs():
            before, after = _lane_totals(base).align(_lane_totals(plan), fill_value=0.0)
            changes = [
                (name, start, end, mode or None, old, new, change, _difference(new_cost, old_cost))
                for (start, end, mode), (old, old_cost), (new, new_cost) in zip(
                    before.index, before.to_numpy(), after.to_numpy(), strict=True
                )
                if (change := _difference(new, old))
            ]
            rows += sorted(changes, key=lambda row: -abs(row[6]))
        return _frame("lane_changes", rows)

    @cached_property
    def alternatives(self) -> pd.DataFrame:
        """The reversed choices, the closest call first."""
        if self._reversals is None:
            return _frame("alternatives", [])
        ranked = self._reversals.sort_values("extra_cost", kind="stable").itertuples(index=False)
        return _frame(
            "alternatives", [(str(site), role, bool(is_open), *rest) for site, role, is_open, *rest in ranked]
        )

    @cached_property
    def notes(self) -> pd.DataFrame:
        """The notes of the base case, and those that a scenario adds."""
        found = {name: result.notes for name, result in self.outcomes.items() if isinstance(result, ResultView)}
        shared = found.pop(self.base_name, [])
        rows = [(self.base_name, note) for note in shared]
        if self.base is None and self.scenario_names:
            rows.insert(0, (self.base_name, "The base case has no plan, so no change can be measured against it."))
        rows += [(name, note) for name, notes in found.items() for note in notes if note not in shared]
        if self.design is not None:
            future = next(iter(self.design.futures.values()))
            rows += [("Together", note) for note in future.solve_notes if note != SHARED_NOTE]
        return _frame("notes", rows)

    @cached_property
    def scenario_assumptions(self) -> pd.DataFrame:
        """What each scenario changes: a sentence for each of its rows in the base case's table ``scenarios``."""
        base = self.outcomes[self.base_name]
        rows = base.scenario_rows if isinstance(base, ResultView) else ()
        return _frame("scenario_assumptions", [(str(row.scenario), _assumption(row)) for row in rows])

    @cached_property
    def unmet_demand(self) -> pd.DataFrame:
        """Each demand that a plan leaves short, the largest shortfall of each plan first."""
        rows = []
        for name, plan in self.plans.items():
            short = plan.demand[plan.demand["unmet"] > 0].sort_values("unmet", ascending=False, kind="stable")
            for row in short.to_dict("records"):
                labels = (str(row[axis]) if axis in row else None for axis in ("customer", "product", "period"))
                rows.append((name, *labels, float(row["quantity"]), float(row["unmet"])))
        return _frame("unmet_demand", rows)

    @cached_property
    def together(self) -> pd.DataFrame:
        """What the one design costs in each case. Its regret is the excess over that case's own best plan."""
        rows = []
        for name, result in self.design.futures.items() if self.design else ():
            assert self.design is not None and self.design.whole.probabilities is not None
            plans = (result, self.plans.get(str(name)))
            cost, best = (math.nan if plan is None or plan.objective is None else plan.objective for plan in plans)
            if cost < best:  # The case's own solve has ended within its gap.
                best = cost
            rows.append(
                (name, self.design.whole.probabilities[name], result.status, cost, best, _difference(cost, best))
            )
        return _frame("together", rows)

    @cached_property
    def together_sites(self) -> pd.DataFrame:
        """The sites of the one design."""
        sites = self.design and self.design.whole.sites
        rows = [] if sites is None else sites[TABLES["together_sites"].split()].to_numpy()
        return _frame(
            "together_sites",
            [(str(site), role, bool(is_open), option and str(option)) for site, role, is_open, option in rows],
        )

    def _pairs(self) -> Iterator[tuple[str, ResultView, ResultView]]:
        """Yield each case that can be compared, with its plan and the one that it is set against."""
        if self.base is not None and self.today is not None:
            yield self.base_name, self.base, self.today
        for name, plan in self.plans.items():
            if self.base is not None and name in self.scenario_names:
                yield name, plan, self.base


def _assumption(row: ScenarioRow) -> str:
    """Word a row of the table ``scenarios``, as in "Demand for product Tea: times 1.08 (+8%)"."""
    where = ", ".join(f"{axis.replace('_', ' ')} {label}" for axis, label in row.names.items())
    if row.change in STATUS_CHANGES:
        return f"{where[0].upper()}{where[1:]} is {'kept open' if row.change == 'open' else 'closed'}"
    what = _CHANGE_WORDS.get(row.change, row.change.replace("_", " "))
    if any(column.kind == "flag" for column in CHANGES[row.change].values()):
        return f"{what.capitalize()}{f' for {where}' if where else ''}: {'no' if row.amounts['to'] == 0 else 'yes'}"
    how, amount = next((how, amount) for how, amount in row.amounts.items() if amount is not None)
    if how == "times":
        change = f"times {number(amount)} ({'+' if amount >= 1 else ''}{number(100 * (amount - 1))}%)"
    elif how == "plus":
        change = f"{'plus' if amount >= 0 else 'less'} {number(abs(amount))}"
    else:
        change = f"set to {'infinity' if amount == math.inf else number(amount)}"
    return f"{what.capitalize()}{f' for {where}' if where else ''}: {change}"


def _explanation(outcome: Outcome) -> str | None:
    if not isinstance(outcome, ResultView) or outcome.status != "stopped":
        return outcome.explanation
    if outcome.objective is None:
        return f"{outcome.stop_words}, without a plan."
    gap = f", within {100 * outcome.gap:.3g}% of the optimum" if math.isfinite(outcome.gap) else ""
    return f"{outcome.stop_words}. The figures are those of the best plan so far{gap}."


def _difference(new: float, old: float) -> float:
    """Return ``new - old``, and zero where only rounding tells the two apart."""
    return 0.0 if abs(new - old) <= 1e-3 * FEASIBILITY * max(abs(new), abs(old)) else float(new - old)


def _lane_totals(result: ResultView) -> pd.DataFrame:
    lanes = result.lanes
    names = {axis: np.array(["" if pd.isna(x) is True else str(x) for x in lanes[axis]], object) for axis in _LANE}
    return lanes.assign(**names).groupby(_LANE)[["quantity", "cost"]].sum()


def _frame(table: str, rows: list[Any]) -> pd.DataFrame:
    """Return one of ``TABLES``. Text stays in columns of objects, where None stays None."""
    frame = pd.DataFrame(rows, columns=TABLES[table].split(), dtype=object)
    numbers = [name for name, column in frame.items() if len(column) and isinstance(column.iloc[0], float)]
    return frame.astype(dict.fromkeys(numbers, float))
