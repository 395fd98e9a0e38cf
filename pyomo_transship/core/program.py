"""A linear program as a matrix."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from pyomo_transship.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise ``cost @ x + offset`` with ``row_lower <= entries @ x <= row_upper`` and ``lower <= x <= upper``."""

    entries: sparse.csr_array  # [rows, columns]
    row_lower: Floats
    row_upper: Floats
    cost: Floats
    offset: float
    lower: Floats  # a fixed column has its value as both bounds
    upper: Floats
    integers: Ints = field(default_factory=lambda: np.zeros(0, np.intp), kw_only=True)  # the columns that must be whole

    @cached_property
    def by_column(self) -> sparse.csc_array:
        return self.entries.T

    def reduced_costs(self, cost: Floats, duals: Floats) -> Floats:
        return cost - self.by_column @ duals

    def objective(self, cost: float) -> float:
        """What the user calls the objective of a plan, given ``self.cost @ x``."""
        return cost + self.offset

    def row_name(self, row: int) -> str:
        return f"row {row}"

    def column_name(self, column: int) -> str:
        return f"column {column}"
