"""Run a method on a program with integers, until a plan is proven within the gap or there is none."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from pyomo_transship.core.monitor import Monitor, Stop
from pyomo_transship.core.program import Program, ProgramSolution
from pyomo_transship.core.proof.audit import Audit
from pyomo_transship.core.proof.tolerances import MOST_STRETCH, agreement_margin
from pyomo_transship.methods.comparison import is_compared, require_room
from pyomo_transship.methods.design.big_m import BigMs
from pyomo_transship.methods.design.classification import Design, classify
from pyomo_transship.methods.design.closing import close_gap
from pyomo_transship.methods.design.comparison import compare_with_mip
from pyomo_transship.methods.design.flows import solve_flows
from pyomo_transship.methods.design.incumbent import Incumbent, is_plan
from pyomo_transship.methods.design.reduction import BOUND_DUST, Reduction, rounded_inwards
from pyomo_transship.methods.design.search import search, start_from
from pyomo_transship.methods.design.workshop import Workshop
from pyomo_transship.methods.execution.team import Venue
from pyomo_transship.methods.highs.mip import MipSolver
from pyomo_transship.methods.programs.far_numbers import without_far_costs, without_far_limits
from pyomo_transship.methods.programs.linear import LinearRunner
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import SolveError, VerificationError

INTEGER_GAP = 1e-4
"""The relative gap for a user who names none, as in HiGHS."""

_LEAST_CHECK_SECONDS = 2.0
"""``verify="auto"`` gives HiGHS as long as the search took, and at least this."""

_NO_WHOLE_PLAN = "There is no plan in whole numbers, though there would be one if fractions were allowed."


class IntegerRunner:
    """``method`` is "accelerated" or "monolithic". The gaps asked for are the monitor's."""

    def __init__(self, method: str, venue: Venue, monitor: Monitor) -> None:
        self._method, self._venue, self._monitor = method, venue, monitor

    def solve(
        self, program: Program, verify: str, plan: Floats | None = None, design: Design | None = None
    ) -> ProgramSolution:
        """``plan`` is a start, with NaN for the values that it leaves open. ``design`` spares classifying again."""
        if self._method == "monolithic":
            require_room(len(program.cost))
        for without in (without_far_limits, partial(without_far_costs, relax=self._fractions)):
            if (nearer := without(program)) is not None:
                solution = self.solve(nearer.program, verify, plan)
                values = None if solution.values is None else nearer.plan(solution.values)
                if solution.status != "unbounded" and (solution.values is None or values is not None):
                    return replace(solution, values=values)
        return self._checked(program, verify, plan, design)

    def _checked(self, program: Program, verify: str, plan: Floats | None, design: Design | None) -> ProgramSolution:
        monitor, started = self._monitor, self._monitor.seconds
        with MipSolver(monitor) as mip:
            solution = self._solve(program, plan, design, mip)
            if solution.status not in ("optimal", "infeasible") or not is_compared(verify, len(program.cost)):
                return solution
            seconds = math.inf if verify == "monolithic" else max(monitor.seconds - started, _LEAST_CHECK_SECONDS)
            if self._method == "monolithic" or compare_with_mip(program, solution, self._linear, monitor, mip, seconds):
                return replace(solution, verified="monolithic")
        return solution

    def _solve(self, program: Program, plan: Floats | None, design: Design | None, mip: MipSolver) -> ProgramSolution:
        program = rounded_inwards(program, BOUND_DUST)
        design = None if self._method == "monolithic" else design or classify(program)
        reduction = Reduction(program) if design is None else design.reduction
        incumbent = Incumbent(reduction.program, self._monitor)
        shop = Workshop(incumbent, self._monitor, self._linear, mip)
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
            if values is not None and not is_plan(program, values):
                values = None
            return ProgramSolution("stopped", incumbent.bound, values)

    def _certified(self, program: Program, values: Floats, bound: float, shop: Workshop) -> ProgramSolution:
        """The best flows for a plan's choices, with the duals that prove them so."""
        chosen = program.fixing(program.integers, values)
        flows = solve_flows(chosen, shop.relax)
        if flows.status != "optimal" or flows.values is None or flows.duals is None:
            raise VerificationError(f"The search has a plan, but the flows for its choices are {flows.status}")
        audit = Audit(chosen, MOST_STRETCH)
        audit.require_feasible(flows.values)
        audit.require_optimal(flows.values, flows.duals)
        found, best = audit.cost(values), audit.cost(flows.values)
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

    def _without_optimum(self, program: Program, shop: Workshop, has_floor: bool) -> ProgramSolution:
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

    def _fractions(self, program: Program) -> Floats | None:
        with self._monitor.aside(), suppress(SolveError):
            return self._linear(program, self._monitor).values
        return None

    def _linear(self, program: Program, monitor: Monitor) -> ProgramSolution:
        return LinearRunner(self._method, self._venue, monitor).solve(program)
