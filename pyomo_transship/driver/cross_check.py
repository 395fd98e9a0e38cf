"""The monolithic check: solve a whole program without decomposition, and compare."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_transship.certify.linear_program import Certificate
from pyomo_transship.certify.tolerances import MOST_STRETCH, Cost, agreement_margin, row_margin
from pyomo_transship.control.monitor import Monitor, Stop
from pyomo_transship.engines.highs.incremental import require_room
from pyomo_transship.engines.highs.refinement import solve_refined
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.errors import VerificationError


def compare_monolithic(program: LinearProgram, status: str, cost: Cost | None, monitor: Monitor) -> bool:
    """Check a status, and with "optimal" its cost, which leaves out the program's offset.

    Returns False when the solve had to stop first, and raises ``VerificationError`` for a disagreement.
    """
    require_room(len(program.cost))
    monitor.forget_gap()
    try:
        outcome, values, _ = solve_refined(program, monitor)
        if cost is not None and outcome != "unbounded":
            _require_same_optimum(program, cost, values if outcome == "optimal" else None, monitor)
        elif (outcome, status) == ("infeasible", "unbounded"):  # its limits may fall short by rounding
            _require_outcome(
                status, solve_refined(_loosened(program, Certificate(program, MOST_STRETCH), None), monitor)[0]
            )
        else:
            _require_outcome(status, outcome)
    except Stop:
        return False
    return True


def _require_outcome(ours: str, theirs: str) -> None:
    if ours != theirs:
        raise VerificationError(f"The decomposition says {ours}, but the monolithic solve {theirs}")


def _require_same_optimum(program: LinearProgram, ours: Cost, values: np.ndarray | None, monitor: Monitor) -> None:
    """``values`` are the monolithic optimum's, or None if there is no plan.

    Our plan may use limits that fall short only by rounding. So before it is found too cheap, or impossible, the
    program is solved again with every row and bound as loose as a plan may take it to be.
    """
    certificate = Certificate(program, MOST_STRETCH)
    theirs = None if values is None else certificate.cost(values)
    if theirs is None or ours.total < theirs.total - agreement_margin(ours, theirs):
        outcome, loose_values, _ = solve_refined(_loosened(program, certificate, values), monitor)
        _require_outcome("optimal", outcome)
        loose = certificate.cost(loose_values)
        if ours.total >= loose.total - agreement_margin(ours, loose):
            return
        theirs = theirs or loose
    elif ours.total <= theirs.total + agreement_margin(ours, theirs):
        return
    found, expected = (program.objective(cost.total) for cost in (ours, theirs))
    raise VerificationError(
        f"The decomposition's optimum is {found:.15g}, but the monolithic solve's is {expected:.15g}"
    )


def _loosened(program: LinearProgram, certificate: Certificate, values: np.ndarray | None) -> LinearProgram:
    """Rows give in proportion to the flow that ``values`` move in them, or without values to their sides."""
    is_fixed = program.lower == program.upper
    if values is None:
        fixed = np.where(is_fixed, program.lower, 0.0)
        used, of_fixed = program.entries @ fixed, certificate.row_margin(np.abs(fixed))
        below, above = (of_fixed + _give(side - used) for side in (program.row_lower, program.row_upper))
    else:
        below = above = certificate.row_margin(certificate.moved(values))
    return replace(
        program,
        row_lower=program.row_lower - below,
        row_upper=program.row_upper + above,
        lower=np.where(is_fixed, program.lower, program.lower - _give(program.lower)),
        upper=np.where(is_fixed, program.upper, program.upper + _give(program.upper)),
    )


def _give(limit: np.ndarray) -> np.ndarray:
    return row_margin(np.abs(limit), stretch=MOST_STRETCH)
