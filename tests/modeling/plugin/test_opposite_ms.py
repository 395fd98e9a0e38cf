"""Rows in which big Ms cancel each other, as in ``flow <= 5 + M * (y - z)``, against a search of all choices."""

import warnings
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import pyomo_transship as pt

BIG_MS = (1e4, 1e6, 1e7, 999999999, 1e10, 1e12, 1e15, 1e18)
FLOWS, BINARIES, ROWS, MOST = 3, 4, 3, 60


class Conditions:
    """Row i says that ``weights[i] @ x <= sides[i] + M * (counts[i] + signs[i] @ y)``."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.big_m = float(rng.choice(BIG_MS))
        direction = rng.choice([-1, 1], (ROWS, 1))
        self.weights = direction * np.maximum(rng.integers(0, 3, (ROWS, FLOWS)), np.eye(ROWS, FLOWS, dtype=int))
        self.sides = direction[:, 0] * rng.integers(1, 40, ROWS)
        self.signs = rng.choice([-3, -2, -2, -1, -1, 0, 0, 0, 1, 1, 2], (ROWS, BINARIES))
        self.counts = rng.choice([0, 0, 1, 1, 2, 4], ROWS)
        self.rates, self.fixed_costs = rng.integers(-9, 10, FLOWS), rng.integers(-60, 61, BINARIES)
        self.has_total = rng.random() < 0.6
        if not self.has_total:  # Only their cost limits the flows, and no row may then ask for M of them.
            self.rates = np.abs(self.rates) + 1
            self.counts = np.where(direction[:, 0] < 0, np.maximum(-self.signs, 0).sum(axis=1), self.counts)
        share_fixed = rng.choice([0, 0, 0.4, 1])
        self.choices = [(int(rng.integers(2)),) if rng.random() < share_fixed else (0, 1) for _ in range(BINARIES)]

    def optimum(self):
        """A row is out of the way, holds without its M, or cannot hold, so no huge number takes part."""
        best = np.inf
        for chosen in product(*self.choices):
            room = self.counts + self.signs @ chosen
            if (room >= 0).all():
                weights = np.vstack([self.weights[room == 0], np.ones(FLOWS)])
                flows = linprog(self.rates, weights, np.append(self.sides[room == 0], MOST if self.has_total else 1e4))
                best = min(best, flows.fun + self.fixed_costs @ chosen if flows.success else np.inf)
        return best

    def model(self):
        m = pyo.ConcreteModel()
        m.x, m.y = pyo.Var(range(FLOWS), bounds=(0, None)), pyo.Var(range(BINARIES), domain=pyo.Binary)
        for binary, choices in zip(m.y.values(), self.choices, strict=True):
            if len(choices) == 1:
                binary.fix(choices[0])
        m.rows = pyo.ConstraintList()
        if self.has_total:
            m.rows.add(sum(m.x.values()) <= MOST)
        for weights, side, count, signs in zip(self.weights, self.sides, self.counts, self.signs, strict=True):
            m.rows.add(dot(weights, m.x) - int(side) <= self.big_m * (int(count) + dot(signs, m.y)))
        m.cost = pyo.Objective(expr=dot(self.rates, m.x) + dot(self.fixed_costs, m.y))
        return m


def dot(numbers, variables):
    return sum(number * variables[at] for at, number in enumerate(numbers.tolist()) if number)


def assert_opposite_ms(seed):
    conditions = Conditions(seed)
    model, expected = conditions.model(), conditions.optimum()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pt.FallbackWarning)
        results = pyo.SolverFactory("verkhovskii").solve(model, options={"gap": 0}, load_solutions=False)
    assert results.solver.termination_condition == ("infeasible" if expected == np.inf else "optimal")
    if expected < np.inf:
        assert results.problem.upper_bound == pytest.approx(expected, abs=1e-5)


@given(seed=st.integers(0, 2**32 - 1))
def test_opposite_ms(seed):
    assert_opposite_ms(seed)


@pytest.mark.filterwarnings("ignore::pyomo_transship.FallbackWarning")
@pytest.mark.parametrize("big_m", [1e12, 1e15, 1e18])
@pytest.mark.parametrize("fixed", [(), (0,), (0, 1)])
@pytest.mark.parametrize(("count", "signs"), [(0, (1, -1)), (2, (-1, -1)), (1, (-2, 1)), (5, (-3, -2))])
def test_a_minimum_holds_where_the_ms_add_up_to_nothing(big_m, fixed, count, signs):
    """Both binaries earn more than the minimum costs. No other row says how large a flow is."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, None)), pyo.Var(range(2), domain=pyo.Binary)
    for at in fixed:
        m.y[at].fix(1)
    m.least = pyo.Constraint(expr=3 - m.x <= big_m * (count + dot(np.array(signs), m.y)))
    m.cost = pyo.Objective(expr=m.x - 10 * sum(m.y.values()))
    assert pyo.check_optimal_termination(pyo.SolverFactory("verkhovskii").solve(m))
    assert (m.x.value, m.cost()) == (pytest.approx(3), pytest.approx(-17))
