"""Check an answer against the user's own matrix, so that a fault in recognition cannot pass for an optimum.

The certificate has already proved the answer for the recognised network, to tighter tolerances. These checks know
nothing of that network. They take only ``scale``, a positive unit per variable, which changes no linear program.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pyomo_transship.core.arrays import Bools, Floats
from pyomo_transship.core.errors import VerificationError
from pyomo_transship.core.memory import require_memory
from pyomo_transship.core.monitor import Monitor, Stop
from pyomo_transship.core.tolerances import AGREEMENT, FEASIBILITY, ROUNDING
from pyomo_transship.methods import units
from pyomo_transship.methods.highs import BYTES_PER_COLUMN, Columns, LinearProgram
from pyomo_transship.modeling.matrix import Matrix

_NOISE = 10 * ROUNDING
"""The certificate lets a small number be off by a large one's rounding, and mapping it back rounds again."""

_OUT_OF_REACH = 1e15
"""With total demand scaled to under a million, no plan nears a limit of this size, and HiGHS does better without."""


class Audit:
    """The conditions of feasibility and optimality, each a few matrix products. A NaN fails them."""

    def __init__(self, matrix: Matrix, scale: Floats) -> None:
        self._matrix, self._scale = matrix, scale
        self._sizes = abs(matrix.entries)

    def require_feasible(self, values: Floats) -> None:
        matrix = self._matrix
        is_open = matrix.lower < matrix.upper
        total = np.abs(values * self._scale)[is_open].sum()
        margin = AGREEMENT * np.abs(values) + is_open * (_NOISE * total / self._scale)
        _require((values >= matrix.lower - margin) & (values <= matrix.upper + margin), self._bounds_of)
        activity, margin = matrix.entries @ values, self._sizes @ margin
        holds = (activity >= matrix.row_lower - margin) & (activity <= matrix.row_upper + margin)
        _require(holds, lambda row: f"the plan breaks constraint {matrix.constraints[row].name}")

    def require_optimal(self, values: Floats, duals: Floats) -> None:
        """The duals' bound on the cost of every plan must reach the cost of this one."""
        costs, terms = self._matrix.cost * values, self._bound_terms(self._matrix.cost, duals, values)
        if not costs.sum() - terms.sum() <= AGREEMENT * np.abs(costs).sum() + _NOISE * np.abs(terms).sum():
            raise VerificationError(
                f"The answer fails on the model itself: the plan costs {costs.sum():.15g}, "
                f"but its duals prove only {terms.sum():.15g}"
            )

    def require_infeasible(self, duals: Floats) -> None:
        """With no costs every plan costs zero, so duals that prove more than zero prove that there is no plan."""
        matrix = self._matrix
        if not self._bound_terms(np.zeros(len(matrix.cost)), duals, np.clip(0, matrix.lower, matrix.upper)).sum() > 0:
            raise VerificationError("The answer fails on the model itself: its duals do not prove it infeasible")

    def _bound_terms(self, cost: Floats, duals: Floats, values: Floats) -> Floats:
        matrix = self._matrix
        sides = np.where(duals > 0, matrix.row_lower, matrix.row_upper)
        # A dual of the wrong sign proves nothing. If it is more than rounding, the test of its columns fails.
        duals, sides = (np.where(np.isinf(sides), 0.0, part) for part in (duals, sides))
        reduced, size = matrix.reduced_costs(cost, duals), np.abs(duals) @ self._sizes
        noise = _NOISE * (size / self._scale).max(initial=0) * self._scale
        priced = ~(np.abs(reduced) <= AGREEMENT * (np.abs(cost) + size) + noise)
        best = np.where(priced, np.where(reduced > 0, matrix.lower, matrix.upper), values)
        _require(np.isfinite(best), lambda column: f"variable {matrix.variables[column].name} could lower the cost")
        return np.concatenate([duals * sides, (reduced * best)[best != 0]])

    def _bounds_of(self, column: int) -> str:
        return f"the plan breaks the bounds of variable {self._matrix.variables[column].name}"


def compare_monolithic(matrix: Matrix, scale: Floats, values: Floats | None, monitor: Monitor) -> bool:
    """Solve the user's matrix whole, and compare with ``values``, or with None for infeasible.

    Returns False when time ran out first, and raises ``VerificationError`` for a disagreement.
    """
    count = len(matrix.cost)
    require_memory(count * BYTES_PER_COLUMN, f"A monolithic LP of {count:,} variables", "Use verify='certificate'.")
    try:
        outcome, whole = _solve_whole(matrix, scale, 0.0, monitor)
        if outcome == "infeasible" and values is not None:
            outcome, whole = _solve_whole(matrix, scale, FEASIBILITY, monitor)
    except Stop:
        return False
    status = "infeasible" if values is None else "optimal"
    if outcome != status:
        raise VerificationError(f"The decomposition says {status}, but the monolithic solve of the model {outcome}")
    if values is not None:
        ours, theirs = matrix.cost * values, matrix.cost * whole
        noise = _NOISE * units.typical_size(matrix.cost / scale) * np.abs(values * scale).sum()
        if not abs(ours.sum() - theirs.sum()) <= AGREEMENT * (np.abs(ours).sum() + np.abs(theirs).sum()) / 2 + noise:
            found, expected = (matrix.sign * (terms.sum() + matrix.offset) for terms in (ours, theirs))
            raise VerificationError(
                f"The decomposition's optimum is {found:.15g}, but the monolithic solve's is {expected:.15g}"
            )
    return True


def _solve_whole(matrix: Matrix, scale: Floats, stretch: float, monitor: Monitor) -> tuple[str, Floats]:
    """HiGHS's outcome and values, with each row's sides ``stretch`` further apart."""
    # A fixed variable may be a switch with a huge coefficient, so it goes to the sides, not to HiGHS.
    is_open = matrix.lower != matrix.upper
    values = np.where(is_open, 0.0, matrix.lower)
    scale = scale[is_open]
    entries = matrix.entries.tocsc()[:, is_open]
    coefficients = entries.data / np.repeat(scale, np.diff(entries.indptr))
    largest = np.zeros(entries.shape[0])
    np.maximum.at(largest, entries.indices, np.abs(coefficients))
    row_scale = np.where(largest > 0, largest, 1.0)
    lower, upper = (side / row_scale for side in matrix.sides_less(values))
    required = np.maximum(np.maximum(lower, -upper), 0)
    unit = units.quantity_unit(required if required.any() else np.array([units.typical_size(np.append(lower, upper))]))

    def in_units(bounds: Floats, outwards: float = 0.0) -> Floats:
        bounds = bounds / unit * (1 + outwards * np.sign(bounds))
        return np.where(np.abs(bounds) < _OUT_OF_REACH, bounds, np.copysign(np.inf, bounds))

    program, cost = LinearProgram(), matrix.cost[is_open] / scale
    program.add_rows(in_units(lower, -stretch), in_units(upper, stretch))
    program.add_columns(
        cost / units.power_of_two(units.typical_size(cost)),
        Columns(entries.indptr, entries.indices, coefficients / row_scale[entries.indices]),
        in_units(matrix.lower[is_open] * scale),
        in_units(matrix.upper[is_open] * scale),
    )
    # HiGHS does not look at the rows of a model without columns.
    program.add_columns(np.zeros(1), Columns.from_table(np.zeros((1, 1), np.intp), np.zeros((1, 1))))
    outcome = program.solve(monitor)
    if outcome == "optimal":
        values[is_open] = program.solution()[0][:-1] * unit / scale
    return outcome, values


def _require(holds: Bools, fault: Callable[[int], str]) -> None:
    if not holds.all():
        raise VerificationError(f"The answer fails on the model itself: {fault(int(np.argmin(holds)))}")
