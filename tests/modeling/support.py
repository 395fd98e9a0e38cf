"""Checks of a solved Pyomo model that use Pyomo's own walker and solver, and nothing of the plugin's."""

import math
import warnings

import pyomo.environ as pyo
import pytest
from pyomo.repn import generate_standard_repn

import pyomo_transship as pt


def solve(model, **options):
    """Solve by decomposition, and load the values, duals and reduced costs if there are any."""
    for name in ("dual", "rc"):
        if model.component(name) is None:
            model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    results = pyo.SolverFactory("verkhovskii").solve(
        model, load_solutions=False, options={"fallback": False, "verify": "certificate", **options}
    )
    if pyo.check_optimal_termination(results):
        model.solutions.load_from(results)
    return results


def objective_of(model):
    return next(model.component_data_objects(pyo.Objective, active=True))


def highs_optimum(model):
    """The optimum by Pyomo's `highs`, or None when the model is infeasible or unbounded."""
    results = pyo.SolverFactory("highs").solve(model.clone(), load_solutions=False)
    if results.solver.termination_condition == "unknown":  # its word for a model without variables
        return pyo.value(objective_of(model))
    return results.problem.upper_bound if pyo.check_optimal_termination(results) else None


def assert_proven_optimal(model, tolerance=1e-7):
    """The loaded values are feasible, and the loaded duals and reduced costs meet every optimality condition."""
    objective = objective_of(model)
    sense, linear = int(objective.sense), generate_standard_repn(objective.expr)
    terms = pyo.ComponentMap((v, [c]) for v, c in zip(linear.linear_vars, linear.linear_coefs, strict=True))
    slackness, size = 0.0, sum(abs(costs[0] * variable.value) for variable, costs in terms.items())

    def lost(price, level, lower, upper, scale):
        assert lower is None or level >= lower - tolerance * scale
        assert upper is None or level <= upper + tolerance * scale
        side = lower if sense * price > 0 else upper
        return 0.0 if price == 0 else math.inf if side is None else abs(price * (level - side))

    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        linear, dual = generate_standard_repn(constraint.body), model.dual[constraint]
        scale = abs(linear.constant)
        for variable, coefficient in zip(linear.linear_vars, linear.linear_coefs, strict=True):
            terms.setdefault(variable, []).append(-dual * coefficient)
            scale += abs(coefficient) * (abs(variable.value) + 1e-4)
        if abs(dual) > 1e-12:
            slackness += lost(dual, pyo.value(constraint.body), constraint.lb, constraint.ub, scale)
            size += 1e-4 * abs(dual) * scale
        else:
            lost(0, pyo.value(constraint.body), constraint.lb, constraint.ub, scale)
    for variable, parts in terms.items():
        noise = tolerance * sum(map(abs, parts)) + 1e-11
        assert model.rc[variable] == pytest.approx(sum(parts), abs=noise)
        reduced = sum(parts) if abs(sum(parts)) > noise else 0
        slackness += lost(reduced, variable.value, variable.lb, variable.ub, abs(variable.value))
    assert slackness <= tolerance * size + 1e-12


def assert_decomposed(model, **options):
    """The model is solved without the fallback, to the optimum of `highs`, with optimal duals."""
    expected = highs_optimum(model)
    results = solve(model, **options)
    assert results.solver.method == options.get("method", "accelerated")
    _assert_same(model, results, expected)
    return results


def assert_right(model):
    """Whether by decomposition or by the fallback, the answer is that of `highs`. Returns the warnings."""
    expected = highs_optimum(model)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = solve(model, fallback=True)
    assert [warning.category for warning in caught] == [pt.FallbackWarning] * (results.solver.method == "fallback")
    if expected is None:
        assert results.solver.termination_condition in ("infeasible", "unbounded", "infeasibleOrUnbounded")
    elif results.solver.method == "fallback":
        assert pyo.value(objective_of(model)) == pytest.approx(expected, rel=1e-7, abs=1e-7)
    else:
        _assert_same(model, results, expected)
    return [str(warning.message) for warning in caught]


def _assert_same(model, results, expected):
    if expected is None:
        assert results.solver.termination_condition == "infeasible"
        return
    assert pyo.check_optimal_termination(results)
    assert pyo.value(objective_of(model)) == pytest.approx(expected, rel=1e-7, abs=1e-7)
    assert results.problem.lower_bound == pytest.approx(expected, rel=1e-7, abs=1e-7)
    assert_proven_optimal(model)
