"""One choice of hubs for many futures of a company, beside solving them apart, and on one and on two Dask workers."""

import argparse
import sys
import time
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

import pyomo_transship as pt
from benchmarks import companies
from benchmarks.matrices import write_table

FUTURES, FUTURES_ON_DASK = 20, 4
OPTIONS: dict[str, Any] = {"gap": 1e-3, "verify": "certificate", "progress": False}


def rows(options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """The seconds to a gap of 0.1%. In each future every customer and every product grows or shrinks at random."""
    size = companies.QUICK_SIZE if options.quick else companies.SIZES["company"]
    tables = companies.company_tables(size)
    problems = futures(in_one_period(tables), FUTURES)
    name = f"{FUTURES} futures of one period"
    pt.solve(problems[0], **OPTIONS)  # Loading the solver is not timed.
    started = time.perf_counter()
    pt.solve_many(problems, **OPTIONS)
    yield {"problem": name, "solved": "apart", "seconds": time.perf_counter() - started}
    yield {"problem": name, "solved": "together", "seconds": _together(problems)}
    if not options.quick:
        problems, name = futures(tables, FUTURES_ON_DASK), f"{FUTURES_ON_DASK} futures of {size[-1]} periods"
        for workers, words in ((1, "one Dask worker"), (2, "two Dask workers")):
            yield {"problem": name, "solved": f"together, on {words}", "seconds": _on_dask(problems, workers)}


def in_one_period(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Sum the demand, the supply and the capacities over the periods."""
    periods, supply, hubs = len(tables["periods"]), tables["supply"], tables["hubs"]
    demand = tables["demand"].groupby(["customer", "product"], as_index=False, sort=False, observed=True)
    return {name: table for name, table in tables.items() if name != "periods"} | {
        "demand": demand.agg({"quantity": "sum", "penalty": "max"}),
        "supply": supply.assign(quantity=periods * supply["quantity"]),
        "hubs": hubs.assign(capacity=periods * hubs["capacity"]).drop(columns=["storage", "holding_cost"]),
    }


def futures(tables: dict[str, pd.DataFrame], count: int) -> dict[Hashable, pt.Problem]:
    rng, demand = np.random.default_rng(0), tables["demand"]
    found: dict[Hashable, pt.Problem] = {}
    for future in range(count):
        factor = rng.uniform(0.85, 1.1)
        for axis in ("customer", "product"):
            codes, names = pd.factorize(demand[axis])
            factor = factor * rng.lognormal(0, 0.15, len(names))[codes]
        found[future] = pt.Problem.from_tables(
            **tables | {"demand": demand.assign(quantity=demand["quantity"] * factor)}
        )
    return found


def _together(problems: dict[Hashable, pt.Problem], **options: Any) -> float:
    started = time.perf_counter()
    together = pt.solve_together(problems, **OPTIONS, **options)
    if together.status != "optimal":
        raise RuntimeError(f"the futures ended as {together.status}")
    return time.perf_counter() - started


def _on_dask(problems: dict[Hashable, pt.Problem], workers: int) -> float:
    """Each worker has one thread, and so has this process."""
    from distributed import Client, LocalCluster

    places = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=workers, threads_per_worker=1, memory_limit=0, **places) as cluster,
        Client(cluster) as client,
    ):
        return _together(problems, executor=client, threads=1)


def main(argv: Sequence[str] | None = None) -> int:
    return write_table("together", rows, argv)


if __name__ == "__main__":
    sys.exit(main())
