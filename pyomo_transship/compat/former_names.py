"""Pickles look a class up by its module's name and its own. These have changed since a release that stored them."""

from __future__ import annotations

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_PACKAGE = "pyomo_transship"

_MOVED = {
    "core.errors": "support.errors",
    "core.problem": "api.problem",
    "core.result": "api.result",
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
"""The former modules whose public classes live on in another."""

_RETIRED = (
    "core.answers.reading",
    "core.changes",
    "core.compiler.arcs",
    "core.costs",
    "core.lazy",
    "core.monitor",
    "core.network",
    "core.solution",
    "core.validation",
    "core.wide.model",
    "core.wide.paper_form",
    "core.wide.scenarios",
)
"""The former modules whose classes were internal. A pickle gets a record from ``former_states`` in place of each."""


def register() -> None:
    """Offer each former module, without loading the present one before it is used."""
    for former, present in _MOVED.items():
        sys.modules[f"{_PACKAGE}.{former}"] = _stand_in(f"{_PACKAGE}.{present}")
    for former in _RETIRED:
        sys.modules[f"{_PACKAGE}.{former}"] = _stand_in(f"{_PACKAGE}.compat.former_states", table="RECORDS")


def _stand_in(present: str, table: str | None = None) -> ModuleType:
    """Return a module that finds its names in the module ``present``, or in that module's dictionary ``table``."""

    def look_up(name: str) -> Any:
        if name.startswith("__"):  # Tools that only look around ask for these.
            raise AttributeError(name)
        home = import_module(present)
        if table is None:
            return getattr(home, name)
        if name not in getattr(home, table):
            raise AttributeError(name)
        return getattr(home, table)[name]

    module = ModuleType(present)
    vars(module)["__getattr__"] = look_up
    return module
