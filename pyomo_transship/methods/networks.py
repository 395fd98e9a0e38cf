"""Solve the paper's problem by the method that is named."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from pyomo_transship.core.monitor import Monitor
from pyomo_transship.core.network import Network
from pyomo_transship.core.solution import Prices, Solution
from pyomo_transship.methods.execution import choose_venue
from pyomo_transship.methods.runner import Check, Method, Runner


def solve_network(
    network: Network,
    method: str,
    monitor: Monitor,
    threads: int | None = None,
    start: Prices | None = None,
    client: Any = None,
    check: Check | None = None,
) -> Solution:
    """Run a method and certify its answer. ``start`` is only a hint, and is ignored if it does not fit.

    An optimum that fails the further ``check`` is treated like one that fails the certificate.
    """
    if start is not None and (start.supply.shape, start.hub.shape) != (network.supply.shape, network.capacity.shape):
        start = None
    shortfall_method = _method("monolithic" if method == "monolithic" else "accelerated")
    return Runner(_method(method), shortfall_method, choose_venue(monitor, threads, client), monitor, check).solve(
        network, start
    )


def _method(name: str) -> Method:
    """Load a method when it is first asked for."""
    method: Method = getattr(import_module(f"{__package__}.{name}"), f"solve_{name}")
    return method
