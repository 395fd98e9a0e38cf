"""Keep the shards on Dask workers.

A shard is built on a worker and stays there, with its data and its HiGHS models; only the arguments and replies of
calls travel. Calls are deterministic, so a lost shard is rebuilt on another worker by replaying the calls made so far.
"""

from __future__ import annotations

import pickle
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, TypeVar

from pyomo_transship.control.monitor import Monitor, Stop
from pyomo_transship.control.settings.routing import RoutingSettings
from pyomo_transship.parallel.blas import serial_blas
from pyomo_transship.parallel.pools import Executor, Recipe, ShardPool, even_shard_count
from pyomo_transship.support.errors import InputError, SolveError

T = TypeVar("T")

_POLL_SECONDS = 0.1
"""How long to wait for the workers before looking at the clock again."""

_PATIENCE_SECONDS = 60

_REBUILDS = 5
"""A call that finds its shard gone this many times in a row is what kills the workers."""

_HELD: dict[tuple[str, int], _Resident] = {}
"""In a worker's process: its shards, by solve and position."""


class _Resident:
    """A shard on a worker, and how many of its calls it has served."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        self.served = 0
        self.reply: Any = None
        self.lock = threading.Lock()

    @cached_property
    def shard(self) -> Any:
        return self.recipe(None)


def _serve(key: tuple[str, int], recipe: Recipe | None, first: int, calls: list[bytes]) -> tuple[Any] | None:
    """Run the calls numbered from ``first``. Returns the last reply in a tuple, or None if the shard is not here."""
    if recipe is not None:
        _HELD[key] = _Resident(recipe)
    held = _HELD.get(key)
    if held is None or held.served < first:
        return None
    with held.lock, serial_blas():
        for call in calls[held.served - first :]:
            function, arguments = pickle.loads(call)
            try:
                held.reply = function(held.shard, *arguments)
            except Exception as error:  # it is the caller's to raise, and no fault of this worker
                held.reply = error
            held.served += 1
        return (held.reply,)


def _forget(solve: str) -> None:
    for key in [key for key in list(_HELD) if key[0] == solve]:
        del _HELD[key]


class Cluster(Executor):
    """The workers of a Dask client, which forget the shards afterwards."""

    is_local = False

    def __init__(self, monitor: Monitor, client: Any, settings: RoutingSettings) -> None:
        if not hasattr(client, "wait_for_workers"):
            raise InputError(
                f"client must be a dask.distributed.Client, not {type(client).__name__}. "
                'Dask comes with the dask extra: pip install ".[dask]" in a clone of the project.'
            )
        self.monitor, self.client, self._settings = monitor, client, settings

    @property
    def processes(self) -> int:
        return len(self.workers())

    def workers(self) -> dict[str, int]:
        """Return the workers' thread counts, as soon as there is a worker."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not (workers := self.client.nthreads()):
            self.monitor.check()
            if time.monotonic() > deadline:
                raise SolveError(f"The Dask cluster has had no worker for {_PATIENCE_SECONDS} seconds")
            time.sleep(_POLL_SECONDS)
        return dict(workers)

    def shard_count(self, numbers: int) -> int:
        by_size = even_shard_count(numbers, self._settings.cluster_shard_size, self._settings)
        return max(by_size, sum(self.workers().values()))

    @contextmanager
    def shard_pool(self, recipes: Sequence[Recipe]) -> Iterator[ShardPool]:
        pool = ClusterPool(self, recipes)
        try:
            with serial_blas():
                yield pool
        finally:
            with suppress(OSError):
                self.client.run(_forget, pool.name, on_error="ignore")


class ClusterPool(ShardPool):
    def __init__(self, cluster: Cluster, recipes: Sequence[Recipe]) -> None:
        self.size = len(recipes)
        self.name = uuid.uuid4().hex
        self._recipes = recipes
        self._monitor, self._client, self._workers = cluster.monitor, cluster.client, cluster.workers
        self._calls: list[list[bytes]] = [[] for _ in recipes]
        self._served = [0] * self.size
        self._homes = [""] * self.size

    def run(self, function: Callable[..., T], arguments: Sequence[tuple[Any, ...]]) -> list[T]:
        self._monitor.check()
        for calls, own in zip(self._calls, arguments, strict=True):
            calls.append(pickle.dumps((function, own), pickle.HIGHEST_PROTOCOL))
        replies: dict[int, Any] = {}
        for _ in range(_REBUILDS):
            futures = {index: self._submit(index) for index in range(self.size) if index not in replies}
            try:
                for index, future in futures.items():
                    if (answer := self._wait(future, self._homes[index])) is None:
                        self._homes[index], self._served[index] = "", 0
                    else:
                        replies[index], self._served[index] = answer[0], len(self._calls[index])
            except Stop:
                self._client.cancel(list(futures.values()))
                raise
            if len(replies) == self.size:
                break
        else:
            raise SolveError(f"Workers were lost {_REBUILDS} times over the same products; they may lack memory")
        ordered = [replies[index] for index in range(self.size)]
        for reply in ordered:
            if isinstance(reply, Exception):
                raise reply
        return ordered

    def _submit(self, index: int) -> Any:
        """Send a shard the calls that it has not served. One without a home goes to the least busy worker."""
        if not self._homes[index]:
            workers = self._workers()
            self._homes[index] = min(sorted(workers), key=lambda worker: self._homes.count(worker) / workers[worker])
        first = self._served[index]
        recipe = None if first else self._recipes[index]
        task = _Task((self.name, index), recipe, first, self._calls[index][first:])
        return self._client.submit(task, key=f"transship-{uuid.uuid4().hex}", workers=[self._homes[index]])

    def _wait(self, future: Any, home: str) -> tuple[Any] | None:
        """Return a task's answer, or None if its worker is lost. Dask itself would wait for that worker for ever.

        A thread fetches the answer, since a timeout of Dask's own cancels a transfer, and may break the next one.
        """
        from distributed import KilledWorker

        fetcher = ThreadPoolExecutor(1)
        answer = fetcher.submit(future.result)
        try:
            while not wait([answer], _POLL_SECONDS).done:
                self._monitor.check()
                if home not in self._client.nthreads():
                    return None
            return answer.result()
        except (KilledWorker, CancelledError):
            return None
        finally:
            if not answer.done():
                future.cancel()  # That ends the thread.
            fetcher.shutdown(wait=False)


class _Task:
    """A call of ``_serve`` whose arguments Dask does not look into."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __call__(self) -> tuple[Any] | None:
        return _serve(*self.arguments)
