"""Tighten huge coefficients of binaries, with which HiGHS proves false bounds.

In ``flow <= M * binary``, an M that is far beyond the flows is cut to what bound propagation allows to flow. That is
coefficient tightening (Savelsbergh, 1994). If nothing says how much can flow, the row is left out, and the caller
branches on each binary whose row a plan then violates.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.reductions.magnitudes import HUGE, SPARE
from pyomo_transship.reductions.propagation import implied_bounds
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by
from pyomo_transship.support.floats import typical_size
from pyomo_transship.support.graphs import entry_rows, keep_entries, least_by, with_data

_NEARLY_WHOLE = 1e-7
"""How far from whole a binary is reported, to show that a flow passes it."""

_MOST_MULTIPLE = 100
"""Entries that are not small whole multiples of one M are amounts, and cancel only as rounded data do."""


class OrdinaryTerms(NamedTuple):
    """The sizes beside which an M is big."""

    flow: float  # an ordinary value of a column that is no switch
    of_rows: Floats  # an ordinary term of each row: that flow times its largest entry, or else its least entry
    has_flow: Bools


def ordinary_terms(program: LinearProgram, is_switch: Bools, rows: Ints) -> OrdinaryTerms:
    """Measure these rows. A flow is judged by the sides and bounds, or by the switches' entries if those are smaller.

    Either may be mostly huge.
    """
    entries, is_flow = program.entries, ~is_switch & (program.lower < program.upper)
    row, size = entry_rows(entries), np.abs(entries.data)
    per_flow = -least_by(row, -size * is_flow[entries.indices], entries.shape[0])
    has_flow = per_flow > 0
    is_big = is_switch[entries.indices] & (size > HUGE * per_flow[row])
    big_m = common_ms(row[is_big], size[is_big], entries.shape[0])
    sides = [side[has_flow] / per_flow[has_flow] for side in _sides_less_ms(program, big_m)]
    limits = np.concatenate([*sides, program.lower[is_flow], program.upper[is_flow]])
    limits = limits[np.isfinite(limits) & (limits != 0)]
    opens = is_switch[entries.indices] & has_flow[row]
    capacities = size[opens] / per_flow[row[opens]]
    flow = min((typical_size(sizes) for sizes in (limits, capacities) if sizes.any()), default=1.0)
    least_entry = least_by(row[size > 0], size[size > 0], entries.shape[0])
    return OrdinaryTerms(flow, np.where(has_flow, per_flow * flow, least_entry)[rows], has_flow[rows])


def common_ms(row: Ints, size: Floats, rows: int) -> Floats:
    """Return for each row the M of which all these sizes are small whole multiples, or infinity, by Euclid's method."""
    big_m, smallest = least_by(row, size, rows), -least_by(row, -size, rows) / _MOST_MULTIPLE
    while (is_left := ((left := np.fmod(size, big_m[row])) > 0) & (big_m >= smallest)[row]).any():
        big_m = np.minimum(big_m, least_by(row[is_left], left[is_left], rows))
    return np.where(big_m >= smallest, big_m, np.inf)


def _sides_less_ms(program: LinearProgram, big_m: Floats) -> Iterator[Floats]:
    """Yield the lower and the upper sides, less the multiple of each row's M where that is nearly all of a side."""
    remainders = np.zeros(len(big_m))
    remainders[list(program.side_remainders)] = list(program.side_remainders.values())
    for side in (program.row_lower, program.row_upper):
        with np.errstate(invalid="ignore"):  # where a row has no such side, or no M
            rest = side - np.round(side / big_m) * big_m + remainders
        yield np.where(np.abs(rest) < big_m / HUGE, rest, side)


def with_modest_ms(program: LinearProgram) -> LinearProgram:
    """Return the same plans in whole numbers, with each huge M cut as far as the rows allow."""
    return BigMs(program).cut(program, None)


class BigMs:
    """The huge coefficients of a program. Its *parts* differ from it only in the bounds of their columns."""

    def __init__(self, program: LinearProgram) -> None:
        """Keep the rows that have a huge entry, each split into those entries and the rest."""
        self._is_binary = np.zeros(len(program.cost), bool)
        self._is_binary[program.integers] = (program.upper - program.lower)[program.integers] <= 1
        rows = np.flatnonzero(abs(program.entries) @ self._is_binary)
        ordinary = ordinary_terms(program, self._is_binary, rows)
        entries = program.entries[rows]
        row = entry_rows(entries)
        is_huge = self._is_binary[entries.indices] & (np.abs(entries.data) > HUGE * ordinary.of_rows[row])
        has_huge = np.bincount(row[is_huge], minlength=len(rows)) > 0

        self._rows, self._flow = rows[has_huge], ordinary.flow
        self._ordinary, self._has_flow = ordinary.of_rows[has_huge], ordinary.has_flow[has_huge]
        self._huge, self._rest = (keep_entries(entries, marks)[has_huge] for marks in (is_huge, ~is_huge))

    def __len__(self) -> int:
        """Count the rows that have a huge entry."""
        return len(self._rows)

    def cut(self, part: LinearProgram, best: Floats | None) -> LinearProgram:
        """Cut the huge entries to the room that their rows can need, in plans that cost no more than ``best``.

        A row stays as it is while its binaries are *shut*, which is at the bounds that leave the least room.
        """
        huge, rest, rows = self._huge, self._rest, self._rows
        if not len(rows):
            return part
        row = entry_rows(huge)
        lower, upper = implied_bounds(part, self._is_binary, best)
        sign = np.isfinite(part.row_upper[rows]) * 1.0 - np.isfinite(part.row_lower[rows])  # zero with two sides
        shut = np.where(sign[row] * huge.data > 0, upper[huge.indices], lower[huge.indices])
        written_side = np.where(sign > 0, part.row_upper[rows], part.row_lower[rows])
        side = written_side - sum_by(row, huge.data * shut, len(rows))
        fullest = np.where(sign[entry_rows(rest)] * rest.data > 0, upper[rest.indices], lower[rest.indices])
        with np.errstate(invalid="ignore"):  # where a row has two sides, or none
            need = sign * (sum_by(entry_rows(rest), rest.data * fullest, len(rows)) - side)
        most = np.where((sign == 0) | np.isnan(need), np.inf, np.maximum(SPARE * need, self._ordinary))
        cut = with_data(huge, np.clip(huge.data, -most[row], most[row]))

        # Taking an M from a side and adding it again would round that side, so a side that need not move stays.
        moves = np.bincount(row[(cut.data != huge.data) & (shut != 0)], minlength=len(rows)) > 0
        side = np.where(moves, side + sum_by(row, cut.data * shut, len(rows)), written_side)
        row_lower, row_upper = part.row_lower.copy(), part.row_upper.copy()
        row_lower[rows[sign < 0]], row_upper[rows[sign > 0]] = side[sign < 0], side[sign > 0]
        source = np.arange(len(row_lower))
        source[rows] = len(source) + np.arange(len(rows))
        entries = sparse.vstack([part.entries, rest + cut], format="csr")[source]
        return replace(part, entries=entries, row_lower=row_lower, row_upper=row_upper)

    def leaving_out(self, part: LinearProgram, best: Floats | None) -> LinearProgram:
        """Drop the rows of flows in which a free binary has a huge entry. Return the part itself if there are none.

        Where the plan ``best`` pays to move huge amounts, an M of their size is an ordinary one.
        """
        is_paid = (part.cost != 0) & ~self._is_binary
        moved = 0.0 if best is None else np.abs(best[is_paid]).max(initial=0.0) / self._flow
        entries, is_free = part.entries[self._rows], self._is_binary & (part.lower < part.upper)
        row = entry_rows(entries)
        is_huge = is_free[entries.indices] & (np.abs(entries.data) > HUGE * max(moved, 1.0) * self._ordinary[row])
        rows = self._rows[row[is_huge & self._has_flow[row]]]
        if not len(rows):
            return part
        lower, upper = part.row_lower.copy(), part.row_upper.copy()
        lower[rows], upper[rows] = -np.inf, np.inf
        entries = keep_entries(part.entries, ~np.isin(entry_rows(part.entries), rows))
        return replace(part, entries=entries, row_lower=lower, row_upper=upper)

    def marking_violations(self, part: LinearProgram, values: Floats) -> Floats:
        """Make the free binaries of each violated row slightly fractional, so that the caller branches on them.

        That includes those which already give the row all the room they can, since it is left out while any is free.
        """
        huge, rows, values = self._huge, self._rows, values.copy()
        taken, used = huge @ np.round(values), self._rest @ values
        noise = _NEARLY_WHOLE * self._ordinary
        is_over = used > part.row_upper[rows] - taken + noise
        is_under = used < part.row_lower[rows] - taken - noise
        columns = huge.indices[(is_under | is_over)[entry_rows(huge)]]
        whole = np.round(values[columns])
        values[columns] = whole + np.where(whole < part.upper[columns], _NEARLY_WHOLE, -_NEARLY_WHOLE)
        return np.clip(values, part.lower, part.upper)
