"""Refuse work that cannot fit in memory before starting it, and give large working arrays back."""

from __future__ import annotations

import math
import mmap
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ALWAYS_FITS = 32 * 2**20
_WORTH_OWN_PAGES = 2**20


def memory_limit() -> float:
    """Return the bytes that this process can hope to add: the least that machine, container and ``ulimit`` allow."""
    return min([math.inf, *_machine_limits(), *_container_limits(), *_process_limits()])


def _machine_limits() -> Iterator[int]:
    import psutil

    with suppress(OSError):
        yield psutil.virtual_memory().total


def _container_limits() -> Iterator[int]:
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # there is no such file, or it says "max"
            yield int(Path(path).read_text())


def _process_limits() -> Iterator[int]:
    """Yield what ``ulimit`` allows for data, and what it leaves of the address space."""
    if sys.platform == "win32":
        return
    import resource

    import psutil

    data, address_space = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_DATA, resource.RLIMIT_AS))
    if data != resource.RLIM_INFINITY:
        yield data
    if address_space != resource.RLIM_INFINITY:
        with suppress(OSError, psutil.Error):
            address_space -= psutil.Process().memory_info().vms
        yield max(address_space, 0)


def fits_in_memory(needed: float) -> bool:
    return needed <= _ALWAYS_FITS or needed <= memory_limit()


def require_memory(needed: float, what: str, alternative: str) -> None:
    """Raise ``InputError`` when ``what`` needs more bytes than there are."""
    if not fits_in_memory(needed):
        raise InputError(
            f"{what} needs about {needed / 2**30:,.1f} GiB of memory, and {memory_limit() / 2**30:,.1f} GiB is "
            f"available. {alternative}"
        )


def scratch(shape: tuple[int, ...]) -> Floats:
    """Return an empty float32 array whose memory goes back to the system when the array is freed.

    What a thread frees, malloc may keep for that thread alone, and the next stage's memory would come on top.
    """
    size = 4 * math.prod(shape)
    if size < _WORTH_OWN_PAGES or sys.platform != "linux":
        return np.empty(shape, np.float32)
    try:
        pages = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
    except OSError as error:
        raise MemoryError(str(error)) from None
    with suppress(OSError):
        pages.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(pages, np.float32).reshape(shape)
