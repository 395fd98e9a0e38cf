"""The models that are shaped like companies, beside HiGHS's best setting, and through Pyomo beside ``highs``."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

import pyomo_transship as pt
from benchmarks.company_models import MODELS
from benchmarks.matrices import matrix, write_table
from benchmarks.models import as_model
from benchmarks.wide import race
from pyomo_transship.forms.linear_program import LinearProgram

SIZES = {
    "assortment": (10, 300, 25, 1500),
    "weeks": (4, 30, 8, 80, 52),
    "recipes": (5, 40, 10, 300, 12),
    "futures": (4, 6, 20, 150, 40),
    "company": (5, 40, 25, 600, 12),
}
QUICK_SIZE = (4, 5, 6, 30, 6)


def rows(options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """Models shaped like companies, from the matrix and through Pyomo."""
    for name, size in SIZES.items():
        size = QUICK_SIZE if options.quick else size
        program = program_of(name, size)
        yield race(f"{name}-{'x'.join(map(str, size))}", program, as_model(program))


def program_of(name: str, size: tuple[int, ...]) -> LinearProgram:
    """The family "company" has all its hubs open."""
    if name in MODELS:
        return MODELS[name](size)
    tables = company_tables(size)
    return matrix(pt.Problem.from_tables(**tables | {"hubs": tables["hubs"].assign(status="open")}))


def company_tables(size: tuple[int, ...], seed: int = 0) -> dict[str, pd.DataFrame]:
    return pt.generate("company", *size[:4], seed=seed, periods=size[4])._model.tables()


def main(argv: Sequence[str] | None = None) -> int:
    return write_table("companies", rows, argv)


if __name__ == "__main__":
    sys.exit(main())
