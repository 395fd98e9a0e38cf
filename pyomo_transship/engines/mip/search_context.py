"""What the steps of a search share: the incumbent, the LP engine and HiGHS's MIP solver."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_transship.control.monitor import Monitor, Stop
from pyomo_transship.control.settings import Settings
from pyomo_transship.engines.highs.mip import MipSolver
from pyomo_transship.engines.highs.session import Report
from pyomo_transship.engines.mip.incumbent import Incumbent
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution
from pyomo_transship.reductions.big_m import BigMs
from pyomo_transship.reductions.fixed_columns import solve_flows
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import SolveError

Linear = Callable[[LinearProgram, Monitor], ProgramSolution]
"""Solves and proves a program, with its integers taken as continuous."""

_GRACE_SECONDS = 0.5
"""What the last plan that HiGHS found may take to be made exact, after the solve was told to stop."""

_NOISE = 1e-6

_AIM = 0.99
"""HiGHS is asked for this share of the gap, since its plan may cost a little more once it is exact."""


@dataclass(frozen=True, eq=False)
class SearchContext:
    incumbent: Incumbent
    monitor: Monitor
    linear: Linear
    mip: MipSolver
    settings: Settings = Settings()

    @property
    def program(self) -> LinearProgram:
        return self.incumbent.program

    @cached_property
    def _big_ms(self) -> BigMs:
        return BigMs(self.program)

    def relax(self, program: LinearProgram) -> ProgramSolution:
        """Solve a part of the program as an LP, outside the history. Raises ``Stop`` as the monitor says."""
        with self.monitor.aside():
            solution = self.linear(program, self.monitor)
        if solution.status == "stopped":
            raise Stop
        return solution

    def adopt(self, values: Floats, monitor: Monitor | None = None) -> None:
        """Offer a plan whose integers are nearly whole. If its flows are too rough, find the best for its choices."""
        program, incumbent = self.program, self.incumbent
        if not program.cost @ values + program.offset < incumbent.objective or incumbent.offer_plan(values):
            return
        try:
            with self.monitor.aside():
                chosen = program.fixing(program.integers, np.round(values))
                flows = solve_flows(chosen, lambda part: self.linear(part, monitor or self.monitor))
        except SolveError:
            return
        if flows.values is not None:
            incumbent.offer_plan(flows.values)

    def search(self, part: LinearProgram, **options: Any) -> Generator[Report, None, None]:
        """HiGHS's reports on the program within narrower bounds. Its plans are adopted before they are passed on."""
        incumbent, monitor, start = self.incumbent, self.monitor, self.incumbent.values
        if start is not None and not ((part.lower <= start) & (start <= part.upper)).all():
            start = None
        options = {"gap": _AIM * monitor.gap, "abs_gap": _AIM * monitor.abs_gap, **options}
        last = None
        # A bound above a plan of the same part, or a claim that it has none, is HiGHS's mistake.
        ceiling = math.inf if start is None else incumbent.objective + _NOISE * (np.abs(part.cost) @ np.abs(start))
        try:
            with closing(self._search_with_modest_ms(part, start, options)) as reports:
                for report in reports:
                    if report.values is not None and (last is None or (report.values != last).any()):
                        self.adopt(last := report.values)
                    yield Report("failed", text="a false bound") if report.bound > ceiling else report
        except Stop:
            if last is not None and incumbent.objective == math.inf:
                with monitor.finishing():
                    self.adopt(last, Monitor(time_limit=_GRACE_SECONDS))
            raise

    def _search_with_modest_ms(
        self, part: LinearProgram, start: Floats | None, options: dict[str, Any]
    ) -> Generator[Report, None, None]:
        """Keep huge Ms from HiGHS. A bound then holds only for the plans that cost no more than the incumbent."""
        big_ms, best = self._big_ms, self.incumbent.values
        if not len(big_ms):
            yield from self.mip.search(part, start, **options)
            return
        modest = big_ms.cut(part, best)
        relaxed = big_ms.leaving_out(modest, best)
        with closing(self.mip.search(relaxed, start, **options)) as reports:
            for report in reports:
                if report.kind == "undecided" and relaxed is not modest:  # A gain draws a flow up to its M.
                    break
                if report.values is not None:
                    report = report._replace(values=big_ms.marking_violations(part, report.values))
                yield report
            else:
                return
        yield from self.mip.search(modest, start, **options)
