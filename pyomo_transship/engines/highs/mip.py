"""HiGHS's branch and bound on a program with integers."""

from __future__ import annotations

import math
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_transship.engines.highs.jobs import as_job
from pyomo_transship.engines.highs.session import Report, Session
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.reductions.mip_scaling import MipUnits
from pyomo_transship.support.arrays import Floats

_SMALL = 4_000
"""Up to this many entries and columns, starting a process may take longer than the search, and HiGHS stops promptly."""

_SMALL_MODEL = 50_000
"""The same for a user's whole model. It is searched once, so no other searches share the cost of the process."""


class MipSolver(Session):
    """A session for searches, which hands each program to HiGHS in units that suit its tolerances."""

    def search(
        self,
        program: LinearProgram,
        start: Floats | None = None,
        gap: float = 0.0,
        abs_gap: float = 0.0,
        seconds: float = math.inf,
        **options: Any,
    ) -> Generator[Report, None, None]:
        """Yield plans and bounds as they come, and then how the search ended. Closing the generator ends the search.

        ``start`` is a feasible plan, and the other keywords are HiGHS's options. Raises ``Stop`` as the monitor says.
        """
        self._monitor.check()
        units = MipUnits(program)
        if units.is_broken:
            yield Report("infeasible", math.inf)
            return
        if not units.size:
            yield Report("optimal", units.offset, units.fixed)
            return
        if not units.is_integer.any():  # HiGHS reports a bound only for a model with an integer
            for report in self.search(_with_spare_integer(program), None, gap, abs_gap, seconds, **options):
                yield report._replace(values=None if report.values is None else report.values[:-1])
            return
        options = {"mip_rel_gap": gap, "mip_abs_gap": abs_gap / units.cost_unit, **options}
        job = as_job(units.scaled(), options, None if start is None else units.scaled_values(start))
        in_process = units.size > (_SMALL if self._users is None else _SMALL_MODEL)
        with closing(self.run(job, in_process, seconds, units.cost_unit)) as reports:
            for report in reports:
                values = None if report.values is None else units.values(report.values)
                yield report._replace(bound=report.bound * units.cost_unit, values=values)


def _with_spare_integer(program: LinearProgram) -> LinearProgram:
    entries = program.entries.copy()
    entries.resize((entries.shape[0], entries.shape[1] + 1))
    cost, lower, upper = np.append(program.cost, 0), np.append(program.lower, 0), np.append(program.upper, 1)
    return replace(program, entries=entries, cost=cost, lower=lower, upper=upper, integers=np.array([len(cost) - 1]))
