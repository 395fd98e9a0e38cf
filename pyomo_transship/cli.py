"""The ``transship`` command: run what the arguments ask for, and turn every error into a message and a status."""

from __future__ import annotations

import argparse
import json
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

import pyomo_transship as pt
from pyomo_transship.commands.console import BAD_INPUT, DONE, INTERRUPTED, NO_PLAN, show, tell
from pyomo_transship.driver.registry import CHECKS, methods
from pyomo_transship.support.text import DECIMAL_MARKS

_DEBUG = "TRANSSHIP_DEBUG"
"""The environment variable that lets an unforeseen error show its traceback."""


_EXAMPLES = ("design", "study", "plan")
_PATH_HELP = "a folder of CSV files or of workbooks, or FILE.xlsx"


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status. No exception leaves it."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    try:
        return _run(arguments)
    except SystemExit as request:  # --help and --version
        with suppress(pt.InputError):
            show("", end="")  # flushes what argparse wrote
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
    tell(f"transship: {message}")
    if "--json" in arguments:
        with suppress(pt.InputError):
            show(json.dumps({"status": "error", "objective": None, "error": message}))
    return status


def _run(arguments: list[str]) -> int:
    """Parse the arguments and run their command, with warnings shown as notes."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *_, **__: tell(f"Note: {message}")
        parser = _make_parser()
        options = parser.parse_args(arguments)
        if "run" not in options:
            show(parser.format_help().rstrip())
            return BAD_INPUT
        return int(options.run(options))


class _Parser(argparse.ArgumentParser):
    """Raises where argparse would exit, so that a wrong option is reported like any other bad input."""

    def error(self, message: str) -> NoReturn:
        raise pt.InputError(f"{message}\n{self.format_usage().rstrip()}")


def _make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="transship",
        description="Plan the cheapest flows from plants, through hubs of limited capacity, to customers.",
        epilog="Exit status: 0 with a plan, 1 without one, 2 for bad input.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"transship {pt.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    def command(name: str, module: str, summary: str) -> argparse.ArgumentParser:
        """Add a command that the function ``name`` runs. Its module is loaded only then, so help comes at once."""
        sub = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
        )
        sub.set_defaults(
            run=lambda options: getattr(import_module(f"pyomo_transship.commands.{module}"), name)(options)
        )
        return sub

    demo = command("demo", "examples", "solve the example through Pyomo, and check it against the monolithic solve")
    demo.add_argument("example", nargs="?", choices=_EXAMPLES, help="solve this example instead, and print its plan")
    init = command("init", "examples", "write the example as tables to edit")
    init.add_argument("path", metavar="PATH", help="a folder for CSV files, or FILE.xlsx")
    init.add_argument(
        "--example",
        choices=_EXAMPLES,
        help="design: candidate hubs in two layers, over a season; study: today's flows, a rate card and a service "
        "rule; plan: weeks with lead times, recipes and safety stock",
    )
    init.add_argument("--overwrite", action="store_true", help="replace tables that are already there")

    one = command("solve", "solve", "solve the tables in a folder of CSV files or in a workbook")
    _add_shared(one, "the result", "write one page with plots and tables")
    many = command("compare", "compare", "solve the base case and the table of scenarios, and show them side by side")
    many.add_argument(
        "--alternatives",
        action="store_true",
        help="also find the cost of reversing each site's choice in the base case",
    )
    many.add_argument(
        "--together",
        action="store_true",
        help="also choose one set of sites for the base case and all scenarios, and show its regret in each",
    )
    _add_shared(many, "the comparison", "write the comparison as one page")

    places = command("propose", "propose", "find the places for new hubs that lie nearest to the demand")
    places.add_argument("path", metavar="PATH", help=_PATH_HELP)
    places.add_argument("--count", type=int, required=True, metavar="N", help="how many places to find")
    places.add_argument("--out", metavar="FOLDER|FILE.xlsx", help="save a copy of the tables with them as candidates")
    places.add_argument("--overwrite", action="store_true", help="let the copy replace tables other than the input")
    _add_reading(places)
    return parser


def _add_shared(parser: argparse.ArgumentParser, answer: str, report_help: str) -> None:
    """Add the arguments of the commands that read tables and solve them."""
    parser.add_argument("path", metavar="PATH", help=_PATH_HELP)
    add = parser.add_argument_group("output").add_argument
    add("--out", metavar="FOLDER|FILE.xlsx|FILE.json", help=f"save {answer} as tables")
    add("--report", metavar="FILE.html", help=report_help)
    add("--json", action="store_true", help=f"print {answer} as one JSON object")
    add("--overwrite", action="store_true", help="let the output replace files other than earlier output or the input")
    add("--progress", action=argparse.BooleanOptionalAction, help="show progress; by default only in a terminal")
    add = parser.add_argument_group("solving").add_argument
    add("--method", choices=methods(), default=methods()[0], help="default: %(default)s")
    add("--verify", choices=CHECKS, default=CHECKS[0], help="how the answer is checked; default: %(default)s")
    add("--gap", type=float, metavar="SHARE", help="stop within this share of the optimum, such as 0.01")
    add("--time-limit", "--time_limit", type=float, metavar="SECONDS", help="stop with the best plan so far")
    add("--threads", type=int, metavar="COUNT", help="default: every core")
    _add_reading(parser)


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading").add_argument
    add(
        "--decimal",
        choices=DECIMAL_MARKS,
        metavar="MARK",
        help="'.' or ',': the decimal mark, where the numbers leave doubt",
    )
    add("--encoding", metavar="NAME", help="that of CSV files which are not Unicode, such as cp1250")
    add("--mapping", metavar="FILE.json", help="which of your files and columns is which; a refusal suggests one")
