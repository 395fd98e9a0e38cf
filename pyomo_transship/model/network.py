"""All that a problem's tables can say, as arrays. Shapes count T periods, m plants, n products, r hubs, s customers."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pyomo_transship.forms.labels import Labels
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.memory import require_memory

EMPTY = -1
"""The position of an empty name: every product or period, no mode, or a role that a site does not have."""

EACH = -2
"""The position of the word ``each`` in a limit."""

ROLES = ("plant", "hub", "customer")
LEGS = ("inbound", "transfer", "outbound", "direct", "route")
INBOUND, TRANSFER, OUTBOUND, DIRECT, ROUTE = range(len(LEGS))
LANE_TABLES = ("inbound", "lanes", "outbound", "direct", "routes", "rates")
"""Where a lane may come from. Each leg's own table is at that leg's position."""
LISTED, RATED = LANE_TABLES.index("lanes"), LANE_TABLES.index("rates")
STATUSES = ("open", "closed")
OPEN, CLOSED = range(len(STATUSES))

LANE_DEFAULTS: dict[str, Any] = {
    "origin": EMPTY,  # a node
    "destination": EMPTY,
    "via": EMPTY,  # the hub of a route
    "product": EMPTY,
    "period": EMPTY,
    "mode": EMPTY,
    "leg": EMPTY,
    "table": EMPTY,
    "cost": 0.0,  # per unit, for transport alone; infinite for no such lane
    "capacity": np.inf,
    "minimum": 0.0,
}
PER_UNIT = "per unit: "
"""Starts the name of each further column of the lanes, which a limit may measure. They are NaN where not given."""

_BYTES_PER_ARC = 300
"""A lane's positions, its column and entries, and their copies while the matrix is put together."""

LIMIT_AXES = ("from", "to", "product", "period", "mode")
LIMIT_COLUMNS = ("name", *LIMIT_AXES, "measure", "minimum", "maximum")
"""``from`` and ``to`` are positions in ``Nodes.names``, and an absent side is infinite."""


@dataclass(frozen=True, eq=False)
class Nodes:
    """The places where goods balance. A name that is one site is one node; any other has a node for each role."""

    names: tuple[Hashable, ...]  # distinct
    name: Ints  # [nodes], a position in ``names``
    role: dict[str, Ints]  # [nodes], the position among the plants, hubs or customers, or EMPTY
    of: dict[str, Ints]  # the node of each plant, hub or customer

    @staticmethod
    def make(labels: Labels, one_site: Collection[Hashable] = ()) -> Nodes:
        nodes: dict[tuple[Hashable, str], int] = {}
        of = {}
        for role in ROLES:
            keys = [(label, "" if label in one_site else role) for label in getattr(labels, role)]
            of[role] = np.array([nodes.setdefault(key, len(nodes)) for key in keys], np.int32)
        names: dict[Hashable, int] = {}
        name = np.array([names.setdefault(label, len(names)) for label, _ in nodes], np.int32)
        roles = {role: np.full(len(nodes), EMPTY, np.int32) for role in ROLES}
        for role in ROLES:
            roles[role][of[role]] = np.arange(len(of[role]))
        return Nodes(tuple(names), name, roles, of)

    def __len__(self) -> int:
        return len(self.name)

    def has(self, role: str) -> Bools:
        return self.role[role] != EMPTY

    def is_only(self, role: str) -> Bools:
        return self.has(role) & (sum(self.has(other).astype(int) for other in ROLES) == 1)

    def label(self, node: int | np.integer) -> Hashable:
        return self.names[self.name[node]]

    def leg(self, origin: Ints, destination: Ints) -> Ints:
        """The leg of lanes between these nodes. A site that is a hub counts as one."""
        from_plant = (self.has("plant") & ~self.has("hub"))[origin]
        to_customer = (self.has("customer") & ~self.has("hub"))[destination]
        return np.array([[TRANSFER, OUTBOUND], [INBOUND, DIRECT]], np.int32)[1 * from_plant, 1 * to_customer]


class Facilities(NamedTuple):
    """What plants and hubs have in common."""

    capacity: Floats  # [T, sites], by weight
    minimum: Floats  # [T, sites]
    fixed_cost: Floats  # [sites], NaN for none
    status: Ints  # [sites]: OPEN, CLOSED or EMPTY

    @staticmethod
    def always_open(capacity: Floats) -> Facilities:
        count = capacity.shape[1]
        return Facilities(capacity, np.zeros(capacity.shape), np.full(count, np.nan), np.full(count, EMPTY))

    @property
    def is_choice(self) -> Bools:
        return (self.status == EMPTY) & ~np.isnan(self.fixed_cost)

    @property
    def is_surely_open(self) -> Bools:
        return (self.status != CLOSED) & ~self.is_choice


@dataclass(frozen=True, eq=False)
class NetworkModel:
    """Checked, and never altered. Without periods T is 1."""

    labels: Labels
    periods: tuple[Hashable, ...]
    modes: tuple[Hashable, ...]
    nodes: Nodes
    lanes: pd.DataFrame  # the columns of LANE_DEFAULTS, and the measures
    limits: pd.DataFrame  # LIMIT_COLUMNS
    plants: Facilities
    hubs: Facilities
    supply: Floats  # [T, m, n]
    production_cost: Floats  # [T, m, n]
    demand: Floats  # [T, n, s]
    penalty: Floats  # [T, n, s]
    handling_cost: Floats  # [T, r]
    storage: Floats  # [T, r], NaN where not given
    holding_cost: Floats  # [T, r], NaN where not given
    stock: Floats  # [r, n], before the first period
    weight: Floats  # [n]
    is_whole: Bools  # [n]
    is_single_source: Bools  # [s]
    rates: pd.DataFrame | None = None  # the table as given; its lanes are among ``lanes``
    is_one_list: bool = False  # ``lanes`` is the only list of lanes, so every name is one site

    @property
    def shape(self) -> tuple[int, int, int, int]:
        m, n, r, s = map(len, self.labels)
        return m, n, r, s

    @property
    def capacity(self) -> Floats:
        """[T, r], the capacity of each hub."""
        return self.hubs.capacity

    @property
    def period_count(self) -> int:
        return len(self.demand)

    @property
    def measures(self) -> list[str]:
        return [column.removeprefix(PER_UNIT) for column in self.lanes if column.startswith(PER_UNIT)]

    @cached_property
    def room(self) -> Floats:
        """[T, r], the weight that a hub may keep at a period's end."""
        return np.where(np.isnan(self.storage), np.where(np.isnan(self.holding_cost), 0.0, np.inf), self.storage)

    def lane_ends(self) -> tuple[Bools, Bools]:
        """[nodes]: which have a lane that leaves them, and which one that arrives."""
        exists, count = self.lanes["cost"].to_numpy() < np.inf, len(self.nodes)
        origin, destination = (self.lanes[end].to_numpy()[exists] for end in ("origin", "destination"))
        return np.bincount(origin, minlength=count) > 0, np.bincount(destination, minlength=count) > 0

    def require_room(self) -> None:
        """Raise ``InputError`` if the program, which has each lane for each product and period, cannot fit."""
        lanes = self.lanes
        products = np.where(lanes["product"] == EMPTY, self.shape[1], 1) * (lanes["cost"].to_numpy() < np.inf)
        count = int(products @ np.where(lanes["period"] == EMPTY, self.period_count, 1))
        advice = "Use fewer periods or products, or keep only the lanes that matter."
        require_memory(_BYTES_PER_ARC * count, f"A problem of {count:,} lanes, over all products and periods,", advice)

    def facilities(self, role: str) -> Facilities:
        return self.plants if role == "plant" else self.hubs

    def axis(self, name: str) -> tuple[Hashable, ...]:
        """The labels of a column of names."""
        others = {"period": self.periods, "mode": self.modes, "from": self.nodes.names, "to": self.nodes.names}
        return others[name] if name in others else getattr(self.labels, name)


def lane_frame(count: int, **columns: Any) -> pd.DataFrame:
    """Rows of ``NetworkModel.lanes``, from arrays or single values."""
    arrays = {}
    for name, values in (LANE_DEFAULTS | columns).items():
        kind = np.int32 if isinstance(LANE_DEFAULTS.get(name), int) else np.float64
        arrays[name] = np.broadcast_to(values, count).astype(kind)
    return pd.DataFrame(arrays, copy=False)


def spread(positions: Ints, count: int, marker: int = EMPTY) -> tuple[Ints, Ints]:
    """Repeat each entry that is ``marker`` for all ``count`` positions. Returns the entries' rows and positions."""
    is_all = positions == marker
    if not is_all.any():
        return np.arange(len(positions)), positions
    copies = np.where(is_all, count, 1)
    row = np.repeat(np.arange(len(positions)), copies)
    within = np.arange(len(row)) - (np.cumsum(copies) - copies)[row]
    return row, np.where(is_all[row], within, positions[row]).astype(np.int32)


def spread_rows(frame: pd.DataFrame, column: str, count: int, marker: int = EMPTY) -> pd.DataFrame:
    """``spread`` for a frame, whose index is repeated with its rows."""
    row, positions = spread(frame[column].to_numpy(), count, marker)
    return frame.iloc[row].assign(**{column: positions})


def combined(*columns: Ints) -> Ints:
    """One number for each combination of positions."""
    key = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        size = int(column.max(initial=0)) - EACH + 1
        if int(key.max(initial=0)) * size >= 2**62:
            key = pd.factorize(key)[0]
        key = key * size + (column - EACH)
    return key
