"""What a new process pays before it solves anything."""

from __future__ import annotations

import argparse
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from typing import Any

from benchmarks.matrices import write_table

SCRIPT = """
import pyomo.environ as pyo
{imports}
m, plants, customers = pyo.ConcreteModel(), range(3), range(10)
m.x = pyo.Var(plants, customers, domain=pyo.NonNegativeReals)
m.supply = pyo.Constraint(plants, rule=lambda m, i: sum(m.x[i, :]) <= 4)
m.demand = pyo.Constraint(customers, rule=lambda m, j: sum(m.x[:, j]) == 1)
m.cost = pyo.Objective(expr=sum((1 + abs(4 * i - j)) * m.x[i, j] for i, j in m.x))
assert pyo.check_optimal_termination(pyo.SolverFactory("{solver}").solve(m))
"""
PROCESSES = {
    "`import pyomo.environ`": ["-c", "import pyomo.environ"],
    "`import pyomo.environ, pyomo_transship`": ["-c", "import pyomo.environ, pyomo_transship"],
    "`transship --help`": ["-m", "pyomo_transship", "--help"],
    "A script of 30 variables, with `highs`": ["-c", SCRIPT.format(imports="", solver="highs")],
    "The same, with `verkhovskii`": ["-c", SCRIPT.format(imports="import pyomo_transship", solver="verkhovskii")],
}


def rows(options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """The whole time of each process: the least of several runs, taken in turns."""
    rounds = [[_seconds(arguments) for arguments in PROCESSES.values()] for _ in range(1 if options.quick else 7)]
    for name, times in zip(PROCESSES, zip(*rounds, strict=True), strict=True):
        yield {"process": name, "seconds": min(times)}


def _seconds(arguments: list[str]) -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - started


def main(argv: Sequence[str] | None = None) -> int:
    return write_table("startup", rows, argv)


if __name__ == "__main__":
    sys.exit(main())
