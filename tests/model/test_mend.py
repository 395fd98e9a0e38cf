"""The mend of an infeasible problem gives a plan, which the tests' own plain model confirms."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import pyomo_transship as pt
from pyomo_transship.api.problem import problem_model
from tests.model import cases, reference, seeded


def strained_tables(seed):
    """Tables of every kind, with one to three of their limits made too tight."""
    dice = seeded.Dice(seed, 5)
    tables = dice.pick([cases.random_tables, seeded.study_tables, seeded.plan_tables])(seed)
    strains = [
        *(("demand", "quantity", 4), ("demand", "penalty", np.nan), ("demand", "penalty", np.nan)),
        *(("supply", "quantity", 0.2), ("supply", "quantity", 0), ("hubs", "capacity", 0.2), ("stock", "quantity", 30)),
        *(("lanes", "capacity", 0.1), ("plants", "capacity", 0.2), ("limits", "maximum", 0), ("limits", "minimum", 9)),
        *(("service", "max_distance", 0.1), ("safety_stock", "quantity", 40), ("safety_stock", "penalty", np.nan)),
        *(("options", "capacity", 0.2), ("lanes", "minimum", 5), ("hubs", "minimum", 5), ("plants", "minimum", 5)),
    ]
    for _ in range(dice.pick([1, 2, 3, 5])):
        table, column, factor = dice.pick(strains)
        if column in tables.get(table, ()):
            frame = tables[table] = tables[table].assign(**{column: tables[table][column].astype(float) * factor})
            for most in {"capacity", "maximum"} & set(frame) if "minimum" in frame else ():
                frame["minimum"] = frame["minimum"].astype(float).clip(upper=frame[most].astype(float))
    if dice.chance(0.2):
        tables["customers"] = pd.DataFrame({"customer": seeded.CUSTOMERS[:2], "single_source": True})
    return tables


def strained_problem(seed):
    """One in five is the paper's problem. Returns None if the strain has made the tables wrong."""
    if seed % 5 == 0:
        problem = pt.generate("legs", 3, 3, 3, 6, seed=seed)
        what, factor = [("demand", 3), ("supply", 0.3), ("capacity", 0.3), ("supply", 0)][seed // 5 % 4]
        return problem.changed(what, times=factor).changed(
            "outbound", customer=problem.customers[: seed % 3], to=np.inf
        )
    try:
        return seeded.read(strained_tables(seed))
    except pt.InputError:
        return None


def assert_mends(seed):
    """Returns whether the problem was infeasible."""
    problem = strained_problem(seed)
    try:
        result = problem and seeded.solved(problem, seed // 5)
    except pt.InputError:  # such as a single source for a customer that also sends
        return False
    if result is None or result.status != "infeasible":
        assert result is None or result.mend.empty
        return False
    assert result.explanation.startswith(("No plan meets all demand", "No plan keeps every rule"))
    tables = problem_model(problem).tables() | {"scenarios": result.mend}
    for mended in (problem.changed(result.mend), seeded.read(tables).scenarios["mend"]):
        plan = seeded.solved(mended)
        assert plan.status == "optimal"
    if seed % 5:  # The plain model reads no tables of the paper's problem.
        tables = seeded.plain_tables(mended)
        amounts = [plan.lanes, plan.stock, *(tables[name] for name in ("stock", "safety_stock") if name in tables)]
        big = reference.BIG + 10 * sum(table["quantity"].sum() for table in amounts if "quantity" in table)
        assert reference.Reference(tables, big).model.solve() is not None
    return True


def test_seeded_problems_of_every_kind_are_mended():
    assert sum(map(assert_mends, range(20))) >= 10


@pytest.mark.parametrize("seed", [276, 857])
def test_lanes_that_carry_whole_units_are_widened_by_whole_units(seed):
    assert assert_mends(seed)


def test_a_safety_stock_far_above_all_demand_is_mended():
    assert assert_mends(1_000_077)


def test_a_minimum_that_is_lowered_twice_ends_at_zero():
    assert assert_mends(3_000_182)


@pytest.mark.parametrize("steps", [(0.1, 0.2), (0.2, 0.1), (0.1, 0.1, 0.1)])
def test_taking_all_away_in_steps_leaves_zero(steps):
    problem = pt.example().changed("demand", to=0.3)
    for step in steps:
        problem = problem.changed("demand", plus=-step)
    assert not problem.demand.any()


def test_a_candidate_plant_without_any_supply_may_get_some():
    assert assert_mends(500_097)


@pytest.fixture(scope="module")
def boom():
    return pt.solve(pt.example("design").changed("demand", times=1.6).changed("penalty", to=np.inf))


def test_the_explanation_leads_with_what_is_short_by_product_and_period(boom):
    first, *rest = boom.explanation.split("\n")
    assert first.startswith("No plan meets all demand: at best, 132,198.4 of")
    amounts = ["Water: 76,752", "Juice: 30,896", "Cereal: 15,918.4", "Coffee: 8,632"]
    assert [line[2:].partition(" short (")[0] for line in rest[:4]] == amounts
    assert " in Summer" in rest[0] and rest[4] == "The causes:"
    assert f"All {len(boom.mend)} are needed" in boom.explanation


def test_many_periods_are_summed_up():
    problem = pt.Problem.from_tables(
        supply=pd.DataFrame({"plant": ["Mill"], "product": "Tea", "quantity": 10}),
        demand=pd.DataFrame(
            {"customer": "Shop", "product": "Tea", "period": range(1, 8), "quantity": [11, 17, 12, 10, 16, 14, 15]}
        ),
        lanes=pd.DataFrame({"from": ["Mill"], "to": "Shop", "cost": 1}),
    )
    assert "- Tea: 25 short (7 in 2, 6 in 5, 4 in 6, 5 in 7, 3 in 2 other periods)." in pt.solve(problem).explanation


def test_the_whole_mend_mends_and_is_saved_with_the_result(boom, tmp_path):
    assert pt.solve(boom.problem.changed(boom.mend), gap=0.5).objective is not None
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(boom)).mend, boom.mend)
    for name in ("out", "out", "out.xlsx", "out.xlsx", "out.json"):
        pt.write(boom, tmp_path / name)
    stored = pd.read_csv(tmp_path / "out" / "mend.csv")
    assert stored["plus"].tolist() == boom.mend["plus"].tolist()
    assert len(pd.read_excel(tmp_path / "out.xlsx", "mend")) == len(boom.mend)
    assert len(json.loads((tmp_path / "out.json").read_text())["mend"]) == len(boom.mend)
    pt.write(pt.solve(pt.example()), tmp_path / "out")
    assert not (tmp_path / "out" / "mend.csv").exists()


def test_the_page_lists_the_mend_and_marks_where_to_add_supply(boom, tmp_path):
    pt.write_report(boom, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "The whole mend" in page and '"kind":"short plant"' in page


def test_a_mend_of_choices_is_the_least_and_the_plain_model_agrees():
    """Each hub holds 6, and a shop that wants 10 from one of them needs 4 more."""
    tables = {
        "products": pd.DataFrame({"product": ["Tea"], "weight": 1}),
        "supply": pd.DataFrame({"plant": ["Mill"], "product": "Tea", "quantity": 20}),
        "hubs": pd.DataFrame({"hub": ["A", "B"], "capacity": 6, "fixed_cost": 1}),
        "demand": pd.DataFrame({"customer": ["Shop"], "product": "Tea", "quantity": 10}),
        "lanes": pd.DataFrame({"from": ["Mill", "Mill", "A", "B"], "to": ["A", "B", "Shop", "Shop"], "cost": 1}),
        "customers": pd.DataFrame({"customer": ["Shop"], "single_source": True}),
    }
    result = pt.solve(pt.Problem.from_tables(**tables))
    ((change, hub, plus),) = result.mend[["change", "hub", "plus"]].to_numpy()
    assert (change, plus) == ("capacity", 4) and "at best, 4 of the 10 units" in result.explanation
    tables["hubs"]["capacity"] += plus * (tables["hubs"]["hub"] == hub)
    assert reference.optimum(tables) == 21


def test_a_table_of_changes_is_checked():
    problem = pt.example()
    with pytest.raises(pt.InputError, match="has no column 'colour'"):
        problem.changed(pd.DataFrame({"change": ["demand"], "colour": 1}))
    with pytest.raises(pt.InputError, match="no other argument"):
        problem.changed(pd.DataFrame({"change": ["demand"], "times": 2}), times=2)
    with pytest.raises(pt.InputError, match="no hub 'Nowhere'"):
        problem.changed(pd.DataFrame({"change": ["capacity"], "hub": "Nowhere", "times": 2}))


def test_a_stop_before_the_first_plan_says_what_to_try():
    assert "Give it more time" in pt.solve(pt.example("design"), time_limit=1e-9).summary()
