"""Public Pyomo models and road graphs with default options, beside ``highs``: whether we are ever the slow choice."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

import pyomo_transship as pt
from benchmarks.matrices import Run, race_row, require_agreement, write_table
from benchmarks.models import GRAPH_OPTIMA, graph_model, public_model
from benchmarks.plugin import timed_solve

INTEGER_GAP = 1e-4
LARGE_GRAPH = "planar100"
"""With a variable per commodity it has 577,000, so it is written by origin alone."""


def rows(options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """Of each group of small models, the one on which we lose most."""
    if options.data is None or options.quick:
        return
    paths = sorted((options.data / "models").glob("*.npz"))[:40]
    _race("a first model, to load the code", *public_model(paths[0]))
    for kind, has_integers in (("continuous", False), ("integer", True)):
        group = [path for path in paths if np.load(path)["integer"].any() == has_integers]
        races = [_race(path.stem, *public_model(path), INTEGER_GAP if has_integers else 1e-7) for path in group]
        worst = max(races, key=lambda race: race["seconds"] - 2 * race["highs_seconds"])
        yield worst | {"problem": f"the worst of {len(group)} {kind} models"}
    for name, optimum in GRAPH_OPTIMA.items():
        by_origin = name == LARGE_GRAPH
        model = graph_model(options.data / "multicommodity" / name, by_origin)
        yield _race(name + ", by origin" * by_origin, model, optimum)


def _race(name: str, model: pyo.ConcreteModel, optimum: float, share: float = 1e-7) -> dict[str, Any]:
    with warnings.catch_warnings(action="ignore", category=pt.FallbackWarning):
        seconds, results = timed_solve(model, "verkhovskii")
    require_agreement(name, pyo.value(model.total), optimum, share)
    theirs = timed_solve(model, "highs")[0]
    size, method = results.problem.number_of_variables, results.solver.method
    row = race_row(name, size, seconds, Run(theirs, True, optimum, optimum), "Pyomo's highs, as a whole call")
    return row | {"method": method}


def main(argv: Sequence[str] | None = None) -> int:
    return write_table("public", rows, argv)


if __name__ == "__main__":
    sys.exit(main())
