"""``ResultView`` is all that a summary, a plot, a report or a stored file can see of a result."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_transship.certify.tolerances import FEASIBILITY
from pyomo_transship.forms.four_index_solution import FourIndexSolution
from pyomo_transship.model.answers.result_tables import ResultTables
from pyomo_transship.model.network import EMPTY
from pyomo_transship.model.problem_model import ProblemModel
from pyomo_transship.model.solution import NetworkSolution
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.text import money, number

_STOPS = {"gap": "at the gap asked for", "time_limit": "at the time limit", "interrupt": "by Ctrl-C"}
_TOO_EARLY = (
    "The solve was stopped before it had found a plan, or shown that there is none. Give it more time. A first plan "
    "also comes sooner if the demand has a penalty, if more sites have a status, or without single sourcing."
)


class ResultView:
    """A result's public attributes, and the few things that are derived from its plan for more than one reader.

    The annotated attributes are read from the result itself, so each table is made only once and only on demand.
    Shapes count m plants, n products, r hubs, s customers and T periods. A problem without periods has T = 1.
    """

    status: str
    objective: float | None
    bound: float
    gap: float
    method: str
    verified: str | None
    stopped_by: str | None
    block_iterations: int
    seconds: float
    explanation: str | None
    notes: list[str]
    flows: pd.DataFrame
    hubs: pd.DataFrame
    supply: pd.DataFrame
    demand: pd.DataFrame
    lanes: pd.DataFrame
    costs: pd.DataFrame
    cost_to_serve: pd.DataFrame
    sites: pd.DataFrame
    stock: pd.DataFrame
    limits: pd.DataFrame
    service: pd.DataFrame
    production: pd.DataFrame
    saving: pd.DataFrame | None
    mend: pd.DataFrame
    history: pd.DataFrame
    price_history: pd.DataFrame

    def __init__(
        self,
        result: object,
        model: ProblemModel,
        solution: FourIndexSolution | NetworkSolution,
        tables: Callable[[], ResultTables],
        today: Callable[[], ResultView | None],
        shortfall: Callable[[], Floats | None],
    ) -> None:
        self._result = result
        self._model = model
        self._solution = solution
        self._tables = tables
        self._today = today
        self._shortfall = shortfall
        self.labels = model.labels
        self.shape = model.shape
        self.periods: tuple[Hashable, ...] = tuple(model.periods)
        self.coordinates = model.sites  # name, lat and lon, or None
        self.scenario_rows = model.scenario_rows
        self.is_four_index = model.network is None
        self.format_version = 3 if solution.status == "infeasible" else model.format_version  # It has a mend.

    if not TYPE_CHECKING:  # A type checker would otherwise accept any name.

        def __getattr__(self, name: str) -> Any:
            if name not in ResultView.__annotations__:
                raise AttributeError(f"a result's view has no attribute {name!r}")
            return getattr(self._result, name)

    @property
    def size_in_words(self) -> str:
        return self._model.size_in_words()

    @property
    def stop_words(self) -> str:
        """Why a solve that was stopped ended, as the start of a sentence."""
        return f"Stopped {_STOPS.get(self.stopped_by or '', 'early')}"

    @property
    def why_no_plan(self) -> str | None:
        """The explanation of an infeasible problem, or what to try after a stop that came before the first plan."""
        return _TOO_EARLY if self.status == "stopped" and self.objective is None else self.explanation

    @property
    def headline(self) -> str:
        """The outcome and the total cost, in one line."""
        if self.status == "infeasible":
            return "Infeasible"
        if self.objective is None:
            return f"{self.stop_words}, without a plan"
        outcome = "Optimal plan" if self.status == "optimal" else self.stop_words
        return f"{outcome}: total cost {money(self.objective)}"

    @cached_property
    def today(self) -> ResultView | None:
        """The result of the baseline, which is solved on first use. None without a baseline, or without a plan."""
        return self._today()

    @property
    def all_notes(self) -> list[str]:
        """The notes, and then what the solve of the baseline adds to them."""
        today = self.today
        if today is None:
            return self.notes
        notes = [note for note in today.notes if note not in self.notes]
        notes = [note if "baseline" in note or note.startswith("Today") else f"Today: {note}" for note in notes]
        if today.objective is None:
            why = " ".join((today.explanation or f"{today.stop_words}.").split("\n"))
            notes.append(f"The baseline has no plan, so no saving is known. {why}")
        return [*self.notes, *notes]

    @property
    def spending(self) -> float:
        """The total cost without the penalties for unmet demand, which nobody pays."""
        return float(self.costs["amount"][self.costs["item"] != "penalties"].sum())

    @property
    def saving_in_words(self) -> list[str]:
        """Say what the plan saves against today, and then how the penalties differ. Without a saving, say nothing."""
        today = self.today
        if today is None or today.objective is None:
            return []
        saved = today.spending - self.spending
        share = f" ({abs(saved / today.spending):.1%})" if today.spending else ""
        verb = "saves {} against" if round(saved, 2) >= 0 else "costs {} more than"
        sentences = [f"The plan {verb.format(money(abs(round(saved, 2))) + share)} today's {money(today.spending)}."]
        before, after = (plan.costs.set_index("item")["amount"]["penalties"] for plan in (today, self))
        if before or after:
            unmet = [number(plan.demand["unmet"].sum()) for plan in (today, self)]
            sentences.append(
                f"Penalties are apart from that: {money(before)} today for {unmet[0]} units unmet, "
                f"and {money(after)} in the plan for {unmet[1]}."
            )
        return sentences

    @property
    def saving_by_item(self) -> pd.DataFrame:
        """``saving`` for the items that either plan pays, but for the penalties, and then for their total."""
        assert self.saving is not None
        items = self.saving[(self.saving["item"] != "penalties") & self.saving[["today", "plan"]].any(axis=1)]
        total = pd.DataFrame([{"item": "total", **items.drop(columns="item").sum().to_dict()}])
        table = pd.concat([items, total], ignore_index=True)
        return table.assign(item=table["item"].str.capitalize())

    @property
    def changes_in_words(self) -> list[str]:
        """Say which option each site takes, and when any opens later than the first period, or closes after it."""
        first = self.periods[0] if self.periods else None
        changes = []
        for site, is_open, option, opens, closes in self.sites[
            ["site", "open", "option", "opens", "closes"]
        ].to_numpy():
            parts = [] if option is None else [f"takes the option {option}"]
            parts += [f"opens in {opens}"] if is_open and opens is not None and opens != first else []
            parts += [f"closes in {closes}"] if is_open and closes is not None else []
            changes += [f"{site} {' and '.join(parts)}"] if parts else []
        return changes

    @cached_property
    def safety_stock(self) -> pd.DataFrame:
        """hub, product, period, the target that the rules ask for, and how far the plan is short of it."""
        return self._tables().table("safety_stock")

    def open_periods(self, role: str) -> Bools:
        """Return [T, sites]: whether each plant or hub is open in each period of a network model's plan."""
        assert isinstance(self._solution, NetworkSolution) and self._solution.plan is not None
        return self._solution.plan.open_periods(role)

    @property
    def service_rules(self) -> pd.DataFrame:
        """max_distance and share of the service rules that cover all demand together."""
        network = self._model.network
        if network is None or "service" not in network.rows:
            return pd.DataFrame({"max_distance": [], "share": []})
        rules = network.rows["service"]
        is_general = (rules[["customer", "product", "period"]] == EMPTY).all(axis=1)
        return rules.loc[is_general & (rules["max_distance"] < math.inf), ["max_distance", "share"]]

    @property
    def is_choice(self) -> Bools:
        """[m + r], whether the solver may choose if each plant and hub is open. The order is that of ``sites``."""
        return site_choices(self._model)

    def may_close(self, role: str) -> bool:
        """Return whether any site of a role, "plant" or "hub", is closed or is the solver's choice."""
        network = self._model.network
        return network is not None and not network.facilities(role).is_surely_open.all()

    @cached_property
    def hub_peaks(self) -> pd.DataFrame:
        """``hubs`` with one row for each hub: its fullest period, and the price of one more unit in every period."""
        hubs = self.hubs
        count = len(self.periods)
        if not count:
            return hubs
        capacity, used, price = (hubs[name].to_numpy().reshape(-1, count) for name in ("capacity", "used", "price"))
        share = np.divide(used, capacity, out=np.zeros(used.shape), where=capacity > 0)  # [r, T], as are those three
        fullest_period = np.lexsort((used, share))[:, -1]
        peaks = hubs.iloc[fullest_period + count * np.arange(len(used))].drop(columns="period")
        return peaks.assign(price=price.sum(axis=1)).reset_index(drop=True)

    @cached_property
    def is_closed(self) -> Bools:
        """[r], whether each hub is closed by its status or by the solver's choice."""
        if self.is_four_index:
            return np.zeros(self.shape[2], bool)
        return self.sites["open"][self.sites["role"] == "hub"].eq(False).to_numpy()

    @property
    def is_full(self) -> Bools:
        """[r], whether each hub has no room left, in some period."""
        return self.hub_peaks["used"].to_numpy() >= (1 - FEASIBILITY) * self.hub_peaks["capacity"].to_numpy()

    @property
    def peak_use(self) -> Floats:
        """[r], the share of each hub's capacity used in its fullest period. It is NaN if closed or without limit."""
        hubs = self.hub_peaks
        is_limited = hubs["capacity"].between(0, math.inf, inclusive="neither") & ~self.is_closed
        return (hubs["used"] / hubs["capacity"].where(is_limited)).to_numpy()

    def tightest_hubs(self, most: int) -> Ints:
        """Return the positions of all hubs or, of too many, of those with the highest prices and then the fullest."""
        hubs = self.hub_peaks
        if len(hubs) <= most:
            return np.arange(len(hubs))
        share = (hubs["used"] / hubs["capacity"]).fillna(0)
        return np.lexsort((-hubs["used"], -share, hubs["price"].fillna(0)))[:most]

    @property
    def customer_costs(self) -> pd.DataFrame:
        """customer, quantity, cost and unit_cost over all products and periods, the highest unit cost first."""
        served = self.cost_to_serve.groupby("customer", sort=False, as_index=False)[["quantity", "cost"]].sum()
        served["unit_cost"] = served["cost"] / served["quantity"]
        return served.sort_values("unit_cost", ascending=False, kind="stable")

    @cached_property
    def links(self) -> pd.DataFrame:
        """start, end, product, period, quantity and cost of each lane in use, with positions in place of labels.

        Sites are numbered through: the plants, then the hubs, then the customers.
        """
        return self._tables().links()

    @cached_property
    def is_short(self) -> Bools:
        """[n, s], whether each demand is left short in some period. Without a plan, it marks those to blame."""
        return self._tables().is_short() if self.in_conflict is None else np.logical_or.reduce(self.in_conflict).T

    @property
    def solve_notes(self) -> tuple[str, ...]:
        """The notes that come from the solve itself, and not from the tables or the plan."""
        return self._solution.notes if isinstance(self._solution, NetworkSolution) else ()

    @property
    def in_conflict(self) -> Bools | None:
        """[T, s, n], the demands that an infeasible network model leaves short, or else those that its proof names."""
        if not isinstance(self._solution, NetworkSolution):
            return None
        short = self._shortfall()
        return short > 0 if short is not None and short.any() else self._solution.in_conflict

    def needs_more(self, role: str) -> Bools:
        """Return which plants or hubs the mend gives more supply, capacity, storage or stock."""
        names = set(self.mend[role][self.mend["plus"] > 0])
        return np.array([name in names for name in getattr(self.labels, role)], bool)

    def unpriced_limits(self) -> Iterator[tuple[str, str, Floats, Floats]]:
        """Yield each kind of limit on sites that no table of the result shows.

        A kind comes as its words, the role of its sites, and [T, sites] of both the use and the limit.
        """
        network, solution = self._model.network, self._solution
        if network is None or not isinstance(solution, NetworkSolution) or solution.plan is None:
            return
        network = self._tables().network
        made = solution.plan.made @ network.weight
        kept = solution.plan.stock @ network.weight
        arrived = self.hubs["used"].to_numpy().reshape(-1, network.period_count).T
        yield "Capacity of", "plant", made, network.plants.capacity
        yield "Minimum of", "plant", made, network.plants.minimum
        yield "Minimum of", "hub", arrived, network.hubs.minimum
        yield "Storage at", "hub", kept, network.room


def site_choices(model: ProblemModel) -> Bools:
    """Return [m + r] of whether the solver may choose if each plant and hub is open."""
    if model.network is None:
        m, _, r, _ = model.shape
        return np.zeros(m + r, bool)
    return np.concatenate([model.network.plants.is_choice, model.network.hubs.is_choice])
