"""Pyomo's persistent interface, for a solver that reads the model afresh at every solve."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.base import PersistentSolverBase
from pyomo.core import Constraint, Objective

from pyomo_transship.modeling.reading.refusals import active_objective
from pyomo_transship.support.errors import InputError


class Persistence(PersistentSolverBase):
    """News of a change in the model needs no action.

    But with ``auto_updates`` off, a solver can be told to differ from its model: to drop an active constraint, or to
    take an objective that is not active. Those edits are kept, and applied to the model for the length of a solve.
    """

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._instance: Any = None
        self._constraints: dict[Any, bool] = {}  # whether each was last added or removed
        self._objectives: list[Any] | None = None  # the one that was set, or none; None leaves it to the model

    def __getstate__(self) -> dict[str, Any]:
        self.config.value()  # Pyomo cannot pickle an option that has never been read
        return {**self.__dict__, "_instance": None, "_constraints": {}, "_objectives": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release's pickle lacks some attributes and some options. Those take their defaults."""
        self._instance, self._constraints, self._objectives = None, {}, None
        self.__dict__.update(state)
        for name in self.CONFIG:
            if name not in self.config:
                declaration = self.CONFIG.get(name)
                self.config.declare(name, declaration())

    def set_instance(self, model: Any, **_: Any) -> None:
        active_objective(model)
        self._instance, self._constraints, self._objectives = model, {}, None

    def set_objective(self, obj: Any) -> None:
        self._objectives = [] if obj is None else [obj]

    def add_constraints(self, cons: Iterable[Any]) -> None:
        self._constraints |= dict.fromkeys(cons, True)

    def remove_constraints(self, cons: Iterable[Any]) -> None:
        self._constraints |= dict.fromkeys(cons, False)

    def add_block(self, block: Any) -> None:
        self.add_constraints(block.component_data_objects(Constraint, active=True))
        if (objective := active_objective(block)) is not None:
            self.set_objective(objective)

    def remove_block(self, block: Any) -> None:
        self.remove_constraints(block.component_data_objects(Constraint, active=True))

    def update(self, *_: Any, **__: Any) -> None:
        """The next solve sees every change by itself."""

    add_variables = remove_variables = update_variables = update
    add_parameters = remove_parameters = update_parameters = update
    add_sos_constraints = remove_sos_constraints = update

    def _model_or_instance(self, model: Any) -> Any:
        return self._instance if model is None else model

    @contextmanager
    def _edits_applied(self, model: Any, auto_updates: Any) -> Iterator[None]:
        is_other = self._instance is not None and model is not self._instance
        if is_other:
            self._instance = None
        if is_other or auto_updates.check_for_new_or_removed_constraints:
            self._constraints = {}
        if is_other or auto_updates.check_for_new_objective:
            self._objectives = None
        wanted = ComponentMap(self._constraints.items())
        if self._objectives is not None:
            wanted.update((objective, False) for objective in model.component_data_objects(Objective, active=True))
            wanted.update((objective, True) for objective in self._objectives)
        # What has been deleted from the model is gone, whatever the solver was told.
        wanted = ComponentMap((one, is_on) for one, is_on in wanted.items() if _is_attached(one))
        with ExitStack() as undo:
            for component, is_on in wanted.items():
                if is_on and not component.active:
                    undo.callback(component.deactivate)
                    component.activate()
                elif component.active and not is_on:
                    undo.callback(component.activate)
                    component.deactivate()
            if any(wanted.values()):
                _require_present(model, [component for component, is_on in wanted.items() if is_on])
            yield


def _is_attached(component: Any) -> bool:
    return component.parent_component() is not None and component.parent_block() is not None


def _require_present(model: Any, components: list[Any]) -> None:
    present = set(map(id, model.component_data_objects((Constraint, Objective), active=True)))
    for component in components:
        if id(component) not in present:
            raise InputError(f"{component.name} was given to the solver, but is in no active block of {model.name}")
