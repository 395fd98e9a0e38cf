"""The ``transship`` command: run what the arguments ask for, and turn every error into a message and a status."""

from __future__ import annotations

import json
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress

import pyomo_transship as pt
from pyomo_transship.commands.console import BAD_INPUT, DONE, INTERRUPTED, NO_PLAN, show, tell
from pyomo_transship.commands.parser import make_parser

_DEBUG = "TRANSSHIP_DEBUG"
"""The environment variable that lets an unforeseen error show its traceback."""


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
    """Warnings are shown as notes."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *_, **__: tell(f"Note: {message}")
        parser = make_parser()
        options = parser.parse_args(arguments)
        if "run" not in options:
            show(parser.format_help().rstrip())
            return BAD_INPUT
        return int(options.run(options))
