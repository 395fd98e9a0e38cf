"""A linear program as a matrix, perhaps with integer columns, and its solutions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self, TypeVar

import numpy as np
from scipy import sparse

from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.floats import ROUNDING

_TYPED_SHARE, _TYPED_AMOUNT = 1e-9, 1e-7
"""Fixed values may have been rounded by whoever wrote them: by this share of their size, and up to this amount."""


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Minimise ``cost @ x + offset`` with ``row_lower <= entries @ x <= row_upper`` and ``lower <= x <= upper``."""

    entries: sparse.csr_array  # [rows, columns]
    row_lower: Floats
    row_upper: Floats
    cost: Floats
    offset: float
    lower: Floats  # a fixed column has its value as both bounds
    upper: Floats
    integers: Ints = field(default_factory=lambda: np.zeros(0, np.intp), kw_only=True)  # the columns that must be whole
    # What rounding took from the side of a row that has one side, as from 17 - 1e19. Only a big M makes that matter.
    side_remainders: Mapping[int, float] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        # SciPy sorts a matrix in place when it pleases, which would garble another that shares its indices.
        self.entries.sum_duplicates()

    @cached_property
    def _transposed(self) -> sparse.csc_array:
        return self.entries.T

    @cached_property
    def by_columns(self) -> sparse.csc_array:
        """A copy of the entries from which columns are quick to take."""
        return self.entries.tocsc()

    def reduced_costs(self, cost: Floats, duals: Floats) -> Floats:
        return cost - self._transposed @ duals

    def sides_less(self, fixed: Floats) -> tuple[Floats, Floats]:
        """Return what these values leave of each row's sides, and exactly zero where only their rounding is left."""
        if not fixed.any():
            return self.row_lower, self.row_upper
        used, size = self.entries @ fixed, abs(self.entries) @ np.abs(fixed)
        noise = np.maximum(ROUNDING * size, np.minimum(_TYPED_SHARE * size, _TYPED_AMOUNT))
        lower, upper = (side - used for side in (self.row_lower, self.row_upper))
        return np.where(np.abs(lower) <= noise, 0.0, lower), np.where(np.abs(upper) <= noise, 0.0, upper)

    def stretched(self, row_share: Floats | float, column_share: Floats | float) -> Self:
        """Loosen the sides of the rows, and the bounds of the columns that are not fixed, by these shares."""
        column_share = column_share * (self.lower < self.upper)
        return replace(
            self,
            row_lower=self.row_lower * (1 - row_share * np.sign(self.row_lower)),
            row_upper=self.row_upper * (1 + row_share * np.sign(self.row_upper)),
            lower=self.lower * (1 - column_share * np.sign(self.lower)),
            upper=self.upper * (1 + column_share * np.sign(self.upper)),
        )

    def fixing(self, columns: Ints, values: Floats) -> Self:
        """Return the program with these columns fixed at their entries of ``values``."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values[columns]
        return replace(self, lower=lower, upper=upper)

    def objective(self, cost: float) -> float:
        """Return what the user calls the objective of a plan, given ``self.cost @ x``."""
        return cost + self.offset

    def row_name(self, row: int) -> str:
        return f"row {row}"

    def side_name(self, row: int, is_upper: bool) -> str:
        return f"the right-hand side of {self.row_name(row)}"

    def column_name(self, column: int) -> str:
        return f"column {column}"


AnyProgram = TypeVar("AnyProgram", bound=LinearProgram)


@dataclass(frozen=True, eq=False)
class ProgramSolution:
    """What a solve of a program found. The bound includes the offset.

    ``optimal`` has values and duals. ``stopped`` has a true bound, and may have the values of a feasible plan.
    ``infeasible`` may have the duals that prove it.
    """

    status: Literal["optimal", "infeasible", "unbounded", "stopped"]
    bound: float
    values: Floats | None = None
    duals: Floats | None = None
    verified: Literal["certificate", "flows", "monolithic"] | None = None
    explanation: str | None = None  # why it is infeasible or unbounded

    def interrupted(self) -> ProgramSolution:
        """Return this solution as that of a solve which Ctrl-C stopped. The plan, its bound and its duals are kept."""
        return replace(self, status="stopped", verified=None, explanation=None)


class ProgramStart(NamedTuple):
    """Hints for the solve of a program, which can cost time but never change its optimum."""

    values: Floats | None = None  # [columns], a plan for a search with integers; NaN leaves a value open
    duals: Floats | None = None  # [rows], a guess for a linear solve


@dataclass(frozen=True, eq=False)
class Extended(LinearProgram):
    """A program with further rows and columns after those of another, whose names it keeps."""

    original: LinearProgram

    def objective(self, cost: float) -> float:
        return self.original.objective(cost + self.offset - self.original.offset)

    def row_name(self, row: int) -> str:
        return self.original.row_name(row) if row < len(self.original.row_lower) else "a row that the solver added"

    def side_name(self, row: int, is_upper: bool) -> str:
        is_original = row < len(self.original.row_lower)
        return self.original.side_name(row, is_upper) if is_original else super().side_name(row, is_upper)

    def column_name(self, column: int) -> str:
        is_original = column < len(self.original.cost)
        return self.original.column_name(column) if is_original else "a column that the solver added"
