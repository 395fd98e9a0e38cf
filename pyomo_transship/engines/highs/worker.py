"""One run of HiGHS on a whole model, linear, integer or quadratic, which reports as it goes.

This file also runs as a script, in a process that can be killed. So it imports nothing of the package, and jobs and
reports are made of plain types. ``session.as_job`` makes a job, and a report is a dict of the fields of
``session.Report``.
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

PROGRESS = ("plan", "bound", "log")
"""The kinds of report after which more follow."""

_Model = highspy.HighsModelStatus
_ENDINGS = {
    _Model.kOptimal: "optimal",
    _Model.kInfeasible: "infeasible",
    _Model.kUnbounded: "undecided",
    _Model.kUnboundedOrInfeasible: "undecided",
    _Model.kTimeLimit: "limit",
    _Model.kInterrupt: "limit",
    _Model.kHighsInterrupt: "limit",
    _Model.kIterationLimit: "work_limit",
    _Model.kSolutionLimit: "work_limit",
    _Model.kObjectiveTarget: "objective_target",
    _Model.kObjectiveBound: "objective_target",
}
"""An unbounded model is "undecided", since the driver proves that itself. Every other status is a failure, which is
reported with HiGHS's name for it."""

_COUNTS = (
    "simplex_iteration_count",
    "ipm_iteration_count",
    "pdlp_iteration_count",
    "qp_iteration_count",
    "mip_node_count",
)


class _Refused(Exception):
    """HiGHS returned an error in place of doing what it was asked."""


def run(job: dict[str, Any], report: Callable[[dict[str, Any]], None], is_cancelled: Callable[[], bool]) -> None:
    """Run a job to its last report. The calling thread must not have run HiGHS with another thread count."""
    highs = highspy.Highs()
    ending: dict[str, Any] = {"kind": "failed", "text": "an error"}
    try:
        _configure(highs, job, report)
        _load(highs, job)
        is_integer = bool(job["is_integer"].any())
        root_rounds = job.get("root_rounds", math.inf)
        ending = _search(highs, report, is_cancelled, root_rounds) if is_integer else _solve(highs, is_cancelled)
    except _Refused as refusal:
        ending = {"kind": "failed", "text": str(refusal)}
    except MemoryError:
        ending = {"kind": "failed", "text": "too little memory"}
    finally:
        highs.resetGlobalScheduler(True)  # Despite its name, this ends only the calling thread's scheduler.
        report(ending)


def _configure(highs: Any, job: dict[str, Any], report: Callable[[dict[str, Any]], None]) -> None:
    options = {"log_to_console": False, "output_flag": job["is_logged"], **job["options"]}
    for name, value in options.items():
        _require(highs.setOptionValue(name, value), f"the option {name}")
    if job["is_logged"]:
        highs.cbLogging.subscribe(lambda event: report({"kind": "log", "text": event.message}))


def _load(highs: Any, job: dict[str, Any]) -> None:
    columns = len(job["cost"])
    sizes = columns, len(job["row_lower"]), len(job["data"])
    form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), job["offset"]
    arrays = ("cost", "lower", "upper", "row_lower", "row_upper", "indptr", "indices", "data", "is_integer")
    _require(highs.passModel(*sizes, *form, *(job[name] for name in arrays)), "the model")
    if job["hessian"] is not None:
        starts, rows, entries = job["hessian"]
        triangular = int(highspy.HessianFormat.kTriangular)
        _require(highs.passHessian(columns, len(entries), triangular, starts, rows, entries), "the quadratic terms")
    if job["start"] is not None:
        # A start is only a hint, so HiGHS may refuse it.
        highs.setSolution(columns, np.arange(columns, dtype=np.int32), job["start"])


def _search(
    highs: Any, report: Callable[[dict[str, Any]], None], is_cancelled: Callable[[], bool], root_rounds: float
) -> dict[str, Any]:
    """Run branch and bound, and report each better plan and bound.

    HiGHS *polls* for an interrupt about once in each round of cuts or dive. The search ends as at a limit after
    ``root_rounds`` polls at the root.
    """
    best_bound = -math.inf
    root_polls = 0

    def on_plan(event: Any) -> None:
        report({"kind": "plan", "values": np.array(event.data_out.mip_solution)})

    def on_poll(event: Any) -> None:
        nonlocal best_bound, root_polls
        if event.data_out.mip_node_count == 0:
            root_polls += 1
        bound = min(event.data_out.mip_dual_bound, event.data_out.mip_primal_bound)
        if best_bound < bound < math.inf:
            best_bound = bound
            report({"kind": "bound", "bound": bound})
        event.interrupt(root_polls > root_rounds or is_cancelled())

    highs.cbMipImprovingSolution.subscribe(on_plan)
    highs.cbMipInterrupt.subscribe(on_poll)
    ending = _ending(highs, highs.run())
    final_bounds = {"optimal": highs.getInfo().mip_dual_bound, "infeasible": math.inf}
    return {**ending, "bound": final_bounds.get(ending["kind"], best_bound)}


def _solve(highs: Any, is_cancelled: Callable[[], bool]) -> dict[str, Any]:
    """Solve a continuous model. HiGHS's quadratic solver asks no callback, so only its time limit stops it."""
    for hook in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbPdlpInterrupt):
        hook.subscribe(lambda event: event.interrupt(is_cancelled()))
    ending = _ending(highs, highs.run())
    if ending["kind"] == "optimal":
        ending["duals"] = np.array(highs.getSolution().row_dual)
        if highs.getInfo().basis_validity and not highs.getHessianNumNz():
            basis = highs.getBasis()
            statuses = np.fromiter(map(int, basis.col_status + basis.row_status), np.int8)
            ending["is_basic"] = statuses == int(highspy.HighsBasisStatus.kBasic)
    return ending


def _ending(highs: Any, run_status: Any) -> dict[str, Any]:
    status, info = highs.getModelStatus(), highs.getInfo()
    kind = "failed" if run_status == highspy.HighsStatus.kError else _ENDINGS.get(status, "failed")
    has_values = kind != "failed" and info.primal_solution_status != highspy.kSolutionStatusNone
    return {
        "kind": kind,
        "text": f"the status '{highs.modelStatusToString(status)}'",
        "values": np.array(highs.getSolution().col_value) if has_values else None,
        "counts": {name: getattr(info, name) for name in _COUNTS},
    }


def _require(status: Any, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise _Refused(f"a refusal of {what}")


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
        reports.write(pickle.dumps(message))  # in one write, since HiGHS may report from several threads
        reports.flush()

    threading.Thread(target=listen, daemon=True).start()
    while True:
        run(jobs.get(), report, lambda: False)


if __name__ == "__main__":
    _serve()
