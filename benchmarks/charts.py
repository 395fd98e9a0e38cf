"""The charts for the docs. A hollow triangle is a time-out, so a lower limit."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from benchmarks.summary import Summary
from benchmarks.targets import SPEEDUPS

_SERIES = {
    "ours": ("accelerated", "#0072b2"),
    "paper": ("paper", "#009e73"),
    "highs": ("fastest HiGHS", "#d55e00"),
}
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "benchmarks",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def draw_charts(results: dict[str, Summary], folder: Path) -> None:
    """Write each chart for which there are results."""

    def group(name: str, prefix: str = "") -> list[Summary]:
        return [result for key, result in results.items() if result.row.group == name and key.startswith(prefix)]

    def capacity_ratio(row: Any) -> float:
        return float(row.problem.rpartition("-")[2])

    sizes = [
        (f"routes, in the {family} family", group("sizes", family), lambda row: row.routes)
        for family in ("routes", "uniform", "legs")
    ]
    sweeps = [
        ("products", group("products"), lambda row: row.products),
        ("hubs", group("hubs"), lambda row: row.hubs),
        ("capacity / demand", group("capacity"), capacity_ratio),
    ]
    headline = {name: results[name] for name in SPEEDUPS if name in results and results[name].speedup.value > 0}
    with rc_context(_STYLE):
        figures = {"speedup": _bars(headline), "sizes": _curves(sizes, False), "sweeps": _curves(sweeps, True)}
        for name, figure in figures.items():
            if figure is not None:
                folder.mkdir(parents=True, exist_ok=True)
                figure.savefig(folder / f"{name}.svg", metadata={"Date": None})


def _bars(results: dict[str, Summary]) -> Figure | None:
    if not results:
        return None
    figure = Figure((7.5, 1.1 + 0.5 * len(results)), layout="constrained")
    axes = figure.subplots()
    for shift, series in ((-0.19, "ours"), (0.19, "highs")):
        times = [getattr(result, series) for result in results.values()]
        label, colour = _SERIES[series]
        places = [place + shift for place in range(len(times))]
        bars = axes.barh(places, [time.value for time in times], 0.36, color=colour, label=label)
        notes = [f", speed-up {result.speedup.text('×')}" if series == "ours" else "" for result in results.values()]
        axes.bar_label(bars, [time.text(" s") + note for time, note in zip(times, notes, strict=True)], padding=3)
    axes.set_yticks(range(len(results)), list(results))
    axes.set(xscale="log", xlabel="seconds, on a log scale")
    axes.margins(x=0.2)
    axes.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def _curves(panels: list[tuple[str, list[Summary], Callable[[Any], float]]], evenly: bool) -> Figure | None:
    """Seconds against one measure of the problems in each panel, on a log scale or ``evenly`` spaced."""
    panels = [panel for panel in panels if panel[1]]
    if not panels:
        return None
    figure = Figure((9, 3.2), layout="constrained")
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (label, results, measure) in zip(row, panels, strict=True):
        results = sorted(results, key=lambda result: measure(result.row))
        places = [place if evenly else measure(result.row) for place, result in enumerate(results)]
        for series, (_, colour) in _SERIES.items():
            times = [getattr(result, series) for result in results]
            finished = [math.nan if time.is_lower_limit else time.value for time in times]
            cut_off = [time.value if time.is_lower_limit else math.nan for time in times]
            axes.plot(places, finished, "o-", color=colour, markersize=4)
            axes.plot(places, cut_off, "^", color=colour, markerfacecolor="none")
        axes.set(xscale="linear" if evenly else "log", yscale="log", xlabel=label)
        if evenly:
            axes.set_xticks(places, [f"{measure(result.row):g}" for result in results])
        axes.grid(alpha=0.25)
    row[0].set_ylabel("seconds")
    keys = [Line2D([], [], color=colour, marker="o", markersize=4, label=name) for name, colour in _SERIES.values()]
    keys.append(Line2D([], [], color="grey", marker="^", markerfacecolor="none", ls="", label="stopped unfinished"))
    figure.legend(handles=keys, loc="outside upper center", ncols=len(keys), frameon=False)
    return figure
