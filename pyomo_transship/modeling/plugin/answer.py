"""What a solve found, in terms of the user's model, and the loader that writes it there."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.common.gc_manager import PauseGC
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoDualsError, NoReducedCostsError, NoSolutionError
from pyomo.core import Suffix, TraversalStrategy
from pyomo.core.staleflag import StaleFlagManager

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.forms.linear_program import ProgramSolution
from pyomo_transship.modeling.reading.matrix import Matrix
from pyomo_transship.modeling.shortcuts import WRITE_VALUES
from pyomo_transship.support.arrays import Floats

_TERMINATIONS = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "infeasible": TerminationCondition.provenInfeasible,
    "unbounded": TerminationCondition.unbounded,
    "gap": TerminationCondition.convergenceCriteriaSatisfied,
    "time_limit": TerminationCondition.maxTimeLimit,
    "interrupt": TerminationCondition.interrupted,
    "work_limit": TerminationCondition.iterationLimit,
    "objective_target": TerminationCondition.objectiveLimit,
}


@dataclass(eq=False)
class Answer:
    """Objectives, duals and reduced costs are in the user's own sense. What a solve did not find is None."""

    method: str
    termination: TerminationCondition
    variables: list[Any]
    constraints: list[Any]
    status: SolutionStatus = SolutionStatus.noSolution
    objective: float | None = None
    bound: float | None = None
    values: Floats | None = None  # [variables]
    duals: Floats | None = None  # [constraints]
    reduced_costs: Floats | None = None  # [variables]
    room: Callable[[], tuple[Floats, Floats]] | None = None  # each body's distance to its lower and upper side
    notes: dict[str, Any] = field(
        default_factory=lambda: {"block_iterations": 0, "verified": None, "explanation": None}
    )

    @staticmethod
    def of(matrix: Matrix, method: str, solution: ProgramSolution, monitor: Monitor) -> Answer:
        """Put the solution of a matrix, which minimises, into the user's terms."""
        if monitor.reason == "interrupt":
            solution = solution.interrupted()
        ending = (monitor.reason or "interrupt") if solution.status == "stopped" else solution.status
        answer = Answer(method, _TERMINATIONS[ending], matrix.variables, matrix.constraints)
        answer.notes.update(
            block_iterations=monitor.block_iterations, verified=solution.verified, explanation=solution.explanation
        )
        bound = solution.bound
        if solution.values is not None:
            answer.take_plan(matrix, solution.values, solution.duals)
            answer.status = SolutionStatus.optimal if solution.status == "optimal" else SolutionStatus.feasible
            bound = min(bound, float(matrix.cost @ solution.values) + matrix.offset)
        if solution.status in ("optimal", "stopped"):
            answer.bound = matrix.sign * bound + 0.0
        return answer

    def take_plan(self, matrix: Matrix, values: Floats, duals: Floats | None) -> None:
        self.values, self.objective = values, matrix.objective(float(matrix.cost @ values))
        self.room = lambda: (matrix.entries @ values - matrix.row_lower, matrix.row_upper - matrix.entries @ values)
        if duals is not None:
            self.duals = matrix.sign * duals + 0.0
            self.reduced_costs = matrix.sign * matrix.reduced_costs(matrix.cost, duals) + 0.0


class Loader(SolutionLoader):
    """Holds its own copy of the answer, so it stays valid after the solver has moved on."""

    def __init__(self, model: Any, answer: Answer) -> None:
        self._model = model
        self._answer = answer

    def get_number_of_solutions(self) -> int:
        return int(self._answer.values is not None)

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        values = self._answer.values
        if vars_to_load is not None or values is None:
            super().load_vars(vars_to_load)
            return
        StaleFlagManager.mark_all_as_stale()
        WRITE_VALUES.way(self._answer.variables, values)
        StaleFlagManager.mark_all_as_stale(delayed=True)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        if self._answer.values is None:
            raise NoSolutionError
        return self._by_variable(self._answer.values, vars_to_load, lambda fixed: fixed.value)

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        if self._answer.reduced_costs is None:
            raise NoReducedCostsError
        return self._by_variable(self._answer.reduced_costs, vars_to_load, lambda fixed: 0.0)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        if self._answer.duals is None:
            raise NoDualsError
        return self._by_constraint(self._answer.duals, cons_to_load)

    def get_slacks(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        """Right-hand side less body, as Pyomo's solvers report it. A range counts from its further side."""
        if self._answer.room is None:
            raise NoSolutionError
        return self._by_constraint(_slacks(*self._answer.room()), cons_to_load)

    def load_import_suffixes(self) -> None:
        """Fill ``dual``, ``rc`` and ``slack``. One that the solve has no numbers for is left empty."""
        suffixes: dict[str, Any] = {}
        for suffix in import_suffixes(self._model):
            suffix.clear()
            suffixes.setdefault(suffix.local_name, suffix)
        with PauseGC():
            for name, pairs in self.suffix_values(suffixes).items():
                suffixes[name].update(pairs)

    def suffix_values(self, names: Container[str]) -> dict[str, Iterable[tuple[Any, float]]]:
        """Return each component with its number, for those of the named suffixes that have numbers."""
        answer = self._answer
        slacks = _slacks(*answer.room()) if "slack" in names and answer.room is not None else None
        sources = {
            "dual": (answer.constraints, answer.duals),
            "rc": (answer.variables, answer.reduced_costs),
            "slack": (answer.constraints, slacks),
        }
        return {
            name: zip(components, numbers.tolist(), strict=True)
            for name, (components, numbers) in sources.items()
            if name in names and numbers is not None
        }

    def _by_variable(self, numbers: Floats, wanted: Sequence[Any] | None, if_fixed: Callable[[Any], float]) -> Any:
        """A fixed variable that only multiplies others has no column, but may still be asked for."""
        with PauseGC():
            found = ComponentMap(zip(self._answer.variables, numbers.tolist(), strict=True))
        if wanted is None:
            return found
        return ComponentMap((one, if_fixed(one) if one.fixed and one not in found else found[one]) for one in wanted)

    def _by_constraint(self, numbers: Floats, wanted: Sequence[Any] | None) -> dict[Any, float]:
        found = dict(zip(self._answer.constraints, numbers.tolist(), strict=True))
        return found if wanted is None else {constraint: found[constraint] for constraint in wanted}


def import_suffixes(model: Any) -> list[Any]:
    """Return the suffixes that ask for a solve's numbers, outermost first."""
    suffixes = model.component_objects(Suffix, active=True, descent_order=TraversalStrategy.BreadthFirstSearch)
    return [suffix for suffix in suffixes if suffix.import_enabled()]


def _slacks(below: Floats, above: Floats) -> Floats:
    counts_from_upper = np.isinf(below) | (np.isfinite(above) & (above > below))
    return np.where(counts_from_upper, above, -below) + 0.0
