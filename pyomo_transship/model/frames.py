"""A ``NetworkModel`` as the tables that make it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from pyomo_transship.model.lanes import ENDS
from pyomo_transship.model.network import EMPTY, LANE_TABLES, LIMIT_AXES, LISTED, PER_UNIT, STATUSES, NetworkModel
from pyomo_transship.support.arrays import Floats, Ints, emptied
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.errors import InputError


def as_tables(network: NetworkModel) -> dict[str, pd.DataFrame]:
    """Supply, hubs and demand are listed in full, which keeps every name and its position."""
    holding_cost = np.where((network.storage == np.inf) & np.isnan(network.holding_cost), 0.0, network.holding_cost)
    at_hubs = {"cost": _unless(network.handling_cost, 0), "storage": network.storage, "holding_cost": holding_cost}
    demand, penalty = network.demand.swapaxes(1, 2), network.penalty.swapaxes(1, 2)
    needed = {
        "supply": _grid(
            network, ["plant", "product"], quantity=network.supply, cost=_unless(network.production_cost, 0)
        ),
        "hubs": _facilities(network, "hub", **at_hubs),
        "demand": _grid(network, ["customer", "product"], quantity=demand, penalty=penalty),
    }
    stock = _grid(network, ["hub", "product"], quantity=network.stock[None])
    optional = {
        "plants": _facilities(network, "plant"),
        "products": _grid(network, ["product"], weight=_unless(network.weight[None], 1), whole=_flag(network.is_whole)),
        "customers": _grid(network, ["customer"], single_source=_flag(network.is_single_source)),
        "stock": stock[stock["quantity"] > 0].reset_index(drop=True),
        "limits": _limits(network),
    }
    tables = needed | _lanes(network)
    tables |= {name: table for name, table in optional.items() if len(table) and table.shape[1] > 1}
    if network.periods:
        tables["periods"] = pd.DataFrame({"period": as_labels(network.periods, np.arange(len(network.periods)))})
    if network.rates is not None:
        tables["rates"] = network.rates.copy()
    if not network.labels.hub:
        del tables["hubs"]
    return tables


def as_labels(labels: Sequence[Hashable], positions: Ints) -> pd.Series:
    """The labels at some positions, as objects; None at ``EMPTY``."""
    return pd.Series(np.fromiter([*labels, None], object, len(labels) + 1)[positions], dtype=object)


def _unless(array: Floats, default: float) -> Floats:
    """The array, or all NaN if it holds nothing but the default."""
    return array if (array != default).any() else np.full(array.shape, np.nan)


def _flag(flags: np.ndarray) -> Floats:
    return _unless(flags[None].astype(float), 0)


def _grid(network: NetworkModel, axes: list[str], **arrays: Floats) -> pd.DataFrame:
    """A row for each entry of arrays [T, *axes], with a period only if they vary. Empty columns are left out."""
    varies = not all(np.array_equal(array[1:], array[:-1], equal_nan=True) for array in arrays.values())
    shape = [network.period_count if varies else 1, *(len(network.axis(axis)) for axis in axes)]
    period, *at = np.indices(shape).reshape(len(shape), -1)
    columns = {axis: as_labels(network.axis(axis), positions) for axis, positions in zip(axes, at, strict=True)}
    if varies:
        columns["period"] = as_labels(network.periods, period)
    for name, array in arrays.items():
        values = emptied(array[: shape[0]]).ravel()
        if name == "quantity" or (name, axes) == ("capacity", ["hub"]) or not np.isnan(values).all():
            columns[name] = values
    return pd.DataFrame(columns)


def _facilities(network: NetworkModel, role: str, **more: Floats) -> pd.DataFrame:
    sites = network.facilities(role)
    fixed_cost = np.broadcast_to(sites.fixed_cost, sites.capacity.shape)
    table = _grid(
        network, [role], capacity=sites.capacity, minimum=_unless(sites.minimum, 0), **more, fixed_cost=fixed_cost
    )
    if (sites.status != EMPTY).any():
        table["status"] = as_labels(STATUSES, np.resize(sites.status, len(table)))
    return table


def _lanes(network: NetworkModel) -> dict[str, pd.DataFrame]:
    """Each lane goes back to its table. Those that ``rates`` makes are left to it."""
    lanes, nodes, tables = network.lanes, network.nodes, {}
    for table, ends in ENDS.items():
        rows = lanes[lanes["table"] == LANE_TABLES.index(table)].reset_index(drop=True)
        is_kept_empty = table == ("lanes" if network.is_one_list else "direct" if lanes.empty else "")
        if rows.empty and not is_kept_empty:
            continue
        origin, destination = (nodes.name[rows[end].to_numpy()] for end in ("origin", "destination"))
        columns = {ends[0]: as_labels(nodes.names, origin), ends[1]: as_labels(nodes.names, destination)}
        if table == "routes":
            columns["hub"] = as_labels(network.labels.hub, rows["via"].to_numpy())
        for axis in ("product", "period", "mode"):
            if (rows[axis] != EMPTY).any():
                columns[axis] = as_labels(network.axis(axis), rows[axis].to_numpy())
        numbers = {"capacity": emptied(rows["capacity"]), "minimum": _unless(rows["minimum"].to_numpy(), 0)}
        numbers |= {measure: rows[PER_UNIT + measure].to_numpy() for measure in network.measures}
        is_needed = set(network.limits["measure"])
        kept = {name: values for name, values in numbers.items() if name in is_needed or not np.isnan(values).all()}
        tables[table] = pd.DataFrame(columns | {"cost": rows["cost"]} | kept)
    _require_same_sites(network, lanes)
    if list(tables) == ["lanes"] and not network.is_one_list:  # alone it would make one site of every name
        tables["direct"] = pd.DataFrame({"plant": [], "customer": [], "cost": []})
    return tables


def _require_same_sites(network: NetworkModel, lanes: pd.DataFrame) -> None:
    """In ``lanes`` a name is one site, so that table cannot tell a hub from a plant or a customer of its name."""
    nodes, listed = network.nodes, lanes[lanes["table"] == LISTED]
    ends = np.union1d(listed["origin"], listed["destination"])
    is_shared = np.bincount(nodes.name)[nodes.name[ends]] > 1
    if is_shared.any():
        name = nodes.label(ends[is_shared][0])
        raise InputError(f"the lanes between hubs cannot be listed, since {name!r} is not only a hub; rename the hub")


def _limits(network: NetworkModel) -> pd.DataFrame:
    limits = network.limits
    at = {axis: limits[axis].to_numpy() for axis in LIMIT_AXES if (limits[axis] != EMPTY).any()}
    # EACH is the position next to the last, which ``as_labels`` keeps for EMPTY.
    names = {axis: as_labels([*network.axis(axis), "each"], positions) for axis, positions in at.items()}
    is_free = np.isinf(limits["minimum"]) & np.isinf(limits["maximum"])
    sides = {"minimum": emptied(limits["minimum"]), "maximum": np.where(is_free, np.inf, emptied(limits["maximum"]))}
    return pd.DataFrame({"name": limits["name"], **names, "measure": limits["measure"], **sides})
