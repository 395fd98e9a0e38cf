"""A program written against a release keeps working: its functions, classes, arguments, options and flags.

``surface.toml`` says what was released.
"""

import builtins
import inspect
import json
import shutil
import subprocess
import sys
import tomllib
from functools import partial
from importlib.metadata import entry_points
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as NewerFactory
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError

import pyomo_transship as pt
from pyomo_transship.cli import main
from tests.promises import cases, wide_cases
from tests.promises.facts import facts

RELEASED = tomllib.loads(Path(__file__).with_name("surface.toml").read_text(encoding="utf-8"))
KEYWORDS, PLUGIN, COMMAND = RELEASED["keywords"], RELEASED["plugin"], RELEASED["command"]
SECOND = RELEASED["second"]
OPTIMUM = pytest.approx(cases.OPTIMUM)

# Ignoring a released option with a warning would break a program too.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def parameters(text):
    return list(inspect.signature(eval(f"(lambda {text}: None)")).parameters.values())


def breaks(released, function):
    """How calls that fit the released parameters could go wrong with ``function``."""
    before, now = parameters(released), list(inspect.signature(function).parameters.values())
    by_name, found = {new.name: new for new in now}, []
    for position, old in enumerate(before):
        new = by_name.pop(old.name, None)
        if old.kind is old.VAR_KEYWORD:
            if now[-1].kind is not old.VAR_KEYWORD:
                found.append(f"**{old.name} is gone")
        elif new is None or new.kind is not old.kind:
            found.append(f"{old.name} is gone, or of another kind")
        elif old.kind is not old.KEYWORD_ONLY and now.index(new) != position:
            found.append(f"{old.name} has moved")
        elif old.default is not old.empty and repr(new.default) != repr(old.default):
            found.append(f"{old.name} has another default")
    for new in by_name.values():
        if new.default is new.empty and new.kind not in (new.VAR_POSITIONAL, new.VAR_KEYWORD):
            found.append(f"{new.name} is new and required")
    return found


@pytest.mark.parametrize(
    ("function", "is_broken"),
    [
        (lambda a, b=1, new=0, *, other=0, c=2, **more: None, False),
        (lambda a, new=0, b=1, *, c=2, **rest: None, True),
        (lambda renamed, b=1, *, c=2, **rest: None, True),
        (lambda a, *, b=1, c=2, **rest: None, True),
        (lambda a, b=3, *, c=2, **rest: None, True),
        (lambda a, b=1, *, c=2, new, **rest: None, True),
        (lambda a, b=1, *, c=2: None, True),
    ],
)
def test_only_added_optional_arguments_pass_the_comparison(function, is_broken):
    """The comparison of signatures notices each kind of break."""
    assert bool(breaks("a, b=1, *, c=2, **rest", function)) == is_broken


# Python


@pytest.mark.parametrize(("key", "module"), [("pt", pt), ("paper", pt.paper)])
def test_names(key, module):
    """Each released name can still be imported, with ``import *`` too."""
    released = RELEASED["names"][key] + (SECOND["names"] if module is pt else [])
    assert [name for name in released if name not in module.__all__ or not hasattr(module, name)] == []


@pytest.mark.parametrize(("name", "released"), [*RELEASED["signatures"].items(), *SECOND["signatures"].items()])
def test_signatures(name, released):
    """Arguments keep their names, order, kinds and defaults, and new ones are optional."""
    assert breaks(released, attrgetter(name)(pt)) == []


@pytest.mark.parametrize("build", [cases.dense, cases.legs, cases.listed])
def test_the_constructors_keywords(build):
    """Each array constructor takes every released keyword, and gives it back as an attribute."""
    problem = build()
    for name in KEYWORDS["extras"]:
        is_listed = name == "direct" and build is cases.listed
        np.testing.assert_array_equal(getattr(problem, name), None if is_listed else cases.EXTRAS[name], err_msg=name)


def test_the_names_of_tables(tmp_path):
    """``from_tables`` takes each released table under its name."""
    taken = set()
    for build in (cases.legs, cases.dense):
        folder = tmp_path / build.__name__
        pt.write(build(), folder)
        tables = {file.stem: pd.read_csv(file) for file in folder.iterdir() if file.stem in KEYWORDS["tables"]}
        assert pt.solve(pt.Problem.from_tables(**tables)).objective == OPTIMUM
        taken |= tables.keys()
    assert taken == set(KEYWORDS["tables"])


@pytest.mark.parametrize("method", KEYWORDS["method"])
@pytest.mark.parametrize("verify", KEYWORDS["verify"])
def test_methods_and_checks(method, verify):
    """Each released method and check runs, and the result names them in the released words."""
    result = pt.solve(cases.legs(), method, verify)
    verified = "monolithic" if verify == "auto" else verify
    assert (result.status, result.objective, result.method, result.verified) == ("optimal", OPTIMUM, method, verified)


@pytest.mark.parametrize("family", KEYWORDS["family"])
def test_families(family):
    """Each released family is generated in the size that is asked for."""
    assert pt.generate(family, 2, 3, 4, 5).shape == (2, 3, 4, 5)


@pytest.mark.parametrize("what", KEYWORDS["what"])
def test_changes(what):
    """Each released thing can be changed under its name."""
    problem = cases.dense() if what == "cost" else cases.legs()
    np.testing.assert_array_equal(getattr(problem.changed(what, times=2), what), 2 * getattr(problem, what))


@pytest.fixture(scope="module")
def instances():
    scenarios = pt.solve_many({"sound": cases.legs(), "faulty": cases.by_function(cases.COST[:1])})
    return {
        "Problem": cases.legs(),
        "Result": scenarios["sound"],
        "Recognition": pt.recognize(pt.build_model(cases.legs(), "legs")),
        "Scenarios": scenarios,
        "Unsolved": scenarios["faulty"],
        "Step": pt.paper.steps(cases.legs())[0],
    }


@pytest.mark.parametrize("name", RELEASED["attributes"])
def test_attributes(name, instances):
    """What the functions return is of the released class, and has each released attribute."""
    assert isinstance(instances[name], getattr(pt.paper if name == "Step" else pt, name))
    released = RELEASED["attributes"][name] + SECOND["attributes"].get(name, [])
    assert [attribute for attribute in released if not hasattr(instances[name], attribute)] == []


def test_a_step_unpacks(instances):
    """A step is a tuple of exactly the released fields."""
    assert list(instances["Step"]._fields) == RELEASED["tuples"]["Step"]


def test_a_recognitions_roles(instances):
    """A recognised model is true, and has constraints under each released role."""
    found = instances["Recognition"]
    assert (bool(found), found.obstacle, found.form) == (True, None, "legs")
    assert all(found.constraints[role] for role in RELEASED["recognition"]["roles"])


@pytest.mark.parametrize(("name", "base"), (RELEASED["bases"] | SECOND["bases"]).items())
def test_bases(name, base):
    """An ``except``, a warning filter or an ``isinstance`` of the released base still catches each class."""
    assert issubclass(getattr(pt, name), getattr(pt, base, None) or getattr(builtins, base))


def test_bad_input_and_failed_solves_stay_apart():
    """A handler for one family of errors does not begin to catch the other."""
    assert not issubclass(pt.InputError, pt.SolveError)
    assert not issubclass(pt.SolveError, pt.InputError)


@pytest.mark.parametrize(
    ("build", "options", "status", "stopped_by"),
    [
        (cases.legs, {}, "optimal", None),
        (cases.infeasible, {}, "infeasible", None),
        (cases.legs, {"time_limit": 0}, "stopped", "time_limit"),
    ],
)
def test_result_columns(build, options, status, stopped_by):
    """However a solve ends, its tables have exactly the released columns, in order."""
    result = pt.solve(build(), **options)
    assert (result.status, result.stopped_by) == (status, stopped_by)
    assert first_columns(partial(getattr, result), RELEASED["columns"]) == RELEASED["columns"]
    assert list(result.price_history.columns) == cases.LABELS["hubs"]


def test_comparison_columns(instances):
    """The comparison of scenarios has exactly the released columns, in order."""
    table, released = instances["Scenarios"].comparison, RELEASED["comparison"]
    per_hub = [(name, hub) for name in released["per_hub"] for hub in cases.LABELS["hubs"]]
    assert list(table.columns) == [(name, "") for name in released["single"]] + per_hub
    assert table["status"].to_dict() == {"sound": "optimal", "faulty": "failed"}


@pytest.fixture(scope="module")
def design():
    return wide_cases.design()


def test_the_names_of_the_wider_tables(design):
    """The design is made by ``from_tables`` from each released table, and has a plan."""
    assert (wide_cases.SEASON | wide_cases.CHOICES).keys() == set(SECOND["tables"])
    assert pt.solve(design).verified in ("flows", "monolithic")


@pytest.mark.parametrize("family", SECOND["families"])
def test_wider_families(family):
    """Each is generated with the customers that are asked for."""
    assert len(pt.generate(family, 2, 3, 4, 5).customers) == 5


@pytest.mark.parametrize(("what", "where"), SECOND["what"].items())
def test_wider_changes(what, where, design):
    """Each released thing can be changed under its name, which shows in the problem's tables."""
    assert facts(design.changed(what, times=2, **where))["tables"] != facts(design)["tables"]


@pytest.mark.parametrize("build", [cases.legs, cases.infeasible, wide_cases.design, wide_cases.infeasible_season])
def test_columns_of_the_later_tables(build):
    """For either kind of problem, with a plan or without, they are exactly the released ones."""
    result = pt.solve(build())
    assert first_columns(partial(getattr, result), SECOND["columns"]) == SECOND["columns"]


# Pyomo


def test_wide_model_components(design):
    """The model of a wide problem has each released component, of its type."""
    model = pt.build_model(design)
    for kind, names in SECOND["model"].items():
        assert set(names) <= {component.name for component in model.component_objects(getattr(pyo, kind))}


@pytest.mark.parametrize(("name", "value"), SECOND["options"].items())
def test_other_solvers_options(name, value):
    """Each is taken without a warning."""
    model = pt.build_model(cases.legs())
    pyo.SolverFactory(PLUGIN["name"]).solve(model, options={name: value})
    assert pyo.value(model.total_cost) == OPTIMUM


@pytest.mark.parametrize("form", ["routes", "legs"])
def test_model_components(form):
    """A built model has each released component, of its type and indexed by its labels in order."""
    model = pt.build_model(cases.legs(), form)
    for name, (kind, *axes) in (RELEASED["model"]["both"] | RELEASED["model"][form]).items():
        component = model.component(name)
        assert component is not None and component.ctype is getattr(pyo, kind) and len(component), name
        assert kind != "Param" or component.mutable, name
        assert kind != "Set" or list(component) == cases.LABELS[name]
        for index in component if axes else ():
            labels = index if len(axes) > 1 else [index]
            assert all(label in cases.LABELS[axis] for label, axis in zip(labels, axes, strict=True)), name


def test_the_plugins_signature():
    """The classic interface's ``solve`` keeps its arguments."""
    assert breaks(PLUGIN["signature"], pyo.SolverFactory(PLUGIN["name"]).solve) == []


@pytest.mark.parametrize(("name", "value"), PLUGIN["options"].items())
@pytest.mark.parametrize("way", ["options", "options_string", "solver.options", "solver_options"])
def test_the_plugins_options(name, value, way):
    """Each released option is taken in each released way, without a warning."""
    model, solver = pt.build_model(cases.legs()), pyo.SolverFactory(PLUGIN["name"])
    if way == "solver.options":
        solver.options[name] = value
        solver.solve(model)
    elif way == "solver_options":
        NewerFactory(PLUGIN["name"]).solve(model, solver_options={name: value})
    else:
        solver.solve(model, **{way: {name: value} if way == "options" else f"{name}={value}"})
    assert pyo.value(model.total_cost) == OPTIMUM


@pytest.mark.parametrize("name", ["time_limit", "timelimit"])
def test_the_plugins_time_limit(name):
    """A time limit has its effect under either name, and the released termination condition."""
    model, solver = pt.build_model(cases.legs()), pyo.SolverFactory(PLUGIN["name"])
    assert (
        str(solver.solve(model, options={name: 0}, load_solutions=False).solver.termination_condition) == "maxTimeLimit"
    )


def test_the_plugins_results():
    """The classic interface takes the released keywords, and fills the released fields and suffixes."""
    model = pt.build_model(cases.legs())
    for name in PLUGIN["suffixes"]:
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    options = {"method": "paper", "verify": "certificate"}
    results = pyo.SolverFactory(PLUGIN["name"]).solve(model, options=options, **PLUGIN["keywords_without_effect"])
    fields = {name: getattr(results.solver, name) for name in PLUGIN["fields"]}
    assert fields.pop("block_iterations") > 0
    assert fields == {"method": "paper", "verified": "certificate", "explanation": None}
    assert str(results.solver.termination_condition) == "optimal"
    assert (results.problem.lower_bound, results.problem.upper_bound) == (OPTIMUM, OPTIMUM)
    assert all(len(model.component(name)) for name in PLUGIN["suffixes"])


def test_the_newer_interfaces_results():
    """The newer interface takes options as keywords, and has the released fields and ``get_slacks``."""
    model = pt.build_model(cases.legs())
    results = NewerFactory(PLUGIN["name"]).solve(model, method="paper", verify="certificate", fallback=False, gap=0)
    fields = {name: results.extra_info[name] for name in PLUGIN["fields"]}
    assert fields.pop("block_iterations") > 0
    assert fields == {"method": "paper", "verified": "certificate", "explanation": None}
    assert (results.termination_condition.name, results.incumbent_objective) == (
        "convergenceCriteriaSatisfied",
        OPTIMUM,
    )
    assert results.solution_loader.get_slacks()[model.hub_limit["Basel"]] == pytest.approx(0, abs=1e-7)


def test_the_plugin_without_a_plan():
    """An infeasible model raises Pyomo's error, or with ``load_solutions=False`` gives an explanation."""
    model, solver = pt.build_model(cases.infeasible()), pyo.SolverFactory(PLUGIN["name"])
    with pytest.raises(NoFeasibleSolutionError):
        solver.solve(model)
    outcome = solver.solve(model, load_solutions=False).solver
    assert str(outcome.termination_condition) == "infeasible"
    assert "hub_limit" in outcome.explanation


def test_the_plugins_fallback():
    """A model without the structure gives the released warning and method, or the released error."""
    model, solver = pt.build_model(cases.legs()), pyo.SolverFactory(PLUGIN["name"])
    model.total_cost.expr += model.unmet["bolts", "Bari"] ** 2
    with pytest.warns(pt.FallbackWarning):
        assert solver.solve(model).solver.method == "fallback"
    with pytest.raises(pt.StructureError):
        solver.solve(model, options={"fallback": False})


# The command line


@pytest.fixture
def folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pt.write(cases.legs(), "network")
    pt.write(cases.infeasible(), "short")
    shutil.copytree(Path(__file__).parent / "stored" / "017f20c" / "tables" / "problem_site_costs", "study")


def test_the_entry_points():
    """The command is installed under its name, and ``pyomo solve`` can find the solver."""
    assert COMMAND["name"] in entry_points(group="console_scripts").names
    assert PLUGIN["name"] in entry_points(group="pyomo.command").names


def test_the_package_runs_as_a_command(tmp_path):
    """``python -m pyomo_transship`` is the command, and passes on its exit status."""
    command = [sys.executable, "-m", "pyomo_transship", "solve", tmp_path / "absent", "--json"]
    done = subprocess.run(command, capture_output=True)
    assert (done.returncode, json.loads(done.stdout)["status"]) == (2, "error")


@pytest.mark.parametrize(("line", "status"), (COMMAND["exits"] | SECOND["exits"]).items())
def test_commands_and_flags(line, status, folders):
    """Each released command and flag is taken, ends with its exit status, and writes the files that it names."""
    words = line.split()
    assert main(words) == status
    assert all(Path(word).exists() for word in words if word.startswith(("plan", "new")))


def test_the_exit_status_after_ctrl_c(folders, monkeypatch):
    """Ctrl-C while the tables are read ends the command with 130."""

    def interrupted(*arguments, **keywords):
        raise KeyboardInterrupt

    monkeypatch.setattr(pt, "read", interrupted)
    assert main(["solve", "network"]) == 130


@pytest.mark.parametrize(
    ("line", "status", "objective"),
    [("network", "optimal", OPTIMUM), ("short", "infeasible", None), ("network --time-limit 0", "stopped", None)],
)
def test_json_keys(line, status, objective, folders, capsys):
    """``--json`` prints one object with every released key, in its rows too."""
    main(["solve", *line.split(), "--json"])
    printed = json.loads(capsys.readouterr().out)
    assert printed.keys() >= {*COMMAND["json_keys"], *SECOND["json_keys"]}
    assert (printed["content"], printed["status"], printed["objective"]) == ("transship result", status, objective)
    for table, columns in RELEASED["columns"].items():
        assert printed[table] or objective is None
        assert all(row.keys() >= set(columns) for row in printed[table])


def test_the_tables_of_a_comparison(folders):
    """They have exactly the released columns."""
    assert main(["compare", "study", "--alternatives", "--threads", "1", "--out", "plan"]) == 0
    assert first_columns(lambda name: pd.read_csv(f"plan/{name}.csv"), SECOND["comparison"]) == SECOND["comparison"]


def test_json_keys_after_an_error(folders, capsys):
    """After an error, ``--json`` prints the released object that says so."""
    main(["solve", "absent", "--json"])
    printed = json.loads(capsys.readouterr().out)
    assert printed.keys() >= set(COMMAND["json_error_keys"])
    assert (printed["status"], printed["objective"]) == ("error", None)
    assert "absent" in printed["error"]


def first_columns(table_called, promised):
    """As many columns of each table as were promised. It may gain more at its end."""
    return {name: list(table_called(name).columns)[: len(columns)] for name, columns in promised.items()}
