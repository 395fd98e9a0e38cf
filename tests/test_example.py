import pyomo_transship as pt
from tests.reference import assert_optimal


def test_example_has_full_hubs_and_hubs_with_room():
    """The example is feasible, and its hub prices have something to show."""
    problem = pt.example()
    result = pt.solve(problem)
    assert_optimal(problem, result)
    assert 2 <= (result.hubs.price < 0).sum() < len(problem.hubs)


def test_example_is_small_and_on_the_map():
    """It is small enough for the automatic monolithic check as a four-index model, and every site has coordinates."""
    problem = pt.example()
    assert len(problem._model.four_index.routes().cost) < 5_000
    assert sorted(problem.sites.name) == sorted(problem.plants + problem.hubs + problem.customers)
