"""What integers are taken for, the endings other than an optimum, starts, and the checks."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.engines.benders import branch_and_cut
from pyomo_transship.engines.mip.classification import classify
from pyomo_transship.engines.mip.incumbent import Incumbent
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.errors import VerificationError
from tests.engines.mip.models import FORMS, LINKS, SOURCINGS, design, disguised
from tests.engines.mip.reference import cost_of_plan, reference_optimum, solve

INF = np.inf
METHODS = ["accelerated", "monolithic"]


def small(rows, cost, upper, integers):
    """Each row is (lower side, entries, upper side)."""
    below, entries, above = (np.array(part, dtype=float) for part in zip(*rows, strict=True))
    cost, upper = np.array(cost, dtype=float), np.array(upper, dtype=float)
    return LinearProgram(
        sparse.csr_array(entries), below, above, cost, 0.0, 0 * cost, upper, integers=np.array(integers)
    )


def kinds(program):
    found = classify(disguised(program, np.random.default_rng(0)))
    counts = {kind: len(getattr(found, kind)) for kind in ("sites", "assignments", "units", "lanes", "others")}
    return {kind: count for kind, count in counts.items() if count}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("link", LINKS)
def test_sites_are_found(form, link):
    assert kinds(design(1, (3, 2, 5, 8), ["hubs", "levels", "either_or"], form, link)) == {"sites": 15}


@pytest.mark.parametrize("form", ["legs", "routes"])
@pytest.mark.parametrize("sourcing", SOURCINGS)
def test_sources_are_told_from_sites(form, sourcing):
    program = design(1, (3, 2, 5, 8), ["hubs", "single"], form, "strong", sourcing)
    assert kinds(program) == {"sites": 5, "assignments": 40}


@pytest.mark.parametrize("sourcing", SOURCINGS)
def test_every_way_of_single_sourcing_becomes_the_shortest(sourcing):
    program = disguised(design(1, (3, 2, 5, 8), ["single"], "legs", sourcing=sourcing), np.random.default_rng(0))
    assert classify(program).program.entries.shape == (8 + 5 + 2 * 5 + 2 * 3, 5 * 8 + 2 * 3 * 5)


def test_a_delivery_that_may_exceed_its_demand_is_not_tied():
    rows = [(1, [0, 0, 1, 1], 1), (5, [1, 1, 0, 0], INF), (-INF, [1, 0, -9, 0], 0), (-INF, [0, 1, 0, -9], 0)]
    assert solve(small(rows, [-1, -2, 0, 0], [INF, INF, 1, 1], [2, 3])).values.tolist() == [0, 9, 0, 1]


def test_the_bound_is_rounded_up_to_a_possible_cost():
    incumbent = Incumbent(replace(small([(3, [2, 2], INF)], [6, 9], [9, 9], [0, 1]), offset=0.5), Monitor())
    assert not incumbent.offer_plan(np.array([1.0, 0.0])) and incumbent.offer_plan(np.array([2 - 1e-7, 0.0]))
    incumbent.offer_bound(9.5 + 1e-8)
    assert not incumbent.is_closed
    incumbent.offer_bound(9.6)
    incumbent.offer_bound(3.0)
    assert incumbent.is_closed and incumbent.bound == incumbent.objective == 12.5


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("rows", "cost", "upper", "status", "words"),
    [
        ([(7, [1, 1], INF)], [1, 1], [3, 3], "infeasible", "row 0"),
        ([(3, [2, 2], 3)], [1, 1], [3, 3], "infeasible", "whole numbers"),
        ([(1, [2, 0], 1)], [1, 1], [3, 3], "infeasible", "whole numbers"),
        ([(3, [2, 2, 0], 3)], [1, 1, -1], [3, 3, INF], "infeasible", "whole numbers"),
        ([(-INF, [1, -1], 2.5)], [-1, 0], [INF, INF], "unbounded", "column 0"),
    ],
)
def test_no_optimum(method, rows, cost, upper, status, words):
    solution = solve(small(rows, cost, upper, [0, 1]), method, "auto")
    assert solution.status == status and words in solution.explanation and solution.values is None


@pytest.mark.parametrize("method", METHODS)
def test_integers_that_rows_fix_leave_nothing_to_search(method):
    solution = solve(small([(2, [1, 0], 2.5), (1, [0, 1], 1)], [3, 4], [9, 9], [0, 1]), method, "monolithic")
    assert (solution.status, solution.bound, solution.verified) == ("optimal", 10, "monolithic")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("big", [1e7, 1e9, 1e12])
def test_nothing_leaks_through_a_huge_m(method, big):
    rows = [(5, [1, 1, 0, 0], INF), (-INF, [1, 0, -big, 0], 0), (-INF, [0, 1, 0, -big], 0)]
    solution = solve(small(rows, [1, 2, 100, 90], [INF, INF, 1, 1], [2, 3]), method, "monolithic")
    assert solution.status == "optimal" and solution.values.tolist() == [0, 5, 0, 1]


@pytest.mark.parametrize(("quantity", "money"), [(1e-7, 1), (1e8, 1), (1, 1e-9), (1e6, 1e9)])
def test_other_units(quantity, money):
    plain = design(3, (3, 2, 6, 10), ["hubs", "plants"], "legs", "weak")
    unit = np.where(np.isin(np.arange(len(plain.cost)), plain.integers), 1, quantity)
    entries = sparse.csr_array(quantity * plain.entries @ sparse.diags_array(1 / unit))
    sides = plain.row_lower * quantity, plain.row_upper * quantity
    program = LinearProgram(
        entries, *sides, money * plain.cost / unit, 0.0, plain.lower, plain.upper, integers=plain.integers
    )
    assert cost_of_plan(program, solve(program).values) / money == pytest.approx(reference_optimum(plain), rel=1e-7)


@pytest.mark.parametrize("known", ["all", "integers"])
def test_a_start_is_the_first_plan(known):
    program = disguised(
        design(2, (3, 2, 6, 10), ["hubs", "single"], "legs", "weak", "at_most"), np.random.default_rng(0)
    )
    best, monitor = solve(program).values, Monitor()
    plan = np.where(np.isin(np.arange(len(best)), program.integers) | (known == "all"), best, np.nan)
    solve(program, monitor=monitor, plan=plan)
    assert monitor.history[0].objective == pytest.approx(reference_optimum(program))


def test_a_start_that_is_no_plan_is_ignored():
    program = design(2, (3, 2, 6, 10), ["hubs"], "legs")
    solution = solve(program, plan=np.zeros(len(program.cost)))
    assert cost_of_plan(program, solution.values) == pytest.approx(reference_optimum(program))


def test_the_comparison_catches_a_false_bound(monkeypatch):
    def open_all(search, program, sites, complete):
        values = np.zeros(len(search.program.cost))
        values[sites] = 1
        complete(values)
        search.incumbent.offer_bound(INF)

    program = design(2, (3, 2, 6, 10), ["hubs"], "legs", "weak")
    monkeypatch.setattr(branch_and_cut, "choose_sites", open_all)
    with pytest.raises(VerificationError, match="ruled out"):
        solve(program, verify="monolithic")


@pytest.mark.parametrize(
    ("size", "features", "gap"), [((4, 4, 8, 100), ["whole", "weights"], 1e-4), ((3, 3, 10, 200), ["single"], 1e-2)]
)
def test_rens_alone_reaches_the_gap(size, features, gap):
    program, monitor = design(0, size, features, "legs", sourcing="at_most", spare=1.15), Monitor(gap)
    solution = solve(program, monitor=monitor)
    relaxed = reference_optimum(replace(program, integers=program.integers[:0]))
    assert solution.status == "optimal" and not monitor.notes
    assert cost_of_plan(program, solution.values) * (1 - gap) <= relaxed * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(2))
def test_fixing_by_reduced_cost_keeps_the_optimum(seed):
    program, monitor = design(seed, (2, 2, 4, 25), ["single"], "legs", sourcing="carried", spare=1.15), Monitor()
    optimum = reference_optimum(program)
    solution = solve(program, monitor=monitor, plan=solve(program, monitor=Monitor(0.03)).values)
    assert cost_of_plan(program, solution.values) == pytest.approx(optimum, rel=1e-7)
    assert "from the best plan" in monitor.notes[0] and "with 0 of" not in monitor.notes[0]
