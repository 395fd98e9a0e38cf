"""The monolithic check of a program with integers: HiGHS searches the whole of it, unreduced."""

from __future__ import annotations

from contextlib import closing

import numpy as np

from pyomo_transship.core.monitor import Monitor, Stop
from pyomo_transship.core.program import Program, ProgramSolution
from pyomo_transship.core.proof.audit import Audit
from pyomo_transship.core.proof.tolerances import agreement_margin
from pyomo_transship.methods.design.big_m import BigMs
from pyomo_transship.methods.design.workshop import Linear
from pyomo_transship.methods.highs.mip import MipSolver, Report
from pyomo_transship.support.errors import VerificationError


def compare_with_mip(
    program: Program, ours: ProgramSolution, linear: Linear, monitor: Monitor, mip: MipSolver, seconds: float
) -> bool:
    """Whether HiGHS finished within ``seconds``, and confirms an optimum or that there is no plan.

    Raises ``VerificationError`` when it has a plan below our bound that is still one with its integers exactly whole.
    """
    limits = {"gap": monitor.gap, "abs_gap": monitor.abs_gap, "seconds": seconds}
    try:
        with closing(BigMs(program).search(mip, program, ours.values, ours.values, **limits)) as reports:
            *_, theirs = reports
        if theirs.values is not None and _is_below(program, theirs.values, ours):
            with monitor.aside():
                exact = linear(program.fixing(program.integers, np.round(theirs.values)), monitor).values
            if exact is not None and _is_below(program, exact, ours):
                found = program.objective(float(program.cost @ exact))
                raise VerificationError(f"The monolithic solve has a plan of {found:.15g}, which the search ruled out")
            return False
    except Stop:
        return False
    return theirs.kind == ours.status and not _is_above(program, theirs, ours)


def _is_below(program: Program, values: np.ndarray, ours: ProgramSolution) -> bool:
    cost = Audit(program).cost(values)
    return cost.total + program.offset < ours.bound - agreement_margin(cost, cost)


def _is_above(program: Program, theirs: Report, ours: ProgramSolution) -> bool:
    """Our plan has been checked, so a bound above it is HiGHS's fault, and confirms nothing."""
    if ours.values is None:
        return False
    cost = Audit(program).cost(ours.values)
    return theirs.bound > cost.total + program.offset + agreement_margin(cost, cost)
