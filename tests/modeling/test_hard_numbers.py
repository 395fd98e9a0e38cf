"""Numbers that break absolute tolerances pass through the plugin and both of its checks."""

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_transship as pt
from tests.modeling.support import solve
from tests.reference import reference_optimum

BASE = pt.generate("legs", 3, 2, 3, 6, seed=3)
ARRAYS = {name: getattr(BASE, name) for name in ("supply", "capacity", "demand", "inbound", "outbound")}

pytestmark = pytest.mark.parametrize("form", ["routes", "legs"])


def optimum(form, **changes):
    model = pt.build_model(pt.Problem.from_legs(**ARRAYS | changes), form)
    assert solve(model, verify="monolithic").solver.verified == "monolithic"
    return pyo.value(model.total_cost)


def reference(**changes):
    return reference_optimum(pt.Problem.from_legs(**ARRAYS | changes))


@pytest.mark.parametrize(("quantity", "cost"), [(1e-6, 1), (1e8, 1), (1, 1e-7), (1, 1e6), (1e-6, 1e-7), (1e8, 1e6)])
def test_units_change_nothing(form, quantity, cost):
    """Scaling all quantities and all costs scales the optimum."""
    changes = {name: array * (cost if name.endswith("bound") else quantity) for name, array in ARRAYS.items()}
    assert optimum(form, **changes) == pytest.approx(reference() * quantity * cost, rel=1e-7)


def test_nines_for_no_lane(form):
    """A cost of 99999999 is as good as no lane, and is paid when there is no other."""
    barred = np.arange(BASE.outbound.size).reshape(BASE.outbound.shape) % 5 == 0
    without = reference(outbound=np.where(barred, np.inf, BASE.outbound))
    assert optimum(form, outbound=np.where(barred, 99999999, BASE.outbound)) == pytest.approx(without, rel=1e-7)
    dear, free = BASE.outbound.copy(), BASE.outbound.copy()
    dear[0, :, 0], free[0, :, 0] = 99999999, 0
    surcharge = 99999999 * BASE.demand[0, 0]
    assert optimum(form, outbound=dear) - surcharge == pytest.approx(reference(outbound=free), rel=1e-7)


@pytest.mark.parametrize("huge", [1e19, 1e30])
def test_huge_for_unlimited(form, huge):
    """A limit of 1e19 or more is no limit."""
    limits = {
        name: np.where(ARRAYS[name] == ARRAYS[name].min(), np.inf, ARRAYS[name]) for name in ("supply", "capacity")
    }
    written = {name: np.minimum(array, huge) for name, array in limits.items()}
    assert optimum(form, **written) == pytest.approx(reference(**limits), rel=1e-7)


def test_one_product_dwarfs_another(form):
    """A product counted in units a million times smaller has the same plan."""
    unit = np.array([1e6, 1.0])
    changes = {
        "supply": BASE.supply * unit,
        "demand": BASE.demand * unit[:, None],
        "weight": 1 / unit,
        "inbound": BASE.inbound / unit[:, None],
        "outbound": BASE.outbound / unit[:, None, None],
    }
    assert optimum(form, **changes) == pytest.approx(reference(), rel=1e-7)


@pytest.mark.parametrize("error", [-1e-13, 0, 1e-13])
def test_equalities_that_balance_but_for_rounding(form, error):
    """Supply and capacity written as equalities may miss the demand in their last digits."""
    supply = BASE.supply / BASE.supply.sum(axis=0) * BASE.demand.sum(axis=1)
    capacity = BASE.capacity / BASE.capacity.sum() * BASE.demand.sum()
    model = pt.build_model(pt.Problem.from_legs(**ARRAYS | {"supply": supply, "capacity": capacity}), form)
    for limit in (*model.supply_limit.values(), *model.hub_limit.values()):
        limit.set_value(limit.body == limit.ub * (1 + error))
    assert solve(model, verify="monolithic").solver.verified == "monolithic"
    assert pyo.value(model.total_cost) == pytest.approx(reference(supply=supply, capacity=capacity), rel=1e-7)
