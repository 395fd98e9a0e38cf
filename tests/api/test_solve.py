"""``pt.solve``: its options, its checks, stopping, warm starts and threads."""

import gc
import re
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd
import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import pyomo_transship as pt
from pyomo_transship.api.solving import solve_with
from pyomo_transship.control.monitor import Monitor
from pyomo_transship.driver import four_index as rules
from pyomo_transship.engines.four_index import shards
from pyomo_transship.engines.four_index.engine import AcceleratedEngine
from pyomo_transship.engines.four_index.surrogates import screening_pays
from pyomo_transship.parallel.blas import libraries
from tests.reference import FORMS, assert_feasible, assert_optimal, in_form, reference_optimum
from tests.scales import tuned

SMALL = pt.generate("routes", 4, 3, 5, 20)
DECOMPOSITIONS = ["accelerated", "paper"]


@pytest.mark.parametrize(
    "option",
    [
        {"method": "simplex"},
        {"verify": False},
        {"gap": -1},
        {"gap": np.nan},
        {"time_limit": "soon"},
        {"threads": 0},
        {"start": 3},
        {"client": "tcp://127.0.0.1:1"},
    ],
)
def test_a_wrong_option_is_named(option):
    with pytest.raises(pt.InputError, match=next(iter(option))):
        pt.solve(SMALL, **option)


@pytest.mark.parametrize(("customers", "verified"), [(50, "monolithic"), (51, "certificate")])
def test_auto_adds_the_monolithic_check_up_to_5000_variables(customers, verified):
    assert pt.solve(pt.generate("routes", 5, 4, 5, customers)).verified == verified


def spoil_method(monkeypatch, spoil):
    genuine = AcceleratedEngine.solve
    monkeypatch.setattr(AcceleratedEngine, "solve", lambda *arguments: map(spoil, genuine(*arguments)))


def with_dearer_plan(solution):
    """A feasible plan that is not optimal: the best one with the first hub's capacity cut."""
    tighter = SMALL.changed("capacity", hub=int(solution.prices.hub.argmin()), times=0.95)
    return replace(solution, plan=pt.solve(tighter, method="monolithic")._solution.plan)


def test_the_certificate_rejects_a_spoiled_answer(monkeypatch):
    spoil_method(monkeypatch, with_dearer_plan)
    with pytest.raises(pt.VerificationError, match="certificate"):
        pt.solve(SMALL, verify="certificate")


def test_the_monolithic_check_rejects_a_spoiled_answer(monkeypatch):
    """Even one that the certificate would let through."""
    spoil_method(monkeypatch, with_dearer_plan)
    monkeypatch.setattr(rules, "certify_optimal", lambda network, plan, *_: plan.cost(network))
    with pytest.raises(pt.VerificationError, match="monolithic solve's is"):
        pt.solve(SMALL, verify="monolithic")


def test_a_false_claim_of_infeasibility_is_an_error(monkeypatch):
    """It is neither believed nor passed on to the monolithic solver."""
    spoil_method(monkeypatch, lambda solution: replace(solution, status="infeasible", plan=None))
    with pytest.raises(pt.SolveError, match="though one exists"):
        pt.solve(SMALL, verify="certificate")


def test_a_failed_attempt_is_repeated(monkeypatch):
    spoilers = iter([with_dearer_plan])
    spoil_method(monkeypatch, lambda solution: next(spoilers, lambda genuine: genuine)(solution))
    assert_optimal(SMALL, pt.solve(SMALL, verify="certificate"))


@pytest.mark.parametrize("method", [*DECOMPOSITIONS, "monolithic"])
def test_no_time_gives_no_plan_and_a_true_bound(method):
    result = pt.solve(SMALL, method=method, time_limit=0)
    assert (result.status, result.stopped_by, result.objective) == ("stopped", "time_limit", None)
    assert result.bound <= reference_optimum(SMALL)
    assert result.flows.empty


@pytest.mark.parametrize("method", DECOMPOSITIONS)
@pytest.mark.parametrize("form", FORMS)
def test_ctrl_c_after_any_iteration(method, form, monkeypatch):
    """The solve stops within an iteration, with a true bound and its best plan, and the next solve is sound."""
    problem = in_form(pt.generate("legs", 4, 3, 4, 60), form)
    optimum, rows = reference_optimum(problem), len(pt.solve(problem, method=method).history)
    record = Monitor.record
    for last in sorted({1, 2, rows // 2, rows - 2, rows - 1}):

        def record_and_interrupt(monitor, *row, last=last):
            record(monitor, *row)
            if len(monitor.history) == last:
                signal.raise_signal(signal.SIGINT)

        with monkeypatch.context() as patch:
            patch.setattr(Monitor, "record", record_and_interrupt)
            result = pt.solve(problem, method=method)
        assert (result.status, result.stopped_by, len(result.history)) == ("stopped", "interrupt", last)
        assert -np.inf < result.bound <= optimum * (1 + 1e-12)
        assert (result.objective is None) == result.history.objective.isna().all()
        if result.objective is not None:
            assert_feasible(problem, result)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert_optimal(problem, pt.solve(problem, method=method))


def test_ctrl_c_inside_a_long_highs_run(monkeypatch):
    """The signal arrives while HiGHS is pivoting."""
    polls = []
    should_stop = Monitor.should_stop

    def poll(monitor):
        polls.append(None)
        if len(polls) == 8:
            signal.raise_signal(signal.SIGINT)
        return should_stop(monitor)

    monkeypatch.setattr(Monitor, "should_stop", poll)
    result = pt.solve(pt.generate("routes", 10, 4, 10, 100), method="monolithic")
    assert (result.status, result.stopped_by) == ("stopped", "interrupt")
    assert len(polls) < 13
    assert_optimal(SMALL, pt.solve(SMALL))


CHANGES = {
    "capacity": lambda problem: problem.changed("capacity", hub=1, times=0.95),
    "supply": lambda problem: problem.changed("supply", plant=0, times=0.7),
    "demand": lambda problem: problem.changed("demand", product=1, times=1.1),
    "cost": lambda problem: problem.changed("cost", hub=2, plus=-15),
    "closed hub": lambda problem: problem.changed(close=3),
    "infeasible": lambda problem: problem.changed("capacity", times=0.5),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("form", FORMS)
def test_warm_and_cold_solves_agree(change, form):
    for seed in range(3):
        base = in_form(pt.generate("legs", 5, 3, 6, 50, seed=seed, capacity_ratio=1.4), form)
        problem = CHANGES[change](base)
        warm, cold = (pt.solve(problem, verify="certificate", start=start) for start in (pt.solve(base), None))
        assert_optimal(problem, warm)
        assert warm.bound == pytest.approx(cold.bound, rel=1e-10)


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("form", ["dense", "listed"])
def test_a_warm_start_on_a_list_of_routes_keeps_its_bounds_true(change, form):
    """With many routes per customer it works on the few that were nearly best, here far too few."""
    settings = tuned(four_index__surrogates__screening_threshold=3.0, four_index__surrogates__largest_move=np.inf)
    base = in_form(pt.generate("legs", 8, 2, 8, 100, capacity_ratio=1.3), form)
    problem, start = CHANGES[change](base), pt.solve(base)
    assert screening_pays(problem._model.four_index, settings.four_index.surrogates)
    assert start._solution.prices.temperature > 0
    result = solve_with(settings, problem, start=start)
    assert_optimal(problem, result)
    assert (result.history.bound <= result.bound * (1 + 1e-12)).all()


def test_a_start_is_matched_by_label():
    """Its first prices are near the earlier ones, though the hubs are listed backwards."""
    base = pt.generate("routes", 5, 3, 6, 200)
    start = pt.solve(base)
    problem = pt.Problem(base.supply, base.capacity[::-1], base.demand, base.cost[:, :, ::-1], hubs=base.hubs[::-1])
    first = pt.solve(problem, start=start).price_history.iloc[0]
    assert first[base.hubs].tolist() == pytest.approx(start.hubs.price.tolist(), abs=0.1)
    with pytest.raises(pt.InputError, match="only its problem has the hub 5"):
        pt.solve(pt.generate("routes", 5, 3, 5, 200), start=start)


@contextmanager
def many_shards(monkeypatch):
    """Cut even a small problem into a shard per product, and collect the threads and BLAS settings that price them."""
    seen = set()
    scan = shards.ArcPricer.scan

    def watched(pricer, *arguments):
        blas = max(library["num_threads"] for library in libraries().info())
        seen.add((threading.get_ident(), blas))
        return scan(pricer, *arguments)

    monkeypatch.setattr(shards, "split_products", lambda network, _: [slice(j, j + 1) for j in range(network.shape[1])])
    monkeypatch.setattr(shards.ArcPricer, "scan", watched)
    yield seen


@pytest.mark.parametrize("form", FORMS)
def test_the_answer_does_not_depend_on_the_threads(form, monkeypatch):
    """One thread means one, in BLAS too, whose setting is then put back."""
    problem = in_form(pt.generate("legs", 5, 6, 6, 60), form)
    with many_shards(monkeypatch) as seen, threadpool_limits(2):
        before = threadpool_info()
        alone = pt.solve(problem, threads=1)
        assert seen == {(threading.get_ident(), 1)}
        together = pt.solve(problem, threads=3)
        assert threadpool_info() == before
    assert_optimal(problem, together)
    for table in ("flows", "hubs", "supply", "demand"):
        pd.testing.assert_frame_equal(getattr(alone, table), getattr(together, table), check_exact=True)


@pytest.mark.parametrize("method", DECOMPOSITIONS)
def test_solves_on_several_threads_do_not_disturb_each_other(method):
    problems = [pt.generate(family, 4, 3, 4, 30, seed=seed) for seed in range(6) for family in ("legs", "routes")]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda problem: pt.solve(problem, method=method), problems))
    for problem, result in zip(problems, results, strict=True):
        assert_optimal(problem, result)


@pytest.mark.slow
def test_a_thousand_solves_leave_nothing_behind():
    """One HiGHS model kept per solve would add over 100 MB."""
    problem = pt.generate("legs", 3, 2, 3, 10)

    def footprint(solves):
        for _ in range(solves):
            pt.solve(problem, verify="certificate")
        gc.collect()
        return np.array([psutil.Process().memory_info().rss, len(gc.get_objects()), threading.active_count()])

    before = footprint(50)
    assert (footprint(1000) - before < [10e6, 500, 1]).all()


CAPPED = """
import resource, psutil, pyomo_transship as pt
problem = pt.generate("legs", 50, 100, 100, 2000)
cap = psutil.Process().memory_info().vms + 2**30
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
lazy = pt.Problem(problem.supply, problem.capacity, problem.demand, lambda product: None)
for what, options in [(problem, {"method": "monolithic"}), (problem, {"verify": "monolithic"}),
                      (problem, {"method": "paper"}), (lazy, {})]:
    try:
        pt.solve(what, **options)
    except pt.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_requests_beyond_a_memory_cap_are_refused():
    """Each gives its size and an alternative."""
    lines = subprocess.run(
        [sys.executable, "-c", CAPPED], capture_output=True, text=True, check=True
    ).stdout.splitlines()
    expected = ["20,500,000 variables.*accelerated"] * 2 + [
        "paper's method.*accelerated",
        "1,000,000,000 costs.*client=",
    ]
    assert [bool(re.search(pattern, line)) for pattern, line in zip(expected, lines, strict=True)] == [True] * 4


def test_bounds_stay_true_at_huge_starting_prices():
    """With supply equal to demand, prices of 1e19 cancel in the bound, and what is left is their rounding."""
    for seed in range(10):
        base = pt.generate("routes", 4, 2, 4, 30, seed=seed)
        supply = base.supply / base.supply.sum(axis=0) * base.demand.sum(axis=1)
        problem = pt.Problem(supply, base.capacity, base.demand, base.cost)
        start = pt.solve(problem)
        prices = start._solution.prices
        start._solution = replace(start._solution, prices=replace(prices, supply=prices.supply - 1.2345e19))
        result = pt.solve(problem, start=start)
        assert_optimal(problem, result)
        assert result.history.bound.max() <= result.objective * (1 + 1e-12)
