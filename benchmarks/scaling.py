"""How the time and the memory of the wider families grow."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import pyomo_transship as pt
from benchmarks.matrices import matrix, ours, write_table
from benchmarks.measure import memory, restart_peak
from benchmarks.wide import QUICK_SIZE, SIZES

PERIODS = 12


def rows(options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """Each family at its usual size, and with one axis longer."""
    for family, size in list(SIZES.items())[-1 if options.quick else 0 :]:
        m, n, r, s = size = QUICK_SIZE if options.quick else size
        larger = {"10× the products": ((m, 10 * n, r, s), PERIODS), "10× the customers": ((m, n, r, 10 * s), PERIODS)}
        if family == "periods":
            larger["3× the periods"] = (size, 3 * PERIODS)
        base_seconds, base_mib = _apart(family, size, PERIODS, 5)
        for change, (shape, periods) in larger.items():
            seconds, mib = _apart(family, shape, periods, 1)
            yield {
                "family": family,
                "with": change,
                "seconds": seconds,
                "times_the_time": seconds / base_seconds,
                "extra_MiB": mib,
                "times_the_memory": mib / base_mib,
            }


def _apart(*arguments: Any) -> tuple[float, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_measure, *arguments).result()


def _measure(family: str, size: tuple[int, int, int, int], periods: int, runs: int) -> tuple[float, float]:
    """The median seconds, and the most memory beyond the matrix's."""
    ours(matrix(pt.generate(family, *QUICK_SIZE)))
    program = matrix(pt.generate(family, *size, periods=periods))
    resident, times = restart_peak(), [ours(program)]
    extra = memory("VmHWM") - resident
    times += [ours(program) for _ in range(runs - 1)]
    if not all(run.is_finished for run in times):
        raise SystemExit(f"{family} {size} has no optimum")
    return sorted(times)[runs // 2].seconds, extra


def main(argv: Sequence[str] | None = None) -> int:
    return write_table("scaling", rows, argv)


if __name__ == "__main__":
    sys.exit(main())
