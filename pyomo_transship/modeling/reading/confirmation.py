"""Confirm that a matrix says what its model says, by reading the model again through Pyomo's own code.

Every other check trusts the matrix, so a fault in our reader would pass them all. Nothing here uses that reader.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from operator import attrgetter, is_
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from pyomo.core import Block, Constraint, Objective, Suffix, maximize
from pyomo.core.base.component import ActiveComponent

from pyomo_transship.modeling.reading.identity import among, ids_of
from pyomo_transship.modeling.reading.pyomo_reading import LinearReading, read_at_once, read_in_pieces
from pyomo_transship.modeling.reading.sampling import sample_rows, sample_terms, spread, terms_of
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.checkpoints import checkpoint
from pyomo_transship.support.errors import VerificationError
from pyomo_transship.support.floats import ROUNDING

if TYPE_CHECKING:
    from pyomo_transship.modeling.reading.matrix import Matrix

_NOISE = 10 * ROUNDING
"""Two readings add the same numbers in different orders. This is a share of those numbers' absolute sum."""

_INFINITE = 1e20
"""To HiGHS, and so to a model written for it, a bound of this size is none."""

_ROUND_OFF = 1.1e-6
"""A fixed value may be read as a whole number or a bound that is this near."""

_SHORT = 200
"""A row of up to this many terms is as quickly read whole as sampled."""

_BOUNDS = 100
"""How many variables' bounds are sampled at even steps, and how many where the matrix's bounds change."""


@dataclass(frozen=True)
class _RowPair:
    """A constraint or the objective, as the model has it and as the matrix has it. An objective's sides are zero."""

    owner: Any
    body: Any
    model_sides: tuple[float, float]
    columns: Ints
    coefficients: Floats
    sides: tuple[float, float]


def confirm_reading(model: Any, matrix: Matrix, whole: bool, with_objective: bool = True) -> None:
    """Compare all of the matrix with the model, or a sample of its rows, its bounds and its objective's terms.

    No variable's value plays a part, unless it is fixed.

    Raises:
        VerificationError: naming the constraint, variable or objective that the matrix has wrong.
    """
    _confirm_no_other_components(model)
    if whole or not _has_every_constraint(model, matrix):
        _confirm_constraints(model, matrix)
    checkpoint()
    checker = _RowChecker(matrix)
    if whole:
        checker.confirm_distinct()
    rows = range(len(matrix.constraints)) if whole else sample_rows(matrix.constraints, _outlines(matrix))
    objective_rows = _objective_rows(model, matrix) if with_objective else []
    for row in (*objective_rows, *(_constraint_row(matrix, position) for position in rows)):
        checkpoint()
        if whole or len(row.columns) <= _SHORT or not checker.sample_agrees(row):
            checker.confirm(row)
    _confirm_bounds(matrix, list(range(len(matrix.variables))) if whole else checker.sample_columns())


class _RowChecker:
    """Compares rows with Pyomo's readings of them."""

    def __init__(self, matrix: Matrix) -> None:
        self._matrix = matrix
        self._ids = ids_of(matrix.variables, len(matrix.variables))
        self._is_held = (matrix.lower == matrix.upper) & (matrix.lower != 0)
        self._seen: set[int] = set()

    def confirm_distinct(self) -> None:
        """Refuse a matrix in which one variable has two columns."""
        order = np.argsort(self._ids, kind="stable")  # quick, since variables that are made in turn lie in runs
        for repeated in order[1:][np.diff(self._ids[order]) == 0]:
            _refuse(f"variable {self._matrix.variables[repeated].name} has two columns")

    def confirm(self, row: _RowPair) -> None:
        """Compare a whole row. Only a reading in pieces knows what cancelled in a number, so that one decides."""
        self._seen.update(row.columns[:1].tolist(), row.columns[-1:].tolist())
        reading = read_at_once(row.body)
        if reading is not None and not self._difference(row, row.columns, row.coefficients, reading):
            return
        if difference := self._difference(row, row.columns, row.coefficients, read_in_pieces(row.body)):
            _refuse(difference)

    def sample_agrees(self, row: _RowPair) -> bool:
        """Return whether some of a long row's terms, and its sides, are as in the matrix."""
        reading = read_in_pieces(row.body, sample_terms)
        ids = self._ids[row.columns]
        is_sampled = among(ids, reading.coefficients) | self._is_held[row.columns]
        columns, coefficients = row.columns[is_sampled], row.coefficients[is_sampled]
        self._seen.update(spread(columns.tolist(), _BOUNDS))
        if not self._difference(row, columns, coefficients, reading):
            return True
        # These variables may have more terms in the row, as they do in revenue less cost.
        wanted = {*reading.coefficients, *ids[is_sampled].tolist()}
        reading = read_in_pieces(row.body, partial(terms_of, wanted))
        reading.coefficients = {key: number for key, number in reading.coefficients.items() if key in wanted}
        return not self._difference(row, columns, coefficients, reading)

    def sample_columns(self) -> list[int]:
        """Return some columns of each compared row, some where the bounds change, and some from end to end."""
        lower, upper = self._matrix.lower, self._matrix.upper
        kind = np.isin(np.arange(len(lower)), self._matrix.integers)
        changes = np.flatnonzero((lower[1:] != lower[:-1]) | (upper[1:] != upper[:-1]) | (kind[1:] != kind[:-1])) + 1
        steps = spread(range(len(lower)), _BOUNDS + len(lower) // 2000)
        return sorted(self._seen.union(steps, changes[spread(range(len(changes)), _BOUNDS)].tolist()))

    def _difference(self, row: _RowPair, columns: Ints, coefficients: Floats, reading: LinearReading) -> str | None:
        """Word the first difference of these entries and the row's sides from the reading, or return None."""
        if not reading.is_linear:
            return f"{row.owner.name} is not linear"
        ids, numbers = self._ids[columns].tolist(), coefficients.tolist()
        fixed_terms = []
        if len(ids) != len(reading.coefficients) or dict(zip(ids, numbers, strict=True)) != reading.coefficients:
            left = dict(reading.coefficients)
            for column, key, ours in zip(columns.tolist(), ids, numbers, strict=True):
                variable = self._matrix.variables[column]
                theirs = left.pop(key, 0.0)
                if variable.fixed:
                    fixed_terms.append(ours * float(variable.value))
                elif not _is_same(ours, theirs, reading.sizes.get(key, 0.0)):
                    return _coefficient_words(row, variable, ours, theirs)
            for key, theirs in left.items():
                if not _is_same(0.0, theirs, reading.sizes.get(key, 0.0)):
                    return _coefficient_words(row, reading.variables.get(key), 0.0, theirs)
        level = math.fsum(fixed_terms)
        size = max(reading.constant_size, abs(reading.constant))
        for side, model_side in zip(row.sides, row.model_sides, strict=True):
            ours, theirs = side - level, model_side - reading.constant
            if not _is_same(ours, theirs, size):
                if row.owner.ctype is Objective:
                    return f"the constant of {row.owner.name} was read as {0 - ours:.15g}, but is {0 - theirs:.15g}"
                return f"a side of {row.owner.name} was read as {ours:.15g}, but is {theirs:.15g}"
        return None


def _has_every_constraint(model: Any, matrix: Matrix) -> bool:
    """Return True in the usual case, which a count shows: no constraint is deactivated, and all were read."""
    count = sum(map(len, model.component_objects(Constraint, active=True)))
    return count == len(matrix.constraints) and all(map(attrgetter("active"), matrix.constraints))


def _confirm_constraints(model: Any, matrix: Matrix) -> None:
    constraints = list(model.component_data_objects(Constraint, active=True))
    if len(constraints) == len(matrix.constraints) and all(map(is_, constraints, matrix.constraints)):
        return
    read, active = set(map(id, matrix.constraints)), set(map(id, constraints))
    for constraint in (*constraints, *matrix.constraints):
        if id(constraint) not in read:
            _refuse(f"constraint {constraint.name} was left out")
        if id(constraint) not in active:
            _refuse(f"constraint {constraint.name} was read, but is not active")


def _confirm_no_other_components(model: Any) -> None:
    for kind in model.collect_ctypes(active=True):
        if issubclass(kind, ActiveComponent) and kind not in (Block, Constraint, Objective, Suffix):
            other = next(model.component_data_objects(kind, active=True), None)
            if other is not None:
                _refuse(f"{other.name}, a {kind.__name__}, was left out")


def _outlines(matrix: Matrix) -> Ints:
    """Return a number for each row that encodes its length and which sides it has."""
    has_lower, has_upper = np.isfinite(matrix.row_lower), np.isfinite(matrix.row_upper)
    return 4 * np.diff(matrix.entries.indptr) + np.where(has_lower, 2, 0) + np.where(has_upper, 1, 0)


def _objective_rows(model: Any, matrix: Matrix) -> list[_RowPair]:
    columns = np.flatnonzero(matrix.cost)
    side = -matrix.sign * matrix.offset
    rows = []
    for objective in model.component_data_objects(Objective, active=True):
        if matrix.sign != (-1 if objective.sense == maximize else 1):
            _refuse(f"objective {objective.name} was read with the wrong sense")
        costs = matrix.sign * matrix.cost[columns]
        rows.append(_RowPair(objective, objective.expr, (0.0, 0.0), columns, costs, (side, side)))
    if not rows and len(columns):
        _refuse(f"variable {matrix.variables[columns[0]].name} was given a cost, but no objective is active")
    return rows


def _constraint_row(matrix: Matrix, position: int) -> _RowPair:
    constraint = matrix.constraints[position]
    entries = matrix.entries
    lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
    span = slice(entries.indptr[position], entries.indptr[position + 1])
    sides = float(matrix.row_lower[position]), float(matrix.row_upper[position])
    return _RowPair(constraint, body, _limits(lower, upper), entries.indices[span], entries.data[span], sides)


def _confirm_bounds(matrix: Matrix, columns: list[int]) -> None:
    variables = [matrix.variables[column] for column in columns]
    written = [(one.value, one.value) if one.fixed else (one.lb, one.ub) for one in variables]
    limits = {pair: _limits(*pair) for pair in set(written)}
    read = zip(matrix.lower[columns].tolist(), matrix.upper[columns].tolist(), strict=True)
    integers = np.isin(columns, matrix.integers).tolist()
    for variable, ours, pair, is_integer in zip(variables, read, written, integers, strict=True):
        if is_integer and (variable.fixed or not variable.is_integer()):
            _refuse(f"variable {variable.name} was read as integer, but is not")
        if not (is_integer or variable.is_continuous() or variable.fixed or _is_pinned(variable)):
            _refuse(f"variable {variable.name} was read as continuous, but is not")
        if variable.fixed and ours[0] == ours[1] and abs(ours[0] - limits[pair][0]) <= _ROUND_OFF:
            continue
        if ours != limits[pair] and not (is_integer and _is_rounded_inwards(ours, limits[pair])):
            _refuse(f"the bounds of variable {variable.name} were read as {ours}, but are {limits[pair]}")


def _is_rounded_inwards(ours: tuple[float, float], theirs: tuple[float, float]) -> bool:
    moves = ((ours[0], theirs[0], 1), (ours[1], theirs[1], -1))
    return all(new == old or (new % 1 == 0 and -1e-5 < inwards * (new - old) < 1) for new, old, inwards in moves)


def _is_pinned(variable: Any) -> bool:
    return variable.lb is not None and variable.lb == variable.ub and variable.lb in variable.domain


def _limits(lower: Any, upper: Any) -> tuple[float, float]:
    return _limit(lower, -math.inf), _limit(upper, math.inf)


def _limit(written: Any, if_absent: float) -> float:
    number = if_absent if written is None else float(written)
    return number if abs(number) < _INFINITE else number * math.inf


def _is_same(ours: float, theirs: float, size: float) -> bool:
    return math.isclose(ours, theirs, rel_tol=_NOISE, abs_tol=_NOISE * size)


def _coefficient_words(row: _RowPair, variable: Any, ours: float, theirs: float) -> str:
    name = "a variable" if variable is None else variable.name
    return f"the coefficient of {name} in {row.owner.name} was read as {ours:.15g}, but is {theirs:.15g}"


def _refuse(difference: str) -> NoReturn:
    raise VerificationError(
        f"The solver's reading of the model differs from Pyomo's: {difference}. "
        "The fault is the solver's, not the model's; SolverFactory('highs') does not use that reading."
    )
