"""Rewrite the rows in which huge Ms can cancel each other, as in ``flow <= 5 + M * (y - z)``.

While y and z are both one, the rounding of their Ms swallows the rest of the row. All that matters is the net count of
Ms, less those in the side, which is a small whole number. So each count but zero gets a new binary, of which at most
one is on, and the row has those in place of y and z. No plan then takes one M from another.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.forms.linear_program import AnyProgram, Extended, LinearProgram
from pyomo_transship.reductions.big_m import common_ms, ordinary_terms
from pyomo_transship.reductions.magnitudes import HUGE
from pyomo_transship.reductions.propagation import implied_bounds
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.graphs import entry_rows, with_data


class _OppositeRow(NamedTuple):
    """A row whose huge entries are ``big_m * multiples``, and can cancel each other or the Ms ``in_side``."""

    row: int
    huge: Ints  # positions among the matrix's entries
    big_m: float
    multiples: Floats
    in_side: int


def with_net_fixed_ms(program: AnyProgram, is_on: Bools) -> AnyProgram:
    """Where the Ms of columns that are fixed at one can cancel, give their sum to the first of those columns."""
    found = list(_opposite_rows(program, is_on))
    if not found:
        return program
    entries = program.entries.copy()
    for opposite in found:
        entries.data[opposite.huge] = 0.0
        entries.data[opposite.huge[0]] = opposite.multiples.sum() * opposite.big_m
    entries.eliminate_zeros()
    return replace(program, entries=entries)


def without_opposite_ms(program: LinearProgram, is_switch: Bools) -> LinearProgram:
    """Return a program with the same plans, or the same object if no Ms cancel. New rows and columns come last."""
    found = list(_opposite_rows(program, is_switch))
    if not found:
        return program
    entries, rest = program.entries, program.entries.copy()
    rest.data[np.concatenate([opposite.huge for opposite in found])] = 0.0
    rest.eliminate_zeros()
    bounds = implied_bounds(program, is_switch)
    counts = [_possible_counts(program, opposite, rest[[opposite.row]], *bounds) for opposite in found]

    # Each row gains two: its binaries' net count equals that of the new ones, and at most one of those is on.
    count, owner = np.concatenate(counts), np.repeat(np.arange(len(found)), [len(own) for own in counts])
    new, added, rows = len(count), len(found), np.array([opposite.row for opposite in found])
    ms = count * np.array([opposite.big_m for opposite in found])[owner]
    in_place = sparse.csr_array((ms, (rows[owner], np.arange(new))), (entries.shape[0], new))
    one_of = sparse.csr_array((np.ones(new), (owner, np.arange(new))), (added, new))
    net_count = sparse.csr_array(
        (
            np.concatenate([opposite.multiples for opposite in found]),
            entries.indices[np.concatenate([opposite.huge for opposite in found])],
            np.cumsum([0, *(len(opposite.huge) for opposite in found)]),
        ),
        (added, entries.shape[1]),
    )
    in_side = [opposite.in_side for opposite in found]
    lower, upper = program.row_lower.copy(), program.row_upper.copy()
    for opposite in found:
        remainder = program.side_remainders.get(opposite.row, 0.0)
        for side in (lower, upper):
            side[opposite.row] = math.fsum([side[opposite.row], remainder, -opposite.in_side * opposite.big_m])
    blocks = [[rest, in_place], [net_count, with_data(one_of, -count)], [None, one_of]]
    return Extended(
        sparse.block_array(blocks, format="csr"),
        np.concatenate([lower, in_side, np.full(added, -np.inf)]),
        np.concatenate([upper, in_side, np.ones(added)]),
        np.append(program.cost, np.zeros(new)),
        program.offset,
        np.append(program.lower, np.zeros(new)),
        np.append(program.upper, np.ones(new)),
        program,
        integers=np.append(program.integers, entries.shape[1] + np.arange(new)),
    )


def _opposite_rows(program: LinearProgram, is_switch: Bools) -> Iterator[_OppositeRow]:
    """Yield the rows in which the Ms of these columns can cancel."""
    entries = program.entries
    lower, upper = program.row_lower, program.row_upper
    side = np.select([upper == np.inf, (lower == -np.inf) | (lower == upper)], [lower, upper], 0.0)  # none in a range
    side = np.nan_to_num(side, neginf=0.0)
    rising, falling = (with_data(entries, sign * entries.data > 0) @ is_switch for sign in (1, -1))
    rows = np.flatnonzero(rising & (falling | (side > 0)) | falling & (side < 0))
    if not len(rows):
        return
    least_huge = np.full(len(side), np.inf)
    least_huge[rows] = HUGE * ordinary_terms(program, is_switch, rows).of_rows
    row_of, size = entry_rows(entries), np.abs(entries.data)
    is_huge = is_switch[entries.indices] & (size > least_huge[row_of])
    big_ms = common_ms(row_of[is_huge], size[is_huge], len(side))
    for row in np.flatnonzero(big_ms < np.inf).tolist():
        huge = entries.indptr[row] + np.flatnonzero(is_huge[entries.indptr[row] : entries.indptr[row + 1]])
        multiples, in_side = entries.data[huge] / big_ms[row], round(side[row] / big_ms[row])
        least, most = _extreme_sums(multiples)
        if least < 0 < most or (in_side and least <= in_side <= most):
            yield _OppositeRow(row, huge, big_ms.item(row), multiples, in_side)


def _extreme_sums(multiples: Floats) -> tuple[float, float]:
    return np.minimum(multiples, 0).sum(), np.maximum(multiples, 0).sum()


def _possible_counts(
    program: LinearProgram, opposite: _OppositeRow, rest: sparse.csr_array, lower: Floats, upper: Floats
) -> Floats:
    """Return the net counts other than zero, but for those that the ``rest`` of the row cannot make up for."""
    multiples, half = opposite.multiples, opposite.big_m / 2  # half an M is room for any rounding
    fewest, greatest = _extreme_sums(multiples)
    counts = np.arange(fewest, greatest + 1)
    ends = rest.data * [lower[rest.indices], upper[rest.indices]]
    least, most = (counts * opposite.big_m + end.sum() for end in (ends.min(axis=0), ends.max(axis=0)))
    can_hold = (least - half <= program.row_upper[opposite.row]) & (most + half >= program.row_lower[opposite.row])
    return counts[can_hold & (counts != opposite.in_side)] - opposite.in_side
