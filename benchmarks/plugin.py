"""Time the whole ``solve(model)`` call of the plugin beside ``SolverFactory("highs")``, and write plugin.csv."""

from __future__ import annotations

import argparse
import math
import statistics
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyomo.environ as pyo
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError

import pyomo_transship as pt
from benchmarks.summary import figure
from pyomo_transship.certify.tolerances import AGREEMENT

HIGHS_SECONDS = 90
"""HiGHS's own time limit, on top of taking the model in. When it is reached, its time is a lower limit."""


class Case(NamedTuple):
    family: str
    shape: tuple[int, int, int, int]
    runs: int


SMALL = Case("routes", (2, 2, 5, 5), 41)
QUICK = (SMALL, Case("routes", (5, 4, 10, 50), 3), Case("legs", (10, 10, 10, 100), 3))
FULL = (
    SMALL,
    Case("routes", (10, 10, 10, 200), 3),
    Case("routes", (20, 10, 20, 250), 3),
    Case("legs", (20, 10, 20, 250), 3),
)


def main(argv: Sequence[str] | None = None) -> int:
    """Return 1 when the objectives disagree."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.plugin", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="run only small models")
    parser.add_argument("--out", type=Path, metavar="FOLDER", default=Path(__file__).parent / "results")
    options = parser.parse_args(argv)
    options.out.mkdir(parents=True, exist_ok=True)
    table = pd.DataFrame([_race(case) for case in (QUICK if options.quick else FULL)])
    table.to_csv(options.out / "plugin.csv", index=False)
    print(table.to_string(index=False))
    return int((table.objectives == "differ").any())


def _race(case: Case) -> dict[str, Any]:
    """Each run has a new solver, so none starts warm. Times are medians; a long run of ``highs`` is made once."""
    model = pt.build_model(pt.generate(case.family, *case.shape), form=case.family)
    ours, theirs = [], []
    for _ in range(case.runs):
        seconds, results = timed_solve(model, "verkhovskii", options={"verify": "certificate", "fallback": False})
        ours.append((seconds, results.timing_info["timer"].get_total_time("optimize")))
        if sum(theirs) < 5:
            seconds, reference = timed_solve(model, "highs", timelimit=HIGHS_SECONDS)
            theirs.append(seconds)
    whole, optimizing = map(statistics.median, zip(*ours, strict=True))
    highs = statistics.median(theirs)
    finished = reference is not None and pyo.check_optimal_termination(reference)
    agree = finished and math.isclose(results.problem.upper_bound, reference.problem.upper_bound, rel_tol=AGREEMENT)
    over = "" if finished else "> "
    return {
        "model": f"{case.family}-{'x'.join(map(str, case.shape))}",
        "variables": results.problem.number_of_variables,
        "seconds": whole,
        "of_which_solving": optimizing,
        "highs_seconds": f"{over}{figure(highs)}",
        "speedup": f"{over}{figure(highs / whole)}×",
        "objectives": "agree" if agree else "differ" if finished else "not compared",
    }


def timed_solve(model: pyo.ConcreteModel, solver: str, **keywords: Any) -> tuple[float, Any]:
    """The seconds of one call that loads its solution, and its results if it found a plan."""
    started = time.perf_counter()
    opened = pyo.SolverFactory(solver)
    try:
        results = opened.solve(model, **keywords)
    except NoFeasibleSolutionError:
        results = None
    return time.perf_counter() - started, results


if __name__ == "__main__":
    sys.exit(main())
