"""Time one solver on one problem, in a process of its own that is ended when its time is up."""

from __future__ import annotations

import ctypes
import gc
import multiprocessing
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

import pyomo_transship as pt
from benchmarks.cases import Case
from benchmarks.solvers import WARM, Answer, Solver

SETUP_LIMIT = 300.0
"""Seconds for building the problem and the solver's model, off the clock."""

MIB = 2**20


def measure(case: Case, solver: Solver, limit: float) -> Answer:
    """The median run. A first run that passes ``limit`` has the status "time-out", and the limit as its seconds."""
    # A fork server spares each process the imports, and unlike a plain fork it passes on nothing else.
    can_fork = "forkserver" in multiprocessing.get_all_start_methods()
    context = multiprocessing.get_context("forkserver") if can_fork else multiprocessing.get_context("spawn")
    if can_fork:
        context.set_forkserver_preload([__name__, "pyomo.environ"])
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_work, args=(case, solver, sender))
    process.start()
    sender.close()
    facts: Answer = {}
    try:
        for patience, is_timed in ((SETUP_LIMIT, False), (limit, True), (SETUP_LIMIT + 5 * limit, False)):
            if not receiver.poll(patience):
                late = {"status": "time-out", "seconds": limit} if is_timed else {"status": "error", "note": "it hung"}
                return facts | late
            facts |= receiver.recv()
            if "status" in facts:
                break
        return facts
    except EOFError:
        process.join()
        return facts | {"status": "error", "note": f"the process died with exit code {process.exitcode}"}
    finally:
        process.kill()
        process.join()
        receiver.close()


def describe(problem: pt.Problem) -> Answer:
    """The form and the size. ``variables`` are those of the smallest LP, so legs count as legs."""
    network = problem._model.four_index
    arrays = [array for array in (problem.cost, problem.inbound, problem.outbound) if array is not None]
    return {
        "form": ("listed", "routes", "legs")[len(arrays)],
        **dict(zip(("plants", "products", "hubs", "customers"), problem.shape, strict=True)),
        "routes": network.costs.count_routes(),
        "variables": network.count_variables(),
        "cost_mib": sum(array.nbytes for array in arrays or network.costs.routes()) / MIB,
    }


def _work(case: Case, solver: Solver, parent: Connection) -> None:
    try:
        parent.send(_time(case, solver, parent.send))
    except ModuleNotFoundError as error:
        parent.send({"status": "skipped", "note": f"{error.name} is not installed"})
    except Exception as error:
        parent.send({"status": "error", "note": f"{type(error).__name__}: {error}"})


def _time(case: Case, solver: Solver, tell: Callable[[Answer], None]) -> Answer:
    """Warm up on a tiny problem, then run. The parent is told when the first run starts and when it ends."""
    problem = case.build()
    facts = describe(problem)
    tiny = pt.generate("legs" if facts["form"] == "legs" else "routes", 3, min(facts["products"], 2), 3, 10)
    warming = solver.runs(tiny)
    next(warming).solve()
    del warming
    runs = (
        solver.runs(problem, earlier=case.earlier()) if solver.name == WARM and case.earlier else solver.runs(problem)
    )
    answers: list[Answer] = []
    resident = restart_peak()
    while not answers or len(answers) < _repeats(answers[0]["seconds"]):
        run = next(runs)
        if not answers:
            tell(facts)
        started = time.perf_counter()
        outcome = run.solve()
        seconds = time.perf_counter() - started
        if not answers:
            peak = memory("VmHWM")
            tell({"peak_mib": peak, "extra_mib": peak - resident})
        answers.append({"seconds": seconds, **run.read(outcome)})
        del run, outcome
    return sorted(answers, key=lambda answer: answer["seconds"])[len(answers) // 2] | {"runs": len(answers)}


def _repeats(seconds: float) -> int:
    return 5 if seconds < 0.1 else 3 if seconds < 1.5 else 1


def restart_peak() -> float:
    """Return freed memory, so that a solver cannot reuse it unseen, and forget the peak so far. Gives MiB in use."""
    gc.collect()
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
    return memory("VmRSS")


def memory(field: str) -> float:
    """MiB, from Linux's account of this process; NaN on other systems."""
    with suppress(OSError):
        for line in Path("/proc/self/status").read_text().splitlines():
            if line.startswith(field):
                return int(line.split()[1]) * 1024 / MIB
    return float("nan")
