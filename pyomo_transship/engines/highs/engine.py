"""The monolithic engine for linear programs: HiGHS's simplex or interior-point method on the whole matrix.

It minimises c x subject to l <= A x <= u and bounds on x. HiGHS's own optimum, with its round-off set to zero, is the
first claim. If the certificate refuses that, iterative refinement (Gleixner, Steffy and Wolter, 2016) goes on from
HiGHS's basis, and gives the second.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from pyomo_transship.engines.highs.continuous import solve_linear
from pyomo_transship.engines.highs.incremental import require_room
from pyomo_transship.engines.highs.refinement import solve_refined
from pyomo_transship.engines.interface import Context, Effort, Engine
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution, ProgramStart
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.floats import typical_size

_ROUND_OFF = 1e-11
"""A value or a dual below this share of an ordinary one is first taken as zero. The certificate judges that guess."""


class HighsEngine(Engine[LinearProgram, ProgramStart, ProgramSolution]):
    """The monolithic method for linear programs. It has no use for a start."""

    def solve(
        self, program: LinearProgram, start: ProgramStart, effort: Effort, context: Context
    ) -> Iterator[ProgramSolution]:
        """Claim HiGHS's own optimum, and then a refined one. A careful attempt goes straight to refinement."""
        monitor = context.monitor
        users = context.users_highs if effort is Effort.FIRST else None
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
