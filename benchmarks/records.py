"""The CSV of results: a row per problem and solver, with the machine and the versions that made it."""

from __future__ import annotations

import os
import platform
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import pandas as pd

from benchmarks.hipo import hipo_version
from benchmarks.solvers import STAGES, Answer
from pyomo_transship.support.memory import memory_limit

COLUMNS = [
    *("problem", "group", "form", "plants", "products", "hubs", "customers", "routes", "variables", "cost_mib"),
    *("solver", "formulation", "status", "seconds", "runs", "objective", "iterations", "peak_mib", "extra_mib"),
    *(f"{stage}_seconds" for stage in STAGES),
    *("note", "date", "machine", "versions"),
]


def read_rows(path: Path) -> pd.DataFrame:
    return pd.read_csv(path) if path.exists() else pd.DataFrame(columns=COLUMNS)


def merge_rows(path: Path, rows: list[Answer]) -> None:
    """Put one problem's rows in the file, in the place of those that it had."""
    stamp = {"date": datetime.now(UTC).date().isoformat(), "machine": _machine(), "versions": _versions()}
    by_problem = {name: part.to_dict("records") for name, part in read_rows(path).groupby("problem", sort=False)}
    by_problem[rows[0]["problem"]] = [row | stamp for row in rows]
    draft = path.with_suffix(".part")
    pd.DataFrame([row for part in by_problem.values() for row in part], columns=COLUMNS).to_csv(draft, index=False)
    draft.replace(path)


def _machine() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return f"{processor}, {os.cpu_count()} cores, {memory_limit() / 2**30:.0f} GiB, {platform.system()}"


def _versions() -> str:
    found = [f"Python {platform.python_version()}"]
    for package in ("pyomo_transship", "highspy", "ortools", "pyscipopt", "pyomo", "numpy", "scipy"):
        with suppress(PackageNotFoundError):
            found.append(f"{package} {version(package)}")
    return ", ".join(found + [f"HiPO of HiGHS {hipo_version()}"] * bool(hipo_version()))
