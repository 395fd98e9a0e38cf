"""The smoothed dual of dense legs against differences of its formula, and its Newton solve against a dense one."""

import numpy as np
import pytest
from scipy.special import expit, logsumexp

from pyomo_transship.engines.benders.legs import DenseLegs
from pyomo_transship.engines.benders.soft_legs import LegSmoothedDual, LegVector
from tests.engines.smoothing.differences import assert_close, derivative

T, G, M, R, S = 0.3, 3, 2, 4, 7
RNG = np.random.default_rng(0)
LEGS = DenseLegs._make([None] * len(DenseLegs._fields))._replace(
    demand=RNG.uniform(1, 3, (G, S)),
    outbound=RNG.random((G, R, S), np.float32),
    inbound=RNG.random((G, M, R)),
    use=RNG.uniform(0.5, 2, (G, M, R)),
    weight=RNG.uniform(0.5, 2, (G, R)),
    cluster=np.array([0, 1, 0]),
    hub_row=np.zeros((2, R)),
)
OPENING = np.array([1, 0.3, 0.6, 0.8])
ROOM, AT = RNG.uniform(3, 9, G * M + 2 * R), RNG.uniform(0, 0.4, G * M + 2 * R)


def split(vector):
    return LegVector(vector[: G * M].reshape(G, M), vector[G * M :].reshape(2, R))


def value(multipliers):
    plants, hubs = split(multipliers)
    at_slot = -T * logsumexp(-(LEGS.inbound + LEGS.use * plants[:, :, None]) / T, axis=1)
    cost = LEGS.outbound + (at_slot + LEGS.weight * hubs[LEGS.cluster])[:, :, None]
    low, high = np.full((2, G, 1, S), [[[[-9.0]]], [[[9.0]]]])
    for _ in range(30):
        worth = (low + high) / 2
        is_short = (OPENING @ expit((worth - cost) / T) < 1)[:, None]
        low, high = np.where(is_short, worth, low), np.where(is_short, high, worth)
    return np.vdot(LEGS.demand, worth[:, 0] - T * OPENING @ np.logaddexp(0, (worth - cost) / T)) - ROOM @ multipliers


def evaluated(multipliers, temperature=T):
    """Each evaluation corrects the demands' duals only a little, so there are several."""
    dual = LegSmoothedDual(LEGS, OPENING, split(ROOM))
    for _ in range(6):
        point = dual.evaluate(split(multipliers), temperature)
    return dual, point


def gradient(multipliers, temperature=T):
    return np.append(*evaluated(multipliers, temperature)[1].excess)


def test_the_gradient_is_that_of_the_formula():
    assert_close(gradient(AT), derivative(value, AT, 1e-4), 1e-4)


def test_the_newton_system_is_that_of_the_differenced_hessian():
    damping, side = np.linspace(0.1, 0.5, len(AT)), np.cos(np.arange(len(AT)))
    dual, point = evaluated(AT)
    expected = np.linalg.solve(np.diag(damping) - T * derivative(gradient, AT, 0.01 * T), side)
    assert_close(np.append(*dual.solve(point, split(damping), split(side))), expected, 3e-3)


def test_the_predictor_has_the_derivative_by_the_temperature():
    dual, point = evaluated(AT)
    by_log_temperature = (gradient(AT, 1.01 * T) - gradient(AT, 0.99 * T)) / 0.02
    assert np.append(*dual.cool(point, T / 2)) == pytest.approx(by_log_temperature, abs=5e-3)
