"""What a user can see of an object through public names, as plain data. Wording, which may change, is left out."""

import json
import pickle
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.opt import SolverResults
from pyomo.repn import generate_standard_repn
from pyomo.version import version_info

import pyomo_transship as pt

FOR_THIS_PYOMO = "pickles_pyomo_{}.{}".format(*version_info)
"""The folder of pickles that hold a model, which no other release of Pyomo can open."""

ARRAYS = ("supply", "capacity", "demand", "weight", "penalty", "cost", "inbound", "outbound", "direct")
LABELS = ("plants", "products", "hubs", "customers")
SCALARS = ("status", "objective", "bound", "gap", "method", "verified", "stopped_by", "block_iterations", "seconds")
TABLES = ("flows", "hubs", "supply", "demand", "history", "price_history")
LATER_TABLES = ("lanes", "costs", "cost_to_serve", "sites", "stock", "limits")


def facts(item):
    """As they come back from JSON."""
    return json.loads(json.dumps(_facts(item), default=lambda array: np.asarray(array).tolist()))


def _facts(item):
    if isinstance(item, pt.Problem):
        return _of_problem(item)
    if isinstance(item, pt.Result):
        tables = {name: _of_table(getattr(item, name)) for name in tables_of(item)}
        return _attributes(item, *SCALARS) | tables | {"problem": _of_problem(item.problem)}
    if isinstance(item, pt.Scenarios):
        return {"comparison": _of_table(item.comparison)} | {name: _facts(entry) for name, entry in item.items()}
    if isinstance(item, pt.Unsolved):
        return _attributes(item, "status", "objective", "bound") | {"error": item.error and _facts(item.error)}
    if isinstance(item, pt.Recognition):
        roles = {role: [constraint.name for constraint in found] for role, found in item.constraints.items()}
        integers = {role: [one.name for one in found] for role, found in getattr(item, "variables", {}).items()}
        fields = _attributes(item, "obstacle", "form", "shape", "blocks", "drawback")
        return fields | {"truth": bool(item), "constraints": roles, "variables": integers}
    if isinstance(item, pt.paper.Step):
        return {"fields": list(item)} | _attributes(item, "objective", "reduced_cost")
    if isinstance(item, Exception):
        return {"class": type(item).__name__, "message": str(item)}
    if isinstance(item, pyo.ConcreteModel):
        values = {variable.name: variable.value for variable in item.component_data_objects(pyo.Var)}
        duals = {constraint.name: dual for constraint, dual in item.dual.items()}
        return {"values": values, "duals": duals, "total_cost": pyo.value(item.total_cost)}
    if isinstance(item, SolverResults):
        fields = _attributes(item.solver, "method", "block_iterations", "verified", "explanation")
        bounds = _attributes(item.problem, "lower_bound", "upper_bound")
        return fields | bounds | {"termination_condition": str(item.solver.termination_condition)}
    return {"name": item.name, "available": bool(item.available())}  # a solver


def tables_of(result):
    """The names of the tables that a result has in the running release."""
    return [name for name in (*TABLES, *LATER_TABLES) if hasattr(type(result), name)]


def _attributes(item, *names):
    """Those that the running release has. A test misses any that a stored release had."""
    return {name: getattr(item, name) for name in names if hasattr(item, name)}


def _of_table(table):
    return {"columns": list(table.columns), "rows": table.to_numpy(dtype=object).tolist()}


def _of_problem(problem):
    """Listed and lazy costs have no attribute, so every lane's cost is taken from the problem's model."""
    terms = generate_standard_repn((model := pt.build_model(problem)).total_cost.expr)
    return _attributes(problem, "shape", *LABELS, *ARRAYS, "periods", "fixed_cost", "plant_fixed_cost", "notes") | {
        "cost_type": None if problem.cost is None else problem.cost.dtype.name,
        "sites": None if problem.sites is None else _of_table(problem.sites),
        "lanes": sorted(zip((lane.name for lane in terms.linear_vars), terms.linear_coefs, strict=True)),
        "variables": model.nvariables(),
        "scenarios": list(getattr(problem, "scenarios", ())),
        "tables": _written_tables(problem) if getattr(problem, "scenarios", None) else {},
    }


def _written_tables(problem):
    """Most columns of the wider tables have no attribute. The cases that use them all have scenarios."""
    with tempfile.TemporaryDirectory() as folder:
        pt.write(problem, folder)
        return {file.stem: pd.read_csv(file).to_dict("list") for file in sorted(Path(folder).glob("*.csv"))}


def names_in(path):
    """Each ``module:name`` of the package that a pickle looks up when it is opened."""
    names = set()

    class Listening(pickle.Unpickler):
        def find_class(self, module, name):
            if module.partition(".")[0] == "pyomo_transship":
                names.add(f"{module}:{name}")
            return super().find_class(module, name)

    with path.open("rb") as file:
        Listening(file).load()
    return names
