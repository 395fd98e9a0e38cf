"""Choosing sites, beside HiGHS on the weak and on the strong formulation."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

import pyomo_transship as pt
from benchmarks.matrices import Run, highs, ours, require_agreement, write_table
from benchmarks.sites import Sites, generated, orlib
from benchmarks.summary import Time, figure

GAP = 1e-4
SIZE, QUICK_SIZE = (10, 10, 30, 300), (3, 2, 8, 60)

LEAD, MOST_SECONDS = 20, 40.0
"""HiGHS is stopped when it has taken this many times our time, or this long."""


def rows(options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """The time to a proof within 0.01%."""
    size = QUICK_SIZE if options.quick else SIZE
    ours(generated(pt.generate("design", *QUICK_SIZE)).program(), GAP)
    if options.data is not None and not options.quick:
        for file, capacity, optimum in pd.read_csv(options.data / "orlib" / "optima.csv").itertuples(index=False):
            sites, name = orlib(options.data / "orlib" / file, capacity), file.removesuffix(".txt")
            if pd.notna(capacity):
                yield _race(f"{name}, capacity {capacity:,.0f}", sites, optimum)
            elif (row := _race(name, sites, optimum))["problem"] in ("cap41", "cap124"):
                yield row
    for seed in range(1 if options.quick else 3):
        name = f"design {' × '.join(map(str, size))}, seed {seed}"
        yield _race(name, generated(pt.generate("design", *size, seed=seed)))


def _race(name: str, sites: Sites, optimum: float | None = None) -> dict[str, Any]:
    own = ours(sites.program(), GAP)
    limit = max(min(LEAD * own.seconds, MOST_SECONDS), 2.0)
    weak, strong = (highs(sites.program(is_strong), limit) for is_strong in (False, True))
    for expected in (optimum, *(run.objective for run in (weak, strong) if run.is_finished)):
        if expected is not None:
            require_agreement(name, own.objective, expected, GAP)
    best = min(weak, strong)
    speedup = Time(best.seconds / own.seconds, not best.is_finished).text("×")
    return {
        "problem": name,
        "seconds": own.seconds,
        "highs_weak": _told(weak),
        "highs_strong": _told(strong),
        "speedup": speedup,
    }


def _told(run: Run) -> str:
    left = f"{run.gap:.2%} left" if run.gap < 1 else "no plan or no bound"
    return figure(run.seconds) if run.is_finished else f"> {figure(run.seconds)}, {left}"


def main(argv: Sequence[str] | None = None) -> int:
    return write_table("design", rows, argv)


if __name__ == "__main__":
    sys.exit(main())
