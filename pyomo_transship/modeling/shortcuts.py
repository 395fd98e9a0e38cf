"""Every use of a private name of Pyomo, each beside a public way to the same end.

A shortcut is tried on a tiny model before its first use. If a release of Pyomo has changed what it relies on, the
trial fails and the public way is taken.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter, methodcaller
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from pyomo.common import dependencies
from pyomo.core import Binary, ConcreteModel, Constraint, Objective, SymbolMap, Var
from pyomo.core.base.label import NumericLabeler
from pyomo.core.base.PyomoModel import ModelSolution
from pyomo.core.base.var import ScalarVar, VarData
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import Solution, SolverResults

from pyomo_transship.support.deferred import np

if TYPE_CHECKING:
    from pyomo_transship.support.arrays import Floats

Way = TypeVar("Way")

Entry = tuple[str, Any, dict[str, float]]
"""What a solution says of one component: "variable" or "constraint", the component, and its numbers by name."""


@dataclass
class Shortcut(Generic[Way]):
    """``trial`` says whether a way gives the right result."""

    private: Way
    public: Way
    trial: Callable[[Way], bool]

    @cached_property
    def way(self) -> Way:
        try:
            return self.private if self.trial(self.private) else self.public
        except Exception:
            return self.public


def _tiny_model() -> Any:
    model = ConcreteModel()
    model.x = Var(initialize=1, bounds=(0, 9))
    model.row = Constraint(expr=model.x >= 2)
    model.cost = Objective(expr=3 * model.x + 1)
    return model


# The coefficient and the variable of a term such as 3 * x


def _try_factors(getters: tuple[Any, Any]) -> bool:
    variable = _tiny_model().x
    return getters[0](3 * variable) == 3 and getters[1](3 * variable) is variable


FACTORS: Shortcut[tuple[Any, Any]] = Shortcut(
    (attrgetter("_l_arg"), attrgetter("_r_arg")), (methodcaller("arg", 0), methodcaller("arg", 1)), _try_factors
)


# The parts of a sum, to be read and not kept. ``args`` copies them, which visits each one in memory twice.


def _parts(total: Any) -> Sequence[Any]:
    """A sum shares its list with any longer sum that was made from it."""
    return total._args if len(total._args) == total._nargs else total.args


def _try_parts(parts: Callable[[Any], Sequence[Any]]) -> bool:
    variable = _tiny_model().x
    short = variable + 1
    return all(list(map(id, parts(total))) == list(map(id, total.args)) for total in (short, short + 2 * variable))


PARTS: Shortcut[Callable[[Any], Sequence[Any]]] = Shortcut(_parts, attrgetter("args"), _try_parts)


# The positions of the variables whose bounds may differ from those of the one before


def _bound_changes(variables: list[Any]) -> Sequence[int]:
    changes = []
    domain = lower = upper = None
    for position, variable in enumerate(variables):
        if type(variable) is not VarData or variable._fixed:
            domain = None
            changes.append(position)
        elif (
            variable._domain is not domain
            or (variable._lb is not lower and not _are_equal_floats(variable._lb, lower))
            or (variable._ub is not upper and not _are_equal_floats(variable._ub, upper))
        ):
            domain, lower, upper = variable._domain, variable._lb, variable._ub
            changes.append(position)
    return changes


def _are_equal_floats(one: Any, other: Any) -> bool:
    """Any other bound may be an expression, for which ``==`` would build a constraint."""
    return type(one) is float and type(other) is float and one == other


def _try_bound_changes(changes: Callable[[list[Any]], Sequence[int]]) -> bool:
    model = ConcreteModel()
    model.x = Var(range(12))
    model.x[1].setlb(1)
    model.x[4].setub(1)
    model.x[7].domain = Binary
    model.x[10].fix(1)
    return set(changes(list(model.x.values()))) >= {0, 1, 2, 4, 5, 7, 8, 10, 11}


BOUND_CHANGES = Shortcut(_bound_changes, lambda variables: range(len(variables)), _try_bound_changes)


# Giving their values to the variables that are not fixed


def _write_values(variables: list[Any], values: Floats) -> None:
    """Another class may do more in ``set_value``, as a disjunct's binary sets its indicator, so it needs the call."""
    fresh = StaleFlagManager.get_flag(0)
    for variable in variables:
        if type(variable) is VarData or type(variable) is ScalarVar:
            if not variable._fixed:
                variable._value = 0.0  # most values are zero, and those share one float
                variable._stale = fresh
        elif not variable.fixed:
            _set_values(variables, values)
            return
    used = np.flatnonzero(values)
    for column, value in zip(used.tolist(), values[used].tolist(), strict=True):
        if not variables[column].fixed:
            variables[column]._value = value


def _set_values(variables: list[Any], values: Floats) -> None:
    for variable, value in zip(variables, values.tolist(), strict=True):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)


def _try_values(write: Callable[[list[Any], Floats], None]) -> bool:
    model = ConcreteModel()
    model.x, model.y = Var(range(2)), Var()
    model.x[1].fix(5)
    variables = [model.x[0], model.x[1], model.y]
    write(variables, np.array([0.0, 1.0, 2.0]))
    return [variable.value for variable in variables] == [0, 5, 2] and not (model.x[0].stale or model.y.stale)


WRITE_VALUES = Shortcut(_write_values, _set_values, _try_values)


# Putting a solution into results, for ``model.solutions.load_from``


def _insert_by_symbol(results: Any, solution: Any, entries: Iterable[Entry]) -> None:
    solution.symbol_map = symbols = SymbolMap(NumericLabeler("x"))
    for kind, component, numbers in entries:
        getattr(solution, kind).setdefault(symbols.getSymbol(component), {}).update(numbers)
    results.solution.insert(solution)
    results._smap_id, results._smap = id(symbols), symbols


def _insert_by_name(results: Any, solution: Any, entries: Iterable[Entry]) -> None:
    """Only a solution that ``store_to`` made is marked as holding names, so an empty model stores one to fill."""
    empty, record = ConcreteModel(), ModelSolution()
    record.status, record.gap = solution.status, solution.gap
    empty.solutions.solutions.append(record)
    empty.solutions.store_to(results)
    named = results.solution(0)
    for kind, component, numbers in entries:
        getattr(named, kind).setdefault(component.name, {}).update(numbers)


def _load_by(insert: Any, model: Any, solution: Any, entries: Iterable[Entry]) -> None:
    results = SolverResults()
    insert(results, solution, entries)
    model.solutions.load_from(results, select=None, ignore_invalid_labels=True)


def _try_record(record: Callable[[Any, Any, Iterable[Entry]], None]) -> bool:
    model, stored = _tiny_model(), SolverResults()
    record(model, Solution(), [("constraint", model.row, {"Dual": 3.0})])
    model.solutions.store_to(stored)
    return stored.solution(0).constraint["row"] == {"Dual": 3.0}


INSERT_SOLUTION = Shortcut(
    _insert_by_symbol, _insert_by_name, lambda insert: _try_record(lambda *given: _load_by(insert, *given))
)


# Making a solution the only one in ``model.solutions``, without loading it


def _record_solution(model: Any, solution: Any, entries: Iterable[Entry]) -> None:
    record = ModelSolution()
    record.status, record.gap = solution.status, solution.gap
    for kind, component, numbers in entries:
        record._entry[kind].setdefault(id(component), (component, {}))[1].update(numbers)
    model.solutions.clear(clear_symbol_maps=False)
    model.solutions.solutions.append(record)


RECORD_SOLUTION = Shortcut(_record_solution, lambda *given: _load_by(_insert_by_name, *given), _try_record)


# Importing SciPy without Pyomo's callback


def spare_scipy_callback() -> None:
    """Keep Pyomo from importing ``scipy.stats`` and more as soon as anything imports SciPy, which takes 0.7 s.

    Pyomo still imports them when it first uses SciPy itself. If the private name has gone, only the time is lost.
    """
    finder = getattr(dependencies, "DeferredImportCallbackFinder", None)
    getattr(finder, "_callbacks", {}).pop("scipy", None)
