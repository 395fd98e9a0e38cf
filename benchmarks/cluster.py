"""What a Dask cluster moves and holds, on a problem that no process holds whole: ``python -m benchmarks.cluster``."""

from __future__ import annotations

import argparse
import pickle
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import pyomo_transship as pt
from benchmarks.cases import Shape
from benchmarks.measure import MIB, memory
from pyomo_transship.parallel.cluster import ClusterPool

FULL: list[Shape] = [(20, 10, 20, 250), (100, 100, 50, 600)]
QUICK: list[Shape] = [(20, 10, 20, 250)]
WORKERS = 2


def product_cost(shape: Shape, product: int) -> np.ndarray:
    """One product of the uniform family, made where it is needed."""
    m, _, r, s = shape
    return np.random.default_rng(product).uniform(1, 100, (m, r, s))


def lazy_problem(shape: Shape) -> pt.Problem:
    limits = pt.generate("legs", *shape)
    return pt.Problem(limits.supply, limits.capacity, limits.demand, partial(product_cost, shape))


def on_one_machine(shape: Shape) -> dict[str, Any]:
    result = pt.solve(lazy_problem(shape), verify="certificate")
    return {"objective": result.objective, "seconds": result.seconds, "peak": memory("VmHWM")}


def on_a_cluster(shape: Shape) -> dict[str, Any]:
    """Traffic is the pickled arguments and replies of every call, without Dask's own messages."""
    from distributed import Client, LocalCluster

    calls: list[tuple[str, int]] = []
    run = ClusterPool.run

    def counted(pool: ClusterPool, function: Callable[..., Any], arguments: Sequence[Any]) -> list[Any]:
        replies = run(pool, function, arguments)
        calls.append((function.__name__, sum(len(pickle.dumps(part)) for part in (*arguments, *replies))))
        return replies

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=WORKERS, **options) as cluster, Client(cluster) as client:
        pt.solve(lazy_problem((3, 4, 3, 10)), client=client)  # the workers' imports are not timed
        problem = lazy_problem(shape)
        with patch.object(ClusterPool, "run", counted):
            started = time.perf_counter()
            result = pt.solve(problem, client=client, verify="certificate")
            seconds = time.perf_counter() - started
        worker_peak = max(client.run(memory, "VmHWM").values())
    kib = pd.DataFrame(calls, columns=["call", "bytes"]).groupby("call").bytes.max() / 1024
    return {
        "objective": result.objective,
        "seconds": seconds,
        "peak": memory("VmHWM"),
        "worker_peak": worker_peak,
        "traffic": {
            "Calls to the workers": len(calls),
            "KiB per Newton step": kib["try_step"],
            "KiB per block iteration": kib["_propose"],
            "KiB of shortlists, once": kib["_basis"],
            "KiB per vertex round": kib["_scan"],
            "KiB in all": sum(size for _, size in calls) / 1024,
        },
    }


def measure(shape: Shape) -> dict[str, float]:
    answers = []
    for solver in (on_one_machine, on_a_cluster):
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            answers.append(process.submit(solver, shape).result())
    local, spread = answers
    if not np.isclose(local["objective"], spread["objective"], rtol=1e-9):
        raise SystemExit(f"{shape}: one machine gives {local['objective']}, and the cluster {spread['objective']}")
    return {
        "Costs, MiB": 8 * np.prod(shape) / MIB,
        "Seconds, one process": local["seconds"],
        f"Seconds, {WORKERS} workers": spread["seconds"],
        "Peak MiB, one process": local["peak"],
        "Peak MiB, largest worker": spread["worker_peak"],
        "Peak MiB, client and scheduler": spread["peak"],
        **spread["traffic"],
    }


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "results")
    options = parser.parse_args(argv)
    columns = {"uniform " + "x".join(map(str, shape)): measure(shape) for shape in (QUICK if options.quick else FULL)}
    table = pd.DataFrame(columns).rename_axis("figure").reset_index()
    options.out.mkdir(parents=True, exist_ok=True)
    table.to_csv(options.out / "cluster.csv", index=False)
    print(table.to_string(index=False, float_format="{:,.2f}".format))
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
