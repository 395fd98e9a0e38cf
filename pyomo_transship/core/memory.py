"""Refuse work that cannot fit in memory before starting it."""

from __future__ import annotations

import math
import os
from contextlib import suppress
from pathlib import Path

from pyomo_transship.core.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ALWAYS_FITS = 32 * 2**20


def memory_limit() -> float:
    """The bytes that this process can hope to add: the least that the machine, a container and ``ulimit`` allow."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    with suppress(ImportError):
        import resource

        mapped = 0
        with suppress(OSError, ValueError):
            mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        for kind, used in ((resource.RLIMIT_AS, mapped), (resource.RLIMIT_DATA, 0)):
            cap = resource.getrlimit(kind)[0]
            if cap != resource.RLIM_INFINITY:
                limits.append(max(cap - used, 0))
    return min(limits)


def fits_in_memory(needed: float) -> bool:
    return needed <= _ALWAYS_FITS or needed <= memory_limit()


def require_memory(needed: float, what: str, alternative: str) -> None:
    """Raise ``InputError`` when ``what`` needs more bytes than there are."""
    if not fits_in_memory(needed):
        raise InputError(
            f"{what} needs about {needed / 2**30:,.1f} GiB of memory, and {memory_limit() / 2**30:,.1f} GiB is "
            f"available. {alternative}"
        )
