"""The certificate accepts an optimum, and rejects every way of spoiling one."""

from dataclasses import replace

import numpy as np
import pytest

import pyomo_transship as pt
from pyomo_transship.certify.four_index import certify_optimal, proves_infeasible
from pyomo_transship.forms.four_index_solution import Prices
from tests.reference import FORMS, make_problem, reference_optimum


def arrays():
    base = pt.generate("legs", 3, 2, 3, 6, seed=1)
    return {name: np.array(getattr(base, name)) for name in ("supply", "capacity", "demand", "inbound", "outbound")}


def solved(problem):
    solution = pt.solve(problem, method="monolithic")._solution
    return problem._model.four_index, solution.plan, solution.prices


@pytest.fixture(params=FORMS)
def form(request):
    return request.param


def test_an_optimum_is_accepted(form):
    problem = make_problem(arrays(), form)
    assert certify_optimal(*solved(problem)) == pytest.approx(reference_optimum(problem), rel=1e-12)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda plan: replace(plan, quantity=plan.quantity * (1 - 1e-7)), "do not add up"),
        (lambda plan: replace(plan, quantity=plan.quantity * np.nan), "not positive"),
        (lambda plan: replace(plan, unmet=plan.unmet + 1), "may not be unmet"),
        (lambda plan: replace(plan, routes=plan.routes._replace(cost=plan.routes.cost - 1e-6)), "stated cost"),
        (lambda plan: replace(plan, routes=plan.routes._replace(hub=plan.routes.hub * 0 - 1)), "stated cost"),
        (lambda plan: replace(plan, routes=plan.routes._replace(plant=plan.routes.plant - 1)), "does not exist"),
    ],
)
def test_a_spoiled_plan_is_rejected(form, spoil, message):
    network, plan, prices = solved(make_problem(arrays(), form))
    with pytest.raises(pt.VerificationError, match=message):
        certify_optimal(network, spoil(plan), prices)


@pytest.mark.parametrize("name", ["supply", "hub", "demand"])
@pytest.mark.parametrize("change", [1e-4, -1e-4, np.nan])
def test_spoiled_prices_are_rejected(form, name, change):
    network, plan, prices = solved(make_problem(arrays(), form))
    values = getattr(prices, name).copy()
    values.flat[values.argmin()] += change
    with pytest.raises(pt.VerificationError):
        certify_optimal(network, plan, replace(prices, **{name: values}))


@pytest.mark.parametrize(("name", "message"), [("supply", "taken from supply"), ("capacity", "through hub")])
def test_a_plan_beyond_its_limits_is_rejected(form, name, message):
    _, plan, prices = solved(make_problem(arrays(), form))
    tighter = make_problem({**arrays(), name: arrays()[name] * (1 - 1e-7)}, form)
    with pytest.raises(pt.VerificationError, match=message):
        certify_optimal(tighter._model.four_index, plan, prices)


def test_one_overlooked_route_is_found(form):
    """The answer is optimal for a problem that lacks one cheap leg."""
    without, whole = arrays(), arrays()
    without["outbound"][1, 2, 3], whole["outbound"][1, 2, 3] = np.inf, -500
    _, plan, prices = solved(make_problem(without, form))
    with pytest.raises(pt.VerificationError, match="dearer"):
        certify_optimal(make_problem(whole, form)._model.four_index, plan, prices)


def test_a_small_product_cannot_hide_behind_a_large_one():
    """The wrong route adds a trillionth to the total cost."""
    cost = np.array([1.0, 1.0, 2.0, np.inf]).reshape(2, 2, 1, 1)
    given = {"supply": np.full((2, 2), np.inf), "capacity": [np.inf], "demand": [[1e9], [1e-3]]}
    _, plan, prices = solved(pt.Problem(cost=cost, **given))
    with pytest.raises(pt.VerificationError, match="dearer"):
        certify_optimal(pt.Problem(cost=np.where(cost == np.inf, 0.5, cost), **given)._model.four_index, plan, prices)


def test_huge_prices_cannot_make_the_proof_empty():
    """With supply equal to demand all prices can shift, here until rounding swallows every cost."""
    network, plan, prices = solved(pt.Problem([[1], [1]], [5], [[1, 1]], np.arange(4.0).reshape(2, 1, 1, 2)))
    with pytest.raises(pt.VerificationError, match="rounding hides"):
        certify_optimal(network, plan, Prices(prices.supply - 1e20, prices.hub, prices.demand + 1e20))


@pytest.mark.parametrize(("capacity", "is_proof"), [(2.999, True), (3, False)])
def test_infeasibility_needs_a_true_cut(capacity, is_proof):
    shortfall = pt.Problem([[9]], [capacity], [[1, 2]], np.ones((1, 1, 1, 2)))._model.four_index.shortfall()
    assert proves_infeasible(shortfall, Prices(np.zeros((1, 1)), -np.ones(1), np.ones((1, 2))), 0.0) is is_proof
