"""Rewrite the rows whose side cancels a big M, as in ``flow >= least - M * (1 - binary)``.

As a matrix has it, that row says ``flow - M * binary >= least - M``. While the binary is one, all that matters is the
small difference of two huge numbers, and any tolerance on the side swallows it. So that difference is worked out
exactly, once, and the row is written without the cancellation:

- A fixed binary moves into the side.
- M is cut to what the rest of the row can need, where the other rows say how much that is.
- Otherwise M multiplies a new binary, the complement of the old one, which is zero while the row holds.

Ms that cancel each other, or a side only in some intricate sum, are left to ``opposite_ms``.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Generic, NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.forms.linear_program import AnyProgram, Extended, LinearProgram
from pyomo_transship.reductions.big_m import ordinary_terms
from pyomo_transship.reductions.magnitudes import CANCELLING, SPARE
from pyomo_transship.reductions.opposite_ms import with_net_fixed_ms, without_opposite_ms
from pyomo_transship.reductions.propagation import implied_bounds
from pyomo_transship.reductions.switches import Switches
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.floats import CANCELLATION
from pyomo_transship.support.graphs import NONE, with_data


class _ConditionalRow(NamedTuple):
    """A row as ``sign * entries @ x <= sign * side``, with its big entries."""

    row: int
    sign: float
    side: list[float]  # terms whose exact sum is the side
    big: Ints  # positions among the matrix's entries
    ordinary: float


def without_fixed_ms(program: AnyProgram) -> AnyProgram:
    """Move the big Ms of columns that are fixed at one into the sides that they cancel."""
    is_on = _fixed_at_one(program)
    if not is_on.any():
        return program
    program = with_net_fixed_ms(program, is_on)
    rewriting = _Rewriting(program)
    for row in _rows_with_big_side(program, is_on | _binaries(program)):
        if len(fixed := row.big[is_on[program.entries.indices[row.big]]]):
            rewriting.data[fixed] = 0.0
            rewriting.set_side(row, [*row.side, *(-program.entries.data[fixed])])
    return rewriting.result()


def without_cancelling_ms(program: LinearProgram) -> LinearProgram:
    """Return a program with the same plans, or the same object if no M cancels. New rows and columns come last."""
    program = without_fixed_ms(program)
    is_binary = _binaries(program)
    rewriting, needs = _Rewriting(program), _Needs(program, is_binary)
    complemented: list[int] = []
    for row in _rows_with_big_side(program, is_binary):
        ms = program.entries.data[row.big]
        is_on = _cancelling(math.fsum(row.side), ms)
        terms = [*row.side, *(-ms[is_on])]
        if not is_on.any() or abs(math.fsum(terms)) > np.abs(ms).min() / 2:
            continue
        enough = needs.enough(row, is_on, math.fsum(terms))
        if enough <= CANCELLING * row.ordinary:
            rewriting.data[row.big] = np.sign(ms) * enough
            rewriting.set_side(row, terms, plus=float(rewriting.data[row.big] @ is_on))
        else:
            complemented += row.big[is_on].tolist()
            rewriting.set_side(row, terms)
    program = _with_complements(rewriting, np.array(complemented)) if complemented else rewriting.result()
    return without_opposite_ms(program, _binaries(program) | _fixed_at_one(program))


def _fixed_at_one(program: LinearProgram) -> Bools:
    return (program.lower == 1) & (program.upper == 1)


def _binaries(program: LinearProgram) -> Bools:
    is_binary = np.zeros(len(program.cost), bool)
    is_binary[program.integers] = ((program.lower == 0) & (program.upper == 1))[program.integers]
    return is_binary


def _rows_with_big_side(program: LinearProgram, is_switch: Bools) -> Iterator[_ConditionalRow]:
    """Yield each row with one side, if that side and the entries of some switches are big."""
    entries = program.entries
    has_upper = program.row_upper < np.inf
    side = np.where(has_upper, program.row_upper, program.row_lower)
    has_one_side = has_upper != (program.row_lower > -np.inf)
    rows = np.flatnonzero(has_one_side & (side != 0) & (abs(entries) @ is_switch > 0))
    if not len(rows):
        return
    ordinary = ordinary_terms(program, is_switch, rows).of_rows
    is_big = np.abs(side[rows]) > CANCELLING * ordinary / 2
    for row, term in zip(rows[is_big].tolist(), ordinary[is_big].tolist(), strict=True):
        at = np.arange(entries.indptr[row], entries.indptr[row + 1])
        big = at[is_switch[entries.indices[at]] & (np.abs(entries.data[at]) > CANCELLING * term)]
        if len(big):
            terms = [side.item(row), program.side_remainders.get(row, 0.0)]
            yield _ConditionalRow(row, 1.0 if has_upper[row] else -1.0, terms, big, term)


def _cancelling(side: float, ms: Floats) -> Bools:
    """Choose the Ms that bring the side nearest to zero, taking the largest first."""
    is_on = np.zeros(len(ms), bool)
    for at in np.argsort(-np.abs(ms), kind="stable"):
        if abs(side - ms[at]) < abs(side):
            side -= ms[at]
            is_on[at] = True
    return is_on


class _Needs:
    """How large an M must be for its row to allow and forbid the same plans."""

    def __init__(self, program: LinearProgram, is_binary: Bools) -> None:
        self._program, self._is_binary = program, is_binary

    def enough(self, row: _ConditionalRow, is_on: Bools, side: float) -> float:
        """Return an M that is enough, or infinity. The row has this ``side`` while just ``is_on`` are one."""
        entries, (lower, upper) = self._program.entries, self._bounds
        rest = np.setdiff1d(np.arange(entries.indptr[row.row], entries.indptr[row.row + 1]), row.big)
        rest = rest[entries.data[rest] != 0]
        columns = entries.indices[rest]
        ends = row.sign * entries.data[rest] * [lower[columns], upper[columns]]
        need = ends.max(axis=0).sum() - row.sign * side

        ms = row.sign * entries.data[row.big]
        flip_takes_room = (ms > 0) != is_on
        if flip_takes_room.any():
            if np.ptp(np.abs(ms)) > 0:
                return math.inf
            if not self._is_one_of_them(row, is_on, ms):  # Then M must also forbid all that it did.
                need = max(need, row.sign * side - ends.min(axis=0).sum())
        return max(SPARE * float(need), row.ordinary)

    def _is_one_of_them(self, row: _ConditionalRow, is_on: Bools, ms: Floats) -> bool:
        """Say whether the binaries exclude each other, and any one of them makes the row hold, as a site's sizes do."""
        choices = self._choice[self._program.entries.indices[row.big]]
        return bool(is_on.sum() == 1 and (ms > 0).all() and choices[0] != NONE and (choices == choices[0]).all())

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        return implied_bounds(self._program, self._is_binary)

    @cached_property
    def _choice(self) -> Ints:
        return Switches(self._program).choice


class _Rewriting(Generic[AnyProgram]):
    """The entries and sides of a program, while some are changed."""

    def __init__(self, program: AnyProgram) -> None:
        self.program = program
        self.data = program.entries.data.copy()
        self._lower, self._upper = program.row_lower.copy(), program.row_upper.copy()
        self._remainders = dict(program.side_remainders)
        self._is_changed = False

    def set_side(self, row: _ConditionalRow, terms: list[float], plus: float = 0.0) -> None:
        """Set the side to the exact sum of ``terms``, and then add ``plus``."""
        side = math.fsum(terms)
        moved = terms[len(row.side) :]
        is_sum_of_data = len(moved) > 1 and not row.side[1] and any(term % 1 for term in moved)  # An M is whole.
        if is_sum_of_data and abs(side) <= CANCELLATION * sum(map(abs, terms)):
            terms, side = [], 0.0  # Several large amounts fill a limit, but for its rounding.
        self._remainders[row.row] = math.fsum([*terms, -side])
        (self._upper if row.sign > 0 else self._lower)[row.row] = side + plus
        self._is_changed = True

    def result(self) -> AnyProgram:
        """Return the changed program, which is of the original's type."""
        if not self._is_changed:
            return self.program
        entries = with_data(self.program.entries, self.data).copy()
        entries.eliminate_zeros()
        return replace(
            self.program,
            entries=entries,
            row_lower=self._lower,
            row_upper=self._upper,
            side_remainders=self._remainders,
        )


def _with_complements(rewriting: _Rewriting[LinearProgram], at: Ints) -> LinearProgram:
    """Replace ``M * y`` in these entries by ``-M * w``, with the new row ``y + w = 1``. Each side has lost its M."""
    entries = rewriting.program.entries
    binaries, complement = np.unique(entries.indices[at], return_inverse=True)
    count, rows = len(binaries), np.searchsorted(entries.indptr, at, side="right") - 1
    moved = sparse.csr_array((-entries.data[at], (rows, complement)), (entries.shape[0], count))
    rewriting.data[at] = 0.0
    program = rewriting.result()
    of_binaries = sparse.eye_array(entries.shape[1], format="csr")[binaries]
    zeros, ones = np.zeros(count), np.ones(count)
    return Extended(
        sparse.block_array([[program.entries, moved], [of_binaries, sparse.eye_array(count)]], format="csr"),
        np.append(program.row_lower, ones),
        np.append(program.row_upper, ones),
        np.append(program.cost, zeros),
        program.offset,
        np.append(program.lower, zeros),
        np.append(program.upper, ones),
        program,
        integers=np.append(program.integers, entries.shape[1] + np.arange(count)),
        side_remainders=program.side_remainders,
    )
