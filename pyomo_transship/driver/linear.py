"""The driver's rules for a linear program that is given as a matrix."""

from __future__ import annotations

import math
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_transship.certify.infeasibility.conflict import Move, explain_conflict, explain_crossing, explain_unbounded
from pyomo_transship.certify.linear_program import Certificate
from pyomo_transship.certify.tolerances import FEASIBILITY, SHORTFALL
from pyomo_transship.driver.cross_check import compare_monolithic
from pyomo_transship.driver.loop import Driver, Restart, Rules, Shortfall
from pyomo_transship.engines.interface import Context
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution, ProgramStart
from pyomo_transship.reductions.elastic import ElasticRelaxation, moved, recession_program
from pyomo_transship.reductions.interface import ReducedProgram
from pyomo_transship.reductions.presolve import Presolve
from pyomo_transship.reductions.recentring import Recentred
from pyomo_transship.support.arrays import Floats


def solve_relaxation(program: LinearProgram, method: str, context: Context) -> ProgramSolution:
    """Solve a program with its integers taken as continuous, as a step of a larger solve, and certify the answer."""
    if len(program.integers):
        program = replace(program, integers=program.integers[:0])
    return Driver(LinearRules(method, context)).solve(program, ProgramStart())


class ProgramRules(Rules[LinearProgram, ProgramSolution]):
    """What the rules for programs with and without integers have in common."""

    cold_start = ProgramStart()

    def stopped(self, bound: float) -> ProgramSolution:
        return ProgramSolution("stopped", bound)

    def has_at_most(self, form: LinearProgram, columns: int) -> bool:
        return len(form.cost) <= columns

    @staticmethod
    def with_feasible_plan(program: LinearProgram, stopped: ProgramSolution) -> ProgramSolution:
        """Drop the plan of a stopped solution unless it is feasible."""
        is_plan = stopped.values is not None and Certificate(program).is_plan(stopped.values)
        return stopped if is_plan else replace(stopped, values=None)


class _Conflict(NamedTuple):
    presolve: Presolve
    ray: Floats  # [rows], a Farkas ray of the presolve's original
    moves: list[Move]  # of sides and bounds, which would make that program feasible


class LinearRules(ProgramRules):
    """``is_auxiliary`` is for one such as the elastic relaxation, whose optimum may be as small as its rounding."""

    form = "linear"

    def __init__(self, method: str, context: Context, is_auxiliary: bool = False) -> None:
        super().__init__(method, context)
        self._is_auxiliary, self._may_recentre = is_auxiliary, not is_auxiliary

    def plain_conflict(self, form: LinearProgram) -> ProgramSolution | None:
        if words := explain_crossing(form):
            return ProgramSolution("infeasible", math.inf, verified="certificate", explanation=words)
        return None

    def reduced(self, form: LinearProgram) -> AbstractContextManager[ReducedProgram]:
        """Each engine presolves and scales as suits it."""
        return nullcontext(ReducedProgram(form))

    def certify(self, form: LinearProgram, reduced: ReducedProgram, claim: ProgramSolution) -> ProgramSolution | None:
        """An optimum whose objective cancels beyond what its duals resolve is sought again, with that recentred."""
        solution = reduced.postsolve(claim)
        if solution.status == "stopped":
            return self.with_feasible_plan(form, solution)
        values, duals = solution.values, solution.duals
        if solution.status != "optimal" or values is None or duals is None:
            return None
        certificate = Certificate(form)
        certificate.require_feasible(values)
        certificate.require_optimal(values, duals, may_be_blurred=self._is_auxiliary)
        objective = float(form.cost @ values) + form.offset
        if self._may_recentre and not certificate.is_sharp(values, duals):
            self._may_recentre = False
            if (recentred := Recentred.around(form, values, duals, objective)) is not None:
                raise Restart(lambda: recentred, ProgramStart())
        if self.method != "monolithic":
            self.context.monitor.record("vertex", objective, objective)
            self.context.monitor.forget_gap()
        return replace(solution, bound=objective, verified="certificate")

    def shortfall(
        self, form: LinearProgram, stretched: LinearProgram, stretch: float
    ) -> ProgramSolution | Shortfall | None:
        conflict = self._conflict(Presolve(stretched))
        if conflict is None:
            return None
        certificate, ray = Certificate(form), conflict.ray
        needed = 2 * certificate.stretch_needed(ray)  # Both sides of a conflict give way.
        if needed <= SHORTFALL:
            return Shortfall(np.append(ray != 0, ray @ form.entries != 0), needed)
        certificate.require_infeasible(ray)
        words = explain_conflict(form, ray, self._least_moves(conflict))
        return ProgramSolution("infeasible", math.inf, duals=ray, verified="certificate", explanation=words)

    def stretched(self, form: LinearProgram, shares: Floats | float) -> LinearProgram:
        """The rows come first among the limits, and then the bounds of the columns."""
        rows, columns = form.entries.shape
        return form.stretched(*np.split(np.broadcast_to(shares, rows + columns), [rows]))

    def unbounded(self, form: LinearProgram) -> ProgramSolution | None:
        may_gain_for_ever = np.where(form.cost < 0, form.upper == np.inf, form.lower == -np.inf) & (form.cost != 0)
        if not may_gain_for_ever.any():
            return None
        direction, _ = self._solve_auxiliary(recession_program(form))
        if not Certificate(form).proves_unbounded(direction):
            return None
        words = explain_unbounded(form, direction)
        return ProgramSolution("unbounded", -math.inf, verified="certificate", explanation=words)

    def is_confirmed(self, form: LinearProgram, solution: ProgramSolution, is_asked_for: bool) -> bool:
        cost = None if solution.values is None else Certificate(form).cost(solution.values)
        return compare_monolithic(form, solution.status, cost, self.context.monitor)

    def _conflict(self, presolve: Presolve) -> _Conflict | None:
        """Return None if the presolve's original is feasible."""
        if presolve.conflict is not None:
            return _Conflict(presolve, presolve.conflict, presolve.plain_moves)
        elastic = ElasticRelaxation.of(presolve)
        values, duals = self._solve_auxiliary(elastic.problem)
        moves = elastic.moves(values)
        return _Conflict(presolve, presolve.original_duals(duals, is_ray=True), moves) if moves else None

    def _least_moves(self, conflict: _Conflict) -> list[Move]:
        """Return the moves within one row or column first, and then the least for the rest, of bounds too."""
        presolve, ray, moves = conflict
        if presolve.conflict is not None:
            mended = Presolve(moved(presolve.original, moves))
            rest = None if mended.plain_moves else self._conflict(mended)
            return moves if rest is None else moves + self._least_moves(rest)
        entries, ray = presolve.problem.entries, presolve.reduced_duals(ray)
        reduced = -(ray @ entries)
        reduced[np.abs(reduced) <= FEASIBILITY * (np.abs(ray) @ abs(entries))] = 0.0
        elastic = ElasticRelaxation.of(presolve, reduced)
        if not len(elastic.columns):
            return moves
        values, _ = self._solve_auxiliary(elastic.problem)
        return elastic.moves(values)

    def _solve_auxiliary(self, program: LinearProgram) -> tuple[Floats, Floats]:
        """Return the optimal values and duals of a program that has them."""
        solution = Driver(LinearRules(self.method, self.context, is_auxiliary=True)).solve_auxiliary(program)
        assert solution.values is not None and solution.duals is not None
        return solution.values, solution.duals
