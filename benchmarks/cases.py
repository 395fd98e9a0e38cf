"""The benchmark's problems. A name gives plants x products x hubs x customers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

import pyomo_transship as pt

Shape = tuple[int, int, int, int]

SIZES: list[Shape] = [
    (5, 2, 4, 25),
    (5, 4, 5, 100),
    (10, 5, 10, 200),
    (20, 10, 20, 250),
    (25, 50, 20, 400),
    (25, 500, 20, 400),
]
"""From a thousand routes to a hundred million, by tens."""

MAURI_OPTIMA = {"PSC1-C1-50-5": 1_367_910, "PSC1-C3-50-10": 25_176_159, "PSC1-C4-100-10": 6_012_961}
JAPAN_CAPACITY_SCALE = 0.17
"""Leaves the hubs about 1.1 times the demand."""
LONG_LIMIT = 90.0
"""For the problems of the overview, where a peer should finish."""


@dataclass(frozen=True)
class Case:
    """One problem, and how long the others get for it."""

    name: str
    group: str
    build: Callable[[], pt.Problem]  # picklable, since each solver's process builds its own copy
    quick: bool = False  # also in the quick set
    limit: float = 3.0  # seconds for the first peer
    paper_limit: float = 4.0
    first_peer: str = "HiGHS simplex, no presolve"  # the likely winner, whose time then limits the rest
    optimum: float | None = None
    earlier: Callable[[], pt.Problem] | None = None  # the problem whose result starts a warm re-solve


def generated(group: str, family: str, shape: Shape, capacity_ratio: float | None = None) -> Case:
    m, n, r, s = shape
    name, build = f"{family}-{m}x{n}x{r}x{s}", partial(pt.generate, family, *shape)
    if capacity_ratio is not None:
        name, build = f"{name}-capacity-{capacity_ratio:g}", partial(build, capacity_ratio=capacity_ratio)
    case = Case(name, group, build, quick=m * n * r * s <= 100_000 and group != "shapes")
    variables = n * r * (m + s) if family == "legs" else m * n * r * s
    return replace(case, first_peer="HiGHS interior point, no presolve") if variables >= 100_000 else case


def all_cases(data: Path | None) -> list[Case]:
    """The full set. The public data sets are in it when their folder is given."""
    cases = [generated("sizes", family, shape) for family in ("routes", "uniform", "legs") for shape in SIZES]
    in_overview = ("routes-20x10x20x250", "uniform-20x10x20x250", "legs-25x50x20x400")
    cases = [replace(case, limit=LONG_LIMIT) if case.name in in_overview else case for case in cases]
    cases = [replace(case, paper_limit=LONG_LIMIT) if case.name == in_overview[0] else case for case in cases]
    cases += [
        generated("scale", "routes", (20, 10, 20, 2500)),
        generated("scale", "legs", (25, 50, 20, 4000)),
        generated("scale", "legs", (50, 100, 100, 2000)),
        *(generated("products", "routes", (10, n, 10, 100)) for n in (1, 5, 20, 80)),
        *(generated("hubs", "routes", (10, 4, r, 100)) for r in (3, 10, 30, 100)),
        *(generated("capacity", "routes", (10, 5, 10, 100), ratio) for ratio in (1, 1.01, 1.2, 3)),
        generated("shapes", "routes", (1, 10, 10, 100)),
        generated("shapes", "routes", (200, 2, 5, 5)),
        generated("shapes", "routes", (2, 500, 2, 5)),
        generated("shapes", "routes", (20, 5, 1, 100)),
        generated("shapes", "routes", (5, 2, 200, 5)),
        generated("shapes", "legs", (3, 200, 4, 10)),
        generated("shapes", "legs", (2, 2, 2, 2500)),
        generated("shapes", "legs", (20, 1, 20, 500)),
        generated("shapes", "legs", (50, 1, 100, 2000)),
        generated("shapes", "legs", (500, 2, 20, 10)),
        generated("shapes", "uniform", (100, 1, 1, 100)),
        generated("shapes", "uniform", (5, 1, 400, 5)),
        Case("listed-10x5x10x200", "sparse", partial(sparse, (10, 5, 10, 200)), quick=True),
        Case("listed-25x50x20x400", "sparse", partial(sparse, (25, 50, 20, 400))),
    ]
    for family, shape in (("routes", SIZES[2]), ("routes", SIZES[4]), ("legs", SIZES[4])):
        base = generated("re-solve", family, shape)
        cases.append(replace(base, name=f"{base.name}-changed", build=partial(hub_cut, base.build), earlier=base.build))
    return cases if data is None else cases + public_cases(data)


def public_cases(data: Path) -> list[Case]:
    from benchmarks import datasets

    cases = []
    for position, (name, optimum) in enumerate(MAURI_OPTIMA.items()):
        build = partial(datasets.mauri, data / "mauri" / f"{name}.txt")
        cases.append(Case(f"mauri-{name}", "public", build, position == 0, LONG_LIMIT, optimum=optimum))
        if position < 2:
            cases.append(Case(f"mauri-{name}-as-routes", "public", partial(expanded, build), optimum=optimum))
    japan = partial(datasets.japan, data / "japan", JAPAN_CAPACITY_SCALE)
    return [*cases, Case("japan-tight", "public", japan, quick=True)]


def sparse(shape: Shape, kept: int = 10) -> pt.Problem:
    """The routes family, with only ``kept`` random routes to each demand."""
    m, n, r, s = shape
    dense = pt.generate("routes", *shape)
    assert dense.cost is not None
    chosen = np.argpartition(np.random.default_rng(0).random((n, s, m * r), np.float32), kept)[..., :kept]
    product, customer, _ = np.indices(chosen.shape).reshape(3, -1)
    plant, hub = np.divmod(chosen.ravel(), r)
    routes = (plant, product, hub, customer, dense.cost[plant, product, hub, customer])
    return pt.Problem.from_routes(dense.supply, dense.capacity, dense.demand, routes)


def expanded(build: Callable[[], pt.Problem]) -> pt.Problem:
    """A problem on legs, as a dense array of routes."""
    legs = build()
    assert legs.inbound is not None
    return pt.Problem(legs.supply, legs.capacity, legs.demand, legs.inbound[..., None] + legs.outbound)


def hub_cut(build: Callable[[], pt.Problem]) -> pt.Problem:
    """The problem with 5% less capacity at its dearest hub, so that the plan has to change."""
    problem = build()
    dearest = problem.hubs[pt.solve(problem, verify="certificate").hubs.price.argmin()]
    return problem.changed("capacity", hub=dearest, times=0.95)
