"""Compile the engine's inner loops to machine code. The first use takes some seconds, and is then cached on disk."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger(__name__)

_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}, "no_cfunc_wrapper": True}
"""Sums may be taken in any order, and so by vector instructions. Infinities and NaNs keep their meaning."""


def compiled(function: Function) -> Function:
    """Return a function that Python can call, and that runs without the interpreter."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    try:
        dispatcher.enable_caching()
    except RuntimeError as error:  # Neither the package's folder nor the user's cache can be written.
        _log.info("%s is compiled anew in each process: %s", function.__name__, error)
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """Return a function that becomes part of the compiled functions that call it. Python cannot call it."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


class _FirstCompilation(event.Listener):
    """Warns once that the engine's loops are not in the cache, so that the wait is no riddle."""

    has_warned = False

    def on_start(self, started: Any) -> None:
        if not self.has_warned and started.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.has_warned = True
            _log.warning("pyomo_transship compiles its barrier method. That takes about 15 s, and is done only once.")

    def on_end(self, ended: Any) -> None:
        """There is nothing to add."""


event.register("numba:compile", _FirstCompilation())
