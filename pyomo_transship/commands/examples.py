"""``transship init`` and ``transship demo``."""

from __future__ import annotations

import argparse
import shlex

import pyomo_transship as pt
from pyomo_transship.commands.console import DONE, show
from pyomo_transship.demos import example_demo, pyomo_demo
from pyomo_transship.support.text import plain


def init(options: argparse.Namespace) -> int:
    pt.write(
        pt.example(options.example) if options.example else pt.example(), options.path, overwrite=options.overwrite
    )
    path = plain(options.path)
    show(f"Wrote the example to {path}. Edit its tables, then run:\n  transship solve {shlex.quote(path)}")
    return DONE


def demo(options: argparse.Namespace) -> int:
    show(pyomo_demo() if options.example is None else example_demo(options.example))
    return DONE
