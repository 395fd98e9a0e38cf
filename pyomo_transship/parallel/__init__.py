"""Where the parts of a problem live and are worked on: on threads, or on Dask workers."""

from __future__ import annotations

from typing import Any

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.parallel.pools import Executor, Threads


def choose_executor(monitor: Monitor, threads: int | None = None, client: Any = None) -> Executor:
    if client is None:
        return Threads(monitor, threads)
    from pyomo_transship.parallel.cluster import Cluster  # slow to import, and seldom needed

    return Cluster(monitor, client)
