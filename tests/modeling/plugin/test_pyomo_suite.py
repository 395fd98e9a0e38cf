"""Pyomo's own solver tests, from the installed Pyomo: all that it runs on `highs`."""

import inspect
import warnings

import pytest
from pyomo.opt import SolverFactory

from pyomo_transship.modeling.plugin.legacy import LegacyVerkhovskii
from pyomo_transship.modeling.plugin.solver import NAME, Verkhovskii

with warnings.catch_warnings():
    warnings.simplefilter("ignore", pytest.PytestUnknownMarkWarning)
    from pyomo.contrib.solver.tests.solvers import test_solvers as suite

# `parameterized` has bound each test to each solver. The test itself is in the closure of the one bound to `highs`.
CASES = [
    pytest.param(group, inspect.getclosurevars(test).nonlocals["func"], id=name.removesuffix("_highs"))
    for group in (suite.TestDualSignConvention, suite.TestSolvers, suite.TestLegacySolverInterface)
    for name, test in vars(group).items()
    if name.endswith("_highs")
]


def test_the_suite_was_found():
    """A change in how Pyomo names its tests must not empty this file in silence."""
    assert len(CASES) >= 40


@pytest.mark.filterwarnings("ignore::pyomo_transship.FallbackWarning")
@pytest.mark.parametrize(("group", "test"), CASES)
def test_pyomo_suite(group, test, monkeypatch):
    """The solver follows Pyomo's conventions for values, duals, statuses and errors, in both interfaces."""
    monkeypatch.setattr(suite, "dual_solvers", [(NAME, Verkhovskii)])
    monkeypatch.setitem(SolverFactory._cls, f"{NAME}_v2", LegacyVerkhovskii)
    arguments = (group(), NAME, Verkhovskii, None)
    test(*arguments[: len(inspect.signature(test).parameters)])
