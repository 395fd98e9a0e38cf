"""What the benchmarks on matrices share: one timed run of ours or of HiGHS, and the command around a table."""

from __future__ import annotations

import argparse
import math
import multiprocessing
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import highspy
import numpy as np
import pandas as pd

import pyomo_transship as pt
from benchmarks.hipo import Hipo
from pyomo_transship.control.monitor import Monitor
from pyomo_transship.driver.programs import solve_program
from pyomo_transship.engines.interface import Context
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.model.compiler.compiled import Compiled

AGREEMENT = 1e-7
OVERRUN = 25.0


class Run(NamedTuple):
    seconds: float
    is_finished: bool
    objective: float  # infinite without a plan
    bound: float

    @property
    def gap(self) -> float:
        return 1 - self.bound / self.objective if self.objective < math.inf else math.inf


def matrix(problem: pt.Problem) -> LinearProgram:
    """Of a problem that is wider than the paper's."""
    return Compiled(problem._model.network).program


def ours(program: LinearProgram, gap: float = 0.0, limit: float | None = None) -> Run:
    """From the matrix to the certified answer."""
    monitor = Monitor(gap, limit)
    solution = solve_program(program, "accelerated", "certificate", Context.of(monitor))
    objective = math.inf if solution.values is None else float(program.cost @ solution.values) + program.offset
    return Run(monitor.seconds, solution.status == "optimal", objective, solution.bound)


def highs(program: LinearProgram, limit: float, **options: str | float) -> Run:
    """Only ``run()`` is timed."""
    solver = _loaded(program, time_limit=limit, **options)
    started = time.perf_counter()
    solver.run()
    seconds, info = time.perf_counter() - started, solver.getInfo()
    has_plan = info.primal_solution_status == highspy.kSolutionStatusFeasible
    objective = info.objective_function_value if has_plan else math.inf
    is_finished = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return Run(seconds if is_finished else limit, is_finished, objective, info.mip_dual_bound)


def hipo(program: LinearProgram, limit: float) -> Run:
    with closing(Hipo(_as_passed(program), limit)) as solver:
        seconds, status, objective = solver.run()
    return Run(seconds, True, objective, objective) if status == "optimal" else Run(limit, False, math.inf, -math.inf)


def scip(program: LinearProgram, limit: float, gap: float) -> Run:
    """Only ``optimize()`` is timed."""
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    with TemporaryDirectory() as folder:
        _loaded(program).writeModel(f"{folder}/model.mps")
        model.readProblem(f"{folder}/model.mps")
    model.setParams({"limits/time": limit, "limits/gap": gap})
    started = time.perf_counter()
    model.optimize()
    seconds, is_finished = time.perf_counter() - started, model.getStatus() in ("optimal", "gaplimit")
    objective = model.getObjVal() if model.getNSols() else math.inf
    return Run(seconds if is_finished else limit, is_finished, objective, model.getDualbound())


def apart(solve: Callable[..., Run], program: LinearProgram, limit: float, *arguments: Any) -> Run:
    """In a process that is ended if the solver overruns its limit by far, as in a search for integers it may."""
    with multiprocessing.get_context("spawn").Pool(1) as process:
        try:
            return process.apply_async(solve, (program, limit, *arguments)).get(limit + OVERRUN)
        except multiprocessing.TimeoutError:
            return Run(limit, False, math.inf, -math.inf)


def _loaded(program: LinearProgram, **options: str | float) -> highspy.Highs:
    solver = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        if solver.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise SystemExit(f"HiGHS refused {name}={value!r}")
    solver.passModel(*_as_passed(program))
    return solver


def _as_passed(program: LinearProgram) -> tuple[Any, ...]:
    columns = program.entries.tocsc()
    is_integer = np.isin(np.arange(len(program.cost)), program.integers).astype(np.int32)
    limits = program.cost, program.lower, program.upper, program.row_lower, program.row_upper
    entries = columns.indptr, columns.indices, columns.data
    return (*columns.shape[::-1], columns.nnz, 1, 1, program.offset, *limits, *entries, is_integer)


def race_row(name: str, variables: int, seconds: float, peer: Run, setting: str) -> dict[str, Any]:
    """The columns that the overview reads."""
    peer_columns = {"highs_seconds": peer.seconds, "highs_finished": peer.is_finished, "setting": setting}
    return {"problem": name, "variables": variables, "seconds": seconds, **peer_columns}


def require_agreement(name: str, found: float, expected: float, share: float = AGREEMENT) -> None:
    if not math.isclose(found, expected, rel_tol=share):
        raise SystemExit(f"{name}: one objective is {found!r}, and the other {expected!r}")


def write_table(
    name: str, rows: Callable[[argparse.Namespace], Iterable[dict[str, Any]]], argv: Sequence[str] | None
) -> int:
    """Run a benchmark as a command. Its CSV is written again after each row."""
    parser = argparse.ArgumentParser(prog=f"python -m benchmarks.{name}", description=rows.__doc__)
    parser.add_argument("--quick", action="store_true", help="run only small problems")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="the folder of the public data sets")
    parser.add_argument("--out", type=Path, metavar="FOLDER", default=Path(__file__).parent / "results")
    options, table = parser.parse_args(argv), []
    options.out.mkdir(parents=True, exist_ok=True)
    for row in rows(options):
        print(*(f"{value:.3g}" if isinstance(value, float) else value for value in row.values()), sep=" | ", flush=True)
        table.append(row)
        pd.DataFrame(table).to_csv(options.out / f"{name}.csv", index=False)
    return 0
