"""The solvers. Each is a generator: it sets a run up, off the clock, and yields the call to be timed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import pyomo_transship as pt
from benchmarks.hipo import Hipo, hipo_version
from benchmarks.programs import linear_program

OURS, WARM, PAPER = "accelerated", "accelerated, warm", "paper"
STAGES = ("prices", "blocks", "vertex")
FLOW_COST_SCALE = 1e7
"""Min-cost flow takes whole costs. Rounding at this scale moves the optimum by less than the benchmark's tolerance."""

Answer = dict[str, Any]
"""status, objective, and what else the solver can tell, under the names of the CSV's columns."""


@dataclass(frozen=True)
class Run:
    solve: Callable[[], Any]  # timed
    read: Callable[[Any], Answer]  # takes what ``solve`` returned


@dataclass(frozen=True)
class Solver:
    name: str
    runs: Callable[..., Iterator[Run]]  # takes the problem; every run starts cold
    formulation: str = ""  # what a peer is given: "routes" or "legs"


def ours(problem: pt.Problem, method: str = "accelerated", earlier: pt.Problem | None = None) -> Iterator[Run]:
    def read(result: pt.Result) -> Answer:
        history = result.history
        spent = np.diff(history.seconds.to_numpy(float), prepend=0.0)
        stages = {f"{stage}_seconds": spent[history.stage == stage].sum() for stage in STAGES}
        return {"status": result.status, "objective": result.objective, "iterations": result.block_iterations, **stages}

    start = None if earlier is None else pt.solve(earlier, verify="certificate")
    while True:
        yield Run(partial(pt.solve, problem, method=method, verify="certificate", start=start), read)


def highs(problem: pt.Problem, formulation: str, options: dict[str, str]) -> Iterator[Run]:
    import highspy

    def read(solver: Any, _: object) -> Answer:
        info = solver.getInfo()
        counts = (info.simplex_iteration_count, info.ipm_iteration_count, info.crossover_iteration_count)
        return {
            "status": solver.modelStatusToString(solver.getModelStatus()).lower(),
            "objective": info.objective_function_value,
            "iterations": sum(max(count, 0) for count in counts),
        }

    cost, matrix, lower, upper = linear_program(problem, formulation)
    count, nothing = len(cost), np.empty(0, np.int32)
    while True:
        solver = highspy.Highs()
        statuses = (
            solver.setOptionValue("output_flag", False),
            *(solver.setOptionValue(name, value) for name, value in options.items()),
            solver.addRows(len(lower), lower, upper, 0, np.zeros(len(lower), np.int32), nothing, np.empty(0)),
            solver.addCols(
                count,
                cost,
                np.zeros(count),
                np.full(count, np.inf),
                matrix.nnz,
                matrix.indptr[:-1],
                matrix.indices,
                matrix.data,
            ),
        )
        if highspy.HighsStatus.kError in statuses:
            raise RuntimeError("HiGHS refused an option or the matrix")
        yield Run(solver.run, partial(read, solver))


def hipo(problem: pt.Problem, formulation: str) -> Iterator[Run]:
    cost, matrix, lower, upper = linear_program(problem, formulation)
    limits = cost, np.zeros(len(cost)), np.full(len(cost), np.inf), lower, upper
    entries = matrix.indptr, matrix.indices, matrix.data, np.zeros(len(cost), np.int32)
    while True:
        with closing(Hipo((len(cost), len(lower), matrix.nnz, 1, 1, 0.0, *limits, *entries))) as solver:
            yield Run(solver.run, lambda outcome: dict(zip(("seconds", "status", "objective"), outcome, strict=True)))


def pyomo_highs(problem: pt.Problem, formulation: str) -> Iterator[Run]:
    import pyomo.environ as pyo

    def read(results: Any) -> Answer:
        objective = next(model.component_data_objects(pyo.Objective))
        return {"status": str(results.solver.termination_condition), "objective": pyo.value(objective)}

    model = pt.build_model(problem, form=formulation)
    while True:
        yield Run(partial(pyo.SolverFactory("highs").solve, model), read)


def glop(problem: pt.Problem, formulation: str) -> Iterator[Run]:
    from ortools.linear_solver.python import model_builder_helper as ortools

    def read(solver: Any, _: object) -> Answer:
        return {"status": solver.status().name.lower(), "objective": solver.objective_value()}

    cost, matrix, lower, upper = linear_program(problem, formulation)
    model: Any = ortools.ModelBuilderHelper()
    model.fill_model_from_sparse_data(
        np.zeros(len(cost)), np.full(len(cost), np.inf), cost, lower, upper, matrix.tocsr()
    )
    while True:
        solver = ortools.ModelSolverHelper("glop")
        yield Run(partial(solver.solve, model), partial(read, solver))


def min_cost_flow(problem: pt.Problem) -> Iterator[Run]:
    """For one product on legs, with whole quantities and every leg present. A hub is an arc between two nodes."""
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    def read(solver: Any, status: Any) -> Answer:
        return {"status": status.name.lower(), "objective": float(solver.flows(np.arange(len(cost))) @ cost)}

    assert problem.inbound is not None and problem.outbound is not None
    m, _, r, s = problem.shape
    source, plants, entries, exits, customers = np.split(np.arange(1 + m + 2 * r + s), np.cumsum([1, m, r, r]))
    tails = np.r_[source.repeat(m), entries, plants.repeat(r), exits.repeat(s)]
    heads = np.r_[plants, exits, np.tile(entries, m), np.tile(customers, r)]
    cost = np.r_[np.zeros(m + r), problem.inbound.ravel(), problem.outbound.ravel()]
    total = problem.demand.sum()
    room = np.r_[problem.supply.ravel(), problem.capacity, np.full(r * (m + s), total)].astype(np.int64)
    while True:
        solver = SimpleMinCostFlow()
        solver.add_arcs_with_capacity_and_unit_cost(tails, heads, room, np.rint(cost * FLOW_COST_SCALE).astype(int))
        solver.set_nodes_supplies(np.r_[source, customers], np.r_[total, -problem.demand[0]].astype(np.int64))
        yield Run(solver.solve, partial(read, solver))


HIGHS_SETTINGS = {
    "interior point, no presolve": {"solver": "ipx", "presolve": "off"},
    "simplex, no presolve": {"solver": "simplex", "presolve": "off"},
    "interior point": {"solver": "ipx", "presolve": "on"},
    "simplex": {"solver": "simplex", "presolve": "on"},
}


def highs_settings(formulation: str) -> list[Solver]:
    return [
        Solver(f"HiGHS {name}", partial(highs, formulation=formulation, options=options), formulation)
        for name, options in HIGHS_SETTINGS.items()
    ]


def peers(form: str, products: int) -> list[Solver]:
    """Every peer that can take a problem whose costs have this form, HiGHS first."""
    compact = "legs" if form == "legs" else "routes"
    solvers = highs_settings(compact) + (highs_settings("routes") if form == "legs" else [])
    if hipo_version():
        solvers.append(Solver("HiGHS HiPO", partial(hipo, formulation=compact), compact))
    solvers.append(Solver("Pyomo highs", partial(pyomo_highs, formulation=compact), compact))
    solvers.append(Solver("OR-Tools GLOP", partial(glop, formulation=compact), compact))
    if form == "legs" and products == 1:
        solvers.append(Solver("OR-Tools min-cost flow", min_cost_flow, compact))
    return solvers
