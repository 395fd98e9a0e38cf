"""Generated problems against SciPy and the monolithic solve, and relations that need no reference."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays as drawn_arrays

import pyomo_transship as pt
from pyomo_transship.forms.labels import AXES
from tests.reference import FORMS, assert_optimal, make_problem, random_arrays
from tests.scales import SCALES, solve_as_if
from tests.twists import COSTS, QUANTITIES, TWISTS, mapped

TINY, SMALL, MEDIUM = (5, 4, 5, 8), (6, 4, 6, 25), (8, 5, 8, 80)
seeds = st.integers(0, 2**32 - 1)
forms = st.sampled_from(FORMS)
methods = st.sampled_from(["accelerated", "paper"])
sizes = st.sampled_from([TINY, SMALL, MEDIUM])
scales = st.sampled_from(list(SCALES))


def assert_hard_case(twist, seed, form, method, largest, scale="own"):
    arrays, optimum = TWISTS[twist](random_arrays(seed, form, largest), np.random.default_rng(seed))
    result = solve_as_if(scale, make_problem(arrays, form), method=method, verify="monolithic")
    assert (result.status, result.verified) == ("infeasible" if optimum is None else "optimal", "monolithic")
    if optimum is None:
        assert result.explanation
    else:
        size = np.abs(result._solution.plan.cost_terms(result.problem._model.four_index)).sum()
        assert abs(result.objective - optimum) <= 1e-7 * size


@pytest.mark.parametrize("twist", TWISTS)
@given(seed=seeds, form=forms, method=methods, largest=sizes, scale=scales)
def test_hard_numbers(twist, seed, form, method, largest, scale):
    """Each kind of hard number gives the known status and optimum, and the monolithic solve agrees."""
    assert_hard_case(twist, seed, form, method, largest, scale)


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(("many_zeros", 1771, "dense", "accelerated", TINY), id="dust on a product without demand"),
        pytest.param(("one_huge_product", 1558, "dense", "accelerated", TINY), id="rounding left by a long price step"),
        pytest.param(("one_huge_product", 910, "dense", "accelerated", TINY), id="HiGHS ends without a status"),
        pytest.param(("unlike_products", 224, "listed", "accelerated", TINY), id="a heavy product magnifies an error"),
        pytest.param(("unlike_products", 372, "dense", "accelerated", TINY), id="a hub's price taken for rounding"),
        pytest.param(("unlike_products", 558, "dense", "accelerated", TINY), id="rounding prices a spare supply"),
        pytest.param(("on_the_edge", 5001006, "listed", "accelerated", MEDIUM), id="HiGHS has no ray"),
    ],
)
@pytest.mark.parametrize("scale", SCALES)
def test_hard_cases_that_need_their_own_care(case, scale):
    assert_hard_case(*case, scale)


@st.composite
def drawn_problems(draw):
    """Every entry is drawn from a few round numbers, so that ties and degeneracy are the rule."""
    form = draw(forms)
    m, n, r, s = (draw(st.integers(low, 3)) for low in (1, 1, 0, 1))

    def some(values, *shape):
        return draw(drawn_arrays(float, shape, elements=st.sampled_from(values), fill=st.nothing()))

    limits, costs = [6, 0, 1, 3, 12, np.inf], [1, 0, 2, -1, 5, np.inf]
    arrays = {
        "supply": some(limits, m, n),
        "capacity": some(limits, r),
        "demand": some([1, 0, 2, 3], n, s),
        "weight": some([1, 0, 0.5, 2], n),
        "penalty": some([np.inf, 0, 3, 9, -1], n, s),
        "direct": some([np.inf, 2, 7], m, n, s) if draw(st.booleans()) else None,
        "inbound": some(costs, m, n, r),
        "outbound": some(costs, n, r, s),
    }
    return make_problem(arrays, form)


@given(problem=drawn_problems(), method=methods)
@example(problem=pt.Problem([[0]], [], [[0]], []), method="accelerated")
def test_drawn_problems(problem, method):
    """The plan is feasible and the prices are optimal duals."""
    assert_optimal(problem, pt.solve(problem, method=method, verify="monolithic"))


def assert_same_optimum(first, second, method, factor=1.0):
    one, other = (pt.solve(problem, method=method, verify="certificate") for problem in (first, second))
    assert one.status == other.status
    if one.objective is not None:
        assert other.objective / factor == pytest.approx(one.objective, rel=1e-8, abs=1e-7)


@given(seed=seeds, form=forms, method=methods)
def test_order_does_not_matter(seed, form, method):
    arrays = random_arrays(seed, form)
    problem, rng = make_problem(arrays, form), np.random.default_rng(seed)
    order = {axis: rng.permutation(count) for axis, count in zip(AXES["cost"], problem.shape, strict=True)}
    permuted = {name: value[np.ix_(*(order[axis] for axis in AXES[name]))] for name, value in arrays.items()}
    assert_same_optimum(problem, make_problem(permuted, form), method)


@given(seed=seeds, form=forms, method=methods, quantity=st.floats(-6, 8), cost=st.floats(-7, 6))
def test_units_do_not_matter(seed, form, method, quantity, cost):
    arrays = random_arrays(seed, form)
    scaled = mapped(
        mapped(arrays, QUANTITIES, lambda value: value * 10**quantity), COSTS, lambda value: value * 10**cost
    )
    assert_same_optimum(make_problem(arrays, form), make_problem(scaled, form), method, 10 ** (quantity + cost))


@given(seed=seeds, form=forms, method=methods, is_copy=st.booleans())
def test_a_useless_hub_does_not_matter(seed, form, method, is_copy):
    """The new hub has no lanes, or is a copy of the first with no capacity."""
    arrays = random_arrays(seed, form)
    more = {**arrays, "capacity": np.append(arrays["capacity"], 0.0 if is_copy else 100.0)}
    for name in arrays.keys() & {"cost", "inbound", "outbound"}:
        axis = AXES[name].index("hub")
        more[name] = np.concatenate([arrays[name], arrays[name].take([0], axis) + (0 if is_copy else np.inf)], axis)
    assert_same_optimum(make_problem(arrays, form), make_problem(more, form), method)


@given(seed=seeds, form=st.sampled_from(["dense", "listed"]), method=methods, largest=sizes)
def test_legs_equal_their_expansion(seed, form, method, largest):
    arrays = random_arrays(seed, "legs", largest)
    assert_same_optimum(make_problem(arrays, "legs"), make_problem(arrays, form), method)


@given(seed=seeds, form=forms, largest=sizes, factor=st.sampled_from([0.0, 1.0, 30.0, 1e7, 1e18]), scale=scales)
def test_a_start_does_not_matter(seed, form, largest, factor, scale):
    """The start is from the same network with other costs, of any size."""
    arrays, rng = random_arrays(seed, form, largest), np.random.default_rng(seed)

    def other(cost):
        return np.where(cost < np.inf, factor * rng.uniform(0, 50, cost.shape), np.inf)

    start = solve_as_if(scale, make_problem(mapped(arrays, COSTS, other), form), verify="certificate")
    problem = make_problem(arrays, form)
    assert_optimal(problem, solve_as_if(scale, problem, start=start, verify="certificate"))
