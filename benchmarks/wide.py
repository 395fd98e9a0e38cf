"""The four wider families beside HiGHS's best setting, and through Pyomo beside ``highs``."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import pyomo.environ as pyo

import pyomo_transship as pt
from benchmarks.hipo import hipo_version
from benchmarks.matrices import Run, highs, hipo, matrix, ours, race_row, require_agreement, write_table
from benchmarks.plugin import timed_solve
from benchmarks.solvers import HIGHS_SETTINGS
from benchmarks.summary import Time
from pyomo_transship.forms.linear_program import LinearProgram

SIZES = {
    "lanes": (20, 40, 20, 400),
    "side": (20, 40, 20, 400),
    "echelons": (15, 25, 30, 400),
    "periods": (8, 15, 12, 150),
}
QUICK_SIZE = (4, 3, 6, 100)

FIRST_LIMIT = 90.0
PYOMO_LEAD = 10
"""Pyomo's ``highs`` gets this many times our time, on top of taking the model in."""


def rows(options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """Wider networks, from the matrix and through Pyomo."""
    for family, size in SIZES.items():
        size = QUICK_SIZE if options.quick else size
        problem = pt.generate(family, *size)
        yield race(f"{family}-{'x'.join(map(str, size))}", matrix(problem), pt.build_model(problem))


def race(name: str, program: LinearProgram, model: pyo.ConcreteModel) -> dict[str, Any]:
    """``model`` is the program in Pyomo. Our times are medians, so they leave out loading the compiled loops."""
    own = sorted(ours(program) for _ in range(3))[1]
    setting, best = best_highs(program)
    if best.is_finished:
        require_agreement(name, own.objective, best.objective)
    whole, plugin = _through_pyomo(name, model, own.objective)
    return race_row(name, len(program.cost), own.seconds, best, setting) | {
        "through_pyomo": whole,
        "pyomo_highs": plugin.text(),
        "speedup_there": plugin._replace(value=plugin.value / whole).text("×"),
    }


def settings() -> dict[str, Callable[[LinearProgram, float], Run]]:
    """HiGHS's ways to solve an LP within a time."""
    usual = {setting: partial(highs, **options) for setting, options in HIGHS_SETTINGS.items()}
    return {**usual, **({"HiPO": hipo} if hipo_version() else {})}


def best_highs(program: LinearProgram) -> tuple[str, Run]:
    """Each setting may take as long as the best so far."""
    name, best = "–", Run(FIRST_LIMIT, False, math.inf, -math.inf)
    for setting, solve in settings().items():
        run = solve(program, best.seconds)
        if run.is_finished and run.seconds < best.seconds:
            name, best = setting, run
    return name, best


def _through_pyomo(name: str, model: pyo.ConcreteModel, optimum: float) -> tuple[float, Time]:
    options = {"fallback": False}
    seconds, results = sorted(
        (timed_solve(model, "verkhovskii", options=options) for _ in range(3)), key=lambda run: run[0]
    )[1]
    require_agreement(name, results.problem.upper_bound, optimum)
    theirs, results = timed_solve(model, "highs", timelimit=PYOMO_LEAD * seconds)
    return seconds, Time(theirs, results is None or not pyo.check_optimal_termination(results))


def main(argv: Sequence[str] | None = None) -> int:
    return write_table("wide", rows, argv)


if __name__ == "__main__":
    sys.exit(main())
