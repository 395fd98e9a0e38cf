"""Compile the engine's inner loops to machine code. The first use takes some seconds, and is then cached on disk."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}, "no_cfunc_wrapper": True}
"""Sums may be taken in any order, and so by vector instructions. Infinities and NaNs keep their meaning."""


def compiled(function: Function) -> Function:
    """Return a function that Python can call, and that runs without the interpreter."""
    return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Return a function that becomes part of the compiled functions that call it. Python cannot call it."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))
