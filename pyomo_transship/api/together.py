"""``solve_together`` chooses one design for several futures."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from pyomo_transship.api.batch import require_executor
from pyomo_transship.api.compiled import solve_compiled
from pyomo_transship.api.pipeline import SolveOptions, usual_gap
from pyomo_transship.api.problem import Problem
from pyomo_transship.api.result import Result
from pyomo_transship.api.studies import Scenarios, of_one_design
from pyomo_transship.certify.linear_program import Certificate
from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings import Settings
from pyomo_transship.driver.programs import solve_program
from pyomo_transship.driver.registry import methods
from pyomo_transship.engines.interface import Context
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution, ProgramStart
from pyomo_transship.model.compiler.compiled import Compiled
from pyomo_transship.model.compiler.two_stage import SHARED_NOTE, ExtensiveForm, SharedSites
from pyomo_transship.model.faults import few, quoted
from pyomo_transship.model.features.scenarios import ROUNDED_SUM
from pyomo_transship.model.solution import NetworkSolution
from pyomo_transship.parallel.borrowed import Borrowed
from pyomo_transship.report.progress import live_progress
from pyomo_transship.support.errors import InputError, VerificationError

Solutions = dict[Hashable, NetworkSolution]


def solve_together(
    problems: Mapping[Any, Problem],
    probabilities: Mapping[Any, float] | None = None,
    executor: Any = None,
    **options: Any,
) -> Scenarios:
    """Choose the one set of sites that has the least expected cost. Each future has its own flows.

    Args:
        problems: ``{name: problem}``, all with the same plants and hubs. A status in one of them binds the design.
        probabilities: ``{name: probability}``, which must sum to 1. By default they are equal.
        executor: a ``concurrent.futures`` executor or a Dask client, for the futures' cuts. It is left open.
        options: those of ``solve``, but for ``start``.

    Returns:
        A result for each future, with the ``status``, ``objective``, ``bound``, ``gap`` and ``sites`` of the whole.

    Example:
        >>> import pyomo_transship as pt
        >>> slump = pt.Problem([[10]], [4, 9], [[3]], [[[[4], [6]]]], fixed_cost=[10, 10], hubs=["Linz", "Venlo"])
        >>> together = pt.solve_together({"slump": slump, "boom": slump.changed("demand", to=9)})
        >>> together.objective, together.sites["open"].tolist()
        (46.0, [True, False, True])
    """
    return solve_together_with(Settings(), problems, probabilities, executor, **options)


def solve_together_with(
    settings: Settings,
    problems: Mapping[Any, Problem],
    probabilities: Mapping[Any, float] | None = None,
    executor: Any = None,
    **options: Any,
) -> Scenarios:
    """Do what ``solve_together`` does, with other tuned values. This function is not public."""
    _check_problems(problems)
    weights = _checked_probabilities(problems, probabilities)
    if "start" in options:
        raise InputError("solve_together takes no start")
    checked = SolveOptions(**options)
    if checked.method not in methods("integer"):
        raise InputError(
            f"solve_together has no method={checked.method!r}; choose from {', '.join(methods('integer'))}"
        )
    with live_progress(checked.progress) as listener:
        monitor = Monitor(checked.gap, checked.time_limit, listener)
        sites = SharedSites({name: problem._model.as_network() for name, problem in problems.items()})
        if sites.contradiction:
            whole = ProgramSolution("infeasible", math.inf, explanation=sites.contradiction)
            solutions = dict.fromkeys(problems, _without_plan(whole))
        else:
            whole, solutions = _Futures(sites, weights, checked, _context(monitor, checked, executor, settings)).solve()
    notes = (SHARED_NOTE, *sites.notes)
    results = {
        name: Result(problems[name], replace(solution, notes=(*notes, *solution.notes)), checked.method, monitor)
        for name, solution in solutions.items()
    }
    return of_one_design(results, weights, whole)


def _check_problems(problems: Any) -> None:
    if not isinstance(problems, Mapping) or not problems:
        given = "an empty one" if isinstance(problems, Mapping) else type(problems).__name__
        raise InputError(f"problems must be a dict of names and problems, not {given}")
    for name, problem in problems.items():
        if not isinstance(problem, Problem):
            raise InputError(f"the future {quoted(name)} must be a Problem, not {type(problem).__name__}")
        if problem._model.network is not None and problem._model.network.is_held:
            raise InputError(f"the future {quoted(name)} is a baseline, whose sites are those of today")


def _checked_probabilities(problems: Mapping[Any, Problem], given: Any) -> dict[Hashable, float]:
    if given is None:
        return dict.fromkeys(problems, 1 / len(problems))
    if not isinstance(given, Mapping):
        raise InputError(f"probabilities must be a dict of names and numbers, not {type(given).__name__}")
    if unknown := [name for name in given if name not in problems]:
        raise InputError(f"probabilities names {few(unknown)}, which problems does not")
    if lacking := [name for name in problems if name not in given]:
        raise InputError(f"probabilities lacks {few(lacking)}")
    for name, probability in given.items():
        if not isinstance(probability, Real) or not 0 <= float(probability) <= 1:
            raise InputError(f"the probability of {quoted(name)} is {probability!r}; it must be a number from 0 to 1")
    if abs((total := math.fsum(given.values())) - 1) > ROUNDED_SUM:
        raise InputError(f"the probabilities sum to {total:.10g}; they must sum to 1")
    return {name: float(given[name]) for name in problems}


def _context(monitor: Monitor, options: SolveOptions, executor: Any, settings: Settings) -> Context:
    require_executor(executor)
    if isinstance(executor, Executor):
        return Context(monitor, Borrowed(monitor, options.threads, settings.routing, executor=executor), settings)
    return Context.of(monitor, options.threads, options.client if executor is None else executor, settings)


def _without_plan(whole: ProgramSolution) -> NetworkSolution:
    """A bound on the expected cost says nothing of one future's."""
    bound = math.inf if whole.status == "infeasible" else -math.inf
    return NetworkSolution(whole.status, bound, whole.verified, whole.explanation)


class _Futures:
    """Solves the extensive form, and reads each future's solution from it."""

    def __init__(
        self, sites: SharedSites, probabilities: Mapping[Hashable, float], options: SolveOptions, context: Context
    ) -> None:
        self._compiled = {name: Compiled(network) for name, network in sites.networks.items()}
        self._form = ExtensiveForm({name: own.program for name, own in self._compiled.items()}, probabilities)
        self._options, self._context = options, context

    def solve(self) -> tuple[ProgramSolution, Solutions]:
        options, monitor = self._options, self._context.monitor
        monitor.gap = usual_gap(options.gap, self._form.program)
        whole = solve_program(self._form.program, options.method, options.verify, self._context)
        with monitor.aside(), monitor.catching_interrupts():
            if whole.status in ("infeasible", "unbounded"):
                return self._explained(whole)
            if whole.values is None:
                return whole, dict.fromkeys(self._compiled, _without_plan(whole))
            return whole, {name: own.read_solution(self._part(name, whole)) for name, own in self._compiled.items()}

    def _part(self, name: Hashable, whole: ProgramSolution) -> ProgramSolution:
        """Return one future's flows, proven best for the design.

        The proof of the whole does not carry over to a future that has a tiny probability, or choices of its own. Such
        a future is solved again.
        """
        program = self._form.second_stage(name, whole)
        values, duals = self._form.values_of(name, whole), self._form.duals_of(name, whole)
        if whole.status == "stopped":
            return ProgramSolution("stopped", -math.inf, values)
        if duals is not None and not len(program.integers) and _is_optimal(program, values, duals):
            return replace(whole, bound=math.inf, values=values, duals=duals)  # Reading lowers the bound to the cost.
        again = solve_program(program, self._options.method, "certificate", self._context, ProgramStart(values))
        if again.values is None:
            return ProgramSolution("stopped", -math.inf, values)
        return again if again.status == "stopped" else replace(again, verified=whole.verified)

    def _explained(self, whole: ProgramSolution) -> tuple[ProgramSolution, Solutions]:
        """Name some futures that no one design serves, and none that is not needed for the conflict."""
        method, context = self._options.method, self._context
        if whole.status == "unbounded":
            for own in self._compiled.values():
                solve_compiled(own, method, "certificate", context, None)  # The unbounded one raises, in its own names.
            raise InputError(f"{whole.explanation} Check the negative costs, or give those flows a limit.")
        alone = {
            name: solve_compiled(own, method, "certificate", context, None)
            for name, own in self._compiled.items()
            if self._has_no_design([name])
        }
        if alone:
            name, first = next(iter(alone.items()))
            words = f"No design serves {few(list(alone))}, even alone. In {quoted(name)}:\n{first.explanation}"
        else:
            conflict = list(self._compiled)
            for name in self._compiled:  # This is the deletion filter of Chinneck and Dravnieks (1991).
                others = [other for other in conflict if other != name]
                if len(others) > 1 and self._has_no_design(others):
                    conflict = others
            names = ", ".join(map(quoted, conflict[:-1])) + f" and {quoted(conflict[-1])}"
            words = f"No one design serves every future. {names} are in conflict, though each has a design of its own."
        whole = replace(whole, explanation=words)
        return whole, {name: alone.get(name, _without_plan(whole)) for name in self._compiled}

    def _has_no_design(self, names: list[Hashable]) -> bool:
        programs = {name: self._compiled[name].program for name in names}
        program = ExtensiveForm(programs, dict.fromkeys(names, 0.0)).program
        return solve_program(program, self._options.method, "certificate", self._context).status == "infeasible"


def _is_optimal(program: LinearProgram, values: np.ndarray, duals: np.ndarray) -> bool:
    certificate = Certificate(program)
    try:
        certificate.require_feasible(values)
        certificate.require_optimal(values, duals)
    except VerificationError:
        return False
    return True
