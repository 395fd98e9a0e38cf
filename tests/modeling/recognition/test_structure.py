"""A recognised structure is a reduction: the solutions of its four-index LP become those of the user's matrix."""

import numpy as np
import pytest

import pyomo_transship as pt
from pyomo_transship.certify.linear_program import Certificate
from pyomo_transship.control.settings.recognition import RecognitionSettings
from pyomo_transship.driver.four_index import solve_four_index
from pyomo_transship.engines.interface import Context
from pyomo_transship.forms.linear_program import ProgramStart
from pyomo_transship.modeling.reading.matrix import read_matrix
from pyomo_transship.modeling.recognition import find_structure
from tests.modeling.models import handwritten
from tests.modeling.recognition.test_definitions import everything
from tests.modeling.support import highs_optimum


def with_definitions(flows, **style):
    model = handwritten(flows=flows, **style)
    everything(model)
    return model


def solved(structure):
    return solve_four_index(structure.problem, "monolithic", "certificate", Context.of(threads=1))


@pytest.mark.parametrize(
    ("flows", "cells_per_lane", "form"),
    [("legs", 4, "legs"), ("routes", 4, "routes"), ("legs", 0, "listed routes"), ("routes", 0, "listed routes")],
)
def test_an_optimum_is_postsolved_from_each_store_of_costs(flows, cells_per_lane, form):
    """The values and duals prove the user's matrix optimal, and as a start those duals are the LP's own again."""
    model = with_definitions(flows, weights=True)
    matrix = read_matrix(model)
    structure = find_structure(matrix, RecognitionSettings(cells_per_lane=cells_per_lane))
    assert structure.form == form
    found = solved(structure)
    solution = structure.postsolve(found)
    Certificate(matrix).require_feasible(solution.values)
    Certificate(matrix).require_optimal(solution.values, solution.duals)
    assert matrix.sign * solution.bound == pytest.approx(highs_optimum(model))
    start = structure.warm_start(ProgramStart(duals=solution.duals))
    for role in ("supply", "hub", "demand"):
        np.testing.assert_allclose(getattr(start, role), getattr(found.prices, role), atol=1e-9)


def test_a_farkas_ray_is_postsolved():
    matrix = read_matrix(with_definitions("legs", spare=0.5))
    structure = find_structure(matrix, RecognitionSettings())
    solution = structure.postsolve(solved(structure))
    assert solution.status == "infeasible"
    Certificate(matrix).require_infeasible(solution.duals)


def test_definitions_need_the_rounds_of_substitution():
    with pytest.raises(pt.StructureError):
        find_structure(read_matrix(with_definitions("legs")), RecognitionSettings(substitution_rounds=0))
