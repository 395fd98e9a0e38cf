"""The ``transship`` command."""

from __future__ import annotations

import argparse
import json
import os
import shlex
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NoReturn, TextIO

import pyomo_transship as pt
from pyomo_transship.demos import example_demo, pyomo_demo
from pyomo_transship.report.page import check_report_name, is_report_or_empty
from pyomo_transship.solve import CHECKS, METHODS, check_options
from pyomo_transship.support.files import refusing_os_errors
from pyomo_transship.support.text import plain
from pyomo_transship.tables.formats.decimal_marks import MARKS
from pyomo_transship.tables.formats.stores import RESULT, as_path
from pyomo_transship.tables.writing.output import result_json
from pyomo_transship.tables.writing.targets import check_target, check_writable

DONE, NO_PLAN, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130

_EXAMPLES = ("design",)
_DEBUG = "TRANSSHIP_DEBUG"
"""The environment variable that lets an unforeseen error show its traceback."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status. No exception leaves it."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    try:
        return _run(arguments)
    except SystemExit as request:  # --help and --version
        with suppress(pt.InputError):
            _print("", end="")  # flushes what argparse wrote
        return int(request.code or DONE)
    except KeyboardInterrupt:
        status, message = INTERRUPTED, "interrupted"
    except (pt.InputError, ImportError) as error:
        status, message = BAD_INPUT, str(error)
    except pt.SolveError as error:
        status, message = NO_PLAN, str(error)
    except MemoryError:
        status, message = NO_PLAN, "the memory ran out; costs per leg take far less of it than costs per route"
    except Exception as error:
        if os.environ.get(_DEBUG):
            raise
        status, message = NO_PLAN, f"unforeseen {type(error).__name__}: {error}\nSet {_DEBUG}=1 to see where it arose."
    _tell(f"transship: {message}")
    if "--json" in arguments:
        with suppress(pt.InputError):
            _print(json.dumps({"status": "error", "objective": None, "error": message}))
    return status


def _run(arguments: list[str]) -> int:
    """Warnings are shown as notes."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *_, **__: _tell(f"Note: {message}")
        parser = _parser()
        options = parser.parse_args(arguments)
        if "run" not in options:
            _print(parser.format_help().rstrip())
            return BAD_INPUT
        return int(options.run(options))


class _Parser(argparse.ArgumentParser):
    """Raises where argparse would exit, so that a wrong option is reported like any other bad input."""

    def error(self, message: str) -> NoReturn:
        raise pt.InputError(f"{message}\n{self.format_usage().rstrip()}")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="transship",
        description="Plan the cheapest flows from plants, through hubs of limited capacity, to customers.",
        epilog="Exit status: 0 with a plan, 1 without one, 2 for bad input.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"transship {pt.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    def command(name: str, run: object, summary: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
        )
        sub.set_defaults(run=run)
        return sub

    demo = command("demo", _demo, "solve the example through Pyomo, and check it against the monolithic solve")
    demo.add_argument("example", nargs="?", choices=_EXAMPLES, help="solve this example instead, and print its plan")
    init = command("init", _init, "write the example as tables to edit")
    init.add_argument("path", metavar="PATH", help="a folder for CSV files, or FILE.xlsx")
    init.add_argument("--example", choices=_EXAMPLES, help="design: candidate hubs in two layers, over a season")
    init.add_argument("--overwrite", action="store_true", help="replace tables that are already there")

    solve = command("solve", _solve, "solve the tables in a folder of CSV files or in a workbook")
    solve.add_argument("path", metavar="PATH", help="a folder of CSV files or of workbooks, or FILE.xlsx")
    add = solve.add_argument_group("output").add_argument
    add("--out", metavar="FOLDER|FILE.xlsx|FILE.json", help="save the plan, the prices and the history")
    add("--report", metavar="FILE.html", help="write one page with plots and tables")
    add("--json", action="store_true", help="print the result as one JSON object")
    add("--overwrite", action="store_true", help="let the output replace files other than earlier output or the input")
    add("--progress", action=argparse.BooleanOptionalAction, help="show progress; by default only in a terminal")
    add = solve.add_argument_group("solving").add_argument
    add("--method", choices=METHODS, default=METHODS[0], help="default: %(default)s")
    add("--verify", choices=CHECKS, default=CHECKS[0], help="how the answer is checked; default: %(default)s")
    add("--gap", type=float, default=0.0, metavar="SHARE", help="stop within this share of the optimum, such as 0.01")
    add("--time-limit", "--time_limit", type=float, metavar="SECONDS", help="stop with the best plan so far")
    add("--threads", type=int, metavar="COUNT", help="default: every core")
    add = solve.add_argument_group("reading").add_argument
    add("--decimal", choices=MARKS, metavar="MARK", help="'.' or ',': the decimal mark, where the numbers leave doubt")
    add("--encoding", metavar="NAME", help="that of CSV files which are not Unicode, such as cp1250")
    add("--mapping", metavar="FILE.json", help="which of your files and columns is which; a refusal suggests one")
    return parser


def _init(options: argparse.Namespace) -> int:
    pt.write(
        pt.example(options.example) if options.example else pt.example(), options.path, overwrite=options.overwrite
    )
    path = plain(options.path)
    _print(f"Wrote the example to {path}. Edit its tables, then run:\n  transship solve {shlex.quote(path)}")
    return DONE


def _solve(options: argparse.Namespace) -> int:
    settings = {name: getattr(options, name) for name in ("method", "verify", "gap", "time_limit", "threads")}
    check_options(**settings)
    source = as_path(options.path)
    out, report = (None if path is None else as_path(path) for path in (options.out, options.report))
    for target in filter(None, (out, report)):
        if _is_same(target, source) or (options.mapping and _is_same(target, as_path(options.mapping))):
            raise pt.InputError(f"{target} is the input, which is never written over; choose another path")
    replaced = [] if out is None else check_target(out, RESULT, options.overwrite)
    if report is not None:
        _check_report(report, out, options.overwrite)
    problem = pt.read(source, decimal=options.decimal, encoding=options.encoding, mapping=options.mapping)
    result = pt.solve(problem, progress=options.progress, **settings)
    if not options.json:
        _print(result.summary())
    if out is not None:
        pt.write(result, out, overwrite=options.overwrite)
        _tell_written(out, was_there=bool(replaced))
    if report is not None:
        was_there = report.exists()
        pt.write_report(result, report)
        _tell_written(report, was_there)
    if options.json:
        _print(result_json(result))
    return NO_PLAN if result.objective is None else DONE


def _tell_written(path: Path, was_there: bool) -> None:
    _tell(f"Wrote {plain(path)}" + (", in place of what was there" if was_there else ""))


def _is_same(one: Path, other: Path) -> bool:
    with suppress(OSError):
        return one.samefile(other)
    return os.path.realpath(one) == os.path.realpath(other)


def _check_report(report: Path, out: Path | None, overwrite: bool) -> None:
    """Refuse before the solve what would go wrong after it."""
    with refusing_os_errors(report):
        check_report_name(report)
        if out is not None and _is_same(report, out):
            raise pt.InputError(f"--out and --report both name {report}")
        check_writable(report)
        if report.exists() and not overwrite and not is_report_or_empty(report):
            raise pt.InputError(f"{report} already exists; choose another path, or allow it with --overwrite")
    import_module("pyomo_transship.report.drawing")  # raises without the extra that draws


def _demo(options: argparse.Namespace) -> int:
    _print(pyomo_demo() if options.example is None else example_demo(options.example))
    return DONE


def _print(text: str, end: str = "\n") -> None:
    """To standard output. A reader that has gone is no error, and the files are still written."""
    with refusing_os_errors("the standard output"), suppress(BrokenPipeError):
        _send(text + end, sys.stdout)


def _tell(text: str) -> None:
    """To standard error, if that can be written."""
    with suppress(OSError):
        _send(text + "\n", sys.stderr)


def _send(text: str, stream: TextIO | None) -> None:
    """Control characters, and those that the stream's encoding lacks, are spelled out."""
    if stream is None:
        return
    encoding = stream.encoding or "utf-8"
    safe = "\n".join(map(plain, text.split("\n")))
    try:
        stream.write(safe.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except OSError:
        # Python flushes the stream again when it exits, and would complain then.
        with suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise
