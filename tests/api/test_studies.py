import multiprocessing
import signal
import threading
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import pytest

import pyomo_transship as pt
from pyomo_transship.api import batch, studies
from pyomo_transship.control.monitor import Monitor
from tests.reference import reference_optimum


def scenarios():
    base = pt.example()
    return {
        "base": base,
        "broken": "not a problem",
        "no Kassel": base.changed(close="Kassel"),
        "lost sales": base.changed(close="Kassel").changed("penalty", to=2000),
    }


def dask_client():
    distributed = pytest.importorskip("distributed")
    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    return distributed.Client(processes=False, n_workers=1, threads_per_worker=2, **loopback)


EXECUTORS = {
    "none": nullcontext,
    "threads": lambda: ThreadPoolExecutor(2),
    "processes": lambda: ProcessPoolExecutor(1, multiprocessing.get_context("spawn")),
    "dask": dask_client,
}


@pytest.mark.parametrize("kind", EXECUTORS)
def test_each_scenario_gets_its_own_outcome(kind):
    """A failing and an infeasible scenario lose no other, and results refer to the caller's own problems."""
    problems = scenarios()
    with EXECUTORS[kind]() as executor:
        results = pt.solve_many(problems, executor, start=pt.solve(problems["base"]))
    assert list(results) == list(problems)
    assert [result.status for result in results.values()] == ["optimal", "failed", "infeasible", "optimal"]
    for name in ("base", "lost sales"):
        assert results[name].objective == pytest.approx(reference_optimum(problems[name]))
        assert results[name].problem is problems[name]
    assert "short" in results["no Kassel"].explanation
    assert type(results["broken"].error).__name__ in results["broken"].explanation


def test_the_comparison_has_a_row_per_scenario_and_columns_per_hub():
    """Scenarios may have different hubs, and what is unknown is NaN."""
    other = pt.Problem([[5]], [9], [[2]], [[[[3]]]], hubs=[("x", 1)])
    results = pt.solve_many({**scenarios(), ("other", 1): other})
    table = results.comparison
    assert list(table.index) == list(results)
    assert list(table["price"].columns) == [*pt.example().hubs, ("x", 1)]
    assert table["cost"].iloc[-1] == 6
    assert table["unmet"]["lost sales"] == results["lost sales"].demand.unmet.sum() > 0
    np.testing.assert_array_equal(table["used"].iloc[0], [*results["base"].hubs.used, np.nan])
    np.testing.assert_array_equal(table["price"].iloc[0], [*results["base"].hubs.price, np.nan])
    assert table["cost"].isna().tolist() == [False, True, True, False, False]
    assert "lost sales" in results._repr_html_()


def test_no_scenarios_give_an_empty_comparison():
    """With its columns."""
    assert pt.solve_many({}).comparison["cost"].empty


def test_ctrl_c_in_one_solve_ends_the_batch(monkeypatch):
    """The solve catches the signal itself, so the batch must notice."""
    started, original = [], Monitor.should_stop

    def should_stop(monitor):
        if monitor not in started:
            started.append(monitor)
            if len(started) == 2:
                monitor.reason = "interrupt"
        return original(monitor)

    monkeypatch.setattr(Monitor, "should_stop", should_stop)
    results = pt.solve_many(dict.fromkeys("abc", pt.example()), verify="certificate")
    assert (results["a"].status, results["c"].status) == ("optimal", "cancelled")
    assert isinstance(results["b"], pt.Result)


def test_ctrl_c_keeps_what_an_executor_has_finished(monkeypatch):
    """The scenario that is running is given up, and the one in the queue never starts."""
    second_started, release, calls = threading.Event(), threading.Event(), []

    def solve_away(problem, **options):
        calls.append(problem)
        if len(calls) == 2:
            second_started.set()
            release.wait(60)
        return pt.solve(problem)

    def wait(*_):
        second_started.wait(60)
        signal.default_int_handler(signal.SIGINT, None)

    monkeypatch.setattr(studies, "_solve_away", solve_away)
    monkeypatch.setattr(batch, "wait", wait)
    with ThreadPoolExecutor(1) as executor:
        results = pt.solve_many(dict.fromkeys("abc", pt.example()), executor)
        release.set()
    assert [result.status for result in results.values()] == ["optimal", "cancelled", "cancelled"]
    assert len(calls) == 2


def test_an_executor_that_refuses_work_is_reported():
    """Here one that is shut down."""
    with ThreadPoolExecutor(1) as executor:
        pass
    assert "after shutdown" in pt.solve_many({"a": pt.example()}, executor)["a"].explanation


def test_progress_counts_the_scenarios(capsys):
    """On stderr when asked for, and not in a pipe otherwise."""
    pt.solve_many(scenarios())
    assert capsys.readouterr() == ("", "")
    pt.solve_many(scenarios(), progress=True)
    assert capsys.readouterr().err.splitlines()[-1] == "Scenarios: 4 of 4 done, 1 failed"


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"problems": []}, pt.InputError, "must be a dict"),
        ({"executor": Future()}, pt.InputError, "executor must be"),
        ({"method": "fast"}, pt.InputError, "method is 'fast'"),
        ({"gapp": 0.1}, TypeError, "gapp"),
    ],
)
def test_a_wrong_argument_is_refused_before_any_solve(arguments, error, message):
    """It would only fail every scenario."""
    with pytest.raises(error, match=message):
        pt.solve_many(**{"problems": scenarios(), **arguments})
