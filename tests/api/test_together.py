"""One design for several futures, against one MIP over all of them that the tests' plain model writes."""

import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest

import pyomo_transship as pt
from pyomo_transship.api.together import solve_together_with
from pyomo_transship.control.settings import Settings
from tests.engines.benders.test_heuristics import SMALL_THRESHOLDS
from tests.model import reference, seeded

HUBS = ["Linz", "Venlo"]
SLUMP = pt.Problem([[10]], [4, 9], [[3]], [[[[4], [6]]]], fixed_cost=[10, 10], hubs=HUBS)
BOOM = SLUMP.changed("demand", to=9)


def expected_optimum(futures, probabilities):
    """Put the plain models side by side, and make the courses of their sites equal."""
    whole, courses = reference.Model(), []
    for name, tables in futures.items():
        own, first = reference.Reference(tables), len(whole.costs)
        whole.costs += [probabilities[name] * cost for cost in own.model.costs]
        whole.whole += own.model.whole
        whole.rows += [([(first + at, factor) for at, factor in terms], *sides) for terms, *sides in own.model.rows]
        courses.append([first + at for sites in own.opened.values() for terms in sites.values() for at, _ in terms])
    for later in courses[1:]:
        for one, other in zip(courses[0], later, strict=True):
            whole.require([(one, 1), (other, -1)], 0, 0)
    return whole.solve()


def futures_of(seed):
    dice = seeded.Dice(seed, 4)
    tables = dice.pick([seeded.study_tables, seeded.plan_tables])(seed)

    def varied(table, column):
        return tables[table].assign(
            **{column: tables[table][column] * dice.rng.choice([0.5, 1, 1, 2], len(tables[table]))}
        )

    names = ["usual", "odd", "rare"][: dice.pick([2, 3])]
    futures = {
        name: tables | {"demand": varied("demand", "quantity"), "lanes": varied("lanes", "cost")} for name in names
    }
    weights = np.array([1.0, *dice.rng.choice([0, 1e-7, 0.5, 1, 3], len(names) - 1)])
    return futures, dict(zip(names, weights / weights.sum(), strict=True))


def assert_matches_one_mip(seed, settings=None):
    futures, probabilities = futures_of(seed)
    problems = {name: seeded.read(tables) for name, tables in futures.items()}
    together = solve_together_with(
        settings or Settings(), problems, probabilities, gap=0, verify="certificate", threads=1
    )
    assert together.objective == seeded.near(expected_optimum(futures, probabilities))
    if together.objective is None:
        assert together.status == "infeasible" and any(repr(name) in together.explanation for name in futures)
        return
    assert together.status == "optimal" and together.bound == seeded.near(together.objective)
    for result in together.values():
        assert result.status == "optimal"
        pd.testing.assert_frame_equal(
            result.sites.drop(columns="fixed_cost"), together.sites.drop(columns="fixed_cost")
        )
        seeded.assert_accounts(result)


@pytest.mark.parametrize("seed", range(25))
def test_seeded_futures_match_one_mip(seed):
    assert_matches_one_mip(seed)


@pytest.mark.parametrize("seed", [2, 3, 5, 6, 7, 8])
def test_they_match_on_the_paths_of_large_designs_too(seed):
    assert_matches_one_mip(seed, SMALL_THRESHOLDS)


def test_the_design_suits_all_futures_and_each_has_its_own_flows():
    together = pickle.loads(
        pickle.dumps(pt.solve_together({"slump": SLUMP, "boom": BOOM}, {"slump": 0.75, "boom": 0.25}))
    )
    assert (together.status, together.objective, together.gap) == ("optimal", 0.75 * 28 + 0.25 * 64, 0)
    assert together.sites["open"].tolist() == [True, False, True]
    assert [result.objective for result in together.values()] == [28, 64]
    assert together["slump"].demand["price"].tolist() == [6]
    assert "chosen for all futures" in together["boom"].notes[0]
    assert together.comparison["cost"].tolist() == [28, 64]


def test_a_future_without_probability_is_still_served_at_its_least_cost():
    big = SLUMP.changed("demand", to=10)
    together = pt.solve_together({"slump": SLUMP, "big": big}, {"slump": 1, "big": 0})
    assert (together.objective, together["big"].objective) == (20 + 3 * 4, 20 + 4 * 4 + 6 * 6)


def test_the_order_of_the_sites_does_not_matter():
    turned = pt.Problem([[10]], [9, 4], [[9]], [[[[6], [4]]]], fixed_cost=[10, 10], hubs=HUBS[::-1])
    assert pt.solve_together({"slump": SLUMP, "boom": turned}).objective == 46


def test_a_status_in_one_future_binds_the_design_and_a_note_says_so():
    together = pt.solve_together({"usual": SLUMP, "shut": SLUMP.changed(close="Linz")})
    assert together.objective == 28
    assert any("'Linz' is kept closed in 'shut'" in note for note in together["usual"].notes)


def test_a_site_that_is_free_in_one_future_is_closed_there_too():
    free = pt.Problem([[10]], [4, 9], [[3]], [[[[4], [6]]]], hubs=HUBS)
    together = pt.solve_together({"free": free, "dear": SLUMP.changed("fixed_cost", hub="Linz", to=90)})
    assert [result.objective for result in together.values()] == [18, 28]


def test_problems_without_choices_are_solved_side_by_side():
    problems = {growth: pt.example().changed("demand", times=growth) for growth in (0.5, 1)}
    apart = [result.objective for result in pt.solve_many(problems).values()]
    assert pt.solve_together(problems).objective == pytest.approx(np.mean(apart))


@pytest.mark.parametrize(
    ("futures", "words"),
    [
        ({"a": SLUMP.changed(open="Linz"), "b": SLUMP.changed(close="Linz")}, "kept open in 'a', and closed in 'b'"),
        ({"a": SLUMP, "flood": SLUMP.changed("demand", to=11)}, "No design serves 'flood', even alone"),
        (
            {"calm": SLUMP.changed("demand", to=4), "boom": BOOM, "few": SLUMP.changed("minimum", hub="Venlo", to=5)},
            "'boom' and 'few' are in conflict",
        ),
    ],
)
def test_the_futures_in_conflict_are_named(futures, words):
    together = pt.solve_together(futures)
    assert (together.status, together.objective, together.sites) == ("infeasible", None, None)
    assert words in together.explanation
    assert {result.status for result in together.values()} == {"infeasible"}


def test_a_stopped_solve_has_a_true_bound():
    together = pt.solve_together({"slump": SLUMP, "boom": BOOM}, time_limit=1e-9)
    assert together.status == "stopped" and together.bound <= 46
    assert together["boom"].stopped_by == "time_limit"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([SLUMP],), "must be a dict"),
        (({},), "not an empty one"),
        (({"a": 1},), "the future 'a' must be a Problem"),
        (({"a": SLUMP, "b": BOOM}, {"a": 0.5, "b": 0.6}), "sum to 1.1"),
        (({"a": SLUMP, "b": BOOM}, {"a": 1}), "lacks 'b'"),
        (({"a": SLUMP}, {"a": 1, "c": 0}), "names 'c'"),
        (({"a": SLUMP, "b": BOOM}, {"a": 1.5, "b": -0.5}), "the probability of 'a' is 1.5"),
        (({"a": SLUMP, "b": pt.example()},), "must have the same sites"),
        (({"a": SLUMP}, None, "threads"), "executor must be"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(pt.InputError, match=words):
        pt.solve_together(*arguments)


def company_futures():
    company = pt.generate("company", 3, 4, 6, 30, seed=1, periods=1)
    return {growth: company.changed("demand", times=growth) for growth in (0.7, 0.9, 1.0)}


def plain_optimum(futures):
    """Of problems that are equally likely."""
    tables = {name: seeded.plain_tables(problem) for name, problem in futures.items()}
    return expected_optimum(tables, dict.fromkeys(futures, 1 / len(futures)))


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, lambda count: ProcessPoolExecutor(count, get_context("spawn"))])
def test_the_cuts_run_on_an_executor(pool):
    futures, tasks = company_futures(), []
    with pool(2) as executor:
        submit = executor.submit
        executor.submit = lambda *arguments: tasks.append(1) or submit(*arguments)
        together = solve_together_with(SMALL_THRESHOLDS, futures, None, executor, gap=0, verify="certificate")
    assert tasks
    assert together.objective == pytest.approx(plain_optimum(futures))
