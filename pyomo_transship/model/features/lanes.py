"""The lanes that are listed, with their costs of transport.

Five tables may list them. ``lanes`` joins any two sites, each leg's own table joins two roles, and a row of ``routes``
leads from a plant through a hub to a customer. They all become rows of one frame, ``NetworkModel.lanes``. The arcs of
those rows are the core of the linear program, in ``compiler/flows.py``.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from pyomo_transship.model import header_words as headers
from pyomo_transship.model.answers.answer import NetworkAnswer
from pyomo_transship.model.columns import Column, TableLayout
from pyomo_transship.model.faults import few, nearest, quoted
from pyomo_transship.model.features.coordinates import Globe
from pyomo_transship.model.features.feature import Feature
from pyomo_transship.model.features.lead_times import delays_goods
from pyomo_transship.model.header_words import words
from pyomo_transship.model.network import (
    DIRECT,
    EMPTY,
    INBOUND,
    LANE_TABLES,
    LEGS,
    LISTED,
    OUTBOUND,
    PER_UNIT,
    RATED,
    ROUTE,
    NetworkModel,
    is_default,
    join_lanes,
    label_series,
    lane_frame,
)
from pyomo_transship.model.source import TableSource, repeats
from pyomo_transship.support.arrays import Floats, Ints, emptied
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.errors import InputError
from pyomo_transship.support.text import counted

_ENDS = {
    "inbound": ("plant", "hub"),
    "lanes": ("from", "to"),
    "outbound": ("hub", "customer"),
    "direct": ("plant", "customer"),
    "routes": ("plant", "customer"),
}
_OTHER_TABLES = ("routes", "inbound", "outbound", "direct")
_FROM_PLANT = headers.PLANT | headers.FROM
_TO_CUSTOMER = headers.CUSTOMER | headers.TO
_MOST_STRANDED = 5


def _layout(table: str, origin: frozenset[str], destination: frozenset[str], titles: str) -> TableLayout:
    ends = _ENDS[table]
    keys = {ends[0]: origin, ends[1]: destination}
    keys |= {"product": headers.PRODUCT, "period": headers.PERIOD, "mode": headers.MODE}
    version = 2 if table == "lanes" else 1
    return TableLayout(
        table, keys, (*ends, "cost"), version=version, storage="lanes", matrix=ends, titles=words(titles)
    )


def lanes_table(answer: NetworkAnswer) -> pd.DataFrame:
    arcs = answer.arcs
    of_lanes = answer.network.lane_axes()
    at = {axis: of_lanes[axis][arcs.lane] for axis in ("from", "to", "mode")}
    at |= {"product": arcs.product, "period": arcs.period}
    table = answer.summed(at, quantity=answer.quantity, cost=answer.transport)
    distance = pd.Series(answer.network.distances[arcs.lane]).groupby(list(at.values())).max()
    return table.assign(distance=distance.to_numpy())


class LanesFeature(Feature):
    tables = (
        TableLayout(
            "routes",
            {
                "plant": _FROM_PLANT,
                "product": headers.PRODUCT,
                "hub": headers.HUB | {"via", "through"},
                "customer": _TO_CUSTOMER,
            },
            required=("plant", "hub", "customer", "cost"),
            version=1,
            storage="lanes",
            matrix=("plant", "hub", "customer"),
            titles=words("route"),
        ),
        _layout("inbound", _FROM_PLANT, headers.HUB | headers.TO, "inboundlanes inboundcosts"),
        _layout("outbound", headers.HUB | headers.FROM, _TO_CUSTOMER, "outboundlanes outboundcosts"),
        _layout("direct", _FROM_PLANT, _TO_CUSTOMER, "directlanes directcosts directroutes"),
        _layout("lanes", _FROM_PLANT, _TO_CUSTOMER, "lane arcs links edges"),
    )
    columns = (
        Column(
            "lanes",
            "cost",
            headers.FREIGHT,
            "cost",
            version=1,
            default=0.0,
            blank="write 0 if it is free, or delete the row",
            blank_in_matrix=np.inf,
            also_in=_OTHER_TABLES,
            unit="money per unit",
            meaning="the cost of one unit",
            paid_on="moved",
            fits_four_index=True,
        ),
        Column(
            "lanes",
            "rate",
            words("rate"),
            "price",
            version=2,
            also_in=_OTHER_TABLES,
            is_stored=False,
            unit="money per unit",
            meaning="the cost of one unit per distance",
        ),
        Column(
            "lanes",
            "distance",
            words("distance dist roaddistance"),
            "amount",
            version=2,
            also_in=_OTHER_TABLES,
            is_stored=False,
        ),
    )
    result_tables = {"lanes": lanes_table}

    @staticmethod
    def read(source: TableSource, network: NetworkModel) -> NetworkModel:
        parts = [_read_table(source, network, table) for table in _ENDS if source.count(table)]
        network = replace(network, lanes=join_lanes(parts))
        _refuse_repeats(source, network, parts)
        return network

    @staticmethod
    def write(network: NetworkModel, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        """Each lane goes back to its table. Those that ``rates`` makes are left to that table."""
        _require_unambiguous_names(network)
        is_in = {table: network.lanes_with("table", LANE_TABLES.index(table)) for table in _ENDS}
        names = {table for table in _ENDS if is_in[table].any()}
        if network.is_one_list:
            names.add("lanes")
        elif network.lanes.empty or names == {"lanes"}:  # Alone, ``lanes`` would make one site of every name.
            names.add("direct")
        return {table: _written_table(network, table, np.flatnonzero(is_in[table])) for table in names}

    @staticmethod
    def remarks(network: NetworkModel) -> Iterator[str]:
        """Note the sites with supply or demand and no lane. A slip in a name is the usual cause."""
        nodes = network.nodes
        sends, receives = network.lane_ends()
        cases = (
            ("plant", "supply", network.supply.any(axis=(0, 2)), sends | nodes.has("customer")),
            ("customer", "demand", network.demand.any(axis=(0, 1)), receives | nodes.has("plant")),
        )
        for role, what, has_some, is_served in cases:
            own = nodes.of[role][has_some]
            stranded = [nodes.label(node) for node in own[~is_served[own]]]
            for name in stranded[:_MOST_STRANDED]:
                linked = map(nodes.label, np.flatnonzero(sends | receives))
                by_text = {str(other): other for other in linked if other != name}
                meant = nearest(str(name), by_text)
                hint = "" if meant is None else f"; its name resembles {by_text[meant]!r}"
                yield f"The {role} {name!r} has {what} but no lane{hint}."
            if rest := stranded[_MOST_STRANDED:]:
                yield f"There is {what} but no lane at {counted(len(rest), f'more {role}')}: {few(rest)}."

    @staticmethod
    def beyond_four_index(network: NetworkModel) -> Iterator[str]:
        nodes, lanes = network.nodes, network.lanes
        may_join_any_sites = np.flatnonzero(network.lanes_with("table", LISTED, RATED))
        origin, destination = (lanes[end].to_numpy()[may_join_any_sites] for end in ("origin", "destination"))
        if (nodes.has("hub")[origin] & nodes.has("hub")[destination]).any():
            yield "lanes between hubs"
        if (nodes.is_only("customer")[origin] | nodes.is_only("plant")[destination]).any():
            yield "lanes into plants or out of customers"
        if nodes.has_shared_sites:
            yield "sites with several roles"
        if network.lanes_with("leg", ROUTE).any() and network.lanes_with("leg", INBOUND, OUTBOUND).any():
            yield "both routes and legs"
        if network.modes:
            yield "modes"

    @staticmethod
    def cost_items(answer: NetworkAnswer) -> dict[str, float]:
        leg = answer.network.lanes["leg"].to_numpy()[answer.arcs.lane]
        return {f"{name} transport": answer.transport[leg == position].sum() for position, name in enumerate(LEGS)}


def _read_table(source: TableSource, network: NetworkModel, table: str) -> pd.DataFrame:
    """Return one table's lanes, indexed by their rows in it. A row with a name at fault is left out."""
    origin, destination = (_read_nodes(source, network, table, column) for column in _ENDS[table])
    at = {"origin": origin, "destination": destination}
    for axis in ("product", "period", "mode"):
        at[axis] = source.positions(table, axis, network.axis(axis), optional=True)
    if table == "routes":
        at["via"] = source.positions(table, "hub", network.labels.hub, optional=True)
    rows = source.sound_rows(*at.values())

    numbers = _read_numbers(source, network, table)
    is_measured = "distance" in (str(name).casefold() for name in source.names(("limits", "measure")))
    distance = source.numbers(table, "distance")
    if source.has(table, "rate") or is_measured:
        great_circle = np.full(len(origin), np.nan)
        great_circle[rows] = Globe(source.tables.get("sites"), network.nodes).kilometres(
            origin[rows], destination[rows]
        )
        distance = numbers[f"{PER_UNIT}distance"] = np.where(np.isnan(distance), great_circle, distance)
    numbers["cost"] = _read_cost(source, table, distance)
    if "minimum" in numbers:
        minimum = numbers["minimum"]
        source.refuse(table, minimum > numbers.get("capacity", np.inf), "minimum", "the minimum is above the capacity")
        is_absent = numbers["cost"] == np.inf
        source.refuse(table, (minimum > 0) & is_absent, "minimum", "an infinite cost means no lane, so no minimum")

    columns = {name: values[rows] for name, values in (at | numbers).items()}
    leg = _legs(network, table, columns)
    lanes = lane_frame(len(columns["cost"]), table=LANE_TABLES.index(table), leg=leg, **columns)
    return lanes if isinstance(rows, slice) else lanes.set_axis(rows)


def _read_nodes(source: TableSource, network: NetworkModel, table: str, column: str) -> Ints:
    nodes = network.nodes
    if table != "lanes":
        return source.positions(table, column, network.axis(column), numbered=nodes.of[column])
    node_of_name = np.zeros(len(nodes.names), np.int32)
    node_of_name[nodes.name] = np.arange(len(nodes))  # A name in ``lanes`` has just one node.
    return source.positions(table, column, nodes.names, "site", numbered=node_of_name)


def _read_numbers(source: TableSource, network: NetworkModel, table: str) -> dict[str, Floats]:
    """Return the stored columns that the table has, but for its cost, and any other as a measure."""
    stored = {column.name: column for column in network.registry.stored_in("lanes")}
    if not delays_goods(source, network):
        del stored["lead_time"]
    numbers = {}
    for name in source.tables[table]:
        if name in stored and name != "cost":
            numbers[name] = source.numbers(table, name, stored[name].default)
        elif name not in ("cost", "rate") and name not in network.registry.layouts[table].keys:
            numbers[f"{PER_UNIT}{name}"] = source.numbers(table, name)
    return numbers


def _legs(network: NetworkModel, table: str, columns: Mapping[str, np.ndarray]) -> Ints | int:
    if table == "lanes":
        return network.nodes.leg(columns["origin"], columns["destination"])
    if table == "routes" and (is_direct := columns["via"] == EMPTY).any():
        return np.where(is_direct, np.int32(DIRECT), np.int32(ROUTE))
    return LANE_TABLES.index(table)


def _read_cost(source: TableSource, table: str, distance: Floats) -> Floats:
    """Return the cost plus the rate times the distance. A row with no distance to be had pays its rate once."""
    cost, rate = source.numbers(table, "cost"), source.numbers(table, "rate")
    if np.isnan(cost).any():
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


def _refuse_repeats(source: TableSource, network: NetworkModel, parts: list[pd.DataFrame]) -> None:
    """Refuse a lane that is given twice, in one table or in two. ``parts`` have the rows that the lanes come from."""
    lanes = {name: network.lanes[name].to_numpy() for name in network.lanes}
    earlier, later = repeats(
        [lanes[name] for name in ("origin", "destination", "via", "mode")],
        *((lanes[axis], len(network.axis(axis))) for axis in ("product", "period")),
    )
    if not len(later):
        return
    row = np.concatenate([part.index for part in parts])

    def place(pair: int) -> str:
        table = LANE_TABLES[lanes["table"][later[pair]]]
        return source.places.entry(table, row[later[pair]], _ENDS[table][0])

    def cause(pair: int) -> str:
        first, second = ({name: values[lane[pair]] for name, values in lanes.items()} for lane in (earlier, later))
        table, other = LANE_TABLES[second["table"]], LANE_TABLES[first["table"]]
        where = f"is in {other} too"
        if table == other:
            where = f"is already in {source.places.row_name(table, row[earlier[pair]])}"
        advice = "keep one, or give each a mode" if table == "lanes" or network.modes else "keep one"
        for axis in ("product", "period"):
            if first[axis] != second[axis]:
                advice = f"a row without a {axis} holds for each one, so give every row of this lane its {axis}"
        noun = "route" if table == other == "routes" else "lane"
        return f"repeated {noun}: {_lane_in_words(network, table, second)} {where}; {advice}"

    source.faults.fault_each(np.arange(len(later)), place, cause)


def _lane_in_words(network: NetworkModel, table: str, lane: Mapping[str, int]) -> str:
    origin, destination = (quoted(network.nodes.label(lane[end])) for end in ("origin", "destination"))
    if table == "lanes":
        return f"{origin} to {destination}"
    names = dict(zip(_ENDS[table], (origin, destination), strict=True))
    for axis, position in (("product", lane["product"]), ("hub", lane["via"])):
        if position != EMPTY:
            names[axis] = quoted(network.axis(axis)[position])
    return ", ".join(f"{axis} {names[axis]}" for axis in network.labels._fields if axis in names)


def _written_table(network: NetworkModel, table: str, rows: Ints) -> pd.DataFrame:
    lanes = network.lanes.iloc[rows].reset_index(drop=True)
    nodes = network.nodes
    cells = {}
    for name, end in zip(_ENDS[table], ("origin", "destination"), strict=True):
        cells[name] = label_series(nodes.names, nodes.name[lanes[end].to_numpy()])
    if table == "routes":
        cells["hub"] = label_series(network.labels.hub, lanes["via"].to_numpy())
    for axis in ("product", "period", "mode"):
        if (lanes[axis] != EMPTY).any():
            cells[axis] = label_series(network.axis(axis), lanes[axis].to_numpy())
    for column in network.registry.stored_in("lanes"):
        values = network.values(column)[rows]
        if column.name == "cost" or not is_default(column, values).all():
            cells[column.name] = emptied(values) if column.empty_cell() == np.inf else values
    measured = set(network.rows["limits"]["measure"]) if "limits" in network.rows else set()
    for measure in network.measures:
        values = lanes[PER_UNIT + measure].to_numpy()
        if measure in measured or not np.isnan(values).all():
            cells[measure] = values
    return pd.DataFrame(cells)


def _require_unambiguous_names(network: NetworkModel) -> None:
    """In ``lanes`` a name is one site, so that table cannot tell a hub from a plant or a customer of its name."""
    nodes = network.nodes
    listed = network.lanes[network.lanes["table"] == LISTED]
    ends = np.union1d(listed["origin"], listed["destination"])
    is_shared = np.bincount(nodes.name)[nodes.name[ends]] > 1
    if is_shared.any():
        name = nodes.label(ends[is_shared][0])
        raise InputError(f"the lanes between hubs cannot be listed, since {name!r} is not only a hub; rename the hub")
