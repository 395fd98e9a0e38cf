"""A model's one objective."""

from __future__ import annotations

from typing import Any

from pyomo.core import Objective
from pyomo.core.base.block import BlockData

from pyomo_transship.support.errors import InputError


def active_objective(model: Any) -> Any:
    """The model's one active objective, or None. Raises ``InputError`` for something that cannot be solved."""
    if not isinstance(model, BlockData):
        raise InputError(f"a Pyomo ConcreteModel or Block is needed, not {type(model).__name__}")
    if not model.parent_component().is_constructed():
        raise InputError(f"model {model.name} is abstract; pass the result of its create_instance()")
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"{objectives[0].name} and {objectives[1].name} are both active objectives; deactivate one")
    return objectives[0] if objectives else None
