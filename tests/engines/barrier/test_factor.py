"""The plan of the factor, and the factor itself, against dense algebra."""

import numpy as np
import pytest
from scipy import sparse

from benchmarks import company_models
from pyomo_transship.control.settings.barrier import FactorSettings
from pyomo_transship.engines.barrier.factor_plan import plan_factor
from pyomo_transship.engines.barrier.multifrontal import PartFactor, TopFactor
from pyomo_transship.engines.barrier.part_matrix import Compressed, part_matrix

SETTINGS = {
    "usual": FactorSettings(),
    "many fronts": FactorSettings(dense_degree=1.0, operations_per_cell=0.0, operations_per_front=0.0),
    "linking columns": FactorSettings(linking_height=4),
}


def random_matrix(seed):
    """It has a dense row, a row that is the sum of two others, twin rows and an empty column."""
    rng = np.random.default_rng(seed)
    rows = int(rng.integers(8, 220))
    entries = rng.normal(size=(rows, 3 * rows)) * (rng.random((rows, 3 * rows)) < rng.uniform(1, 3) / rows)
    entries[0], entries[2] = 1.0, entries[3] + entries[4]
    entries[:, 0] = 0.0
    twins = np.kron(np.eye(60), np.ones(8))
    served = np.vstack([np.tile(np.eye(8), 60), np.zeros((rows - 8, 480))])
    whole = np.block(
        [[entries, served, np.eye(rows)[:, 5:]], [np.zeros((60, 3 * rows)), twins, np.zeros((60, rows - 5))]]
    )
    return sparse.csr_array(whole), rng


def operations_of(graph, order):
    """Eliminate a pattern in a dense array."""
    pattern = graph.toarray()[np.ix_(order, order)] != 0
    operations = 0
    for column in range(len(order)):
        below = column + 1 + np.flatnonzero(pattern[column + 1 :, column])
        pattern[np.ix_(below, below)] = True
        operations += (len(below) + 1) ** 2
    return operations


def solved_in_parts(plan, count, theta, side):
    entries, links = plan.nodes
    factors, shares, pieces, patterns, taken = [], [], [], plan.split(count), []
    for number, pattern in enumerate(patterns):
        counted = pattern.first_leaf[-1] + pattern.first_pivot[-1] if number else len(pattern.rows)
        columns, matrix = part_matrix(
            Compressed.of(entries), Compressed.of(entries.tocsc()), links, pattern.rows, counted, number == 0
        )
        factors.append(PartFactor(pattern))
        shares.append(factors[-1].factorise(matrix, theta[columns]))
        pieces.append(side[pattern.rows] * (np.arange(len(pattern.rows)) < counted))
        taken += columns.tolist()
    assert sorted(taken) == list(range(entries.shape[1]))
    top_side = np.sum([factor.forwards(piece) for factor, piece in zip(factors, pieces, strict=True)], axis=0)
    top, solution = TopFactor(shares, links.shape[1]).solve(top_side), np.full(len(side), np.nan)
    for factor, piece, pattern in zip(factors, pieces, patterns, strict=True):
        factor.backwards(piece, top)
        solution[pattern.rows] = piece
    return solution


@pytest.mark.parametrize("name", SETTINGS)
def test_the_factor_solves_the_normal_equations_and_its_work_is_counted_exactly(name):
    for seed in range(25):
        entries, rng = random_matrix(seed)
        plan = plan_factor(entries, SETTINGS[name], np.inf)
        order = np.append(plan.leaves.rows, plan.leaves.others[plan.tree.order])
        assert plan.operations == operations_of(plan.nodes.graph(), order)
        theta, rows = rng.lognormal(0, 2, entries.shape[1]), entries.shape[0]
        side = entries @ rng.normal(size=entries.shape[1])
        solution = solved_in_parts(plan, 1 + seed % 4, theta, np.pad(side, (0, len(order) - rows)))[:rows]
        assert entries @ (theta * (solution @ entries)) == pytest.approx(side, abs=1e-5)


def test_the_ordering_finds_the_products_in_a_shuffled_matrix():
    """The model lists its balances and limits before its demands, so that order and a random one both fill in."""
    entries = company_models.assortment((4, 20, 6, 60)).entries
    shuffled = entries[np.random.default_rng(0).permutation(entries.shape[0])]
    by_products = operations_of(abs(entries) @ abs(entries).T, np.r_[130 : entries.shape[0], 0:130])
    assert plan_factor(shuffled, FactorSettings(), np.inf).operations <= 1.1 * by_products


def test_the_capacities_that_link_futures_leave_a_small_top_and_even_parts():
    plan = plan_factor(company_models.futures((2, 2, 6, 15, 40)).entries, FactorSettings(), np.inf)
    first, second = plan.split(2)
    assert len(np.intersect1d(first.rows, second.rows)) == 2 * 6
    assert len(first.rows) == pytest.approx(len(second.rows), rel=0.1)


def test_a_factor_beyond_the_budget_is_not_planned():
    entries = company_models.weeks((3, 4, 4, 12, 10)).entries
    needed = plan_factor(entries, FactorSettings(), np.inf).operations
    assert plan_factor(entries, FactorSettings(), needed).operations == needed
    assert [plan_factor(entries, FactorSettings(), share * needed) for share in (0.99, 0.1, 1e-4)] == [None] * 3
