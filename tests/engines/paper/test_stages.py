"""``method="paper"`` from end to end."""

import signal

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_transship as pt
from pyomo_transship import paper
from pyomo_transship.control.monitor import Monitor
from pyomo_transship.driver.four_index import solve_four_index
from pyomo_transship.engines.interface import Context
from pyomo_transship.engines.paper.simplex import LexicographicBasis
from pyomo_transship.support import memory
from tests.engines.paper.support import KINDS, paper_problem
from tests.reference import FORMS, assert_feasible, assert_optimal, make_problem, random_arrays, reference_optimum

COSTS = ("cost", "inbound", "outbound", "direct", "penalty")


def solve(problem, **options):
    return pt.solve(problem, method="paper", verify="certificate", **options)


def assert_master_closes(result, optimum):
    """Before the vertex stage starts, true bounds and the costs of plans have met at the optimum."""
    blocks = result.history[result.history.stage == "blocks"]
    tolerance = 1e-7 * abs(optimum) + 1e-12
    assert not (blocks.bound > optimum + tolerance / 100).any()
    assert not (blocks.objective < optimum - tolerance / 100).any()
    assert [blocks.bound.iloc[-1], blocks.objective.iloc[-1]] == pytest.approx([optimum] * 2, abs=tolerance, rel=0)
    assert (result.price_history.loc[blocks.index].to_numpy() <= 0).all()


def check(problem):
    result = solve(problem)
    assert_optimal(problem, result)
    if result.status == "optimal":
        assert_master_closes(result, result.objective)
    return result


@pytest.mark.parametrize("kind", KINDS)
def test_the_papers_own_problems(kind):
    """The optimum is the monolithic one, and both decompositions end on at most (m + s - 1) n + r - 1 flows."""
    for seed in range(20):
        problem = paper_problem(seed, kind)
        result = check(problem)
        assert result.objective == pytest.approx(pt.solve(problem, method="monolithic").objective, rel=1e-7)
        assert max(len(result.flows), len(pt.solve(problem).flows)) <= paper.max_flows(*problem.shape)


@pytest.mark.parametrize("form", FORMS)
def test_every_option(form):
    """Missing routes, direct routes, weights, penalties and unlimited sites; the infeasible are found out."""
    statuses = {check(make_problem(random_arrays(seed, form), form)).status for seed in range(40)}
    assert statuses == {"optimal", "infeasible"}


def test_through_the_plugin():
    """The option reaches the paper's method, with the fallback off."""
    problem = pt.generate("routes", 3, 2, 3, 6)
    model = pt.build_model(problem)
    results = pyo.SolverFactory("verkhovskii").solve(model, options={"method": "paper", "fallback": False})
    assert results.solver.method == "paper"
    assert pyo.value(next(model.component_data_objects(pyo.Objective))) == pytest.approx(reference_optimum(problem))


def test_no_hubs():
    """The master is then the bypass's row alone."""
    for seed in range(10):
        arrays = random_arrays(seed)
        check(
            make_problem(arrays | {"direct": arrays["cost"][:, :, 0], "cost": arrays["cost"][:, :, :0], "capacity": []})
        )


@pytest.mark.parametrize(("quantity", "price"), [(1e-6, 1e6), (1e8, 1e-7)])
def test_units_change_nothing(quantity, price):
    """Also with 1e19 in the place of no limit."""
    for seed in range(12):
        arrays = random_arrays(seed)
        optimum = reference_optimum(make_problem(arrays))
        scaled = {name: np.minimum(arrays[name] * quantity, 1e19) for name in ("supply", "capacity", "demand")}
        result = solve(make_problem(arrays | scaled | {name: arrays[name] * price for name in COSTS if name in arrays}))
        assert result.status == ("infeasible" if optimum is None else "optimal")
        if optimum is not None:
            assert_master_closes(result, optimum * quantity * price)


def test_huge_costs_for_missing_routes():
    """99999999 enters the starting columns' costs, and stays in the optimum when such a route must be used."""
    objectives = []
    for seed in range(40):
        arrays = random_arrays(seed)
        if np.isinf(arrays["cost"]).any():
            objectives.append(check(make_problem(arrays | {"cost": np.minimum(arrays["cost"], 99999999)})).objective)
    assert {objective > 1e7 for objective in objectives if objective is not None} == {True, False}


def test_one_product_a_million_times_another():
    """The small products barely move the master's columns."""
    for seed in range(8):
        problem = pt.generate("routes", 3, 3, 4, 6, seed=seed)
        scale = np.array([1e6, 1, 1])
        demand = problem.demand * scale[:, None]
        capacity = problem.capacity * demand.sum() / problem.demand.sum()
        check(pt.Problem(problem.supply * scale, capacity, demand, problem.cost))


def test_ten_products_through_ten_hubs():
    """10 x 10 x 10 x 200 finishes, at the optimum that the other decomposition finds."""
    problem = pt.generate("routes", 10, 10, 10, 200)
    result = solve(problem)
    assert result.status == "optimal"
    assert_master_closes(result, pt.solve(problem).objective)


@pytest.mark.parametrize("family", ["routes", "legs"])
@pytest.mark.parametrize("gap", [10, 0.2, 0.01])
def test_a_gap_stops_with_a_mixture_of_plans(family, gap):
    """The plan is feasible and costs what the history says, even while starting columns are in it."""
    problem = pt.generate(family, 4, 3, 5, 20)
    result = solve(problem, gap=gap)
    assert (result.status, result.stopped_by) == ("stopped", "gap")
    assert_feasible(problem, result)
    assert result.bound <= reference_optimum(problem) <= result.objective <= result.bound + gap * result.objective
    assert result.objective == pytest.approx(result.history.objective.iloc[-1])
    assert not result.flows.duplicated(["plant", "product", "hub", "customer"]).any()


def test_ctrl_c_stops_at_that_iteration():
    """It leaves a plan and a true bound."""
    problem = pt.generate("routes", 4, 3, 5, 20)
    monitor = Monitor(listener=lambda _: len(monitor.history) == 3 and signal.raise_signal(signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with monitor.catching_interrupts():
            result = pt.Result(
                problem,
                solve_four_index(problem._model.four_index, "paper", "certificate", Context.of(monitor)),
                "paper",
                monitor,
            )
    finally:
        signal.signal(signal.SIGINT, previous)
    assert (result.status, result.stopped_by, result.block_iterations) == ("stopped", "interrupt", 3)
    assert_feasible(problem, result)
    assert -np.inf < result.bound <= reference_optimum(problem)


def test_no_time_gives_no_plan():
    """And no bound is claimed."""
    result = solve(pt.generate("routes", 4, 3, 5, 20), time_limit=0)
    assert (result.status, result.objective, result.bound) == ("stopped", None, -np.inf)


def test_a_singular_master_leaves_the_rest_to_the_vertex_stage(monkeypatch):
    """The answer is still optimal."""

    def fail(*_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(LexicographicBasis, "enter", fail)
    problem = pt.generate("routes", 4, 3, 5, 20)
    assert_optimal(problem, solve(problem))


def test_threads_do_not_change_the_answer():
    """The problem is large enough for its products to be split between two."""
    problem = pt.generate("routes", 20, 2, 70, 100)
    one, two = (solve(problem, threads=threads, gap=1.0) for threads in (1, 2))
    assert one.flows.equals(two.flows)
    assert one.history.bound.equals(two.history.bound)


def test_too_many_arcs_are_refused(monkeypatch):
    """A few legs can join very many plants to very many customers."""
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**30)
    with pytest.raises(pt.InputError, match="paper's method .* GiB .* method='accelerated'"):
        solve(pt.generate("legs", 3000, 1, 2, 3000))
