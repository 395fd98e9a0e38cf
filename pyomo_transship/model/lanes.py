"""The tables of lanes, as one frame."""

from __future__ import annotations

import numpy as np

from pyomo_transship.model.distances import Globe
from pyomo_transship.model.network import (
    DIRECT,
    EMPTY,
    LANE_TABLES,
    PER_UNIT,
    ROUTE,
    Nodes,
    combined,
    lane_frame,
)
from pyomo_transship.model.rates import Axes, rated_lanes
from pyomo_transship.model.source import Source, first_repeat
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.text import counted

ENDS = {
    "inbound": ("plant", "hub"),
    "lanes": ("from", "to"),
    "outbound": ("hub", "customer"),
    "direct": ("plant", "customer"),
    "routes": ("plant", "customer"),
}
_OWN_COLUMNS = {"from", "to", "plant", "hub", "customer", "product", "period", "mode"}
_OWN_COLUMNS |= {"cost", "rate", "capacity", "minimum"}


def read_lanes(source: Source, nodes: Nodes, axes: Axes) -> pd.DataFrame:
    globe = Globe(source, nodes)
    parts = [_listed(source, table, nodes, axes, globe) for table in ENDS if source.count(table)]
    lanes = pd.concat(parts) if parts else lane_frame(0)
    _refuse_repeats(source, lanes, nodes, axes)
    if source.count("rates"):
        lanes = pd.concat([lanes, rated_lanes(source, lanes, nodes, axes, globe)])
    return lanes.reset_index(drop=True)


def _listed(source: Source, table: str, nodes: Nodes, axes: Axes, globe: Globe) -> pd.DataFrame:
    """One table's lanes, indexed by their rows in it."""
    origin, destination = (_nodes_in(source, table, column, nodes, axes) for column in ENDS[table])
    columns = {axis: source.positions(table, axis, axes[axis], optional=True) for axis in ("product", "period", "mode")}
    leg: Ints | int = nodes.leg(origin, destination) if table == "lanes" else LANE_TABLES.index(table)
    if table == "routes":
        columns["via"] = source.positions(table, "hub", axes["hub"], optional=True)
        leg = np.where(columns["via"] == EMPTY, DIRECT, ROUTE)
    for column in source.tables[table]:
        if column not in _OWN_COLUMNS:
            columns[f"{PER_UNIT}{column}"] = source.numbers(table, column)
    distance = source.numbers(table, "distance")
    is_measured = "distance" in (str(name).casefold() for name in source.names(("limits", "measure")))
    if source.has(table, "rate") or is_measured:
        distance = np.where(np.isnan(distance), globe.kilometres(origin, destination), distance)
        columns[f"{PER_UNIT}distance"] = distance
    capacity, minimum = source.numbers(table, "capacity", np.inf), source.numbers(table, "minimum", 0.0)
    source.refuse(table, minimum > capacity, "minimum", "the minimum is above the capacity")
    cost = _cost(source, table, distance)
    source.refuse(table, (minimum > 0) & (cost == np.inf), "minimum", "an infinite cost means no lane, so no minimum")
    return lane_frame(
        len(origin),
        origin=origin,
        destination=destination,
        leg=leg,
        table=LANE_TABLES.index(table),
        cost=cost,
        capacity=capacity,
        minimum=minimum,
        **columns,
    )


def _nodes_in(source: Source, table: str, column: str, nodes: Nodes, axes: Axes) -> Ints:
    if table != "lanes":
        return nodes.of[column][source.positions(table, column, axes[column])]
    node_of_name = np.zeros(len(nodes.names), np.int32)
    node_of_name[nodes.name] = np.arange(len(nodes))  # a name in ``lanes`` has just one
    return node_of_name[source.positions(table, column, nodes.names, "site")]


def _cost(source: Source, table: str, distance: Floats) -> Floats:
    cost, rate = source.numbers(table, "cost"), source.numbers(table, "rate")
    source.refuse(table, np.isnan(cost) & np.isnan(rate), "cost", "the lane has neither a cost nor a rate")
    if not source.has(table, "rate"):
        return cost
    if count := int(np.count_nonzero(~np.isnan(rate) & np.isnan(distance))):
        source.notes.append(
            f"The table {table} has {counted(count, 'row')} with a rate, but with no distance and no coordinates in "
            "sites; there the rate is taken as a cost per unit."
        )
    with np.errstate(invalid="ignore", over="ignore"):
        by_distance = np.where(np.isnan(rate), 0.0, rate * np.where(np.isnan(distance), 1.0, distance))
    source.refuse(table, np.isfinite(rate) & np.isinf(by_distance), "rate", "the rate times the distance is too large")
    return np.where(np.isnan(cost), 0.0, cost) + np.where(np.isnan(by_distance), np.inf, by_distance)


def _refuse_repeats(source: Source, lanes: pd.DataFrame, nodes: Nodes, axes: Axes) -> None:
    key = combined(*(lanes[column].to_numpy() for column in ("origin", "destination", "via", "mode")))
    repeat = first_repeat(key, *((lanes[axis].to_numpy(), len(axes[axis])) for axis in ("product", "period")))
    if repeat is None:
        return
    earlier, later = (lanes.iloc[[row]].to_dict("records")[0] for row in repeat)
    advice = "keep one, or give each a mode"
    for axis in ("product", "period"):
        if earlier[axis] != later[axis]:
            advice = f"a row without a {axis} holds for each one, so give every row of this lane its {axis}"
    table, other = LANE_TABLES[later["table"]], LANE_TABLES[earlier["table"]]
    where = "has an earlier row" if table == other else f"is in {other} too"
    ends = f"{nodes.label(later['origin'])!r} to {nodes.label(later['destination'])!r}"
    source.fault(table, lanes.index[repeat[1]], ENDS[table][0], f"repeated lane: {ends} {where}; {advice}")
