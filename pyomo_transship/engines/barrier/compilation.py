"""Compile the engine's inner loops to machine code. The first use takes some seconds, and is then cached on disk."""

from __future__ import annotations

import logging
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba.core import cgutils, event
from numba.extending import get_cython_function_address, intrinsic

from pyomo_transship.parallel.blas import scipy_linalg

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger(__name__)

_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
"""Sums may be taken in any order, and so by vector instructions. Infinities and NaNs keep their meaning.

The loops allocate nothing, so a slice costs no reference count. Their callers pass in all the memory that they need.
"""


_SOURCES = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
_EDITION = f"{zlib.crc32(b''.join(source for source in _SOURCES if b'@compiled' in source)):08x}"
"""This is part of each name in Numba's cache, which by itself would not notice that a file's imports have changed."""


def compiled(function: Function) -> Function:
    """Return a function that Python can call, and that runs without the interpreter."""
    function.__qualname__ += f"_{_EDITION}"
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    try:
        dispatcher.enable_caching()
    except RuntimeError as error:  # Neither the package's folder nor the user's cache can be written.
        _log.info("%s is compiled anew in each process: %s", function.__name__, error)
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """Return a function that becomes part of the compiled functions that call it. Python cannot call it."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def view(function: Function) -> Function:
    """Do as ``inner``, for a function that returns a view of an array. Its source is pasted into its callers."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def blas_routine(name: str, arguments: int) -> Any:
    """Return a routine of SciPy's BLAS for compiled code to call. Each of its arguments is an address."""
    scipy_linalg()
    symbol = f"transship_{name}"
    binding.add_symbol(symbol, get_cython_function_address("scipy.linalg.cython_blas", name))
    return numba.types.ExternalFunction(symbol, numba.void(*[numba.uintp] * arguments))


@intrinsic
def address_of(typing_context: Any, value: Any) -> Any:
    """In compiled code, return the address of a copy of a number, as Fortran takes it. It lasts until the return."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ptrtoint(cgutils.alloca_once_value(builder, arguments[0]), cgutils.intp_t)

    return numba.uintp(value), generate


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
