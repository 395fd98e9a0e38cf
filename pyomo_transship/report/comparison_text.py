"""Word a comparison as small tables and sentences, which the terminal and the page both show."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from pyomo_transship.model.comparison import Comparison
from pyomo_transship.report.numbers import lined_up
from pyomo_transship.support.text import aligned, counted, decimals, number, plain, some_of

TOGETHER = "One design for all scenarios"

_TERMINAL_ROWS = 5
_TERMINAL_COLUMNS = 5
_MOST_ITEMS = 3
_MOST_ASSUMPTIONS = 8

Rows = list[list[str]]
"""A header and the rows below it, or nothing."""


class Figures(NamedTuple):
    """Writes all amounts of money with the same decimals."""

    places: int

    @classmethod
    def of(cls, comparison: Comparison) -> Figures:
        largest = max((abs(plan.objective or 0.0) for plan in comparison.plans.values()), default=0.0)
        places = decimals(largest, 6)
        return cls(0 if largest >= 1e5 else max(2, places - 2))

    def amount(self, value: float) -> str:
        return "" if math.isnan(value) else f"{value:z,.{self.places}f}"

    def change(self, value: float) -> str:
        if math.isnan(value):
            return ""
        return f"{value:+,.{self.places}f}" if round(value, self.places) else self.amount(0.0)


def headline(comparison: Comparison) -> str:
    count = len(comparison.scenario_names)
    if comparison.today_name is not None:
        return "Comparison: the base case and " + (f"{counted(count, 'scenario')}, against today" if count else "today")
    return f"Comparison: the base case and {counted(count, 'scenario') if count else 'its choices'}"


def total_rows(comparison: Comparison) -> Rows:
    """Return a row for each case."""
    figures = Figures.of(comparison)
    totals = comparison.totals
    rows = [["Scenario", "Status", "Total cost", "Change", "%", "Unmet"]]
    shown = totals[["scenario", "status", "cost", "change", "change_share"]].assign(unmet=lined_up(totals["unmet"]))
    for name, status, cost, change, share, unmet in shown.to_numpy():
        changes = [figures.change(change), "" if math.isnan(share) else f"{share:+z.1%}"]
        changes = ["", ""] if name == comparison.base_name else changes
        rows.append([plain(name), status, figures.amount(cost), *changes, unmet])
    if not (totals["unmet"] > 0).any():
        rows = [row[:-1] for row in rows]
    if comparison.today is not None:
        savings = ["Saving", "", *map(figures.amount, totals["saving"].iloc[1:])]
        rows = [[*row, saving] for row, saving in zip(rows, savings, strict=True)]
    return rows


def saving_sentences(comparison: Comparison) -> list[str]:
    """Say what the savings mean, and what the base case does to today's sites."""
    if comparison.today is None:
        return []
    sentences = ["A saving is against today, and leaves out the penalties. A change is against the base case."]
    if comparison.base is not None:
        sentences.append(f"The base case against today: {' '.join(_site_sentences(comparison, comparison.base_name))}")
    return sentences


def cost_rows(comparison: Comparison, as_changes: bool) -> Rows:
    """Return a row for each cost item, with a column for each plan. The base case's column always has amounts."""
    figures = Figures.of(comparison)
    costs = comparison.cost_changes
    totals = comparison.totals.set_index("scenario")
    columns = [["Item", *(item.capitalize() for item in dict.fromkeys(costs["item"])), "Total"]]
    for name in comparison.plans:
        own = costs[costs["scenario"] == name]
        if as_changes and name != comparison.base_name:
            columns.append([plain(name), *map(figures.change, [*own["change"], totals["change"][name]])])
        else:
            columns.append([plain(name), *map(figures.amount, [*own["amount"], totals["cost"][name]])])
    return [list(row) for row in zip(*columns, strict=True)] if comparison.plans else []


def assumption_rows(comparison: Comparison) -> Rows:
    """Return a row for each change that a scenario makes. Only the first row of a scenario has its name."""
    rows = []
    for name, own in comparison.scenario_assumptions.groupby("scenario", sort=False)["assumption"]:
        shown = [plain(assumption) for assumption in own.iloc[:_MOST_ASSUMPTIONS]]
        if len(own) > len(shown):
            shown.append(f"And {counted(len(own) - len(shown), 'more change')}")
        rows += [["" if position else plain(name), assumption] for position, assumption in enumerate(shown)]
    return [["Scenario", "Assumes"], *rows] if rows else []


def unmet_rows(comparison: Comparison, name: str, most: int) -> tuple[Rows, str]:
    """Return a row for each of the customers that a plan leaves shortest, and a sentence on the whole shortfall."""
    own = comparison.unmet_demand[comparison.unmet_demand["scenario"] == name]
    if own.empty:
        return [], ""
    by_customer = own.groupby("customer", sort=False)
    totals = by_customer["unmet"].sum().sort_values(ascending=False, kind="stable")
    axes = ["product", "period"] if own["period"].notna().any() else ["product"]
    rows = [["Customer", "Short of", "Unmet"]]
    for customer, units in zip(totals.index[:most], lined_up(totals.iloc[:most]), strict=True):
        short = by_customer.get_group(customer)
        what = (some_of([plain(label) for label in short[axis].unique()], _MOST_ITEMS) for axis in axes)
        rows.append([plain(customer), " in ".join(what), units])
    sentence = f"Leaves {number(totals.sum())} units of demand unmet, at {counted(len(totals), 'customer')}."
    return rows, sentence + (f" These {most} lack the most." if len(totals) > most else "")


def change_sentences(comparison: Comparison, name: str) -> list[str]:
    """Say what a scenario does to the sites, and to the cost items that move most."""
    figures = Figures.of(comparison)
    costs = comparison.cost_changes
    sentences = _site_sentences(comparison, name)
    moved = costs[(costs["scenario"] == name) & (costs["change"].round(figures.places) != 0)]
    largest = moved.sort_values("change", key=lambda change: -change.abs(), kind="stable")[:_MOST_ITEMS]
    if items := [f"{item} {figures.change(change)}" for item, change in largest[["item", "change"]].to_numpy()]:
        sentences.append(f"Largest changes in cost: {'; '.join(items)}.")
    return sentences


def _site_sentences(comparison: Comparison, name: str) -> list[str]:
    own = comparison.site_changes[comparison.site_changes["scenario"] == name]
    sentences = []
    for change in ("opens", "closes"):
        if sites := [f"{plain(site)} ({role})" for _, site, role, what in own.to_numpy() if what == change]:
            sentences.append(f"{change.capitalize()} {', '.join(sites)}.")
    return sentences or ["No site opens or closes."]


def lane_rows(comparison: Comparison, name: str, most: int) -> tuple[Rows, str]:
    """Return the rows of the lanes that change most, and a sentence on how many do."""
    own = comparison.lane_changes[comparison.lane_changes["scenario"] == name]
    if own.empty:
        return [], "No lane changes its quantity."
    rows = [["Lane", "Base", "Scenario", "Change"]]
    shown = own[:most]
    lanes = [
        plain(f"{start} to {end}" + (f" by {mode}" if mode else ""))
        for start, end, mode in shown[["from", "to", "mode"]].to_numpy()
    ]
    amounts = lined_up(shown["base"]), lined_up(shown["quantity"]), lined_up(shown["change"], signed=True)
    rows += map(list, zip(lanes, *amounts, strict=True))
    count = f"The {most} largest of {len(own):,} changes" if len(own) > most else "Every change"
    return rows, f"{count}, in units over all products and periods."


def alternative_rows(comparison: Comparison) -> Rows:
    figures = Figures.of(comparison)
    rows = [["Site", "If reversed", "Total cost", "Extra cost"]]
    for site, role, is_open, status, cost, extra in comparison.alternatives.to_numpy():
        reversal = ("closed" if is_open else "open") + ("" if status == "optimal" else f": {status}")
        rows.append([f"{plain(site)} ({role})", reversal, figures.amount(cost), figures.change(extra)])
    return rows if len(rows) > 1 else []


def together_rows(comparison: Comparison) -> Rows:
    """Return a row for the one design in each case, and one for the expected values."""
    table, figures = comparison.together, Figures.of(comparison)
    if table.empty or table["cost"].isna().any():
        return []
    amounts = table[["cost", "own_best", "regret"]].to_numpy()
    rows = [["Scenario", "Probability", "Total cost", "Its own best", "Regret"]]
    for name, probability, own in zip(table["scenario"], table["probability"], amounts, strict=True):
        rows.append([plain(name), f"{probability:.1%}", *map(figures.amount, own)])
    return [*rows, ["Expected", "", *map(figures.amount, table["probability"].to_numpy() @ amounts)]]


def together_sentences(comparison: Comparison) -> list[str]:
    """Say which sites the one design has, or why there is none."""
    if comparison.design is None:
        return []
    whole, sites = comparison.design.whole, comparison.together_sites
    if whole.objective is None:
        return (whole.explanation or "The solve was stopped before it had a design.").split("\n")
    sentences = [f"Stopped within {100 * (whole.gap or 0):.3g}% of the optimum."] if whole.status == "stopped" else []
    is_shown = (sites["role"] == "hub") | ~sites["open"].astype(bool) | sites["option"].notna()
    for is_open, word in ((True, "Open"), (False, "Closed")):
        own = sites[is_shown & (sites["open"] == is_open)].to_numpy()
        if names := [f"{plain(site)} ({plain(option or role)})" for site, role, _, option in own]:
            sentences.append(f"{word}: {', '.join(names)}.")
    return [*sentences, "The regret is what this design costs above the best design for that scenario alone."]


def is_measured(comparison: Comparison, name: str) -> bool:
    """Return whether a case has changes against the base case."""
    return comparison.base is not None and name in comparison.plans and name in comparison.scenario_names


def note_sentences(comparison: Comparison) -> list[str]:
    return [
        plain(note if name == comparison.base_name else f"{name}: {note}") for name, note in comparison.notes.to_numpy()
    ]


def as_text(comparison: Comparison) -> str:
    return "\n\n".join("\n".join(lines) for lines in _paragraphs(comparison) if lines)


def _paragraphs(comparison: Comparison) -> Iterator[list[str]]:
    yield [headline(comparison)]
    yield aligned(total_rows(comparison), text_columns=2) + [f"  {line}" for line in saving_sentences(comparison)]
    yield aligned(assumption_rows(comparison), text_columns=2)
    if sentences := together_sentences(comparison):
        yield [TOGETHER, *aligned(together_rows(comparison)), *(f"  {line}" for line in sentences)]
    as_changes = any(is_measured(comparison, name) for name in comparison.plans)
    if rows := cost_rows(comparison, as_changes):
        yield ["Cost items, and their change in each scenario" if as_changes else "Cost items"]
        for start in range(1, len(rows[0]), _TERMINAL_COLUMNS):
            yield aligned([[row[0], *row[start : start + _TERMINAL_COLUMNS]] for row in rows])
    for name, status, why in comparison.totals[["scenario", "status", "explanation"]].to_numpy():
        lines = [f"  {line}" for line in why.split("\n")] if why else []
        if is_measured(comparison, name):
            lanes, remark = lane_rows(comparison, name, _TERMINAL_ROWS)
            lines += [*(f"  {line}" for line in change_sentences(comparison, name)), *aligned(lanes), f"  {remark}"]
        customers, shortfall = unmet_rows(comparison, name, _TERMINAL_ROWS)
        if customers:
            lines += [f"  {shortfall}", *aligned(customers, text_columns=2)]
        if lines:
            yield [plain(name) + ("" if status == "optimal" else f": {status}"), *lines]
    if rows := alternative_rows(comparison):
        yield ["The cost of reversing each choice of the base case", *aligned(rows, text_columns=2)]
    yield [f"Note: {note}" for note in note_sentences(comparison)]
