import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import pyomo_transship as pt
from pyomo_transship.certify.infeasibility import explanation, mend
from pyomo_transship.forms.costs import LazyCosts, LegCosts
from pyomo_transship.forms.four_index_solution import Prices
from tests.reference import FORMS, four_index_program, make_problem, random_arrays, reference_optimum

LABELS = {
    "plants": ["Lyon", "Graz"],
    "products": ["tea", "rice"],
    "hubs": ["Metz", "Ulm"],
    "customers": ["Bern", "Oslo", "Riga"],
}


def explained(form="dense", missing=(), supply=100.0, capacity=100.0, **extras):
    """The explanation for 10 units of each product at each customer, without some entries of the two legs."""
    legs = {"inbound": np.ones((2, 2, 2)), "outbound": np.ones((2, 2, 3))}
    for leg, where in missing:
        legs[leg][where] = np.inf
    limits = {"supply": np.broadcast_to(supply, (2, 2)), "capacity": np.broadcast_to(capacity, 2)}
    arrays = {**limits, "demand": np.full((2, 3), 10), **legs, **LABELS, **extras}
    return pt.solve(make_problem(arrays, form)).explanation


def test_a_feasible_problem_has_no_explanation():
    """There is nothing to explain."""
    assert explained() is None


@pytest.mark.parametrize("form", FORMS)
def test_a_product_lacks_supply(form):
    """The product and the amount are named, and the mend goes to the plant that makes it."""
    assert explained(form, supply=[[100, 0], [100, 23]]).splitlines()[:4] == [
        "No plan meets all demand: at best, 7 of the 60 units required go undelivered.",
        "- Supply of rice is too low: 30 required, 23 available, 7 short.",
        "The least that would mend it:",
        "- Add 7 of supply: rice at Graz (7).",
    ]


@pytest.mark.parametrize("form", FORMS)
def test_total_capacity_is_too_low(form):
    """Capacity counts weights, and leaves out demand that has a penalty or a direct route."""
    direct, penalty = np.full((2, 2, 3), np.inf), np.full((2, 3), np.inf)
    direct[0, 1, 0] = penalty[0, 0] = 5
    text = explained(form, capacity=[20, 25], weight=[1, 2], direct=direct, penalty=penalty)
    assert "at best, 7.5 of the 50 units" in text
    assert "Total hub capacity is too low: 60 required, 45 available, 15 short." in text
    assert "Add 15 of hub capacity" in text


@pytest.mark.parametrize("form", FORMS)
def test_a_customer_cannot_be_reached(form):
    """A lane out of a hub that nothing feeds is no route."""
    text = explained(form, [("inbound", np.s_[:, 0, 0]), ("outbound", np.s_[0, 1, 2])])
    assert "No route delivers tea for Riga (10)." in text
    assert "that have room, or cut the demand by 10: tea for Riga (10)." in text


@pytest.mark.parametrize("form", FORMS)
def test_customers_depend_on_one_hub(form):
    """The totals are ample, and the cut is named."""
    text = explained(form, [("outbound", np.s_[:, 1, 0])], capacity=[12, 100])
    assert "tea for Bern and rice for Bern can be served only through Metz: 20 of capacity required, 12 av" in text
    assert "Add 8 of hub capacity: Metz (8)." in text


@pytest.mark.parametrize("form", FORMS)
def test_customers_depend_on_one_plant(form):
    """Graz has plenty, but cannot get to Bern."""
    text = explained(form, [("outbound", np.s_[:, 1, 0]), ("inbound", np.s_[1, :, 0])], supply=[[4, 100], [100, 100]])
    assert "tea for Bern can be served only from tea at Lyon: 10 required, 4 available, 6 short." in text


def test_customers_depend_on_a_hub_or_a_plant():
    """Neither the hubs nor the plants are short by themselves."""
    cost = np.full((2, 1, 2, 1), np.inf)
    cost[0, 0, 0] = cost[1, 0, 1] = 1
    text = pt.solve(pt.Problem([[3], [50]], [50, 4], [[10]], cost)).explanation
    assert "customer 0 can be served only through hub 1, or from plant 0: together these limits leave 3 short." in text


@pytest.mark.parametrize("form", FORMS)
def test_a_large_shortage_does_not_hide_a_small_one(form):
    """The capacity alone decides how much goes undelivered, yet adding capacity alone would not be enough."""
    text = explained(form, [("outbound", np.s_[0, :, 2])], supply=[[100, 14], [100, 14]], capacity=15)
    assert "No route delivers tea for Riga (10)." in text
    assert "Total hub capacity is too low: 50 required, 30 available, 20 short." in text
    assert "Supply of rice is too low: 30 required, 28 available, 2 short." in text
    assert re.search("Drop the demand that has no route; and add 2 of supply: .*; and add 20 of hub capacity", text)


def test_a_problem_without_hubs_is_explained():
    """Only direct routes."""
    problem = pt.Problem([[3]], [], [[5, 1]], np.empty((1, 1, 0, 2)), direct=[[[1, np.inf]]])
    text = pt.solve(problem).explanation
    assert "No route delivers customer 1 (1)." in text
    assert "add 2 of supply: plant 0 (2)" in text


@pytest.mark.parametrize("unit", [1e-6, 1, 1e8])
def test_amounts_to_add_are_rounded_up(unit):
    """A third, as printed, is enough in any unit."""
    problem = pt.Problem([[unit * 2 / 3]], [np.inf], [[unit]], np.ones((1, 1, 1, 1)))
    added = to_float(re.search(r"Add (\S+) of supply", pt.solve(problem).explanation)[1])
    assert unit / 3 <= added < unit / 3 * 1.00001


@pytest.mark.parametrize(("supply", "demand", "cut"), [(1e6, 1e6 + 0.1, "0.1"), (10, 4e9 + 10.04, "4,000,000,001")])
def test_rounding_error_is_not_rounded_up_but_a_real_fraction_is(supply, demand, cut):
    """Even a tiny fraction of a large cut, since what remains of the demand may be small."""
    problem = pt.Problem([[supply]], [np.inf], [[demand]], np.ones((1, 1, 1, 1)))
    assert f"cut the demand by {cut}: customer 0 ({cut})." in pt.solve(problem).explanation


class Positions:
    """Names that a test can read back."""

    def supply(self, plant, product):
        return f"supply<{plant} {product}>"

    def hub(self, hub):
        return f"capacity<{hub}>"

    def demand(self, product, customer):
        return f"demand<{product} {customer}>"

    def product(self, product):
        return f"product<{product}>"


def to_float(text):
    return float(text.replace(",", ""))


def entries(line):
    """The array, the index and the amount, if any, of each name in a line."""
    for name, index, amount in re.findall(r"(\w+)<([\d ]+)>(?: \((\S+)\))?", line):
        yield name, tuple(map(int, index.split())), amount and to_float(amount)


def applied(arrays, *lines):
    arrays = {name: np.array(values, dtype=float) for name, values in arrays.items()}
    for name, index, amount in entries(" ".join(lines)):
        arrays[name][index] = max(arrays[name][index] + (-amount if name == "demand" else amount), 0)
    return arrays


def least_addition(problem):
    """The least supply plus capacity to add, by an LP over all routes."""
    cost, limited, limits, served = four_index_program(problem)
    extra = sparse.eye_array(len(limits))
    return linprog(
        np.r_[np.zeros(len(cost)), np.ones(len(limits))],
        sparse.hstack([limited, -extra]),
        np.minimum(limits, 1e9),
        sparse.hstack([served, sparse.csr_array((served.shape[0], len(limits)))]),
        problem.demand.ravel(),
    ).fun


def assert_cause_is_true(problem, line):
    """Every route to the demands named uses a limit named, and the figures are the sums of those."""
    named = {name: {index for kind, index, _ in entries(line) if kind == name} for name in ("supply", "capacity")}
    demands = [index for kind, index, _ in entries(line) if kind == "demand"]
    for plant, product, hub, customer, _ in zip(*problem._model.four_index.routes(), strict=True):
        if (product, customer) in demands:
            assert (plant, product) in named["supply"] or (hub,) in named["capacity"], line
    if demands and (figures := re.search(r": (\S+) (of capacity )?required, (\S+) available", line)):
        needed = sum(problem.demand[at] * (problem.weight[at[0]] if figures[2] else 1) for at in demands)
        available = sum(getattr(problem, name)[at] for name in named for at in named[name])
        assert (to_float(figures[1]), to_float(figures[3])) == pytest.approx((needed, available), rel=1e-6)
        assert needed > available


def infeasible_cases(form, seeds):
    for seed in seeds:
        arrays, rng = random_arrays(seed, form), np.random.default_rng(seed)
        for name in {"cost", "inbound", "outbound"} & arrays.keys():
            sparsity = rng.choice([0, 0.3, 0.6], p=[0.2, 0.4, 0.4]) ** (1 if name == "cost" else 2)
            arrays[name] = np.where(rng.random(arrays[name].shape) < sparsity, np.inf, arrays[name])
        arrays["supply"] = np.floor(arrays["supply"] * rng.choice([0.8, 1, 1], arrays["supply"].shape))
        result = pt.solve(make_problem(arrays, form), method="accelerated" if seed % 2 else "monolithic")
        if result.status == "infeasible":
            yield arrays, result.problem, result._solution.shortfall


def degenerate(network, shortfall):
    """Other optimal prices: a limit of zero may have any price."""
    supply, hub, demand = shortfall.prices.supply, shortfall.prices.hub, shortfall.prices.demand
    return replace(shortfall, prices=Prices(supply - (network.supply == 0), hub - (network.capacity == 0), demand))


SEEDS = range(60)


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_all_that_is_said_is_true(form, is_large, monkeypatch):
    """On random problems each cause holds, each mend as printed gives a plan, and no smaller mend would."""
    monkeypatch.setattr(explanation, "MOST_LISTED", 1000)
    if is_large:
        monkeypatch.setattr(mend, "MOST_LANES", -1)
    cases = list(infeasible_cases(form, SEEDS))
    assert len(cases) > 15
    for arrays, problem, shortfall in cases:
        text = explanation.explain(
            problem._model.four_index, degenerate(problem._model.four_index, shortfall), Positions()
        )
        causes, mends = (part.splitlines()[1:] for part in text.split("The least that would mend it:"))
        assert causes, text
        for cause in causes:
            assert_cause_is_true(problem, cause)
        for line in mends:
            dropped = causes[:1] if "Drop the demand" in line else []
            assert reference_optimum(make_problem(applied(arrays, line, *dropped), form)) is not None, text
            if "cut the demand" not in line.lower():
                least = least_addition(make_problem(applied(arrays, *dropped), form))
                assert sum(amount for *_, amount in entries(line)) == pytest.approx(least, rel=1e-4), text


def test_a_large_problem_is_told_briefly_and_one_product_at_a_time(monkeypatch):
    """Lazy legs are neither loaded together nor expanded."""
    problem = pt.generate("legs", 5, 20, 10, 60)
    problem = pt.Problem.from_legs(
        problem.supply / 2, problem.capacity / 3, problem.demand, problem.inbound, problem.outbound
    )
    shortfall, network = pt.solve(problem, verify="certificate")._solution.shortfall, problem._model.four_index

    def load(products):
        assert products.stop - products.start == 1
        return network.costs.take(products)

    monkeypatch.delattr(LegCosts, "routes")
    text = explanation.explain(replace(network, costs=LazyCosts(load, slice(0, 20), 650)), shortfall, Positions())
    assert "Total hub capacity is too low" in text
    assert "And 13 more shortages like these." in text
    assert len(text) < 2_000
