"""Where the parts of a problem live and are worked on: on threads, or on Dask workers."""

from __future__ import annotations

from typing import Any

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings.routing import RoutingSettings
from pyomo_transship.parallel.pools import Executor, Threads


def choose_executor(
    monitor: Monitor, threads: int | None = None, client: Any = None, settings: RoutingSettings | None = None
) -> Executor:
    """Return so many threads, or the workers of a Dask client."""
    settings = settings or RoutingSettings()
    if client is None:
        return Threads(monitor, threads, settings)
    from pyomo_transship.parallel.cluster import Cluster  # slow to import, and seldom needed

    return Cluster(monitor, client, settings)
