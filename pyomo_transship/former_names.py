"""Pickles look a class up by its module's name. These modules have moved since a release whose pickles name them."""

import sys
from importlib import import_module

_MOVED = {
    "core.errors": "support.errors",
    "modeling.description": "modeling.recognition.description",
    "modeling.fallback": "modeling.plugin.fallback",
    "modeling.legacy": "modeling.plugin.legacy",
    "modeling.options": "modeling.plugin.options",
    "modeling.solver": "modeling.plugin.solver",
}


def register() -> None:
    for former, present in _MOVED.items():
        sys.modules[f"{__package__}.{former}"] = import_module(f"{__package__}.{present}")
