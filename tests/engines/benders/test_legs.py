"""The quick cuts on legs: which designs get them, and that they are true and nearly tight."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import pyomo_transship as pt
from benchmarks.matrices import matrix
from benchmarks.sites import generated
from pyomo_transship.control.monitor import Monitor
from pyomo_transship.control.settings.smoothing import LegCutSettings
from pyomo_transship.engines.benders.lagrangian import Lagrangian
from pyomo_transship.engines.benders.leg_cuts import LegCutter
from pyomo_transship.engines.benders.legs import as_legs
from pyomo_transship.engines.benders.soft_legs import filling_worth
from tests.engines.barrier.reference import reference_optimum
from tests.engines.benders.test_sites import subproblem
from tests.engines.mip.models import MEDIUM, design, disguised

STUDY = pt.generate("design", 4, 3, 9, 40)


def study_with(**tables):
    return matrix(pt.Problem.from_tables(**STUDY._model.tables() | tables))


def in_shares():
    """Warehouses whose variables are shares of a demand, as OR-Library's authors wrote them."""
    sites = generated(STUDY)._replace(inbound=None)
    plain, count = sites.program(), sites.outbound.size
    column = np.append(np.broadcast_to(sites.demand[:, None], sites.outbound.shape), np.ones(len(plain.cost) - count))
    row = np.append(1 / sites.demand, np.ones(len(plain.row_lower) - sites.demand.size))
    entries = sparse.csr_array(sparse.diags_array(row) @ plain.entries @ sparse.diags_array(column))
    sides = {"row_lower": plain.row_lower * row, "row_upper": plain.row_upper * row}
    return replace(plain, entries=entries, cost=plain.cost * column, **sides)


def in_two_periods():
    demand = STUDY._model.tables()["demand"]
    return study_with(
        demand=pd.concat([demand.assign(period=1), demand.assign(period=2, quantity=demand.quantity / 2)])
    )


DESIGNS = {
    "tables": lambda: matrix(STUDY),
    "strong": lambda: generated(STUDY).program(is_strong=True),
    "shares": in_shares,
    "periods": in_two_periods,
    "direct": lambda: study_with(direct=pd.DataFrame({"plant": "P0", "customer": STUDY.customers, "cost": 70.0})),
    "plants": lambda: design(1, MEDIUM, ["hubs", "plants", "weights"], "legs", "weak", spare=3),
    "unmet": lambda: design(1, MEDIUM, ["hubs", "unmet", "missing"], "legs", "big_m", spare=3),
    "levels": lambda: design(3, MEDIUM, ["hubs", "levels"], "no_plants", "weak", spare=3),
    "disguised": lambda: disguised(design(4, MEDIUM, ["hubs"], "legs", "weak", spare=3), np.random.default_rng(0)),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_a_cut_is_nearly_tight_where_it_is_made_and_true_elsewhere(name):
    found, sites, sub = subproblem(DESIGNS[name]())
    cutter, rng = (
        LegCutter(as_legs(sub), sub, Lagrangian(sub), Monitor(), LegCutSettings()),
        np.random.default_rng(0),
    )
    cuts, costs = [], []
    while len(cuts) < 3:
        choice, values = (
            1.0 * (rng.random(len(found.sites)) < (0.3 if name == "levels" else 0.7)),
            0 * found.program.cost,
        )
        values[found.sites] = choice
        if (cost := reference_optimum(found.program.fixing(found.sites, values))) != "infeasible":
            cuts.append(cutter.cut(choice, None, 1.0, 0.002)[0])
            costs.append((choice, cost - sites.cost @ choice - sites.offset))
    for cut, (choice, cost) in zip(cuts, costs, strict=True):
        assert cut.at(choice) == pytest.approx(cost, rel=2e-3)
        assert all(other.at(choice) <= cost * (1 + 1e-9) for other in cuts)


@pytest.mark.parametrize(("form", "features"), [("routes", []), ("layers", []), ("legs", ["least_throughput"])])
def test_other_forms_are_left_to_the_general_way(form, features):
    assert as_legs(subproblem(design(1, MEDIUM, ["hubs", *features], form, "weak"))[2]) is None


def test_a_choice_without_room_gets_no_quick_cut():
    sub = subproblem(matrix(STUDY))[2]
    assert (
        LegCutter(as_legs(sub), sub, Lagrangian(sub), Monitor(), LegCutSettings()).cut(
            np.full(9, 0.15), None, 1.0, 0.01
        )
        is None
    )


def test_a_demand_is_worth_the_last_slot_that_it_needs():
    price = np.array([[[3, -1], [1, -5], [2, 7]]], np.float32)
    worth, share = filling_worth(price, np.array([1, 0.25, 0.5], np.float32))
    assert (worth.tolist(), share.tolist()) == ([[3, -1]], [[0.25, 0.75]])
