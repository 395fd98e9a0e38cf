"""The tables of a result. Each feature makes its own, and those that gather all features are made here."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from pyomo_transship.certify.tolerances import FEASIBILITY
from pyomo_transship.forms.four_index_solution import FourIndexSolution
from pyomo_transship.model.answers.answer import NetworkAnswer, named
from pyomo_transship.model.answers.four_index_answer import FourIndexAnswer
from pyomo_transship.model.answers.tracing import UnitCosts, trace
from pyomo_transship.model.columns import Activity
from pyomo_transship.model.compiler.arcs import with_routes_as_lanes
from pyomo_transship.model.features import FEATURES
from pyomo_transship.model.features.limits import limits_table
from pyomo_transship.model.features.timing import running_costs
from pyomo_transship.model.network import EMPTY, LEGS, NetworkModel
from pyomo_transship.model.problem_model import ProblemModel
from pyomo_transship.model.solution import NetworkSolution
from pyomo_transship.support.arrays import Bools, Floats
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.text import counted, number, plain

_TRANSPORT_ITEMS = tuple(f"{leg} transport" for leg in LEGS)
_FIRST_ITEMS = ("production", "handling", *_TRANSPORT_ITEMS, "holding", "fixed", "penalties")
"""The order of the items of cost. Any other item follows these."""

_LEAST_MARKER = 999
_JUMPS = {"nines": 10, "round": 100, "any": 10_000}
"""A cost stands for "no lane" if it is this many times the next lower one, by how it is written."""


class ResultTables:
    """Makes each table of a result on demand, whichever form the problem has."""

    def __init__(self, model: ProblemModel, solution: FourIndexSolution | NetworkSolution) -> None:
        self._model = model
        self._answer: NetworkAnswer
        if isinstance(solution, FourIndexSolution):
            self._answer = FourIndexAnswer(model, solution)
        else:
            self._answer = NetworkAnswer(model.with_distances(with_routes_as_lanes(model.as_network())), solution)

    def table(self, name: str) -> pd.DataFrame:
        answer = self._answer
        table = _TABLES[name](answer)
        for feature in FEATURES:
            if name in feature.result_columns:
                table = table.assign(**feature.result_columns[name](answer))
        if name == "costs" and self._model.format_version < 3:  # Such a problem pays none of the later items.
            return table[: len(_FIRST_ITEMS)].copy()
        return table

    @property
    def network(self) -> NetworkModel:
        """The network, in which each site has the option that it takes."""
        return self._answer.network

    def explanation(self) -> str | None:
        return self._answer.explanation()

    def is_short(self) -> Bools:
        return self._answer.is_short()

    def notes(self) -> list[str]:
        if self._answer.plan is None:
            return []
        answer = self._answer
        return [
            *answer.solution.notes,
            *(note for feature in FEATURES for note in feature.notes(answer)),
            *_marker_notes(self.table("lanes"), answer.cost_sample()),
            *_untraced_notes(answer),
        ]

    def links(self) -> pd.DataFrame:
        """Return start, end, product, period, quantity and cost. Plants, hubs and customers are numbered through."""
        answer = self._answer
        m, _, r, _ = answer.network.shape
        role, arcs = answer.network.nodes.role, answer.arcs
        has = [role[name] != EMPTY for name in ("hub", "plant", "customer")]
        site = np.select(has, [m + role["hub"], role["plant"], m + r + role["customer"]])
        ends = {"start": site[arcs.origin], "end": site[arcs.destination]}
        amounts = {"quantity": answer.quantity, "cost": answer.transport}
        return pd.DataFrame(ends | {"product": arcs.product, "period": arcs.period} | amounts)


def _flows(answer: NetworkAnswer) -> pd.DataFrame:
    network, deliveries = answer.network, answer.deliveries
    axes = ["plant", "product", "hub", "customer", *(["period"] if network.periods else [])]
    order = np.lexsort([getattr(deliveries, axis) for axis in reversed(axes)])
    names = {axis: named(network.axis(axis), getattr(deliveries, axis)[order]) for axis in axes}
    return pd.DataFrame(names | {"quantity": deliveries.quantity[order], "unit_cost": deliveries.unit_cost[order]})


def _cost_to_serve(answer: NetworkAnswer) -> pd.DataFrame:
    deliveries = answer.deliveries
    at = {axis: getattr(deliveries, axis) for axis in ("customer", "product", "period")}
    table = answer.summed(at, quantity=deliveries.quantity, cost=deliveries.quantity * deliveries.unit_cost)
    return table.assign(unit_cost=table["cost"] / table["quantity"], fixed_cost=_fixed_shares(answer, table))


def _fixed_shares(answer: NetworkAnswer, served: pd.DataFrame) -> Floats:
    """Share each site's fixed and running costs among the goods that it makes or receives, by their weight.

    What no delivery bears in that way, as at a site that is idle, is shared among all by their quantity.
    """
    network, plan = answer.network, answer.plan
    if plan is None or served.empty:
        return np.zeros(len(served))
    activities: dict[str, Activity] = {"plant": "made", "hub": "arrived"}
    per_unit, total = [], 0.0
    for role, activity in activities.items():
        paid = np.nan_to_num(network.facilities(role).fixed_cost) * network.discount[0] * plan.is_open[role]
        paid += answer.paid_while_open(role, running_costs(network, role))
        units = answer.activity(activity)
        load = units.sum(axis=0) @ network.weight
        rate = np.divide(paid, load, out=np.zeros(len(paid)), where=load > 0)
        per_unit.append(np.broadcast_to(rate[:, None] * network.weight, units.shape))
        total += paid.sum()
    if not total:
        return np.zeros(len(served))
    made, arrived = per_unit
    borne = trace(network, plan, UnitCosts(made, arrived, np.zeros(arrived.shape), np.zeros(len(plan.quantity))))
    at = {axis: getattr(borne, axis) for axis in ("customer", "product", "period")}
    shares = answer.summed(at, cost=borne.quantity * borne.unit_cost)["cost"].to_numpy()
    quantity = served["quantity"].to_numpy()
    return shares + (total - shares.sum()) * quantity / quantity.sum()


def _limits(answer: NetworkAnswer) -> pd.DataFrame:
    others = [rules for feature in FEATURES if (rules := feature.priced_rules(answer)) is not None]
    parts = [table for table in (limits_table(answer), *others) if len(table)]
    return pd.concat(parts, ignore_index=True) if parts else limits_table(answer)


def _costs(answer: NetworkAnswer) -> pd.DataFrame:
    """List every item, so that the tables of two plans line up. Without a plan the amounts are NaN."""
    amounts = dict.fromkeys(_FIRST_ITEMS, 0.0) | _unit_cost_items(answer)
    for feature in FEATURES:
        amounts |= feature.cost_items(answer)
    has_plan = answer.plan is not None
    return pd.DataFrame({"item": list(amounts), "amount": [float(x) if has_plan else np.nan for x in amounts.values()]})


def _unit_cost_items(answer: NetworkAnswer) -> dict[str, float]:
    """Return the items that columns declare. Several columns may share one."""
    amounts: dict[str, float] = {}
    for column in answer.network.unit_costs():
        if column.item:
            amounts[column.item] = amounts.get(column.item, 0.0) + answer.paid(column)
    return amounts


_TABLES: dict[str, Callable[[NetworkAnswer], pd.DataFrame]] = {
    "flows": _flows,
    "cost_to_serve": _cost_to_serve,
    "costs": _costs,
    "limits": _limits,
    **{name: make for feature in FEATURES for name, make in feature.result_tables.items()},
}


def _untraced_notes(answer: NetworkAnswer) -> Iterator[str]:
    """Note any part of the costs per unit that no delivery bears."""
    network, deliveries = answer.network, answer.deliveries
    amounts = np.array([answer.paid(column) for column in network.unit_costs()])
    untraced = amounts.sum() - deliveries.quantity @ deliveries.unit_cost
    size = np.abs(amounts).sum() + np.abs(answer.transport).sum()
    if abs(untraced) > FEASIBILITY * size:
        yield (
            f"A cost of {number(untraced)} is for goods that reach no customer, since they stay in stock or go "
            "round in a circle; the cost to serve leaves it out."
        )


def _marker_notes(lanes: pd.DataFrame, other_costs: Floats) -> Iterator[str]:
    """Note if the plan uses lanes whose cost looks like a stand-in for "no lane"."""
    unit_cost = (lanes["cost"] / lanes["quantity"]).to_numpy()
    if not (unit_cost >= _LEAST_MARKER).any():
        return
    costs = np.concatenate([unit_cost, other_costs])
    costs = np.unique(costs[(costs > 0) & (costs < np.inf)])
    is_jump = (costs[1:] >= _LEAST_MARKER) & (costs[1:] >= min(_JUMPS.values()) * costs[:-1])
    for below, marker in zip(costs[:-1][is_jump], costs[1:][is_jump], strict=True):
        marked = lanes[unit_cost >= marker]
        if marker >= _JUMPS[_written_as(marker)] * below and len(marked):
            worst = marked.loc[marked["cost"].idxmax()]
            count = len(set(zip(marked["from"], marked["to"], strict=True)))
            yield (
                f"The plan ships {number(marked['quantity'].sum())} units on {counted(count, 'lane')} whose cost looks "
                f'like "no lane": {plain(worst["from"])} to {plain(worst["to"])} costs '
                f"{number(worst['cost'] / worst['quantity'])} a unit. If a lane does not exist, leave it out."
            )
            return


def _written_as(cost: float) -> str:
    digits = f"{cost:.0f}"
    if digits.startswith("999"):
        return "nines"
    return "round" if len(digits[:3].rstrip("0")) == 1 else "any"
