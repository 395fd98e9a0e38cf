import pickle

import numpy as np
import pandas as pd
import pytest

import pyomo_transship as pt
from pyomo_transship.report.numbers import lined_up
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
    assert {"Full hubs 1 of 2: Metz", f"Left short {problem.customers[1]} (1)"} <= set(lines)


def test_summary_names_the_closed_hubs_and_lines_up_its_columns():
    problem = pt.Problem.from_tables(
        supply=pd.DataFrame({"plant": ["Mill"], "quantity": 100}),
        hubs=pd.DataFrame({"hub": ["Metz", "Ulm", "Linz"], "capacity": [2.25, 50, 50], "fixed_cost": [0, 0, 99]}),
        demand=pd.DataFrame({"customer": ["Shop"], "quantity": 10.25}),
        inbound=pd.DataFrame({"plant": "Mill", "hub": ["Metz", "Ulm", "Linz"], "cost": [1, 2.5, 2]}),
        outbound=pd.DataFrame({"hub": ["Metz", "Ulm", "Linz"], "customer": "Shop", "cost": 2}),
    )
    lines = {" ".join(line.split()) for line in pt.solve(problem).summary().splitlines()}
    assert {"Closed hubs 1 of 3: Linz", "Full hubs 1 of 3: Metz", "outbound transport 20.50"} <= lines
    assert {"Metz 2.25 2.25 100% -1.5", "Ulm 50.00 8.00 16% 0.0"} <= lines


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([1300, 844.5, -0.0], ["1,300.0", "844.5", "0.0"]),
        ([41_053_890, 187_836.8], ["41,053,890", "187,837"]),
        ([500, 0.004, 1e-12], ["500.000", "0.004", "0.000"]),
        ([np.nan, np.inf, 1e19, 2], ["", "no limit", "1e+19", "2"]),
        ([2e-10], ["2e-10"]),
        ([], []),
    ],
)
def test_a_column_has_one_count_of_decimals(values, texts):
    assert lined_up(values) == texts


def test_summary_of_many_hubs_keeps_the_dearest():
    """The table stays short."""
    result = pt.solve(pt.generate("legs", 2, 2, 30, 20))
    assert str(result.hubs.hub[result.hubs.price.idxmin()]) == result.summary().split("Price\n")[1].split("  ")[1]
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
