import pickle
from dataclasses import replace

import numpy as np
import pytest

import pyomo_transship as pt
from pyomo_transship.forms.costs import LazyCosts
from pyomo_transship.forms.labels import AXES
from tests.reference import FORMS, assert_optimal, make_problem, random_arrays

PLURALS = {"plant": "plants", "product": "products", "hub": "hubs", "customer": "customers"}


def lazy(problem):
    """The same problem, with costs that are loaded when needed."""
    form = problem._model.four_index
    form = replace(form, costs=LazyCosts(form.costs.take, slice(0, form.shape[1]), 1))
    return pt.Problem._of(replace(problem._model, form=form))


def all_costs(problem):
    """[m, n, r + 1, s], with the direct routes last, gathered a product at a time."""
    m, n, r, s = problem.shape
    cost = np.full((m, n, r + 1, s), np.inf)
    for product in range(n):
        routes = problem._model.four_index.take(slice(product, product + 1)).routes()
        assert len(set(zip(*routes[:4], strict=True))) == len(routes.cost)
        cost[routes.plant, product, routes.hub, routes.customer] = routes.cost
    return cost


def random_change(rng, problem, what):
    """Keywords for ``changed``, and the entries that they choose, as a mask that broadcasts."""
    how = str(rng.choice(["to", "times", "plus"]))
    keywords = {how: rng.choice([0, 1.5, 7] + [np.inf] * (how == "to" and what != "demand"))}
    mask = np.ones((), bool)
    for axis in AXES[what]:
        chosen = np.ones(len(getattr(problem, PLURALS[axis])), bool)
        if rng.random() < 0.5:
            chosen = rng.random(len(chosen)) < 0.6
            keywords[axis] = np.flatnonzero(chosen)
        mask = mask[..., None] & chosen
    return keywords, mask


def expected(values, mask, keywords):
    if "to" in keywords:
        return np.where(mask, keywords["to"], values)
    finite = np.nan_to_num(values, posinf=0)
    return np.where(mask & np.isfinite(values), finite * keywords.get("times", 1) + keywords.get("plus", 0), values)


@pytest.mark.parametrize("what", ["supply", "capacity", "demand", "penalty", "inbound", "outbound"])
def test_one_array_changes_and_the_others_are_shared(what):
    """The chosen entries change, in a read-only copy; the first problem stays as it was."""
    for seed in range(20):
        problem = make_problem(random_arrays(seed, "legs"), "legs")
        before = getattr(problem, what).copy()
        keywords, mask = random_change(np.random.default_rng(seed), problem, what)
        after = problem.changed(what, **keywords)
        np.testing.assert_array_equal(getattr(after, what), expected(before, mask, keywords))
        np.testing.assert_array_equal(getattr(problem, what), before)
        assert not getattr(after, what).flags.writeable
        for other in {"supply", "capacity", "demand", "penalty", "inbound", "outbound", "direct"} - {what}:
            assert getattr(after, other) is getattr(problem, other)


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_route_costs_change_alike_in_every_form(form, is_lazy):
    """Against the same change to a plain array. Legs refuse only what they cannot hold, and never get it wrong."""
    made = 0
    for seed in range(80):
        problem = make_problem(random_arrays(seed, form), form)
        problem = lazy(problem) if is_lazy else problem
        what = "cost" if seed % 4 else "direct"
        keywords, mask = random_change(np.random.default_rng(seed), problem, what)
        cost = all_costs(problem)
        direct = cost[:, :, -1]
        try:
            after = pickle.loads(pickle.dumps(problem.changed(what, **keywords)))
        except pt.InputError as error:
            assert form == "legs" if "cannot be split" in str(error) else np.isinf(direct).all()
            continue
        if what == "direct":
            direct[:] = expected(direct, mask, keywords)
        else:
            cost[:, :, :-1] = expected(cost[:, :, :-1], mask, keywords)
            if "hub" not in keywords:
                direct[:] = expected(direct, mask[:, :, 0] & np.isfinite(direct), keywords)
        np.testing.assert_allclose(all_costs(after), cost, atol=1e-12)
        made += 1
    assert made > 25


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_a_closed_hub_carries_nothing(form, is_lazy):
    """Not even a product that uses no capacity, and it keeps its row in the result."""
    legs = {"inbound": np.ones((1, 2, 2)), "outbound": np.tile([[1.0], [5.0]], (2, 1, 1))}
    arrays = {"supply": [[9, 9]], "capacity": [9, 9], "demand": [[2], [3]], "weight": [0, 1], "hubs": ["A", "B"]}
    problem = make_problem({**arrays, **legs}, form)
    result = pt.solve((lazy(problem) if is_lazy else problem).changed(close="A"))
    assert (result.objective, set(result.flows.hub), list(result.hubs.hub)) == (30, {"B"}, ["A", "B"])


def test_closing_a_hub_copies_no_costs():
    """When every product uses capacity."""
    problem = pt.generate("routes", 2, 2, 3, 4, capacity_ratio=3)
    assert problem.changed(close=[0]).cost is problem.cost


def test_changes_chain_and_solve_from_a_start():
    """By the example's labels, warm against SciPy."""
    base = pt.example()
    problem = (
        base.changed("demand", product="Coffee", customer=["Paris", "Lille"], times=1.5)
        .changed("capacity", hub="Kassel", plus=1000, close="Poznan")
        .changed("cost", product="Water", times=1.1)
    )
    assert problem.demand[3, 0] == 54
    assert list(problem.capacity[[2, 5]]) == [2600, 0]
    assert_optimal(problem, pt.solve(problem, start=pt.solve(base)))


def test_a_tuple_may_be_a_label():
    """And is otherwise a list of labels."""
    problem = pt.Problem([[1]], [1, 1, 1], [[1]], np.ones((1, 1, 3, 1)), hubs=["a", "b", ("a", "b")])
    assert list(problem.changed(close=("a", "b")).capacity) == [1, 1, 0]
    assert list(problem.changed(close=("b", "a")).capacity) == [0, 0, 1]


@pytest.mark.parametrize(
    ("what", "keywords", "message"),
    [
        ("capacity", {"hub": "kasel", "to": 1}, "there is no hub 'kasel'; the nearest is 'Kassel'"),
        (None, {"close": ["Linz", "Venloo"]}, "the nearest is 'Venlo'"),
        (None, {}, "cannot change None"),
        ("price", {"to": 1}, "cannot change 'price'; choose from supply"),
        ("supply", {"to": 1, "times": 2}, "exactly one of"),
        ("supply", {"hub": "Linz", "to": 1}, "supply has no hub"),
        ("supply", {"to": np.nan}, "to is nan"),
        ("supply", {"times": "2"}, "times is '2'"),
        ("supply", {"plus": np.inf}, "finite number"),
        ("demand", {"customer": "Lille", "plus": -20}, r"demand\[product 'Coffee', customer 'Lille'\] is -9"),
        ("demand", {"to": np.inf}, "must be finite"),
        ("cost", {"plant": "Parma", "times": 2}, "change 'inbound' or 'outbound' instead"),
        ("direct", {"times": 2}, "no direct routes"),
    ],
)
def test_a_wrong_change_is_refused(what, keywords, message):
    """With the place and the cause."""
    with pytest.raises(pt.InputError, match=message):
        pt.example().changed(what, **keywords)


def test_routes_have_no_legs_to_change():
    """Lazy costs say so at once, too."""
    with pytest.raises(pt.InputError, match="change 'cost' instead"):
        lazy(pt.generate("routes", 2, 2, 2, 2)).changed("inbound", product=1, times=2)
