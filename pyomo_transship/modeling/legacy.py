"""The solver in Pyomo's classic interface: ``pyomo.environ.SolverFactory`` and ``pyomo solve``."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from typing import Any

from pyomo.common.config import ConfigDict
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.core import SymbolMap, Var
from pyomo.core.base.label import NumericLabeler
from pyomo.core.base.PyomoModel import ModelSolution
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.opt import OptSolver, SolverResults

from pyomo_transship.core.errors import InputError
from pyomo_transship.modeling.answer import Loader
from pyomo_transship.modeling.solver import Verkhovskii

_SUFFIXES = {"dual": "constraint", "slack": "constraint", "rc": "variable"}

_WITHOUT_EFFECT = ("keepfiles", "solnfile", "solver_io", "warmstart", "file_determinism")
"""Keywords of solvers that work through files or take a first plan. Scripts pass them to whichever solver they use."""


class _Options(ConfigDict):
    __slots__ = ()

    def update(self, options: Mapping[str, Any]) -> None:
        """Add to the options. Pyomo's own ``update`` forgets the earlier ones."""
        for name, value in options.items():
            self[name] = value


class LegacyVerkhovskii(LegacySolverWrapper, Verkhovskii):
    """Pyomo's wrapper keeps a call's options for later calls and refuses several keywords, so ``solve`` is our own."""

    _CALL_DEPTH = 2

    def __init__(self, **keywords: Any) -> None:
        keywords.pop("solver_io", None)
        super().__init__(**keywords)
        self.options.__class__ = _Options
        self._runs_as_command = False

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        """Set options for every later solve, from a mapping or from text such as ``"gap=0.01 threads=1"``."""
        # ``pyomo solve`` always passes its own configuration block.
        self._runs_as_command |= isinstance(options, ConfigDict)
        self.options.update({name: value for name, value in _as_dict(options).items() if value is not None})

    def solve(
        self,
        model: Any,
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
        wanted = set(suffixes or ())
        for unknown in wanted - _SUFFIXES.keys():
            raise InputError(f"verkhovskii has no suffix {unknown!r}; choose from {', '.join(_SUFFIXES)}")
        keywords = {name: value for name, value in keywords.items() if name not in _WITHOUT_EFFECT}
        if timelimit is not None:
            keywords["time_limit"] = timelimit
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
                raise_exception_on_nonoptimal_result=raise_exception_on_nonoptimal_result,
                solver_options={**_as_dict(solver_options), **_as_dict(options), **_as_dict(options_string)},
                **keywords,
            )

        legacy, solution = self._map_results(model, results)
        notes = results.extra_info
        legacy.problem.name = model.name
        legacy.problem.number_of_variables, legacy.problem.number_of_constraints = notes.variables, notes.constraints
        legacy.solver.name, legacy.solver.wallclock_time = self.name, results.timing_info.wall_time
        for name in ("method", "block_iterations", "verified", "explanation"):
            setattr(legacy.solver, name, notes[name])
        if notes.explanation:
            legacy.solver.termination_message = notes.explanation
        legacy.timing_info = results.timing_info.value()
        legacy._smap_id = None
        declared = {name for name, _ in active_import_suffix_generator(model)}
        if load:
            # A second copy of every reduced cost would cost as much as the solve, so it is made only on request.
            recorded = declared if self._runs_as_command else declared - {"rc"}
            _record_in_model(model, solution, results.solution_loader, wanted | recorded)
        elif results.solution_loader.get_number_of_solutions():
            _record_in_results(legacy, solution, results.solution_loader, wanted | declared)
        if load and self._runs_as_command:
            _value_unused(model)
        if report_timing:
            print(results.timing_info.timer)
        return legacy


def _as_dict(options: str | Mapping[str, Any] | None) -> dict[str, Any]:
    if isinstance(options, str):
        return OptSolver._options_string_to_dict(options)
    return dict((options or {}).items())


def _value_unused(model: Any) -> None:
    """``pyomo solve`` fails to write its results when a variable that the model never uses has no value."""
    for variable in model.component_data_objects(Var):
        if variable.value is None:
            lower, upper = variable.bounds
            variable.set_value(min(max(0, lower or 0), math.inf if upper is None else upper), skip_validation=True)
            variable.stale = True


def _record_in_results(legacy: SolverResults, solution: Any, loader: Loader, suffixes: set[str]) -> None:
    """Leave the solution for ``model.solutions.load_from``."""
    solution.symbol_map = symbols = SymbolMap(NumericLabeler("x"))
    for variable, value in loader.get_vars().items():
        solution.variable[symbols.getSymbol(variable)] = {"Value": value}
    for name, pairs in loader.suffix_values(suffixes).items():
        entries = getattr(solution, _SUFFIXES[name])
        for component, number in pairs:
            entries.setdefault(symbols.getSymbol(component), {})[name.capitalize()] = number
    legacy.solution.insert(solution)
    legacy._smap_id, legacy._smap = id(symbols), symbols


def _record_in_model(model: Any, solution: Any, loader: Loader, suffixes: set[str]) -> None:
    """Leave a solution for ``model.solutions.store_to``, which reads the values from the model itself.

    Pyomo's ``load_from`` would do this too, but at many times the cost of the whole solve.
    """
    if not hasattr(model, "solutions"):
        return
    record = ModelSolution()
    record.status, record.gap = solution.status, solution.gap
    for name, pairs in loader.suffix_values(suffixes).items():
        entries = record._entry[_SUFFIXES[name]]
        for component, number in pairs:
            entry = entries.setdefault(id(component), (component, {"Value": component.value} if name == "rc" else {}))
            entry[1][name.capitalize()] = number
    model.solutions.clear(clear_symbol_maps=False)
    model.solutions.solutions.append(record)
    model.solutions.index = 0
