"""Run the benchmarks, and write their CSV, tables and the chart."""

from __future__ import annotations

import argparse
import re
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from benchmarks.cases import MAURI_OPTIMA, Case, all_cases
from benchmarks.overview import overview
from benchmarks.race import faults, race
from benchmarks.records import merge_rows, read_rows
from benchmarks.summary import figure
from benchmarks.tables import COMPANIONS, fill_page, make_tables

ROOT = Path(__file__).resolve().parent.parent
RESULTS = "results.csv"


def main(argv: Sequence[str] | None = None) -> int:
    """Return 1 when a solver fails or objectives disagree."""
    parser = _parser()
    options = parser.parse_args(argv)
    found = []
    if options.no_run:
        if not any(options.out.glob("*.csv")):
            parser.error(f"{options.out} holds no results")
    else:
        if options.data is None:
            print("No --data folder was given, so the public problems are left out.")
        else:
            for needed in ("japan", *(f"mauri/{name}.txt" for name in MAURI_OPTIMA)):
                if not (options.data / needed).exists():
                    parser.error(f"{options.data} has no {needed}")
        only = options.only or re.compile("")
        cases = [case for case in all_cases(options.data) if case.quick or not options.quick]
        cases = [case for case in cases if only.search(case.name)]
        companions = [name for name in COMPANIONS if only.search(name)]
        if not cases and not companions:
            parser.error(f"no problem's name matches {only.pattern!r}")
        options.out.mkdir(parents=True, exist_ok=True)
        if options.only is None:
            (options.out / RESULTS).unlink(missing_ok=True)
        for case in cases:
            found += _run_case(case, options.out)
        for name in companions:
            found += _run_companion(name, options.quick, options.out, options.data)
    publish(options.out, ROOT / "docs" if options.docs else None)
    for fault in found:
        print(f"FAILED {fault}", file=sys.stderr)
    return 1 if found else 0


def publish(out: Path, docs: Path | None) -> None:
    """Write the tables and the chart beside the CSV files in ``out``, and into the docs if their folder is given."""
    from benchmarks.charts import draw_overview

    rows = read_rows(out / RESULTS)
    tables = make_tables(rows, out)
    text = "\n".join(f"## {name.capitalize()}\n\n{table}\n" for name, table in tables.items())
    (out / "tables.md").write_text(text, encoding="utf-8")
    draw_overview(overview(rows, out), out)
    if docs is not None:
        page = docs / "benchmarks.md"
        page.write_text(fill_page(page.read_text(encoding="utf-8"), tables), encoding="utf-8")
        draw_overview(overview(rows, out), docs / "img")
    print(f"\n{tables.get('overview', '')}\n\nThe tables and the chart are in {out}.")


def _run_case(case: Case, out: Path) -> list[str]:
    print(case.name, flush=True)
    rows = []
    for row in race(case):
        rows.append(row)
        outcome = f"{figure(row['seconds'])} s" if "seconds" in row else row.get("note", "")
        print(f"  {row['solver']:<35}{row.get('formulation', ''):<8}{row['status']:<10}{outcome}", flush=True)
    merge_rows(out / RESULTS, rows)
    return faults(case, rows)


def _run_companion(name: str, quick: bool, out: Path, data: Path | None) -> list[str]:
    print(name, flush=True)
    program = f"import sys; from benchmarks.{name} import main; sys.exit(main(sys.argv[1:]))"
    arguments = ["--out", str(out.resolve()), *(["--quick"] if quick else [])]
    if data is not None and name in ("public", "design", "minute", "fallback"):
        arguments += ["--data", str(data.resolve())]
    status = subprocess.run([sys.executable, "-c", program, *arguments], cwd=ROOT, check=False).returncode
    return [f"{name}: exit status {status}"] if status else []


def _pattern(text: str) -> re.Pattern[str]:
    try:
        return re.compile(text)
    except re.error as error:
        raise argparse.ArgumentTypeError(f"{text!r} is not a regular expression: {error}") from None


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="run only the small problems")
    add("--data", type=Path, metavar="FOLDER", help="the folder that holds the public data sets")
    add("--only", type=_pattern, metavar="PATTERN", help="run the names that this regex matches; keep the other rows")
    add("--out", type=Path, metavar="FOLDER", default=ROOT / "benchmarks" / "results", help="where the results go")
    add("--docs", action="store_true", help="also rewrite the tables in docs/benchmarks.md and the chart in docs/img")
    add("--no-run", action="store_true", help="measure nothing, and use the results that are already there")
    return parser
