"""Time ``pt.read`` on a table of a million routes or lanes, beside a bare ``pandas.read_csv`` of the same file."""

from __future__ import annotations

import argparse
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import pyomo_transship as pt

"""The most that reading may take, in multiples of the bare time."""

# Each style has: labels as text or numbers, the costs' decimals, the share of routes that exist, and the CSV options.
STYLES = {
    "names, cents": (True, 2, 1.0, {}),
    "names, 17 digits": (True, None, 1.0, {}),
    "numbers as names, cents": (False, 2, 1.0, {}),
    "semicolons, decimal commas": (True, 2, 1.0, {"sep": ";", "decimal": ","}),
    "a tenth of all routes": (True, 2, 0.1, {}),
}


def main(argv: Sequence[str] | None = None) -> int:
    """Return 1 when what is read differs from what was written."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.reading", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="time only the first style of file")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "results", metavar="FOLDER")
    options = parser.parse_args(argv)
    rows = [measure(style) for style in list(STYLES)[: 1 if options.quick else None]]
    table = pd.DataFrame(rows + [measure_lanes(name) for name in ("lanes", "freight 2026") if not options.quick])
    options.out.mkdir(parents=True, exist_ok=True)
    table.to_csv(options.out / "reading.csv", index=False)
    print(table.to_string(index=False))
    return 0 if table["same_costs"].all() else 1


def measure(style: str, customers: int = 250, repeats: int = 3) -> dict[str, object]:
    """One row of the results, for 4,000 routes per customer in shuffled order. Each time is the best of a few."""
    as_text, decimals, share, dialect = STYLES[style]
    rng = np.random.default_rng(0)
    shape = {"plant": 20, "product": 10, "hub": 20, "customer": round(customers / share)}
    names = {axis: np.array([f"{axis} {i}" if as_text else i for i in range(count)]) for axis, count in shape.items()}
    at = np.unravel_index(rng.permutation(np.prod([*shape.values()]))[: 4_000 * customers], [*shape.values()])
    cost = rng.uniform(1, 100, len(at[0]))
    cost = cost if decimals is None else cost.round(decimals)

    def every(*axes: str) -> pd.DataFrame:
        return pd.MultiIndex.from_product([names[axis] for axis in axes], names=axes).to_frame(index=False)

    tables = {
        "supply": every("plant", "product").assign(quantity=5_000),
        "hubs": every("hub").assign(capacity=50_000),
        "demand": every("customer", "product").assign(quantity=10),
        "routes": pd.DataFrame({axis: names[axis][i] for axis, i in zip(shape, at, strict=True)} | {"cost": cost}),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            table.to_csv(Path(folder, f"{name}.csv"), index=False, **dialect)
        bare = _seconds(partial(pd.read_csv, Path(folder, "routes.csv"), **dialect), repeats)
        ours = _seconds(partial(pt.read, folder), repeats)
        routes = pt.read(folder)._model.four_index.routes()
    is_same = np.array_equal(routes.cost[np.lexsort(routes[:4])], cost[np.lexsort(at)])
    return _row(style, len(cost), bare, ours, is_same)


def measure_lanes(name: str, customers: int = 2_500, repeats: int = 3) -> dict[str, object]:
    """One list of lanes with limits, from 10 plants through 20 hubs, for 20 products. ``name`` is its file's."""
    rng, products = np.random.default_rng(0), [f"product {j}" for j in range(20)]
    plants, hubs, ends = (
        [f"{role} {i}" for i in range(n)] for role, n in (("plant", 10), ("hub", 20), ("shop", customers))
    )

    def every(**axes: list[str]) -> pd.DataFrame:
        return pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)

    lanes = pd.concat([every(**{"from": a, "to": b, "product": products}) for a, b in ((plants, hubs), (hubs, ends))])
    lanes = lanes.assign(cost=rng.uniform(1, 100, len(lanes)).round(2), capacity=rng.integers(50, 500, len(lanes)))
    tables = {
        "supply": every(plant=plants, product=products).assign(quantity=5_000),
        "hubs": every(hub=hubs).assign(capacity=50_000),
        "demand": every(customer=ends, product=products).assign(quantity=10),
        name: lanes,
    }
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for file, table in tables.items():
            table.to_csv(Path(folder, f"{file}.csv"), index=False)
        bare = _seconds(partial(pd.read_csv, Path(folder, f"{name}.csv")), repeats)
        ours = _seconds(partial(pt.read, folder), repeats)
        found = pt.read(folder)._model.network.lanes
    return _row(
        f"lanes with limits, in {name}.csv", len(lanes), bare, ours, np.array_equal(found["cost"], lanes["cost"])
    )


def _row(file: str, rows: int, bare: float, ours: float, is_same: bool) -> dict[str, object]:
    times = {"pandas_seconds": round(bare, 3), "our_seconds": round(ours, 3), "ratio": round(ours / bare, 2)}
    return {"file": file, "rows": rows, **times, "same_costs": is_same}


def _seconds(work: Callable[[], object], repeats: int) -> float:
    def once() -> float:
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    return min(once() for _ in range(repeats))


if __name__ == "__main__":
    sys.exit(main())
