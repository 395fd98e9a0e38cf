"""Make an LP's plan whole, and bound what else could be better.

A vertex splits only about as many demands as there are limits that bind. So a small MIP, over the columns in use and
those that the prices nearly favour, holds a plan close to the LP's bound.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyomo_transship.core.program import Program, ProgramSolution
from pyomo_transship.methods.design.closing import Box
from pyomo_transship.methods.design.workshop import Workshop
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.graphs import ranks

_FIRST_WIDTH, _GROWTH = 300, 3
_NODES = 200
_SECONDS = 10.0
"""Only a guard against a neighbourhood on which HiGHS hangs: the limit on nodes usually comes far sooner."""

_SAFETY = 1e-7
"""The share of the LP's costs by which fixing allows for error in its duals."""


@dataclass(frozen=True, eq=False)
class Relaxed:
    """An optimum of ``program`` as an LP."""

    program: Program
    values: Floats
    reduced: Floats
    bound: float

    @staticmethod
    def of(program: Program, solution: ProgramSolution) -> Relaxed:
        assert solution.values is not None and solution.duals is not None
        return Relaxed(program, solution.values, program.reduced_costs(program.cost, solution.duals), solution.bound)

    def box(self, cutoff: float) -> Box:
        """An integer can leave its bound only so far before its reduced cost alone takes a plan beyond ``cutoff``."""
        program = self.program
        lower, upper = program.lower.copy(), program.upper.copy()
        room = cutoff - self.bound + _SAFETY * float(np.abs(program.cost) @ np.abs(self.values))
        priced = program.integers[self.reduced[program.integers] != 0]
        steps, values = np.floor(room / np.abs(self.reduced[priced])), self.values[priced]
        rises = (self.reduced[priced] > 0) & (values == lower[priced])
        falls = (self.reduced[priced] < 0) & (values == upper[priced])
        upper[priced[rises]] = np.minimum(upper[priced], values + steps)[rises]
        lower[priced[falls]] = np.maximum(lower[priced], values - steps)[falls]
        return Box(lower, upper)

    def neighbourhood(self, width: int, plan: Floats | None) -> Program:
        """Columns at a bound stay there, but for ``width`` integers and as many others, and where ``plan`` differs."""
        program, values = self.program, self.values
        resting = np.flatnonzero(
            ((values == program.lower) | (values == program.upper)) & (program.lower < program.upper)
        )
        resting = resting[np.argsort(np.abs(self.reduced[resting]), kind="stable")]
        held = resting[ranks(np.isin(resting, program.integers).astype(np.intp)) >= width]
        return program.fixing(held if plan is None else held[plan[held] == values[held]], values)


def repair(shop: Workshop, relaxed: Relaxed, is_last_step: bool = False) -> None:
    """Search ever wider neighbourhoods, while they are a small part of the program and the LP's bound is not reached.

    One that ``is_last_step`` has no search of the whole after it, so it goes on until it has a plan, and no further.
    """
    incumbent, width, program = shop.incumbent, _FIRST_WIDTH, relaxed.program
    shop.incumbent.offer_plan(relaxed.values)
    while relaxed.bound < incumbent.cutoff and not incumbent.is_closed:
        plan = None if is_last_step else incumbent.values
        part = relaxed.neighbourhood(width, plan)
        part = replace(part, upper=np.minimum(part.upper, shop.program.upper))
        left_out = _free(program) - _free(part)
        if not is_last_step and left_out < _GROWTH * width:
            return
        has_plan = False
        for report in shop.search(part, seconds=_SECONDS, mip_max_nodes=_NODES):
            has_plan |= report.values is not None
            if relaxed.bound >= incumbent.cutoff or incumbent.is_closed or report.bound >= incumbent.objective:
                break
        if is_last_step and (has_plan or not left_out):
            return
        width *= _GROWTH


def _free(program: Program) -> int:
    return int(np.count_nonzero(program.lower < program.upper))
