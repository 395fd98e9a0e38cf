"""One run of HiGHS's MIP solver, which reports as it goes.

This file also runs as a script, in a process that can be killed. So it imports nothing of the package, and jobs and
reports are made of plain types. A report is (kind, bound, values), and any kind but "plan" and "bound" is the last.
"""

from __future__ import annotations

import math
import os
import pickle
import queue
import sys
import threading
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

_Model = highspy.HighsModelStatus
_ENDINGS = {
    _Model.kOptimal: "optimal",
    _Model.kInfeasible: "infeasible",
    _Model.kUnbounded: "undecided",
    _Model.kUnboundedOrInfeasible: "undecided",
    _Model.kSolutionLimit: "limit",
    _Model.kTimeLimit: "limit",
    _Model.kInterrupt: "limit",
}


def search(job: dict[str, Any], report: Callable[[Any], None], is_cancelled: Callable[[], bool]) -> None:
    """The calling thread must not have run HiGHS with another thread count."""
    highs, best = highspy.Highs(), -math.inf

    def on_plan(event: Any) -> None:
        report(("plan", -math.inf, np.array(event.data_out.mip_solution)))

    def on_poll(event: Any) -> None:
        nonlocal best
        bound = min(event.data_out.mip_dual_bound, event.data_out.mip_primal_bound)
        if best < bound < math.inf:
            best = bound
            report(("bound", bound, None))
        event.interrupt(is_cancelled())

    ending: tuple[str, float, Any] = ("failed", -math.inf, None)
    try:
        if _load(highs, job):
            highs.cbMipImprovingSolution.subscribe(on_plan)
            highs.cbMipInterrupt.subscribe(on_poll)
            highs.run()
            info, kind = highs.getInfo(), _ENDINGS.get(highs.getModelStatus(), "failed")
            has_plan = info.primal_solution_status != highspy.kSolutionStatusNone
            values = np.array(highs.getSolution().col_value) if has_plan else None
            ending = kind, info.mip_dual_bound if kind == "optimal" else best, values
    finally:
        highs.resetGlobalScheduler(True)  # despite its name, only this thread's
        report(ending)


def _load(highs: Any, job: dict[str, Any]) -> bool:
    options = {"output_flag": False, "threads": 1, **job["options"]}
    statuses = [highs.setOptionValue(name, value) for name, value in options.items()]
    sizes = len(job["cost"]), len(job["row_lower"]), len(job["data"])
    arrays = ("cost", "lower", "upper", "row_lower", "row_upper", "indptr", "indices", "data", "is_integer")
    form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), job["offset"]
    statuses.append(highs.passModel(*sizes, *form, *(job[name] for name in arrays)))
    if job["start"] is not None:
        highs.setSolution(sizes[0], np.arange(sizes[0], dtype=np.int32), job["start"])
    return highspy.HighsStatus.kError not in statuses


def _serve() -> None:
    """Take jobs from the standard input, and end as soon as that closes, as it does when the parent dies."""
    jobs: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
    reports = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what HiGHS prints must not get among the reports

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    def report(message: Any) -> None:
        pickle.dump(message, reports)
        reports.flush()

    threading.Thread(target=listen, daemon=True).start()
    while True:
        search(jobs.get(), report, lambda: False)


if __name__ == "__main__":
    _serve()
