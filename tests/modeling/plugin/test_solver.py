"""The solver behaves as Pyomo's own do, in both interfaces."""

import io
import json
import pickle
import signal
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError, NoOptimalSolutionError

import pyomo_transship as pt
from pyomo_transship.engines.four_index.engine import AcceleratedEngine
from tests.modeling.models import handwritten
from tests.modeling.support import assert_proven_optimal, highs_optimum, solve

KEEP_GOING = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}


def with_suffixes(model):
    for name in ("dual", "rc", "slack"):
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return model


@pytest.fixture(scope="module")
def larger():
    """A model that takes several iterations, with a large constant, to maximise; and its optimum."""
    problem = pt.generate("legs", 5, 4, 5, 40)
    model = pt.build_model(problem, "legs")
    model.total_cost.expr, model.total_cost.sense = 1e5 - model.total_cost.expr, pyo.maximize
    return model, 1e5 - pt.solve(problem, method="monolithic").objective


@pytest.mark.parametrize("method", ["accelerated", "paper", "monolithic"])
def test_both_interfaces_say_what_ran(method):
    """Each method can be chosen in either factory, loads optimal duals, and reports itself."""
    model = with_suffixes(handwritten(flows="legs", price=30))
    classic = pyo.SolverFactory("verkhovskii").solve(model, options={"method": method})
    assert_proven_optimal(model)
    newer = SolverFactory("verkhovskii").solve(model, method=method)
    assert_proven_optimal(model)
    for notes in (classic.solver, newer.extra_info):
        assert (notes.method, notes.verified) == (method, "monolithic")
        assert (notes.block_iterations > 0) == (method != "monolithic")
    reported = [
        classic.problem.lower_bound,
        classic.problem.upper_bound,
        newer.incumbent_objective,
        newer.objective_bound,
    ]
    assert reported == pytest.approx([highs_optimum(model)] * 4)
    assert (classic.solver.name, classic.problem.number_of_variables) == ("verkhovskii", 48)
    assert pickle.loads(pickle.dumps(classic)).solver.method == method
    assert pyo.value(model.clone().goal) == pyo.value(model.goal)


@pytest.mark.filterwarnings("ignore::pyomo_transship.FallbackWarning")
@pytest.mark.parametrize("load", [True, False])
@pytest.mark.parametrize("falls_back", [True, False])
def test_slacks(load, falls_back):
    """A slack is the right-hand side less the body, now or after `load_from`, on either path."""
    model = with_suffixes(handwritten(flows="legs", supply="=", demand=">="))
    next(iter(model.x.values())).setub(1 if falls_back else None)
    results = pyo.SolverFactory("verkhovskii").solve(model, load_solutions=load, suffixes=["slack"])
    assert (results.solver.method == "fallback") == falls_back
    if not load:
        assert not model.slack and all(y.value is None for y in model.y.values())
        model.solutions.load_from(results)
    for row in model.component_data_objects(pyo.Constraint):
        assert model.slack[row] == pytest.approx((row.lb if row.ub is None else row.ub) - row(), abs=1e-9)
    assert min(model.slack.values()) < 0 < max(model.slack.values())


def test_the_log(capsys, tmp_path):
    """`tee` and `logfile` get the same summary, table and footer, in the user's objective; otherwise it is quiet."""
    model, solver = handwritten(price=30), pyo.SolverFactory("verkhovskii")
    results = solver.solve(model, tee=True, logfile=tmp_path / "solve.log")
    log = capsys.readouterr().out
    assert log == (tmp_path / "solve.log").read_text()
    assert "3 plants x 2 products x 3 hubs x 5 customers" in log and "Status            optimal" in log
    _, heading, rows, _ = (part.strip("\n").splitlines() for part in log.split("-" * 71))
    assert {len(row) for row in rows} == {len(heading[0])}
    assert sum("blocks" in row for row in rows) == results.solver.block_iterations
    assert float(rows[-1].split()[3]) == pytest.approx(pyo.value(model.goal))
    solver.solve(model)
    assert capsys.readouterr().out == ""


def test_options_hold_for_one_call():
    """A call's options win over the solver's, in any spelling, and are forgotten afterwards."""
    model, solver = handwritten(), pyo.SolverFactory("verkhovskii", options={"verify": "certificate"})
    solver.options.update({"time_limit": 1000})
    assert solver.solve(model, timelimit=0, load_solutions=False).solver.termination_condition == "maxTimeLimit"
    assert solver.solve(model, options_string="method=monolithic threads=1").solver.method == "monolithic"
    results = solver.solve(model, warmstart=True, keepfiles=False, symbolic_solver_labels=True)
    assert (results.solver.method, results.solver.verified) == ("accelerated", "certificate")
    solver.set_options("verify=monolithic fallback=false")
    assert solver.solve(model).solver.verified == "monolithic"
    assert pyo.SolverFactory("verkhovskii").options.value() == {}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"methd": "paper"}, "'methd' is not an option of verkhovskii; did you mean 'method'"),
        ({"method": "simplex"}, "method is 'simplex'"),
        ({"gap": "small"}, "gap is 'small'"),
        ({"abs_gap": -1}, "abs_gap is -1"),
        ({"fallback": "perhaps"}, "fallback is 'perhaps'"),
        ({"threads": 1.5}, "threads is 1.5"),
    ],
)
def test_wrong_options_are_refused_by_name(options, words):
    """Both interfaces name a misspelt option or a wrong value."""
    with pytest.raises(pt.InputError, match=words):
        pyo.SolverFactory("verkhovskii").solve(handwritten(), options=options)
    with pytest.raises(pt.InputError, match=words):
        SolverFactory("verkhovskii").solve(handwritten(), solver_options=options)


@pytest.mark.parametrize("options", [{"gap": 0.05}, {"rel_gap": 0.05}, {"abs_gap": 15000}])
def test_a_gap_stops_early(larger, options):
    """The plan is within the gap of a true bound, in the user's own objective, and is not called optimal."""
    model, optimum = larger
    results = SolverFactory("verkhovskii").solve(model, method="paper", **options)
    found, bound = results.incumbent_objective, results.objective_bound
    assert results.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
    assert results.solution_status == SolutionStatus.feasible
    assert found == pytest.approx(pyo.value(model.total_cost))
    assert found - 1e-6 <= optimum <= bound <= found + options.get("abs_gap", 0.05 * abs(found))


def test_ctrl_c_stops_with_a_true_bound(larger):
    """Ctrl-C in mid-solve ends it as interrupted, and the same solver then solves to the end."""

    class Impatient(io.StringIO):
        def write(self, text):
            if text.split()[:1] == ["2"]:
                signal.raise_signal(signal.SIGINT)
            return super().write(text)

    (model, optimum), solver = larger, SolverFactory("verkhovskii")
    results = solver.solve(model, tee=Impatient(), **KEEP_GOING)
    assert results.termination_condition == TerminationCondition.interrupted
    assert results.objective_bound >= optimum
    assert solver.solve(model).incumbent_objective == pytest.approx(optimum)


def test_a_time_limit_stops(larger):
    """Out of time, the newer interface raises unless told not to, and the bound is true."""
    model, optimum = larger
    with pytest.raises(NoOptimalSolutionError, match="time limit"):
        SolverFactory("verkhovskii").solve(model, time_limit=0)
    results = SolverFactory("verkhovskii").solve(model, time_limit=0, **KEEP_GOING)
    assert results.termination_condition == TerminationCondition.maxTimeLimit and results.objective_bound >= optimum


@pytest.mark.parametrize("flows", ["routes", "legs"])
def test_infeasibility_is_explained_in_the_users_names(flows):
    """The constraints that are short are named, in the results, the log and the error, whatever suffixes there are."""
    model = with_suffixes(handwritten(flows=flows))
    for stock in model.stock[:, "g1"]:
        stock.set_value(stock.body <= 10)
    short = sum(order.ub for order in model.order[:, "g1"]) - 30
    results = solve(model, verify="monolithic")
    explanation = results.solver.explanation
    assert (results.solver.termination_condition, results.solver.verified) == ("infeasible", "monolithic")
    assert f"{short} short" in explanation and "stock[w0,g1]" in explanation and "g0]" not in explanation
    newer = SolverFactory("verkhovskii").solve(model, **KEEP_GOING)
    assert newer.extra_info.explanation == explanation and explanation in newer.solver_log
    with pytest.raises(NoFeasibleSolutionError, match=r"stock\[w0,g1\]"):
        pyo.SolverFactory("verkhovskii").solve(model)


@pytest.mark.parametrize(
    ("style", "change", "names"),
    [
        ({}, lambda m: [room.set_value(room.body <= 5) for room in m.room.values()], "of hub capacity: room["),
        ({}, lambda m: [x.fix(0) for x in m.x["s3", :, "g0", :]], "No route delivers order[s3,g0]"),
        ({"supply": "="}, lambda m: None, "force out all of stock[w"),
    ],
)
def test_each_kind_of_infeasibility(style, change, names):
    """Full hubs, a customer out of reach and supply with nowhere to go are each put in the user's names."""
    model = handwritten(**style)
    change(model)
    assert names in solve(model).solver.explanation


def test_a_second_solve_starts_warm_and_sees_every_change(monkeypatch):
    """After each kind of change the same solver starts from its last prices, and gets the new optimum."""
    starts, genuine = [], AcceleratedEngine.solve
    monkeypatch.setattr(AcceleratedEngine, "solve", lambda *given: starts.append(given[2]) or genuine(*given))
    model = with_suffixes(pt.build_model(pt.generate("legs", 3, 2, 4, 6, capacity_ratio=1.5), "legs"))
    model.toll = pyo.Param(initialize=0, mutable=True)
    model.total_cost.expr += model.toll * sum(model.inbound[0, :, :])
    solver = pyo.SolverFactory("verkhovskii", options={"fallback": False})
    solver.solve(model)
    hub_prices, optima = [model.dual[limit] for limit in model.hub_limit.values()], {pyo.value(model.total_cost)}
    busiest = max(model.outbound.values(), key=pyo.value)
    changes = [
        lambda: model.toll.set_value(4),
        lambda: model.demand[1, 2].set_value(3),
        lambda: busiest.fix(0),
        lambda: model.capacity[1].set_value(0),
        lambda: model.supply_limit.deactivate(),
        lambda: model.meet_demand[0, 0].set_value(model.meet_demand[0, 0].body >= 1),
        lambda: model.hub_limit.deactivate(),
        lambda: model.add_component("new", pyo.Constraint(expr=sum(model.inbound[:, :, 2]) <= 1)),
    ]
    for change in changes:
        change()
        solver.solve(model)
        assert pyo.value(model.total_cost) == pytest.approx(highs_optimum(model))
        assert_proven_optimal(model)
        optima.add(pyo.value(model.total_cost))
    solver.solve(model.clone())
    assert len(optima) == len(changes) + 1
    assert [start is None for start in starts] == [True, *[False] * len(changes), True]
    assert starts[1].hub == pytest.approx(hub_prices) and min(hub_prices) < 0


ABSTRACT_MODEL = """
import pyomo.environ as pyo
model = pyo.AbstractModel()
model.N, model.A = pyo.Set(), pyo.Set(dimen=2)
model.net, model.cost = pyo.Param(model.N, default=0), pyo.Param(model.A)
model.x = pyo.Var(model.N, model.N, domain=pyo.NonNegativeReals)
@model.Constraint(model.N)
def node(m, n):
    return sum(m.x[a, b] for a, b in m.A if a == n) - sum(m.x[a, b] for a, b in m.A if b == n) <= m.net[n]
model.total = pyo.Objective(rule=lambda m: sum(m.cost[a] * m.x[a] for a in m.A))
"""
DATA = """
set N := a b hub shop;
param net := a 4 b 9 shop -10;
param: A: cost := a hub 1  b hub 3  hub shop 2;
"""


def test_the_pyomo_command(tmp_path):
    """`pyomo solve` finds the solver without an import, takes a .dat file and options, and writes values and duals."""
    (tmp_path / "model.py").write_text(ABSTRACT_MODEL)
    (tmp_path / "data.dat").write_text(DATA)
    command = "solve --solver=verkhovskii model.py data.dat --summary --json --solver-suffix=dual --stream-solver"
    arguments = [
        sys.executable,
        "-m",
        "pyomo.scripting.pyomo_main",
        *command.split(),
        "--solver-options=fallback=False",
    ]
    printed = subprocess.check_output(arguments, cwd=tmp_path, text=True)
    written = json.loads((tmp_path / "results.json").read_text())
    solution = written["Solution"][1]
    assert solution["Objective"]["total"]["Value"] == 42 and solution["Variable"]["x[b,hub]"]["Value"] == 6
    assert solution["Constraint"]["node[shop]"]["Dual"] == -5
    assert written["Solver"][0]["Method"] == "accelerated"
    assert "Solution Summary" in printed and "costs on legs" in printed


def test_a_solver_is_pickled_before_its_first_solve():
    """The copy has the options, and solves."""
    solver = pickle.loads(pickle.dumps(pyo.SolverFactory("verkhovskii", options={"method": "paper"})))
    assert solver.solve(handwritten()).solver.method == "paper"
