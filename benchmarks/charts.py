"""The overview as a chart."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from benchmarks.overview import Line

_KINDS = {
    "paper's": ("the paper's problem", "#0072b2"),
    "wider": ("wider networks", "#009e73"),
    "company": ("companies", "#cc79a7"),
    "design": ("choosing sites", "#d55e00"),
}
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "benchmarks",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def draw_overview(lines: list[Line], folder: Path) -> None:
    """A bar per problem, from one to its speed-up: to the right a win, and to the left a loss."""
    if not lines:
        return
    with rc_context(_STYLE):
        figure = Figure((7.5, 1.2 + 0.23 * len(lines)), layout="constrained")
        axes, speedups = figure.subplots(), [line.speedup for line in lines]
        colours = [_KINDS[line.kind.partition(",")[0]][1] for line in lines]
        axes.barh(range(len(lines)), [speedup.value - 1 for speedup in speedups], 0.7, left=1, color=colours)
        for place, speedup in enumerate(speedups):
            axes.text(1.08 * max(speedup.value, 1), place, speedup.text("×"), va="center")
        axes.set_yticks(range(len(lines)), [line.name + " (public)" * ("public" in line.kind) for line in lines])
        axes.axvline(1, color="black", linewidth=0.8)
        ends = min(1, *(speedup.value for speedup in speedups)) / 1.5, 3 * max(1, *(one.value for one in speedups))
        axes.set(xscale="log", xlim=ends, ylim=(len(lines) - 0.4, -0.6))
        axes.set_xlabel("times faster than HiGHS's best setting, on a log scale; > where HiGHS was stopped")
        keys = [Patch(color=colour, label=label) for label, colour in _KINDS.values()]
        figure.legend(handles=keys, loc="outside upper center", ncols=len(keys), frameon=False)
        folder.mkdir(parents=True, exist_ok=True)
        figure.savefig(folder / "speedup.svg", metadata={"Date": None})
