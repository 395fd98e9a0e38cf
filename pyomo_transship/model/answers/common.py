"""The tables that every kind of problem has, from the arrays that each kind finds in its own way."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np

from pyomo_transship.forms.labels import Labels
from pyomo_transship.model.frames import as_labels
from pyomo_transship.model.network import LEGS
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.text import counted, number, plain

COST_ITEMS = ("production", "handling", *(f"{leg} transport" for leg in LEGS), "holding", "fixed", "penalties")

_LEAST_MARKER = 999
_JUMPS = {"nines": 10, "round": 100, "any": 10_000}
"""A cost stands for "no lane" if it is this many times the next lower one, by how it is written."""


def named(labels: Sequence[Hashable], index: Ints) -> pd.Series:
    """The labels at some positions; None at -1 and past the end. The type is the labels' own if they share one."""
    names = as_labels(labels, np.minimum(index, len(labels)))
    is_uniform = len(set(map(type, labels))) == 1 and bool((index >= 0).all())
    return names.infer_objects() if is_uniform else names


def empty(*names: str, numbers: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(columns=[*names, *numbers]).astype(dict.fromkeys(numbers, float))


def summed(at: Mapping[str, Ints], labels: Mapping[str, Sequence[Hashable]], **numbers: Floats) -> pd.DataFrame:
    """A row for each combination of positions, in their order, with its labels and the sums of the numbers."""
    sums = pd.DataFrame({**at, **numbers}).groupby(list(at), as_index=False).sum()
    return sums.assign(**{axis: named(labels[axis], sums[axis].to_numpy()) for axis in at})


def costs_table(amounts: Mapping[str, float]) -> pd.DataFrame:
    """Every item, so that the tables of two plans line up. Without a plan ``amounts`` is empty, and they are NaN."""
    absent = 0.0 if amounts else np.nan
    return pd.DataFrame({"item": COST_ITEMS, "amount": [float(amounts.get(item, absent)) for item in COST_ITEMS]})


def transport_items(leg: Ints, cost: Floats) -> dict[str, float]:
    return {f"{name} transport": cost[leg == position].sum() for position, name in enumerate(LEGS)}


def cost_to_serve(flows: pd.DataFrame, labels: Labels, periods: Sequence[Hashable]) -> pd.DataFrame:
    """``flows`` has the positions of customer, product and period, and the quantity and the total cost."""
    at = {axis: flows[axis].to_numpy() for axis in ("customer", "product", "period")}
    axes = {"customer": labels.customer, "product": labels.product, "period": periods}
    table = summed(at, axes, quantity=flows["quantity"].to_numpy(), cost=flows["cost"].to_numpy())
    return table.assign(unit_cost=table["cost"] / table["quantity"])


def sites_table(labels: Labels, is_open: Sequence[bool | None], fixed_cost: Floats) -> pd.DataFrame:
    """The plants, and then the hubs. None is a choice that has not been made."""
    names = [*labels.plant, *labels.hub]
    return pd.DataFrame(
        {
            "site": named(names, np.arange(len(names))),
            "role": ["plant"] * len(labels.plant) + ["hub"] * len(labels.hub),
            "open": is_open,
            "fixed_cost": fixed_cost,
        }
    )


def marker_notes(lanes: pd.DataFrame, all_costs: Floats) -> Iterator[str]:
    """A note if the plan uses lanes whose cost looks like a stand-in for "no lane". ``all_costs`` may be a sample."""
    unit = (lanes["cost"] / lanes["quantity"]).to_numpy()
    if not (unit >= _LEAST_MARKER).any():
        return
    costs = np.concatenate([unit, all_costs])
    costs = np.unique(costs[(costs > 0) & (costs < np.inf)])
    for at in np.flatnonzero((costs[1:] >= _LEAST_MARKER) & (costs[1:] >= min(_JUMPS.values()) * costs[:-1])):
        digits = f"{costs[at + 1]:.0f}"
        kind = "nines" if digits.startswith("999") else "round" if len(digits[:3].rstrip("0")) == 1 else "any"
        marked = lanes[unit >= costs[at + 1]]
        if costs[at + 1] >= _JUMPS[kind] * costs[at] and len(marked):
            worst = marked.loc[marked["cost"].idxmax()]
            count = len(set(zip(marked["from"], marked["to"], strict=True)))
            yield (
                f"The plan ships {number(marked['quantity'].sum())} units on {counted(count, 'lane')} whose cost looks "
                f'like "no lane": {plain(worst["from"])} to {plain(worst["to"])} costs '
                f"{number(worst['cost'] / worst['quantity'])} a unit. If a lane does not exist, leave it out."
            )
            return
