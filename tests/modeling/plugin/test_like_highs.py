"""What works on Pyomo's `highs` works here."""

import copy
import io
import pickle
import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core.expr import LinearExpression
from pyomo.gdp import Disjunction

import pyomo_transship as pt
from tests.modeling.small import OPTIMUM, network, solve


def recosted(change):
    def rewrite(m):
        m.cost.expr = change(m, m.cost.expr)

    return rewrite


def exact_numbers(kind):
    def rewrite(m):
        m.cost.expr = sum(kind(2 + p + 5 * (("north", "south").index(h) != c)) / 4 * m.x[p, h, c] for p, h, c in m.x)
        m.x.setub(kind("500.5"))
        m.x.setlb(kind(0))
        m.need[0].set_value(sum(kind("0.5") * x for x in m.x[:, :, 0]) == 14)

    return rewrite


def decimals_fixed_and_scaled(m):
    m.fee = pyo.Var()
    m.fee.fix(Decimal("2.5"))
    m.cost.expr = Decimal("1.5") * m.cost.expr + m.fee + Decimal(3)


def references(m):
    m.north = pyo.Reference(m.x[:, "north", :])
    m.again = pyo.Reference(m.room)
    m.cost.expr += 2 * sum(m.north.values())


def functions_of_parameters(m):
    m.season = pyo.Param(initialize=2, mutable=True)
    m.cost.expr = abs(m.season) * m.cost.expr + pyo.sqrt(m.season) * m.x[0, "north", 0]


def with_units(m):
    pytest.importorskip("pint")
    m.cost.expr *= pyo.units.kg
    m.need[0].set_value(sum(m.x[:, :, 0]) * pyo.units.kg == 20 * pyo.units.kg)


def trivial_rows(m):
    m.limit = pyo.Param(initialize=3, mutable=True)
    m.fine = pyo.Constraint(rule=lambda m: pyo.Constraint.Feasible)
    m.also = pyo.Constraint(expr=m.limit <= 4)
    m.open_ended = pyo.Constraint(expr=(None, m.x[0, "north", 0], float("inf")))


def fixed_side(m):
    m.top = pyo.Var()
    m.top.fix(20)
    m.room["north"].set_value((None, sum(m.x[:, "north", :]), m.top))


def pinned_binaries(m):
    m.is_open.setlb(1)
    m.room["north"].set_value(sum(m.x[:, "north", :]) <= 20 * m.is_open["north"])


WAYS = {
    "Decimal": exact_numbers(Decimal),
    "Fraction": exact_numbers(Fraction),
    "Decimal factors": decimals_fixed_and_scaled,
    "references": references,
    "functions of parameters": functions_of_parameters,
    "units": with_units,
    "trivial rows": trivial_rows,
    "a fixed variable as a side": fixed_side,
    "binaries pinned by their bounds": pinned_binaries,
    "NumPy products": recosted(lambda m, cost: cost + np.arange(8.0) @ np.array(list(m.x.values()))),
    "float32": recosted(lambda m, cost: 0.25 * (cost + np.float32(0.1) * m.x[0, "north", 0])),
    "an explicit linear expression": recosted(
        lambda m, cost: LinearExpression(constant=2, linear_coefs=list(range(8)), linear_vars=list(m.x.values()))
    ),
    "a constant objective": recosted(lambda m, cost: 5),
}


@pytest.mark.parametrize("way", WAYS)
def test_ways_of_writing_a_model(way):
    """Each is decomposed, to the optimum that `highs` finds."""
    ours, theirs = network(), network()
    WAYS[way](ours)
    WAYS[way](theirs)
    expected = pyo.SolverFactory("highs").solve(theirs).problem.upper_bound
    assert solve(ours).problem.upper_bound == pytest.approx(expected)


def test_templated_constraints_and_objectives(monkeypatch):
    """Rules that Pyomo keeps as templates are written out and solved."""
    monkeypatch.setattr("pyomo.core.base.constraint.TEMPLATIZE_CONSTRAINTS", True)
    monkeypatch.setattr("pyomo.core.base.objective.TEMPLATIZE_OBJECTIVES", True)
    m = pyo.ConcreteModel()
    m.two = pyo.RangeSet(2)
    m.x = pyo.Var(m.two, m.two, domain=pyo.NonNegativeReals)
    m.stock = pyo.Constraint(m.two, rule=lambda m, i: sum(m.x[i, j] for j in m.two) <= 30)
    m.need = pyo.Constraint(m.two, rule=lambda m, j: sum(m.x[i, j] for i in m.two) >= 20)
    m.first = pyo.Constraint(rule=lambda m: sum(m.x[1, j] for j in m.two) <= 35)
    m.cost = pyo.Objective(rule=lambda m: sum((i + j) * m.x[i, j] for i in m.two for j in m.two))
    assert "Template" in type(m.stock[1]).__name__ and "Template" in type(m.cost).__name__
    assert solve(m).problem.upper_bound == pytest.approx(110)


@pytest.mark.parametrize("load", [True, False])
def test_a_block_is_a_model(load):
    """A block is solved without the constraints around it, and its solution loads now or later."""
    outer = pyo.ConcreteModel()
    outer.part = pyo.Block()
    outer.part.transfer_attributes_from(network())
    outer.never = pyo.Constraint(expr=sum(outer.part.x.values()) <= 1)
    results = solve(outer.part, load_solutions=load)
    if not load:
        outer.solutions.load_from(results)
    assert pyo.value(outer.part.cost) == pytest.approx(OPTIMUM)


@pytest.mark.parametrize("copied", [lambda m: m.clone(), copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copy_is_solved_after_a_constraint_is_deleted(copied):
    """The record of the last solve does not bring a deleted constraint into a copy."""
    m = pt.build_model(pt.example())
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = solve(m)
    m.solutions.store_to(results)
    assert len(results.solution(0).constraint) == len(m.dual)
    m.del_component(m.hub_limit)
    m.del_component(m.dual)
    twin = copied(m)
    assert solve(twin).problem.upper_bound == pytest.approx(solve(m).problem.upper_bound)


def test_the_log_survives_a_narrow_encoding(monkeypatch):
    """Letters that the console lacks are written as escapes."""
    console = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(sys, "stdout", console)
    results = solve(network(room=(10, 10), hubs=("Łódź", "Plzeň")), tee=True, load_solutions=False)
    assert results.solver.termination_condition == "infeasible"
    assert "\\u0141ód\\u017a" in console.buffer.getvalue().decode("cp1252")


def one_hub_shut():
    m = network()
    m.shut = Disjunction(expr=[[sum(m.x[:, h, :]) <= 0] for h in ("north", "south")])
    return m


@pytest.mark.filterwarnings("ignore::pyomo_transship.FallbackWarning")
@pytest.mark.parametrize("stale", [None, True, False])
def test_a_disjuncts_indicator_follows_its_binary(stale):
    """Values reach a subclass of `Var` through its own `set_value`, the zeros too."""
    m = one_hub_shut()
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    for disjunct in m.shut.disjuncts:
        disjunct.indicator_var.value = stale
    solve(m)
    assert [disjunct.indicator_var.value for disjunct in m.shut.disjuncts] == [True, False]


@pytest.mark.filterwarnings("ignore::pyomo_transship.FallbackWarning")
@pytest.mark.parametrize("algorithm", ["loa", "ric", "enumerate"])
def test_gdpopt_finds_the_optimum(algorithm):
    """As GDPopt's subsolver it leads to the cheaper hub."""
    m = one_hub_shut()
    pyo.SolverFactory(f"gdpopt.{algorithm}").solve(m, mip_solver="verkhovskii", nlp_solver="verkhovskii")
    assert pyo.value(m.cost) == pytest.approx(OPTIMUM + 5 * 30)


def persistent_story(solver):
    """The optimum after each step of a script that tells the solver of every change."""
    m = network(room=(20, 80))
    m.other = pyo.Objective(expr=sum(m.x[0, :, :]))
    m.other.deactivate()
    for name in solver.config.auto_updates:
        solver.config.auto_updates[name] = False
    assert solver.is_persistent()
    solver.set_instance(m)

    def add_a_block():
        m.extra = pyo.Block()
        m.extra.cap = pyo.Constraint(expr=sum(m.x[0, :, :]) <= 40)
        solver.add_block(m.extra)

    def close_a_route():
        m.x[0, "south", 1].fix(0)
        solver.update_variables([m.x[0, "south", 1]])

    def follow_the_model():
        solver.config.auto_updates.reset()
        solver.update()

    steps = [
        solver.update_parameters,
        lambda: solver.remove_constraints([m.room["north"]]),
        add_a_block,
        lambda: solver.add_constraints([m.room["north"]]),
        lambda: solver.remove_block(m.extra),
        close_a_route,
        lambda: solver.set_objective(m.other),
        follow_the_model,
    ]
    for step in steps:
        step()
        results = solver.solve(m)
        assert m.room["north"].active and m.cost.active and not m.other.active
        yield results.problem.upper_bound if hasattr(results, "problem") else results.incumbent_objective


@pytest.mark.parametrize("factory", [pyo.SolverFactory, SolverFactory])
def test_the_persistent_interface(factory):
    """Each call has the effect that it has on `highs`, also where the solver is told to differ from the model."""
    expected = list(persistent_story(SolverFactory("highs")))
    assert list(persistent_story(factory("verkhovskii"))) == pytest.approx(expected)
    assert len(set(expected)) >= 6


def test_the_instance_is_solved_without_being_named():
    """`solve()` takes the model of `set_instance`, and the solver can still be pickled."""
    m, solver = network(), pyo.SolverFactory("verkhovskii")
    solver.set_instance(m)
    solver.solve()
    assert pyo.value(m.cost) == pytest.approx(OPTIMUM)
    newer = SolverFactory("verkhovskii")
    newer.set_instance(m)
    newer.solve()
    assert pickle.loads(pickle.dumps(newer)).solve(m).incumbent_objective == pytest.approx(OPTIMUM)


def test_a_constraint_from_elsewhere_is_not_passed_over():
    """A constraint that is added to the solver, but is not in the model, is refused by name."""
    m, other, solver = network(), pyo.ConcreteModel(), SolverFactory("verkhovskii")
    other.cut = pyo.Constraint(expr=m.x[0, "north", 0] <= 1)
    solver.set_instance(m)
    solver.add_constraints([other.cut])
    with pytest.raises(pt.InputError, match="cut was given to the solver"):
        solver.solve(m, auto_updates={"check_for_new_or_removed_constraints": False})
