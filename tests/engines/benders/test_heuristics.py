"""With small thresholds, small designs take the paths of large ones. Answers stay right, and no clock steers them."""

import itertools
import logging
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings import Settings
from pyomo_transship.control.settings.barrier import BarrierSettings
from pyomo_transship.control.settings.benders import BendersSettings
from pyomo_transship.control.settings.mip import MipSettings
from pyomo_transship.control.settings.routing import RoutingSettings
from pyomo_transship.engines.highs.mip import MipSolver
from pyomo_transship.forms.linear_program import LinearProgram
from tests.engines.mip.models import FEATURES, design, disguised
from tests.engines.mip.reference import cost_of_plan, reference_optimum, solve
from tests.engines.mip.test_properties import assert_matches

SMALL_THRESHOLDS = Settings(
    barrier=BarrierSettings(least_columns_of_many=20),
    routing=RoutingSettings(least_for_two_shards=2_000),
    benders=BendersSettings(
        highs_first_columns=0,
        in_out_steps=1,
        most_root_cuts=4,
        node_benders_rounds=1,
        least_active_cuts=2,
        most_cut_age=1,
        warm_starts=3,
        most_neighbours=6,
        first_neighbourhood_node=0,
        neighbourhood_period=2,
        slow_progress=2.0,
        neighbourhood_sites=4,
    ),
    mip=MipSettings(
        least_relaxed_gates=1,
        first_rens_width=3,
        least_assignment_binaries=1,
        options_per_hub=4,
        penalty_rounds=10,
        exchange_pool=8,
        exchange_widths=(3, 6),
        exchange_patience=1,
    ),
)

KINDS = {
    "sites": ((3, 2, 7, 8), ["hubs", "plants"]),
    "sourcing": ((2, 2, 4, 10), ["single"]),
    "sites_and_sourcing": ((2, 2, 4, 8), ["hubs", "single"]),
    "futures": ((2, 2, 5, 6), ["hubs", "unmet"]),
    "gated_sourcing": ((2, 2, 4, 8), ["hubs", "single", "unmet"]),
    "units": ((2, 2, 4, 8), ["whole", "weights"]),
}


def with_futures(program, rng, count=3):
    """Copy the flows and their rows, at other costs and with other demands. The copies share the integers."""
    flows = np.setdiff1d(np.arange(len(program.cost)), program.integers)
    own, shared = program.entries[:, flows], program.entries[:, program.integers]
    entries = sparse.hstack([sparse.vstack([shared] * count), sparse.block_diag([own] * count)], format="csr")
    is_demand = (program.row_lower > 0) & (np.diff(shared.indptr) == 0)
    factor = np.where(is_demand, rng.uniform(0.6, 1.0, (count, len(is_demand))), 1.0)
    columns = np.append(program.integers, np.tile(flows, count))
    cost = program.cost[columns] * np.append(np.ones(shared.shape[1]), rng.uniform(0.2, 0.5, count * len(flows)))
    sides = (factor * program.row_lower).ravel(), (factor * program.row_upper).ravel()
    bounds = program.lower[columns], program.upper[columns]
    return LinearProgram(entries, *sides, cost, program.offset, *bounds, integers=np.arange(shared.shape[1]))


def assert_small_thresholds_match(seed, kind, gap):
    """The seed also draws the form, one more feature, the disguise and the kernel of the cuts."""
    rng = np.random.default_rng(seed)
    size, features = KINDS[kind]
    plain = design(seed, size, [*features, rng.choice(FEATURES)])
    if kind == "futures":
        plain = with_futures(plain, rng)
    is_disguised, uses_dense_kernel = rng.random(2) < 0.5
    benders = replace(SMALL_THRESHOLDS.benders, uses_dense_kernel=uses_dense_kernel)
    program = disguised(plain, rng) if is_disguised else plain
    assert_matches(plain, program, gap, settings=replace(SMALL_THRESHOLDS, benders=benders))


@given(seed=st.integers(0, 2**32 - 1), kind=st.sampled_from(list(KINDS)), gap=st.sampled_from([0.0, 0.01]))
def test_small_thresholds_match_scipy(seed, kind, gap):
    assert_small_thresholds_match(seed, kind, gap)


def monitor_with_clock(speed):
    class SkewedMonitor(Monitor):
        @property
        def seconds(self):
            return speed * super().seconds

    return SkewedMonitor()


@pytest.mark.parametrize(
    ("kind", "seed", "heuristics"),
    [
        ("sites", 0, {"site_heuristics"}),
        ("sourcing", 0, {"assignment_search", "neighbourhood_search", "rens"}),
        ("units", 0, {"rens"}),
    ],
)
def test_the_speed_of_the_clock_changes_no_plan(kind, seed, heuristics, caplog):
    caplog.set_level(logging.DEBUG, "pyomo_transship.engines")
    program = design(seed, *KINDS[kind], "legs", "weak", "carried")
    runs = []
    for speed in (1e-3, 1e6):
        caplog.clear()
        monitor = monitor_with_clock(speed)
        values = solve(program, monitor=monitor, settings=SMALL_THRESHOLDS).values
        objectives = (row.objective for row in monitor.history if math.isfinite(row.objective))
        runs.append((values.tolist(), [objective for objective, _ in itertools.groupby(objectives)], caplog.messages))
        assert heuristics <= {record.module for record in caplog.records}
    assert runs[0] == runs[1]
    assert cost_of_plan(program, values) == pytest.approx(reference_optimum(program), rel=1e-7)


def test_a_limit_on_the_work_at_the_root_ends_highs_at_the_same_point():
    program = design(0, (2, 2, 8, 20), ["hubs"], "legs", "weak")

    def last_report(root_rounds):
        with MipSolver(Monitor()) as highs:
            *_, last = highs.search(program, root_rounds=root_rounds)
        return last

    early, again, later = map(last_report, (6, 6, 12))
    assert early.kind == later.kind == "limit"
    assert -math.inf < early.bound == again.bound < later.bound
