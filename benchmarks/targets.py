"""What the package sets out to reach, and whether the results reach it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.summary import Summary, Time, figure

SPEEDUPS = {
    "routes-20x10x20x250": 200,
    "uniform-20x10x20x250": 60,
    "legs-25x50x20x400": 20,
    "mauri-PSC1-C1-50-5": 5,
    "mauri-PSC1-C3-50-10": 5,
    "mauri-PSC1-C4-100-10": 10,
}
NOT_SLOWER_FROM = 10_000
TENFOLD_TIME = 13
TENFOLD_PAIRS = [
    ("products", "routes-25x50x20x400", "routes-25x500x20x400"),
    ("products", "uniform-25x50x20x400", "uniform-25x500x20x400"),
    ("products", "legs-25x50x20x400", "legs-25x500x20x400"),
    ("customers", "routes-20x10x20x250", "routes-20x10x20x2500"),
    ("customers", "legs-25x50x20x400", "legs-25x50x20x4000"),
]
DENSE_GIANT, LEG_GIANT, LEG_GIANT_MIB = "routes-25x500x20x400", "legs-50x100x100x2000", 2048
RE_SOLVE, RE_SOLVE_SPEEDUP = "routes-25x50x20x400-changed", 3


class Verdict(NamedTuple):
    problem: str
    target: str
    measured: str = "–"
    outcome: str = "not run"


def verdicts(results: dict[str, Summary]) -> Iterator[Verdict]:
    for name, wanted in SPEEDUPS.items():
        verdict = Verdict(name, f"{wanted}× faster than HiGHS")
        yield _at_least(verdict, results[name].speedup, wanted) if name in results else verdict
    yield _not_slower(results)
    for axis, small, large in TENFOLD_PAIRS:
        verdict = Verdict(f"{small}, ten times the {axis}", f"at most {TENFOLD_TIME}× the time")
        if small in results and large in results:
            ratio = results[large].solved_in / results[small].solved_in
            verdict = _judged(verdict, Time(ratio).text("×"), ratio <= TENFOLD_TIME)
        yield verdict
    yield from _memory(results)
    verdict = Verdict(RE_SOLVE, f"warm {RE_SOLVE_SPEEDUP}× faster than cold")
    if RE_SOLVE in results:
        result = results[RE_SOLVE]
        warm = math.nan if result.warm.is_lower_limit else result.warm.value
        verdict = _at_least(verdict, Time(result.solved_in / warm), RE_SOLVE_SPEEDUP)
    yield verdict


def _judged(verdict: Verdict, measured: str, is_met: bool) -> Verdict:
    return verdict._replace(measured=measured, outcome="met" if is_met else "**missed**")


def _at_least(verdict: Verdict, ratio: Time, wanted: float) -> Verdict:
    if ratio.is_lower_limit and ratio.value < wanted:
        return verdict._replace(measured=ratio.text("×"), outcome="**undecided**")
    return _judged(verdict, ratio.text("×"), ratio.value >= wanted)


def _not_slower(results: dict[str, Summary]) -> Verdict:
    verdict = Verdict(f"every problem of {NOT_SLOWER_FROM:,} variables or more", "not slower than HiGHS")
    speedups = [
        result.speedup
        for result in results.values()
        if result.row.variables >= NOT_SLOWER_FROM and not math.isnan(result.highs.value)
    ]
    if not speedups:
        return verdict
    losses = sum(not speedup.value >= 1 for speedup in speedups)
    least = min(speedups, key=lambda speedup: -1 if math.isnan(speedup.value) else speedup.value)
    return _judged(verdict, f"slower on {losses} of {len(speedups)}; least speed-up {least.text('×')}", not losses)


def _memory(results: dict[str, Summary]) -> Iterator[Verdict]:
    for name, target, column in (
        (DENSE_GIANT, "optimal, extra memory within the cost array's", "extra_mib"),
        (LEG_GIANT, f"optimal, peak memory within {LEG_GIANT_MIB:,} MiB", "peak_mib"),
    ):
        verdict = Verdict(name, target)
        if name in results:
            row = results[name].row
            allowed = row.cost_mib if name == DENSE_GIANT else LEG_GIANT_MIB
            measured = f"{row.status} in {figure(row.seconds)} s, {figure(row[column])} of {figure(allowed)} MiB"
            verdict = _judged(verdict, measured, row.status == "optimal" and row[column] <= allowed)
        yield verdict
