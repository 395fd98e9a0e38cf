"""Hand a model without the structure, whole, to Pyomo's own interface to HiGHS."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Any, TextIO

import numpy as np
from pyomo.contrib.solver.common.util import NoDualsError, NoReducedCostsError
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.core import Constraint
from pyomo.repn import generate_standard_repn

from pyomo_transship.core.arrays import Floats
from pyomo_transship.modeling.answer import Answer
from pyomo_transship.modeling.options import Options


class FallbackWarning(UserWarning):
    """A model is not a transshipment problem, so HiGHS solves it whole."""


def solve_whole(model: Any, options: Options, time_limit: float | None, streams: list[TextIO]) -> Answer:
    """``threads`` is not passed on: HiGHS fails when asked for another count than its calling thread first used."""
    results = Highs().solve(
        model,
        tee=streams,
        time_limit=time_limit,
        rel_gap=options.gap,
        abs_gap=options.abs_gap,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    constraints = list(model.component_data_objects(Constraint, active=True))
    answer = Answer("fallback", results.termination_condition, [], constraints, results.solution_status)
    answer.objective, answer.bound = results.incumbent_objective, results.objective_bound
    if results.solution_status.name == "noSolution":
        return answer
    loader = results.solution_loader
    values = loader.get_vars()
    answer.variables, answer.values = list(values), np.array(list(values.values()), dtype=np.float64)
    answer.room = partial(_room, constraints, values)
    with suppress(NoDualsError, NoReducedCostsError):
        answer.duals = np.array(list(loader.get_duals(constraints).values()), dtype=np.float64)
        answer.reduced_costs = np.array(list(loader.get_reduced_costs(answer.variables).values()), dtype=np.float64)
    return answer


def _room(constraints: list[Any], values: Any) -> tuple[Floats, Floats]:
    below, above = np.full((2, len(constraints)), np.inf)
    for row, constraint in enumerate(constraints):
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        linear = generate_standard_repn(body, quadratic=False)
        terms = zip(linear.linear_coefs, linear.linear_vars, strict=True)
        level = linear.constant + sum(coefficient * values[variable] for coefficient, variable in terms)
        if lower is not None:
            below[row] = level - lower
        if upper is not None:
            above[row] = upper - level
    return below, above
