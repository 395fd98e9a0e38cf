"""Each claim of the paper, checked by other means than those that compute it."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest

import pyomo_transship as pt
from pyomo_transship import paper
from tests.engines.paper.support import KINDS, constraint_matrix, paper_problem, quantities
from tests.reference import reference_optimum

SEEDS = range(12)


def assert_keeps_every_row(plan, supply, capacity, demand, tolerance=0):
    assert (plan >= 0).all()
    assert (plan.sum(axis=(2, 3)) <= supply + tolerance).all()
    assert (plan.sum(axis=(0, 1, 3)) <= capacity + tolerance).all()
    assert (abs(plan.sum(axis=(0, 2)) - demand) <= tolerance).all()


def test_the_conditions_decide_feasibility():
    """With every route present they agree with an LP solver, also when one unit is missing."""
    verdicts = []
    for seed in range(30):
        supply, capacity, demand = quantities(seed, "balanced")
        supply.flat[supply.argmax()] -= seed % 3 == 1
        capacity[capacity.argmax()] -= seed % 3 == 2
        problem = pt.Problem(supply, capacity, demand, paper_problem(seed, "balanced").cost)
        verdicts.append(paper.is_feasible(supply, capacity, demand))
        assert verdicts[-1] == (reference_optimum(problem) is not None)
    assert sum(verdicts) == 10


@pytest.mark.parametrize("kind", KINDS)
def test_the_witness_is_feasible(kind):
    """In floats to rounding, and in fractions exactly."""
    for seed in SEEDS:
        supply, capacity, demand = quantities(seed, kind)
        assert_keeps_every_row(paper.witness(supply, capacity, demand), supply, capacity, demand, 1e-10)
        exact = paper.witness(supply, [Fraction(int(b)) for b in capacity], demand)
        assert_keeps_every_row(exact, supply, capacity, demand)


@pytest.mark.parametrize("shape", [(1, 1, 1, 1), (2, 1, 2, 2), (3, 2, 4, 2), (1, 3, 2, 4), (4, 3, 1, 3), (2, 4, 3, 1)])
def test_the_bound_on_a_vertex_is_the_rank(shape):
    """The constraint matrix has rank (m + s - 1) n + r - 1."""
    assert np.linalg.matrix_rank(constraint_matrix(*shape)) == paper.max_flows(*shape)


@pytest.mark.parametrize("shape", [(1, 1, 1, 1), (2, 3, 4, 5), (3, 2, 1, 2)])
def test_the_perturbations_are_summed_powers(shape):
    """The closed forms equal the row sums of ε^t, exactly."""
    m, n, r, s = shape
    epsilon, powers = Fraction(2, 7), np.empty(shape, object)
    for plant, product, hub, customer in np.ndindex(shape):
        powers[plant, product, hub, customer] = epsilon ** (
            1 + plant + m * hub + m * r * customer + m * r * s * product
        )
    supply, capacity, demand = paper.perturb(np.full((m, n), 3), np.full(r, 5), np.full((n, s), 2), epsilon)
    assert (supply - 3 == powers.sum(axis=(2, 3))).all()
    assert (capacity - 5 == powers.sum(axis=(0, 1, 3))).all()
    assert (demand - 2 == powers.sum(axis=(0, 2))).all()


@pytest.mark.parametrize("kind", KINDS)
def test_the_corner_is_a_whole_vertex(kind):
    """It is feasible and integral, and its columns are independent."""
    for seed in SEEDS:
        given = quantities(seed, kind)
        plan = paper.northwest_corner(*given)
        assert_keeps_every_row(plan, *given)
        assert (plan == plan.round()).all()
        columns = constraint_matrix(*plan.shape)[:, plan.ravel() > 0]
        assert np.linalg.matrix_rank(columns) == columns.shape[1] <= paper.max_flows(*plan.shape)


def test_the_corner_survives_rounding_zeros_and_no_limits():
    """Tenths do not add up exactly, and leave no crumbs of flow; nor do empty or unlimited sites upset the walk."""
    given = np.array([[0], [0.3], [0.3], [0]]), np.array([0.1 + 0.2, 0, 0.3, 0]), np.array([[0.1, 0.2, 0, 0.1, 0.2]])
    plan = paper.northwest_corner(*given)
    assert_keeps_every_row(plan, *given, 1e-15)
    assert np.count_nonzero(plan) == 4
    unlimited = np.array([[np.inf, 0], [1, 0]]), np.array([1, np.inf]), np.array([[2, 3], [0, 0]])
    assert_keeps_every_row(paper.northwest_corner(*unlimited), *unlimited)
    assert_keeps_every_row(paper.witness(*unlimited), *unlimited, 1e-12)


def test_the_perturbation_removes_degeneracy():
    """The corner of a degenerate problem gains flows until it has as many as the rank."""
    given = np.full((3, 1), 2), np.full(3, 2), np.full((1, 3), 2)
    perturbed = paper.perturb(*given, Fraction(1, 10))
    plan = paper.northwest_corner(*perturbed)
    assert_keeps_every_row(plan, *perturbed)
    assert (np.count_nonzero(paper.northwest_corner(*given)), np.count_nonzero(plan)) == (
        3,
        paper.max_flows(3, 1, 3, 3),
    )


def test_whole_data_can_have_only_a_fractional_optimum():
    """Each of the four whole plans costs 4, and halves cost 2."""
    cost = 1 + 2 * (np.indices((2, 1, 2, 2)).sum(axis=0) % 2)
    result = pt.solve(pt.Problem([[1], [1]], [1, 1], [[1, 1]], cost), method="paper")
    assert (cost + cost[::-1, :, ::-1, ::-1] == 4).all()
    assert (result.objective, result.flows.quantity.tolist()) == (pytest.approx(2), pytest.approx([0.5] * 4))


def test_the_first_prices_are_in_closed_form():
    """The first basis is Σc times the identity, with weights b / Σc and prices q / Σc."""
    for seed in SEEDS:
        problem = paper_problem(seed, "balanced")
        a, b, c = problem.supply, problem.capacity, problem.demand
        q = np.einsum("ijkl,ij,jl->k", problem.cost, a / a.sum(axis=0), c)
        first = paper.steps(problem)[0]
        assert first.phase == 2
        assert (first.basis == c.sum() * np.eye(len(b))).all()
        assert first.prices == pytest.approx(q / c.sum(), rel=1e-12)
        assert first.weights == pytest.approx(b / c.sum(), rel=1e-12)
        assert first.objective == pytest.approx((paper.witness(a, b, c) * problem.cost).sum())


@pytest.mark.parametrize("kind", KINDS)
def test_the_weights_sum_to_one_unasked(kind):
    """The master has a row per hub and no other. Its objective falls to the optimum, and no column then gains."""
    for seed in SEEDS:
        problem = paper_problem(seed, kind)
        steps, r = paper.steps(problem), len(problem.capacity)
        for step in steps:
            assert step.basis.shape == (r, r)
            assert (step.weights >= 0).all()
            assert step.weights.sum() == pytest.approx(1, abs=1e-11)
            assert step.prices @ step.basis == pytest.approx(step.costs)
        assert all(after.objective <= before.objective * (1 + 1e-12) for before, after in pairwise(steps))
        assert steps[-1].objective == pytest.approx(reference_optimum(problem), rel=1e-8)


def test_the_first_hub_wins_a_tie():
    """With equal costs the first prices are equal, and the new column sends everything through hub 0."""
    (step,) = paper.steps(pt.Problem([[3, 3], [3, 3]], [4, 4, 4], np.full((2, 3), 2), np.ones((2, 2, 3, 3))))
    assert step.new_load.tolist() == [12, 0, 0]
    assert step.reduced_cost == 0


def test_a_missing_route_calls_for_phase_1():
    """The hub that lacks a route starts with an artificial column. An infeasible problem gets no further."""
    cost = np.ones((1, 1, 2, 2))
    cost[0, 0, 1, 0] = np.inf
    steps = paper.steps(pt.Problem([[4]], [3, 1], [[2, 2]], cost))
    assert (steps[0].phase, steps[0].costs.tolist(), steps[-1].phase) == (1, [0, 1], 2)
    assert {step.phase for step in paper.steps(pt.Problem([[4]], [1, 3], [[2, 2]], cost))} == {1}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: paper.witness([[1]], [5], [[2]]), "product 0 has a supply of 1.0 and a demand of 2.0"),
        (lambda: paper.northwest_corner([[5]], [1], [[2]]), "capacity of 1.0"),
        (lambda: paper.is_feasible([[5]], [-1], [[2]]), r"capacity\[hub 0\] is -1"),
        (lambda: paper.is_feasible([[5, 5]], [1], [[2]]), "demand has shape"),
        (lambda: paper.is_feasible([[5]], [], [[2]]), "at least one hub"),
        (lambda: paper.perturb([[5]], [5], [[2]], 1), "epsilon is 1"),
        (lambda: paper.max_flows(1, 0, 1, 1), "at least 1"),
        (lambda: paper.steps("plan.xlsx"), "takes a Problem"),
    ],
)
def test_bad_input_is_named(call, message):
    """Each refusal gives the cause."""
    with pytest.raises(pt.InputError, match=message):
        call()
