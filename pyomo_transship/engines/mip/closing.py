"""Have HiGHS close what is left of the gap, without taking its word for what is whole."""

from __future__ import annotations

import math
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pyomo_transship.engines.highs.session import Report
from pyomo_transship.engines.mip.search_context import SearchContext
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import SolveError

_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {},
    {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9},
    {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9, "presolve": "off", "gap": 0.0},
)
"""HiGHS's options for a part, in turn, until its bound is met by an exact plan."""

_MOST_RELAXATIONS = 100
"""So many parts on which every attempt fails are bounded and split by their LP relaxations, before the search ends."""


class NoProof(SolveError):
    """No option of HiGHS led to a bound that an exact plan meets."""


class Box(NamedTuple):
    """Bounds on the columns. No plan outside them costs less than the incumbent's cutoff."""

    lower: Floats
    upper: Floats


class _Part(NamedTuple):
    program: LinearProgram
    bound: float
    attempt: int = 0


def close_gap(shop: SearchContext, box: Box | None = None) -> bool:
    """Search until the incumbent is closed. Returns False if HiGHS says that the cost may have no floor.

    HiGHS takes a millionth as zero, and behind a big M that lets a flow through a closed site. Its bound is true all
    the same, but no exact plan meets it. The program is then split at that column, and each part is searched.
    A part that HiGHS cannot search at all, as when a flow fills an M of 1e19, is split by its own LP relaxation.
    """
    incumbent, program = shop.incumbent, shop.program
    settled = math.inf  # the least bound of all that is not among the parts
    if box is not None:
        held = box if incumbent.values is None else Box(incumbent.values, incumbent.values)
        program = replace(program, lower=np.minimum(box.lower, held.lower), upper=np.maximum(box.upper, held.upper))
        settled = incumbent.cutoff
    parts, relaxations = [_Part(program, incumbent.bound)], 0
    while parts and not incumbent.is_closed:
        part = parts.pop()
        elsewhere = min([settled, *(other.bound for other in parts)])
        if part.attempt < len(_ATTEMPTS):
            ending = _search(shop, part, elsewhere)
        else:
            ending, relaxations = _relax(shop, part), relaxations + 1
        bound = max(part.bound, ending.bound)
        if ending.kind == "undecided" and incumbent.bound == -math.inf:
            return False
        if bound >= incumbent.cutoff:
            settled = min(settled, bound)
        elif ending.values is not None and (halves := _halves(part.program, ending.values)):
            parts += [_Part(half, bound) for half in halves]
        elif part.attempt < len(_ATTEMPTS) and relaxations < _MOST_RELAXATIONS:
            parts.append(_Part(part.program, bound, part.attempt + 1))
        elif not incumbent.is_closed:
            raise NoProof(f"HiGHS could not prove a plan with whole numbers best, and ended with {ending.text}")
    incumbent.offer_bound(min([settled, *(part.bound for part in parts)]))
    return True


def _search(shop: SearchContext, part: _Part, elsewhere: float) -> Report:
    """The last report. ``elsewhere`` is a bound on the plans outside the part."""
    with closing(shop.search(part.program, **_ATTEMPTS[part.attempt])) as reports:
        for report in reports:
            shop.incumbent.offer_bound(min(report.bound, elsewhere))
            if shop.incumbent.is_closed:
                break
    return report


def _relax(shop: SearchContext, part: _Part) -> Report:
    """Solve a part in fractions, and report it as a search would."""
    try:
        relaxed = shop.relax(part.program)
    except SolveError:
        return Report("failed", text="a relaxation that could not be solved")
    if relaxed.values is None:
        return Report("infeasible", math.inf) if relaxed.status == "infeasible" else Report("undecided")
    shop.adopt(relaxed.values)
    return Report("optimal", relaxed.bound, relaxed.values, text="whole numbers that no exact plan has")


def _halves(program: LinearProgram, values: Floats) -> list[LinearProgram]:
    """The program split at the integer whose rounding moves its rows the most; nothing if all are whole."""
    integers = program.integers
    harm = np.abs(values[integers] - np.round(values[integers])) * abs(program.entries).sum(axis=0)[integers]
    if not harm.max(initial=0) > 1e-9:
        return []
    column = integers[np.argmax(harm)]
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[column], upper[column] = np.ceil(values[column]), np.floor(values[column])
    return [replace(program, upper=upper), replace(program, lower=lower)]
