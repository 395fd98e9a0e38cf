"""Columns rest during the path, and neither the optimum nor the truth of a bound depends on that."""

import numpy as np
import pytest

import pyomo_transship as pt
from benchmarks.matrices import matrix
from pyomo_transship.control.monitor import Monitor
from pyomo_transship.engines.barrier.working_set import WorkingSet
from tests.engines.barrier.models import MEDIUM, SMALL, TWISTS
from tests.engines.barrier.reference import assert_optimal, reference_optimum
from tests.engines.barrier.test_properties import assert_matches, solve
from tests.scales import BARRIER_FOR_ALL, WITH_RESTING_COLUMNS, tuned

TOO_EAGER = tuned(
    WITH_RESTING_COLUMNS,
    barrier__path__working_set__first_mu=np.inf,
    barrier__path__working_set__resting_share=0.9,
    barrier__path__working_set__returning_share=2.0,
)


@pytest.fixture
def working_counts(monkeypatch):
    """The count of working columns after each step, in the one part of a small LP."""
    counts, revise = [], WorkingSet.revise

    def counted(working, mu):
        revision = revise(working, mu)
        counts.append(len(working.data.cost))
        return revision

    monkeypatch.setattr(WorkingSet, "revise", counted)
    return counts


def solved_in_one_part(family, settings):
    program, monitor = matrix(pt.generate(family, 4, 3, 16, 60, seed=5)), Monitor()
    solution = solve(program, monitor=monitor, settings=tuned(settings, routing__least_for_two_shards=10**9))
    optimum = reference_optimum(program)
    assert_optimal(program, solution.values, solution.duals, optimum)
    assert max(row.bound for row in monitor.history if row.stage == "prices") <= optimum
    return monitor


@pytest.mark.parametrize("family", ["lanes", "side", "echelons", "periods"])
def test_most_columns_of_a_dense_network_rest_by_the_end(family, working_counts):
    monitor = solved_in_one_part(family, BARRIER_FOR_ALL)
    assert working_counts[-1] < 0.4 * working_counts[0]
    assert not monitor.notes and sum(row.stage == "blocks" for row in monitor.history) == 1


@pytest.mark.parametrize("family", ["lanes", "side", "echelons", "periods"])
def test_columns_that_rest_too_soon_return_and_the_bounds_stay_true(family, working_counts):
    assert not solved_in_one_part(family, TOO_EAGER).notes
    assert (np.diff(working_counts) > 0).any()


@pytest.mark.parametrize("twist", TWISTS)
def test_mixed_features_match_highs_with_resting_columns(twist):
    outcomes = [
        assert_matches(seed, [twist], [SMALL, MEDIUM][seed % 4 == 0], seed % 2, WITH_RESTING_COLUMNS)
        for seed in range(100, 112)
    ]
    assert outcomes.count("optimal") > outcomes.count("handed over")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("seed", "twists", "size", "is_disguised"),
    [
        pytest.param(3000331, ["on_the_edge", "negative_costs"], MEDIUM, True, id="a path diverges on a thread"),
        pytest.param(3001570, ["unlike_units", "on_the_edge"], SMALL, False, id="all the costs of a core are huge"),
    ],
)
def test_hard_paths_warn_of_nothing(seed, twists, size, is_disguised):
    assert_matches(seed, twists, size, is_disguised, WITH_RESTING_COLUMNS)
