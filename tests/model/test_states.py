"""A pickle holds versioned plain data. ``tests/promises`` opens those of earlier releases."""

import copy
import io
import pickle

import numpy as np
import pandas as pd
import pytest

import pyomo_transship as pt
from tests.model.cases import make, seasons, small
from tests.promises import cases

TABLES = ("flows", "lanes", "hubs", "supply", "demand", "costs", "sites", "stock", "limits", "history")
SITES = "name,lat,lon; Ash,0,0; Cove,0,1; Dale,0,2; Shop,0,3"
PROBLEMS = {
    "dense": cases.dense,
    "legs": cases.legs,
    "listed": cases.listed,
    "changed function": lambda: cases.by_function().changed("cost", hub="Ulm", plus=1),
    "infeasible": cases.infeasible,
    "network": lambda: make(**seasons()),
    "rates and scenarios": lambda: small(
        hubs="hub,fixed_cost; Cove,1; Dale,2",
        rates="leg,rate; direct,1",
        sites=SITES,
        scenarios="scenario,change,hub; A,close,Cove",
    ),
}


def reopened(item):
    """Return a copy made by pickling, and what the pickle looks up in this package or in pandas."""
    names = set()

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith(("pyomo_transship", "pandas")):
                names.add(name)
            return super().find_class(module, name)

    return Watcher(io.BytesIO(pickle.dumps(item))).load(), names


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_pickle_names_only_public_classes_and_opens_whole(name):
    result = pt.solve(PROBLEMS[name]())
    tables = {table: getattr(result, table) for table in TABLES}
    opened, names = reopened(result)
    assert names == {"Problem", "Result"}
    for table, expected in tables.items():
        pd.testing.assert_frame_equal(getattr(opened, table), expected)
    assert (opened.summary(), opened.explanation) == (result.summary(), result.explanation)
    assert list(opened.problem.scenarios) == list(result.problem.scenarios)
    assert pt.solve(opened.problem, start=opened).objective == pytest.approx(result.objective)


def test_a_result_travels_without_its_problem():
    result = pt.solve(small())
    problem = result.problem
    del result.problem
    opened, names = reopened(result)
    opened.problem = problem
    assert (names, opened.hubs["used"].tolist()) == ({"Result"}, [6, 4])


def test_the_users_own_attributes_are_kept():
    result = pt.solve(small())
    result.version, result.problem.version = "draft", "May"
    opened, _ = reopened(result)
    assert (opened.version, opened.problem.version) == ("draft", "May")


def test_a_copy_shares_its_arrays():
    result = pt.solve(cases.dense())
    assert np.shares_memory(copy.copy(result.problem).cost, result.problem.cost)
    assert copy.copy(result).problem is result.problem
    assert not np.shares_memory(copy.deepcopy(result.problem).cost, result.problem.cost)


@pytest.mark.parametrize("kind", [pt.Problem, pt.Result])
def test_a_later_version_is_refused(kind):
    with pytest.raises(pt.InputError, match="pickled by a later release, in version 99 .* upgrade the package"):
        kind.__new__(kind).__setstate__({"version": 99})


def test_a_column_of_a_later_release_is_not_dropped():
    state = small(hubs="hub,fixed_cost; Cove,1; Dale,2").__getstate__()
    state["network"]["arrays"]["hubs.toll"] = np.ones((1, 2))
    with pytest.raises(pt.InputError, match="later release, and has 'hubs.toll'"):
        pt.Problem.__new__(pt.Problem).__setstate__(state)
