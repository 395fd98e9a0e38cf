"""The benchmark harness, on tiny problems and on made-up rows."""

import importlib
import pkgutil
import shutil
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import benchmarks
import pyomo_transship as pt
from benchmarks import cases, command, companies, design, matrices, minute, overview, race, sites, solvers, wide
from benchmarks.measure import measure
from benchmarks.records import COLUMNS, merge_rows, read_rows
from benchmarks.tables import COMPANIONS, IN_THE_OVERVIEW, fill_page, make_tables
from tests.reference import random_problem, reference_optimum

TINY = cases.generated("sizes", "routes", (3, 2, 3, 8))


def answer_of(solver, problem):
    with closing(solver.runs(problem)) as runs:
        run = next(runs)
        return run.read(run.solve())


def made_up(problem, solver, seconds, status="optimal", **more):
    size = {"group": "sizes", "variables": 10**6, "routes": 10**6, "formulation": "routes", "objective": 5.0}
    return {"problem": problem, "solver": solver, "seconds": seconds, "status": status, **size, **more}


@pytest.mark.parametrize("solver", solvers.peers("legs", 1), ids=lambda solver: f"{solver.name} {solver.formulation}")
def test_each_peer_finds_the_optimum(solver):
    """Every peer is given the problem that we solve."""
    if solver.name.startswith("OR-Tools"):
        pytest.importorskip("ortools.graph.python.min_cost_flow", exc_type=ImportError)
    problem = pt.generate("legs", 3, 1, 4, 9)
    answer = answer_of(solver, problem)
    assert (answer["status"], answer["objective"]) == ("optimal", pytest.approx(reference_optimum(problem)))


@pytest.mark.parametrize("formulation", ["routes", "legs"])
def test_the_matrix_has_every_option(formulation):
    """Weights, penalties, direct routes and missing legs reach the peers."""
    for seed in range(15):
        problem = random_problem(seed, "legs")
        answer = answer_of(solvers.highs_settings(formulation)[0], problem)
        if (optimum := reference_optimum(problem)) is not None:
            assert answer["objective"] == pytest.approx(optimum)


def test_the_overview_names_problems_of_the_full_set():
    """A renamed problem cannot drop off the page, and no two problems share a name."""
    names = [case.name for case in cases.all_cases(None)]
    assert set(overview.GENERATED["paper's"]) <= set(names) and len(set(names)) == len(names)
    assert overview.GENERATED["wider"] == [f"{name}-{'x'.join(map(str, size))}" for name, size in wide.SIZES.items()]


def test_derived_problems():
    """Expanding legs keeps the optimum, a cut hub raises it, and a sparse problem has its stated routes."""
    legs = partial(pt.generate, "legs", 3, 2, 3, 8)
    assert reference_optimum(cases.expanded(legs)) == pytest.approx(reference_optimum(legs()))
    assert reference_optimum(cases.hub_cut(TINY.build)) > reference_optimum(TINY.build())
    assert cases.sparse((4, 2, 5, 6))._model.four_index.costs.count_routes() == 2 * 6 * 10


def test_a_run_over_its_limit_is_a_time_out():
    """The process is ended, and the limit stands as the time."""
    answer = measure(cases.generated("sizes", "routes", (10, 5, 10, 200)), solvers.highs_settings("routes")[1], 0.0)
    assert (answer["status"], answer["seconds"], answer["variables"]) == ("time-out", 0.0, 100_000)


def test_a_failing_process_is_a_fault():
    """An exception in a solver's process comes back with its message."""
    case = replace(TINY, build=partial(pt.generate, "nonsense", 1, 1, 1, 1))
    (fault,) = race.faults(case, list(race.race(case)))
    assert "InputError: family is 'nonsense'" in fault


def test_later_peers_get_just_over_the_best_time(monkeypatch):
    """The likely winner goes first, and each better time tightens the limit."""
    times, limits = iter([0.1, 9.0, 2.0, 5.0, 1.0, 5.0, 5.0, 5.0]), []

    def pretend(case, solver, limit):
        limits.append((solver.name, limit))
        seconds = next(times)
        size = {"form": "routes", "products": 2, "variables": 200_000}
        return size | {"status": "optimal" if seconds < limit else "time-out", "seconds": min(seconds, limit)}

    monkeypatch.setattr(race, "measure", pretend)
    rows = list(race.race(replace(TINY, first_peer="HiGHS interior point")))
    assert limits[2][0] == "HiGHS interior point"
    assert [limit for _, limit in limits[2:7]] == pytest.approx([3, 2.2, 2.2, 1.1, 1.1])
    assert [row["solver"] for row in rows if row["status"] == "skipped"] == ["Pyomo highs"]


def test_disagreement_is_a_fault():
    """So is a known optimum missed by all; a peer's time-out is none."""
    rows = [made_up("p", "accelerated", 1), made_up("p", "HiGHS simplex", 3, "time-out", objective=np.nan)]
    assert race.faults(TINY, rows) == []
    assert len(race.faults(TINY, [*rows, made_up("p", "OR-Tools GLOP", 1, objective=5.001)])) == 1
    assert len(race.faults(replace(TINY, optimum=6), rows)) == 1


@pytest.mark.parametrize(
    ("seconds", "status", "expected"),
    [(30, "optimal", "300×"), (30, "time-out", "> 300×"), (0.05, "optimal", "**0.5×**")],
)
def test_a_speedup_is_against_the_fastest_highs(seconds, status, expected, tmp_path):
    """A time-out gives a lower limit, and a loss stands out."""
    name = "routes-20x10x20x250"
    rows = [made_up(name, "accelerated", 0.1), made_up(name, "HiGHS simplex", 33, "time-out")]
    rows = pd.DataFrame([*rows, made_up(name, "HiGHS interior point", seconds, status)], columns=COLUMNS)
    assert f"| {expected} | interior point" in make_tables(rows, tmp_path)["overview"]


def test_rows_are_merged_by_problem(tmp_path):
    """Running a problem again replaces all of its rows, in their place, and no others."""
    path = tmp_path / "results.csv"
    merge_rows(path, [made_up("a", "accelerated", 1), made_up("a", "paper", 2)])
    merge_rows(path, [made_up("b", "accelerated", 3)])
    merge_rows(path, [made_up("a", "accelerated", 4)])
    assert read_rows(path)[["problem", "seconds"]].values.tolist() == [["a", 4], ["b", 3]]


def test_only_marked_text_is_rewritten():
    """Filling twice changes nothing more, and a marker without a table keeps what it has."""
    page = "one\n<!-- a -->\nold\n<!-- /a -->\ntwo\n<!-- b -->\nkept\n<!-- /b -->\n"
    filled = fill_page(page, {"a": r"new \1"})
    assert filled == page.replace("old", "\nnew \\1\n") == fill_page(filled, {"a": r"new \1"})


def test_the_command_writes_results_tables_and_charts(tmp_path, monkeypatch):
    """One real problem goes through every solver; the docs then get each table without another run."""
    out, docs = tmp_path / "out", tmp_path / "docs"
    assert command.main(["--only", "^routes-5x2x4x25$", "--out", str(out)]) == 0
    rows = read_rows(out / "results.csv")
    solved = rows[rows.status == "optimal"]
    assert {"accelerated", "paper", "HiGHS simplex, no presolve"} <= set(solved.solver)
    assert solved.objective.tolist() == pytest.approx(
        [reference_optimum(pt.generate("routes", 5, 2, 4, 25))] * len(solved)
    )

    for name in set(COMPANIONS) - set(IN_THE_OVERVIEW):
        (out / f"{name}.csv").write_text(f"case,our_seconds\n{name},0.12345\n")
    (out / "fallback.csv").write_text("model,variables,seconds,highs_seconds,ratio\npds-20,9,0.12345,1,0.12345\n")
    docs.mkdir()
    shutil.copy(command.ROOT / "docs" / "benchmarks.md", docs)
    monkeypatch.setattr(command, "ROOT", tmp_path)
    assert command.main(["--no-run", "--docs", "--out", str(out)]) == 0
    page = (docs / "benchmarks.md").read_text(encoding="utf-8")
    assert all(table in page for table in make_tables(rows, out).values())
    assert "| reading | 0.123 |" in page and "| wider, public | pds-20 | 9 | 0.123 | 1 | 8.1× |" in page
    assert "routes-5x2x4x25" in (docs / "img" / "speedup.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--only", "nothing"], "no problem's name matches"),
        (["--only", "("], "not a regular expression"),
        (["--data", "absent"], "absent has no japan"),
        (["--no-run"], "holds no results"),
    ],
)
def test_bad_arguments_are_refused(arguments, message, tmp_path, capsys):
    """Each is named before anything runs."""
    with pytest.raises(SystemExit):
        command.main([*arguments, "--out", str(tmp_path)])
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("is_strong", [False, True])
def test_both_formulations_of_a_design_are_the_generated_problem(is_strong):
    problem = pt.generate("design", 3, 2, 6, 15)
    run = matrices.highs(sites.generated(problem).program(is_strong), 60.0)
    assert run.is_finished and run.objective == pytest.approx(pt.solve(problem, gap=0).objective, rel=1e-4)


@pytest.mark.parametrize("module", [wide, design], ids=["wide", "design"])
def test_a_benchmark_on_matrices_writes_its_table(module, tmp_path, monkeypatch):
    monkeypatch.setattr(module, "QUICK_SIZE", (2, 2, 4, 8))
    assert module.main(["--quick", "--out", str(tmp_path)]) == 0
    (table,) = map(pd.read_csv, tmp_path.glob("*.csv"))
    assert table.highs_finished.all() and (table[["seconds", "highs_seconds"]] > 0).all(axis=None)


@pytest.mark.slow
def test_the_benchmark_of_companies_writes_its_table(tmp_path):
    assert companies.main(["--quick", "--out", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "companies.csv")
    assert [name.partition("-")[0] for name in table.problem] == list(companies.SIZES) and table.highs_finished.all()


def test_every_benchmark_can_be_imported():
    names = [module.name for module in pkgutil.iter_modules(benchmarks.__path__, "benchmarks.")]
    assert "benchmarks.cluster" in names
    assert [importlib.import_module(name).__name__ for name in names] == names


def test_the_benchmark_has_whole_units_and_single_sourcing():
    whole, single = minute.whole_units((2, 3, 4, 5)), minute.single_sourcing((2, 3, 4, 5), 2.0)
    assert (len(whole.integers), len(single.integers)) == (3 * 4 * (2 + 5), 4 * 5)
