"""Make an LP's plan whole, and bound what else could be better.

A vertex splits only about as many demands as there are limits that bind. So a small MIP, over the columns in use and
those that the prices nearly favour, holds a plan close to the LP's bound.
"""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from pyomo_transship.engines.mip.closing import Box
from pyomo_transship.engines.mip.incumbent import Incumbent
from pyomo_transship.engines.mip.search_context import SearchContext
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.graphs import NONE, ranks

_FIRST_WIDTH, _GROWTH = 300, 3
_NODES = 200
_FIRST_PLAN_SECONDS, _SECONDS = 4.0, 10.0
"""HiGHS can spend long on a neighbourhood before its first node."""

_SAFETY = 1e-7
"""The share of the LP's costs by which fixing allows for error in its duals."""


@dataclass(frozen=True, eq=False)
class Relaxed:
    """An optimum of ``program`` as an LP."""

    program: LinearProgram
    values: Floats
    duals: Floats
    reduced: Floats
    bound: float

    @staticmethod
    def of(program: LinearProgram, solution: ProgramSolution) -> Relaxed:
        assert solution.values is not None and solution.duals is not None
        reduced = program.reduced_costs(program.cost, solution.duals)
        return Relaxed(program, solution.values, solution.duals, reduced, solution.bound)

    def is_reached_by(self, incumbent: Incumbent) -> bool:
        """Whether nothing that is worth finding is left within this LP."""
        return self.bound >= incumbent.cutoff or incumbent.is_closed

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

    def neighbourhood(self, integers: int, others: int, spared: Bools) -> LinearProgram:
        """Columns at a bound stay there, but for the ``spared``, and for the cheapest few of each kind."""
        program, values = self.program, self.values
        rests = ((values == program.lower) | (values == program.upper)) & (program.lower < program.upper)
        resting = np.flatnonzero(rests)
        resting = resting[np.argsort(np.abs(self.reduced[resting]), kind="stable")]
        is_integer = np.isin(resting, program.integers)
        held = resting[ranks(is_integer.astype(np.intp)) >= np.where(is_integer, integers, others)]
        return program.fixing(held[~spared[held]], values)

    def ways_out(self, choice: Ints) -> Bools:
        """Every hub of each customer that is split. ``choice`` numbers the binaries that exclude each other."""
        return np.isin(choice, choice[(choice != NONE) & (np.abs(self.values - np.round(self.values)) > 1e-9)])


def place_split_customers(shop: SearchContext, relaxed: Relaxed, choice: Ints) -> None:
    """A plan at once, by moving only those. Then one that passes the overflow on from hub to hub, as the LP would."""
    if len(relaxed.program.integers) < _GROWTH * _FIRST_WIDTH:
        return
    for width, spared in ((0, relaxed.ways_out(choice)), (_FIRST_WIDTH, np.zeros(len(choice), bool))):
        part = relaxed.neighbourhood(width, _FIRST_WIDTH, spared)
        _search(shop, relaxed, part, seconds=_FIRST_PLAN_SECONDS, mip_max_improving_sols=1)


def repair(shop: SearchContext, relaxed: Relaxed, choice: Ints, is_last_step: bool = False) -> None:
    """Search ever wider neighbourhoods, until the LP's bound is reached or they are much of the whole.

    One that ``is_last_step`` has no search of the whole after it, so it goes on until it has a plan, and no further.
    """
    incumbent, width = shop.incumbent, _FIRST_WIDTH
    incumbent.offer_plan(relaxed.values)
    while not relaxed.is_reached_by(incumbent):
        plan = None if is_last_step else incumbent.values
        part = relaxed.neighbourhood(width, width, relaxed.ways_out(choice) if plan is None else plan != relaxed.values)
        left_out = _free(relaxed.program) - _free(part)
        if not is_last_step and left_out < _GROWTH * width:
            return
        if (_search(shop, relaxed, part, seconds=_SECONDS) and is_last_step) or not left_out:
            return
        width *= _GROWTH


def _search(shop: SearchContext, relaxed: Relaxed, part: LinearProgram, **limits: float) -> bool:
    """Whether HiGHS found a plan in the part."""
    has_plan, part = False, replace(part, upper=np.minimum(part.upper, shop.program.upper))
    if not relaxed.is_reached_by(shop.incumbent):
        with closing(shop.search(part, mip_max_nodes=_NODES, **limits)) as reports:
            for report in reports:
                has_plan |= report.values is not None
                if relaxed.is_reached_by(shop.incumbent):
                    break
    return has_plan


def _free(program: LinearProgram) -> int:
    return int(np.count_nonzero(program.lower < program.upper))
