"""A program with further rows and columns after those of another, whose names it keeps."""

from __future__ import annotations

from dataclasses import dataclass

from pyomo_transship.forms.linear_program import LinearProgram


@dataclass(frozen=True, eq=False)
class Extended(LinearProgram):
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
