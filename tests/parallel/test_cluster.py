"""A real cluster of two worker processes, on loopback."""

import os
import signal

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster

import pyomo_transship as pt
from pyomo_transship.api.together import solve_together_with
from pyomo_transship.control.monitor import Monitor
from pyomo_transship.parallel import cluster
from tests.api.test_together import company_futures, plain_optimum
from tests.engines.benders.test_heuristics import SMALL_THRESHOLDS
from tests.reference import FORMS, assert_optimal, in_form, reference_optimum

LEGS = pt.generate("legs", 5, 4, 6, 60)
DENSE = in_form(LEGS, "dense")


@pytest.fixture(scope="module")
def shared_client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as workers,
        Client(workers, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def client(shared_client):
    """Two live workers, which must hold nothing once the test is over."""
    shared_client.wait_for_workers(2, timeout=120)
    yield shared_client
    assert not any(shards_held(shared_client).values())


def shards_held(client):
    return client.run(lambda: len(cluster._HELD))


@pytest.mark.parametrize("form", FORMS)
def test_each_form_matches_scipy(client, form):
    problem = in_form(LEGS, form)
    assert_optimal(problem, pt.solve(problem, client=client, verify="certificate"))


def test_the_papers_method_runs_on_the_cluster_too(client):
    problem = pt.generate("routes", 3, 2, 2, 8)
    assert_optimal(problem, pt.solve(problem, method="paper", client=client, verify="certificate"))


def test_a_function_is_called_on_the_workers_alone(client):
    home, costs = os.getpid(), DENSE.cost

    def cost(product):
        assert os.getpid() != home
        return costs[:, product]

    problem = pt.Problem(DENSE.supply, DENSE.capacity, DENSE.demand, cost)
    result = pt.solve(problem, client=client, verify="certificate")
    assert result.objective == pytest.approx(reference_optimum(DENSE), rel=1e-9)
    assert len(result.flows) >= 240


@pytest.mark.parametrize("is_persisted", [False, True])
def test_a_dask_array(client, is_persisted):
    cost = da.from_array(DENSE.cost, chunks=(-1, 1, -1, -1))
    problem = pt.Problem(DENSE.supply, DENSE.capacity, DENSE.demand, client.persist(cost) if is_persisted else cost)
    result = pt.solve(problem.changed("cost", hub=1, plus=5), client=client, verify="certificate")
    assert result.objective == pytest.approx(reference_optimum(DENSE.changed("cost", hub=1, plus=5)), rel=1e-9)


def test_infeasibility_is_proven_on_the_cluster(client):
    result = pt.solve(DENSE.changed("supply", product=2, times=0.5), client=client, verify="certificate")
    assert result.status == "infeasible"
    assert result.explanation


def test_bad_costs_on_a_worker_reach_the_caller(client):
    problem = pt.Problem(DENSE.supply, DENSE.capacity, DENSE.demand, lambda product: np.full((5, 6, 60), np.nan))
    with pytest.raises(pt.InputError, match="product 0, hub 0, customer 0] is NaN"):
        pt.solve(problem, client=client, verify="certificate")


@pytest.mark.parametrize("stage", ["prices", "blocks"])
def test_a_killed_workers_products_are_redone(client, stage, monkeypatch):
    killed, record = [], Monitor.record

    def record_and_kill(monitor, current, *row):
        record(monitor, current, *row)
        if current == stage and not killed:
            assert list(shards_held(client).values()) == [1, 1]
            killed.append(min(client.run(os.getpid).values()))
            os.kill(killed[0], getattr(signal, "SIGKILL", signal.SIGTERM))

    monkeypatch.setattr(Monitor, "record", record_and_kill)
    result = pt.solve(DENSE, client=client, verify="certificate")
    assert killed
    assert_optimal(DENSE, result)


def test_the_cuts_of_futures_run_on_the_workers(client):
    futures = company_futures()
    together = solve_together_with(SMALL_THRESHOLDS, futures, None, client, gap=0, verify="certificate")
    assert together.objective == pytest.approx(plain_optimum(futures))
