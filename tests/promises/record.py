"""Store what a user of a release could have stored, in ``stored/RELEASE``. What is there is never made again.

Copy this folder into ``tests`` of a checkout of the release, and install that checkout with the lowest versions that
its ``pyproject.toml`` allows, since newer libraries open older pickles and not the reverse. Then run there:

    python -m tests.promises.record RELEASE

``stored/0.1.0`` was made on Python 3.11 with NumPy 2.0.0, pandas 2.2.2, Pyomo 6.10.1, Dask 2024.8.0 and openpyxl 3.1.2.
``stored/017f20c`` is named after its commit, since that release calls itself 0.1.0 too. It was made on Python 3.11 with
NumPy 2.0.0, SciPy 1.13.1, pandas 2.2.2, Pyomo 6.10.1 and openpyxl 3.1.5.

A model's pickle opens only in the Pyomo that made it. Run the script again with each later Pyomo, and it adds a
folder of models for that one.

Two things are left out. Results of Pyomo's newer interface could not be pickled, and later releases of Dask cannot
compute an older array that has more steps than ``from_array``.
"""

import copyreg
import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory as NewerFactory

import pyomo_transship as pt
from tests.promises import cases, wide_cases
from tests.promises.facts import FOR_THIS_PYOMO, facts, names_in, tables_of

STORED = Path(__file__).parent / "stored"


def without_hubs():
    direct = cases.COST.min(axis=2)
    return pt.Problem(cases.LIMITS[0], [], cases.LIMITS[2], np.empty((2, 2, 0, 3)), direct=direct)


def with_changes(problem):
    cheaper = problem.changed("cost", product="nuts", times=0.5).changed("cost", hub="Ulm", plus=1.25)
    return cheaper.changed("demand", customer="Kiel", plus=2).changed("penalty", to=30).changed(close="Basel")


def problems():
    import dask.array as da  # Only the first release's record needs it.

    by_dask = cases.dense(da.from_array(cases.COST, chunks=(2, 1, 2, 3)))
    forms = {"dense": cases.dense(), "legs": cases.legs(), "listed": cases.listed()}
    forms |= {"function": cases.by_function(), "dask": by_dask}
    return {
        **forms,
        **{f"{name}_changed": with_changes(problem) for name, problem in forms.items()},
        "float32": cases.dense(cases.COST.astype(np.float32)),
        "plain": pt.Problem(*cases.LIMITS, cases.COST),
        "odd_labels": pt.Problem(*cases.LIMITS, cases.COST, plants=[("FR", 1), ("DE", 2)], hubs=[7, "seven"]),
        "without_hubs": without_hubs(),
        "generated": pt.generate("routes", 2, 2, 2, 3),
        "from_folder": pt.read(STORED / "0.1.0" / "tables" / "problem_dense"),
        "from_workbook": pt.read(STORED / "0.1.0" / "tables" / "problem_listed.xlsx"),
    }


def results():
    return {
        "optimal": pt.solve(cases.legs()),
        "paper": pt.solve(cases.dense(), method="paper", verify="certificate"),
        "monolithic": pt.solve(cases.listed(), method="monolithic"),
        "lazy": pt.solve(cases.by_function()),
        "infeasible": pt.solve(cases.infeasible()),
        "stopped_by_gap": pt.solve(cases.legs(), method="paper", gap=0.5),
        "stopped_by_time": pt.solve(cases.legs(), time_limit=0),
    }


def touched(result):
    """With everything that it computes on demand, and then keeps."""
    for name in (*tables_of(result), "explanation"):
        getattr(result, name)
    return result


def scenarios():
    faulty = cases.by_function(cases.COST[:1])
    found = pt.solve_many({"today": cases.legs(), "short": cases.infeasible(), "faulty": faulty})
    found["late"] = pt.Unsolved("cancelled")
    return found


def of_plugin():
    classic, newer = pyo.SolverFactory("verkhovskii"), NewerFactory("verkhovskii")
    classic.options["method"] = newer.config.method = "paper"
    classic.options["verify"] = newer.config.verify = "certificate"
    newer.solve(pt.build_model(cases.legs()))
    curved = pt.build_model(cases.legs())
    curved.total_cost.expr += curved.unmet["bolts", "Bari"] ** 2
    with warnings.catch_warnings(action="ignore", category=pt.FallbackWarning):
        fallback = classic.solve(curved)
    return {
        "pyomo_results_optimal": classic.solve(pt.build_model(cases.legs())),
        "pyomo_results_unloaded": classic.solve(pt.build_model(cases.legs()), load_solutions=False),
        "pyomo_results_infeasible": classic.solve(pt.build_model(cases.infeasible()), load_solutions=False),
        "pyomo_results_fallback": fallback,
        "solver_classic": classic,
        "solver_newer": newer,
        "recognition_refused": pt.recognize(curved),
    }


def with_models():
    routes, legs = pt.build_model(cases.legs()), pt.build_model(cases.legs(), "legs")
    for model, factory in ((routes, pyo.SolverFactory), (legs, NewerFactory)):
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        factory("verkhovskii").solve(model)
    return {"model_routes": routes, "model_legs": legs, "recognition_found": pt.recognize(legs)}


def to_pickle():
    errors = (pt.InputError, pt.StructureError, pt.SolveError, pt.VerificationError, pt.FallbackWarning)
    return {
        **{f"problem_{name}": problem for name, problem in problems().items()},
        **{f"result_{name}": result for name, result in results().items()},
        **{f"result_{name}_touched": touched(result) for name, result in results().items()},
        **{f"error_{error.__name__}": error("what went wrong") for error in errors},
        "scenarios": scenarios(),
        "step": pt.paper.steps(cases.legs())[-1],
        **of_plugin(),
    }


def to_write():
    """What ``tests/tables/version_1`` lacks: costs per route, no hubs, and results that are not optimal."""
    solved = results()
    return {
        "problem_dense": cases.dense(),
        "problem_listed": cases.listed(),
        "problem_without_hubs": without_hubs(),
        "result_infeasible": solved["infeasible"],
        "result_stopped": solved["stopped_by_gap"],
    }


def wide_problems():
    changed = wide_cases.design().changed("cost", mode="rail", times=0.5).changed("maximum", limit="carbon", to=160)
    return {
        "season": wide_cases.season(),
        "design": wide_cases.design(),
        "design_changed": changed.changed("demand", product="tea", period="summer", plus=-1).changed(open="Oak"),
        "design_on_routes": wide_cases.design_on_routes(),
        "scenario": wide_cases.season().scenarios["growth"],
        "site_costs": wide_cases.site_costs(),
        "site_costs_on_routes": wide_cases.site_costs_on_routes(),
        "generated": pt.generate("echelons", 1, 1, 4, 2),
    }


def wide_results():
    return {
        "season": pt.solve(wide_cases.season()),
        "design": pt.solve(wide_cases.design()),
        "design_on_routes": pt.solve(wide_cases.design_on_routes(), method="monolithic"),
        "site_costs": pt.solve(wide_cases.site_costs()),
        "infeasible": pt.solve(wide_cases.infeasible_season()),
        "infeasible_design": pt.solve(wide_cases.infeasible_design()),
        "stopped": pt.solve(wide_cases.season(), time_limit=0),
        "stopped_design": pt.solve(wide_cases.design(), time_limit=0),
    }


def to_pickle_with_wide():
    """A sample of the paper's problems and results, whose fields have changed, and all that is new."""
    papers = {"legs": cases.legs(), "listed": cases.listed(), "function_changed": with_changes(cases.by_function())}
    solved = results()
    design = wide_cases.design()
    solver = pyo.SolverFactory("verkhovskii")
    solver.options["fallback"] = False
    design_results = solver.solve(pt.build_model(design))
    solver.solve(pt.build_model(wide_cases.season()))
    wide_touched = {name: touched(result) for name, result in wide_results().items() if "stopped" not in name}
    return {
        **{f"problem_{name}": problem for name, problem in papers.items()},
        **{f"result_{name}": solved[name] for name in ("optimal", "infeasible", "stopped_by_gap")},
        "result_paper_touched": touched(solved["paper"]),
        **{f"error_{error.__name__}": error("what went wrong") for error in (pt.FallbackWarning, pt.OptionWarning)},
        **of_plugin(),
        **{f"wide_problem_{name}": problem for name, problem in wide_problems().items()},
        **{f"wide_result_{name}": result for name, result in wide_results().items()},
        **{f"wide_result_{name}_touched": wide_touched[name] for name in ("season", "design", "infeasible")},
        "scenarios": scenarios(),
        "wide_scenarios": pt.solve_many({name: design.scenarios[name] for name in ("roomy", "lean")}),
        "wide_solver": solver,
        "pyomo_results_design": design_results,
    }


def with_wide_models():
    network = pt.build_model(cases.legs(), "legs")
    network.inbound["Lyon", "bolts", "Basel"].setub(5)
    return {
        "recognition_network": pt.recognize(network),
        "recognition_design": pt.recognize(pt.build_model(wide_cases.design_on_routes())),
    }


def to_write_wide():
    """What ``tests/tables/version_2`` lacks: routes, costs at sites, and results without a plan."""
    solved = wide_results()
    return {
        "problem_design_on_routes": wide_cases.design_on_routes(),
        "problem_site_costs": wide_cases.site_costs(),
        "wide_result_infeasible": solved["infeasible"],
    }


RELEASES = {
    "0.1.0": (to_write, to_pickle, with_models),
    "017f20c": (to_write_wide, to_pickle_with_wide, with_wide_models),
}
"""For each release, what makes its tables, its pickles, and its pickles that hold a Pyomo model."""


def expectations(item):
    """The facts, and the optima that solving the problem and its scenarios again must give."""
    problem = item.problem if isinstance(item, pt.Result) else item
    if not isinstance(problem, pt.Problem):
        return facts(item)
    changed = getattr(problem, "scenarios", {})
    optima = {name: pt.solve(scenario, gap=0).objective for name, scenario in changed.items()}
    return facts(item) | {"optimum": pt.solve(problem, gap=0).objective, "optima": optima}


def save_expectations(item, path):
    """JSON, with a line for each fact."""
    lines = [f" {json.dumps(key)}: {json.dumps(fact, ensure_ascii=False)}" for key, fact in expectations(item).items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def save_tables(items, folder):
    folder.mkdir(parents=True)
    for name, item in items.items():
        is_problem = isinstance(item, pt.Problem)
        for suffix in ("", ".xlsx") if is_problem else ("", ".xlsx", ".json"):
            pt.write(item, folder / f"{name}{suffix}")
        if is_problem:
            save_expectations(pt.read(folder / name), folder / f"{name}.expected.json")


def pickle_errors_plainly():
    """Importing Dask makes exceptions pickle through tblib, with tracebacks that hold this machine's paths."""
    for kind in [kind for kind in copyreg.dispatch_table if issubclass(kind, BaseException)]:
        del copyreg.dispatch_table[kind]


def save_pickles(items, folder):
    pickle_errors_plainly()
    folder.mkdir()
    for name, item in items.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(item))  # before looking at it fills its caches
        save_expectations(item, folder / f"{name}.expected.json")


def main(release):
    folder = STORED / release
    make_tables, make_pickles, make_models = RELEASES[release]
    if not folder.exists():
        save_tables(make_tables(), folder / "tables")
        save_pickles(make_pickles(), folder / "pickles")
        names = set().union(*map(names_in, folder.glob("pickles/*.pickle")))
        (folder / "names.txt").write_text("".join(f"{name}\n" for name in sorted(names)), encoding="utf-8")
    save_pickles(make_models(), folder / FOR_THIS_PYOMO)


if __name__ == "__main__":
    main(sys.argv[1])
