"""How the time and the memory grow with the products, or with the futures."""

import argparse
import math
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import pandas as pd

import pyomo_transship as pt
from benchmarks import companies, wide
from benchmarks.matrices import matrix, ours, write_table
from benchmarks.measure import memory, restart_peak
from benchmarks.summary import Time
from pyomo_transship.forms.linear_program import LinearProgram

LEAD = 16
"""HiGHS gets so many times our time."""


def rows(options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """Each family with one axis longer. HiGHS runs with the setting that was its best at the usual size."""
    raced = options.out / "companies.csv"
    best = {} if options.quick or not raced.exists() else pd.read_csv(raced).set_index("problem")["setting"].to_dict()
    for family, size in list((companies.SIZES | wide.SIZES).items())[-1 if options.quick else 0 :]:
        size = wide.QUICK_SIZE if options.quick else size
        axis, name = (4, "futures") if family == "futures" else (1, "products")
        factor = 4 if family in companies.SIZES else 10
        larger = (*size[:axis], factor * size[axis], *size[axis + 1 :])
        (base_seconds, base_mib), (seconds, mib) = _apart(family, size, 3), _apart(family, larger, 2)
        speedup = "–"
        if setting := best.get(f"{family}-{'x'.join(map(str, size))}"):
            theirs = wide.settings()[setting](_program(family, larger), LEAD * seconds)
            speedup = Time(theirs.seconds / seconds, not theirs.is_finished).text("×")
        yield {
            "family": family,
            "with": f"{factor}× the {name}",
            "seconds": seconds,
            "times_the_time": seconds / base_seconds,
            "extra_MiB": mib,
            "times_the_memory": mib / base_mib if base_mib else math.nan,
            "speedup": speedup,
        }


def _program(family: str, size: tuple[int, ...]) -> LinearProgram:
    return companies.program_of(family, size) if family in companies.SIZES else matrix(pt.generate(family, *size))


def _apart(*arguments: Any) -> tuple[float, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_measure, *arguments).result()


def _measure(family: str, size: tuple[int, ...], runs: int) -> tuple[float, float]:
    """The least seconds, and the most memory beyond the matrix's."""
    if size != wide.QUICK_SIZE:
        ours(_program("futures", (4, 6, 20, 150, 5)))
    program = _program(family, size)
    resident, times = restart_peak(), [ours(program)]
    extra = memory("VmHWM") - resident
    times += [ours(program) for _ in range(runs - 1)]
    if not all(run.is_finished for run in times):
        raise SystemExit(f"{family} {size} has no optimum")
    return min(times).seconds, extra


def main(argv: Sequence[str] | None = None) -> int:
    return write_table("scaling", rows, argv)


if __name__ == "__main__":
    sys.exit(main())
