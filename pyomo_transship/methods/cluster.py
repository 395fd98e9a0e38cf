"""Keep the shards on Dask workers.

A shard is built on a worker and stays there, with its costs and its HiGHS models; only the arguments and replies of
calls travel. Calls are deterministic, so a lost shard is rebuilt on another worker by replaying the calls made so far.
"""

from __future__ import annotations

import itertools
import pickle
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from pyomo_transship.core.errors import InputError, SolveError
from pyomo_transship.core.monitor import Monitor, Stop
from pyomo_transship.core.network import Network
from pyomo_transship.methods.team import Shard, Team, serial_blas, split_products

T = TypeVar("T")

_POLL_SECONDS = 0.1
"""How long to wait for the workers before looking at the clock again."""

_REBUILDS = 5
"""A call that finds its shard gone this many times in a row is what kills the workers."""

_HELD: dict[tuple[str, int], _Held] = {}
"""In a worker's process: its shards, by solve and position."""


class _Held:
    """A shard on a worker, and how many of its calls it has served."""

    def __init__(self, network: Network) -> None:
        self.shard = Shard(network)
        self.served = 0
        self.reply: Any = None
        self.lock = threading.Lock()


def _serve(key: tuple[str, int], network: Network | None, first: int, calls: list[bytes]) -> tuple[str, Any] | None:
    """Run the calls numbered from ``first``. Returns this worker and the last reply, or None if the shard is not here."""
    from distributed import get_worker

    if network is not None:
        _HELD[key] = _Held(network)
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
        return get_worker().address, held.reply


def _forget(solve: str) -> None:
    for key in [key for key in list(_HELD) if key[0] == solve]:
        del _HELD[key]


class ClusterTeam(Team):
    def __init__(self, network: Network, monitor: Monitor, client: Any) -> None:
        self.network = network
        self.name = uuid.uuid4().hex
        self._monitor = monitor
        self._client = client
        self._turn = itertools.count()
        threads = sum(self._workers().values())
        self.ranges = split_products(network, at_least=threads, size=2**24)
        self._calls: list[list[bytes]] = [[] for _ in self.ranges]
        self._served = [0] * len(self.ranges)
        self._homes: list[str | None] = [None] * len(self.ranges)

    def run(self, function: Callable[..., T], arguments: Sequence[tuple[Any, ...]]) -> list[T]:
        self._monitor.check()
        for calls, own in zip(self._calls, arguments, strict=True):
            calls.append(pickle.dumps((function, own), pickle.HIGHEST_PROTOCOL))
        replies: dict[int, Any] = {}
        for _ in range(_REBUILDS):
            waiting = [index for index in range(len(self.ranges)) if index not in replies]
            workers = sorted(self._workers()) if any(self._homes[index] is None for index in waiting) else []
            answers = self._gather([self._submit(index, workers) for index in waiting])
            for index, answer in zip(waiting, answers, strict=True):
                self._homes[index] = None
                if answer is not None:
                    self._homes[index], replies[index] = answer
                    self._served[index] = len(self._calls[index])
            if len(replies) == len(self.ranges):
                break
        else:
            raise SolveError(f"Workers were lost {_REBUILDS} times over the same products; they may lack memory")
        ordered = [replies[index] for index in range(len(self.ranges))]
        for reply in ordered:
            if isinstance(reply, Exception):
                raise reply
        return ordered

    def _workers(self) -> dict[str, int]:
        """The workers' thread counts, as soon as there is a worker."""
        try:
            self._client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise SolveError("The Dask cluster has had no worker for a minute") from None
        return dict(self._client.nthreads())

    def _submit(self, index: int, workers: list[str]) -> Any:
        home, network, first = self._homes[index], None, self._served[index]
        if home is None:
            home, first = workers[next(self._turn) % len(workers)], 0
            network = self.network.take(self.ranges[index])
        # A loose restriction lets the task go elsewhere, and report its shard missing, when its worker has died.
        task = _Task((self.name, index), network, first, self._calls[index][first:])
        return self._client.submit(task, key=f"transship-{uuid.uuid4().hex}", workers=[home], allow_other_workers=True)

    def _gather(self, futures: list[Any]) -> list[Any]:
        from distributed import KilledWorker, wait

        try:
            while True:
                with suppress(TimeoutError):
                    wait(futures, timeout=_POLL_SECONDS)
                    return list(self._client.gather(futures))
                self._monitor.check()
        except KilledWorker:
            return [None if future.status == "error" else future.result() for future in futures]
        except Stop:
            self._client.cancel(futures)
            raise


class _Task:
    """A call of ``_serve`` whose arguments Dask does not look into."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __call__(self) -> tuple[str, Any] | None:
        return _serve(*self.arguments)


@contextmanager
def cluster_team(network: Network, monitor: Monitor, client: Any) -> Iterator[Team]:
    """A team on the workers of ``client``, which forget the shards afterwards."""
    if not hasattr(client, "wait_for_workers"):
        raise InputError(
            f"client must be a dask.distributed.Client, not {type(client).__name__}. "
            'Dask comes with the dask extra: pip install ".[dask]" in a clone of the project.'
        )
    team = ClusterTeam(network, monitor, client)
    try:
        with serial_blas():
            yield team
    finally:
        with suppress(OSError):
            client.run(_forget, team.name, on_error="ignore")
