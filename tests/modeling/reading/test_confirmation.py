"""A fault in our reader of models is caught by Pyomo's own reading, and the solve is refused."""

from dataclasses import replace
from decimal import Decimal

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_transship as pt
from pyomo_transship.control.settings import RoutingSettings
from pyomo_transship.modeling.plugin import routing
from pyomo_transship.modeling.reading import confirmation, matrix
from pyomo_transship.modeling.reading.confirmation import confirm_reading
from pyomo_transship.modeling.reading.matrix import read_matrix
from pyomo_transship.modeling.reading.terms import Terms
from tests.modeling.reading.test_matrix import EXPRESSIONS, scaffold
from tests.modeling.small import network, solve


def trade(customers):
    """Revenue less cost, with a rebate on dear routes that stay unused, and a constant in the last supply row."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(5), range(4), range(customers), domain=pyo.NonNegativeReals)
    m.fee = pyo.Var()
    m.fee.fix(3)
    m.rows = pyo.ConstraintList()
    for c in range(customers):
        m.rows.add(sum(m.x[:, :, c]) == 1 + c % 3)
    for h in range(4):
        m.rows.add(sum(m.x[:, h, :]) <= customers)
    for p in range(5):
        m.rows.add(sum(m.x[p, :, :]) + int(p == 4) <= customers)
    cost = sum((2 + (7 * p + 3 * h + c) % 11 + 500 * (p == 0)) * x for (p, h, c), x in m.x.items())
    rebate = sum(m.x[0, :, :]) / 4
    m.profit = pyo.Objective(expr=40 * sum(m.x.values()) - cost + rebate + 2 * m.fee + 9, sense=pyo.maximize)
    return m


@pytest.fixture(scope="module", params=[4, 300], ids=["whole", "sampled"])
def model(request):
    m = trade(request.param)
    assert (len(m.x) > RoutingSettings().cross_check_columns) == (request.param == 300)
    return m


def runs_changed(change):
    def spoil(patch):
        add_run = Terms._add_run
        patch.setattr(Terms, "_add_run", lambda self, *run: add_run(self, *run[:2], change(run[2])))

    return spoil


def constants_lost(kind):
    def spoil(patch):
        add = Terms.add
        patch.setattr(Terms, "add", lambda self, body, owner: add(self, body, owner) * (owner.ctype is not kind))

    return spoil


def matrix_changed(change):
    def spoil(patch):
        patch.setattr(routing, "read_matrix", lambda model: replace(found := read_matrix(model), **change(found)))

    return spoil


def last_row_lost(found):
    return {name: getattr(found, name)[:-1] for name in ("entries", "row_lower", "row_upper", "constraints")}


FAULTS = {
    "a lost minus": (runs_changed(abs), "coefficient of x.* in profit"),
    "a sign on unused routes": (runs_changed(lambda f: -f if f == 0.25 else f), r"x\[0,.* in profit"),
    "a factor off in the ninth digit": (runs_changed(lambda f: f * (1 + 1e-9 * (f == 40))), "in profit"),
    "the objective's constant": (constants_lost(pyo.Objective), "constant of profit was read as 6, but is 15"),
    "a row's constant": (constants_lost(pyo.Constraint), r"a side of rows\["),
    "the sense": (matrix_changed(lambda found: {"sign": 1}), "profit was read with the wrong sense"),
    "scaled rows": (matrix_changed(lambda found: {"entries": 2 * found.entries}), r"in rows\[1\] was read as 2"),
    "a lost row": (matrix_changed(last_row_lost), r"rows\[\d+\] was left out"),
    "a fixed value": (
        matrix_changed(lambda found: {"lower": 2 * found.lower, "upper": 2 * found.upper}),
        "bounds of variable fee",
    ),
    "a bound": (matrix_changed(lambda found: {"upper": np.minimum(found.upper, 1e6)}), "bounds of variable x"),
    "false infeasibility": (
        matrix_changed(lambda found: {"row_upper": np.minimum(found.row_upper, 3 - np.isinf(found.row_lower) * 2.5)}),
        r"a side of rows\[",
    ),
    "a false broken row": (
        matrix_changed(lambda found: {"row_upper": np.where(np.isinf(found.row_lower), -1.0, found.row_upper)}),
        r"a side of rows\[",
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_broken_reader_is_refused(model, fault, monkeypatch):
    """On a small model and a large one, the error names the place, and no variable gets a value."""
    spoil, words = FAULTS[fault]
    spoil(monkeypatch)
    with pytest.raises(pt.VerificationError, match=f"differs from Pyomo's.*{words}"):
        solve(model)
    assert all(x.value is None for x in model.x.values()) and model.fee.value == 3


def test_a_sound_reading_needs_only_the_sample(monkeypatch):
    """Pyomo reads no long row whole, though every variable has several terms in the objective."""
    m, lengths, confirm = trade(300), [], confirmation._RowChecker.confirm
    monkeypatch.setattr(
        confirmation._RowChecker, "confirm", lambda self, row: lengths.append(len(row.columns)) or confirm(self, row)
    )
    assert solve(m).solver.verified == "certificate"
    assert set(lengths) == {20} and len(lengths) < 30


def test_a_rare_shape_and_a_small_component_are_sampled():
    """One row among hundreds is compared when its shape, or its component, is its own."""
    m = trade(300)
    m.rows[101].set_value(-(sum(m.x[:, :, 100]) / 2) == -1)
    m.one = pyo.Constraint(expr=sum(m.x[:, :, 7]) == 2)
    m.many = pyo.Constraint(range(300), rule=lambda m, c: sum(m.x[:, :, c]) == 1 + c % 3)
    for constraint in (m.rows[101], m.one):
        found = read_matrix(m)
        found.entries.data[found.entries.indptr[found.constraints.index(constraint)]] *= -1
        with pytest.raises(pt.VerificationError, match=f"in {constraint.parent_component().name}"):
            confirm_reading(m, found, whole=False)


def test_the_monolithic_check_reads_all_of_a_large_model(monkeypatch):
    """One wrong cost among thousands is found with `verify="monolithic"`."""
    matrix_changed(lambda found: {"cost": found.cost + (np.arange(len(found.cost)) == 1234)})(monkeypatch)
    with pytest.raises(pt.VerificationError, match="differs from Pyomo's"):
        solve(trade(300), options={"verify": "monolithic"})


def test_what_the_reader_must_refuse_is_confirmed_too(monkeypatch):
    """An integer variable, a special ordered set or an inactive row that slips through is caught."""
    m = network()
    found = read_matrix(m)
    m.x[1, "south", 0].domain = pyo.Integers
    with pytest.raises(pt.VerificationError, match=r"x\[1,south,0\] was read as continuous"):
        confirm_reading(m, found, whole=True)
    m.room["north"].deactivate()
    with pytest.raises(pt.VerificationError, match=r"room\[north\] was read, but is not active"):
        confirm_reading(m, found, whole=True)
    m = network()
    m.one_route = pyo.SOSConstraint(var=m.x, sos=1)
    monkeypatch.setattr(matrix, "refuse_other_components", lambda model: None)
    with pytest.raises(pt.VerificationError, match="one_route"):
        solve(m)


def nested(m):
    total = m.x[0]
    for _ in range(1000):
        total = -(total + m.y)
    return total


HARD = {
    **EXPRESSIONS,
    "cancellation": lambda m: 0.1 * (m.x[0] + 3 * m.y + 3) + 1e9 * (m.y + m.on) - (1e9 + 0.3) * (m.y + m.on) + m.x[1],
    "Decimal beside float": lambda m: 0.5 * (Decimal("1.5") * m.x[0] + m.y + Decimal(2)) + 0.25 * m.x[0],
    "deep nesting": nested,
}


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("name", HARD)
def test_sound_readings_pass_and_their_negations_do_not(name, whole):
    """No way of writing an expression raises a false alarm, or hides a true one, in a short row or a long one."""
    m = scaffold()
    m.z = pyo.Var(range(300))
    m.c = pyo.Constraint(expr=HARD[name](m) <= 0)
    m.o = pyo.Objective(expr=sum(m.z.values()) - HARD[name](m))
    found = read_matrix(m)
    confirm_reading(m, found, whole)
    is_z = np.array([variable.parent_component() is m.z for variable in found.variables])
    with pytest.raises(pt.VerificationError, match="in o was read"):
        confirm_reading(m, replace(found, cost=np.where(is_z, found.cost, -found.cost)), whole)


def test_odd_parts_deep_in_long_sums_raise_no_alarm():
    """A constant, a multiple and a bare variable that the sample passes over are found before anything is refused."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3000))
    m.bare = pyo.Constraint(expr=sum(7 if i == 1001 else 2 * m.x[0] if i == 1003 else x for i, x in m.x.items()) <= 9)
    m.cost = pyo.Objective(expr=sum(7 if i == 1001 else m.x[0] if i == 1003 else 2 * x for i, x in m.x.items()))
    found = read_matrix(m)
    confirm_reading(m, found, whole=False)
    with pytest.raises(pt.VerificationError, match="constant of cost"):
        confirm_reading(m, replace(found, offset=-7.0), whole=False)
