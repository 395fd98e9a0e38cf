"""Run HiGHS's branch and cut on a mixed-integer program, and stream its incumbents and dual bounds.

The program is first rid of its fixed columns, and scaled by powers of two, since HiGHS's tolerances are absolute.
Reports come back in the program's own units. Nothing here is checked.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_transship.engines.highs.session import Report, Session, as_job
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.reductions.fixed_columns import WithoutFixedColumns
from pyomo_transship.reductions.interface import Chain
from pyomo_transship.reductions.scaling import scale_mip
from pyomo_transship.support.arrays import Floats

_SMALL = 4_000
"""Up to this many entries and columns, starting a process may take longer than the search, and HiGHS stops promptly."""

_SMALL_MODEL = 50_000
"""The same for a model that is searched once, as a user's whole one is, so that no other searches share the cost of the
process."""

_ROUND_OFF = 1e-10


class MipSolver(Session):
    """A session for searches, which hands each program to HiGHS in units that suit its tolerances."""

    def search(
        self,
        program: LinearProgram,
        start: Floats | None = None,
        gap: float = 0.0,
        abs_gap: float = 0.0,
        seconds: float = math.inf,
        root_rounds: float = math.inf,
        is_only_one: bool = False,
        **options: Any,
    ) -> Generator[Report, None, None]:
        """Yield plans and bounds as they come, and then how the search ended. Closing the generator ends the search.

        ``start`` is a feasible plan, and the other keywords are HiGHS's options. Raises ``Stop`` as the monitor says.
        ``root_rounds`` limits the work before the first node is done, for which HiGHS has no option. It counts how
        often HiGHS asks whether to stop, which is about once for each round of cuts and each step of a dive.
        ``is_only_one`` says that no other search is likely to follow.
        """
        self._monitor.check()
        free = WithoutFixedColumns(program)
        if free.is_infeasible:
            yield Report("infeasible", math.inf)
            return
        if not len(free.columns):
            yield Report("optimal", free.problem.offset, free.fixed)
            return
        if not len(free.problem.integers):  # HiGHS reports a bound only for a model with an integer.
            for report in self.search(
                _with_spare_integer(program), None, gap, abs_gap, seconds, root_rounds, **options
            ):
                yield report._replace(values=None if report.values is None else report.values[:-1])
            return
        scaled = scale_mip(free.problem)
        reduced, cost_unit = Chain([free, scaled]), scaled.cost_unit
        options = {"mip_rel_gap": gap, "mip_abs_gap": abs_gap / cost_unit, **options}
        job = as_job(reduced.problem, options, None if start is None else reduced.reduced_values(start))
        job["root_rounds"] = root_rounds
        size = reduced.problem.entries.nnz + len(free.columns)
        in_process = size > (_SMALL_MODEL if is_only_one or self._users is not None else _SMALL)
        with closing(self.run(job, in_process, seconds, cost_unit)) as reports:
            for report in reports:
                values = report.values
                if values is not None:
                    values = reduced.original_values(_without_round_off(values, reduced.problem))
                yield report._replace(bound=report.bound * cost_unit, values=values)


def _without_round_off(values: Floats, program: LinearProgram) -> Floats:
    """Integers keep theirs, since a trace of a binary can let a flow pass its big M."""
    cleaned = np.where(np.abs(values) > _ROUND_OFF, values, 0.0)
    cleaned[program.integers] = values[program.integers]
    return cleaned


def _with_spare_integer(program: LinearProgram) -> LinearProgram:
    entries = program.entries.copy()
    entries.resize((entries.shape[0], entries.shape[1] + 1))
    cost, lower, upper = np.append(program.cost, 0), np.append(program.lower, 0), np.append(program.upper, 1)
    return replace(program, entries=entries, cost=cost, lower=lower, upper=upper, integers=np.array([len(cost) - 1]))
