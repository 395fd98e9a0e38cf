"""What users stored with a release opens whole: pickles, problem tables and saved results.

``record.py`` made ``stored`` by running each release. If a test here fails, mend the package and leave the files.
"""

import io
import json
import pickle
import pkgutil
import shutil
import warnings
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest

import pyomo_transship as pt
from tests.promises import cases, wide_cases
from tests.promises.facts import FOR_THIS_PYOMO, facts, names_in

STORED = Path(__file__).parent / "stored"
NAMES = sorted({name for path in STORED.glob("*/names.txt") for name in path.read_text(encoding="utf-8").split()})
OPTIMUM = pytest.approx(cases.OPTIMUM)
EXACTLY = {"method": "monolithic", "verify": "certificate", "gap": 0}
"""The quickest way to the optimum of a tiny design."""


def each(pattern):
    """Run a test on every release's files that match."""
    paths = sorted(path for path in STORED.glob(f"*/{pattern}") if not path.name.endswith(".expected.json"))
    if not paths:
        raise FileNotFoundError(f"nothing stored matches {pattern}")
    return pytest.mark.parametrize("path", [as_parameter(path) for path in paths])


def as_parameter(path):
    is_foreign = path.parent.name.startswith("pickles_pyomo") and path.parent.name != FOR_THIS_PYOMO
    skip = pytest.mark.skipif(is_foreign, reason="Pyomo cannot open the models of its other releases")
    return pytest.param(path, marks=skip, id=path.relative_to(STORED).as_posix())


def opened(path):
    return pickle.loads(path.read_bytes())


def read_quietly(path):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return pt.read(path)


def expected(path):
    return json.loads(path.with_suffix(".expected.json").read_text(encoding="utf-8"))


def assert_agrees(found, stored, place="the item"):
    """Numbers to rounding, and all else exactly. What is found may have more keys, and more last columns."""
    if isinstance(stored, dict) and stored.keys() == {"columns", "rows"}:
        width = len(stored["columns"])
        found = {"columns": found["columns"][:width], "rows": [row[:width] for row in found["rows"]]}
    if isinstance(stored, dict):
        for key in stored.keys() - {"optimum", "optima"}:
            assert_agrees(found[key], stored[key], f"{place}, {key}")
    elif isinstance(stored, list):
        assert len(found) == len(stored), place
        for position, pair in enumerate(zip(found, stored, strict=True)):
            assert_agrees(*pair, f"{place}[{position}]")
    else:
        assert found == (pytest.approx(stored, rel=1e-12, nan_ok=True) if isinstance(stored, float) else stored), place


def assert_solves_to(optimum, problem, **options):
    result = pt.solve(problem, **options)
    assert (result.status, result.objective) == (
        ("infeasible", None) if optimum is None else ("optimal", pytest.approx(optimum))
    )


# Pickles


@pytest.mark.parametrize("name", NAMES)
def test_what_pickles_name_is_still_there(name):
    """Users' pickles look this class up in this module. If it moves, the old module must still offer it."""
    assert isinstance(pkgutil.resolve_name(name), type)


def test_the_list_of_names_is_whole():
    """``names.txt`` lists exactly what the stored pickles look up in the package."""
    paths = [*STORED.glob("*/pickles/*.pickle"), *STORED.glob(f"*/{FOR_THIS_PYOMO}/*.pickle")]
    assert sorted(set().union(*map(names_in, paths))) == NAMES


@each("pickles*/*.pickle")
def test_a_pickle_holds_what_it_held(path):
    """Every value and table is as the release showed it, also after it is pickled anew."""
    assert_agrees(facts(opened(path)), expected(path))
    assert_agrees(facts(pickle.loads(pickle.dumps(opened(path)))), expected(path))


@each("pickles/problem_*.pickle")
def test_a_pickled_problem_is_of_use(path, tmp_path):
    """It can be solved by each method, changed, and written as tables."""
    problem, optimum = opened(path), expected(path)["optimum"]
    for method in ("accelerated", "paper", "monolithic"):
        assert_solves_to(optimum, problem, method=method)
    assert_solves_to(2 * optimum, problem.changed("cost", times=2).changed("penalty", times=2))
    pt.write(problem, tmp_path / "tables")
    assert_solves_to(optimum, pt.read(tmp_path / "tables"))
    assert "3 customers" in repr(problem)


@each("pickles/result_*.pickle")
def test_a_pickled_result_speaks(path):
    """Its summaries give its cost, and its explanation the shortage."""
    result, stored = opened(path), expected(path)
    for text in (result.summary(), repr(result), result._repr_html_()):
        assert stored["status"] in text.lower()
        assert stored["objective"] is None or f"{int(stored['objective']):,}." in text
    if stored["status"] == "infeasible":
        assert str(cases.SHORTAGE) in result.explanation
    else:
        assert result.explanation is None


@each("pickles/result_*.pickle")
def test_a_pickled_result_is_of_use(path, tmp_path):
    """It starts a solve of its own problem and of a new one, and is saved in each format."""
    result, stored = opened(path), expected(path)
    assert_solves_to(stored["optimum"], result.problem, start=result)
    assert pt.solve(cases.dense(), start=result).objective == OPTIMUM
    for name in ("plan", "plan.xlsx", "plan.json"):
        pt.write(result, tmp_path / name)
        summary, tables = saved_result(tmp_path / name)
        assert summary["status"] == stored["status"]
        assert tables["flows"]["quantity"].tolist() == pytest.approx([row[4] for row in stored["flows"]["rows"]])


@pytest.mark.parametrize("name", ["optimal_touched", "infeasible", "stopped_by_gap"])
def test_a_pickled_result_is_reported(name, tmp_path):
    """The report, with its plots, is drawn from it."""
    pt.write_report(opened(STORED / "0.1.0" / "pickles" / f"result_{name}.pickle"), tmp_path / "plan.html")
    assert "Basel" in (tmp_path / "plan.html").read_text(encoding="utf-8")


@each("pickles/wide_problem_*.pickle")
def test_a_pickled_wide_problem_is_of_use(path, tmp_path):
    """It and its scenarios can be solved, and it can be changed and written as tables."""
    problem, stored = opened(path), expected(path)
    optimum = stored["optimum"]
    assert_solves_to(optimum, problem, verify="certificate", gap=0)
    for name, scenario in problem.scenarios.items():
        assert_solves_to(stored["optima"][name], scenario, **EXACTLY)
    dearer = problem.changed("production_cost", plus=1)
    assert pt.solve(dearer, **EXACTLY).objective > optimum + 1
    assert_solves_to(optimum, dearer.changed("production_cost", plus=-1), **EXACTLY)
    pt.write(problem, tmp_path / "tables")
    assert_solves_to(optimum, read_quietly(tmp_path / "tables"), **EXACTLY)


@each("pickles/wide_problem_site_costs*.pickle")
def test_pickled_costs_at_sites_stay_apart(path):
    """The problem is still the paper's, and its result still tells production and handling from transport."""
    result = pt.solve(opened(path), method="paper")
    amounts = dict(result.costs.to_numpy())
    production_costs = result.supply["plant"].map({"Ash": 2, "Oak": 3, "Yew": 1})
    assert amounts["production"] == pytest.approx(result.supply["used"] @ production_costs)
    assert amounts["handling"] == pytest.approx(result.hubs["used"] @ [0.5, 0.75])


@each("pickles/wide_result_*.pickle")
def test_a_pickled_wide_result_is_of_use(path, tmp_path):
    """It gives its status, notes and explanation, starts a solve, and is saved."""
    result, stored = opened(path), expected(path)
    for text in (result.summary(), repr(result), result._repr_html_()):
        assert stored["status"] in text.lower()
    assert set(stored["problem"]["notes"]) <= set(result.notes)
    assert bool(result.explanation) == (stored["status"] == "infeasible")
    assert_solves_to(stored["optimum"], result.problem, start=result, verify="certificate", gap=0)
    pt.write(result, tmp_path / "plan")
    summary, tables = saved_result(tmp_path / "plan")
    assert summary["status"] == stored["status"]
    assert tables["lanes"]["quantity"].tolist() == pytest.approx([row[5] for row in stored["lanes"]["rows"]])


@each("pickles/wide_result_infeasible.pickle")
def test_a_pickled_conflict_is_explained(path):
    """The explanation names the customer whose demand is too large."""
    assert "Fir" in opened(path).explanation


@each("pickles/wide_result_design.pickle")
def test_a_pickled_design_has_alternatives(path):
    """They are those of a fresh solve."""
    fresh = pt.solve(wide_cases.design(), **EXACTLY).alternatives(**EXACTLY)
    pd.testing.assert_frame_equal(opened(path).alternatives(**EXACTLY), fresh, atol=0.1)


@pytest.mark.parametrize("name", ["design", "infeasible_touched"])
def test_a_pickled_wide_result_is_reported(name, tmp_path):
    """The report and the workbook's overview are made from it."""
    result = opened(STORED / "017f20c" / "pickles" / f"wide_result_{name}.pickle")
    pt.write_report(result, tmp_path / "plan.html")
    assert "Cove" in (tmp_path / "plan.html").read_text(encoding="utf-8")
    pt.write(result, tmp_path / "plan.xlsx")
    assert result.status in pd.read_excel(tmp_path / "plan.xlsx", "overview").columns[0].lower()


@each("pickles/wide_scenarios.pickle")
def test_pickled_wide_scenarios_are_of_use(path):
    """One explains itself, and the other starts a solve."""
    scenarios = opened(path)
    assert scenarios["lean"].explanation
    assert_solves_to(expected(path)["roomy"]["objective"], wide_cases.design(), start=scenarios["roomy"], gap=0)


@each("pickles/wide_solver.pickle")
def test_a_pickled_solver_of_a_network_solves(path):
    """It keeps the fallback off."""
    model = pt.build_model(wide_cases.season())
    assert opened(path).solve(model).solver.method == "accelerated"
    assert pyo.value(model.total_cost) == pytest.approx(pt.solve(wide_cases.season()).objective)


@each("pickles/scenarios.pickle")
def test_pickled_scenarios_are_of_use(path):
    """They keep their order, each entry explains itself, and a result among them starts a solve."""
    scenarios = opened(path)
    assert list(scenarios.comparison.index) == ["today", "short", "faulty", "late"]
    assert str(cases.SHORTAGE) in scenarios["short"].explanation
    assert str(scenarios["faulty"].error) in scenarios["faulty"].explanation
    assert "cancelled" in scenarios["late"].explanation.lower()
    assert pt.solve(cases.legs(), start=scenarios["today"]).objective == OPTIMUM


@each("pickles*/recognition_*.pickle")
def test_a_pickled_recognition_speaks(path):
    """Its text names the obstacle, or the constraints."""
    stored = expected(path)
    assert (stored["obstacle"] or stored["constraints"]["demand"][0].partition("[")[0]) in str(opened(path))


@each("pickles/error_*.pickle")
def test_a_pickled_error_is_caught(path):
    """It is an instance of today's public class."""
    with pytest.raises(getattr(pt, expected(path)["class"]), match="what went wrong"):
        raise opened(path)


@each("pickles/solver_classic.pickle")
def test_a_pickled_classic_solver_solves(path):
    """It solves, and solves again, with the options that it had and with those that are added."""
    solver, model = opened(path), pt.build_model(cases.legs())
    first = solver.solve(model).solver
    solver.set_options("verify=monolithic")
    second = solver.solve(model).solver
    assert (first.method, first.verified) == ("paper", "certificate")
    assert (second.method, second.verified, pyo.value(model.total_cost)) == ("paper", "monolithic", OPTIMUM)


@each("pickles/solver_newer.pickle")
def test_a_pickled_newer_solver_solves(path):
    """It solves, and solves again, with the options that it had and with those of the call."""
    solver, model = opened(path), pt.build_model(cases.legs())
    first, second = solver.solve(model).extra_info, solver.solve(model, verify="monolithic").extra_info
    assert (first.method, first.verified) == ("paper", "certificate")
    assert (second.method, second.verified, pyo.value(model.total_cost)) == ("paper", "monolithic", OPTIMUM)


@each("pickles*/model_*.pickle")
def test_a_pickled_model_is_solved_again(path):
    """A solved model takes a change to a parameter, and then has the changed problem's optimum."""
    model = opened(path)
    model.capacity["Basel"] = 30
    pyo.SolverFactory("verkhovskii").solve(model)
    changed = pt.solve(cases.legs().changed("capacity", hub="Basel", to=30))
    assert changed.objective != OPTIMUM
    assert pyo.value(model.total_cost) == pytest.approx(changed.objective)


@each("pickles/pyomo_results_*.pickle")
def test_pickled_pyomo_results_are_written(path):
    """Pyomo writes them out, with the solver's own fields."""
    text = io.StringIO()
    opened(path).write(ostream=text)
    assert f"Method: {expected(path)['method']}" in text.getvalue()


# Tables, beside those of tests/tables/version_1 and version_2


def saved_result(path):
    """A saved result's summary and tables, opened with ordinary tools."""
    if path.suffix == ".json":
        summary = json.loads(path.read_text(encoding="utf-8"))
        names = [name for name, value in summary.items() if isinstance(value, list)]
        tables = {name: pd.DataFrame(summary.pop(name)) for name in names}
        return summary, tables | ({} if len(tables["flows"]) else {"flows": pd.DataFrame({"quantity": []})})
    tables = pd.read_excel(path, sheet_name=None) if path.suffix else {f.stem: pd.read_csv(f) for f in path.iterdir()}
    return tables.pop("format").iloc[0].to_dict() | tables.pop("summary").iloc[0].to_dict(), tables


@each("tables/problem_*")
def test_stored_tables_are_read_whole(path):
    """Every label and number comes back without a new note, and gives the same optimum."""
    problem = read_quietly(path)
    assert problem.notes == expected(path).get("notes", [])
    assert_agrees(facts(problem), expected(path))
    assert_solves_to(expected(path)["optimum"], problem)


@each("tables/*result_*")
def test_a_saved_result_is_known_as_one(path, tmp_path):
    """A new result replaces it without ``overwrite``, and holds whatever it held under the same names."""
    target = (shutil.copytree if path.is_dir() else shutil.copy)(path, tmp_path / path.name)
    pt.write(pt.solve(wide_cases.season() if path.name.startswith("wide") else cases.legs()), target)
    (old, old_tables), (new, new_tables) = saved_result(path), saved_result(target)
    assert (old["status"], new["status"]) == (path.stem.partition("result_")[2], "optimal")
    assert old.keys() <= new.keys()
    old_tables.pop("overview", None)  # Its layout is free to change.
    assert all(set(table.columns) <= set(new_tables[name].columns) for name, table in old_tables.items())
