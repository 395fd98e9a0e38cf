"""Run a function on every shard of a problem. A shard is any object that holds a part of it between calls."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings.routing import RoutingSettings
from pyomo_transship.parallel.blas import serial_blas

T = TypeVar("T")

Recipe = Callable[[Monitor | None], Any]
"""Makes a shard where it is to live. It gets the solve's monitor if that is in the same process."""


class ShardPool(ABC):
    """Whoever holds some shards. Recipes, functions and arguments must be picklable, and calls deterministic."""

    size: int  # the number of shards

    @abstractmethod
    def run(self, function: Callable[..., T], arguments: Sequence[tuple[Any, ...]]) -> list[T]:
        """``function(shard, *its arguments)`` for each shard, in order."""

    def each(self, function: Callable[..., T], *arguments: Any) -> list[T]:
        """Run a function with the same arguments on every shard."""
        return self.run(function, [arguments] * self.size)


class Executor(ABC):
    """Where shards live: in this process, or on a cluster."""

    is_local = True

    @property
    def processes(self) -> int:
        return 1

    @abstractmethod
    def shard_count(self, numbers: int) -> int:
        """Return how many shards suit a problem whose every pass reads this many numbers."""

    @abstractmethod
    def shard_pool(self, recipes: Sequence[Recipe]) -> AbstractContextManager[ShardPool]:
        """Open a pool with a shard for each recipe. Nothing of it outlives the context."""

    def independent_pool(self, recipes: Sequence[Recipe]) -> AbstractContextManager[ShardPool]:
        """Do the same for shards on which no call needs an earlier one, so that any copy of a shard can take it."""
        return self.shard_pool(recipes)


def even_shard_count(numbers: int, shard_size: int, settings: RoutingSettings) -> int:
    """Return one for a small problem, and else an even count, which keeps two cores equally busy."""
    return 2 * -(-numbers // (2 * shard_size)) if numbers >= settings.least_for_two_shards else 1


@dataclass(frozen=True)
class Threads(Executor):
    """This thread, and more up to ``most`` in all; by default one per core."""

    monitor: Monitor
    most: int | None = None
    settings: RoutingSettings = RoutingSettings()

    def shard_count(self, numbers: int) -> int:
        """It does not depend on the thread count, so neither does any sum, nor the answer."""
        return even_shard_count(numbers, self.settings.thread_shard_size, self.settings)

    @contextmanager
    def shard_pool(self, recipes: Sequence[Recipe]) -> Iterator[ShardPool]:
        others = min(self.most or core_count(), len(recipes)) - 1
        with serial_blas():
            if not others:
                yield ThreadPool(recipes, self.monitor)
                return
            with ThreadPoolExecutor(others, "transship") as pool:
                yield ThreadPool(recipes, self.monitor, pool, others)


class ThreadPool(ShardPool):
    def __init__(
        self, recipes: Sequence[Recipe], monitor: Monitor, pool: ThreadPoolExecutor | None = None, others: int = 0
    ) -> None:
        """``others`` threads of ``pool`` work beside the calling one."""
        self.size = len(recipes)
        self._monitor = monitor
        self._pool = pool
        self._others = others
        self._shards = [recipe(monitor) for recipe in recipes]

    def run(self, function: Callable[..., T], arguments: Sequence[tuple[Any, ...]]) -> list[T]:
        replies: list[Any] = [None] * self.size
        todo = iter(range(self.size))  # shared: each thread takes the next shard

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
        if error := next(filter(None, errors), None):
            raise error
        return replies


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
