"""Run HiGHS on whole models, and stream its reports under a time limit that holds even where HiGHS overruns its own.

This file computes nothing itself. A job is an LP, a MIP or a QP as plain arrays. It runs on a thread, or in a child
process that can be killed, and the caller hears of each incumbent, each dual bound and the final status.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Generator, Mapping
from queue import Empty, SimpleQueue
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from scipy import sparse

from pyomo_transship.control.monitor import Monitor, Stop
from pyomo_transship.engines.highs.hosts import ProcessHost, ThreadHost
from pyomo_transship.engines.highs.worker import PROGRESS
from pyomo_transship.engines.interface import UsersHighs
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Bools, Floats

_WAKE_SECONDS = 0.05
"""How often the waiting thread looks at the clock, and for Ctrl-C."""


class Report(NamedTuple):
    """What HiGHS says, unchecked.

    "undecided" is unbounded or infeasible. "limit" is the time or a cancellation, and "work_limit" a count of
    iterations, nodes or plans. ``text`` is a piece of the log, or in the last report how the run ended.
    """

    kind: Literal[
        "plan",
        "bound",
        "log",
        "optimal",
        "infeasible",
        "undecided",
        "limit",
        "work_limit",
        "objective_target",
        "failed",
    ]
    bound: float = -math.inf  # with the program's offset
    values: Floats | None = None
    duals: Floats | None = None
    is_basic: Bools | None = None  # [columns + rows]
    text: str = ""
    counts: Mapping[str, int] | None = None


def as_job(
    program: LinearProgram,
    options: dict[str, Any],
    start: Floats | None = None,
    hessian: sparse.csc_array | None = None,
) -> dict[str, Any]:
    """Write a program as the plain arrays that a run takes.

    ``start`` is a plan, and ``hessian`` the lower triangle of Q in an objective that has ``x @ Q @ x / 2`` added.
    """
    entries = program.entries
    is_integer = np.zeros(len(program.cost), np.int32)
    is_integer[program.integers] = 1
    return {
        "cost": program.cost,
        "offset": program.offset,
        "lower": program.lower,
        "upper": program.upper,
        "row_lower": program.row_lower,
        "row_upper": program.row_upper,
        "indptr": entries.indptr.astype(np.int32),
        "indices": entries.indices.astype(np.int32),
        "data": entries.data,
        "is_integer": is_integer,
        "hessian": None if hessian is None else (hessian.indptr, hessian.indices, hessian.data),
        "start": start,
        "options": options,
    }


class Session:
    """Runs one job at a time. No thread or process of it outlives its ``with`` block."""

    def __init__(self, monitor: Monitor, users: UsersHighs | None = None) -> None:
        self._monitor, self._users = monitor, users
        self._thread, self._process = ThreadHost(), ProcessHost()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.close()
        self._thread.close()

    def run(
        self, job: dict[str, Any], in_process: bool, seconds: float = math.inf, cost_unit: float = 1.0
    ) -> Generator[Report, None, None]:
        """Yield plans and bounds as they come, and then how the run ended. Closing the generator ends the run.

        A job that runs ``in_process`` can be killed at once, but starting the process takes about 0.15 s.

        Raises:
            Stop: as the monitor says, and after a last report that a limit among the user's options brought about.
        """
        monitor = self._monitor
        monitor.check()
        reports: SimpleQueue[dict[str, Any]] = SimpleQueue()
        host = self._start(self._as_asked(job, cost_unit), reports, in_process, seconds)
        deadline = monitor.seconds + seconds
        report = Report("bound")
        try:
            while report.kind in PROGRESS:
                monitor.check()
                if monitor.seconds > deadline and reports.empty():
                    yield Report("limit")
                    return
                try:
                    report = Report(**reports.get(timeout=_WAKE_SECONDS))
                except Empty:
                    continue
                if report.kind == "failed":
                    host.close()
                self._tell_user(report)
                if report.kind != "log":
                    yield report
        finally:
            if report.kind in PROGRESS or host is self._thread:
                host.close()
        if self._users is not None and report.kind in ("work_limit", "objective_target"):
            monitor.reason = monitor.reason or report.kind
            raise Stop

    def _as_asked(self, job: dict[str, Any], cost_unit: float) -> dict[str, Any]:
        """Add the user's options. The job's own win, since they are those of a second, stricter attempt."""
        if self._users is None:
            return {**job, "options": {"threads": 1, **job["options"]}, "is_logged": False}
        options = {**self._users.options, **job["options"]}
        if "objective_target" in options:
            options["objective_target"] /= cost_unit
        return {**job, "options": options, "is_logged": True}

    def _start(
        self, job: dict[str, Any], reports: SimpleQueue[Any], in_process: bool, seconds: float
    ) -> ThreadHost | ProcessHost:
        if in_process:
            try:
                self._process.start(job, reports)
            except OSError as error:
                logging.getLogger(__name__).info("HiGHS runs on a thread, since no process starts: %s", error)
            else:
                return self._process
        job["options"]["time_limit"] = min(self._monitor.seconds_left, seconds) + 2 * _WAKE_SECONDS
        self._thread.start(job, reports)
        return self._thread

    def _tell_user(self, report: Report) -> None:
        users = self._users
        if users is None:
            return
        if report.kind == "log" and users.relay is not None:
            users.relay(report.text)
        if report.counts is not None:
            users.counts.update({name: max(count, 0) for name, count in report.counts.items()})
