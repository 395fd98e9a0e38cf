"""A problem or a result as the tables that are stored. Names become text, and NaN stands for an empty cell."""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyomo_transship.core.arrays import NO_HUB, Floats, Ints
from pyomo_transship.core.costs import LegCosts, count_finite
from pyomo_transship.core.errors import InputError
from pyomo_transship.core.memory import require_memory
from pyomo_transship.core.problem import Problem
from pyomo_transship.core.result import Result
from pyomo_transship.core.validation import AXES as ARRAY_AXES
from pyomo_transship.tables.schema import AXES, SCHEMAS
from pyomo_transship.tables.sheet import name_key, name_text

RESULT_TABLES = ("flows", "hubs", "supply", "demand", "history")
_SUMMARY = ("status", "objective", "bound", "gap", "method", "verified", "stopped_by", "block_iterations", "seconds")
_BYTES_PER_ROW = 150
"""The memory that a row takes on its way from the arrays to a file."""


def count_rows(problem: Problem) -> dict[str, int]:
    """The lengths of a problem's long tables, found without making them."""
    network, (m, n, _, s) = problem._network, problem.shape
    costs = network.costs
    rows = {"supply": m * n, "demand": n * s, "direct": 0 if network.direct is None else count_finite(network.direct)}
    if isinstance(costs, LegCosts):
        return rows | {"inbound": count_finite(costs.inbound), "outbound": count_finite(costs.outbound.swapaxes(0, 1))}
    return rows | {"routes": costs.count_routes()}


def problem_frames(problem: Problem) -> dict[str, pd.DataFrame]:
    """Supply and demand are listed in full, zeros too, which keeps every name and its position."""
    rows = sum(count_rows(problem).values())
    require_memory(
        _BYTES_PER_ROW * rows, f"Writing {rows:,} rows", "Keep the costs as legs, or save the arrays with numpy.save."
    )
    network = problem._network.loaded()
    names = {axis: _texts(axis, labels) for axis, labels in problem._labels._asdict().items()}

    def frame(table: str, at: dict[str, Ints], **numbers: Floats) -> pd.DataFrame:
        named = {axis: pd.Categorical.from_codes(at[axis], names[axis]) for axis in SCHEMAS[table].names}
        return pd.DataFrame(named | {name: _emptied(values.ravel()) for name, values in numbers.items()})

    def every(*axes: str) -> dict[str, Ints]:
        return dict(zip(axes, (i.ravel() for i in np.indices([len(names[axis]) for axis in axes])), strict=True))

    penalty = {"penalty": network.penalty.T} if (network.penalty < np.inf).any() else {}
    frames = {
        "supply": frame("supply", every("plant", "product"), quantity=network.supply),
        "hubs": frame("hubs", every("hub"), capacity=network.capacity),
        "demand": frame("demand", every("customer", "product"), quantity=network.demand.T, **penalty),
    }
    if isinstance(network.costs, LegCosts):
        for table, costs in (("inbound", network.costs.inbound), ("outbound", network.costs.outbound)):
            at = np.nonzero(costs < np.inf)
            frames[table] = frame(table, dict(zip(ARRAY_AXES[table], at, strict=True)), cost=costs[at])
        direct = network.direct_routes()
    else:
        routes = network.routes()
        direct, routes = routes.select(routes.hub == NO_HUB), routes.select(routes.hub != NO_HUB)
        frames["routes"] = frame("routes", routes._asdict(), cost=routes.cost)
    if len(direct.cost):
        frames["direct"] = frame("direct", direct._asdict(), cost=direct.cost)
        if not names["hub"] and "routes" in frames:
            del frames["hubs"], frames["routes"]
    if (network.weight != 1).any():
        frames["products"] = frame("products", every("product"), weight=network.weight)
    if (sites := problem.sites) is not None:
        frames["sites"] = _site_frame(sites)
    return frames


def _texts(axis: str, labels: Sequence[Hashable]) -> list[str]:
    """The labels as they will be read back. Two that would become one are refused."""
    seen: dict[str, Hashable] = {}
    for label in labels:
        key = name_key(label)
        if not key or key in seen or "\0" in key:
            clash = f"the same name as {seen[key]!r}" if key in seen else "a zero byte" if key else "an empty cell"
            raise InputError(f"the {axis} {label!r} cannot be stored: in a table it would be {clash}; rename it")
        seen[key] = label
    if loose := [label for label in labels if isinstance(label, str) and (label != label.strip() or "\r" in label)]:
        warnings.warn(f"the {axis} {loose[0]!r} will be read back without padding or carriage returns", stacklevel=5)
    return [name_text(label) for label in labels]


def _site_frame(sites: pd.DataFrame) -> pd.DataFrame:
    sites = sites.assign(name=[name_text(name) for name in sites["name"]])
    keys = sites.assign(name=[name_key(name) for name in sites["name"]]).drop_duplicates()
    is_wrong = keys["name"].duplicated() | (keys["name"] == "") | np.isinf(keys["lat"]) | np.isinf(keys["lon"])
    for name in keys["name"][is_wrong]:
        raise InputError(f"the site {name!r} cannot be stored: a site needs a name and one pair of finite coordinates")
    return sites


def _emptied(numbers: Floats) -> Floats:
    return np.where(np.isinf(numbers), np.nan, numbers)


def result_summary(result: Result) -> dict[str, Any]:
    """The result's single values, with None for what is unknown or infinite."""
    return {name: _plain(getattr(result, name)) for name in (*_SUMMARY, "explanation")}


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def result_frames(result: Result) -> dict[str, pd.DataFrame]:
    frames = {"summary": pd.DataFrame([result_summary(result)], dtype=object)}
    for table in RESULT_TABLES:
        columns = {}
        for name, column in getattr(result, table).items():
            if name in (*AXES, "stage"):
                columns[name] = pd.Series([None if x is None else str(x) for x in column.tolist()], dtype=object)
            else:
                columns[name] = _emptied(column.to_numpy(dtype=float))
        frames[table] = pd.DataFrame(columns)
    return frames


def result_records(result: Result) -> dict[str, Any]:
    """The summary's values and a list of rows per table, ready for strict JSON."""
    frames = result_frames(result)
    return result_summary(result) | {
        table: [{name: _plain(value) for name, value in row.items()} for row in frames[table].to_dict("records")]
        for table in RESULT_TABLES
    }
