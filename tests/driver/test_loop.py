"""The driver takes no engine at its word, tries again, and needs nothing of a new engine but a line in the registry."""

import logging
import sys
import types
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import pyomo_transship as pt
from pyomo_transship.driver import registry
from pyomo_transship.engines.interface import Effort, Engine
from pyomo_transship.forms.linear_program import ProgramSolution
from tests.modeling.small import OPTIMUM, network


class ScipyEngine(Engine):
    """A whole engine for linear programs."""

    def solve(self, program, start, effort, context):
        above, below = program.row_upper < np.inf, program.row_lower > -np.inf
        entries = program.entries.toarray()
        rows = np.vstack([entries[above], -entries[below]])
        sides = np.append(program.row_upper[above], -program.row_lower[below])
        found = linprog(program.cost, rows, sides, bounds=np.column_stack([program.lower, program.upper]))
        if found.success:
            duals = np.zeros(len(above))
            of_upper, of_lower = np.split(found.ineqlin.marginals, [above.sum()])
            duals[above] += of_upper
            duals[below] -= of_lower
            yield ProgramSolution("optimal", -np.inf, found.x, duals)


@pytest.fixture
def register(monkeypatch):
    """Make a class the engine of the method "new" for linear programs."""

    def add(engine):
        module = types.SimpleNamespace(New=engine)
        monkeypatch.setitem(sys.modules, "pyomo_transship.engines.new", module)
        monkeypatch.setitem(registry.ENGINES, ("new", "linear"), "new:New")

    return add


def small_problem(demand=7):
    return pt.Problem([[10]], [5, 5], [[demand]], [[[[4], [6]]]])


def test_a_new_engine_solves_problems_and_models(register):
    register(ScipyEngine)
    result = pt.solve(small_problem(), method="new")
    assert (result.method, result.verified, result.objective) == ("new", "monolithic", pytest.approx(5 * 4 + 2 * 6))
    assert result.hubs["price"].tolist() == pytest.approx([-2, 0])
    results = pyo.SolverFactory("verkhovskii").solve(network(), options={"method": "new"})
    assert (results.solver.method, results.problem.upper_bound) == ("new", pytest.approx(OPTIMUM))


def test_a_new_engine_gets_its_proofs_of_infeasibility_from_the_driver(register):
    register(ScipyEngine)
    result = pt.solve(small_problem(demand=12), method="new")
    assert result.status == "infeasible" and "by 2" in result.explanation


def test_a_form_that_a_method_has_no_engine_for_is_refused(register):
    register(ScipyEngine)
    with pytest.raises(pt.InputError, match="no integer choices"):
        pt.solve(pt.generate("design", 2, 2, 3, 5), method="new")


def lying(until):
    """An engine that claims the optimum for the opposite costs, before the attempt with this effort."""

    class Lying(ScipyEngine):
        def solve(self, program, start, effort, context):
            is_the_problem = program.cost.max() == 6
            cost = -program.cost if is_the_problem and effort is not until else program.cost
            return super().solve(replace(program, cost=cost), start, effort, context)

    return Lying


@pytest.mark.parametrize(("until", "failures"), [(Effort.KNOWN_FEASIBLE, 1), (Effort.CAREFUL, 2)])
def test_a_false_optimum_is_logged_and_sought_again(register, caplog, until, failures):
    register(lying(until))
    with caplog.at_level(logging.INFO, "pyomo_transship"):
        assert pt.solve(small_problem(), method="new").objective == pytest.approx(32)
    assert sum("failed" in message for message in caplog.messages) == failures


def test_an_engine_that_is_never_right_ends_in_an_error(register):
    register(lying(until=None))
    with pytest.raises(pt.VerificationError):
        pt.solve(small_problem(), method="new")
