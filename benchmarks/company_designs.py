"""Choosing the hubs of a company's year, and of two designs of that shape that are written in Pyomo."""

import argparse
import math
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import pandas as pd
import pyomo.environ as pyo

import pyomo_transship as pt
from benchmarks import companies
from benchmarks.company_models import DESIGNS
from benchmarks.design import told
from benchmarks.matrices import apart, highs, matrix, require_agreement, write_table
from benchmarks.measure import memory
from benchmarks.models import as_model
from benchmarks.plugin import timed_solve
from benchmarks.summary import figure

GAP, SOURCING_GAP, PYOMO_GAP = 1e-3, 5e-3, 1e-4
LIMIT = 120.0
LEAD, PYOMO_LEAD = 30, 10
"""HiGHS is stopped when it has taken so many times our time."""

RULES = {
    "a free choice": {},
    "at most 7 hubs": {"limits": pd.DataFrame({"name": ["hubs"], "measure": "open hubs", "maximum": 7})},
    "90% within 400 km": {"service": pd.DataFrame({"max_distance": [400], "share": 0.9})},
}


def rows(options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """The time to the first plan and to a gap. Each study is solved from its tables, in a process of its own."""
    size, seeds = (companies.QUICK_SIZE, 1) if options.quick else (companies.SIZES["company"], 3)
    for rule, seed in [*((rule, seed) for rule in RULES for seed in range(seeds)), ("single sourcing", 0)]:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            row = process.submit(_study, rule, size, seed).result()
        if (rule, seed) == ("a free choice", 0):
            theirs = apart(_highs_to_the_gap, matrix(_problem(rule, size, seed)), LEAD * row["seconds"])
            row["HiGHS"] = told(theirs)
        yield row
    for name in DESIGNS:
        yield _through_pyomo(name, {"size": size} if options.quick else {})


def _problem(rule: str, size: tuple[int, ...], seed: int) -> pt.Problem:
    tables = companies.company_tables(size, seed)
    customers = pd.DataFrame({"customer": tables["demand"]["customer"].unique(), "single_source": True})
    return pt.Problem.from_tables(**tables | RULES.get(rule, {"customers": customers}))


def _highs_to_the_gap(program: Any, limit: float) -> Any:
    return highs(program, limit, mip_rel_gap=GAP)


def _study(rule: str, size: tuple[int, ...], seed: int) -> dict[str, Any]:
    gap = GAP if rule in RULES else SOURCING_GAP
    result = pt.solve(_problem(rule, size, seed), gap=gap, time_limit=LIMIT, verify="certificate", progress=False)
    history = result.history.dropna(subset="objective")
    closed = history[history["objective"] - history["bound"] <= gap * history["objective"]]
    return {
        "problem": f"company, seed {seed}, {rule}",
        "first_plan": history["seconds"].min(),
        "gap": f"{gap:.1%}",
        "at_that_gap": closed["seconds"].min() if len(closed) else math.inf,
        "seconds": result.seconds,
        "peak_MiB": memory("VmHWM"),
        "HiGHS": "–",
    }


def _through_pyomo(name: str, size: dict[str, Any]) -> dict[str, Any]:
    """The whole calls. Both solvers get both formulations, and each is judged by its better one."""
    models = {form: as_model(DESIGNS[name](**size, is_strong=form == "strong")) for form in ("weak", "strong")}
    ours = {form: min(timed_solve(model, "verkhovskii")[0] for _ in range(2)) for form, model in models.items()}
    objective, theirs = pyo.value(models["weak"].total), []
    for form, model in models.items():
        seconds, results = timed_solve(model, "highs", timelimit=PYOMO_LEAD * max(ours.values()) + 1)
        is_finished = results is not None and pyo.check_optimal_termination(results)
        if is_finished:
            require_agreement(name, objective, pyo.value(model.total), 2 * PYOMO_GAP)
        theirs.append(f"{form} {'' if is_finished else '> '}{figure(seconds)}")
    return {
        "problem": f"{name}, in Pyomo",
        "first_plan": "–",
        "gap": f"{PYOMO_GAP:.2%}",
        "at_that_gap": "–",
        "seconds": ", ".join(f"{form} {figure(seconds)}" for form, seconds in ours.items()),
        "peak_MiB": "–",
        "HiGHS": ", ".join(theirs),
    }


def main(argv: Sequence[str] | None = None) -> int:
    return write_table("company_designs", rows, argv)


if __name__ == "__main__":
    sys.exit(main())
