"""One call of ``solve``: from reading the model to the results."""

from __future__ import annotations

import io
import math
import weakref
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError, NoOptimalSolutionError
from pyomo.core.staleflag import StaleFlagManager

from pyomo_transship.control.monitor import Monitor, Stop
from pyomo_transship.control.settings import Settings
from pyomo_transship.engines.interface import Context
from pyomo_transship.modeling.plugin.answer import Answer, Loader, import_suffixes
from pyomo_transship.modeling.plugin.options import Options
from pyomo_transship.modeling.plugin.routing import Routing, timed
from pyomo_transship.modeling.reading.refusals import active_objective
from pyomo_transship.report.log import SolveLog

_ENDINGS = {
    TerminationCondition.provenInfeasible: "infeasible",
    TerminationCondition.infeasibleOrUnbounded: "infeasible or unbounded",
    TerminationCondition.maxTimeLimit: "stopped by the time limit",
    TerminationCondition.iterationLimit: "stopped by one of HiGHS's limits on iterations, nodes or plans",
    TerminationCondition.objectiveLimit: "stopped at the objective's target",
}


@dataclass
class Call:
    name: str
    version: tuple[int, ...]
    settings: Settings | None
    last: tuple[weakref.ref[Any], dict[int, float]] | None  # a model, and its duals by the ids of its constraints

    def run(self, model: Any, config: Any, options: Options) -> Results:
        objective = active_objective(model)
        results, transcript = Results(), io.StringIO()
        results.timing_info.start_timestamp = datetime.now(UTC)
        results.timing_info.timer = timer = config.timer or HierarchicalTimer()
        log = SolveLog([transcript, *config.tee])
        StaleFlagManager.mark_all_as_stale()

        wants_duals = options.integer_gaps and any(one.local_name in ("dual", "rc") for one in import_suffixes(model))
        stops = options.keeping_duals() if wants_duals else options
        monitor = Monitor(
            stops.gap or 0.0, options.time_limit, log.iteration, abs_gap=stops.abs_gap or 0.0, on_note=log.write
        )
        answer = self._answer(model, options, monitor, log, timer)
        if objective is None:
            answer.objective = answer.bound = None
        ending = _ending(answer)
        log.footer(ending, answer.objective, answer.bound, answer.notes, monitor.seconds)

        results.solution_loader = Loader(model, answer)
        results.termination_condition, results.solution_status = answer.termination, answer.status
        results.incumbent_objective, results.objective_bound = answer.objective, answer.bound
        results.solver_name, results.solver_version = self.name, self.version
        results.solver_config, results.solver_log = config, transcript.getvalue()
        sizes = {"variables": len(answer.variables), "constraints": len(answer.constraints)}
        sense = None if objective is None else objective.sense
        for name, note in {"method": answer.method, **answer.notes, **sizes, "sense": sense}.items():
            results.extra_info[name] = note

        news = f"The solve ended as {ending}. {answer.notes['explanation'] or ''}".strip()
        if answer.termination != TerminationCondition.convergenceCriteriaSatisfied and (
            config.raise_exception_on_nonoptimal_result
        ):
            raise NoOptimalSolutionError(f"{news}\nPass raise_exception_on_nonoptimal_result=False to get results.")
        if config.load_solutions:
            if answer.values is None:
                raise NoFeasibleSolutionError(
                    f"{news}\nThere is no plan to load. Pass load_solutions=False to get results."
                )
            with timed(timer, "load solution"):
                results.solution_loader.load_solution()
        results.timing_info.wall_time = monitor.seconds
        return results

    def _answer(self, model: Any, options: Options, monitor: Monitor, log: SolveLog, timer: Any) -> Answer:
        log.write(f"{self.name} {'.'.join(map(str, self.version))}")
        last_duals = self.last[1] if self.last is not None and self.last[0]() is model else None
        settings = self.settings or Settings()
        if not options.fallback:
            settings = replace(settings, barrier=replace(settings.barrier, is_insisting=True))
        context = Context.of(monitor, options.threads, options.client, settings)
        try:
            answer = Routing(model, options, context, log, timer, last_duals).run()
        except Stop:  # The time ran out while the model was read or recognised.
            answer = Answer(options.method, TerminationCondition.maxTimeLimit, [], [], bound=-_sign(model) * math.inf)
        if answer.duals is not None:
            duals = dict(zip(map(id, answer.constraints), answer.duals.tolist(), strict=True))
            self.last = weakref.ref(model), duals
        return answer


def _sign(model: Any) -> int:
    objective = active_objective(model)
    return 1 if objective is None else int(objective.sense)


def _ending(answer: Answer) -> str:
    if answer.termination == TerminationCondition.convergenceCriteriaSatisfied:
        return "optimal" if answer.status == SolutionStatus.optimal else "within the gap"
    return _ENDINGS.get(answer.termination, answer.termination.name)
