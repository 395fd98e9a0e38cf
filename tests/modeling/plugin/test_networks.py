"""Pyomo models that are wider than the paper's: what is found in them, and when HiGHS gets them."""

import os
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from distributed import get_task_stream
from hypothesis import given
from hypothesis import strategies as st

import pyomo_transship as pt
from benchmarks.models import GRAPH_OPTIMA, as_model, graph_model, public_model
from tests.clusters import threaded_cluster
from tests.engines.barrier.models import SMALL, TINY, disguised, distribution
from tests.engines.barrier.reference import reference_optimum
from tests.modeling.support import assert_decomposed, assert_proven_optimal, solve

DATA = Path(os.environ.get("TRANSSHIP_DATA", "absent"))


def assert_mixed_case(seed, largest):
    plain = distribution(seed, largest)
    model, expected = as_model(disguised(plain, np.random.default_rng(seed))), reference_optimum(plain)
    results = solve(model)
    if isinstance(expected, str):
        assert results.solver.termination_condition == expected and results.solver.explanation
    else:
        assert (results.solver.method, pyo.value(model.total)) == ("accelerated", pytest.approx(expected, rel=1e-7))
        assert_proven_optimal(model)


@given(seed=st.integers(0, 2**32 - 1), largest=st.sampled_from([TINY, SMALL]))
def test_mixed_features_through_pyomo(seed, largest):
    assert_mixed_case(seed, largest)


def limited(*size):
    """The paper's problem, and one more limit on what the first plant sends of all products together."""
    model = pt.build_model(pt.generate("legs", *size), form="legs")
    plant = model.plants.first()
    most = 0.9 * sum(pyo.value(limit) for limit in model.supply[plant, :])
    model.site_limit = pyo.Constraint(expr=sum(model.inbound[plant, :, :]) <= most)
    return model


def test_recognize_names_the_users_constraints():
    found = pt.recognize(limited(4, 3, 8, 150))
    assert (found.form, found.blocks, found.drawback) == ("network", 3, None)
    assert str(found).splitlines() == [
        "A network of 3 blocks",
        "  demand    meet_demand (450)",
        "  balance   balance (24)",
        "  limit     supply_limit (12)",
        "  linking   hub_limit (8), site_limit (1)",
    ]


def test_a_large_network_is_decomposed_by_default_and_starts_warm():
    model, solver = limited(4, 3, 8, 150), pyo.SolverFactory("verkhovskii")
    assert solver.solve(model).solver.method == "accelerated"
    model.capacity[model.hubs.first()] *= 1.02
    solver.solve(model)
    warm = pyo.value(model.total_cost)
    assert_decomposed(model)
    assert warm == pytest.approx(pyo.value(model.total_cost), rel=1e-9)


def test_a_profit_has_duals_of_the_right_sign():
    model = limited(3, 2, 4, 20)
    model.total_cost.set_value(1e6 - model.total_cost.expr)
    model.total_cost.sense = pyo.maximize
    assert_decomposed(model)


def test_a_small_network_goes_to_highs_and_the_warning_says_why():
    with pytest.warns(pt.FallbackWarning, match="would not pay, since it has only 184 variables"):
        assert pyo.SolverFactory("verkhovskii").solve(limited(3, 2, 4, 20)).solver.method == "fallback"


def test_an_infeasible_network_is_explained_in_the_users_names():
    model = limited(3, 2, 4, 20)
    model.quota = pyo.Constraint(expr=sum(model.inbound[model.plants.first(), :, :]) >= model.site_limit.ub + 12)
    words = solve(model).solver.explanation
    assert "What must be met: constraint quota." in words and "right-hand side of constraint site_limit by 12." in words


def test_a_dask_client_solves_the_blocks():
    with threaded_cluster() as client, get_task_stream(client) as stream:
        assert_decomposed(limited(4, 3, 8, 150), client=client)
    assert stream.data


@pytest.mark.skipif(not (DATA / "models").is_dir(), reason="TRANSSHIP_DATA has no public models")
def test_every_continuous_public_model_is_decomposed():
    paths = [path for path in sorted((DATA / "models").glob("*.npz")) if not np.load(path)["integer"].any()]
    assert len(paths) == 20
    for model, optimum in map(public_model, paths):
        assert_decomposed(model)
        assert pyo.value(model.total) == pytest.approx(optimum, rel=1e-7)


@pytest.mark.skipif(not (DATA / "multicommodity").is_dir(), reason="TRANSSHIP_DATA has no public graphs")
def test_a_road_graph_is_decomposed():
    model = graph_model(DATA / "multicommodity" / "planar50", by_origin=True)
    solve(model)
    assert pyo.value(model.total) == pytest.approx(GRAPH_OPTIMA["planar50"], rel=1e-9)
