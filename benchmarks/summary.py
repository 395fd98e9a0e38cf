"""The results as one row per problem, with our time beside the fastest HiGHS."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import pandas as pd

from benchmarks.solvers import OURS, PAPER, WARM


class Time(NamedTuple):
    """Seconds, or a ratio of them. It is NaN when nothing ran."""

    value: float = math.nan
    is_lower_limit: bool = False
    solver: str = ""

    def text(self, unit: str = "") -> str:
        return "–" if math.isnan(self.value) else f"{'> ' if self.is_lower_limit else ''}{figure(self.value)}{unit}"


class Summary(NamedTuple):
    row: Any  # the accelerated method's row of the CSV
    ours: Time
    warm: Time
    paper: Time
    highs: Time
    pyomo: Time
    glop: Time
    flow: Time

    @property
    def solved_in(self) -> float:
        return math.nan if self.ours.is_lower_limit else self.ours.value

    @property
    def speedup(self) -> Time:
        return Time(self.highs.value / self.solved_in, self.highs.is_lower_limit)


def summarise(rows: pd.DataFrame) -> dict[str, Summary]:
    summaries = {}
    for name, part in rows.groupby("problem", sort=False):
        ours, warm, paper, pyomo, glop, flow = (
            _fastest(part[part.solver == solver])
            for solver in (OURS, WARM, PAPER, "Pyomo highs", "OR-Tools GLOP", "OR-Tools min-cost flow")
        )
        highs = _fastest(part[part.solver.str.startswith("HiGHS")])
        summaries[name] = Summary(part[part.solver == OURS].iloc[0], ours, warm, paper, highs, pyomo, glop, flow)
    return summaries


def _fastest(rows: pd.DataFrame) -> Time:
    """A time-out counts as its limit, so this never overstates a solver's time."""
    timed = rows[rows.status.isin(["optimal", "time-out"])]
    if timed.empty:
        return Time()
    best = timed.loc[timed.seconds.idxmin()]
    return Time(best.seconds, best.status == "time-out", f"{best.solver}, on {best.formulation}")


def figure(value: float) -> str:
    """Three significant digits, and whole numbers from 100."""
    if math.isnan(value):
        return "–"
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:.3g}"
