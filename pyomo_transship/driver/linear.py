"""Run a method on a linear program until its answer is proven: optimal, infeasible or unbounded."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_transship.certify.infeasibility.conflict import Change, explain_conflict, explain_crossing, explain_unbounded
from pyomo_transship.certify.linear_program import Certificate
from pyomo_transship.certify.tolerances import FEASIBILITY, MOST_STRETCH, SHORTFALL
from pyomo_transship.control.monitor import Monitor, Stop
from pyomo_transship.driver.elastic import LeastChange, changed, directions
from pyomo_transship.engines.block_angular import BlockStructure, find_blocks
from pyomo_transship.engines.highs.session import UsersHighs
from pyomo_transship.engines.highs.whole import solve_whole
from pyomo_transship.engines.interface import Effort
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution
from pyomo_transship.parallel.pools import Executor
from pyomo_transship.reductions.presolve import Presolve
from pyomo_transship.reductions.recentring import Recentred
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.checkpoints import stoppable
from pyomo_transship.support.errors import SolveError, VerificationError

_LEAST_STRETCH = 1e-13
_STRETCH_ROUNDS = 20

_ROOM = (0.0, 1e-12, FEASIBILITY)
"""The careful attempts loosen every limit by these shares, in turn. One that is tight to its last digit may leave no
plan at all, or have a price so large that it drowns the proof."""


class _Conflict(NamedTuple):
    standard: Presolve
    proof: Floats  # duals of the original program that show it to have no plan
    changes: list[Change]  # that would mend it


class LinearRunner:
    """``method`` is "accelerated" or "monolithic". A program's integers are taken as continuous.

    ``users`` has what a user asks of HiGHS, and holds for the first monolithic attempt.
    """

    def __init__(self, method: str, executor: Executor, monitor: Monitor, users: UsersHighs | None = None) -> None:
        self._method, self._venue, self._monitor, self._users = method, executor, monitor, users
        self._failure = SolveError("The method found no optimum, though one exists; check the data's scale")

    def solve(
        self, program: LinearProgram, start: Floats | None = None, blocks: BlockStructure | None = None
    ) -> ProgramSolution:
        """``start`` guesses the duals. ``blocks`` spares finding the program's structure again."""
        program = replace(program, integers=program.integers[:0]) if len(program.integers) else program
        try:
            if words := explain_crossing(program):
                return ProgramSolution("infeasible", math.inf, verified="certificate", explanation=words)
            solution = self._attempt(program, Effort.FIRST, start, blocks) or self._settle(program)
        except Stop:
            return ProgramSolution("stopped", max((row.bound for row in self._monitor.history), default=-math.inf))
        return self._sharpened(program, solution) if solution.status == "optimal" else solution

    def _sharpened(self, program: LinearProgram, solution: ProgramSolution) -> ProgramSolution:
        """Solve again with a recentred objective, if the terms of this one cancel beyond what the duals resolve."""
        assert solution.values is not None and solution.duals is not None
        if Certificate(program).is_sharp(solution.values, solution.duals):
            return solution
        recentred = Recentred.around(program, solution.values, solution.duals, solution.bound)
        if recentred is None:
            return solution
        self._monitor.forget_gap()
        try:
            with self._monitor.aside():
                sharp = self._attempt(recentred.program, Effort.KNOWN_FEASIBLE) or self._settle(recentred.program)
        except Stop:
            return ProgramSolution("stopped", -math.inf, solution.values)
        return recentred.postsolve(sharp)

    def _settle(self, program: LinearProgram) -> ProgramSolution:
        """After a first attempt that gave no optimum: ask whether there is a plan, and whether the cost has a floor."""
        enough = self._enough_limits(program)
        if isinstance(enough, ProgramSolution):
            return enough
        if (((program.cost < 0) & (program.upper == np.inf)) | ((program.cost > 0) & (program.lower == -np.inf))).any():
            direction = self._auxiliary(directions(program))[0]
            if Certificate(program).proves_unbounded(direction):
                words = explain_unbounded(program, direction)
                return ProgramSolution("unbounded", -math.inf, verified="certificate", explanation=words)
        return self._insist(enough)

    def _enough_limits(self, program: LinearProgram) -> LinearProgram | ProgramSolution:
        """The program with any limits that fall short only by rounding stretched, or else the proof that none do."""
        certificate, stretch, loosened = Certificate(program), 0.0, program
        short_rows, short_columns = np.zeros(len(program.row_lower), bool), np.zeros(len(program.cost), bool)
        for _ in range(_STRETCH_ROUNDS):
            conflict = self._conflict(Presolve(loosened))
            if conflict is None:
                break
            proof = conflict.proof
            needed = certificate.stretch_needed(proof)
            if needed > SHORTFALL / 2:  # both sides of a conflict give way
                certificate.require_infeasible(proof)
                words = explain_conflict(program, proof, self._least_changes(conflict))
                return ProgramSolution("infeasible", math.inf, duals=proof, verified="certificate", explanation=words)
            stretch = min(max(2 * needed, 4 * stretch, _LEAST_STRETCH), MOST_STRETCH)
            short_rows |= proof != 0
            short_columns |= proof @ program.entries != 0
            loosened = program.stretched(stretch * short_rows, stretch * short_columns)
        return loosened

    def _conflict(self, standard: Presolve) -> _Conflict | None:
        """None if the original program has a plan."""
        if standard.conflict is not None:
            return _Conflict(standard, standard.conflict, standard.plain_changes)
        change = LeastChange.of(standard)
        values, duals = self._auxiliary(change.program)
        changes, no_cost = change.changes(values), np.zeros(len(standard.original.cost))
        return _Conflict(standard, standard.duals(duals, no_cost), changes) if changes else None

    def _least_changes(self, conflict: _Conflict) -> list[Change]:
        """First those within one row or column. Then the least for the rest, where a bound may move too."""
        standard, proof, changes = conflict
        if standard.conflict is not None:
            mended = Presolve(changed(standard.original, changes))
            rest = None if mended.plain_changes else self._conflict(mended)
            return changes if rest is None else changes + self._least_changes(rest)
        entries, proof = standard.program.entries, proof[standard.rows]
        reduced = -(proof @ entries)
        reduced[np.abs(reduced) <= FEASIBILITY * (np.abs(proof) @ abs(entries))] = 0.0
        change = LeastChange.of(standard, reduced)
        return change.changes(self._auxiliary(change.program)[0]) if len(change.columns) else changes

    def _auxiliary(self, program: LinearProgram) -> tuple[Floats, Floats]:
        """The optimal values and duals of a program that has them."""
        with self._monitor.aside():
            solution = self._insist(program, is_auxiliary=True)
        if solution.status == "stopped" or solution.values is None or solution.duals is None:
            raise Stop
        return solution.values, solution.duals

    def _insist(self, program: LinearProgram, is_auxiliary: bool = False) -> ProgramSolution:
        solution = self._attempt(program, Effort.KNOWN_FEASIBLE, is_auxiliary=is_auxiliary)
        for room in _ROOM:
            solution = solution or self._attempt(
                program.stretched(room, room), Effort.CAREFUL, is_auxiliary=is_auxiliary
            )
        if solution is None:
            raise self._failure
        return solution

    def _attempt(
        self,
        program: LinearProgram,
        effort: Effort,
        start: Floats | None = None,
        blocks: BlockStructure | None = None,
        is_auxiliary: bool = False,
    ) -> ProgramSolution | None:
        """A certified optimum or a stopped solution. None when the method failed, or claims that there is neither."""
        try:
            for claim in self._claims(program, effort, start, blocks):
                if claim.status == "stopped":
                    is_plan = claim.values is not None and Certificate(program).is_plan(claim.values)
                    return claim if is_plan else replace(claim, values=None)
                if claim.status == "optimal" and self._is_certified(program, claim, is_auxiliary):
                    objective = float(program.cost @ claim.values) + program.offset
                    return replace(claim, bound=objective, verified="certificate")
        except SolveError as error:
            self._failure = error
        return None

    def _is_certified(self, program: LinearProgram, claim: ProgramSolution, is_auxiliary: bool) -> bool:
        assert claim.values is not None and claim.duals is not None
        certificate = Certificate(program)
        try:
            certificate.require_feasible(claim.values)
            certificate.require_optimal(claim.values, claim.duals, may_be_blurred=is_auxiliary)
        except VerificationError as error:
            self._failure = error
            return False
        return True

    def _claims(
        self, program: LinearProgram, effort: Effort, start: Floats | None, blocks: BlockStructure | None
    ) -> Iterator[ProgramSolution]:
        """Yield the method's answers, each more exact than the one before."""
        if self._method == "monolithic":
            yield from solve_whole(program, self._monitor, effort, self._users if effort is Effort.FIRST else None)
            return
        from pyomo_transship.engines.block_angular.stages import solve_wide  # A small model never loads it.

        with stoppable(self._monitor.check):
            blocks = blocks or find_blocks(program)
        if blocks.standard.conflict is None:
            yield solve_wide(blocks, self._venue, self._monitor, start, effort)
