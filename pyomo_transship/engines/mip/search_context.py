"""What the steps of a MIP search share: the incumbent, a certified LP solver, and HiGHS's branch and bound.

A *sub-MIP* is the incumbent's program within narrower bounds on its columns. HiGHS's answers on one are not trusted:

- A plan is rounded and checked. If that fails, its integers are fixed and its continuous columns are solved again.
- A bound above a known plan of the same sub-MIP is discarded.
- In  flow <= M * y,  a huge M makes HiGHS prove false bounds. It is tightened first, or its row is relaxed.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pyomo_transship.control.monitor import Monitor, Stop
from pyomo_transship.control.settings import Settings
from pyomo_transship.engines.highs.mip import MipSolver
from pyomo_transship.engines.highs.session import Report
from pyomo_transship.engines.interface import Context, SolveLP
from pyomo_transship.engines.mip.incumbent import Incumbent
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution
from pyomo_transship.reductions.big_m import BigMs
from pyomo_transship.reductions.fixed_columns import solve_flows
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import SolveError

_LOG = logging.getLogger(__name__)

_GRACE_SECONDS = 0.5
"""The time that HiGHS's last plan may take to be made exact, after a solve without any plan was told to stop."""

_BOUND_TOLERANCE = 1e-6
"""HiGHS's bound may exceed the cost of a plan by this share of that plan's absolute costs."""


class RelaxationFailed(SolveError):
    """The LP solver found no certified answer. The incumbent and its bound stay valid."""


class ColumnBounds(NamedTuple):
    """Bounds on the columns of a MIP. No plan outside them costs less than the incumbent's cutoff."""

    lower: Floats  # [columns]
    upper: Floats


def solve_or_stop(solve_lp: SolveLP, program: LinearProgram, context: Context) -> ProgramSolution:
    """Return the proven answer of a program's LP relaxation, or raise ``RelaxationFailed`` or ``Stop``."""
    try:
        solution = solve_lp(program, context)
    except SolveError as error:
        raise RelaxationFailed(str(error)) from error
    if solution.status == "stopped":
        raise Stop
    return solution


@dataclass(frozen=True, eq=False)
class SearchContext:
    """Each method raises ``Stop`` as the monitor says. ``solve_lp`` solves and certifies a program's LP relaxation."""

    incumbent: Incumbent
    context: Context
    solve_lp: SolveLP
    highs: MipSolver

    @property
    def monitor(self) -> Monitor:
        return self.context.monitor

    @property
    def settings(self) -> Settings:
        return self.context.settings

    @property
    def program(self) -> LinearProgram:
        return self.incumbent.program

    @cached_property
    def _big_ms(self) -> BigMs:
        return BigMs(self.program)

    @property
    def has_huge_ms(self) -> bool:
        return len(self._big_ms) > 0

    def relax(self, program: LinearProgram) -> ProgramSolution:
        """Solve a program's LP relaxation, without entering its iterations in the history."""
        with self.monitor.aside():
            return self.relax_in_history(program)

    def relax_in_history(self, program: LinearProgram) -> ProgramSolution:
        """Solve a program's LP relaxation, or raise ``RelaxationFailed``."""
        return solve_or_stop(self.solve_lp, program, self.context)

    def solve_fixed(self, program: LinearProgram) -> ProgramSolution:
        """Do as ``relax`` for a program with many fixed columns, which are removed first with the flows they shut."""
        return solve_flows(program, self.relax)

    def offer(self, values: Floats, monitor: Monitor | None = None) -> None:
        """Offer the incumbent a nearly whole solution. If it is refused, offer the best flows for its integers."""
        program, incumbent = self.program, self.incumbent
        is_better = program.cost @ values + program.offset < incumbent.objective
        if not is_better or incumbent.offer_plan(values):
            return
        fixed = program.fixing(program.integers, np.round(values))
        try:
            with self.monitor.aside():
                context = replace(self.context, monitor=monitor or self.monitor)
                flows = solve_flows(fixed, lambda part: self.solve_lp(part, context))
        except SolveError as error:
            _LOG.info("The flows for a heuristic's integers could not be solved: %s", error)
            return
        if flows.values is not None:
            incumbent.offer_plan(flows.values)

    def sub_mip(self, program: LinearProgram, **options: Any) -> Generator[Report, None, None]:
        """Yield HiGHS's reports on a sub-MIP, each after its plan was offered. The options are ``MipSolver``'s."""
        incumbent, monitor = self.incumbent, self.monitor
        start, greatest_bound = None, math.inf
        best = incumbent.values
        if best is not None and ((program.lower <= best) & (best <= program.upper)).all():
            start = best
            greatest_bound = incumbent.objective + _BOUND_TOLERANCE * (np.abs(program.cost) @ np.abs(best))
        share = self.settings.mip.highs_gap_share
        options = {"gap": share * monitor.gap, "abs_gap": share * monitor.abs_gap, **options}

        last_plan = None
        try:
            with closing(self._search_with_modest_ms(program, start, options)) as reports:
                for report in reports:
                    if report.values is not None and (last_plan is None or (report.values != last_plan).any()):
                        last_plan = report.values
                        self.offer(last_plan)
                    if report.bound > greatest_bound:
                        _LOG.info("HiGHS reported a bound of %g, above the cost of its start", report.bound)
                        report = Report("failed", text="a false bound")
                    yield report
        except Stop:
            if last_plan is not None and incumbent.values is None:
                with monitor.finishing():
                    self.offer(last_plan, Monitor(time_limit=_GRACE_SECONDS))
            raise

    def _search_with_modest_ms(
        self, program: LinearProgram, start: Floats | None, options: dict[str, Any]
    ) -> Generator[Report, None, None]:
        """Keep huge Ms from HiGHS. A bound then holds only for the plans that cost no more than the incumbent."""
        big_ms, best = self._big_ms, self.incumbent.values
        if not len(big_ms):
            yield from self.highs.search(program, start, **options)
            return
        modest = big_ms.cut(program, best)
        relaxed = big_ms.leaving_out(modest, best)
        with closing(self.highs.search(relaxed, start, **options)) as reports:
            for report in reports:
                if report.kind == "undecided" and relaxed is not modest:  # A negative cost draws a flow up to its M.
                    break
                if report.values is not None:
                    report = report._replace(values=big_ms.marking_violations(program, report.values))
                yield report
            else:
                return
        yield from self.highs.search(modest, start, **options)
