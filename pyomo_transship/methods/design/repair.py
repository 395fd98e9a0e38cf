"""Make an LP's plan whole, and bound what else could be better.

A vertex splits only about as many demands as there are limits that bind. So a small MIP, over the columns in use and
those that the prices nearly favour, holds a plan close to the LP's bound.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pyomo_transship.core.program import Program, ProgramSolution
from pyomo_transship.methods.design.closing import Box
from pyomo_transship.methods.design.workshop import Workshop
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.graphs import NONE, ranks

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
    duals: Floats
    reduced: Floats
    bound: float

    @staticmethod
    def of(program: Program, solution: ProgramSolution) -> Relaxed:
        assert solution.values is not None and solution.duals is not None
        reduced = program.reduced_costs(program.cost, solution.duals)
        return Relaxed(program, solution.values, solution.duals, reduced, solution.bound)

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

    def neighbourhood(self, width: int, spared: Bools) -> Program:
        """Columns at a bound stay there, but for ``width`` integers and as many others, and for the ``spared``."""
        program, values = self.program, self.values
        rests = ((values == program.lower) | (values == program.upper)) & (program.lower < program.upper)
        resting = np.flatnonzero(rests)
        resting = resting[np.argsort(np.abs(self.reduced[resting]), kind="stable")]
        held = resting[ranks(np.isin(resting, program.integers).astype(np.intp)) >= width]
        return program.fixing(held[~spared[held]], values)

    def ways_out(self, choice: Ints) -> Bools:
        """Every hub of each customer that is split. ``choice`` numbers the binaries that exclude each other."""
        return np.isin(choice, choice[(choice != NONE) & (np.abs(self.values - np.round(self.values)) > 1e-9)])


def repair(shop: Workshop, relaxed: Relaxed, choice: Ints, aim: Literal["any plan", "a good plan", "the gap"]) -> None:
    """Search ever wider neighbourhoods, until the aim or the LP's bound is reached.

    A search of the whole follows all but "a good plan", so they leave it the neighbourhoods that are much of the whole.
    """
    incumbent, width = shop.incumbent, _FIRST_WIDTH
    limits = {"mip_max_improving_sols": 1} if aim == "any plan" else {}
    incumbent.offer_plan(relaxed.values)
    while relaxed.bound < incumbent.cutoff and not incumbent.is_closed:
        plan = incumbent.values if aim == "the gap" else None
        part = relaxed.neighbourhood(width, relaxed.ways_out(choice) if plan is None else plan != relaxed.values)
        part = replace(part, upper=np.minimum(part.upper, shop.program.upper))
        left_out = _free(relaxed.program) - _free(part)
        if aim != "a good plan" and left_out < _GROWTH * width:
            return
        has_plan = False
        for report in shop.search(part, seconds=_SECONDS, mip_max_nodes=_NODES, **limits):
            has_plan |= report.values is not None
            if relaxed.bound >= incumbent.cutoff or incumbent.is_closed:
                return
        if (has_plan and aim != "the gap") or not left_out:
            return
        width *= _GROWTH


def _free(program: Program) -> int:
    return int(np.count_nonzero(program.lower < program.upper))
