"""Time the whole ``solve(model)`` call beside ``highs``, on public models, most of which the plugin passes to HiGHS."""

from __future__ import annotations

import argparse
import bz2
import math
import sys
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from scipy import sparse

import pyomo_transship as pt
from benchmarks.matrices import write_table
from benchmarks.models import as_model, public_model
from benchmarks.plugin import timed_solve
from pyomo_transship.forms.linear_program import LinearProgram

SECONDS = 20
"""The time limit of both solvers, for a model whose optimum is not known."""

_MOST_RUNS, _SECONDS_OF_RUNS = 9, 3


def rows(options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """Each time is the least of several runs, taken in turns."""
    if options.data is None:
        print("--data names no folder, so there are no models to time", file=sys.stderr)
        return
    for path in sorted((options.data / "models").glob("*.npz"))[: 9 if options.quick else None]:
        model, optimum = public_model(path)
        yield from _race(f"model {path.stem}", model, {} if math.isfinite(optimum) else {"timelimit": SECONDS})
    for path in sorted((options.data / "lp").glob("*.mps.bz2"))[: 1 if options.quick else None]:
        yield from _race(path.name.partition(".")[0], as_model(netlib_program(path)), {})


def netlib_program(path: Path) -> LinearProgram:
    """Read an MPS file that is compressed with bzip2."""
    highs = highspy.Highs()
    highs.silent()
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / "model.mps"
        plain.write_bytes(bz2.decompress(path.read_bytes()))
        highs.readModel(str(plain))
    lp = highs.getLp()
    matrix = lp.a_matrix_
    entries = sparse.csc_array((matrix.value_, matrix.index_, matrix.start_), (lp.num_row_, lp.num_col_)).tocsr()
    sides, bounds = np.array([lp.row_lower_, lp.row_upper_]), np.array([lp.col_lower_, lp.col_upper_])
    return LinearProgram(entries, *sides, np.array(lp.col_cost_), lp.offset_, *bounds)


def _race(name: str, model: pyo.ConcreteModel, limit: dict[str, float]) -> Iterator[dict[str, Any]]:
    ours, theirs = [], []
    while len(ours) < (1 if limit else _MOST_RUNS) and (sum(theirs) < _SECONDS_OF_RUNS or len(ours) < 2):
        with warnings.catch_warnings(action="ignore", category=pt.FallbackWarning):
            seconds, results = timed_solve(model, "verkhovskii", **limit)
        ours.append(seconds)
        seconds, reference = timed_solve(model, "highs", **limit)
        theirs.append(seconds)
    yield {
        "model": name,
        "variables": results.problem.number_of_variables,
        "seconds": min(ours),
        "highs_seconds": min(theirs),
        "ratio": min(ours) / min(theirs),
        "method": results.solver.method,
        "verified": results.solver.verified,
        "lower_bound": results.problem.lower_bound,
        "upper_bound": results.problem.upper_bound,
        "highs_lower_bound": reference.problem.lower_bound,
        "highs_upper_bound": reference.problem.upper_bound,
    }


def main(argv: Sequence[str] | None = None) -> int:
    return write_table("fallback", rows, argv)


if __name__ == "__main__":
    sys.exit(main())
