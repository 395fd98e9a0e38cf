"""Choose flows by cells that hold a name, a group or nothing.

Such a cell is kept as a position among the ``choices`` of its axis, which are its labels and then the groups.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np
from scipy import sparse

from pyomo_transship.model.faults import quoted
from pyomo_transship.model.network import EMPTY, NetworkModel, combined
from pyomo_transship.model.solution import LaneArcs
from pyomo_transship.model.source import UNKNOWN, TableSource
from pyomo_transship.support.arrays import Ints
from pyomo_transship.support.deferred import pd


def group_names(network: NetworkModel) -> tuple[Hashable, ...]:
    return tuple(dict.fromkeys(network.rows["groups"]["group"])) if "groups" in network.rows else ()


def names_in(network: NetworkModel, group: Hashable) -> set[Hashable]:
    """Return all that a group holds, itself or through the groups in it."""
    rows = network.rows["groups"]
    pairs = list(zip(rows["group"], rows["member"], strict=True))
    found: set[Hashable] = set()
    fresh = {group}
    while fresh:
        fresh = {member for owner, member in pairs if owner in fresh} - found
        found |= fresh
    return found


def choices(network: NetworkModel, axis: str) -> tuple[Hashable, ...]:
    """Return what a cell of an axis may name."""
    return network.axis(axis) if axis == "mode" else (*network.axis(axis), *group_names(network))


def members(network: NetworkModel, axis: str, position: int) -> Ints:
    """Return the positions along an axis that one of its ``choices`` stands for. ``EMPTY`` stands for itself."""
    labels = network.axis(axis)
    if position < len(labels) or "groups" not in network.rows:
        return np.array([position])
    names = names_in(network, choices(network, axis)[position])
    return np.flatnonzero([label in names for label in labels])


def read_selection(
    source: TableSource, network: NetworkModel, table: str, axis: str, *, allows_each: bool = False
) -> Ints:
    """Return the positions of an optional column that may name groups. A group needs a member of the column's kind."""
    noun = "site" if axis in ("from", "to") else axis
    known = choices(network, axis)
    positions = source.positions(table, axis, known, noun, optional=True, allows_each=allows_each)
    for position in np.unique(positions[positions >= len(network.axis(axis))]):
        if not len(members(network, axis, position)):
            source.refuse(table, positions == position, axis, f"the group {quoted(known[position])} has no {noun}")
            positions = np.where(positions == position, UNKNOWN, positions)
    return positions


def arc_axes(network: NetworkModel, arcs: LaneArcs) -> dict[str, Ints]:
    """Return the position of each arc along ``LIMIT_AXES``."""
    at = {axis: positions[arcs.lane] for axis, positions in network.lane_axes().items()}
    return at | {"product": arcs.product, "period": arcs.period}


def matches(network: NetworkModel, cells: pd.DataFrame, items: Mapping[str, Ints] | pd.DataFrame) -> tuple[Ints, Ints]:
    """Return the pairs of a row of ``cells`` and an item that fits all of them. Both have positions under their axes.

    Rows that name the same axes are joined with the items together, on the positions along those axes.
    """
    axes = [str(axis) for axis in cells]
    positions = cells.to_numpy(np.int64)
    source = np.arange(len(positions))
    for column, axis in enumerate(axes) if "groups" in network.rows else ():
        if (positions[:, column] >= len(network.axis(axis))).any():
            distinct, which = np.unique(positions[:, column], return_inverse=True)
            inside = [members(network, axis, position) for position in distinct]
            copy = np.repeat(np.arange(len(which)), np.array(list(map(len, inside)))[which])
            source, positions = source[copy], positions[copy]
            positions[:, column] = np.concatenate([inside[at] for at in which])
    at = [np.asarray(items[axis]) for axis in axes]
    pairs = [(np.zeros(0, np.intp), np.zeros(0, np.intp))]
    pattern = (positions != EMPTY) @ (1 << np.arange(len(axes)))
    for own in np.unique(pattern):
        rows = np.flatnonzero(pattern == own)
        named = [np.concatenate([positions[rows, bit], at[bit]]) for bit in range(len(axes)) if own >> bit & 1]
        row, item = equal_pairs(combined(np.zeros(len(rows) + len(at[0]), int), *named), len(rows))
        pairs.append((source[rows[row]], item))
    row, item = map(np.concatenate, zip(*pairs, strict=True))
    return row, item


def equal_pairs(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """Return the pairs of one of the first ``count`` keys and one of the others that are equal."""
    codes, distinct = pd.factorize(keys)
    holders = sparse.csr_array((np.ones(count, bool), (codes[:count], np.arange(count))), (len(distinct), count))
    pairs = holders[codes[count:]].tocoo()
    return pairs.col, pairs.row
