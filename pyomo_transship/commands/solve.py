"""``transship solve``."""

from __future__ import annotations

import argparse
from importlib import import_module
from typing import Any

import pyomo_transship as pt
from pyomo_transship.commands.console import DONE, NO_PLAN, show
from pyomo_transship.commands.outputs import Outputs
from pyomo_transship.driver.registry import check_options
from pyomo_transship.report.page import is_report_or_empty
from pyomo_transship.tables.formats.stores import RESULT, as_path
from pyomo_transship.tables.writing.output import result_json


def solve(options: argparse.Namespace) -> int:
    settings = solve_settings(options)
    outputs = Outputs(options, RESULT, is_report_or_empty)
    if outputs.report is not None:
        import_module("pyomo_transship.report.drawing")  # raises without the extra that draws
    result = pt.solve(read_problem(options), progress=options.progress, **settings)
    if not options.json:
        show(result.summary())
    if outputs.out is not None:
        pt.write(result, outputs.out, overwrite=options.overwrite)
        outputs.tell_written(outputs.out)
    if outputs.report is not None:
        pt.write_report(result, outputs.report)
        outputs.tell_written(outputs.report)
    if options.json:
        show(result_json(result))
    return NO_PLAN if result.objective is None else DONE


def solve_settings(options: argparse.Namespace) -> dict[str, Any]:
    """The checked arguments of ``pt.solve``. ``gap`` is left out unless given: its default depends on the problem."""
    settings = {name: getattr(options, name) for name in ("method", "verify", "time_limit", "threads")}
    check_options(gap=options.gap or 0.0, **settings)
    return settings if options.gap is None else settings | {"gap": options.gap}


def read_problem(options: argparse.Namespace) -> pt.Problem:
    return pt.read(as_path(options.path), decimal=options.decimal, encoding=options.encoding, mapping=options.mapping)
