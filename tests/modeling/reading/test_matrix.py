"""The reader goes round Pyomo's walkers and setters for speed, so it is compared with them."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.repn import generate_standard_repn

import pyomo_transship as pt
from pyomo_transship.modeling.reading.matrix import read_matrix
from tests.modeling.models import handwritten

EXPRESSIONS = {
    "a variable": lambda m: m.x[0],
    "a scalar": lambda m: 2 * m.y + m.y,
    "bare and scaled terms": lambda m: m.x[0] + 3 * m.x[1] + 4 - m.x[2],
    "repeated and cancelled terms": lambda m: m.x[0] + m.x[1] + 2 * m.x[0] - m.x[1],
    "parameters": lambda m: m.p * m.x[0] + m.q[1] * m.p**2 * m.x[1] + m.q[1] * m.x[2] + m.p,
    "NumPy numbers": lambda m: np.float32(0.5) * m.x[0] + np.int64(3) * m.x[1] + np.float64(2),
    "scaled sums": lambda m: m.p * (m.x[0] + m.x[1]) - (m.x[1] + 2 * m.x[2] + 1) * 3 + (m.x[0] - 5) / m.q[1],
    "named expressions": lambda m: 2 * m.named - m.nested + m.constant * m.x[1],
    "a fixed factor": lambda m: m.on * m.x[0] + m.on * (m.x[1] + 1) + m.x[2] / m.on + pyo.exp(m.on),
    "a fixed term": lambda m: m.x[0] + 7 * m.on,
    "a condition on a parameter": lambda m: pyo.Expr_if(m.p >= 1, m.x[0], m.x[1]),
    "a sum that was extended": lambda m: [first := m.x[0] + m.x[1], first + m.x[2]][0],
    "a first power": lambda m: (m.x[0] + 2) ** 1 + 0 * m.x[1] * m.x[2],
}


def scaffold():
    m = pyo.ConcreteModel()
    m.x, m.y, m.on = pyo.Var(range(3)), pyo.Var(), pyo.Var(domain=pyo.Integers)
    m.on.fix(2)
    m.p, m.q = pyo.Param(initialize=1.5, mutable=True), pyo.Param([1], initialize=4, mutable=True)
    m.named, m.constant = pyo.Expression(expr=m.x[0] - 2 * m.x[2] + 1), pyo.Expression(expr=m.p + 1)
    m.nested = pyo.Expression(expr=-m.named / 4)
    return m


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_expressions_are_read_as_pyomo_reads_them(name):
    """Every way of writing a linear expression gives the coefficients and the constant of Pyomo's own walker."""
    m = scaffold()
    m.c = pyo.Constraint(expr=EXPRESSIONS[name](m) <= 0)
    m.o = pyo.Objective(expr=EXPRESSIONS[name](m), sense=pyo.maximize)
    m.p = 2.5
    matrix, expected = read_matrix(m), generate_standard_repn(m.o.expr)
    for row, constant in ((matrix.entries.toarray()[0], -matrix.row_upper[0]), (-matrix.cost, -matrix.offset)):
        terms = list(zip(matrix.variables, row, strict=True))
        assert {v.name: a for v, a in terms if a and not v.fixed} == pytest.approx(
            {v.name: a for v, a in zip(expected.linear_vars, expected.linear_coefs, strict=True)}
        )
        assert constant + sum(a * v.value for v, a in terms if v.fixed) == pytest.approx(expected.constant)


def test_bounds_are_read_as_pyomo_reads_them():
    """Domains, numbers and parameters combine as in `Var.bounds`, also where neighbours differ in only one."""
    m = scaffold()
    m.z = pyo.Var(range(9), domain=pyo.NonNegativeReals)
    m.z[1].setub(m.p)
    m.z[2].bounds = (-1, m.p)
    m.z[3].domain = pyo.UnitInterval
    m.z[5].fix(3)
    m.z[7].domain = pyo.Reals
    m.z[8].setub(1e20)
    m.o = pyo.Objective(expr=sum(m.z.values()))
    matrix, inf = read_matrix(m), np.inf
    assert matrix.lower.tolist() == [0, 0, 0, 0, 0, 3, 0, -inf, 0]
    assert matrix.upper.tolist() == [inf, 1.5, 1.5, 1, inf, 3, inf, inf, inf]


def test_loading_does_what_set_value_does():
    """Values are floats and fresh; a fixed or unused variable is untouched; a later change marks the rest stale."""
    m = handwritten()
    m.unused = pyo.Var(initialize=3)
    fixed, changed, *others = m.x.values()
    fixed.fix(0)
    pyo.SolverFactory("verkhovskii").solve(m)
    assert all(type(x.value) is float and not x.stale for x in others)
    assert (m.unused.value, m.unused.stale, fixed.value, fixed.stale) == (3, True, 0, True)
    changed.value = 1
    assert all(x.stale for x in others) and not changed.stale


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda m: m.p.set_value(float("nan")), r"coefficient of x\[1\] in c is NaN"),
        (lambda m: m.y.fix(None), "y is fixed at None"),
        (lambda m: m.add_component("second", pyo.Objective(expr=m.y)), "o and second are both active"),
    ],
)
def test_broken_models_are_refused(spoil, words):
    """What no solver could make sense of is an `InputError` that names it, with the fallback on."""
    m = scaffold()
    m.o, m.c = pyo.Objective(expr=m.y), pyo.Constraint(expr=m.x[0] + m.p * m.x[1] <= 1)
    spoil(m)
    with pytest.raises(pt.InputError, match=words):
        pyo.SolverFactory("verkhovskii").solve(m)


@pytest.mark.parametrize(("model", "words"), [(pyo.AbstractModel(), "create_instance"), ("model.py", "not str")])
def test_only_concrete_models_are_taken(model, words):
    """An abstract model, or something else altogether, is refused with the next step."""
    with pytest.raises(pt.InputError, match=words):
        pyo.SolverFactory("verkhovskii").solve(model)
