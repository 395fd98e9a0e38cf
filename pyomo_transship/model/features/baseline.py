"""The table ``baseline``: a record of today's flows.

The table changes no plan. ``as_today`` makes the problem in which each of its totals is held, and in which the other
lanes of a recorded leg carry nothing. Where that has no plan, a solve lets the flows depart from the record. It first
minimises the units that depart, and then the cost with ``NetworkModel.departure`` as their limit.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_transship.model import header_words as headers
from pyomo_transship.model.answers.answer import NetworkAnswer
from pyomo_transship.model.columns import Column, TableLayout
from pyomo_transship.model.compiler.arcs import with_routes_as_lanes
from pyomo_transship.model.compiler.flows import Flows
from pyomo_transship.model.compiler.matrix import Family, FamilyAxis, NamedProgram, Terms, grid
from pyomo_transship.model.features.feature import Feature
from pyomo_transship.model.header_words import words
from pyomo_transship.model.network import (
    CLOSED,
    EMPTY,
    LEGS,
    LIMIT_AXES,
    OPEN,
    SITE_ROLES,
    NetworkModel,
    label_series,
    spread_rows,
)
from pyomo_transship.model.selection import arc_axes, matches
from pyomo_transship.model.solution import LaneArcs
from pyomo_transship.model.source import UNKNOWN, TableSource
from pyomo_transship.support.arrays import Bools, Ints, sum_by
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.text import counted, money, plain

_LINKS = {"from": "", "to": " to ", "mode": " by ", "product": " for ", "period": " in "}
_INTO_PLANTS = len(LEGS)
"""The lanes that bring inputs to plants count as a leg of their own, since they are recorded by other people."""

_MOST_COSTS_SHOWN = 3


class BaselineFeature(Feature):
    """A network keeps the table with positions in place of names. Only today's problem has the column ``held``."""

    tables = (
        TableLayout(
            "baseline",
            {
                "from": headers.FROM,
                "to": headers.TO,
                "product": headers.PRODUCT,
                "period": headers.PERIOD,
                "mode": headers.MODE,
            },
            required=("from", "to", "quantity"),
            version=3,
            storage="rows",
            titles=words("baseline current today todays", "flows"),
            description="a baseline",
        ),
    )
    columns = (
        Column(
            "baseline",
            "quantity",
            headers.QUANTITY | words("flow shipped"),
            "amount",
            version=3,
            blank="write what was sent, or delete the row",
            unit="quantity",
            description="a baseline",
        ),
        Column(
            "baseline",
            "cost",
            words("- total actual freight", "cost") | words("spend spent"),
            "price",
            version=3,
            unit="money",
            description="a baseline",
        ),
        Column("baseline", "held", words("held"), "flag", version=3, description="a baseline"),
    )

    @staticmethod
    def read(source: TableSource, network: NetworkModel) -> NetworkModel:
        if not source.count("baseline"):
            return network
        at = {}
        for axis in LIMIT_AXES:
            is_end = axis in ("from", "to")
            at[axis] = source.positions(
                "baseline", axis, network.axis(axis), "site" if is_end else axis, optional=not is_end
            )
        record = pd.DataFrame(at | {name: source.numbers("baseline", name) for name in ("quantity", "cost")})
        record = record[(record[list(at)] != UNKNOWN).all(axis=1)]
        if not source.unreadable:
            _refuse_unpriced(source, network, record)
        totals = record.groupby(list(at), sort=False)
        if totals.ngroups < len(record):
            source.notes.append(
                f"The baseline has {len(record):,} rows for {counted(totals.ngroups, 'total')}, "
                "and those of one total are added up."
            )
            is_costed = totals["cost"].count() == totals.size()
            record = totals.sum().assign(cost=totals["cost"].sum().where(is_costed)).reset_index()
        held = source.numbers("baseline", "held", 0.0)
        if held.any():
            source.refuse("baseline", held == 0, "held", "the flows are held in all rows or in none")
            record = record.assign(held=1.0)
        return network.with_rows("baseline", record.reset_index(drop=True))

    @staticmethod
    def write(network: NetworkModel, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        if "baseline" not in network.rows:
            return {}
        record = network.rows["baseline"]
        names = {axis: label_series(network.axis(axis), record[axis].to_numpy()) for axis in LIMIT_AXES}
        return {"baseline": record.assign(**names).dropna(axis=1, how="all")}

    @staticmethod
    def usable_arcs(network: NetworkModel, arcs: LaneArcs) -> Bools | None:
        if not network.is_held:
            return None
        hub, is_closed = network.nodes.role["hub"], network.hubs.status == CLOSED
        is_usable = ~np.append(is_closed, False)[hub[arcs.destination]]  # EMPTY picks the last
        is_usable &= ~np.append(is_closed & ~network.has_own_goods, False)[hub[arcs.origin]]
        return is_usable & ~recorded(network, arcs)[2] if network.departure is None else is_usable

    def __init__(self, flows: Flows) -> None:
        super().__init__(flows)
        if self.network.is_held:
            flows.declare_minimums(self.network.rows["baseline"]["quantity"].to_numpy())

    def _family(self, name: str, phrase: str) -> Family:
        record = self.network.rows["baseline"]
        axes = {axis: FamilyAxis(self.network.axis(axis), record[axis].to_numpy()) for axis in LIMIT_AXES}
        return Family(name, phrase + "{product} from {from} to {to}{mode}{period}", axes, np.arange(len(record)))

    def add_columns(self) -> None:
        self._slacks: list[Terms] = []
        if self.network.is_held and self.network.departure is not None:
            for name, sign in (("above", -1.0), ("below", 1.0)):
                family = self._family(f"{name}_record", f"what is {name} the recorded flow")
                self._slacks.append((family.keys, self.builder.columns(family, 0.0), sign))

    def add_rows(self) -> None:
        network = self.network
        if not network.is_held:
            return
        row, arc, is_unrecorded = recorded(network, self.flows.arcs)
        quantity = network.rows["baseline"]["quantity"].to_numpy()
        self.builder.rows(
            self._family("record", "the recorded flow"), quantity, quantity, [(row, arc, 1.0), *self._slacks]
        )
        self._departing = np.concatenate([np.flatnonzero(is_unrecorded), *(columns for _, columns, _ in self._slacks)])
        if network.departure not in (None, np.inf):
            family = grid("departure", "the {limit} from the record", {"limit": ["least departure"]})
            terms = [(np.zeros(len(self._departing), np.intp), self._departing, 1.0)]
            self.builder.rows(family, -np.inf, network.departure, terms)

    def substitute(self, program: NamedProgram) -> tuple[NamedProgram, sparse.csr_array] | None:
        """While the departure has no limit, it is what the program minimises."""
        if self.network.departure != np.inf:
            return None
        cost = np.zeros(len(program.cost))
        cost[self._departing] = 1.0
        return replace(program, cost=cost, offset=0.0), sparse.eye_array(len(cost), format="csr")

    @staticmethod
    def notes(answer: NetworkAnswer) -> Iterator[str]:
        """Set what the record says was spent against the model's cost of transport for the same rows."""
        network = answer.network
        if not network.is_held or network.rows["baseline"]["cost"].isna().all():
            return
        record = network.rows["baseline"]
        row, arc, _ = recorded(network, answer.arcs)
        transport = answer.quantity * network.lanes["cost"].to_numpy()[answer.arcs.lane]
        record = record.assign(model=sum_by(row, transport[arc], len(record))).dropna(subset="cost")
        spent, model = record["cost"].sum(), record["model"].sum()
        difference = f", {abs(model / spent - 1):.1%} {'more' if model >= spent else 'less'}" if spent else ""
        misses = (record["model"] - record["cost"]).abs()
        worst = record.loc[misses[~np.isclose(record["model"], record["cost"])].nlargest(_MOST_COSTS_SHOWN).index]
        shown = [
            f"{flow_in_words(network, own)} ({money(own['cost'])} spent, {money(own['model'])} in the model)"
            for _, own in worst.iterrows()
        ]
        yield (
            f"The baseline records a cost of {money(spent)} on {counted(len(record), 'row')}, and the model's "
            f"transport there costs {money(model)}{difference}."
        ) + (f" They differ most on {'; '.join(shown)}." if shown else "")


def flow_in_words(network: NetworkModel, at: Mapping[str, float] | pd.Series) -> str:
    """Name a row of the record, or an arc, by its positions along ``LIMIT_AXES``."""
    axes = [axis for axis in _LINKS if at[axis] != EMPTY and (len(network.axis(axis)) > 1 or axis in ("from", "to"))]
    return "".join(_LINKS[axis] + plain(network.axis(axis)[int(at[axis])]) for axis in axes)


def recorded(network: NetworkModel, arcs: LaneArcs) -> tuple[Ints, Ints, Bools]:
    """Return the pairs of a row of the record and an arc in its total, and the arcs of recorded legs in none."""
    row, arc = matches(network, network.rows["baseline"][list(LIMIT_AXES)], arc_axes(network, arcs))
    is_unrecorded = _is_on_recorded_leg(network)[arcs.lane]
    is_unrecorded[arc] = False
    return row, arc, is_unrecorded


def _is_on_recorded_leg(network: NetworkModel) -> Bools:
    """Return [lanes]. The network's routes must have been made lanes."""
    nodes = network.nodes
    origin, destination = (network.lanes[end].to_numpy() for end in ("origin", "destination"))
    leg = np.where(nodes.is_only("plant")[destination], _INTO_PLANTS, nodes.leg(origin, destination))
    _, lane = matches(network, network.rows["baseline"][["from", "to"]].drop_duplicates(), network.lane_axes())
    return np.isin(leg, leg[lane])


def _refuse_unpriced(source: TableSource, network: NetworkModel, record: pd.DataFrame) -> None:
    network = with_routes_as_lanes(network)
    record = record[record["quantity"] > 0]
    lanes = pd.DataFrame(network.lane_axes())[network.lane_exists]
    lanes = lanes.merge(record[["from", "to"]].drop_duplicates())
    cells = record[list(LIMIT_AXES)]
    for axis in ("product", "period"):
        if (lanes[axis] == EMPTY).all():
            cells = cells.drop(columns=axis)
        else:
            lanes = spread_rows(lanes, axis, len(network.axis(axis)))
    unpriced = record.index.delete(np.unique(matches(network, cells, lanes)[0]))

    def cause(row: int) -> str:
        lane = flow_in_words(network, record.loc[row])
        return f"no table prices the lane from {lane}; list it with its cost, or let a row of rates reach it"

    source.fault_each("baseline", unpriced.to_numpy(), "from", cause)


def as_today(network: NetworkModel) -> NetworkModel:
    """Return the network with its flows held, with the sites in use open and the others closed, and no cost of change.

    The record cannot show whether a site is in use if its goods take only legs that are left free. Such a site is as
    ``existing`` has it if any of its kind exists, and otherwise stays as it is.
    """
    record = network.rows["baseline"]
    expanded = with_routes_as_lanes(network)
    nodes, lanes = expanded.nodes, expanded.lanes[expanded.lane_exists]
    is_recorded = _is_on_recorded_leg(expanded)[expanded.lane_exists]
    named = record[record["quantity"] > 0][["from", "to"]].to_numpy()
    arrays = {}
    for role in SITE_ROLES:
        sites, node = network.facilities(role), nodes.of[role]
        every = np.arange(len(node))
        start, end = (nodes.role[role][lanes[name]] for name in ("origin", "destination"))
        is_used = np.isin(nodes.name[node], named)
        if role == "hub":
            is_used |= network.stock.any(axis=(0, 2)) & (sites.status != CLOSED)
            is_shown = np.isin(every, [start[is_recorded], end[is_recorded]]) & ~nodes.has("customer")[node]
        else:
            is_shown = ~np.isin(every, start[~is_recorded]) & ~nodes.has("customer")[node]
        existing = network.values(f"{role}s.existing")
        as_listed = np.where(sites.is_choice & existing.any(), np.where(existing, OPEN, CLOSED), sites.status)
        arrays[f"{role}s.status"] = np.select([is_used, is_shown], [OPEN, CLOSED], as_listed).astype(np.int32)
        for key in (f"{role}s.opening_cost", f"{role}s.closing_cost"):
            arrays[key] = 0.0 * network.values(key)  # A site that has one stays a choice.
    return network.with_arrays(arrays).with_rows("baseline", record.assign(held=1.0))


def with_closed_sites_free(network: NetworkModel) -> NetworkModel:
    """Let the solver open the closed sites, for a record that no departure can mend without them."""
    for role in SITE_ROLES:
        status, fixed_cost = network.values(f"{role}s.status"), network.values(f"{role}s.fixed_cost")
        is_closed = status == CLOSED
        fixed_cost = np.where(is_closed, np.nan_to_num(fixed_cost), fixed_cost)
        network = network.with_arrays(
            {f"{role}s.status": np.where(is_closed, EMPTY, status), f"{role}s.fixed_cost": fixed_cost}
        )
    return network
