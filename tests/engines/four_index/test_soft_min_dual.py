"""The soft-min dual against differences of its formula, in float64. A wrong Newton system would only be slow."""

from contextlib import contextmanager

import numpy as np
import pytest

import pyomo_transship as pt
from pyomo_transship.engines.four_index.best_solution import BestSolution
from pyomo_transship.engines.four_index.shards import product_shards
from pyomo_transship.engines.four_index.soft_min_dual import FourIndexSmoothedDual
from pyomo_transship.engines.interface import Context
from pyomo_transship.engines.smoothing.protocol import NewtonRun
from tests.engines.smoothing.differences import assert_close, derivative
from tests.scales import tuned

T = 2.0
UNDAMPED = tuned(
    four_index__estimate__barrier=1e-12,
    four_index__estimate__continuation__newton__radius=1e9,
    routing__least_for_two_shards=1,
)


class Case:
    """Multipliers are one vector, of supply [n, m] and then of the hubs. The limits put the maximum near ``at``."""

    def __init__(self, form, has_direct):
        rng = np.random.default_rng(0)
        m, n, r, s = self.shape = (16, 2, 48, 60) if form == "sparse" else (3, 3, 4, 9)
        inbound, outbound = rng.uniform(0, 5, (m, n, r)), rng.uniform(0, 5, (n, r, s))
        cost = inbound[..., None] + outbound
        if form in ("listed", "sparse"):
            cost[rng.random(cost.shape) > (0.3 if form == "listed" else 0.0015)] = np.inf
        self.routes = np.nonzero(cost < np.inf)
        self.cost = cost
        self.demand = rng.uniform(1, 9, (n, s)) * np.arange(1, n + 1)[:, None]
        self.weight, self.penalty = rng.uniform(0.5, 3, n), 20.0
        self.direct = rng.uniform(5, 15, (m, n, s)) if has_direct else np.full((m, n, s), np.inf)
        self.direct_weights = np.exp(-self.direct / T)
        maximiser = rng.uniform(8, 10, n * m + r)
        maximiser[n * m :] /= 2
        self.limits = np.zeros(len(maximiser))
        self.limits = np.maximum(derivative(self.value, maximiser, 1e-4), 0)
        self.at = maximiser + rng.uniform(-0.2, 0.2, len(maximiser))

        sizes = self.limits[: n * m].reshape(n, m).T, self.limits[n * m :], self.demand
        more = {"weight": self.weight, "penalty": self.penalty}
        if form == "legs":
            self.problem = pt.Problem.from_legs(*sizes, inbound, outbound, direct=self.direct, **more)
        elif form == "dense":
            self.problem = pt.Problem(*sizes, cost, direct=self.direct, **more)
        else:
            self.problem = pt.Problem.from_routes(*sizes, (*self.routes, cost[self.routes]), direct=self.direct, **more)

    def value(self, multipliers):
        m, n, _, s = self.shape
        at_plant, at_hub = multipliers[: n * m].reshape(n, m).T, multipliers[n * m :]
        plant, product, hub, customer = self.routes
        routes = self.cost[self.routes] + at_plant[plant, product] + self.weight[product] * at_hub[hub]
        total = np.bincount(product * s + customer, np.exp(-routes / T), n * s).reshape(n, s)
        total += np.einsum("ij,ijl->jl", np.exp(-at_plant / T), self.direct_weights) + np.exp(-self.penalty / T)
        return -T * np.vdot(self.demand, np.log(total)) - self.limits @ multipliers

    @contextmanager
    def kernel(self):
        m, n, _, _ = self.shape
        context = Context.of(threads=1, settings=UNDAMPED)
        with product_shards(self.problem._model.four_index, context.executor, UNDAMPED.four_index) as shards:
            assert len(shards.ranges) == 2
            start = self.at[: n * m].reshape(n, m), self.at[n * m :]
            dual = FourIndexSmoothedDual(shards, BestSolution(context.monitor), 1.0, *start)
            point = dual.evaluate(dual.start, T)
            yield dual, point, dual.newton_step(point, 1e9)


@pytest.fixture(
    scope="module",
    params=[*((form, direct) for form in ("dense", "legs", "listed") for direct in (False, True)), ("sparse", False)],
    ids=str,
)
def case(request):
    return Case(*request.param)


def test_the_newton_step_solves_the_dense_system_of_differenced_derivatives(case):
    """Without direct routes that system is singular, so the residual is compared, and not the solution."""
    gradient = derivative(case.value, case.at, 1e-4)
    hessian = derivative(lambda at: derivative(case.value, at, 1e-3), case.at, 1e-3)
    with case.kernel() as (dual, point, step):
        supply_dual, hub_dual = dual.lp_duals(NewtonRun(point, T, step, True, 0), 0.0)
    move = -np.append(supply_dual, hub_dual) - case.at
    assert_close(-hessian @ move, gradient, 2e-3)
    assert step.slope == pytest.approx(gradient @ move, rel=2e-3)


def test_the_rescaled_kernel_has_the_slope_and_the_curvature_of_the_newton_step(case):
    with case.kernel() as (dual, point, step):
        ahead, behind = (dual.try_step(point, step, fraction)[1] for fraction in (0.2, -0.2))
    assert (ahead - behind) / 0.4 == pytest.approx(step.slope, rel=1e-2)
    assert (ahead + behind) / 0.04 == pytest.approx(-step.slope, rel=2e-2)
