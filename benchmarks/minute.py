"""Problems with integers that take long to prove: how near a limited time gets."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

import pyomo_transship as pt
from benchmarks.matrices import Run, apart, highs, matrix, ours, write_table
from benchmarks.measure import memory, restart_peak
from benchmarks.sites import generated, two_stage
from benchmarks.summary import figure
from pyomo_transship.forms.linear_program import LinearProgram

MINUTE, GAP = 60.0, 1e-4

BEST_KNOWN = {
    "fernandes/PSC1-C1-50": (722_178, "–"),
    "fernandes/PSC1-C2-50": (492_747, "–"),
    "fernandes/PSC1-C3-50": (2_688_951, "–"),
    "fernandes/PSC1-C4-50": (541_803, "–"),
    "fernandes/PSC1-C5-50": (2_775_499, "–"),
    "mauri/PSC1-C1-50-5": (1_923_801, "0% in 2,001 s"),
    "mauri/PSC1-C3-50-10": (25_662_998, "0.46%"),
    "mauri/PSC1-C4-100-10": (6_754_051, "27%"),
}
"""And the gap that Gonzalez and Schneider (2026) report for Gurobi 13, after up to an hour on 24 cores."""


def rows(options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """The gap after a minute, beside HiGHS's; and the time to a stated gap."""
    if options.quick:
        yield _row("whole-3x2x4x20", whole_units((3, 2, 4, 20)), GAP, MINUTE)[0]
        yield _row("single-3x2x4x20", single_sourcing((3, 2, 4, 20), 1.5), 1e-3, MINUTE)[0]
        return
    yield _row("whole-15x20x20x400", whole_units((15, 20, 20, 400)), GAP, MINUTE)[0]
    for ratio in (1.15, 1.05):
        yield _row(f"single-10x10x25x1500-capacity-{ratio}", single_sourcing((10, 10, 25, 1500), ratio), 1e-3, MINUTE)[
            0
        ]
    yield _row("design-20x50x60x1000", generated(pt.generate("design", 20, 50, 60, 1000)).program(), 5e-3, 2 * MINUTE)[
        0
    ]
    for name, (best, gurobi) in BEST_KNOWN.items() if options.data else ():
        program = two_stage(options.data / f"{name}.txt", has_products=name.startswith("mauri")).program()
        row, own = _row(name.replace("/", "-"), program, GAP, MINUTE)
        theirs = _gap(apart(highs, program, MINUTE))
        yield row | {"over_best_known": f"{own.objective / best - 1:.2%}", "HiGHS": theirs, "Gurobi": gurobi}


def whole_units(size: tuple[int, int, int, int]) -> LinearProgram:
    """The legs family, with weights from 0.5 to 2."""
    tables, weight = (
        pt.generate("legs", *size, capacity_ratio=1.15)._model.tables(),
        np.linspace(0.5, 2, size[1]).round(2),
    )
    tables["products"] = pd.DataFrame({"product": range(size[1]), "weight": weight, "whole": True})
    tables["hubs"]["capacity"] = np.ceil(tables["hubs"].capacity * weight.mean())
    return matrix(pt.Problem.from_tables(**tables))


def single_sourcing(size: tuple[int, int, int, int], capacity_ratio: float) -> LinearProgram:
    """The legs family, with one hub for each customer."""
    tables = pt.generate("legs", *size, capacity_ratio=capacity_ratio)._model.tables()
    customers = pd.DataFrame({"customer": tables["demand"].customer.unique(), "single_source": True})
    return matrix(pt.Problem.from_tables(**tables | {"customers": customers}))


def _row(name: str, program: LinearProgram, gap: float, limit: float) -> tuple[dict[str, Any], Run]:
    restart_peak()
    own = ours(program, gap, limit)
    row = {"problem": name, "seconds": own.seconds, "gap": _gap(own), "peak_MiB": memory("VmHWM")}
    return row | dict.fromkeys(["over_best_known", "HiGHS", "Gurobi"], "–"), own


def _gap(run: Run) -> str:
    return f"{figure(100 * max(round(run.gap, 6), 0))}%" if run.gap < 1 else "no plan or no bound"


def main(argv: Sequence[str] | None = None) -> int:
    return write_table("minute", rows, argv)


if __name__ == "__main__":
    sys.exit(main())
