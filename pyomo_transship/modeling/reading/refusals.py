"""Refuse the models that no method here can solve, HiGHS included. Each refusal names the component and a cure."""

from __future__ import annotations

from typing import Any

from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core import Block, Constraint, Objective, Suffix
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent

from pyomo_transship.support.errors import InputError, StructureError

_TRANSFORM_DISJUNCTIONS = "apply TransformationFactory('gdp.bigm') or 'gdp.hull' to the model first"
_CURES = {
    "Disjunct": _TRANSFORM_DISJUNCTIONS,
    "Disjunction": _TRANSFORM_DISJUNCTIONS,
    "LogicalConstraint": "apply TransformationFactory('core.logical_to_linear') to the model first",
    "Arc": "apply TransformationFactory('network.expand_arcs') to the model first",
    "Complementarity": "apply TransformationFactory('mpec.simple_disjunction'), and then 'gdp.bigm', to the model",
    "SOSConstraint": "write it with binaries, as Piecewise does with pw_repn='INC'",
}


class Unsupported(StructureError, IncompatibleModelError, NotImplementedError):
    """A model has a part that cannot be handed to HiGHS. It is also each error that Pyomo's ``highs`` refuses with."""


class NonlinearObjective(Unsupported):
    """The objective is not linear. If it is quadratic, the fallback may still take the model."""


def refuse_other_components(model: Any) -> None:
    """Raise for the first active component that restricts the variables, and is no constraint."""
    kinds = model.collect_ctypes(active=True) - {Block, Constraint, Objective, Suffix}
    for kind in sorted(kinds, key=lambda kind: kind.__name__, reverse=True):  # A disjunction is named before its parts.
        component = next(model.component_data_objects(kind, active=True), None)
        if issubclass(kind, ActiveComponent) and component is not None:
            cure = _CURES.get(kind.__name__, "write it as linear constraints, or deactivate it")
            raise Unsupported(f"{component.name} is a {kind.__name__}, not a linear constraint; {cure}")


def not_linear(owner: Any) -> Unsupported:
    """Return the refusal of a constraint or an objective that is not linear."""
    if owner.ctype is Objective:
        return NonlinearObjective(f"{owner.name} is not linear")
    return Unsupported(f"{owner.name} is not linear; write it with linear terms, or use a nonlinear solver")


def active_objective(model: Any) -> Any:
    """Return the model's one active objective, or None. Raise ``InputError`` for what is no concrete model."""
    if not isinstance(model, BlockData):
        raise InputError(f"a Pyomo ConcreteModel or Block is needed, not {type(model).__name__}")
    if not model.parent_component().is_constructed():
        raise InputError(f"model {model.name} is abstract; pass the result of its create_instance()")
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"{objectives[0].name} and {objectives[1].name} are both active objectives; deactivate one")
    return objectives[0] if objectives else None
