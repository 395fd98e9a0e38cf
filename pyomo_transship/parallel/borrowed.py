"""Run independent calls on shards through a user's ``concurrent.futures`` executor.

Such an executor gives a task to any of its workers. So each process keeps the shards that it has built for the newest
pool, and a call that finds its shard missing is sent again with the recipe.
"""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.parallel.blas import serial_blas
from pyomo_transship.parallel.pools import Recipe, ShardPool, Threads

T = TypeVar("T")

_POLL_SECONDS = 0.1
"""How long to wait for the workers before looking at the clock again."""

_KEPT: dict[str, dict[int, Any]] = {}
"""In a worker's process: the shards of the newest pool, by their positions."""


@dataclass(frozen=True)
class Borrowed(Threads):
    """Threads for all other work, and the user's executor for shards whose calls are independent."""

    executor: futures.Executor = field(kw_only=True)

    @contextmanager
    def independent_pool(self, recipes: Sequence[Recipe]) -> Iterator[ShardPool]:
        pool = _BorrowedPool(self.executor, recipes, self.monitor)
        try:
            yield pool
        finally:
            _KEPT.pop(pool.name, None)  # The workers may be threads of this process.


class _BorrowedPool(ShardPool):
    def __init__(self, executor: futures.Executor, recipes: Sequence[Recipe], monitor: Monitor) -> None:
        self.size, self.name = len(recipes), uuid.uuid4().hex
        self._executor, self._recipes, self._monitor = executor, recipes, monitor

    def run(self, function: Callable[..., T], arguments: Sequence[tuple[Any, ...]]) -> list[T]:
        def submit(index: int, recipe: Recipe | None) -> futures.Future[tuple[T] | None]:
            return self._executor.submit(_call, self.name, index, recipe, function, arguments[index])

        waiting, replies = {submit(index, None): index for index in range(self.size)}, {}
        try:
            while waiting:
                self._monitor.check()
                for future in futures.wait(waiting, _POLL_SECONDS, futures.FIRST_COMPLETED).done:
                    index = waiting.pop(future)
                    if (reply := future.result()) is None:
                        waiting[submit(index, self._recipes[index])] = index
                    else:
                        replies[index] = reply[0]
        finally:
            for future in waiting:
                future.cancel()
        return [replies[index] for index in range(self.size)]


def _call(pool: str, index: int, recipe: Recipe | None, function: Callable[..., T], arguments: Any) -> tuple[T] | None:
    """Return the reply in a tuple, or None if the shard is not here and there is no recipe."""
    if pool not in _KEPT:
        for older in [name for name in list(_KEPT) if name != pool]:
            _KEPT.pop(older, None)
    shards = _KEPT.setdefault(pool, {})
    if index not in shards:
        if recipe is None:
            return None
        shards[index] = recipe(None)
    with serial_blas():
        return (function(shards[index], *arguments),)
