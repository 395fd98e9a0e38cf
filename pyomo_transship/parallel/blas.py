"""Hold BLAS to one thread during a solve, so that its threads and ours do not fight, and give the threads back.

Libraries keep their count in one of two ways. OpenBLAS with its own pool, as in NumPy's and SciPy's wheels, has one
count for the process: the first solve to start lowers it, and the last to end puts it back. MKL, and whatever runs on
OpenMP, may have a count for each calling thread, which only that thread can put back.
"""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from itertools import product
from types import ModuleType
from typing import NamedTuple

from threadpoolctl import LibController, ThreadpoolController


class _Count(NamedTuple):
    """The way to one library's thread count."""

    get: Callable[[], int | None]
    set: Callable[[int], object]
    is_shared: bool  # by all threads, for certain


def libraries() -> ThreadpoolController:
    """Return the BLAS libraries that the methods call: NumPy's, and SciPy's once it is loaded."""
    return _libraries("scipy.linalg" in sys.modules)


@cache
def _libraries(has_scipy: bool) -> ThreadpoolController:
    """The search for libraries is slow, so it is made once before SciPy's is loaded and once after."""
    return ThreadpoolController().select(user_api="blas")


@cache
def scipy_linalg() -> ModuleType:
    """Load ``scipy.linalg``, and bring the BLAS that comes with it under the hold of any solve that is running."""
    module = import_module("scipy.linalg")
    with serial_blas():
        return module


@cache
def _counts(loaded: ThreadpoolController) -> list[_Count]:
    return [_count_of(library) for library in loaded.lib_controllers]


def _count_of(library: LibController) -> _Count:
    """OpenBLAS's shared count is set by OpenBLAS's own function.

    Newer releases of threadpoolctl give that count to the first thread that sets it, and silently ignore all others.
    Through them, a solve could not put back what another thread had lowered, and would lock out the user's threads.
    """
    if library.internal_api == "openblas" and library.threading_layer != "openmp":
        for prefix, suffix in product(("", "scipy_"), ("", "64_", "_64")):
            if setter := getattr(library.dynlib, f"{prefix}openblas_set_num_threads{suffix}", None):
                return _Count(library.get_num_threads, setter, is_shared=True)
    return _Count(library.get_num_threads, library.set_num_threads, is_shared=False)


class _Lowered:
    """Counts that were lowered to one, and what each was before."""

    def __init__(self) -> None:
        self._before: list[tuple[_Count, int]] = []

    def lower(self, counts: Iterable[_Count]) -> None:
        for count in counts:
            if (threads := count.get() or 1) > 1:
                self._before.append((count, threads))
                count.set(1)

    def restore(self) -> None:
        """Put the counts back, the newest first.

        One that is no longer one has been set by the user since, and stays.
        """
        for count, threads in reversed(self._before):
            if count.get() == 1:
                count.set(threads)
        self._before.clear()


class _SerialBlas:
    """Gives a context manager that may nest, and overlap on any threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders: set[_Lowered] = set()
        self._shared = _Lowered()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        own = _Lowered()
        try:
            with self._lock:
                self._holders.add(own)
                self._shared.lower(count for count in _counts(libraries()) if count.is_shared)
                own.lower(count for count in _counts(libraries()) if not count.is_shared)
            yield
        finally:
            with self._lock:
                self._holders.discard(own)
                own.restore()
                if not self._holders:
                    self._shared.restore()

    def after_fork(self) -> None:
        """A child process has none of the threads that were solving, so nobody else would end their hold."""
        self._lock = threading.Lock()
        self._holders.clear()
        self._shared.restore()


serial_blas = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=serial_blas.after_fork)
