"""``NetworkModel`` holds all that a problem's tables can say, as arrays and frames of positions.

Shapes count T periods, m plants, n products, r hubs and s customers.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pyomo_transship.forms.labels import Labels
from pyomo_transship.model.columns import ACTIVITY_AXES, Activity, Column, Registry
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.memory import require_memory

EMPTY = -1
"""The position of an empty name: every product or period, no mode, or a role that a site does not have."""

EACH = -2
"""The position of the word ``each`` in a limit."""

SITE_ROLES = ("plant", "hub")
ROLES = (*SITE_ROLES, "customer")
LEGS = ("inbound", "transfer", "outbound", "direct", "route")
INBOUND, TRANSFER, OUTBOUND, DIRECT, ROUTE = range(len(LEGS))
LANE_TABLES = ("inbound", "lanes", "outbound", "direct", "routes", "rates")
"""Where a lane may come from. Each leg's own table is at that leg's position."""
LISTED, RATED = LANE_TABLES.index("lanes"), LANE_TABLES.index("rates")
LEG_ENDS = (("plant", "hub"), ("hub", "hub"), ("hub", "customer"), ("plant", "customer"))
"""The roles at the ends of each leg, in the order of ``LEGS``."""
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
"""The columns that every frame of lanes has."""

PER_UNIT = "per unit: "
"""Starts the name of each further column of the lanes, which a limit may measure. They are NaN where not given."""

DISTANCE = f"{PER_UNIT}distance"

BYTES_PER_LANE = 200
"""A row of ``NetworkModel.lanes``, and its copies while the frame is put together."""

_BYTES_PER_ARC = 300
"""A lane's positions, its column and entries, and their copies while the matrix is put together."""

LIMIT_AXES = ("from", "to", "product", "period", "mode")
"""The axes along which a limit chooses flows. ``from`` and ``to`` are positions in ``Nodes.names``."""


@dataclass(frozen=True, eq=False)
class Nodes:
    """The places where goods balance. A name that is one site is one node; any other has a node for each role."""

    names: tuple[Hashable, ...]
    name: Ints  # [nodes], a position in ``names``
    role: dict[str, Ints]  # [nodes], the position among the plants, hubs or customers, or EMPTY
    of: dict[str, Ints]  # the node of each plant, hub or customer

    @staticmethod
    def make(labels: Labels, one_site: Collection[Hashable] = ()) -> Nodes:
        """Number the nodes. Each name in ``one_site`` gets a single node, whatever roles it has."""
        apart = Nodes.apart(labels)
        if len(set(apart.names)) == len(apart):
            return apart
        nodes: dict[tuple[Hashable, str], int] = {}
        of = {}
        for role in ROLES:
            keys = [(label, "" if label in one_site else role) for label in getattr(labels, role)]
            of[role] = np.array([nodes.setdefault(key, len(nodes)) for key in keys], np.int32)
        names: dict[Hashable, int] = {}
        name = np.array([names.setdefault(label, len(names)) for label, _ in nodes], np.int32)
        return Nodes._with_roles(tuple(names), name, of)

    @staticmethod
    def apart(labels: Labels) -> Nodes:
        """Give each plant, hub and customer a node and an entry in ``names`` of its own, even where two are alike."""
        names = (*labels.plant, *labels.hub, *labels.customer)
        node = np.arange(len(names), dtype=np.int32)
        starts = np.cumsum([len(labels.plant), len(labels.hub)])
        return Nodes._with_roles(names, node, dict(zip(ROLES, np.split(node, starts), strict=True)))

    @staticmethod
    def _with_roles(names: tuple[Hashable, ...], name: Ints, of: dict[str, Ints]) -> Nodes:
        roles = {role: np.full(len(name), EMPTY, np.int32) for role in ROLES}
        for role in ROLES:
            roles[role][of[role]] = np.arange(len(of[role]))
        return Nodes(names, name, roles, of)

    def __len__(self) -> int:
        return len(self.name)

    def has(self, role: str) -> Bools:
        return self.role[role] != EMPTY

    def is_only(self, role: str) -> Bools:
        role_count = np.count_nonzero([self.has(other) for other in ROLES], axis=0)
        return self.has(role) & (role_count == 1)

    @property
    def has_shared_sites(self) -> bool:
        """Whether some node has several roles."""
        return len(self) < sum(map(len, self.of.values()))

    def label(self, node: int | np.integer) -> Hashable:
        return self.names[self.name[node]]

    def leg(self, origin: Ints, destination: Ints) -> Ints:
        """Return the leg of the lanes between these nodes. A site that is a hub counts as one."""
        from_plant = (self.has("plant") & ~self.has("hub"))[origin]
        to_customer = (self.has("customer") & ~self.has("hub"))[destination]
        legs = np.select([from_plant & to_customer, from_plant, to_customer], [DIRECT, INBOUND, OUTBOUND], TRANSFER)
        return legs.astype(np.int32)


class Facilities(NamedTuple):
    """A view of the columns that plants and hubs have in common. A site with options has the best number of any."""

    capacity: Floats  # [T, sites], by weight
    minimum: Floats  # [T, sites]
    fixed_cost: Floats  # [sites], NaN for none
    status: Ints  # [sites]: OPEN, CLOSED or EMPTY
    has_choice: Bools  # [sites], whether the solver would choose if there were no status

    @property
    def is_choice(self) -> Bools:
        return (self.status == EMPTY) & self.has_choice

    @property
    def is_surely_open(self) -> Bools:
        return (self.status != CLOSED) & ~self.is_choice


@dataclass(frozen=True, eq=False)
class NetworkModel:
    """A checked network, which is never altered. Without periods T is 1.

    Attributes:
        registry: the tables and columns that exist.
        lanes: a row for each lane, with the columns of ``LANE_DEFAULTS``, any other stored column, and the measures.
        arrays: the columns that were given, by key. ``values`` supplies the default of any other.
        rows: the tables that are kept as rows, by name. None of them is empty.
        is_one_list: whether the table ``lanes`` is the only list of lanes, so that every name is one site.
        departure: the most units by which flows that are held to the baseline may depart from it. With None the
            program has no columns for a departure. Only a solve sets it.
        may_gain_supply: [m, n], where a supply of zero keeps its columns and its row. Only a mend sets it.
    """

    registry: Registry
    labels: Labels
    nodes: Nodes
    lanes: pd.DataFrame
    periods: tuple[Hashable, ...] = ()
    modes: tuple[Hashable, ...] = ()
    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)
    rows: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    is_one_list: bool = False
    departure: float | None = None
    may_gain_supply: Bools | bool = False

    @property
    def shape(self) -> tuple[int, int, int, int]:
        m, n, r, s = map(len, self.labels)
        return m, n, r, s

    @property
    def period_count(self) -> int:
        return max(len(self.periods), 1)

    def axis(self, name: str) -> tuple[Hashable, ...]:
        """Return the labels of a column of names."""
        others = {"period": self.periods, "mode": self.modes, "from": self.nodes.names, "to": self.nodes.names}
        return others[name] if name in others else getattr(self.labels, name)

    def shape_of(self, axes: Sequence[str]) -> tuple[int, ...]:
        sizes = {"period": self.period_count, "lane": len(self.lanes)}
        return tuple(sizes[axis] if axis in sizes else len(self.axis(axis)) for axis in axes)

    # Any column

    def values(self, column: Column | str) -> np.ndarray:
        """Return the array of a column, or of the column with this key. An absent one takes no memory."""
        column = self.registry.columns[column] if isinstance(column, str) else column
        axes = self.registry.axes(column)
        if column.key in self.arrays:
            return self.arrays[column.key]
        if axes == ("lane",) and column.name in self.lanes:
            values = self.lanes[column.name].to_numpy()
            return values if column.name in LANE_DEFAULTS else np.where(np.isnan(values), column.default, values)
        return np.broadcast_to(np.array(column.default, array_type(column)), self.shape_of(axes))

    def values_along(self, column: Column, axes: Sequence[str]) -> np.ndarray:
        """Return a column's array, broadcast to these axes. They must include its own."""
        own = self.registry.axes(column)
        in_order = self.values(column).transpose([own.index(axis) for axis in axes if axis in own])
        index = tuple(slice(None) if axis in own else None for axis in axes)
        return np.broadcast_to(in_order[index], self.shape_of(axes))

    def uses(self, column: Column) -> bool:
        """Return whether a stored column differs anywhere from its default."""
        storage = self.registry.layouts[column.table].storage
        if storage == "rows":
            return column.name in self.rows.get(column.table, ())
        is_given = column.name in self.lanes if storage == "lanes" else column.key in self.arrays
        if not is_given:
            return False
        values = self.values(column)
        return not is_default(column, values[:1] if is_constant(values) else values).all()

    def with_arrays(self, arrays: Mapping[str, np.ndarray]) -> NetworkModel:
        return replace(self, arrays={**self.arrays, **arrays})

    def with_rows(self, table: str, rows: pd.DataFrame) -> NetworkModel:
        tables = {**self.rows, table: rows}
        return replace(self, rows={name: frame for name, frame in tables.items() if len(frame)})

    def unit_costs(self) -> list[Column]:
        """Return the columns that are paid per unit of some activity."""
        return [column for column in self.registry.columns.values() if column.paid_on is not None]

    def unit_cost(self, activity: Activity) -> Floats:
        """Return the sum of the costs that one unit of an activity pays, along ``ACTIVITY_AXES``. NaN counts as 0.

        It is discounted, but for that of a lane, which has no period of its own.
        """
        axes = ACTIVITY_AXES[activity]
        total = np.zeros(self.shape_of(axes))
        for column in self.unit_costs():
            if column.paid_on == activity:
                cost = self.values_along(column, axes)
                total += np.where(np.isnan(cost), 0.0, cost)
        return total if activity == "moved" else total * self.discount[:, None, None]

    @property
    def format_version(self) -> int:
        """The earliest version of the stored format that has all the tables and columns in use, and at least 2."""
        newer = [column for column in self.registry.columns.values() if column.version > 2]
        versions = [self.registry.layouts[table].version for table in self.rows]
        return max([2, *versions, *(column.version for column in newer if self.uses(column))])

    # The columns that several features need

    @property
    def supply(self) -> Floats:
        """[T, m, n], the most that each plant can make."""
        return self.values("supply.quantity")

    @property
    def can_make(self) -> Bools:
        """[T, m, n], where the program has a plant make a product."""
        return (self.supply > 0) | self.may_gain_supply

    @property
    def capacity(self) -> Floats:
        """[T, r], the most weight that may arrive at each hub."""
        return self.values("hubs.capacity")

    @property
    def demand(self) -> Floats:
        """[T, n, s], what each customer asks for."""
        return self.values("demand.quantity")

    @property
    def penalty(self) -> Floats:
        """[T, n, s], per unit left unmet. It is infinite where the demand must be met."""
        return self.values("demand.penalty")

    @property
    def weight(self) -> Floats:
        """[n], the capacity that one unit uses."""
        return self.values("products.weight")

    @property
    def is_whole(self) -> Bools:
        """[n], which products move in whole units."""
        return self.values("products.whole")

    @property
    def stock(self) -> Floats:
        """[T, r, n], the stock that is there at a period's start without any decision."""
        return self.values("stock.quantity")

    @property
    def discount(self) -> Floats:
        """[T], the factor of every cost that falls in each period."""
        return self.values("periods.discount")

    @property
    def may_be_late(self) -> Bools:
        """[n, s], the demands that may be delivered in a later period."""
        return ~np.isnan(self.values("demand.late_cost"))

    @cached_property
    def deliverable(self) -> Floats:
        """[T, n, s], the most that a customer can take in a period: its demand, and all that may still be owed."""
        is_late = self.may_be_late
        return np.where(is_late, np.cumsum(self.demand, axis=0), self.demand) if is_late.any() else self.demand

    @property
    def has_safety_rule(self) -> Bools:
        """[T, r, n], where a hub has a rule for its safety stock."""
        return ~(np.isnan(self.values("safety_stock.quantity")) & np.isnan(self.values("safety_stock.cover")))

    @property
    def has_own_goods(self) -> Bools:
        """[r], the hubs that may have goods although nothing arrives: they are given stock, or are plants too."""
        return self.stock.any(axis=(0, 2)) | self.nodes.has("plant")[self.nodes.of["hub"]]

    @property
    def is_held(self) -> bool:
        """Whether the flows are held to the baseline, so that this is the problem of today."""
        return "held" in self.rows.get("baseline", ())

    @cached_property
    def own_room(self) -> Floats:
        """[T, r], the weight that a hub may keep without its options. A holding cost or a rule gives unlimited room."""
        storage = self.values("hubs.storage")
        keeps = ~np.isnan(self.values("hubs.holding_cost")) | self.has_safety_rule.any(axis=(0, 2))
        return np.where(np.isnan(storage), np.where(keeps, np.inf, 0.0), storage)

    @cached_property
    def room(self) -> Floats:
        """[T, r], the weight that a hub may keep at a period's end."""
        options = self.options("hub")
        if options is None:
            return self.own_room
        takes_none = np.isin(np.arange(self.shape[2]), options["site"]) & (self.values("hubs.status") == CLOSED)
        return np.where(takes_none, 0.0, self._best_of_options("hub", "storage", self.own_room, np.fmax))

    def options(self, role: str) -> pd.DataFrame | None:
        """Return the rows of the table ``options`` for one role, if it has any. ``site`` is a position."""
        return self._options.get(role)

    @cached_property
    def _options(self) -> dict[Hashable, pd.DataFrame]:
        return dict(list(self.rows["options"].groupby("role"))) if "options" in self.rows else {}

    def by_option(self, role: str, name: str, own: Floats) -> Floats:
        """Return [..., options]: each option's number, or else that of its site in ``own`` [..., sites]."""
        options = self.options(role)
        assert options is not None
        given = options[name].to_numpy()
        return np.where(np.isnan(given), own[..., options["site"].to_numpy()], given)

    def _best_of_options(self, role: str, name: str, own: Floats, better: np.ufunc) -> Floats:
        options = self.options(role)
        if options is None:
            return own
        site = options["site"].to_numpy()
        best = np.array(own)
        best[..., site] = np.nan
        better.at(best.T, site, np.nan_to_num(self.by_option(role, name, own), posinf=np.inf).T)
        return best

    def facilities(self, role: str) -> Facilities:
        return self._facilities[role]

    @cached_property
    def _facilities(self) -> dict[str, Facilities]:
        found = {}
        for role in SITE_ROLES:
            table = f"{role}s"
            capacity, minimum, fixed_cost = (
                self._best_of_options(role, name, self.values(f"{table}.{name}"), better)
                for name, better in (("capacity", np.fmax), ("minimum", np.fmin), ("fixed_cost", np.fmin))
            )
            has_choice = ~np.isnan(fixed_cost)
            for column in self.registry.stored_in(table):
                if column.makes_choice:
                    has_choice |= ~np.isnan(self.values_along(column, ("period", role))).all(axis=0)
            found[role] = Facilities(capacity, minimum, fixed_cost, self.values(f"{table}.status"), has_choice)
        return found

    @property
    def plants(self) -> Facilities:
        return self.facilities("plant")

    @property
    def hubs(self) -> Facilities:
        return self.facilities("hub")

    # The lanes

    @property
    def measures(self) -> list[str]:
        """The further columns of the lanes, which a limit may measure."""
        return [column.removeprefix(PER_UNIT) for column in self.lanes if column.startswith(PER_UNIT)]

    @property
    def lane_exists(self) -> Bools:
        """[lanes]. A row with an infinite cost says that there is no such lane, and that no rate is to make one."""
        return self.lanes["cost"].to_numpy() < np.inf

    @property
    def distances(self) -> Floats:
        """[lanes], with NaN where a lane has none."""
        return self.lanes[DISTANCE].to_numpy() if DISTANCE in self.lanes else np.full(len(self.lanes), np.nan)

    def arrival(self, lane: Ints, period: Ints) -> Ints:
        """Return the period in which goods arrive that leave on these lanes in these periods."""
        if "lead_time" not in self.lanes:
            return period
        return period + np.minimum(self.values("lanes.lead_time"), self.period_count).astype(np.int32)[lane]

    def lanes_with(self, column: str, *positions: int) -> Bools:
        """Return which lanes have one of some positions in a column."""
        values = self.lanes[column].to_numpy()
        if is_constant(values):
            return np.full(len(values), values[0] in positions)
        return np.logical_or.reduce([values == position for position in positions])

    def lane_ends(self) -> tuple[Bools, Bools]:
        """Return which nodes have a lane that leaves them, and which have one that arrives."""
        origin, destination = (self.lanes[end].to_numpy()[self.lane_exists] for end in ("origin", "destination"))
        count = len(self.nodes)
        return np.bincount(origin, minlength=count) > 0, np.bincount(destination, minlength=count) > 0

    def lane_axes(self) -> dict[str, Ints]:
        """Return the position of each row of the lanes along ``LIMIT_AXES``."""
        lanes, name = self.lanes, self.nodes.name
        ends = {"from": name[lanes["origin"].to_numpy()], "to": name[lanes["destination"].to_numpy()]}
        return ends | {axis: lanes[axis].to_numpy() for axis in ("product", "period", "mode")}

    def require_room(self) -> None:
        """Raise ``InputError`` if the program, which has each lane for each product and period, cannot fit."""
        products = np.where(self.lanes["product"] == EMPTY, self.shape[1], 1)
        periods = np.where(self.lanes["period"] == EMPTY, self.period_count, 1)
        count = int((products * periods)[self.lane_exists].sum())
        advice = "Use fewer periods or products, or keep only the lanes that matter."
        require_memory(_BYTES_PER_ARC * count, f"A problem of {count:,} lanes, over all products and periods,", advice)


def array_type(column: Column) -> type:
    return {"flag": np.bool_, "word": np.int32}.get(column.kind, np.float64)


def is_default(column: Column, values: np.ndarray) -> Bools:
    return np.isnan(values) if np.isnan(column.default) else values == column.default


def lane_frame(count: int, **columns: Any) -> pd.DataFrame:
    """Return rows of ``NetworkModel.lanes``. An array is not copied, and a single value takes no memory."""
    arrays = {}
    for name, values in (LANE_DEFAULTS | columns).items():
        kind = np.int32 if isinstance(LANE_DEFAULTS.get(name), int) else np.float64
        arrays[name] = np.broadcast_to(np.asarray(values, kind), count)
    return pd.DataFrame(arrays, copy=False)


def join_lanes(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Join frames of lanes. A column that a part lacks is NaN there, and one with a single value stays small."""
    parts = [part for part in parts if len(part)] or [lane_frame(0)]
    columns: dict[str, Any] = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        arrays = [part[name].to_numpy() if name in part else np.full(len(part), np.nan) for part in parts]
        if len(arrays) == 1:
            columns[name] = arrays[0]
        elif all(is_constant(array) and array[0] == arrays[0][0] for array in arrays):
            columns[name] = arrays[0][0]
        else:
            columns[name] = np.concatenate(arrays)
    return lane_frame(sum(map(len, parts)), **columns)


def is_constant(array: np.ndarray) -> bool:
    """Return whether a vector is one value, broadcast. The entries are not read."""
    return array.strides == (0,) and len(array) > 0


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
    """Apply ``spread`` to a frame, whose index is repeated with its rows."""
    row, positions = spread(frame[column].to_numpy(), count, marker)
    return frame.iloc[row].assign(**{column: positions})


def combined(*columns: Ints) -> Ints:
    """Return one number for each row, which is equal where the rows agree in all these columns of positions."""
    key = np.zeros(len(columns[0]), np.int64)
    key_count = 1
    offset = 0  # It keeps the keys from being negative, and is added only once.
    for column in columns:
        if is_constant(column):
            continue
        size = int(column.max(initial=0)) - EACH + 1
        if key_count * size >= 2**62:
            key, distinct = pd.factorize(key)
            key_count = len(distinct)
            offset = 0
        key *= size
        key += column
        offset = offset * size - EACH
        key_count *= size
    key += offset
    return key


def label_series(labels: Sequence[Hashable], positions: Ints) -> pd.Series:
    """Return the labels at some positions as objects, with None at ``EMPTY``."""
    return pd.Series(np.fromiter([*labels, None], object, len(labels) + 1)[positions], dtype=object)
