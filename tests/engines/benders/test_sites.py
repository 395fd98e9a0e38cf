"""Benders' decomposition: that its cuts are true and tight, and that it closes designs without HiGHS's MIP solver."""

import itertools
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from benchmarks.sites import Sites, orlib, two_stage
from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings.benders import BendersSettings
from pyomo_transship.engines.benders.branch_and_cut import BranchAndCut
from pyomo_transship.engines.benders.knapsacks import marginal_gains, marginal_prices
from pyomo_transship.engines.benders.lagrangian import Lagrangian
from pyomo_transship.engines.benders.oracle import BendersCut, OpenFlows, Opening, SubproblemSolution
from pyomo_transship.engines.benders.relaxed_master import LevelSet, NodeBounds
from pyomo_transship.engines.benders.rounding_cuts import rounding_cut
from pyomo_transship.engines.benders.separation import Separator
from pyomo_transship.engines.benders.stabilisation import project
from pyomo_transship.engines.benders.subproblem import Subproblem
from pyomo_transship.engines.highs.mip import MipSolver
from pyomo_transship.engines.interface import Context
from pyomo_transship.engines.mip.classification import classify
from pyomo_transship.engines.mip.flow_split import split_off
from pyomo_transship.engines.mip.incumbent import Incumbent
from pyomo_transship.engines.mip.search_context import SearchContext
from tests.engines.barrier.reference import reference_optimum as linear_optimum
from tests.engines.mip.models import FORMS, LINKS, MEDIUM, TINY, design, disguised
from tests.engines.mip.reference import cost_of_plan, reference_optimum, solve

DATA = Path(os.environ.get("TRANSSHIP_DATA", "absent"))
needs_data = pytest.mark.skipif(not (DATA / "orlib").is_dir(), reason="TRANSSHIP_DATA has no public designs")


def subproblem(program):
    found = classify(program)
    sites, split = split_off(found.program, found.sites)
    return found, sites, Subproblem(split)


@pytest.fixture
def without_mip(monkeypatch):
    monkeypatch.delattr(MipSolver, "search")


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("form", FORMS)
def test_any_prices_give_a_true_cut(form, link):
    """Against the LP of every whole choice, on the program as it was written."""
    rng = np.random.default_rng(0)
    features = ["hubs", "weights", *rng.choice(["plants", "least_throughput", "missing", "unmet"], 2)]
    found, sites, sub = subproblem(disguised(design(3, TINY, features, form, link), rng))
    lagrangian, cuts = Lagrangian(sub), []
    for _ in range(12):
        point = rng.uniform(0.5, 1, len(found.sites))
        prices = lagrangian.multipliers(rng.normal(0, 10, sub.row_count), point)
        cuts += [lagrangian.cut(prices, point)[0]] if np.isfinite(prices.demands).all() else []
    assert cuts
    for choice in map(np.array, itertools.product([0.0, 1.0], repeat=len(found.sites))):
        values = np.zeros(len(found.program.cost))
        values[found.sites] = choice
        cost = linear_optimum(found.program.fixing(found.sites, values))
        if cost != "infeasible":
            assert max(cut.at(choice) for cut in cuts) + sites.cost @ choice + sites.offset <= cost + 1e-7 * abs(cost)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("form", ["legs", "routes", "no_plants"])
def test_every_link_gives_each_delivery_an_indicator_and_a_knapsack(form, link):
    """A strong link leaves no row, and a big M shrinks until its row can go."""
    (m, n, r, s) = MEDIUM
    sub = subproblem(design(1, MEDIUM, ["hubs"], form, link))[2]
    deliveries = slice(len(sub.items.demand))
    assert len(sub.items.demand) == n * r * s
    assert set(sub.items.indicator[deliveries]) == set(range(r)) and len(set(sub.items.knapsack[deliveries])) == r
    assert sub.row_count == r + {"legs": n * (m + r), "routes": n * m, "no_plants": 0}[form]


def test_a_capacity_on_the_inflow_becomes_a_knapsack_of_deliveries():
    rng = np.random.default_rng(0)
    legs = rng.random((2, 3, 5)), np.full((1, 3), 6.0), np.ones(3), rng.random((2, 2, 3)), np.full((2, 2), 4.0)
    sub = subproblem(Sites(np.ones((2, 5)), *legs).program())[2]
    assert (sub.items.knapsack[:30] >= 0).all() and (sub.items.knapsack[30:] < 0).all()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "features", [["plants"], ["levels", "budget"], ["least_throughput", "either_or"], ["missing", "weights"], ["unmet"]]
)
def test_the_tree_closes_without_highs(form, features, without_mip):
    program = design(5, (3, 2, 7, 20), ["hubs", *features], form, spare=3)
    expected, solution = reference_optimum(program), solve(program)
    if expected == "infeasible":
        assert solution.status == "infeasible"
    else:
        assert cost_of_plan(program, solution.values) == pytest.approx(expected, rel=1e-7)


def test_a_gain_on_a_surplus_is_not_cut_off():
    """Demands are "at least", and one lane pays: its hub's whole capacity goes down it."""
    plain = design(2, MEDIUM, ["hubs"], "no_plants", "weak")
    cost = plain.cost.copy()
    cost[0] = -40.0
    program = replace(plain, cost=cost, row_upper=np.where(plain.row_lower > 0, np.inf, plain.row_upper))
    solution = solve(program)
    assert solution.values[0] > 40
    # SciPy 1.13 misses this optimum. The figure is from SciPy 1.17.
    assert cost_of_plan(program, solution.values) == pytest.approx(-7127.8373965, rel=1e-7)


def test_too_little_supply_is_found_without_a_search(without_mip):
    plain = design(1, (3, 2, 25, 40), ["hubs"], "layers", "weak")
    upper = plain.row_upper.copy()
    upper[-6:] /= 3
    solution = solve(replace(plain, row_upper=upper))
    assert (solution.status, solution.verified) == ("infeasible", "certificate")


def test_a_rounded_cover_keeps_every_whole_choice():
    rng, choices, found = np.random.default_rng(0), np.array(list(itertools.product([0, 1], repeat=7))), 0
    for _ in range(200):
        sizes, point = rng.uniform(1, 9, 7) * rng.choice([1, 1, 1, -1], 7), rng.random(7).round(1)
        cover = BendersCut(float(sizes @ point), -sizes, is_optimality=False)
        if cut := rounding_cut(cover, point, BendersSettings()):
            found += 1
            assert cut.at(point) > 0 and all(cut.at(one) <= 1e-9 for one in choices if cover.at(one) <= 0)
    assert found > 10


def test_needs_of_very_different_lengths_are_filled():
    owner, price = np.repeat([0, 1, 3], [1, 200, 2]), np.r_[5.0, np.arange(200.0)[::-1], 2, 1]
    need = np.r_[1, 10.5, 1, 3, np.ones(50)]
    assert marginal_prices(owner, price, np.ones(203), need)[:4].tolist() == [5, 10, np.inf, np.inf]


@pytest.mark.parametrize("count", [3, 40, 5_000])
def test_a_knapsack_is_priced_at_the_last_gain_that_fits(count):
    rng = np.random.default_rng(count)
    owner, gain, room = rng.integers(0, 5, count), rng.integers(1, 2_000, count) ** 3.0, rng.uniform(1, 2, count)
    need, expected = np.array([0, 0.5, count / 20, count / 8, 2.0 * count, 1]), []
    for one, left in enumerate(need):
        items = sorted(zip(gain[owner == one], room[owner == one], strict=True), reverse=True)
        expected.append(next((own for own, size in items if (left := left - size) <= 0), 0.0))
    assert marginal_gains(owner, gain, room, need).tolist() == expected


def test_the_projection_keeps_rows_and_bounds():
    bounds = NodeBounds(np.zeros(3), np.array([0.25, 1, 0]))

    def nearest_with_a_sum_of(least):
        polytope = LevelSet(np.ones((1, 3)), np.array([least]), active=np.zeros(0, int))
        return project(np.zeros(3), bounds, polytope, BendersSettings())

    assert nearest_with_a_sum_of(1.0) == pytest.approx([0.25, 0.75, 0])
    assert nearest_with_a_sum_of(2.0) is None


class TextbookOracle:
    """Classical Benders cuts from SciPy's duals, for a program whose every choice has flows."""

    def __init__(self, program):
        self._program = program

    def opening(self):
        return Opening(self.solve(np.ones(len(self._program.integers)), -np.inf).cut, [], None)

    def rough_flows(self, choice):
        return None

    def cuts(self, choice, accuracy):
        return [self.solve(choice, -np.inf).cut]

    def solve(self, choice, cut_above):
        program, sites = self._program, self._program.integers
        cost, bounds = program.cost.copy(), np.column_stack([program.lower, program.upper])
        cost[sites] = 0
        bounds[sites] = choice[:, None]
        entries, sides = program.entries.toarray(), program.row_upper
        is_equation = program.row_lower == sides
        found = linprog(
            cost, entries[~is_equation], sides[~is_equation], entries[is_equation], sides[is_equation], bounds
        )
        slopes = (found.lower.marginals + found.upper.marginals)[sites]
        return SubproblemSolution(
            found.fun, OpenFlows(np.arange(len(cost)), found.x), BendersCut(found.fun - slopes @ choice, slopes, True)
        )


def test_the_tree_needs_nothing_of_an_oracle_but_its_protocol():
    rng = np.random.default_rng(0)
    outbound, capacity, fixed_cost = rng.uniform(1, 9, (1, 7, 12)), np.full((1, 7), 4.5), rng.uniform(4, 8, 7)
    plain = Sites(np.ones((1, 12)), outbound, capacity, fixed_cost).program()
    # The last hub is dear and needs no opening, so that every choice has flows.
    program = replace(plain, row_upper=np.append(plain.row_upper[:-1], 12.0))
    program.cost[6 * 12 : 7 * 12] = 20.0
    monitor = Monitor()
    incumbent = Incumbent(program, monitor)
    with MipSolver(monitor) as highs:
        search = SearchContext(incumbent, Context.of(monitor), None, highs)
        sites, _ = split_off(program, program.integers)
        separator = Separator(search, TextbookOracle(program), sites, program.integers, incumbent.offer_plan)
        BranchAndCut(search, separator).run()
    assert incumbent.is_closed
    assert cost_of_plan(program, incumbent.values) == pytest.approx(reference_optimum(program), rel=1e-7)


@needs_data
@pytest.mark.slow
def test_the_published_optima_of_the_warehouse_problems(without_mip):
    """All the small ones, and one of each large file."""
    lines = pd.read_csv(DATA / "orlib" / "optima.csv").drop_duplicates("file", keep="last")
    for file, capacity, optimum in lines.itertuples(index=False):
        program = orlib(DATA / "orlib" / file, capacity).program()
        assert cost_of_plan(program, solve(program).values) == pytest.approx(optimum, abs=0.01, rel=1e-8), file


@needs_data
def test_the_proven_optimum_of_a_two_stage_problem(without_mip):
    program = two_stage(DATA / "fernandes" / "PSC1-C1-50.txt", has_products=False).program()
    assert cost_of_plan(program, solve(program).values) == pytest.approx(722_178)
