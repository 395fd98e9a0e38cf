"""Modules that are imported when one of their names is first used, since they take long to load."""

from __future__ import annotations

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any


class Deferred(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # as asked by tools that only look around
            raise AttributeError(name)
        return getattr(import_module(self.__name__), name)


if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
else:
    np, pd = Deferred("numpy"), Deferred("pandas")

__all__ = ["Deferred", "np", "pd"]
