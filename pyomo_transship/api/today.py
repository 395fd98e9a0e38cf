"""Solve the problem of today. Where its record has no plan, the flows depart from it by the fewest units."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_transship.api.compiled import solve_compiled
from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings import Settings
from pyomo_transship.driver.programs import solve_program
from pyomo_transship.driver.registry import methods
from pyomo_transship.engines.interface import Context
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution, ProgramStart
from pyomo_transship.model.answers.departures import LEAST_DUAL, departure_notes
from pyomo_transship.model.compiler.compiled import Compiled
from pyomo_transship.model.faults import few
from pyomo_transship.model.features.baseline import with_closed_sites_free
from pyomo_transship.model.network import CLOSED, NetworkModel
from pyomo_transship.model.solution import NetworkSolution
from pyomo_transship.support.floats import ROUNDING


class LeastDeparture(NamedTuple):
    """The program that minimises the departure, with its solution, and the network that allows just that much."""

    compiled: Compiled
    found: ProgramSolution
    network: NetworkModel


def solve_today(network: NetworkModel, held: Compiled, method: str, verify: str, context: Context) -> NetworkSolution:
    """``held`` is the network's own program, which allows no departure.

    The least departure is found first, since that is quicker than proving and explaining that ``held`` has no plan.
    """
    least = _least_departure(network, method, context)
    assert least.network.departure is not None
    is_exact = least.network.departure <= ROUNDING * network.rows["baseline"]["quantity"].sum()
    if is_exact and (found := _solve(held, method, verify, context)).status not in ("infeasible", "unbounded"):
        return held.read_solution(found)
    if least.found.values is None:
        if least.found.status == "stopped":
            return NetworkSolution("stopped", -np.inf)
        return solve_compiled(least.compiled, method, verify, context, None)
    if len(least.compiled.program.integers) or least.found.duals is None:
        compiled = Compiled(least.network)
        found = _solve(compiled, method, verify, context)
    else:
        compiled = least.compiled
        found = solve_program(_optimal_face(compiled, least.found), method, verify, context, ProgramStart())
    if found.values is None:
        return solve_compiled(Compiled(least.network), method, verify, context, None)
    solution = compiled.read_solution(found)
    assert solution.plan is not None
    notes = list(departure_notes(least.compiled, least.found.duals, found.values))
    for role, is_open in solution.plan.is_open.items():
        if opened := [
            network.axis(role)[at] for at in np.flatnonzero(is_open & (network.facilities(role).status == CLOSED))
        ]:
            notes.append(f"The sites of the baseline cannot meet the demand, so today's flows also use {few(opened)}.")
    return replace(solution, notes=tuple(notes))


def _optimal_face(least: Compiled, found: ProgramSolution) -> LinearProgram:
    """Return the program of the true costs over all the plans that depart least.

    By complementary slackness, those are the plans in which whatever has a dual stays where it is in one of them.
    """
    assert found.values is not None and found.duals is not None
    program = least.full
    reduced_costs = program.reduced_costs(least.program.cost, found.duals)
    face = program.fixing(np.flatnonzero(np.abs(reduced_costs) > LEAST_DUAL), found.values)
    row_lower = np.where(found.duals < -LEAST_DUAL, program.row_upper, program.row_lower)
    row_upper = np.where(found.duals > LEAST_DUAL, program.row_lower, program.row_upper)
    return replace(face, row_lower=row_lower, row_upper=row_upper)


def with_least_departure(network: NetworkModel) -> NetworkModel:
    """Return the network whose optimum is what a solve of today's problem finds."""
    context = Context.of(Monitor(0.0, None, None), None, None, Settings())
    least = _least_departure(network, methods()[0], context)
    return network if least.found.values is None else least.network


def _least_departure(network: NetworkModel, method: str, context: Context) -> LeastDeparture:
    """The sites that the record leaves closed are opened only if there is no plan without them."""
    for candidate in (network, with_closed_sites_free(network)):
        compiled = Compiled(replace(candidate, departure=np.inf))
        with context.monitor.aside():
            found = _solve(compiled, method, "certificate", context)
        if found.status != "infeasible":
            break
    departure = np.inf if found.values is None else float(compiled.program.cost @ found.values)
    return LeastDeparture(compiled, found, replace(candidate, departure=max(departure, 0.0)))


def _solve(compiled: Compiled, method: str, verify: str, context: Context) -> ProgramSolution:
    return solve_program(compiled.program, method, verify, context, ProgramStart())
