"""Say why a program has no optimum: the few rows and bounds in conflict and the least change, or the endless gain."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyomo_transship.certify.infeasibility.explanation import MEND_HEADING, MOST_LISTED, Wording
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.text import counted, number, plain

_NOISE = 1e-9
"""A reduced cost below this share of its terms is rounding, and names no bound."""


class Move(NamedTuple):
    """A row's side or a column's bound, and how far it moves: up for an upper one, and down for a lower one."""

    row: int | None
    column: int | None
    amount: float


def explain_conflict(program: LinearProgram, proof: Floats, moves: list[Move]) -> str:
    """``proof`` has duals that show the program to be infeasible."""
    priced = np.flatnonzero(proof)
    of_rows = proof[priced] * np.where(proof > 0, program.row_lower, program.row_upper)[priced]
    reduced = -(proof @ program.entries)
    bearing = np.flatnonzero(np.abs(reduced) > _NOISE * (np.abs(proof) @ abs(program.entries)))
    of_bounds = reduced[bearing] * np.where(reduced > 0, program.lower, program.upper)[bearing]
    is_shut = program.lower[bearing] == program.upper[bearing]

    def bound_name(column: int) -> str:
        is_fixed = program.lower[column] == program.upper[column]
        kind = "fixed value" if is_fixed else "lower bound" if reduced[column] > 0 else "upper bound"
        return f"the {kind} of {program.column_name(column)}"

    def names(asks: bool) -> list[str]:
        """A positive term of the proof asks for flow, and a negative one limits it."""
        rows, bounds = (terms > 0 if asks else terms < 0 for terms in (of_rows, of_bounds))
        bounds |= is_shut & (of_bounds == 0) & (reduced[bearing] < 0) & (not asks)
        return _listed(priced[rows], of_rows[rows], program.row_name, "constraint") + _listed(
            bearing[bounds], of_bounds[bounds], bound_name, "bound"
        )

    asking, limiting = names(asks=True), names(asks=False)
    passing = _listed(priced[of_rows == 0], proof[priced[of_rows == 0]], program.row_name, "constraint")
    lines = ["No plan keeps every constraint. These are in conflict:", f"- What must be met: {_joined(asking)}."]
    lines += [f"- What limits it: {_joined(limiting)}."] if limiting else []
    lines += [f"- What ties them together: {_joined(passing)}."] if passing else []
    if not moves:  # the shortfall is too small for the program of least change to see
        row = int(priced[np.argmax(np.abs(of_rows))])
        moves = [Move(row, None, -float(of_rows.sum() + of_bounds.sum()) / proof[row])]
    moves = sorted(moves, key=lambda move: -abs(move.amount))
    lines += [MEND_HEADING, *(f"- {_advice(program, move)}." for move in moves[:MOST_LISTED])]
    if rest := moves[MOST_LISTED:]:
        lines.append(
            f"- And {counted(len(rest), 'smaller change')}, of {number(sum(abs(one.amount) for one in rest))} in all."
        )
    return "\n".join(lines)


def explain_crossing(program: LinearProgram) -> str | None:
    """Name a column or a row whose own two limits leave nothing between them, if there is one."""
    for what, name, is_crossed in (
        ("bound", program.column_name, program.lower > program.upper),
        ("side", program.row_name, program.row_lower > program.row_upper),
    ):
        if is_crossed.any():
            return f"There is no plan, since the lower {what} of {name(int(np.argmax(is_crossed)))} is above its upper."
    return None


def explain_unbounded(program: LinearProgram, direction: Floats) -> str:
    """``direction`` is a way in which any plan can move without end, and gain."""
    moving = np.flatnonzero(direction)
    names = _listed(
        moving, direction[moving] * (np.abs(program.cost[moving]) + 1e-300), program.column_name, "variable"
    )
    return f"The objective has no limit: nothing stops {_joined(names)} from moving without end, at a gain."


def _advice(program: LinearProgram, move: Move) -> str:
    verb = "Raise" if move.amount > 0 else "Lower"
    if move.row is not None:
        side = (program.row_upper if move.amount > 0 else program.row_lower)[move.row]
        what = plain(program.side_name(move.row, move.amount > 0))
    else:
        assert move.column is not None
        side = (program.upper if move.amount > 0 else program.lower)[move.column]
        what = f"the {'upper' if move.amount > 0 else 'lower'} bound of {plain(program.column_name(move.column))}"
    return f"{verb} {what} by {Wording.amount(abs(move.amount), abs(side))}"


def _listed(which: Ints, sizes: Floats, name: Callable[[int], str], noun: str) -> list[str]:
    """Return the names of the largest few, and a count of the rest."""
    order = which[np.argsort(-np.abs(sizes), kind="stable")]
    names = [plain(name(int(at))) for at in order[:MOST_LISTED]]
    return names + ([counted(len(order) - MOST_LISTED, f"more {noun}")] if len(order) > MOST_LISTED else [])


def _joined(names: list[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)
