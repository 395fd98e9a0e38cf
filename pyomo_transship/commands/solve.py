"""``transship solve``, and what ``compare`` shares with it: the options of a solve, the input and the output files."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import pyomo_transship as pt
from pyomo_transship.api.result import set_today, view_of
from pyomo_transship.commands.console import DONE, NO_PLAN, show, tell
from pyomo_transship.driver.registry import check_options
from pyomo_transship.report.page import check_report_name, is_report_or_empty
from pyomo_transship.support.files import refusing_os_errors
from pyomo_transship.support.text import plain
from pyomo_transship.tables.formats.stores import RESULT, as_path
from pyomo_transship.tables.writing.storing import result_json
from pyomo_transship.tables.writing.targets import check_target, check_writable


def solve(options: argparse.Namespace) -> int:
    settings = solve_settings(options)
    outputs = Outputs(options, RESULT, is_report_or_empty)
    if outputs.report is not None:
        import_module("pyomo_transship.report.drawing")  # raises without the extra that draws
    result = pt.solve(read_problem(options), progress=options.progress, **settings)
    baseline = result.problem.baseline
    if baseline is not None and result.objective is not None:
        settings.pop("gap", None)  # A saving is a small difference, so today's cost must be exact.
        set_today(result, pt.solve(baseline, progress=options.progress, **settings))
    if not options.json:
        show(result.summary())
    if outputs.out is not None:
        pt.write(result, outputs.out, overwrite=options.overwrite)
        outputs.tell_written(outputs.out)
    if outputs.report is not None:
        pt.write_report(result, outputs.report)
        outputs.tell_written(outputs.report)
    if options.json:
        show(result_json(view_of(result)))
    return NO_PLAN if result.objective is None else DONE


def solve_settings(options: argparse.Namespace) -> dict[str, Any]:
    """Return the checked arguments of ``pt.solve``. ``gap`` is left out unless given, since its default varies."""
    settings = {name: getattr(options, name) for name in ("method", "verify", "time_limit", "threads")}
    check_options(gap=options.gap or 0.0, **settings)
    return settings if options.gap is None else settings | {"gap": options.gap}


def read_problem(options: argparse.Namespace) -> pt.Problem:
    return pt.read(as_path(options.path), decimal=options.decimal, encoding=options.encoding, mapping=options.mapping)


class Outputs:
    """The files of ``--out`` and ``--report``, which are checked before the solve and announced once written.

    ``content`` is what ``--out`` stores, and ``is_ours`` knows an earlier page of the command's own.
    """

    def __init__(self, options: argparse.Namespace, content: str, is_ours: Callable[[Path], bool]) -> None:
        self.out, self.report = (None if path is None else as_path(path) for path in (options.out, options.report))
        for target in filter(None, (self.out, self.report)):
            refuse_input_as_output(options, target)
        self._is_taken: dict[Path, bool] = {}
        if self.out is not None:
            self._is_taken[self.out] = bool(check_target(self.out, content, options.overwrite))
        if self.report is not None:
            _check_report(self.report, self.out, options.overwrite, is_ours)
            self._is_taken[self.report] = self.report.exists()

    def tell_written(self, path: Path) -> None:
        tell(f"Wrote {plain(path)}" + (", in place of what was there" if self._is_taken[path] else ""))


def refuse_input_as_output(options: argparse.Namespace, target: Path) -> None:
    if any(_is_same(target, as_path(source)) for source in (options.path, options.mapping) if source):
        raise pt.InputError(f"{target} is the input, which is never written over; choose another path")


def _is_same(one: Path, other: Path) -> bool:
    with suppress(OSError):
        return one.samefile(other)
    return os.path.realpath(one) == os.path.realpath(other)


def _check_report(report: Path, out: Path | None, overwrite: bool, is_ours: Callable[[Path], bool]) -> None:
    """Refuse before the solve what would go wrong after it."""
    with refusing_os_errors(report):
        check_report_name(report)
        if out is not None and _is_same(report, out):
            raise pt.InputError(f"--out and --report both name {report}")
        check_writable(report)
        if report.exists() and not overwrite and not is_ours(report):
            raise pt.InputError(f"{report} already exists; choose another path, or allow it with --overwrite")
