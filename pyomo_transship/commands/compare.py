"""``transship compare`` solves the base case and its scenarios, in parallel, and shows them side by side."""

from __future__ import annotations

import argparse
import math
import multiprocessing
import signal
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

import pandas as pd

import pyomo_transship as pt
from pyomo_transship.api.studies import compare_outcomes, count_choices, scenario_probabilities
from pyomo_transship.commands.console import DONE, INTERRUPTED, NO_PLAN, show, tell
from pyomo_transship.commands.solve import Outputs, read_problem, solve_settings
from pyomo_transship.model.faults import few
from pyomo_transship.parallel.pools import core_count
from pyomo_transship.report.comparison_page import is_comparison_or_empty, write_comparison_report
from pyomo_transship.report.comparison_text import as_text
from pyomo_transship.tables.formats.stores import COMPARISON
from pyomo_transship.tables.writing.storing import comparison_json, write_comparison


def compare(options: argparse.Namespace) -> int:
    settings = solve_settings(options) | {"progress": options.progress}
    outputs = Outputs(options, COMPARISON, is_comparison_or_empty)
    base = read_problem(options)
    problems = _cases(base)
    choices = count_choices(base) if options.alternatives else 0
    _check_work(options, len(problems) - 1, choices)
    has_today = base.baseline is not None
    futures = dict(list(problems.items())[has_today:])
    probabilities = _probabilities(base, list(futures)) if options.together else None
    outcomes, reversals = _solve_all(problems, base, choices, settings)
    together = None
    if options.together and not any(map(_was_interrupted, outcomes.values())):
        together = pt.solve_together(futures, probabilities, **settings)
    comparison = compare_outcomes(outcomes, reversals, has_today, together)
    if not options.json:
        show(as_text(comparison))
    if outputs.out is not None:
        write_comparison(comparison, outputs.out, options.overwrite)
        outputs.tell_written(outputs.out)
    if outputs.report is not None:
        write_comparison_report(comparison, outputs.report)
        outputs.tell_written(outputs.report)
    if options.json:
        show(comparison_json(comparison))
    statuses = {*comparison.totals["status"], *comparison.alternatives["status"]}
    if "cancelled" in statuses or any(map(_was_interrupted, [*outcomes.values(), *(together or {}).values()])):
        return INTERRUPTED
    lacks_design = together is not None and together.objective is None
    return NO_PLAN if comparison.base is None or "failed" in statuses or lacks_design else DONE


def _cases(base: pt.Problem) -> dict[str, pt.Problem]:
    """Return the problems to solve. Today and the base case come first, under names that no scenario has."""
    scenarios = {str(name): problem for name, problem in base.scenarios.items()}
    first = {}
    for name, problem, mark in (("Today", base.baseline, " (baseline)"), ("Base", base, " (unchanged)")):
        while name in scenarios:
            name += mark
        if problem is not None:
            first[name] = problem
    return first | scenarios


def _probabilities(base: pt.Problem, names: list[str]) -> dict[str, float] | None:
    """Return those of the table ``scenarios``, or None if it has none. The base case is first, and has the rest."""
    given = {str(name): probability for name, probability in scenario_probabilities(base).items()}
    if not given:
        tell(
            "Note: the table scenarios has no probability, so the base case and each scenario count as equally likely."
        )
        return None
    if lacking := [name for name in names[1:] if name not in given]:
        raise pt.InputError(f"scenarios: {few(lacking)} has no probability; for --together give one to all, or to none")
    return {names[0]: max(1 - math.fsum(given.values()), 0.0)} | given


def _check_work(options: argparse.Namespace, scenarios: int, choices: int) -> None:
    no_choice = "no site may be chosen: that takes a fixed_cost and an empty status in hubs or plants"
    if not scenarios and not choices:
        raise pt.InputError(
            f"{options.path} has no scenarios to compare"
            + (f", and {no_choice}" if options.alternatives else "")
            + ". Add a table named scenarios, with columns such as scenario, change, hub and times; "
            "'transship init PATH --example design' writes one"
        )
    if options.alternatives and not choices:
        tell(f"Note: --alternatives has nothing to reverse, since {no_choice}.")


def _solve_all(
    problems: dict[str, pt.Problem], base_problem: pt.Problem, choices: int, settings: dict[str, Any]
) -> tuple[dict[str, pt.Result | pt.Unsolved], pd.DataFrame | None]:
    """Return the outcome of each case and, if there are ``choices`` to reverse, the base case's alternatives."""
    cores = settings["threads"] or core_count()
    workers = min(cores, max(len(problems), choices))
    settings = settings | {"threads": cores // workers}
    reversals: pd.DataFrame | None = None
    with _pool(workers) as executor:
        solved = pt.solve_many(problems, executor, **settings)
        outcomes = {name: solved[name] for name in problems}
        base = next(outcomes[name] for name in problems if problems[name] is base_problem)
        is_interrupted = any(map(_was_interrupted, outcomes.values()))
        if choices and isinstance(base, pt.Result) and base.objective is not None and not is_interrupted:
            reversals = base.alternatives(executor, **settings)
        elif choices:
            tell("Note: no choice was reversed, since the base case has no plan or Ctrl-C came first.")
    return outcomes, reversals


def _was_interrupted(outcome: pt.Result | pt.Unsolved) -> bool:
    return outcome.stopped_by == "interrupt" if isinstance(outcome, pt.Result) else outcome.status == "cancelled"


@contextmanager
def _pool(workers: int) -> Iterator[Executor | None]:
    """Yield a pool of processes, or None for one worker.

    Unlike threads, processes can be ended after Ctrl-C. They ignore the signal itself, and leave it to this process.
    """
    if workers == 1:
        yield None
        return
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _ignore_interrupts)
    try:
        yield pool
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown(cancel_futures=True)


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
