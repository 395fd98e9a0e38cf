"""Split the products into shards, and run a function on every shard: here on threads, elsewhere on a cluster."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from pyomo_transship.core.costs import LazyCosts
from pyomo_transship.core.memory import require_memory
from pyomo_transship.core.monitor import Monitor
from pyomo_transship.core.network import Network
from pyomo_transship.methods import units
from pyomo_transship.methods.blas import serial_blas
from pyomo_transship.methods.pricing import Pricer

T = TypeVar("T")

SHARD_SIZE = 2**21
"""Cost entries in a shard: enough to dwarf Python's overhead per call, few enough to stay in the cache."""

_WORTH_TWO_SHARDS = 2**18


class Shard:
    """Some products, with their costs and whatever a stage keeps about them between calls."""

    def __init__(self, network: Network, monitor: Monitor | None = None) -> None:
        self.network = network.loaded()
        self.monitor = monitor
        self.stage: Any = None

    @cached_property
    def pricer(self) -> Pricer:
        return Pricer(self.network)


def split_products(network: Network, at_least: int = 1, size: int = SHARD_SIZE) -> list[slice]:
    """Ranges of products. They do not depend on the thread count, so neither does any sum, nor the answer."""
    m, n, r, _ = network.shape
    work = max(network.size, n * m * r)  # few routes among many sites still need arrays over the sites
    count = 2 * -(-work // (2 * size)) if work >= _WORTH_TWO_SHARDS else 1
    edges = np.linspace(0, n, min(max(count, at_least), n) + 1).round().astype(int).tolist()
    return [slice(start, stop) for start, stop in zip(edges, edges[1:], strict=False)]


class Team(ABC):
    """Whoever holds the shards of a network. Functions and arguments must be picklable, and calls deterministic."""

    network: Network
    ranges: list[slice]
    share_per_process = 1.0  # of the products

    @abstractmethod
    def run(self, function: Callable[..., T], arguments: Sequence[tuple[Any, ...]]) -> list[T]:
        """``function(shard, *its arguments)`` for each shard, in order."""

    def each(self, function: Callable[..., T], *arguments: Any) -> list[T]:
        """The same arguments for every shard."""
        return self.run(function, [arguments] * len(self.ranges))

    def split(self, function: Callable[..., T], by_product: Sequence[np.ndarray], *arguments: Any) -> list[T]:
        """Give each shard its rows of the arrays ``by_product``, and then the common arguments."""
        return self.run(function, [(*(array[part] for array in by_product), *arguments) for part in self.ranges])

    def cost_scale(self) -> float:
        """An ordinary difference between a customer's offers, from a sample."""
        levels, spreads = zip(*self.each(_sample), strict=True)
        return units.cost_scale(np.concatenate(levels), np.concatenate(spreads))

    def nudge(self, size: float) -> None:
        """See ``Pricer.nudge``."""
        self.run(_nudge, [(size, part.start) for part in self.ranges])

    def inspect(self, function: Callable[..., T], arguments_for: Callable[[slice], tuple[Any, ...]]) -> list[T]:
        """Call ``function(network, *arguments)`` on each shard's original data."""
        return self.run(_on_network, [(function, *arguments_for(part)) for part in self.ranges])


def _sample(shard: Shard) -> tuple[np.ndarray, np.ndarray]:
    return shard.pricer.sample()


def _nudge(shard: Shard, size: float, seed: int) -> None:
    shard.pricer.nudge(size, seed)


def _on_network(shard: Shard, function: Callable[..., T], *arguments: Any) -> T:
    return function(shard.network, *arguments)


class LocalTeam(Team):
    def __init__(
        self, network: Network, monitor: Monitor, pool: ThreadPoolExecutor | None = None, others: int = 0
    ) -> None:
        self.network = network
        self.ranges = split_products(network)
        self._monitor = monitor
        self._pool = pool
        self._others = others
        if isinstance(network.costs, LazyCosts):
            require_memory(
                8 * network.size, f"Loading {network.size:,} costs", "Spread them over a cluster with client=."
            )
        self._shards = [Shard(network.take(part), monitor) for part in self.ranges]

    def run(self, function: Callable[..., T], arguments: Sequence[tuple[Any, ...]]) -> list[T]:
        replies: list[Any] = [None] * len(self._shards)
        todo = iter(range(len(replies)))  # shared: each thread takes the next shard

        def work() -> None:
            for index in todo:
                self._monitor.check()
                replies[index] = function(self._shards[index], *arguments[index])

        def work_in_pool() -> None:
            with serial_blas():  # some libraries keep a count for each thread
                work()

        futures = [self._pool.submit(work_in_pool) for _ in range(self._others)] if self._pool else []
        try:
            work()
        finally:
            errors = [future.exception() for future in futures if not future.cancel()]
        for error in filter(None, errors):
            raise error
        return replies


@contextmanager
def local_team(network: Network, monitor: Monitor, threads: int | None = None) -> Iterator[Team]:
    """A team of this thread and up to ``threads`` - 1 more. No thread outlives it."""
    others = min(threads or core_count(), len(split_products(network))) - 1
    with serial_blas():
        if not others:
            yield LocalTeam(network, monitor)
            return
        with ThreadPoolExecutor(others, "transship") as pool:
            yield LocalTeam(network, monitor, pool, others)


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
