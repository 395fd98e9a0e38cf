"""Pickles look a class up by its module's name and its own. These have changed since a release that stored them."""

from __future__ import annotations

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_PACKAGE = "pyomo_transship"

_MOVED = {
    "core.answers.reading": "model.answers.reading",
    "core.changes": "model.four_index_changes",
    "core.compiler.arcs": "model.compiler.arcs",
    "core.costs": "forms.costs",
    "core.errors": "support.errors",
    "core.lazy": "model.lazy_costs",
    "core.monitor": "control.monitor",
    "core.network": "forms.four_index",
    "core.problem": "api.problem",
    "core.result": "api.result",
    "core.solution": "forms.four_index_solution",
    "core.validation": "forms.labels",
    "core.wide.model": "model.network",
    "core.wide.paper_form": "model.paper_form",
    "core.wide.scenarios": "model.scenarios",
    "example": "examples",
    "methods.paper.decomposition": "engines.paper.decomposition",
    "modeling.description": "modeling.recognition.description",
    "modeling.fallback": "support.errors",
    "modeling.legacy": "modeling.plugin.legacy",
    "modeling.options": "modeling.plugin.options",
    "modeling.solver": "modeling.plugin.solver",
    "solve": "api.solving",
    "solving": "api.solving",
    "studies": "api.studies",
}
_RENAMED = {"Network": "FourIndexLP", "Solution": "FourIndexSolution", "Wide": "NetworkModel"}


def register() -> None:
    """Offer each former module, without loading the present one before it is used."""
    for former, present in _MOVED.items():
        sys.modules[f"{_PACKAGE}.{former}"] = _stand_in(f"{_PACKAGE}.{present}")


def _stand_in(present: str) -> ModuleType:
    def look_up(name: str) -> Any:
        if name.startswith("__"):  # Tools that only look around ask for these.
            raise AttributeError(name)
        return getattr(import_module(present), _RENAMED.get(name, name))

    module = ModuleType(present)
    vars(module)["__getattr__"] = look_up
    return module
