"""The solver in Pyomo's classic interface: ``pyomo.environ.SolverFactory`` and ``pyomo solve``."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from itertools import chain
from typing import TYPE_CHECKING, Any

from pyomo.common.config import ConfigDict
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.common.results import (
    Results,
    legacy_solution_status_map,
    legacy_solver_status_map,
    legacy_termination_condition_map,
)
from pyomo.core import Var, maximize
from pyomo.core.base.PyomoModel import ModelSolution
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.opt import Solution, SolverResults

from pyomo_transship.modeling.plugin.options import as_config, as_dict
from pyomo_transship.modeling.plugin.solver import Verkhovskii
from pyomo_transship.modeling.shortcuts import INSERT_SOLUTION, RECORD_SOLUTION, Entry
from pyomo_transship.support.errors import InputError

if TYPE_CHECKING:
    from pyomo_transship.modeling.plugin.answer import Loader

_SUFFIXES = {"dual": "constraint", "slack": "constraint", "rc": "variable"}


class _MergingOptions(ConfigDict):
    __slots__ = ()

    def update(self, options: Mapping[str, Any] | None = None, **more: Any) -> None:
        """Add to the options. Pyomo's own ``update`` forgets the earlier ones."""
        for name, value in {**as_dict(options), **more}.items():
            self[name] = value


_Options = _MergingOptions  # Pickles of earlier releases look the class up by this name.


class _Records(list[Any]):
    """A model's solutions. A copy has only their status: the components they name may have been deleted since."""

    def __reduce__(self) -> tuple[Any, ...]:
        return list, ([_bare(record) for record in self],)


class LegacyVerkhovskii(LegacySolverWrapper, Verkhovskii):
    """Pyomo's wrapper keeps a call's options for later calls and refuses several keywords, so ``solve`` is our own."""

    def __init__(self, **keywords: Any) -> None:
        instance = keywords.pop("model", None)
        super().__init__(**as_config(keywords))
        self.options.__class__ = _MergingOptions
        self._runs_as_command = False
        if instance is not None:
            self.set_instance(instance)

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        """Set options for every later solve, from a mapping or from text such as ``"gap=0.01 threads=1"``."""
        # ``pyomo solve`` always passes its own configuration block.
        if isinstance(options, ConfigDict):
            self._runs_as_command = True
            options = {name: value for name, value in options.items() if value is not None}
        self.options.update(as_dict(options))

    def solve(
        self,
        model: Any = None,
        tee: Any = None,
        load_solutions: bool | None = None,
        logfile: Any = None,
        *,
        timelimit: float | None = None,
        report_timing: bool = False,
        suffixes: Iterable[str] | None = None,
        options: str | Mapping[str, Any] | None = None,
        options_string: str | None = None,
        solver_options: Mapping[str, Any] | None = None,
        raise_exception_on_nonoptimal_result: bool = False,
        **keywords: Any,
    ) -> SolverResults:
        """Solve a model. Every argument holds for this call only."""
        model, wanted = self._model_or_instance(model), _matching(suffixes or ())
        load = self.config.load_solutions if load_solutions is None else load_solutions
        streams = self.config.tee if tee is None else tee
        streams = list(streams) if isinstance(streams, list | tuple) else [streams]
        with ExitStack() as files:
            if logfile is not None:
                streams.append(files.enter_context(open(logfile, "w", encoding="utf-8")))
            results = Verkhovskii.solve(
                self,
                model,
                tee=streams,
                load_solutions=load,
                timelimit=timelimit,
                options=options,
                options_string=options_string,
                solver_options=solver_options,
                raise_exception_on_nonoptimal_result=raise_exception_on_nonoptimal_result,
                **keywords,
            )

        legacy, solution = _classic_results(model, results)
        loader = results.solution_loader
        declared = {name for name, _ in active_import_suffix_generator(model)}
        if load and hasattr(model, "solutions"):
            # A second copy of every reduced cost would cost as much as the solve, so it is made only on request.
            recorded = declared if self._runs_as_command else declared - {"rc"}
            RECORD_SOLUTION.way(model, solution, _entries(loader, wanted | recorded, with_values=True))
            model.solutions.solutions, model.solutions.index = _Records(model.solutions.solutions), 0
        elif not load and loader.get_number_of_solutions():
            values = (("variable", variable, {"Value": value}) for variable, value in loader.get_vars().items())
            INSERT_SOLUTION.way(legacy, solution, chain(values, _entries(loader, wanted | declared, with_values=False)))
        if load and self._runs_as_command:
            _value_unused(model)
        if report_timing:
            print(results.timing_info.timer)
        return legacy


def _matching(patterns: Iterable[str]) -> set[str]:
    """Pyomo's solvers take the suffixes as regular expressions."""
    wanted = set()
    for pattern in patterns:
        found = {name for name in _SUFFIXES if re.match(pattern, name)}
        if not found:
            raise InputError(f"verkhovskii has no suffix {pattern!r}; choose from {', '.join(_SUFFIXES)}")
        wanted |= found
    return wanted


def _classic_results(model: Any, results: Results) -> tuple[SolverResults, Any]:
    """Return the results, and a solution that has no numbers yet."""
    legacy, solution, notes = SolverResults(), Solution(), results.extra_info
    solver, problem, ending = legacy.solver, legacy.problem, results.termination_condition
    solver.name, solver.wallclock_time = results.solver_name, results.timing_info.wall_time
    solver.status = legacy_solver_status_map[ending]
    solver.termination_condition = legacy_termination_condition_map[ending]
    solver.termination_message = notes.explanation or str(ending)
    for name in ("method", "block_iterations", "verified", "explanation"):
        setattr(solver, name, notes[name])
    problem.name, problem.number_of_objectives = model.name, int(notes.sense is not None)
    problem.number_of_variables, problem.number_of_constraints = notes.variables, notes.constraints
    found, bound = results.incumbent_objective, results.objective_bound
    if notes.sense is not None:
        problem.sense = notes.sense
        problem.lower_bound, problem.upper_bound = (found, bound) if notes.sense == maximize else (bound, found)
    legacy.timing_info = results.timing_info.value()
    solution.status = legacy_solution_status_map(results)
    solution.gap = None if found is None or bound is None else abs(found - bound)
    return legacy, solution


def _entries(loader: Loader, suffixes: set[str], with_values: bool) -> Iterator[Entry]:
    """``with_values`` puts a variable's loaded value beside its reduced cost, as Pyomo expects of a solution."""
    for name, pairs in loader.suffix_values(suffixes).items():
        kind, label = _SUFFIXES[name], name.capitalize()
        for component, number in pairs:
            value = {"Value": component.value} if with_values and kind == "variable" else {}
            yield kind, component, {**value, label: number}


def _bare(record: Any) -> Any:
    bare = ModelSolution()
    bare.status, bare.gap = record.status, record.gap
    return bare


def _value_unused(model: Any) -> None:
    """``pyomo solve`` fails to write its results when a variable that the model never uses has no value."""
    for variable in model.component_data_objects(Var):
        if variable.value is None:
            lower, upper = variable.bounds
            nearest_zero = min(max(0, lower or 0), math.inf if upper is None else upper)
            variable.set_value(nearest_zero, skip_validation=True)
            variable.stale = True
