"""HiGHS's MIP solver, under a clock that holds even where HiGHS overruns its own."""

from __future__ import annotations

import math
from collections.abc import Generator
from contextlib import suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from pyomo_transship.core.monitor import Monitor
from pyomo_transship.core.program import Program
from pyomo_transship.methods.highs.hosts import ProcessHost, ThreadHost
from pyomo_transship.methods.highs.units import MipUnits
from pyomo_transship.support.arrays import Floats

_SMALL = 4_000
"""Up to this many entries and columns, starting a process may take longer than the search, and HiGHS stops promptly."""

_WAKE_SECONDS = 0.05


class Report(NamedTuple):
    """What HiGHS says, unchecked. "undecided" is unbounded or infeasible, and "limit" one that the caller set."""

    kind: Literal["plan", "bound", "optimal", "infeasible", "undecided", "limit", "failed"]
    bound: float  # with the program's offset
    values: Floats | None


class MipSolver:
    """Runs one search at a time. Nothing of it outlives its ``with`` block."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._thread, self._process = ThreadHost(), ProcessHost()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.close()
        self._thread.close()

    def search(
        self,
        program: Program,
        start: Floats | None = None,
        gap: float = 0.0,
        abs_gap: float = 0.0,
        seconds: float = math.inf,
        **options: Any,
    ) -> Generator[Report, None, None]:
        """Plans and bounds as they come, and then how it ended. Closing the generator ends the search.

        ``start`` is a feasible plan, and the other keywords are HiGHS's options. Raises ``Stop`` as the monitor says.
        """
        self._monitor.check()
        units = MipUnits(program)
        if units.is_broken or not units.size:
            yield (
                Report("infeasible", math.inf, None)
                if units.is_broken
                else Report("optimal", units.offset, units.fixed)
            )
            return
        if not units.is_integer.any():  # HiGHS reports a bound only for a model with an integer
            for report in self.search(_with_spare_integer(program), None, gap, abs_gap, seconds, **options):
                yield report._replace(values=None if report.values is None else report.values[:-1])
            return
        options = {"mip_rel_gap": gap, "mip_abs_gap": abs_gap / units.cost_unit, **options}
        reports: SimpleQueue[Any] = SimpleQueue()
        host = self._start(units.job(start, options), reports, is_small=units.size <= _SMALL)
        deadline, is_running = self._monitor.seconds + seconds, True
        try:
            while is_running:
                self._monitor.check()
                if self._monitor.seconds > deadline and reports.empty():
                    yield Report("limit", -math.inf, None)
                    return
                try:
                    kind, bound, values = reports.get(timeout=_WAKE_SECONDS)
                except Empty:
                    continue
                is_running = kind in ("plan", "bound")
                if kind == "failed":
                    host.close()
                bound = math.inf if kind == "infeasible" else bound * units.cost_unit
                yield Report(kind, bound, None if values is None else units.values(values))
        finally:
            if is_running or host is self._thread:
                host.close()

    def _start(self, job: dict[str, Any], reports: SimpleQueue[Any], is_small: bool) -> ThreadHost | ProcessHost:
        if not is_small:
            with suppress(OSError):
                self._process.start(job, reports)
                return self._process
        job["options"]["time_limit"] = self._monitor.seconds_left + _WAKE_SECONDS * 2
        self._thread.start(job, reports)
        return self._thread


def _with_spare_integer(program: Program) -> Program:
    entries = program.entries.copy()
    entries.resize((entries.shape[0], entries.shape[1] + 1))
    cost, lower, upper = np.append(program.cost, 0), np.append(program.lower, 0), np.append(program.upper, 1)
    return replace(program, entries=entries, cost=cost, lower=lower, upper=upper, integers=np.array([len(cost) - 1]))
