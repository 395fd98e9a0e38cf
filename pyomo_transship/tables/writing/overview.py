"""What the first sheet of a workbook says about a result or a comparison, and the sheet of use in percent."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from pyomo_transship.model.comparison import Comparison
from pyomo_transship.model.result_view import ResultView
from pyomo_transship.support.text import counted, money, number
from pyomo_transship.tables.writing.cover import Block, Cover

OVERVIEW, USE = "overview", "use"
_MOST_CUSTOMERS = 10
_MOST_SITES = 40
_MOST_LANES = 5  # for each scenario
_MOST_OF_A_KIND = 6  # of hubs, of supplies and of other limits


def use_frame(result: ResultView) -> pd.DataFrame:
    """List each hub, supply and limit that has a maximum above zero, with the share of it that is used."""
    parts = []
    for kind, table, name, maximum in (
        ("hub", result.hubs, "hub", "capacity"),
        ("supply", result.supply, "plant", "quantity"),
        ("limit", result.limits, "name", "maximum"),
    ):
        rows = table[(table[maximum] > 0) & (table[maximum] < np.inf)]
        names = {
            to: pd.Series([str(x) for x in rows[axis]] if axis in rows else [None] * len(rows), dtype=object)
            for to, axis in (("name", name), ("product", "product"), ("period", "period"))
        }
        most, used, price = (rows[column].to_numpy(float) for column in (maximum, "used", "price"))
        numbers = {"maximum": most, "used": used, "use": used / most, "price": price}
        parts.append(pd.DataFrame({"kind": pd.Series([kind] * len(rows), dtype=object), **names, **numbers}))
    return pd.concat(parts, ignore_index=True)


def result_overview(result: ResultView) -> Cover:
    if result.objective is None:
        why = result.explanation.split("\n") if result.explanation else []
        blocks = [Block("Why there is no plan", sentences=why)]
    else:
        blocks = list(_plan_blocks(result))
    return Cover(OVERVIEW, result.headline, [*blocks, Block("Notes", sentences=result.all_notes)])


def _plan_blocks(result: ResultView) -> Iterator[Block]:
    demand = result.demand
    asked, unmet = demand["quantity"].sum(), demand["unmet"].sum()
    facts = [
        f"{result.size_in_words}.",
        f"It delivers {number(asked - unmet)} of the {number(asked)} units demanded.",
    ]
    if result.status == "stopped" and np.isfinite(result.bound):
        facts.append(f"It is not proven best. No plan costs less than {money(result.bound)}.")
    if result.saving is not None:
        yield Block("Against today", result.saving_by_item, result.saving_in_words)
    if (late := demand["late"].sum()) > 0:
        facts.append(f"Some of that is late. What is owed at the periods' ends adds up to {number(late)} units.")
    yield Block("The plan", sentences=facts)

    costs = result.costs[result.costs["amount"] != 0]
    amounts = np.array([*costs["amount"], result.objective], float)
    items = [*costs["item"].str.capitalize(), "Total"]
    yield Block(
        "Where the money goes",
        pd.DataFrame({"item": items, "amount": amounts, "share": amounts / (result.objective or np.nan)}),
    )

    sites = result.sites
    if not sites["open"].all() or sites["fixed_cost"].any() or result.changes_in_words:
        unused = [] if sites["option"].notna().any() else ["option"]
        is_timed = sites["closes"][sites["open"]].notna().any() or not set(sites["opens"]) <= {
            None,
            *result.periods[:1],
        }
        sites = sites.drop(columns=unused if is_timed else [*unused, "opens", "closes"])
        shown = sites.sort_values(["open", "fixed_cost"], ascending=False, kind="stable")
        shown = shown.assign(open=np.where(shown["open"], "open", "closed")).rename(columns={"open": "state"})
        yield Block("Sites", _names_as_text(shown[:_MOST_SITES], "site"), _rest(len(shown), _MOST_SITES, "sites"))

    use = use_frame(result)
    use = use.iloc[np.lexsort((-use["use"], -use["price"].abs().fillna(0)))]
    top = use.groupby("kind", sort=False).head(_MOST_OF_A_KIND).sort_values("kind", kind="stable")
    what = [", ".join(filter(None, names)) for names in top[["name", "product", "period"]].to_numpy()]
    tightest = top.assign(name=what)[["name", "kind", "maximum", "use", "price"]]
    if len(use):
        meaning = "A price is the change in total cost per extra unit, so a negative one is a saving."
        yield Block("The tightest limits", tightest, [meaning, *_rest(len(use), len(top), USE)])

    served = result.customer_costs
    dearest = _names_as_text(served[:_MOST_CUSTOMERS], "customer")
    yield Block("The dearest customers to serve", dearest, _rest(len(served), _MOST_CUSTOMERS, "cost_to_serve"))


def comparison_overview(comparison: Comparison) -> Cover:
    totals, costs, lanes = comparison.totals, comparison.cost_changes, comparison.lane_changes
    items = list(dict.fromkeys(costs["item"]))

    def by_scenario(column: str, names: list[str]) -> pd.DataFrame:
        first: dict[Hashable, Any] = {"item": [item.capitalize() for item in items]}
        columns: dict[Hashable, Any] = {
            (name, column): costs[column][costs["scenario"] == name].to_numpy(float) for name in names
        }
        return pd.DataFrame(first | columns)

    plans = list(comparison.plans)
    others = [name for name in plans if name != comparison.base_name]
    saving = [] if comparison.today is None else ["saving"]
    largest = lanes.groupby("scenario", sort=False).head(_MOST_LANES)
    unshown = ["cost_change"] if lanes["mode"].any() else ["cost_change", "mode"]
    blocks = [
        Block("Totals", totals[["scenario", "status", "cost", "change", "change_share", "unmet", *saving]]),
        Block("One design for all scenarios", comparison.together),
        Block("The sites of that design", comparison.together_sites),
        Block("Cost items", by_scenario("amount", plans)),
        Block("Change in each cost item", by_scenario("change", others) if comparison.base and others else None),
        Block("What each scenario assumes", comparison.scenario_assumptions),
        Block("Sites that open or close", comparison.site_changes),
        Block("Lanes that change most", largest.drop(columns=unshown)),
        Block("The cost of reversing each choice", _with_states(comparison.alternatives)),
        *(
            Block(f"{name}: {outcome}", sentences=why.split("\n"))
            for name, outcome, why in totals[["scenario", "status", "explanation"]].to_numpy()
            if why
        ),
        Block("Notes", sentences=[f"{name}: {note}" for name, note in comparison.notes.to_numpy()]),
    ]
    return Cover(OVERVIEW, f"The base case and {counted(len(comparison.scenario_names), 'scenario')}", blocks)


def _with_states(alternatives: pd.DataFrame) -> pd.DataFrame:
    states = ["open" if is_open else "closed" for is_open in alternatives["open"]]
    return alternatives.assign(open=states).rename(columns={"open": "in_the_plan", "status": "if_reversed"})


def _names_as_text(table: pd.DataFrame, column: str) -> pd.DataFrame:
    return table.assign(**{column: [str(name) for name in table[column]]})


def _rest(count: int, shown: int, sheet: str) -> list[str]:
    return [f'These are {shown} of {count:,}. The sheet "{sheet}" has them all.'] if count > shown else []
