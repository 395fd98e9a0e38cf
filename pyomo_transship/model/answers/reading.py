"""The answer to a wide problem as arrays, read from the solution of its program."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pyomo_transship.certify.tolerances import FEASIBILITY
from pyomo_transship.forms.linear_program import ProgramSolution
from pyomo_transship.model.compiler.arcs import Arcs
from pyomo_transship.model.compiler.compiled import Compiled
from pyomo_transship.model.limits import COUNTS
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by


class NetworkPlan(NamedTuple):
    arcs: Arcs  # those in use, with routes as lanes
    quantity: Floats  # one per arc
    made: Floats  # [T, m, n]
    stock: Floats  # [T, r, n]
    unmet: Floats  # [T, s, n]
    is_open: Mapping[str, Bools]  # for "plant" and "hub"
    limits: Floats  # the use of each single limit, and then of each lane's limit in each period


class NetworkPrices(NamedTuple):
    """NaN where the program has nothing to price."""

    supply: Floats  # [T, m, n]
    hub: Floats  # [T, r]
    demand: Floats  # [T, s, n]
    limits: Floats


@dataclass(frozen=True, eq=False)
class NetworkSolution:
    status: str
    bound: float
    verified: str | None = None
    explanation: str | None = None
    objective: float | None = None
    plan: NetworkPlan | None = None
    prices: NetworkPrices | None = None
    duals: Mapping[str, tuple[Ints, Floats]] = field(default_factory=dict)  # by family, with keys: for a warm start
    in_conflict: Bools | None = None  # [T, s, n], the demands that a proof of infeasibility rests on


def read_solution(compiled: Compiled, found: ProgramSolution) -> NetworkSolution:
    if found.status == "infeasible" and found.duals is not None:
        demands = _demands_in_conflict(compiled, found.duals)
        return NetworkSolution(found.status, found.bound, found.verified, found.explanation, in_conflict=demands)
    if found.values is None or found.status == "infeasible":
        return NetworkSolution(found.status, found.bound, found.verified, found.explanation)
    program, values = compiled.full, found.values.copy()
    values[compiled.program.integers] = np.round(values[compiled.program.integers])
    values = compiled.full_values(values)
    objective, plan = float(program.cost @ values) + program.offset, _plan(compiled, values)
    bound = min(found.bound, objective)
    if found.duals is None:
        return NetworkSolution(found.status, bound, found.verified, None, objective, plan)
    duals = {name: (family.keys, found.duals[family.members]) for name, family in program.row_families.items()}
    prices = _prices(compiled, plan, values, found.duals)
    return NetworkSolution(found.status, bound, found.verified, None, objective, plan, prices, duals)


def _demands_in_conflict(compiled: Compiled, proof: Floats) -> Bools:
    network, rows = compiled.network, compiled.full.row_families
    (_, n, _, s), periods = network.shape, network.period_count
    at_nodes = rows["balance"].full(proof, (periods, len(network.nodes), n))[:, network.nodes.of["customer"]]
    is_asked = (rows["meet_demand"].full(proof, (periods, s, n)) > 0) | (at_nodes > 0)
    return is_asked & ((network.demand > 0) & np.isinf(network.penalty)).swapaxes(1, 2)


def _plan(compiled: Compiled, values: Floats) -> NetworkPlan:
    network, flows, columns = compiled.network, compiled.flows, compiled.full.column_families
    (m, n, r, s), periods = network.shape, network.period_count
    used = np.flatnonzero(values[: len(flows.arcs.lane)] > 0)
    made, making = np.zeros((periods, m, n)), flows.passing["plant"]
    np.add.at(made, making[1:], values[making.column])
    is_open = {}
    for role in COUNTS.values():
        sites = network.facilities(role)
        is_open[role] = sites.is_surely_open | (columns[f"{role}_open"].full(values, len(sites.status)) > 0)
    limit, arc, amount = flows.limit_terms
    of_table = sum_by(limit, amount * values[arc], len(flows.limits))
    for measure, role in COUNTS.items():
        of_table[flows.limits["measure"] == measure] = np.count_nonzero(is_open[role])
    limit, arc, amount = compiled.lane_limits.terms
    of_lanes = sum_by(limit, amount * values[arc], len(compiled.lane_limits.lane))
    stock, unmet = columns["stock"].full(values, (periods, r, n)), columns["unmet"].full(values, (periods, s, n))
    limits = np.concatenate([of_table, of_lanes])
    return NetworkPlan(flows.arcs.select(used), values[used], made, stock, unmet, is_open, limits)


def _prices(compiled: Compiled, plan: NetworkPlan, values: Floats, duals: Floats) -> NetworkPrices:
    network, flows, program = compiled.network, compiled.flows, compiled.full
    (m, n, r, s), periods, nodes, rows = network.shape, network.period_count, network.nodes, program.row_families
    reduced = program.reduced_costs(program.cost, duals)

    of_made = np.minimum(program.column_families["made"].full(reduced, (periods, m, n)), 0.0)
    supply = np.where(network.supply > 0, rows["supply_limit"].full(duals, (periods, m, n)) + of_made, np.nan)

    hub = np.minimum(rows["hub_limit"].full(duals, (periods, r)), 0.0)
    hub[(compiled.sites.capacity["hub"] < network.hubs.capacity) | ~plan.is_open["hub"]] = 0.0

    at_nodes = rows["balance"].full(duals, (periods, len(nodes), n), np.nan)[:, nodes.of["customer"]]
    at_nodes = np.minimum(at_nodes, network.penalty.swapaxes(1, 2))
    demand = rows["meet_demand"].full(duals, (periods, s, n), np.nan)
    demand = np.where(flows.is_sink[nodes.of["customer"], None], demand, at_nodes)
    customer = nodes.role["customer"][flows.arcs.destination]
    own = np.flatnonzero(np.append(network.is_single_source, False)[customer] & (values[: len(customer)] > 0))
    at = (flows.arcs.period[own], customer[own], flows.arcs.product[own])
    is_exact = compiled.sourcing.is_exact[customer[own]]
    of_ties = compiled.sourcing.tie_prices(duals)
    demand[at] = np.where(is_exact, reduced[own], demand[at] + of_ties[own])  # more demand loosens its tie too

    of_table = rows["limit"].full(duals, len(flows.limits))
    of_table[flows.limits["measure"].isin(list(COUNTS))] = np.nan
    return NetworkPrices(
        supply, hub, demand, np.concatenate([of_table, _lane_prices(compiled, values, duals, reduced)])
    )


def _lane_prices(compiled: Compiled, values: Floats, duals: Floats, reduced: Floats) -> Floats:
    """A limit that is an arc's bound has that arc's reduced cost, if it binds."""
    limits, program = compiled.lane_limits, compiled.full
    prices = program.row_families["lane_limit"].full(duals, len(limits.lane))
    limit, arc, amount = (column[limits.is_bound] for column in limits.terms)
    is_full = values[arc] >= (1 - FEASIBILITY) * program.upper[arc]
    is_forced = (program.lower[arc] > 0) & (values[arc] <= (1 + FEASIBILITY) * program.lower[arc])
    prices[limit] = np.where(np.where(reduced[arc] < 0, is_full, is_forced), reduced[arc] / amount, 0.0)
    return prices
