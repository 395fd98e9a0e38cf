"""Where the parts of a problem live and are worked on: on threads, or on Dask workers."""

from __future__ import annotations

from typing import Any

from pyomo_transship.core.monitor import Monitor
from pyomo_transship.methods.execution.team import Threads, Venue


def choose_venue(monitor: Monitor, threads: int | None = None, client: Any = None) -> Venue:
    if client is None:
        return Threads(monitor, threads)
    from pyomo_transship.methods.execution.cluster import Cluster  # slow to import, and seldom needed

    return Cluster(monitor, client)
