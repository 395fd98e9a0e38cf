"""A problem as the tables that are stored. Names become text, and NaN stands for an empty cell."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from pyomo_transship.forms.costs import count_finite
from pyomo_transship.model.problem_model import ProblemModel
from pyomo_transship.model.validation import AXES as ARRAY_AXES
from pyomo_transship.support.arrays import NO_HUB, Floats, Ints, emptied
from pyomo_transship.support.errors import InputError, warn_caller
from pyomo_transship.support.memory import require_memory
from pyomo_transship.support.text import plain
from pyomo_transship.tables.formats.sheet import name_key, name_text
from pyomo_transship.tables.schema import AXES, SCHEMAS

_BYTES_PER_ROW = 150
"""The memory that a row takes on its way from the arrays to a file."""

Names = Mapping[str, list[str]]
"""The labels of each axis, as text."""


def count_rows(model: ProblemModel) -> dict[str, int]:
    """Count the rows of the long tables of format version 1 without making them. Others are checked later."""
    if model.format_version > 1:
        return {}
    m, n, _, s = model.shape
    arrays = model.cost_arrays
    rows = {"supply": m * n, "demand": n * s, "direct": count_finite(arrays["direct"]) if "direct" in arrays else 0}
    if "inbound" not in arrays:
        return rows | {"routes": model.four_index.costs.count_routes()}
    outbound = arrays["outbound"].swapaxes(0, 1)
    return rows | {"inbound": count_finite(arrays["inbound"]), "outbound": count_finite(outbound)}


def problem_frames(model: ProblemModel) -> dict[str, pd.DataFrame]:
    """Return a problem's tables. Supply and demand list their zeros too, which keeps each name and its position."""
    if model.format_version > 1:
        return _later_frames(model)
    rows = sum(count_rows(model).values())
    require_memory(
        _BYTES_PER_ROW * rows, f"Writing {rows:,} rows", "Keep the costs as legs, or save the arrays with numpy.save."
    )
    names = {axis: _texts(axis, labels) for axis, labels in model.labels._asdict().items()}
    form = model.four_index
    penalty = {"penalty": form.penalty.T} if (form.penalty < np.inf).any() else {}
    frames = {
        "supply": _full_frame("supply", names, quantity=form.supply),
        "hubs": _full_frame("hubs", names, capacity=form.capacity),
        "demand": _full_frame("demand", names, quantity=form.demand.T, **penalty),
        **_lane_frames(model, names),
    }
    if not names["hub"] and "direct" in frames and "routes" in frames:
        del frames["hubs"], frames["routes"]
    if (form.weight != 1).any():
        frames["products"] = _full_frame("products", names, weight=form.weight)
    if (sites := model.sites) is not None:
        frames["sites"] = _site_frame(sites)
    return frames


def _later_frames(model: ProblemModel) -> dict[str, pd.DataFrame]:
    tables = model.tables()
    sites = dict.fromkeys([*model.labels.plant, *model.labels.hub, *model.labels.customer])
    for axis, labels in (("site", list(sites)), ("product", model.labels.product), ("period", model.periods)):
        _texts(axis, labels)
    frames = {
        name: pd.DataFrame({header: _as_stored(column) for header, column in tables[name].items()})
        for name in SCHEMAS
        if name in tables
    }
    return frames | ({"sites": _site_frame(tables["sites"])} if "sites" in tables else {})


def _as_stored(column: pd.Series) -> pd.Series:
    if column.dtype.kind == "f":
        return column
    codes, labels = pd.factorize(column)
    texts = _texts(str(column.name), labels.tolist())
    return pd.Series(np.array([*texts, None], dtype=object)[codes], column.index, dtype=object)


def _lane_frames(model: ProblemModel, names: Names) -> dict[str, pd.DataFrame]:
    """Return the tables of the lanes that exist. Legs are not joined into routes."""
    form = model.four_index.loaded()
    frames = {}
    if "inbound" in model.cost_arrays:
        for table in ("inbound", "outbound"):
            costs = model.cost_arrays[table]
            at = np.nonzero(costs < np.inf)
            frames[table] = _frame(table, names, dict(zip(ARRAY_AXES[table], at, strict=True)), cost=costs[at])
        direct = form.direct_routes()
    else:
        routes = form.routes()
        direct, routes = routes.select(routes.hub == NO_HUB), routes.select(routes.hub != NO_HUB)
        frames["routes"] = _frame("routes", names, routes._asdict(), cost=routes.cost)
    if len(direct.cost):
        frames["direct"] = _frame("direct", names, direct._asdict(), cost=direct.cost)
    return frames


def _axes(table: str) -> list[str]:
    return [name for name in SCHEMAS[table].names if name in AXES]


def _full_frame(table: str, names: Names, **numbers: Floats) -> pd.DataFrame:
    """Return a row for every combination of a table's names. The arrays' axes are in the order of its columns."""
    axes = _axes(table)
    grid = np.indices([len(names[axis]) for axis in axes])
    return _frame(table, names, {axis: at.ravel() for axis, at in zip(axes, grid, strict=True)}, **numbers)


def _frame(table: str, names: Names, at: Mapping[str, Ints], **numbers: Floats) -> pd.DataFrame:
    """Return a table, given in ``at`` the position of each row along each axis."""
    named = {axis: pd.Categorical.from_codes(at[axis], names[axis]) for axis in _axes(table)}
    return pd.DataFrame(named | {name: emptied(values.ravel()) for name, values in numbers.items()})


def _texts(axis: str, labels: Sequence[Hashable]) -> list[str]:
    """Return the labels as they will be read back. Two that would become one are refused."""
    seen: dict[str, Hashable] = {}
    for label in labels:
        key = name_key(label)
        if not key or key in seen or "\0" in key:
            misreading = "a zero byte" if key else "an empty cell"
            clash = f"the same name as {seen[key]!r}" if key in seen else misreading
            raise InputError(f"the {axis} {label!r} cannot be stored: in a table it would be {clash}; rename it")
        seen[key] = label
    if loose := [label for label in labels if isinstance(label, str) and (label != label.strip() or "\r" in label)]:
        warn_caller(f"the {axis} {loose[0]!r} will be read back without padding or carriage returns", UserWarning)
    return [name_text(label) for label in labels]


def _site_frame(sites: pd.DataFrame) -> pd.DataFrame:
    sites = sites.assign(name=[name_text(name) for name in sites["name"]])
    keys = sites.assign(name=[name_key(name) for name in sites["name"]]).drop_duplicates()
    is_wrong = keys["name"].duplicated() | (keys["name"] == "") | np.isinf(keys["lat"]) | np.isinf(keys["lon"])
    if is_wrong.any():
        name = keys["name"][is_wrong].iloc[0]
        raise InputError(f"the site {name!r} cannot be stored: a site needs a name and one pair of finite coordinates")
    return sites


def notes_frame(notes: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame({"note": pd.Series([plain(note) for note in notes], dtype=object)})
