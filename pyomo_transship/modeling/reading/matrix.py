"""Read a Pyomo model as a linear program, which is all that recognition, the engines and the certificate see of it.

Numbers are read as HiGHS reads them, since models are written for it: 1e20 is infinite, and the round-off that an
earlier solve left in a fixed value or a side is forgiven.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyomo.core import Constraint
from pyomo.core.base.block import BlockData
from scipy import sparse

from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.modeling.reading.identity import ids_of, number_ids
from pyomo_transship.modeling.reading.refusals import Unsupported, active_objective, refuse_other_components
from pyomo_transship.modeling.reading.terms import Terms
from pyomo_transship.modeling.shortcuts import BOUND_CHANGES
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by
from pyomo_transship.support.checkpoints import checkpoint
from pyomo_transship.support.errors import InputError
from pyomo_transship.support.floats import less

_NO_LIMIT = 1e20
"""HiGHS reads a bound of this size as infinite, so a model written for it means that."""

_NEARLY_WHOLE = 1e-6
"""HiGHS takes an integer's bound as whole when it is this near, as 0.3 / 0.1 is."""

_ROUNDED = 1e3
"""The rounding of a smaller side is far below every margin."""

_ROWS_BETWEEN_CHECKS = 16


_HIGHS_TOLERANCE = 1e-7

_ROUND_OFF_SHARE = 1e-6
"""Round-off is also below this share of the median side, so a model in tiny units has none."""


@dataclass(frozen=True, eq=False)
class Matrix(LinearProgram):
    """A linear program with the Pyomo components behind its rows and columns."""

    sign: int  # -1 when the user maximises: their objective is sign times this one
    constraints: list[Any]
    variables: list[Any]

    def objective(self, cost: float) -> float:
        return self.sign * (cost + self.offset) + 0.0

    def row_name(self, row: int) -> str:
        return f"constraint {self.constraints[row].name}"

    def column_name(self, column: int) -> str:
        return f"variable {self.variables[column].name}"

    def rows_of(self, column: int) -> Ints:
        """Return the rows that hold a column."""
        return np.searchsorted(self.entries.indptr, np.flatnonzero(self.entries.indices == column), side="right") - 1


def read_matrix(model: BlockData, linear_objective: Any = None) -> Matrix:
    """Read the active part of a model as it stands now.

    ``linear_objective`` is read in place of the objective's expression.

    Raises:
        Unsupported: when it is not a linear program, with or without integers.
        InputError: when it holds a NaN, or a fixed variable without a value.
    """
    objective = active_objective(model)
    refuse_other_components(model)
    constraints = list(model.component_data_objects(Constraint, active=True))
    terms = Terms()
    offset = 0.0
    if objective is not None:
        offset = _total(terms.add(objective.expr if linear_objective is None else linear_objective, objective))
    starts = [len(terms.variables)]  # where each row's terms start; the objective's come first
    sides = []  # for each row: its lower side, its upper side, and the constant in its body
    constants_of = {}  # the separate constants of each row that has any
    for row, constraint in enumerate(constraints):
        if not row % _ROWS_BETWEEN_CHECKS:
            checkpoint()
        _ = constraint.expr  # a templated constraint writes itself out when asked for this
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        constant = 0.0
        if written := terms.add(body, constraint):
            constant = _total(written)
            constants_of[row] = written
        sides.append((-np.inf if lower is None else lower, np.inf if upper is None else upper, constant))
        starts.append(len(terms.variables))

    checkpoint()
    columns, variables = _number(terms.variables)
    coefficients = terms.coefficients()
    checkpoint()
    row_lower, row_upper, constants = np.array(sides, dtype=np.float64).reshape(-1, 3).T
    owners = [objective, *constraints]
    if (position := _first_not_finite(coefficients)) is not None:
        owner = owners[np.searchsorted(starts, position, side="right")]
        _refuse_number(coefficients[position], f"the coefficient of {terms.variables[position].name} in {owner.name}")
    if (position := _first_not_finite(np.append(offset, constants))) is not None:
        _refuse_number(np.append(offset, constants)[position], f"the constant in {owners[position].name}")

    first = starts[0]
    sign = 1 if objective is None else int(objective.sense)
    pointers = np.array(starts, dtype=columns.dtype) - first
    entries = sparse.csr_array((coefficients[first:], columns[first:], pointers), (len(constraints), len(variables)))
    entries.sum_duplicates()
    entries.eliminate_zeros()
    cost = sign * sum_by(columns[:first], coefficients[:first], len(variables))
    written_sides = np.where(row_upper < _NO_LIMIT, row_upper, row_lower)
    lost_sides = np.flatnonzero(_is_huge(row_lower) | _is_huge(row_upper))
    row_lower, row_upper = (less(_widened(side), constants) for side in (row_lower, row_upper))
    remainders = _remainders(written_sides, constants_of, np.where(row_upper < np.inf, row_upper, row_lower))
    checkpoint()
    lower, upper, integers = _domains(variables)
    matrix = Matrix(
        entries,
        row_lower,
        row_upper,
        cost,
        sign * offset,
        lower,
        upper,
        sign,
        constraints,
        variables,
        integers=integers,
        side_remainders=remainders,
    )
    _refuse_endless_limits(matrix, lost_sides)
    return matrix


def _total(constants: list[float]) -> float:
    """Add the constants exactly. A sum that is not finite is left for the caller to refuse."""
    rough = sum(constants, 0.0)
    return math.fsum(constants) if len(constants) > 2 and math.isfinite(rough) else rough


def _remainders(written_sides: Floats, constants_of: dict[int, list[float]], sides: Floats) -> dict[int, float]:
    """Return what rounding took from the large sides, when their rows' constants were moved there."""
    rows = [row for row in np.flatnonzero(np.abs(sides) > _ROUNDED).tolist() if row in constants_of]
    remainders = {
        row: -math.fsum([sides[row], *constants_of[row], -written_sides[row]])
        for row in rows
        if np.isfinite(sides[row])
    }
    return {row: remainder for row, remainder in remainders.items() if remainder}


def _refuse_endless_limits(matrix: Matrix, lost_sides: Ints) -> None:
    """Refuse a limit that asks for infinity, and a side that was taken as none though an entry could reach it."""
    for name, lower, upper in (
        (matrix.row_name, matrix.row_lower, matrix.row_upper),
        (matrix.column_name, matrix.lower, matrix.upper),
    ):
        if (is_endless := (lower == np.inf) | (upper == -np.inf)).any():
            raise InputError(
                f"{name(int(np.argmax(is_endless)))} must reach {_NO_LIMIT:g} or more in size, which stands for "
                "infinity; write a smaller number, or use larger units"
            )
    if len(lost_sides) and (is_reached := abs(matrix.entries[lost_sides]).sum(axis=1) >= _NO_LIMIT / 2).any():
        raise InputError(
            f"a side of {matrix.row_name(lost_sides[np.argmax(is_reached)])} is {_NO_LIMIT:g} or more in size, which "
            "stands for no limit, and yet its coefficients are as large; use a smaller big M"
        )


def _first_not_finite(numbers: Floats) -> int | None:
    is_finite = np.isfinite(numbers)
    return None if is_finite.all() else int(np.argmin(is_finite))


def _refuse_number(number: float, place: str) -> None:
    if np.isnan(number):
        raise InputError(f"{place} is NaN")
    raise Unsupported(f"{place} is infinite; write a finite number, or leave the term out")


def _number(mentions: list[Any]) -> tuple[Ints, list[Any]]:
    """Return the column of each mention of a variable, and the variables in the order of their first mention."""
    columns, firsts = number_ids(ids_of(mentions, len(mentions)))
    if not len(firsts) or firsts[-1] == len(firsts) - 1:  # as when the objective names every variable once
        return columns, mentions[: len(firsts)]
    return columns, list(map(mentions.__getitem__, firsts.tolist()))


def _domains(variables: list[Any]) -> tuple[Floats, Floats, Ints]:
    """Return the lower bounds, the upper bounds, and the columns that must be whole.

    Neighbours mostly share their domain and bounds, so Pyomo is asked only where those objects change.
    """
    starts = BOUND_CHANGES.way(variables)
    domains = [_domain_of(variables[position]) for position in starts]
    lengths = np.diff(np.array([*starts, len(variables)]))
    least, most, is_integer = _widened(np.array(domains, dtype=np.float64).reshape(-1, 3)).T
    least = np.where(is_integer, np.ceil(least - _NEARLY_WHOLE) + 0.0, least)
    most = np.where(is_integer, np.floor(most + _NEARLY_WHOLE), most)
    return np.repeat(least, lengths), np.repeat(most, lengths), np.flatnonzero(np.repeat(is_integer, lengths))


def _domain_of(variable: Any) -> tuple[float, float, bool]:
    """Return a variable's bounds, and whether it is an integer that is not fixed."""
    if variable.fixed:
        if variable.value is None or not math.isfinite(variable.value):
            raise InputError(f"variable {variable.name} is fixed at {variable.value}; give it a number")
        value = _fixed_value(variable)
        return value, value, False
    least, most = variable.bounds
    is_integer = not variable.is_continuous() and (least is None or least != most or least not in variable.domain)
    if is_integer:
        first, last, step = variable.domain.get_interval()
        if step != 1 or any(end is not None and end % 1 for end in (first, last)):
            raise Unsupported(
                f"the domain of variable {variable.name} is neither an interval nor its whole numbers; write the "
                "variable as a first value plus a step times an integer, or with a binary for each value"
            )
    return -np.inf if least is None else least, np.inf if most is None else most, is_integer


def _fixed_value(fixed: Any) -> float:
    """Return a fixed value as it is meant, if an earlier solve left it just off a whole number or a bound."""
    value = float(fixed.value)
    if value == 0:  # the usual case, which must be quick
        return value
    if abs(value - round(value)) <= _NEARLY_WHOLE and fixed.is_integer():
        return round(value)
    least, most = (None if bound is None else float(bound) for bound in fixed.bounds)
    if least is not None and least - _NEARLY_WHOLE <= value < least:
        return least
    if most is not None and most < value <= most + _NEARLY_WHOLE:
        return most
    return value


def _is_huge(sides: Floats) -> Bools:
    return np.isfinite(sides) & (np.abs(sides) >= _NO_LIMIT)


def _widened(bounds: Floats) -> Floats:
    """Return the bounds with infinity in place of each that stands for no limit."""
    return np.where(np.abs(bounds) >= _NO_LIMIT, np.copysign(np.inf, bounds), bounds)


def without_round_off(matrix: Matrix) -> Matrix | None:
    """Return the matrix with the sides and bounds that just exclude zero flow moved to zero, or None if none does.

    A solver returns -1e-13 for zero, or 10.00000009 for ten. Where that number comes back as a fixed value or as a
    limit, a constraint may ask for a trace of flow that cannot exist. HiGHS passes such a constraint, and scripts count
    on that.
    """
    fixed = np.where(matrix.lower == matrix.upper, matrix.lower, 0.0)
    used = matrix.entries @ fixed
    sides = np.abs(np.append(matrix.row_lower, matrix.row_upper))
    sides = sides[np.isfinite(sides) & (sides > _HIGHS_TOLERANCE)]
    trace = min(_HIGHS_TOLERANCE, _ROUND_OFF_SHARE * float(np.median(sides))) if len(sides) else 0.0

    row_excess = used - np.clip(used, matrix.row_lower, matrix.row_upper)
    is_missed = (row_excess != 0) & (np.abs(row_excess) <= trace)
    is_crossed = (matrix.lower > matrix.upper) & (matrix.lower - matrix.upper <= trace)
    if not (is_missed.any() or is_crossed.any()):
        return None
    return replace(
        matrix,
        row_lower=np.where(is_missed, np.minimum(matrix.row_lower, used), matrix.row_lower),
        row_upper=np.where(is_missed, np.maximum(matrix.row_upper, used), matrix.row_upper),
        upper=np.where(is_crossed, matrix.lower, matrix.upper),
    )
