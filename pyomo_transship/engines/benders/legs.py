"""Recognise a Benders subproblem as a two-echelon multi-commodity flow LP, and copy it into dense arrays.

The form is that of Geoffrion and Graves (1974): each commodity goes from capacitated plants, through one layer of
capacitated hubs, to its demands, and a hub's binary bounds each of its deliveries. Capacitated facility location is the
case without plants. The recogniser reads the sparse matrix alone. It requires each column to have at most one entry in
each kind of row, groups the deliveries by their source, limit and binary, and gives up at the first test that fails.
The arrays serve only to estimate duals, so a wrong reading could weaken a cut but not make it invalid.

Source: Geoffrion and Graves, "Multicommodity distribution system design by Benders decomposition", Management Science
20 (1974).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pyomo_transship.engines.benders.subproblem import Subproblem
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.checkpoints import checkpoint
from pyomo_transship.support.floats import typical_size
from pyomo_transship.support.graphs import NONE, components, entry_rows, ranks

ABSENT = 1e6
"""The cost of a leg that does not exist, in cost scales."""

_MOST_PADDING = 4
_MOST_OPERATIONS = 1_000
"""Per flow, for the linear algebra of a Newton step."""


class DenseLegs(NamedTuple):
    """Axes are the g blocks, m plants, r slots and s demands of a block. Costs are in multiples of ``scale``.

    A *slot* is a way to a block's demands: a hub, a plant's direct lanes, or leaving them unmet. The last plant has no
    limit, and feeds the slots that need none. Blocks that share their hubs' limits are one *cluster*.
    """

    scale: float
    demand: Floats  # [g, s]
    outbound: Floats  # [g, r, s], in float32
    inbound: Floats  # [g, m, r]
    use: Floats  # [g, m, r], of a plant's supply by a unit through a slot
    weight: Floats  # [g, r], the same of a hub's limit
    cluster: Ints  # [g]
    indicator: Ints  # [r]
    # The way back to the subproblem, with NONE for a row that is not there:
    supply_row: Ints  # [g, m]
    hub_row: Ints  # [clusters, r]
    source_row: Ints  # [g, r], the balance or supply that a slot draws on
    source_entry: Floats  # [g, r]
    demand_cell: Ints  # per demand, its flat position in [g, s]
    demand_unit: Floats  # per demand, what one of the subproblem's units is here
    item: Ints  # [g, r, s]


class _OtherForm(Exception):
    """The subproblem has failed a test of the form."""


def as_legs(sub: Subproblem) -> DenseLegs | None:
    """Read a subproblem as dense legs, or return None if it has any other form."""
    try:
        return _LegRecogniser(sub).legs()
    except _OtherForm:
        return None


def _require(*conditions: ArrayLike) -> None:
    checkpoint()
    if not all(np.all(condition) for condition in conditions):
        raise _OtherForm


def _only_entry(columns: sparse.csr_array, is_row: Bools) -> tuple[Ints, Floats]:
    """Find each column's one row among the marked ones and its entry there, or NONE and zero."""
    at = np.flatnonzero(is_row.take(columns.indices))
    column = entry_rows(columns).take(at)
    _require(column[1:] > column[:-1])
    row, entry = np.full(columns.shape[0], NONE, np.int32), np.zeros(columns.shape[0])
    row[column], entry[column] = columns.indices.take(at), columns.data.take(at)
    return row, entry


def _common(cell: Ints, values: np.ndarray, size: int, empty: float) -> np.ndarray:
    """Find the value of each cell, which all that fall into that cell must share."""
    common = np.full(size, empty, values.dtype)
    common[cell] = values
    _require(np.abs(common.take(cell) - values) <= 1e-9 * np.abs(values))
    return common


class _LegRecogniser:
    """Assigns each row and column its role. Raises ``_OtherForm`` where one has none."""

    def __init__(self, sub: Subproblem) -> None:
        self._sub, self._count = sub, sub.delivery_count
        self._require_plain_rows_and_bounds()
        self._cost = np.where(sub.program.upper > 0, sub.program.cost, np.inf)
        deliveries, feeders = sub.columns[: self._count], sub.columns[self._count :]
        self._fed_row, self._fed = _only_entry(feeders, sub.inflow != 0)
        self._supply_row, self._used = _only_entry(feeders, sub.is_limit)
        _require(self._fed * np.append(sub.inflow, 0).take(self._fed_row) > 0)
        is_source = (sub.inflow != 0) | np.isin(np.arange(sub.row_count), self._supply_row)
        self._source_row, self._drawn = _only_entry(deliveries, is_source)
        self._hub_row, self._load = _only_entry(deliveries, ~is_source)
        self._item = np.repeat(np.arange(len(sub.items.demand), dtype=np.int32), self._flows_per_item)
        self._place_demands()
        self._place_slots()

    def _require_plain_rows_and_bounds(self) -> None:
        sub, items = self._sub, self._sub.items
        count, is_linked = len(items.demand), np.diff(sub.links.indptr) > 0
        is_balance = (sub.inflow != 0) & ~is_linked & ((sub.row_lower == 0) | (sub.row_upper == 0))
        _require(count > 0, sub.is_limit.any(), is_balance | sub.is_limit, ~is_linked | (sub.row_indicator != NONE))
        _require(sub.need_lower == sub.need_upper, sub.need_lower >= 0, sub.program.lower == 0)
        _require(np.isin(sub.program.upper[self._count :], (0, np.inf)))
        self._flows_per_item = np.diff(items.starts[:count], append=self._count)
        _require((self._flows_per_item == 1) | (items.indicator[:count] == NONE))
        _require((items.most[:count] >= (1 - 1e-9) * sub.need_upper.take(items.demand)) | (items.most[:count] == 0))

    def _place_demands(self) -> None:
        """A demand is counted in the unit of the rows that its deliveries draw on, since theirs may be shares of it."""
        sub = self._sub
        self._demand = sub.items.demand.take(self._item)
        block = np.unique(sub.row_block[sub.row_count :], return_inverse=True)[1]
        position = ranks(block)
        self._blocks, self._width = int(block.max()) + 1, int(position.max()) + 1
        self._block, self._position = block.take(self._demand), position.take(self._demand)
        self._demand_cell, self._unit = block * self._width + position, np.zeros(len(block))
        np.maximum.at(self._unit, self._demand, np.abs(self._drawn) if self._drawn.any() else self._load)
        self._unit[self._unit == 0] = 1.0

    def _place_slots(self) -> None:
        """A line is the deliveries of a block with one indicator and the same rows. A slot is a line in each block."""
        sub, indicator = self._sub, self._sub.indicators.of_flow[: self._count]
        sizes = sub.indicators.members.shape[0] + 1, self._blocks, sub.row_count + 1, sub.row_count + 1
        _require(np.prod(sizes, dtype=float) < 2**62)
        keys = np.ravel_multi_index((indicator + 1, self._block, self._source_row + 1, self._hub_row + 1), sizes)
        lines = np.unique(keys)
        of_indicator, of_block = np.unravel_index(lines, sizes)[:2]
        rank = ranks(of_indicator * self._blocks + of_block)
        slots, slot = np.unique(of_indicator * len(lines) + rank, return_inverse=True)
        self._indicator = slots // len(lines) - 1
        self._line = (of_block * len(slots) + slot).take(np.searchsorted(lines, keys))  # flat positions in [g, r]
        _require(self._blocks * len(slots) * self._width <= _MOST_PADDING * self._count)

    def legs(self) -> DenseLegs:
        sub, (g, r, s) = self._sub, (self._blocks, len(self._indicator), self._width)
        unit = self._unit.take(self._demand)
        source_row, hub_row = (_common(self._line, row, g * r, NONE) for row in (self._source_row, self._hub_row))
        drawn, weight = (_common(self._line, entry / unit, g * r, 0.0) for entry in (self._drawn, self._load))
        supply_row, inbound, use = self._upstream(source_row, np.abs(drawn))
        cost, cell = self._cost[: self._count] / unit, self._line * s + self._position
        scale = self._scale(cost)
        outbound, item = np.full(g * r * s, ABSENT, np.float32), np.full(g * r * s, NONE, np.int32)
        outbound[cell], item[cell] = np.minimum(cost / scale, ABSENT), self._item
        _require(np.count_nonzero(item != NONE) == self._count)
        cluster, cluster_row = self._clusters(hub_row)
        return DenseLegs(
            scale,
            _common(self._demand_cell, sub.need_lower * self._unit, g * s, 0.0).reshape(g, s),
            outbound.reshape(g, r, s),
            np.minimum(inbound / scale, ABSENT),
            use,
            weight.reshape(g, r),
            cluster,
            self._indicator,
            supply_row,
            cluster_row,
            source_row.reshape(g, r),
            drawn.reshape(g, r),
            self._demand_cell,
            self._unit,
            item.reshape(g, r, s),
        )

    def _upstream(self, source_row: Ints, drawn: Floats) -> tuple[Ints, Floats, Floats]:
        """The plants' rows, and the cost and the use of supply of each way to feed a slot. The arguments are flat."""
        sub, g, r = self._sub, self._blocks, len(self._indicator)
        is_fed = np.append(sub.inflow, 0).take(source_row) != 0
        fed, unfed = np.flatnonzero(is_fed), np.flatnonzero(~is_fed)
        line = _common(source_row[fed], fed, sub.row_count, NONE).take(self._fed_row)
        _require(line != NONE)
        amount = drawn[line] / np.abs(self._fed)
        line, row = np.append(line, unfed), np.append(self._supply_row, source_row[unfed])
        cost = np.append(amount * self._cost[self._count :], np.zeros(len(unfed)))
        used = np.append(amount * self._used, drawn[unfed])

        block = _common(row[row != NONE], line[row != NONE] // r, sub.row_count, NONE)
        rows = np.flatnonzero(block != NONE)
        plant = np.full(sub.row_count + 1, -1)  # the last is for NONE
        plant[rows] = ranks(block[rows])
        m = int(plant.max()) + 2
        _require(g * (m + r) ** 3 <= _MOST_OPERATIONS * len(sub.program.cost))
        supply_row, inbound, use = np.full((g, m), NONE), np.full((g, m, r), np.inf), np.zeros((g, m, r))
        supply_row[block[rows], plant[rows]] = rows
        at = line // r, plant[row], line % r
        np.minimum.at(inbound, at, cost)
        use[at] = used
        return supply_row, inbound, use

    def _clusters(self, hub_row: Ints) -> tuple[Ints, Ints]:
        """Each block's cluster, and the limit of each cluster's slots. A limit may be on only one of them."""
        g, r, rows = self._blocks, len(self._indicator), self._sub.row_count
        line = np.flatnonzero(hub_row != NONE)
        cluster = components(line // r, g + hub_row[line], g + rows)[:g]
        cell = cluster[line // r] * r + line % r
        _common(hub_row[line], cell, rows, NONE)
        return cluster, _common(cell, hub_row[line], (cluster.max() + 1) * r, NONE).reshape(-1, r)

    def _scale(self, cost: Floats) -> float:
        """An ordinary difference between the costs of a demand's deliveries."""
        cost, demand = cost[cost < np.inf], self._demand[cost < np.inf]
        _require(len(cost) > 0)
        starts = np.flatnonzero(np.diff(demand, prepend=NONE))
        spread = cost - np.repeat(np.minimum.reduceat(cost, starts), np.diff(starts, append=len(cost)))
        spread, level = (values[:: len(cost) // 5000 | 1] for values in (spread, cost))
        _require(spread.any())
        return max(typical_size(spread), typical_size(level) / 20)
