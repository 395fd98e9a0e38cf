"""Solve a linear program whole: by HiGHS's own method, and then by iterative refinement from its basis."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.driver.cross_check import require_room
from pyomo_transship.engines.highs.continuous import solve_linear
from pyomo_transship.engines.highs.refinement import solve_refined
from pyomo_transship.engines.highs.session import UsersHighs
from pyomo_transship.engines.interface import Effort
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.floats import typical_size

_ROUND_OFF = 1e-11
"""A value or a dual below this share of an ordinary one is first taken as zero. The certificate judges that guess."""


def solve_whole(
    program: LinearProgram, monitor: Monitor, effort: Effort, users: UsersHighs | None
) -> Iterator[ProgramSolution]:
    """Yield unchecked answers, each more exact than the one before. A careful attempt leaves out HiGHS's presolve."""
    require_room(len(program.cost))
    monitor.check()
    vertex = None
    if effort is not Effort.CAREFUL:
        report = solve_linear(program, monitor, users)
        if report.kind in ("infeasible", "undecided"):
            return
        if report.kind == "optimal" and report.values is not None and report.duals is not None:
            values = np.clip(_without_round_off(report.values), program.lower, program.upper)
            duals = _without_round_off(report.duals)
            yield ProgramSolution("optimal", -math.inf, values, duals)
            vertex = None if report.is_basic is None else (values, duals, report.is_basic)
    outcome, values, duals = solve_refined(program, monitor, vertex)
    yield ProgramSolution(outcome, -math.inf, values, duals)


def _without_round_off(numbers: Floats) -> Floats:
    sizes = np.abs(numbers)
    ordinary = typical_size(numbers[sizes > _ROUND_OFF * sizes.max(initial=0)])
    return np.where(sizes > _ROUND_OFF * ordinary, numbers, 0.0)
