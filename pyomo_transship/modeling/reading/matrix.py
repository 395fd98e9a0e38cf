"""A Pyomo model as a matrix: all that recognition and the checks see of it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import Block, Constraint, Objective, Suffix
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from scipy import sparse

from pyomo_transship.core.program import Program
from pyomo_transship.modeling.reading.identity import ids_of, number_ids
from pyomo_transship.modeling.reading.objective import active_objective
from pyomo_transship.modeling.reading.terms import Terms
from pyomo_transship.modeling.shortcuts import BOUND_CHANGES
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.errors import InputError, StructureError
from pyomo_transship.support.floats import less

_NO_LIMIT = 1e20
"""HiGHS reads a bound of this size as infinite, so a model written for it means that."""

_NEARLY_WHOLE = 1e-6
"""And it takes an integer's bound as whole when it is this near, as 0.3 / 0.1 is."""


@dataclass(frozen=True, eq=False)
class Matrix(Program):
    """A program with the Pyomo components behind its rows and columns."""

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
        return np.searchsorted(self.entries.indptr, np.flatnonzero(self.entries.indices == column), side="right") - 1


def read_matrix(model: BlockData) -> Matrix:
    """Read the active part of a model as it stands now.

    Raises:
        StructureError: when it is not a linear program, with or without integers.
        InputError: when it holds a NaN, or a fixed variable without a value.
    """
    objective = active_objective(model)
    _refuse_other_components(model)
    constraints = list(model.component_data_objects(Constraint, active=True))
    terms = Terms()
    offset = 0.0 if objective is None else terms.add(objective.expr, objective)
    starts, sides = [len(terms.variables)], []
    for constraint in constraints:
        _ = constraint.expr  # a templated constraint writes itself out when asked for this
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        constant = terms.add(body, constraint)
        sides.append((-np.inf if lower is None else lower, np.inf if upper is None else upper, constant))
        starts.append(len(terms.variables))

    columns, variables = _number(terms.variables)
    coefficients = terms.coefficients()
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
    cost = sign * np.bincount(columns[:first], coefficients[:first], len(variables)).astype(np.float64, copy=False)
    row_lower, row_upper = (less(_widened(side), constants) for side in (row_lower, row_upper))
    lower, upper, integers = _domains(variables)
    return Matrix(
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
    )


def _refuse_other_components(model: BlockData) -> None:
    for kind in model.collect_ctypes(active=True) - {Block, Constraint, Objective, Suffix}:
        if issubclass(kind, ActiveComponent):
            component = next(model.component_data_objects(kind, active=True), None)
            if component is not None:
                raise StructureError(f"{component.name} is a {kind.__name__}, not a linear constraint")


def _first_not_finite(numbers: Floats) -> int | None:
    is_finite = np.isfinite(numbers)
    return None if is_finite.all() else int(np.argmin(is_finite))


def _refuse_number(number: float, place: str) -> None:
    if np.isnan(number):
        raise InputError(f"{place} is NaN")
    raise StructureError(f"{place} is infinite")


def _number(mentions: list[Any]) -> tuple[Ints, list[Any]]:
    """The column of each mention of a variable, and the variables in the order of their first mention."""
    columns, firsts = number_ids(ids_of(mentions, len(mentions)))
    if not len(firsts) or firsts[-1] == len(firsts) - 1:  # as when the objective names every variable once
        return columns, mentions[: len(firsts)]
    return columns, list(map(mentions.__getitem__, firsts.tolist()))


def _domains(variables: list[Any]) -> tuple[Floats, Floats, Ints]:
    """The bounds, and the columns that must be whole.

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
    if variable.fixed:
        if variable.value is None or not math.isfinite(variable.value):
            raise InputError(f"variable {variable.name} is fixed at {variable.value}; give it a number")
        return variable.value, variable.value, False
    least, most = variable.bounds
    is_integer = not variable.is_continuous() and (least is None or least != most or least not in variable.domain)
    if is_integer:
        first, last, step = variable.domain.get_interval()
        if step != 1 or any(end is not None and end % 1 for end in (first, last)):
            raise StructureError(f"the domain of variable {variable.name} is neither an interval nor its whole numbers")
    return -np.inf if least is None else least, np.inf if most is None else most, is_integer


def _widened(bounds: Floats) -> Floats:
    return np.where(np.abs(bounds) >= _NO_LIMIT, np.copysign(np.inf, bounds), bounds)
