"""Solve the program of a network model, and read its answer."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_transship.driver.linear import solve_relaxation
from pyomo_transship.driver.programs import solve_program
from pyomo_transship.driver.registry import methods
from pyomo_transship.engines.interface import Context
from pyomo_transship.forms.linear_program import ProgramSolution, ProgramStart
from pyomo_transship.model.compiler.compiled import Compiled, discrete_rules, suspects, without_choices
from pyomo_transship.model.network import NetworkModel
from pyomo_transship.model.solution import NetworkSolution
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import InputError


def solve_compiled(
    compiled: Compiled, method: str, verify: str, context: Context, earlier: NetworkSolution | None
) -> NetworkSolution:
    """``earlier`` solves a problem with the same labels in the same order, and is only a hint."""
    if len(compiled.program.integers) and method not in methods("integer"):
        raise InputError(f"method={method!r} takes no integer choices; choose from {', '.join(methods('integer'))}")
    start = ProgramStart(_start_choices(compiled, earlier), _start_duals(compiled, earlier))
    found = solve_program(compiled.program, method, verify, context, start)
    if found.status == "unbounded":
        raise InputError(f"{found.explanation} Check the negative costs, or give those flows a limit.")
    if found.status == "infeasible" and len(compiled.program.integers):
        with context.monitor.aside(), context.monitor.catching_interrupts():
            loose = solve_relaxation(Compiled(without_choices(compiled.network)).program, method, context)
        found = replace(found, explanation=_explanation(compiled.network, found, loose))
    if found.status == "infeasible":
        found = replace(found, explanation="\n".join([found.explanation or "", *_causes(compiled, method, context)]))
    return compiled.read_solution(found)


def _causes(compiled: Compiled, method: str, context: Context) -> list[str]:
    """Try the problem without each thing that a conflict cannot name, and blame it if there is then a plan."""
    causes = []
    for network, blame in suspects(compiled.network):
        program = Compiled(network).program
        with context.monitor.aside(), context.monitor.catching_interrupts():
            free = replace(program, cost=np.zeros(len(program.cost)))
            if solve_program(free, method, "certificate", context, ProgramStart()).values is not None:
                causes.append(blame)
    return causes


def _explanation(network: NetworkModel, found: ProgramSolution, loose: ProgramSolution) -> str | None:
    """``loose`` solves the problem without its choices. Its conflict names capacities, and not bounds on binaries."""
    if loose.status == "infeasible":
        if network.plants.is_choice.any() or network.hubs.is_choice.any():
            return f"{loose.explanation}\nThis holds even with every candidate site open."
        return loose.explanation
    causes = "; ".join(discrete_rules(network))
    if loose.status == "stopped" or not causes:
        return found.explanation
    return f"{found.explanation}\nThere is a plan without these: {causes}."


def _start_duals(compiled: Compiled, earlier: NetworkSolution | None) -> Floats | None:
    if earlier is None or not earlier.duals:
        return None
    duals = np.zeros(len(compiled.program.row_lower))
    for name, family in compiled.program.row_families.items():
        keys, values = earlier.duals.get(name, (family.keys[:0], duals[:0]))
        _, now, before = np.intersect1d(family.keys, keys, assume_unique=True, return_indices=True)
        duals[family.first + now] = values[before]
    program = compiled.program
    return np.where(np.isfinite(np.where(duals > 0, program.row_lower, program.row_upper)), duals, 0.0)


def _start_choices(compiled: Compiled, earlier: NetworkSolution | None) -> Floats | None:
    """The sites that were open, with NaN for all other columns."""
    if earlier is None or earlier.plan is None:
        return None
    values = np.full(len(compiled.program.cost), np.nan)
    for role, is_open in earlier.plan.is_open.items():
        family = compiled.program.column_families[f"{role}_open"]
        values[family.members] = is_open[family.keys]
    return None if np.isnan(values).all() else values
