"""The results as Markdown tables, and their places in a docs page."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from benchmarks.overview import Line, overview
from benchmarks.summary import Summary, figure, summarise

COMPANIONS = (
    *("plugin", "reading", "cluster", "wide", "companies", "scaling"),
    *("public", "design", "company_designs", "together", "minute", "startup", "fallback"),
)
"""Benchmarks with a module and a CSV of their own."""

IN_THE_OVERVIEW = ("wide", "companies", "public", "design")

LARGE = ("routes-25x50x20x400", "routes-25x500x20x400", "legs-25x500x20x400", "legs-50x100x100x2000")


def make_tables(rows: pd.DataFrame, folder: Path) -> dict[str, str]:
    """Every table of the page for which there are results, by name."""
    tables = {}
    if lines := overview(rows, folder):
        tables["overview"] = _overview(lines)
    if results := summarise(rows):
        setups = rows.groupby(["machine", "versions"], sort=False).date.max().reset_index()
        tables |= {"hardware": markdown(["Machine", "Versions", "Date"], setups.itertuples(index=False))}
        tables |= {"large": _large(results)}
    if raced := [pd.read_csv(path) for name in ("wide", "companies") if (path := folder / f"{name}.csv").exists()]:
        whole_calls = pd.concat(raced)[["problem", "through_pyomo", "pyomo_highs", "speedup_there"]]
        tables["wide"] = markdown(["Model", "Seconds", "Highs seconds", "Speedup"], whole_calls.itertuples(index=False))
    if (path := folder / "fallback.csv").exists():
        tables["fallback"] = _fallback(pd.read_csv(path))
    for name in COMPANIONS:
        if name not in (*IN_THE_OVERVIEW, "fallback") and (path := folder / f"{name}.csv").exists():
            frame = pd.read_csv(path)
            header = [(column[0].upper() + column[1:]).replace("_", " ") for column in frame.columns]
            tables[name] = markdown(header, frame.itertuples(index=False))
    return tables


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def cell(value: object) -> str:
        if isinstance(value, int | float) and not isinstance(value, bool):
            return figure(value)
        if re.fullmatch(r"\d+\.\d+", str(value)):  # A CSV column that also has text is read as text.
            return figure(float(str(value)))
        return str(value).replace("|", "\\|")

    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(cell, line))} |" for line in lines)


def fill_page(page: str, tables: dict[str, str]) -> str:
    """Put each table between ``<!-- name -->`` and ``<!-- /name -->``. All other text stays as it is."""

    def filled(match: re.Match[str]) -> str:
        name = match[1]
        return f"<!-- {name} -->\n\n{tables[name]}\n\n<!-- /{name} -->" if name in tables else match[0]

    return re.sub(r"<!-- (\w+) -->.*?<!-- /\1 -->", filled, page, flags=re.DOTALL)


def _overview(lines: list[Line]) -> str:
    def cells(line: Line) -> list[object]:
        speedup = f"**{line.speedup.text('×')}**" if line.speedup.value < 1 else line.speedup.text("×")
        setting = line.highs.solver.removeprefix("HiGHS ")
        return [line.kind, line.name, float(line.variables), line.seconds, line.highs.text(), speedup, setting]

    return markdown(["Kind", "Problem", "Variables", "Seconds", "HiGHS", "Speed-up", "HiGHS's best"], map(cells, lines))


def _fallback(rows: pd.DataFrame) -> str:
    """Sum the models up by how long ``highs`` takes."""
    names = ["Under 20 ms", "20 ms to 0.2 s", "Over 0.2 s"]
    groups = rows.groupby(pd.cut(rows.highs_seconds, [0, 0.02, 0.2, float("inf")], labels=names), observed=True)
    lines = [
        [name, len(own), own.ratio.median(), own.ratio.max(), 1e3 * (own.seconds - own.highs_seconds).max()]
        for name, own in groups
    ]
    return markdown(["`highs` takes", "Models", "Median ratio", "Worst ratio", "Most ms lost"], lines)


def _large(results: dict[str, Summary]) -> str:
    lines = []
    for name, result in results.items():
        if name in LARGE or (result.warm.solver and result.row.variables > 100_000):
            row, warm = result.row, result.warm.text()
            lines.append([name, float(row.variables), result.ours.text(), warm, row.cost_mib, row.extra_mib])
    return markdown(["Problem", "Variables", "Seconds", "Warm", "Costs, MiB", "Extra, MiB"], lines)
