"""The state that a pickle holds of a problem or a result: plain data, with a version.

A state has only dicts, tuples, lists, numbers, strings and NumPy arrays, beside the user's own labels, cost functions
and Dask arrays. No array is copied. A network's arrays are stored under the keys of their columns, and a plan's under
the names that the features give them, so a new column or feature needs nothing here.

The keys below, and the integer codes in the arrays (legs, tables of lanes, statuses), are a stored format. To change
their meaning, raise ``VERSION`` and teach ``compat/former_states.py`` to upgrade the earlier state.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from pyomo_transship.control.monitor import Iteration
from pyomo_transship.forms.costs import Costs, DenseCosts, LazyCosts, LegCosts, ListedCosts, LoadedCosts, Routes
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import FourIndexSolution, Plan, Prices
from pyomo_transship.forms.labels import Labels
from pyomo_transship.model.changes.entries import Amount
from pyomo_transship.model.changes.stored_costs import ChangedLoader, FourIndexChange
from pyomo_transship.model.features import REGISTRY
from pyomo_transship.model.features.scenarios import ScenarioRow
from pyomo_transship.model.four_index_form import SiteCosts
from pyomo_transship.model.lazy_costs import DaskLoader, FunctionLoader
from pyomo_transship.model.network import LANE_DEFAULTS, PER_UNIT, NetworkModel, Nodes
from pyomo_transship.model.problem_model import ProblemModel
from pyomo_transship.model.solution import LaneArcs, NetworkPlan, NetworkSolution
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.errors import InputError

VERSION = 2

State = dict[str, Any]

_FOUR_INDEX_ARRAYS = ("supply", "capacity", "demand", "weight", "penalty", "direct")
_NETWORK_OUTCOME = (
    "status",
    "bound",
    "verified",
    "explanation",
    "objective",
    "prices",
    "duals",
    "in_conflict",
    "notes",
)


def problem_state(model: ProblemModel, attributes: State) -> State:
    """``attributes`` are any that the user has set on the problem."""
    network = model.network
    return {
        "version": VERSION,
        "labels": model.labels._asdict(),
        "four_index": _four_index_state(model.four_index) if network is None else None,
        "network": None if network is None else _network_state(network),
        "site_costs": None if model.site_costs is None else model.site_costs._asdict(),
        "notes": model.notes,
        "sites": None if model.sites is None else _frame_state(model.sites),
        "distances": None if model.distances is None else _frame_state(model.distances),
        "scenarios": tuple(map(tuple, model.scenario_rows)),
        "attributes": attributes,
    }


def problem_from_state(state: State) -> ProblemModel:
    _check_version(state, "problem")
    labels = Labels(**state["labels"])
    form = _network(state["network"], labels) if state["network"] else _four_index(state["four_index"], labels)
    return ProblemModel(
        form,
        labels,
        site_costs=None if state["site_costs"] is None else SiteCosts(**state["site_costs"]),
        notes=state["notes"],
        sites=None if state["sites"] is None else _frame(state["sites"]),
        distances=None if state["distances"] is None else _frame(state["distances"]),
        scenario_rows=tuple(ScenarioRow(*row) for row in state["scenarios"]),
    )


def result_state(
    solution: FourIndexSolution | NetworkSolution, history: Sequence[Iteration], attributes: State
) -> State:
    """``attributes`` are the result's public ones. They include its problem, unless it travels without."""
    return {
        "version": VERSION,
        "four_index": _four_index_solution_state(solution) if isinstance(solution, FourIndexSolution) else None,
        "network": _network_solution_state(solution) if isinstance(solution, NetworkSolution) else None,
        "history": [(row.stage, row.seconds, row.objective, row.bound, row.hub_prices) for row in history],
        "attributes": attributes,
    }


def result_from_state(state: State) -> tuple[FourIndexSolution | NetworkSolution, list[Iteration]]:
    _check_version(state, "result")
    solution = _network_solution(state["network"]) if state["network"] else _four_index_solution(state["four_index"])
    return solution, [Iteration(*row) for row in state["history"]]


def _check_version(state: State, kind: str) -> None:
    if state["version"] > VERSION:
        raise InputError(
            f"this {kind} was pickled by a later release, in version {state['version']} of the state, and this "
            f"release reads up to {VERSION}; upgrade the package"
        )


def _fields(item: object, *names: str) -> State:
    return {name: getattr(item, name) for name in names}


# The four-index LP


def _four_index_state(form: FourIndexLP) -> State:
    return _fields(form, *_FOUR_INDEX_ARRAYS) | {"costs": _costs_state(form.costs)}


def _four_index(state: State, labels: Labels) -> FourIndexLP:
    return FourIndexLP(costs=_costs(state["costs"], labels), **{name: state[name] for name in _FOUR_INDEX_ARRAYS})


def _costs_state(costs: Costs) -> State:
    if isinstance(costs, DenseCosts):
        return {"kind": "dense", "cost": costs.cost}
    if isinstance(costs, LegCosts):
        return {"kind": "legs", "inbound": costs.inbound, "outbound": costs.outbound}
    if isinstance(costs, ListedCosts):
        return {"kind": "listed", "routes": costs.listed._asdict()}
    assert isinstance(costs, LazyCosts)
    return {
        "kind": "lazy",
        "loader": _loader_state(costs.loader),
        "products": (costs.products.start, costs.products.stop),
        **_fields(costs, "size_per_product", "is_free"),
    }


def _costs(state: State, labels: Labels) -> Costs:
    match state["kind"]:
        case "dense":
            return DenseCosts(state["cost"])
        case "legs":
            return LegCosts(state["inbound"], state["outbound"])
        case "listed":
            return ListedCosts(Routes(**state["routes"]))
    return _lazy_costs(state, labels)


def _lazy_costs(state: State, labels: Labels) -> LazyCosts:
    loader = _loader(state["loader"], labels)
    return LazyCosts(loader, slice(*state["products"]), state["size_per_product"], state["is_free"])


def _loader_state(loader: Callable[[slice], LoadedCosts]) -> State:
    if isinstance(loader, FunctionLoader):
        return {"kind": "function", "function": loader.function}
    if isinstance(loader, DaskLoader):
        return {"kind": "dask", "array": loader.array}
    if not isinstance(loader, ChangedLoader):
        return {"kind": "other", "loader": loader}
    how, amount = loader.change.amount
    change = _fields(loader.change, "what", "where") | {"how": how, "amount": amount}
    return {"kind": "changed", "costs": _costs_state(loader.costs), **change}


def _loader(state: State, labels: Labels) -> Callable[[slice], LoadedCosts]:
    match state["kind"]:
        case "function":
            return FunctionLoader(state["function"], labels)
        case "dask":
            return DaskLoader(state["array"], labels)
        case "other":
            return state["loader"]
    change = FourIndexChange(state["what"], Amount(state["how"], state["amount"]), state["where"], labels)
    return ChangedLoader(_lazy_costs(state["costs"], labels), change)


def _four_index_solution_state(solution: FourIndexSolution) -> State:
    plan, prices, shortfall = solution.plan, solution.prices, solution.shortfall
    return {
        **_fields(solution, "status", "bound", "verified"),
        "plan": None if plan is None else _fields(plan, "quantity", "unmet") | {"routes": plan.routes._asdict()},
        "prices": None if prices is None else _fields(prices, "supply", "hub", "demand", "temperature"),
        "shortfall": None if shortfall is None else _four_index_solution_state(shortfall),
    }


def _four_index_solution(state: State) -> FourIndexSolution:
    plan, prices, shortfall = state["plan"], state["prices"], state["shortfall"]
    return FourIndexSolution(
        status=state["status"],
        bound=state["bound"],
        verified=state["verified"],
        plan=None if plan is None else Plan(Routes(**plan["routes"]), plan["quantity"], plan["unmet"]),
        prices=None if prices is None else Prices(**prices),
        shortfall=None if shortfall is None else _four_index_solution(shortfall),
    )


# The network model


def _network_state(network: NetworkModel) -> State:
    return {
        **_fields(network, "periods", "modes", "is_one_list"),
        "nodes": _fields(network.nodes, "names", "name", "role", "of"),
        "arrays": dict(network.arrays),
        "lanes": _frame_state(network.lanes),
        "rows": {table: _frame_state(frame) for table, frame in network.rows.items()},
    }


def _network(state: State, labels: Labels) -> NetworkModel:
    """A column that this release does not know would be dropped, so its pickle is refused."""
    known = {*REGISTRY.columns, *REGISTRY.layouts, *LANE_DEFAULTS}
    of_lanes = [name for name in state["lanes"]["columns"] if name not in known and not name.startswith(PER_UNIT)]
    for name in (*state["arrays"], *state["rows"], *(f"lanes.{name}" for name in of_lanes)):
        if name not in known:
            raise InputError(f"this problem was pickled by a later release, and has {name!r}; upgrade the package")
    return NetworkModel(
        REGISTRY,
        labels,
        Nodes(**state["nodes"]),
        _frame(state["lanes"]),
        periods=state["periods"],
        modes=state["modes"],
        arrays=state["arrays"],
        rows={table: _frame(frame) for table, frame in state["rows"].items()},
        is_one_list=state["is_one_list"],
    )


def _network_solution_state(solution: NetworkSolution) -> State:
    state = _fields(solution, *_NETWORK_OUTCOME)
    plan = solution.plan
    if plan is None:
        return state | {"plan": None}
    return state | {"plan": {"arcs": plan.arcs._asdict(), "quantity": plan.quantity, "arrays": plan.arrays}}


def _network_solution(state: State) -> NetworkSolution:
    plan = state["plan"]
    if plan is not None:
        plan = NetworkPlan(LaneArcs(**plan["arcs"]), plan["quantity"], plan["arrays"])
    return NetworkSolution(plan=plan, **{name: state[name] for name in _NETWORK_OUTCOME})


# Frames, whose index is always 0, 1, 2, ...


def _frame_state(frame: pd.DataFrame) -> State:
    """``texts`` names the columns that have pandas's own type for text, which an array of objects does not show."""
    texts = tuple(name for name, column in frame.items() if str(column.dtype) in ("str", "string"))
    return {"columns": {name: column.to_numpy() for name, column in frame.items()}, "texts": texts}


def _frame(state: State) -> pd.DataFrame:
    columns = {name: pd.Series(array, dtype=array.dtype, copy=False) for name, array in state["columns"].items()}
    for name in state["texts"]:
        columns[name] = columns[name].infer_objects()
    return pd.DataFrame(columns, copy=False)
