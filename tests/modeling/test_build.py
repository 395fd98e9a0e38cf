import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_transship as pt
from tests.modeling.support import assert_proven_optimal, highs_optimum, solve
from tests.reference import random_problem, reference_optimum

FORMS = [("dense", "routes"), ("listed", "routes"), ("legs", "routes"), ("legs", "legs")]


@pytest.mark.parametrize(("costs", "form"), FORMS)
def test_another_solver_gets_the_optimum(costs, form):
    """The model is the problem: Pyomo's `highs` agrees with SciPy on the problem's own arrays."""
    for seed in range(10):
        problem = random_problem(seed, costs)
        assert highs_optimum(pt.build_model(problem, form)) == pytest.approx(reference_optimum(problem))


@pytest.mark.parametrize(("costs", "form"), FORMS)
def test_every_built_model_is_decomposed(costs, form):
    """Whatever the shape and the options, the plugin needs no fallback, and its duals are optimal."""
    for seed in range(25):
        problem = random_problem(seed + 100 * len(costs), costs, largest=(3, 3, 3, 5))
        model, optimum = pt.build_model(problem, form), reference_optimum(problem)
        results = solve(model)
        assert results.solver.termination_condition == ("infeasible" if optimum is None else "optimal")
        if optimum is not None:
            assert pyo.value(model.total_cost) == pytest.approx(optimum, rel=1e-7)
            assert_proven_optimal(model)


def test_the_model_reads_in_the_labels():
    """Variables and constraints are indexed by label, and lanes and limits that do not exist are left out."""
    labels = {"plants": ["Lyon"], "products": ["salt"], "hubs": ["Dijon", "Metz", "Gap"], "customers": [7]}
    model = pt.build_model(pt.Problem([[9]], [4, np.inf, 1], [[6]], [[[[1], [2], [np.inf]]]], weight=[2], **labels))
    assert list(model.flow) == [("Lyon", "salt", "Dijon", 7), ("Lyon", "salt", "Metz", 7)]
    assert [str(limit.expr) for limit in model.hub_limit.values()] == [
        "2.0*flow[Lyon,salt,Dijon,7]  <=  capacity[Dijon]"
    ]
    model.capacity["Dijon"] = 10
    solve(model)
    assert model.flow["Lyon", "salt", "Dijon", 7].value == 5
    assert model.dual[model.meet_demand["salt", 7]] == pytest.approx(2)


@pytest.mark.parametrize("form", ["routes", "legs"])
def test_tuples_as_labels(form):
    """Labels that Pyomo flattens, of mixed lengths, still index the model."""
    labels = {"plants": [("FR", 1), "Bonn"], "hubs": [("FR", "Metz", 2)], "products": [(1, 2)]}
    problem = pt.Problem.from_legs([[3], [9]], [9], [[5]], [[[1]], [[2]]], [[[1]]], **labels)
    model = pt.build_model(problem, form)
    solve(model)
    assert model.dual[model.supply_limit["FR", 1, 1, 2]] == pytest.approx(-1)


def test_a_problem_without_routes():
    """A demand that nothing reaches makes the model infeasible, and no demand at all costs nothing."""
    for demand, ending in ((5, "infeasible"), (0, "optimal")):
        model = pt.build_model(pt.Problem([[9]], [4], [[demand]], [[[[np.inf]]]]))
        assert solve(model, verify="monolithic").solver.termination_condition == ending


def test_wrong_requests():
    """An unknown form, legs of a cost per route and something that is no problem are refused by name."""
    problem = pt.generate("routes", 2, 2, 2, 2)
    for arguments, words in (((problem, "arcs"), "'arcs'"), ((problem, "legs"), "cost per leg"), (({},), "dict")):
        with pytest.raises(pt.InputError, match=words):
            pt.build_model(*arguments)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a working cap on the address space")
def test_too_large_a_model_is_refused():
    """Under a cap on memory, a billion routes are refused with their number and a way out, before any is made."""
    script = (
        "import resource, pyomo_transship as pt\n"
        "problem = pt.generate('legs', 500, 20, 100, 1000)\n"
        "used = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()\n"
        "resource.setrlimit(resource.RLIMIT_AS, (used + 2**28, used + 2**28))\n"
        "for form in ('routes', 'legs'):\n"
        "    try: pt.build_model(problem, form)\n"
        "    except pt.InputError as error: print(error)\n"
    )
    routes, legs = subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()
    assert "1,000,000,000 variables" in routes and "form='legs'" in routes
    assert "3,000,000 variables" in legs and "pt.solve" in legs
