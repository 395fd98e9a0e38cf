"""The results as Markdown tables, and their places in a docs page."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from benchmarks.solvers import STAGES
from benchmarks.summary import Summary, Time, figure, summarise
from benchmarks.targets import verdicts

COMPANIONS = ("plugin", "reading", "cluster", "wide", "scaling", "public", "design")
"""Benchmarks with a module and a CSV of their own."""


def make_tables(rows: pd.DataFrame, folder: Path) -> dict[str, str]:
    """Every table for which there are results, by name."""
    tables = {}
    if results := summarise(rows):
        setups = rows.groupby(["machine", "versions"], sort=False).date.max().reset_index()
        tables = {
            "hardware": markdown(["Machine", "Versions", "Date"], setups.itertuples(index=False)),
            "targets": markdown(["Problem", "Target", "Measured", "Outcome"], verdicts(results)),
            "results": _results(results),
            "losses": _losses(results),
            "stages": _stages(results),
        }
    for name in COMPANIONS:
        if (path := folder / f"{name}.csv").exists():
            frame = pd.read_csv(path)
            header = [(column[0].upper() + column[1:]).replace("_", " ") for column in frame.columns]
            tables[name] = markdown(header, frame.itertuples(index=False))
    return tables


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def cell(value: object) -> str:
        if isinstance(value, int | float) and not isinstance(value, bool):
            return figure(value)
        return str(value).replace("|", "\\|")

    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(cell, line))} |" for line in lines)


def fill_page(page: str, tables: dict[str, str]) -> str:
    """Put each table between ``<!-- name -->`` and ``<!-- /name -->``. All other text stays as it is."""

    def filled(match: re.Match[str]) -> str:
        name = match[1]
        return f"<!-- {name} -->\n\n{tables[name]}\n\n<!-- /{name} -->" if name in tables else match[0]

    return re.sub(r"<!-- (\w+) -->.*?<!-- /\1 -->", filled, page, flags=re.DOTALL)


def _results(results: dict[str, Summary]) -> str:
    def line(name: str, result: Summary) -> list[object]:
        speedup, highs = result.speedup, result.highs
        return [
            name,
            float(result.row.variables),
            result.ours.text() + (f" (warm {result.warm.text()})" if result.warm.solver else ""),
            highs.text(),
            f"**{speedup.text('×')}**" if speedup.value < 1 else speedup.text("×"),
            "–" if highs.is_lower_limit or not highs.solver else highs.solver.removeprefix("HiGHS "),
            *(time.text() for time in (result.paper, result.pyomo, result.glop, result.flow)),
        ]

    header = ["Problem", "Variables", "Accelerated", "Fastest HiGHS", "Speed-up", "Its setting"]
    return markdown([*header, "Paper", "Pyomo highs", "GLOP", "Min-cost flow"], (line(*it) for it in results.items()))


def _losses(results: dict[str, Summary]) -> str:
    lines = []
    for name, result in results.items():
        peers = (result.highs, result.pyomo, result.glop, result.flow)
        if winners := [peer for peer in peers if peer.value < result.ours.value and not peer.is_lower_limit]:
            best = min(winners)
            ratio = Time(result.ours.value / best.value, result.ours.is_lower_limit)
            lines.append(
                [name, float(result.row.variables), result.ours.text(), best.solver, best.text(), ratio.text("×")]
            )
    header = ["Problem", "Variables", "Accelerated", "Winner", "Its seconds", "We take"]
    return markdown(header, lines) if lines else "No peer was faster on any problem."


def _stages(results: dict[str, Summary]) -> str:
    lines = []
    for name, result in results.items():
        row = result.row
        if row.status == "optimal" and row.group in ("sizes", "scale", "sparse", "public"):
            spent = [row[f"{stage}_seconds"] for stage in STAGES]
            shares = [f"{seconds / row.seconds:.0%}" for seconds in (*spent, row.seconds - sum(spent))]
            lines.append([name, row.seconds, *shares, float(row.iterations), row.cost_mib, row.extra_mib, row.peak_mib])
    header = ["Problem", "Seconds", "Prices", "Blocks", "Vertex", "Certificate", "Block iterations"]
    return markdown([*header, "Costs, MiB", "Extra, MiB", "Peak, MiB"], lines)
