"""The sparse smoothed dual against finite differences, and its structured solve against a dense one."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import pyomo_transship as pt
from benchmarks.matrices import matrix as matrix_of
from pyomo_transship.engines.block_angular import find_blocks
from pyomo_transship.engines.block_angular.equality_form import EqualityForm
from pyomo_transship.engines.block_angular.normal_equations import NormalEquations
from pyomo_transship.engines.block_angular.partition import LINKING
from pyomo_transship.engines.block_angular.sparse_dual import SparseKernel
from tests.engines.block_angular.models import SMALL, distribution
from tests.engines.smoothing.differences import assert_close, derivative

T = 100.0


def with_dense_column(program):
    """The first column gets an entry in every row."""
    entries = program.entries.toarray()
    entries[:, 0] = np.sign(entries.sum(axis=1) + 0.5)
    return replace(program, entries=sparse.csr_array(entries))


def form_of(program):
    form = EqualityForm(find_blocks(program).layout)
    return form, form.layout.partition.row_block == LINKING


@pytest.fixture(params=[["plants", "budget"], ["layers", "weights", "unmet"], ["periods", "unmet"]], ids=str)
def kernel(request):
    """With a function that evaluates it at the duals of the rows other than demands, and a point for that."""
    form, is_linking = form_of(distribution(1, SMALL, request.param))
    kernel, others = SparseKernel(form, is_linking), ~form.layout.partition.is_demand

    def at(own, temperature=T):
        duals = np.zeros(len(others))
        duals[others] = own
        return kernel.at(duals, temperature)

    return kernel, others, at, np.random.default_rng(0).normal(0, 0.3 * T, others.sum())


def test_the_gradient_is_that_of_the_value(kernel):
    _, others, at, duals = kernel
    assert_close(at(duals).gradient[others], derivative(lambda own: at(own).value, duals, 0.02 * T), 1e-3)
    assert np.abs(at(duals).gradient[~others]).max() < 1e-4


def test_the_newton_step_is_that_of_the_differenced_hessian(kernel):
    kernel, others, at, duals = kernel
    hessian = derivative(lambda own: at(own).gradient[others], duals, 0.02 * T)
    point = at(duals)
    step = kernel.newton_step(point, np.where(others, 0.5, 1e-9))[0]
    assert_close(step[others], np.linalg.solve(0.5 * np.eye(len(duals)) - T * hessian, point.gradient[others]), 3e-3)


def test_the_gradient_stays_the_same_along_the_tangent(kernel):
    kernel, others, at, duals = kernel
    point = at(duals)
    kernel.newton_step(point, np.full(len(others), 1e-4))
    moved = duals + kernel.tangent(point)[others] * 0.01 * T
    along, in_place = (np.abs(at(own, 1.01 * T).gradient - point.gradient).max() for own in (moved, duals))
    assert along < 0.03 * in_place


PROGRAMS = {
    "blocks": lambda: distribution(1, SMALL, ["lane_caps", "layers", "budget"]),
    "levels": lambda: matrix_of(pt.generate("periods", 3, 2, 4, 12)),
    "linking columns": lambda: with_dense_column(distribution(1, SMALL, ["plants"])),
    "uncoupled rows": lambda: distribution(1, SMALL, ["plants"]),
}


@pytest.mark.parametrize("has", PROGRAMS)
def test_the_normal_equations_are_solved_as_by_a_dense_matrix(has):
    form, is_linking = form_of(PROGRAMS[has]())
    is_uncoupled = is_linking & (np.arange(len(is_linking)) % 2 == 0) & (has == "uncoupled rows")
    shows = {
        "blocks": form.layout.partition.block_count > 1,
        "levels": form.layout.chains.levels > 1,
        "linking columns": form.is_linking.any(),
        "uncoupled rows": is_uncoupled.any(),
    }
    assert shows[has]
    rng = np.random.default_rng(0)
    weights = rng.uniform(0.1, 2, len(form.cost)).astype(np.float32)
    damping, side = rng.uniform(0.1, 1, len(form.side)), rng.normal(size=len(form.side))
    matrix = (form.columns.T @ sparse.diags_array(weights.astype(float)) @ form.columns).toarray()
    diagonal = matrix.diagonal() + damping
    matrix[is_uncoupled] = matrix[:, is_uncoupled] = 0
    np.fill_diagonal(matrix, diagonal)

    is_coupled = is_linking & ~is_uncoupled
    equations = NormalEquations(form.columns, form.demand, form.delivered, form.is_linking, is_coupled, form.layout)
    equations.factor(weights, damping)
    assert_close(equations.solve(side), np.linalg.solve(matrix, side), 1e-3)
