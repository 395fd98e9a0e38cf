"""Choosing sites, beside HiGHS on the weak and on the strong formulation, and on some problems beside SCIP."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from typing import Any

import pandas as pd

import pyomo_transship as pt
from benchmarks.matrices import Run, apart, highs, ours, race_row, require_agreement, scip, write_table
from benchmarks.sites import Sites, generated, orlib
from benchmarks.summary import figure

GAP = 1e-4
SIZE, QUICK_SIZE = (10, 10, 30, 300), (3, 2, 8, 60)

PUBLIC_LEAD, GENERATED_LEAD, LEAST_SECONDS = 21, 51, 10.0
"""A peer is stopped when it has taken so many times our time, but not before so many seconds."""

WITH_SCIP = ("cap41", "cap124", "capa-8000", "design-10x10x30x300-seed-2")


def rows(options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """The time to a proof within 0.01%."""
    size = QUICK_SIZE if options.quick else SIZE
    ours(generated(pt.generate("design", *QUICK_SIZE)).program(), GAP)
    if options.data is not None and not options.quick:
        for file, capacity, optimum in pd.read_csv(options.data / "orlib" / "optima.csv").itertuples(index=False):
            name = file.removesuffix(".txt") + (f"-{capacity:.0f}" if pd.notna(capacity) else "")
            yield _race(name, orlib(options.data / "orlib" / file, capacity), PUBLIC_LEAD, optimum)
    for seed in range(1 if options.quick else 3):
        name = f"design-{'x'.join(map(str, size))}-seed-{seed}"
        yield _race(name, generated(pt.generate("design", *size, seed=seed)), GENERATED_LEAD)


def _race(name: str, sites: Sites, lead: float, optimum: float | None = None) -> dict[str, Any]:
    """The weak formulation has as long as the strong one took."""
    program = sites.program()
    own = sorted(ours(program, GAP) for _ in range(3))[1]
    limit, strong = max(lead * own.seconds, LEAST_SECONDS), sites.program(is_strong=True)
    runs = {"strong": highs(strong, limit)}
    runs["weak"] = highs(program, runs["strong"].seconds)
    better = min(
        runs,
        key=lambda formulation: (not runs[formulation].is_finished, runs[formulation].seconds, runs[formulation].gap),
    )
    best = runs[better]
    if name in WITH_SCIP and find_spec("pyscipopt"):
        runs["scip_strong"] = apart(scip, strong, limit, GAP)
    for expected in (optimum, *(run.objective for run in runs.values() if run.is_finished)):
        if expected is not None:
            require_agreement(name, own.objective, expected, GAP)
    setting = f"{better} formulation" + ("" if best.is_finished else f", {_left(best)}")
    return race_row(name, len(program.cost), own.seconds, best, setting) | {key: told(run) for key, run in runs.items()}


def _left(run: Run) -> str:
    return f"{run.gap:.2%} left" if run.gap < 1 else "no plan or no bound"


def told(run: Run) -> str:
    return figure(run.seconds) if run.is_finished else f"> {figure(run.seconds)}, {_left(run)}"


def main(argv: Sequence[str] | None = None) -> int:
    return write_table("design", rows, argv)


if __name__ == "__main__":
    sys.exit(main())
