"""Pickles look a class up by its module's name. These modules have moved since a release whose pickles name them."""

import sys

from pyomo_transship.support.deferred import deferred

_MOVED = {
    "core.errors": "support.errors",
    "example": "examples",
    "modeling.description": "modeling.recognition.description",
    "modeling.fallback": "support.errors",
    "modeling.legacy": "modeling.plugin.legacy",
    "modeling.options": "modeling.plugin.options",
    "modeling.solver": "modeling.plugin.solver",
    "solve": "solving",
}


def register() -> None:
    for former, present in _MOVED.items():
        sys.modules[f"{__package__}.{former}"] = deferred(f"{__package__}.{present}")
