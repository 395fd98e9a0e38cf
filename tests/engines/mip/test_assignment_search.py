"""Single sourcing at a size where neither the LP nor the first plan can be left to HiGHS."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.minute import single_sourcing
from pyomo_transship.control.monitor import Monitor
from pyomo_transship.driver.linear import solve_relaxation
from pyomo_transship.engines.highs.mip import MipSolver
from pyomo_transship.engines.interface import Context
from tests.engines.barrier.reference import reference_optimum
from tests.engines.mip.models import disguised
from tests.engines.mip.reference import cost_of_plan, solve
from tests.scales import BARRIER_FOR_ALL

TIGHT = single_sourcing((4, 10, 8, 200), 1.05)
RELAXED = replace(TIGHT, integers=TIGHT.integers[:0], upper=np.full(len(TIGHT.cost), np.inf))


def test_the_prices_of_the_relaxation_settle_at_the_first_attempt():
    monitor = Monitor()
    solution = solve_relaxation(RELAXED, "accelerated", Context.of(monitor, settings=BARRIER_FOR_ALL))
    assert not monitor.notes
    assert (solution.status, solution.bound) == ("optimal", pytest.approx(reference_optimum(RELAXED), rel=1e-8))


@pytest.mark.parametrize("is_disguised", [False, True])
def test_moving_customers_finds_a_plan_near_the_bound(is_disguised, monkeypatch):
    monkeypatch.delattr(MipSolver, "search")
    program = disguised(TIGHT, np.random.default_rng(0)) if is_disguised else TIGHT
    solution, bound = solve(program, monitor=Monitor(0.005)), reference_optimum(RELAXED)
    assert solution.status == "optimal"
    assert bound <= cost_of_plan(program, solution.values) <= bound / 0.995
