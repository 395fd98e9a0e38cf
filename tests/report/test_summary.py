import pickle

import numpy as np
import pandas as pd
import pytest

import pyomo_transship as pt
from pyomo_transship.support.text import number
from tests.report.cases import HOSTILE, hostile_problem, stopped_result


def test_summary_gives_the_cost_and_each_hub():
    """A case small enough to solve by eye: the cheap hub fills, the dear one takes 3, and one unit is not worth it."""
    cost = np.array([[[[1, 1], [4, 9]]]])
    problem = pt.Problem([[99]], [2, np.inf], [[5, 1]], cost, penalty=[[np.inf, 2]], hubs=["Metz", "Ulm"])
    result = pt.solve(problem)
    lines = [" ".join(line.split()) for line in str(result).splitlines()]
    assert lines[0] == "Optimal plan: total cost 16"
    assert {"Unmet 1 of 6 units, at a penalty of 2", "Metz 2 2 100% -3", "Ulm no limit 3 0"} <= set(lines)
    assert "Full hubs 1 of 2" in lines


def test_summary_of_many_hubs_keeps_the_dearest():
    """The table stays short."""
    result = pt.solve(pt.generate("legs", 2, 2, 30, 20))
    assert number(result.hubs.price.min()) in result.summary()
    assert "And 18 more hubs" in result.summary()


@pytest.mark.parametrize("supply", [1, 100])
def test_labels_stay_text(supply):
    """No control character reaches a terminal and no tag a notebook, from the table or from the explanation."""
    result = pt.solve(hostile_problem(supply))
    assert r"\x1b[31m" in result.summary()
    assert all(line.isprintable() for line in result.summary().split("\n"))
    assert "<script" in HOSTILE
    assert "&lt;script" in result._repr_html_()
    assert "<script" not in result._repr_html_()


def test_a_stopped_result_gives_its_bound_and_gap():
    """With a plan and without."""
    assert "(gap 10%)" in stopped_result(with_plan=True).summary()
    assert stopped_result(with_plan=False).summary().startswith("Stopped at the time limit, without a plan")


def test_a_plan_without_prices_shows_none():
    """Neither an empty column nor a note about it."""
    summary = stopped_result(with_plan=True).summary()
    assert "Orleans" in summary
    assert "price" not in summary.lower()


@pytest.mark.parametrize("supply", [1, 100])
def test_results_pickle(supply):
    """So they can come back from another process, infeasible ones too."""
    result = pt.solve(hostile_problem(supply))
    copy = pickle.loads(pickle.dumps(result))
    assert copy.summary() == result.summary()
    pd.testing.assert_frame_equal(copy.flows, result.flows)


@pytest.mark.parametrize(
    ("value", "text"),
    [(-0.0, "0"), (1200.0, "1,200"), (0.1 + 0.2, "0.3"), (123456789.4, "123,456,789"), (1e19, "1e+19")],
)
def test_numbers_read_well(value, text):
    """Without a negative zero, rounding noise or a row of zeros."""
    assert number(value) == text
