"""Each reduction's postsolve turns an optimum into one that the certificate proves on the original."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from pyomo_transship.certify.linear_program import Certificate
from pyomo_transship.engines.highs.refinement import solve_refined
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution, ProgramStart
from pyomo_transship.reductions.fixed_columns import ForcingRows, WithoutFixedColumns
from pyomo_transship.reductions.interface import Chain
from pyomo_transship.reductions.presolve import Presolve
from pyomo_transship.reductions.scaling import Scaled


def drawn_program(rng, rows=8, columns=12):
    """A feasible and bounded LP with fixed and negative columns, and with singleton, empty and forcing rows."""
    entries = rng.integers(-3, 4, (rows, columns)) * (rng.random((rows, columns)) < 0.4)
    point = rng.integers(-4, 5, columns).astype(float)
    lower, upper = point - rng.integers(0, 3, columns), point + rng.integers(0, 3, columns)
    entries[:3] = 0
    entries[0, 5], entries[1, :2] = 2, 1
    point[:2], lower[:2], upper[:2] = 0, 0, 5
    used = entries @ point
    row_lower, row_upper = used - rng.choice([0, 1, np.inf], rows), used + rng.choice([0, 1, np.inf], rows)
    row_upper[1] = 0
    cost = rng.integers(-9, 10, columns).astype(float)
    return LinearProgram(sparse.csr_array(entries.astype(float)), row_lower, row_upper, cost, 7.0, lower, upper)


def scaled(program):
    rows, columns = program.entries.shape
    return Scaled.by(program, 2.0 ** (np.arange(rows) % 5 - 2), 2.0 ** (np.arange(columns) % 7 - 3), 8.0)


def chained(program):
    presolve = Presolve(program)
    return Chain([presolve, scaled(presolve.problem)])


def solved(program):
    outcome, values, duals = solve_refined(program, None)
    if outcome == "infeasible":
        return ProgramSolution(outcome, np.inf, None, duals)
    return ProgramSolution(outcome, program.cost @ values + program.offset, values, duals)


@pytest.mark.parametrize("reduce", [Presolve, WithoutFixedColumns, ForcingRows, scaled, chained])
@given(seed=st.integers(0, 2**32 - 1))
def test_an_optimum_comes_back_with_its_duals_and_its_bound(reduce, seed):
    program = drawn_program(np.random.default_rng(seed))
    reduced = reduce(program)
    found = solved(reduced.problem)
    solution = reduced.postsolve(found)
    Certificate(program).require_feasible(solution.values)
    Certificate(program).require_optimal(solution.values, solution.duals)
    assert solution.bound == pytest.approx(program.cost @ solution.values + program.offset)
    assert reduced.warm_start(ProgramStart(solution.values)).values == pytest.approx(found.values)


@pytest.mark.parametrize("reduce", [Presolve, WithoutFixedColumns, scaled, chained])
@pytest.mark.parametrize("seed", range(5))
def test_a_farkas_ray_comes_back(reduce, seed):
    """A further row asks for a cost below the optimum."""
    feasible = drawn_program(np.random.default_rng(seed))
    program = replace(
        feasible,
        entries=sparse.vstack([feasible.entries, feasible.cost[None]], format="csr"),
        row_lower=np.append(feasible.row_lower, -np.inf),
        row_upper=np.append(feasible.row_upper, solved(feasible).bound - feasible.offset - 1),
    )
    reduced = reduce(program)
    solution = reduced.postsolve(solved(reduced.problem))
    assert solution.status == "infeasible"
    Certificate(program).require_infeasible(solution.duals)
