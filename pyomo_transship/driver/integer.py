"""The driver's rules for a program with integers. The gaps that make a plan optimal are the monitor's.

The plan and the optimality of its flows are proven, and the bound rests on the engine's search. If that fails, the
engine gets one careful attempt.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from pyomo_transship.certify.linear_program import Certificate
from pyomo_transship.certify.tolerances import MOST_STRETCH, agreement_margin
from pyomo_transship.control.monitor import Monitor, Stop
from pyomo_transship.driver.linear import ProgramRules, solve_relaxation
from pyomo_transship.driver.loop import Restart, Retry
from pyomo_transship.driver.second_opinion import compare_with_mip
from pyomo_transship.engines.interface import Context, Effort, MipContext
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution, ProgramStart
from pyomo_transship.reductions.big_m import with_modest_ms
from pyomo_transship.reductions.conditional_rows import without_cancelling_ms
from pyomo_transship.reductions.fixed_columns import solve_flows
from pyomo_transship.reductions.huge_values import (
    ExpensiveColumns,
    WithoutHugeValues,
    without_huge_costs,
    without_huge_limits,
)
from pyomo_transship.reductions.interface import Extension
from pyomo_transship.reductions.magnitudes import CANCELLING
from pyomo_transship.reductions.mip_presolve import BOUND_ROUND_OFF, rounded_inwards
from pyomo_transship.reductions.recentring import Recentred
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import SolveError, VerificationError
from pyomo_transship.support.graphs import entry_rows, keep_entries

_log = logging.getLogger(__name__)

_RECENTRINGS = 4
"""A solve recentres at most so many programs. Each relaxation of huge numbers may need its own."""


class IntegerRules(ProgramRules):
    """The rules for a MIP."""

    form = "integer"
    retries = (Retry(Effort.CAREFUL, 0.0),)

    def __init__(self, method: str, context: Context) -> None:
        super().__init__(method, context)
        self._recentred_programs: list[LinearProgram] = []  # those for which that has been tried
        self._with_costs_cut: list[LinearProgram] = []  # likewise

    def relaxations(self, form: LinearProgram) -> Iterator[WithoutHugeValues]:
        for relax in (without_huge_limits, partial(without_huge_costs, solve_relaxation=self._relaxed_values)):
            self.context.monitor.check()
            if (relaxation := relax(form)) is not None:
                yield relaxation

    def reduced(self, form: LinearProgram) -> AbstractContextManager[Extension]:
        """The engine gets a program in which no side cancels a big M."""
        return nullcontext(Extension(form, without_cancelling_ms(form)))

    def engine_context(self, form: LinearProgram) -> MipContext:
        return MipContext(
            **vars(self.context), solve_lp=partial(_solve_in_search, self.method), on_plan=self._watching_costs(form)
        )

    def certify(self, form: LinearProgram, reduced: Extension, claim: ProgramSolution) -> ProgramSolution:
        program = rounded_inwards(reduced.problem, BOUND_ROUND_OFF)
        try:
            solution = self._with_optimal_flows(program, claim) if claim.status == "optimal" else claim
        except Stop:
            solution = replace(claim, status="stopped")
        if solution.status == "stopped":
            solution = self.with_feasible_plan(program, solution)
        solution = reduced.postsolve(solution)
        is_rewritten = reduced.problem is not form
        if is_rewritten and solution.values is not None and not Certificate(form).is_plan(solution.values):
            raise VerificationError("The plan fails on the model itself, with its big Ms as they were written")
        return solution

    def is_confirmed(self, form: LinearProgram, solution: ProgramSolution, is_asked_for: bool) -> bool:
        """A second opinion that the user has not asked for gets a limited count of nodes."""
        if solution.status == "unbounded":
            return False
        work = self.context.settings.routing.second_opinion_work
        nodes = None if is_asked_for else max(work // max(form.entries.nnz, 1), 1)
        return compare_with_mip(form, solution, self._solve_lp, self.context.monitor, nodes)

    def _with_optimal_flows(self, program: LinearProgram, claim: ProgramSolution) -> ProgramSolution:
        """Return the best flows for the claim's integers, with the duals that prove them so."""
        assert claim.values is not None
        monitor, chosen = self.context.monitor, program.fixing(program.integers, claim.values)
        flows = solve_flows(chosen, self._solve_aside)
        if flows.status == "stopped":
            raise Stop
        if flows.status != "optimal" or flows.values is None or flows.duals is None:
            raise VerificationError(f"The search has a plan, but the flows for its choices are {flows.status}")
        certificate = Certificate(chosen, MOST_STRETCH)
        certificate.require_feasible(flows.values)
        certificate.require_optimal(flows.values, flows.duals)

        claimed, best = certificate.cost(claim.values), certificate.cost(flows.values)
        margin = agreement_margin(claimed, best)
        objective = best.total + program.offset
        if best.total > claimed.total + margin or objective < claim.bound - margin:
            raise VerificationError(
                f"The best flows for the plan's choices cost {program.objective(best.total):.15g}, which is not "
                f"between the search's bound and its {program.objective(claimed.total):.15g}"
            )
        bound = min(claim.bound, objective)
        monitor.record("search", objective, bound)
        monitor.forget_gap()
        return ProgramSolution("optimal", bound, flows.values, flows.duals, "flows")

    def _watching_costs(self, program: LinearProgram) -> Callable[[Floats], None]:
        """Return a function that restarts the search when a plan shows that the costs should be rewritten."""
        expensive, is_free = ExpensiveColumns(program), program.lower < program.upper

        def watch(values: Floats) -> None:
            plan = values[: len(program.cost)]
            size = float(np.abs(program.cost * plan) @ is_free)
            may_recentre = program not in self._recentred_programs and len(self._recentred_programs) < _RECENTRINGS
            if may_recentre and size > CANCELLING * abs(program.cost @ plan + program.offset):
                self._recentred_programs.append(program)
                raise Restart(partial(self._recentred, program, plan), ProgramStart(plan))
            if program not in self._with_costs_cut and (cut := expensive.cut_down(size)) is not None:
                self._with_costs_cut.append(program)
                raise Restart(lambda: cut, ProgramStart(plan))

        return watch

    def _recentred(self, program: LinearProgram, plan: Floats) -> Recentred | None:
        """Shift the objective by the optimal duals of a relaxation, so that no term of it can be negative.

        A dual on a row with a big M would bring that M into the costs, so the relaxation is without those rows.
        """
        rows, columns = program.entries.shape
        has_big_m = abs(_with_modest_ms(program).entries[:rows, :columns] - program.entries).sum(axis=1) > 0
        lower, upper = np.where(has_big_m, -np.inf, program.row_lower), np.where(has_big_m, np.inf, program.row_upper)
        entries = keep_entries(program.entries, ~has_big_m[entry_rows(program.entries)])
        relaxed = self._solve_aside(replace(program, entries=entries, row_lower=lower, row_upper=upper))
        if relaxed.status != "optimal" or relaxed.values is None or relaxed.duals is None:
            return None
        largest = max(abs(program.cost @ plan + program.offset), abs(relaxed.bound))
        return Recentred.around(program, relaxed.values, relaxed.duals, largest)

    def _relaxed_values(self, program: LinearProgram) -> Floats | None:
        modest = Extension(program, _with_modest_ms(program))
        try:
            return modest.postsolve(self._solve_aside(modest.problem)).values
        except SolveError as error:
            _log.info("Huge costs are left as they are, since the relaxation failed: %s", error)
            return None

    def _solve_aside(self, program: LinearProgram) -> ProgramSolution:
        with self.context.monitor.aside():
            return self._solve_lp(program, self.context.monitor)

    def _solve_lp(self, program: LinearProgram, monitor: Monitor) -> ProgramSolution:
        return _solve_in_search(self.method, program, Context(monitor, self.context.executor, self.context.settings))


def _solve_in_search(method: str, program: LinearProgram, context: Context) -> ProgramSolution:
    return solve_relaxation(program, method, context.for_many_lps())


def _with_modest_ms(program: LinearProgram) -> LinearProgram:
    return with_modest_ms(without_cancelling_ms(program))
