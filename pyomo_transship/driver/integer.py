"""Run a method on a program with integers, until a plan is proven within the gap or there is none."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pyomo_transship.certify.linear_program import Certificate
from pyomo_transship.certify.tolerances import MOST_STRETCH, agreement_margin
from pyomo_transship.control.monitor import Monitor, Stop
from pyomo_transship.driver.cross_check import is_compared, require_room
from pyomo_transship.driver.linear import LinearRunner
from pyomo_transship.driver.second_opinion import compare_with_mip
from pyomo_transship.engines.benders.search import search, start_from
from pyomo_transship.engines.highs.mip import MipSolver
from pyomo_transship.engines.highs.session import UsersHighs
from pyomo_transship.engines.mip.classification import Design, classify
from pyomo_transship.engines.mip.closing import NoProof, close_gap
from pyomo_transship.engines.mip.incumbent import Incumbent
from pyomo_transship.engines.mip.search_context import SearchContext
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution
from pyomo_transship.parallel.pools import Executor
from pyomo_transship.reductions.big_m import BigMs, with_modest_ms
from pyomo_transship.reductions.conditional_rows import without_cancelling_ms
from pyomo_transship.reductions.huge_values import DearColumns, Nearer, without_far_costs, without_far_limits
from pyomo_transship.reductions.mip_presolve import BOUND_DUST, Reduction, rounded_inwards
from pyomo_transship.reductions.recentring import Recentred
from pyomo_transship.reductions.shut_flows import solve_flows
from pyomo_transship.support.arrays import Bools, Floats
from pyomo_transship.support.checkpoints import stoppable
from pyomo_transship.support.errors import SolveError, VerificationError

INTEGER_GAP = 1e-4
"""The relative gap for a user who names none, as in HiGHS."""

_LEAST_CHECK_SECONDS = 2.0
"""``verify="auto"`` gives HiGHS as long as the search took, and at least this."""

_NO_WHOLE_PLAN = "There is no plan in whole numbers, though there would be one if fractions were allowed."

_CANCELLING = 1e3
"""Where a plan's absolute costs are this many times its objective, tolerances on them could hide the gap."""


@dataclass
class _CancellingCosts(Exception):
    """Unwinds a search that has found a plan whose costs nearly cancel."""

    plan: Floats


@dataclass
class _FarCosts(Exception):
    """Unwinds a search that has found a plan far below some costs, which ``nearer`` has cut down."""

    plan: Floats
    nearer: Nearer


class IntegerRunner:
    """``method`` is "accelerated" or "monolithic". The gaps asked for are the monitor's.

    ``users`` has what a user asks of HiGHS's search.
    """

    def __init__(self, method: str, executor: Executor, monitor: Monitor, users: UsersHighs | None = None) -> None:
        self._method, self._venue, self._monitor, self._users = method, executor, monitor, users
        self._may_recentre = self._may_cut_costs = True

    def solve(
        self, program: LinearProgram, verify: str, plan: Floats | None = None, design: Design | None = None
    ) -> ProgramSolution:
        """``plan`` is a start, with NaN for the values that it leaves open. ``design`` spares classifying again."""
        if self._method == "monolithic":
            require_room(len(program.cost))
        try:
            return self._without_far_numbers(program, verify, plan, design)
        except Stop:
            return ProgramSolution("stopped", -math.inf)
        except NoProof as failure:
            raise SolveError(f"{failure}. {_largest_entry(program)}") from None

    def _without_far_numbers(
        self, program: LinearProgram, verify: str, plan: Floats | None, design: Design | None = None
    ) -> ProgramSolution:
        for without in (without_far_limits, partial(without_far_costs, relax=self._fractions)):
            self._monitor.check()
            if (nearer := without(program)) is not None and (solution := self._nearer(nearer, verify, plan)):
                return solution
        try:
            return self._checked(program, verify, plan, design)
        except _CancellingCosts as found:
            self._may_recentre = False
            return self._recentred(program, verify, found.plan)
        except _FarCosts as found:
            solution = self._nearer(found.nearer, verify, found.plan)
            self._may_cut_costs = False
            return solution or self._without_far_numbers(program, verify, found.plan, design)

    def _nearer(self, nearer: Nearer, verify: str, plan: Floats | None) -> ProgramSolution | None:
        return nearer.postsolve(self._without_far_numbers(nearer.program, verify, plan))

    def _recentred(self, program: LinearProgram, verify: str, plan: Floats) -> ProgramSolution:
        """Search again from a plan, with the objective shifted by the relaxation's duals."""
        relaxed, is_intact = self._relaxed(program)
        recentred = None
        if relaxed.values is not None and relaxed.duals is not None:
            largest = max(abs(program.cost @ plan + program.offset), abs(relaxed.bound))
            recentred = Recentred.around(program, relaxed.values, relaxed.duals * is_intact, largest)
        if recentred is None:
            return self._without_far_numbers(program, verify, plan)
        return recentred.postsolve(self._without_far_numbers(recentred.program, verify, recentred.start(plan)))

    def _watching_costs(self, program: LinearProgram) -> Callable[[Floats], None]:
        """Return a function that ends the search when a plan shows that the costs should be rewritten."""
        dear_columns, is_free = DearColumns(program), program.lower < program.upper

        def watch(values: Floats) -> None:
            plan = values[: len(program.cost)]
            size = float(np.abs(program.cost * plan) @ is_free)
            if self._may_recentre and size > _CANCELLING * abs(program.cost @ plan + program.offset):
                raise _CancellingCosts(plan)
            if self._may_cut_costs and (nearer := dear_columns.without(size)) is not None:
                raise _FarCosts(plan, nearer)

        return watch

    def _checked(
        self, program: LinearProgram, verify: str, plan: Floats | None, design: Design | None
    ) -> ProgramSolution:
        monitor, started = self._monitor, self._monitor.seconds
        solution = self._with_exact_ms(program, plan, design)
        if solution.status not in ("optimal", "infeasible") or not is_compared(verify, len(program.cost)):
            return solution
        seconds = math.inf if verify == "monolithic" else max(monitor.seconds - started, _LEAST_CHECK_SECONDS)
        if self._method == "monolithic" or compare_with_mip(program, solution, self._linear, monitor, seconds):
            return replace(solution, verified="monolithic")
        return solution

    def _with_exact_ms(self, program: LinearProgram, plan: Floats | None, design: Design | None) -> ProgramSolution:
        """Search a program in which no side cancels a big M, and check its plan on the one that was given."""
        exact = without_cancelling_ms(program)
        if exact is not program:
            design, added = None, len(exact.cost) - len(program.cost)
            plan = None if plan is None else np.append(plan, np.full(added, np.nan))
        with MipSolver(self._monitor, self._users) as mip:
            solution = self._solve(exact, plan, design, mip, self._watching_costs(program)).within(program)
        if exact is not program and solution.values is not None and not Certificate(program).is_plan(solution.values):
            raise VerificationError("The plan fails on the model itself, with its big Ms as they were written")
        return solution

    def _solve(
        self,
        program: LinearProgram,
        plan: Floats | None,
        design: Design | None,
        mip: MipSolver,
        watch: Callable[[Floats], None],
    ) -> ProgramSolution:
        program = rounded_inwards(program, BOUND_DUST)
        with stoppable(self._monitor.check):
            design = None if self._method == "monolithic" else design or classify(program)
            reduction = Reduction(program) if design is None else design.reduction
        incumbent = Incumbent(reduction.program, self._monitor, lambda values: watch(reduction.values(values)))
        shop = SearchContext(incumbent, self._monitor, self._linear, mip)
        try:
            # The search for what is in the way of a plan gets lost among huge Ms, which are seldom part of it.
            loose = BigMs(program).leaving_out(program, None)
            if loose is not program and (relaxed := shop.relax(loose)).status == "infeasible":
                return relaxed
            if plan is not None:
                start_from(shop, reduction.reduced(plan))
            has_floor = close_gap(shop) if design is None else search(design, shop)
            if incumbent.values is None or not has_floor:
                return self._without_optimum(program, shop, has_floor)
            return self._certified(program, reduction.values(incumbent.values), incumbent.bound, shop)
        except Stop:
            values = None if incumbent.values is None else reduction.values(incumbent.values)
            if values is not None and not Certificate(program).is_plan(values):
                values = None
            return ProgramSolution("stopped", incumbent.bound, values)

    def _certified(self, program: LinearProgram, values: Floats, bound: float, shop: SearchContext) -> ProgramSolution:
        """The best flows for a plan's choices, with the duals that prove them so."""
        chosen = program.fixing(program.integers, values)
        flows = solve_flows(chosen, shop.relax)
        if flows.status != "optimal" or flows.values is None or flows.duals is None:
            raise VerificationError(f"The search has a plan, but the flows for its choices are {flows.status}")
        certificate = Certificate(chosen, MOST_STRETCH)
        certificate.require_feasible(flows.values)
        certificate.require_optimal(flows.values, flows.duals)
        found, best = certificate.cost(values), certificate.cost(flows.values)
        margin, objective = agreement_margin(found, best), best.total + program.offset
        if best.total > found.total + margin or objective < bound - margin:
            raise VerificationError(
                f"The best flows for the plan's choices cost {program.objective(best.total):.15g}, which is not "
                f"between the search's bound and its {program.objective(found.total):.15g}"
            )
        bound = min(bound, objective)
        self._monitor.record("search", objective, bound)
        self._monitor.forget_gap()
        return ProgramSolution("optimal", bound, flows.values, flows.duals, "flows")

    def _without_optimum(self, program: LinearProgram, shop: SearchContext, has_floor: bool) -> ProgramSolution:
        """A program whose relaxation is unbounded is so itself, if it has any plan."""
        relaxed = shop.relax(program)
        if relaxed.status == "infeasible":
            return relaxed
        if not has_floor:
            with self._monitor.aside():
                costless = replace(program, cost=np.zeros(len(program.cost)))
                any_plan = replace(shop, incumbent=Incumbent(costless, self._monitor))
                close_gap(any_plan)
            if any_plan.incumbent.values is not None:
                if relaxed.status != "unbounded":
                    raise SolveError("HiGHS found no optimum, though one exists; check the data's scale")
                return relaxed
        return ProgramSolution("infeasible", math.inf, explanation=_NO_WHOLE_PLAN)

    def _relaxed(self, program: LinearProgram) -> tuple[ProgramSolution, Bools]:
        """Solve in fractions, with the huge Ms cut. Also marks the rows that had none."""
        modest = with_modest_ms(without_cancelling_ms(program))
        rows, columns = program.entries.shape
        with self._monitor.aside():
            solution = self._linear(modest, self._monitor)
        is_intact = abs(modest.entries[:rows, :columns] - program.entries).sum(axis=1) == 0
        return solution.within(program), is_intact

    def _fractions(self, program: LinearProgram) -> Floats | None:
        with suppress(SolveError):
            return self._relaxed(program)[0].values
        return None

    def _linear(self, program: LinearProgram, monitor: Monitor) -> ProgramSolution:
        return LinearRunner(self._method, self._venue, monitor).solve(program)


def _largest_entry(program: LinearProgram) -> str:
    """Name the likeliest cause of a search that HiGHS cannot finish."""
    entries = program.entries
    if not entries.nnz:
        return "Check the scale of the costs"
    at = int(np.argmax(np.abs(entries.data)))
    row = int(np.searchsorted(entries.indptr, at, side="right")) - 1
    return (
        f"The largest coefficient is {entries.data[at]:g}, of {program.column_name(entries.indices[at])} in "
        f"{program.row_name(row)}; bring it, and the costs, nearer to the other numbers"
    )
