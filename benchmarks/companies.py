"""The four models that are shaped like companies, beside HiGHS's best setting."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from benchmarks.company_models import MODELS
from benchmarks.matrices import ours, race_row, require_agreement, write_table
from benchmarks.wide import best_highs

QUICK_SIZE = (4, 5, 6, 30, 6)


def rows(options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """Models shaped like companies, from the matrix. Ours is the median of three runs, so it leaves out compiling."""
    for name, model in MODELS.items():
        program = model(QUICK_SIZE) if options.quick else model()
        own = sorted(ours(program) for _ in range(3))[1]
        setting, best = best_highs(program)
        if best.is_finished:
            require_agreement(name, own.objective, best.objective)
        yield race_row(name, len(program.cost), own.seconds, best, setting)


def main(argv: Sequence[str] | None = None) -> int:
    return write_table("companies", rows, argv)


if __name__ == "__main__":
    sys.exit(main())
