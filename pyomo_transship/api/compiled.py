"""Solve the program of a wide problem, and read its answer."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_transship.driver.linear import solve_relaxation
from pyomo_transship.driver.programs import solve_program
from pyomo_transship.driver.registry import methods
from pyomo_transship.engines.interface import Context
from pyomo_transship.forms.linear_program import ProgramSolution, ProgramStart
from pyomo_transship.model.answers.reading import NetworkSolution, read_solution
from pyomo_transship.model.compiler.compiled import Compiled
from pyomo_transship.model.limits import COUNTS
from pyomo_transship.model.network import OPEN, Facilities, NetworkModel
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import InputError
from pyomo_transship.support.text import plain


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
            loose = solve_relaxation(Compiled(_without_choices(compiled.network)).program, method, context)
        found = replace(found, explanation=_explanation(compiled.network, found, loose))
    return read_solution(compiled, found)


def _explanation(wide: NetworkModel, found: ProgramSolution, loose: ProgramSolution) -> str | None:
    """``loose`` solves the problem without its choices. Its conflict names capacities, and not bounds on binaries."""
    both = (wide.plants, wide.hubs)
    if loose.status == "infeasible":
        has_choice = any(sites.is_choice.any() for sites in both)
        return f"{loose.explanation}" + "\nThis holds even with every candidate site open." * has_choice
    if loose.status == "stopped":
        return found.explanation
    counts = wide.limits["name"][wide.limits["measure"].isin(list(COUNTS))]
    rules = {
        **{f"the limit {plain(name)}": True for name in counts},
        "the minimums of the candidate sites": any(sites.minimum[:, sites.is_choice].any() for sites in both),
        "single sourcing": wide.is_single_source.any(),
        "whole units": wide.is_whole.any(),
    }
    causes = "; ".join(rule for rule, is_there in rules.items() if is_there)
    return f"{found.explanation}\nThere is a plan without these: {causes}." if causes else found.explanation


def _without_choices(wide: NetworkModel) -> NetworkModel:
    """A linear problem that allows every plan of this one."""

    def opened(sites: Facilities) -> Facilities:
        is_choice = sites.is_choice
        return sites._replace(minimum=sites.minimum * ~is_choice, status=np.where(is_choice, OPEN, sites.status))

    return replace(
        wide,
        plants=opened(wide.plants),
        hubs=opened(wide.hubs),
        limits=wide.limits[~wide.limits["measure"].isin(list(COUNTS))].reset_index(drop=True),
        is_whole=np.zeros_like(wide.is_whole),
        is_single_source=np.zeros_like(wide.is_single_source),
    )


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
