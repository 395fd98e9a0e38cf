"""Modules that are imported when one of their names is first used, since they take long to load."""

from __future__ import annotations

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any


def deferred(name: str) -> ModuleType:
    """Return a stand-in that imports a module on first use. It is a plain module, so it is pickled as one."""

    def look_up(attribute: str) -> Any:
        if attribute.startswith("__"):  # as asked by tools that only look around
            raise AttributeError(attribute)
        return getattr(import_module(name), attribute)

    stand_in = ModuleType(name)
    vars(stand_in)["__getattr__"] = look_up
    return stand_in


if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from scipy.sparse import csgraph
else:
    np, pd, csgraph = deferred("numpy"), deferred("pandas"), deferred("scipy.sparse.csgraph")

__all__ = ["csgraph", "deferred", "np", "pd"]
