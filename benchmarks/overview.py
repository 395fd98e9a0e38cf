"""The few problems that the page leads with, from the CSV files of all the benchmarks."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from benchmarks.summary import Time, summarise

PUBLIC = {
    "paper's": ["japan-tight", "mauri-PSC1-C1-50-5", "mauri-PSC1-C4-100-10"],
    "wider": ["planar50", "grid5", "ken-13", "osa-14", "cre-b", "pds-20"],
    "design": ["cap41", "cap124", "capa-8000", "capb-5000"],
}
GENERATED = {
    "paper's": [
        *("routes-20x10x20x250", "uniform-20x10x20x250", "legs-25x50x20x400"),
        *("routes-5x4x5x100", "uniform-100x1x1x100", "routes-5x2x4x25"),
    ],
    "wider": ["lanes-20x40x20x400", "side-20x40x20x400", "echelons-15x25x30x400", "periods-8x15x12x150"],
    "company": [
        *("assortment-10x300x25x1500", "weeks-4x30x8x80x52", "recipes-5x40x10x300x12"),
        *("futures-4x6x20x150x40", "company-5x40x25x600x12"),
    ],
    "design": [f"design-10x10x30x300-seed-{seed}" for seed in range(3)],
}


class Line(NamedTuple):
    kind: str
    name: str
    variables: int
    seconds: float
    highs: Time

    @property
    def speedup(self) -> Time:
        return Time(self.highs.value / self.seconds, self.highs.is_lower_limit)


def overview(rows: pd.DataFrame, folder: Path) -> list[Line]:
    """Public data first. ``rows`` are those of the paper's problem, and ``folder`` has the other CSV files."""
    races = {name: (result.row.variables, result.solved_in, result.highs) for name, result in summarise(rows).items()}
    for path in (folder / f"{name}.csv" for name in ("wide", "companies", "public", "design")):
        for row in pd.read_csv(path).itertuples() if path.exists() else ():
            races[row.problem] = (
                row.variables,
                row.seconds,
                Time(row.highs_seconds, not row.highs_finished, row.setting),
            )
    if (path := folder / "fallback.csv").exists():
        for row in pd.read_csv(path).itertuples():
            races[row.model] = (
                row.variables,
                row.seconds,
                Time(row.highs_seconds, False, "Pyomo's highs, as a whole call"),
            )
    return [
        Line(f"{kind}{suffix}", name, *races[name])
        for group, suffix in ((PUBLIC, ", public"), (GENERATED, ""))
        for kind, names in group.items()
        for name in names
        if name in races
    ]
