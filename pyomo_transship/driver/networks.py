"""Solve the paper's problem by the method that is named."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.driver.runner import Check, Method, Runner
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import FourIndexSolution, Prices
from pyomo_transship.parallel import choose_executor


def solve_network(
    network: FourIndexLP,
    method: str,
    monitor: Monitor,
    threads: int | None = None,
    start: Prices | None = None,
    client: Any = None,
    check: Check | None = None,
) -> FourIndexSolution:
    """Run a method and certify its answer. ``start`` is only a hint, and is ignored if it does not fit.

    An optimum that fails the further ``check`` is treated like one that fails the certificate.
    """
    if start is not None and (start.supply.shape, start.hub.shape) != (network.supply.shape, network.capacity.shape):
        start = None
    shortfall_method = _method("monolithic" if method == "monolithic" else "accelerated")
    return Runner(_method(method), shortfall_method, choose_executor(monitor, threads, client), monitor, check).solve(
        network, start
    )


def _method(name: str) -> Method:
    """Load a method when it is first asked for."""
    home = {"accelerated": "four_index.stages", "paper": "paper", "monolithic": "four_index.monolithic"}[name]
    method: Method = getattr(import_module(f"pyomo_transship.engines.{home}"), f"solve_{name}")
    return method
