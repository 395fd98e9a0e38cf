import re

import dask.array as da
import numpy as np
import pytest

import pyomo_transship as pt
from tests.reference import assert_optimal, reference_optimum

LABELS = {"plants": ["Lyon", "Graz"], "products": ["tea"], "hubs": ["Metz"], "customers": ["Oslo", "Bari", "Cork"]}


def keywords(**changes):
    arrays = {"supply": [[5], [5]], "capacity": [9], "demand": [[1, 2, 3]], "cost": np.arange(6.0).reshape(2, 1, 1, 3)}
    return {**arrays, **LABELS, **changes}


def spoiled(value):
    cost = keywords()["cost"]
    cost[1, 0, 0, 2] = value
    return cost


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cost": spoiled(np.nan)}, "cost[plant 'Graz', product 'tea', hub 'Metz', customer 'Cork'] is NaN"),
        ({"cost": spoiled(-np.inf)}, "customer 'Cork'] is -inf"),
        (
            {"cost": np.ones((2, 1, 3))},
            "cost has shape (2, 1, 3), but [plants, products, hubs, customers] is (2, 1, 1, 3)",
        ),
        ({"supply": [[5], [-1]]}, "supply[plant 'Graz', product 'tea'] is -1"),
        ({"supply": [5, 5]}, "supply has shape (2,)"),
        ({"supply": [[5], [1, 2]]}, "supply must be a rectangular array"),
        ({"capacity": ["many"]}, "capacity must be a rectangular array of real numbers"),
        ({"capacity": [None]}, "capacity[hub 'Metz'] is NaN"),
        ({"demand": [[1, np.inf, 3]]}, "demand[product 'tea', customer 'Bari'] is inf"),
        ({"demand": np.ones((2, 3))}, "demand has shape (2, 3)"),
        ({"demand": np.ma.masked_equal([[1, 2, 3]], 2)}, "demand has masked entries"),
        ({"weight": [-2]}, "weight[product 'tea'] is -2"),
        ({"penalty": [[1, np.nan, 1]]}, "penalty[product 'tea', customer 'Bari'] is NaN"),
        ({"direct": np.ones((2, 3))}, "direct has shape (2, 3)"),
        ({"customers": ["Oslo", "Bari", "Oslo"]}, "customers has the label 'Oslo' 2 times"),
        ({"plants": ["Lyon"]}, "plants has 1 labels, but the arrays have 2 plants"),
        ({"hubs": [None]}, "hubs[0] is None"),
        ({"sites": {"name": []}}, "sites must be a DataFrame"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(pt.InputError, match=re.escape(message)):
        pt.Problem(**keywords(**changes))


@pytest.mark.parametrize(
    ("routes", "message"),
    [
        (([0, 0], [0, 0], [0, 0], [1, 1], [1, 2]), "customer 1] is listed twice"),
        (([0], [0], [1], [0], [1]), "route 0 has hub 1, outside -1 to 0"),
        (([0], [0], [-1], [0], [np.nan]), "no hub, customer 0] is NaN"),
        (([0.5], [0], [0], [0], [1]), "whole-number positions"),
        (([0], [0], [0], [0, 1], [1]), "give one per route"),
        (([0], [0], [0], [1]), "five arrays"),
    ],
)
def test_bad_routes_are_named(routes, message):
    with pytest.raises(pt.InputError, match=re.escape(message)):
        pt.Problem.from_routes([[5]], [5], [[1, 2]], routes)


def test_small_arrays_are_copied_and_frozen():
    supply = np.array([[5.0], [5.0]])
    problem = pt.Problem(**keywords(supply=supply))
    supply[0, 0] = 0
    assert problem.supply[0, 0] == 5
    assert not problem.supply.flags.writeable


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_dense_costs_are_used_in_place(dtype, tmp_path):
    """A memory-mapped array of either width is neither copied nor written to."""
    base = pt.generate("routes", 4, 3, 5, 60)
    np.save(tmp_path / "cost.npy", base.cost.astype(dtype))
    cost = np.load(tmp_path / "cost.npy", mmap_mode="r")
    problem = pt.Problem(base.supply, base.capacity, base.demand, cost)
    assert np.shares_memory(problem.cost, cost)
    assert_optimal(problem, pt.solve(problem))


@pytest.mark.parametrize("kind", ["function", "dask"])
def test_lazy_costs_solve_on_one_machine(kind):
    base = pt.generate("routes", 3, 3, 4, 10)
    by_name = dict(zip("abc", base.cost.swapaxes(0, 1), strict=True))
    cost = by_name.get if kind == "function" else da.from_array(base.cost, chunks=(-1, 1, -1, -1))
    problem = pt.Problem(base.supply, base.capacity, base.demand, cost, products=list("abc"))
    assert pt.solve(problem).objective == pytest.approx(reference_optimum(base), rel=1e-9)


@pytest.mark.parametrize(
    ("cost", "message"),
    [
        (np.ones((2, 3)), "cost('tea') has shape (2, 3)"),
        (spoiled(np.nan)[:, 0], "product 'tea', hub 'Metz', customer 'Cork'"),
    ],
)
def test_lazy_costs_are_checked_when_loaded(cost, message):
    with pytest.raises(pt.InputError, match=re.escape(message)):
        pt.solve(pt.Problem(**keywords(cost=lambda product: cost)))
