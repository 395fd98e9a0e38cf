"""The Newton and continuation loops, on the smoothed dual of a small assignment problem that is written out here."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.special import logsumexp, softmax

from pyomo_transship.control.monitor import Monitor, Stop
from pyomo_transship.control.settings.smoothing import ContinuationSettings, NewtonSettings
from pyomo_transship.engines.smoothing.continuation import follow_path
from pyomo_transship.engines.smoothing.linear_systems import solve_definite, weighted_gram
from pyomo_transship.engines.smoothing.newton import maximise
from pyomo_transship.engines.smoothing.protocol import NewtonStep, Sharpness, SmoothedDual, logged_float_errors

COST = np.random.default_rng(0).random((6, 6))
NEWTON = NewtonSettings(tolerance=1e-6, max_steps=30)
PATH = ContinuationSettings(NEWTON, cooling=3.0, coldest=1e-3)
FAR = np.array([0, 0, 0, 0, 0, 500.0])


class Assignment(SmoothedDual):
    """A point is the columns' duals and the temperature."""

    def __init__(self, sharpness=lambda temperature: Sharpness()):
        self.sharpness, self.temperatures, self.perturbations, self.values = sharpness, [], [], []

    def value(self, duals, temperature):
        return duals.sum() - temperature * logsumexp((duals - COST) / temperature, axis=1).sum()

    def evaluate(self, duals, temperature):
        self.temperatures.append(temperature)
        return duals, temperature

    def newton_step(self, point, radius):
        duals, temperature = point
        self.values.append(self.value(*point))
        flow = softmax((duals - COST) / temperature, axis=1)
        gradient = 1 - flow.sum(axis=0)
        matrix = np.diag(flow.sum(axis=0) + np.abs(gradient) / radius + 1e-9) - flow.T @ flow
        step = np.linalg.solve(matrix, gradient)
        return NewtonStep(temperature * step, temperature * gradient @ step, gradient @ step)

    def try_step(self, point, step, fraction):
        trial = point[0] + fraction * step.direction, point[1]
        return trial, self.value(*trial) - self.value(*point)

    def duals_at(self, point):
        return point[0]

    def predict(self, run, temperature):
        return run.point[0]

    def assess(self, run):
        return self.sharpness(run.temperature)

    def perturb_costs(self, size):
        self.perturbations.append(size)


def follow(dual, start=0 * FAR, **changes):
    return follow_path(dual, start, 1.0, 1.0, replace(PATH, **changes), Monitor())


def test_the_path_leads_to_optimal_duals():
    dual = Assignment()
    end = follow(dual)
    duals = end.run.point[0]
    bound = duals.sum() + (COST - duals).min(axis=1).sum()
    assert bound == pytest.approx(COST[linear_sum_assignment(COST)].sum(), abs=1e-3)
    assert dual.temperatures == pytest.approx([1, 1 / 3, 1 / 9, 1 / 27, 1 / 81, 1 / 243, 1e-3])
    assert end.converged_at == 1e-3


def test_a_step_that_is_too_long_is_cut_until_it_gains():
    dual = Assignment()
    run = maximise(dual, (FAR / 500, 0.01), 0.01, replace(NEWTON, radius=1e3, max_radius=1e3, max_steps=200), Monitor())
    assert run.has_converged
    assert (np.diff(dual.values) >= 0).all()


def test_the_radius_grows_where_the_function_is_flat():
    fixed, growing = (
        maximise(Assignment(), (FAR, 1.0), 1.0, replace(NEWTON, max_radius=most), Monitor()) for most in (4, 1e4)
    )
    assert (fixed.has_converged, growing.has_converged) == (False, True)


def test_a_start_that_is_out_of_reach_is_heated_as_far_as_allowed(caplog):
    dual = Assignment()
    with caplog.at_level(logging.INFO):
        assert follow(dual, FAR, hottest=100).converged_at == 1e-3
    assert dual.temperatures[:2] == [1, 16]
    assert "did not converge" in caplog.text
    assert not follow(Assignment(), FAR, hottest=10).has_converged


def test_a_failure_after_the_first_temperature_ends_the_path():
    end = follow(Assignment(), newton=replace(NEWTON, max_steps=0), first_max_steps=30)
    assert (end.converged_at, end.run.temperature) == (1, 1 / 3)


@pytest.mark.parametrize("extra", [0, 2])
def test_a_sharp_solution_ends_the_path_after_the_extra_temperatures(extra):
    end = follow(Assignment(lambda temperature: Sharpness(is_sharp=temperature < 0.2)), extra_temperatures=extra)
    assert end.converged_at == pytest.approx(1 / 9 / 3**extra)


def test_a_stall_leaps_then_perturbs_and_then_ends_the_path():
    dual = Assignment(lambda _: Sharpness(has_stalled=True))
    follow(dual, perturb_below=0.1)
    assert dual.temperatures == pytest.approx([1, 1 / 16, 1 / 48])
    assert dual.perturbations == [1 / 16]


def test_a_time_limit_ends_the_path():
    with pytest.raises(Stop):
        follow_path(Assignment(), FAR, 1.0, 1.0, PATH, Monitor(time_limit=0))


def test_an_overflow_is_logged_and_an_underflow_is_not(caplog):
    with caplog.at_level(logging.INFO), logged_float_errors(logging.getLogger(__name__)):
        np.exp(np.array([-1e4]))
        np.exp(np.array([1e4]))
    assert [message.split()[-1] for message in caplog.messages] == ["overflow"]


@pytest.mark.parametrize(("size", "columns"), [(4, 1), (4, 9), (30, 2), (30, 40), (60, 2)])
@pytest.mark.parametrize("sign", [1, -1])
def test_each_way_to_solve_a_stack_solves_it(size, columns, sign):
    """A stack that is not positive definite is solved too."""
    rng = np.random.default_rng(0)
    rows, weights = rng.normal(size=(3, size, 2 * size)), rng.uniform(1, 2, (3, 2 * size))
    matrices, sides = sign * weighted_gram(rows, weights), rng.normal(size=(3, size, columns))
    answer = solve_definite(matrices, sides)
    assert sign * np.einsum("gis,gs,gjs->gij", rows, weights, rows) @ answer == pytest.approx(sides, abs=1e-9)
