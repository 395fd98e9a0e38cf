"""Matrices and public data sets as Pyomo models. The files belong to their authors and are not in this repository."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from pyomo_transship.forms.linear_program import LinearProgram

GRAPH_OPTIMA = {"grid3": 1_524_642, "grid5": 5_049_688.5, "planar50": 122_199_689, "planar100": 231_339_581.854}


def as_model(program: LinearProgram, sense: int = pyo.minimize) -> pyo.ConcreteModel:
    """A variable ``x`` per column and a constraint ``row`` per row. ``sense`` applies to the program's own costs."""

    def finite(side: float) -> float | None:
        return side if np.isfinite(side) else None

    model, entries, whole = pyo.ConcreteModel(), program.entries, set(program.integers.tolist())
    model.x = pyo.Var(
        range(len(program.cost)),
        domain=lambda _, column: pyo.Integers if column in whole else pyo.Reals,
        bounds=lambda _, column: (finite(program.lower.item(column)), finite(program.upper.item(column))),
    )
    x = list(model.x.values())

    def constraint(_: object, row: int) -> object:
        span, lower, upper = slice(*entries.indptr[row : row + 2]), program.row_lower[row], program.row_upper[row]
        if np.isinf(lower) and np.isinf(upper):
            return pyo.Constraint.Skip
        terms = zip(entries.data[span].tolist(), entries.indices[span].tolist(), strict=True)
        body = sum(value * x[column] for value, column in terms) if span.stop > span.start else 0.0 * x[0]
        return body == float(lower) if lower == upper else (finite(float(lower)), body, finite(float(upper)))

    model.row = pyo.Constraint(range(entries.shape[0]), rule=constraint)
    total = sum(cost * variable for cost, variable in zip(program.cost.tolist(), x, strict=True))
    model.total = pyo.Objective(expr=total + program.offset, sense=sense)
    return model


def public_model(path: Path) -> tuple[pyo.ConcreteModel, float]:
    """One of the public Pyomo models, from its stored coefficients, and its optimum."""
    with np.load(path) as stored:
        entries = sparse.csr_array((stored["data"], stored["indices"], stored["indptr"]), tuple(stored["shape"]))
        sides, bounds = (stored["row_lower"], stored["row_upper"]), (stored["col_lower"], stored["col_upper"])
        whole = np.flatnonzero(stored["integer"])
        program = LinearProgram(entries, *sides, stored["cost"], float(stored["offset"]), *bounds, integers=whole)
        return as_model(program, int(stored["sense"])), float(stored["optimum"])


def graph_model(path: Path, by_origin: bool = False) -> pyo.ConcreteModel:
    """A multicommodity flow of Larsson and Yuan (2004), with a variable per arc and commodity or origin."""
    numbers = np.array(path.read_text().split(), dtype=float)
    node_count, arc_count, _ = numbers[:3].astype(int)
    arcs, orders = numbers[3 : 3 + 4 * arc_count].reshape(-1, 4), numbers[3 + 4 * arc_count :].reshape(-1, 3)
    net: dict[float, dict[float, float]] = defaultdict(lambda: defaultdict(float))
    for position, (origin, destination, amount) in enumerate(orders.tolist()):
        commodity = net[origin if by_origin else position]
        commodity[origin] += amount
        commodity[destination] -= amount
    leaving, entering = (
        [np.flatnonzero(ends == node).tolist() for node in range(node_count + 1)] for ends in arcs.T[:2]
    )
    cost, capacity = arcs[:, 2].tolist(), arcs[:, 3].tolist()

    model = pyo.ConcreteModel()
    model.flow = flow = pyo.Var(list(net), range(arc_count), domain=pyo.NonNegativeReals)
    model.node = pyo.Constraint(
        list(net),
        range(1, node_count + 1),
        rule=lambda _, k, n: sum(flow[k, a] for a in leaving[n]) - sum(flow[k, a] for a in entering[n]) == net[k][n],
    )
    model.arc = pyo.Constraint(range(arc_count), rule=lambda _, a: sum(flow[k, a] for k in net) <= capacity[a])
    model.total = pyo.Objective(expr=sum(cost[a] * flow[k, a] for k, a in flow))
    return model
