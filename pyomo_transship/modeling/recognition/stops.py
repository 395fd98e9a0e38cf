"""Step 3: read each balance as the flow conservation of one product at one hub, and find which sign is the inflow.

A balance may be multiplied by -1, so its signs alone do not tell. Stops that share a plant or a customer must agree,
which is a two-colouring of a signed graph. That leaves one choice for each connected group, and a vote makes it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.modeling.recognition.unit_form import UnitForm
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by, verdict
from pyomo_transship.support.graphs import NONE, column_pairs, distinct_pairs, entry_rows, least_by, two_colour


class Contacts(NamedTuple):
    """Parallel arrays, with an entry for each sum and each side of a stop that have a column in common."""

    row: Ints
    stop: Ints
    is_outbound: Bools


class Stops:
    """The balances of a model, oriented. A model with a variable per route has none.

    Attributes:
        count: the number of stops.
        stop: [columns], the stop that each enters or leaves, or ``NONE``.
        is_inbound, is_outbound: [columns].
        inflow_sign: [stops], the sign of the inbound columns in the balance.
        net_inflow: [stops], inflow less outflow. It is zero unless a flow is fixed.
        may_retain: [stops], whether the inflow may exceed that.
        is_partial: [sums], whether it holds only some of a stop's inbound or outbound columns. A capacity does not.
        contacts: where the sums meet the stops.
    """

    def __init__(self, form: UnitForm) -> None:
        balances = form.balances
        sum_count, column_count = form.sums.shape
        self.count = balances.shape[0]
        self.stop = np.full(column_count, NONE)
        self.is_inbound, self.is_outbound = np.zeros((2, column_count), bool)
        self.is_partial = np.zeros(sum_count, bool)
        self.inflow_sign = self.net_inflow = np.zeros(0)
        self.may_retain = np.zeros(0, bool)
        self.contacts = Contacts(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0, bool))
        if not self.count:
            return
        _refuse_other_balances(form)

        # Stop k has two sides: 2k holds its positive columns, and 2k + 1 its negative ones.
        legs, leg_stop = balances.indices, entry_rows(balances)
        self.stop[legs] = leg_stop
        leg_side = 2 * leg_stop + np.where(balances.data < 0, 1, 0)
        side_size = np.bincount(leg_side, minlength=2 * self.count)
        in_side = sparse.csr_array((np.ones(len(legs)), (legs, leg_side)), (column_count, 2 * self.count))
        shared = form.sums @ in_side  # [sums, sides], how many columns they have in common
        rows = entry_rows(shared)  # [contacts], as are the next two
        stops = shared.indices // 2
        is_negative = shared.indices % 2 == 1
        self.is_partial[rows[shared.data < side_size[shared.indices]]] = True

        votes = _votes_for_positive_inflow(form, in_side.T, side_size)
        enters_positive = _orient(form, votes, *self._linked_groups(form, rows, stops, is_negative))
        self.inflow_sign = np.where(enters_positive, 1.0, -1.0)
        self.is_inbound[legs] = balances.data == self.inflow_sign[leg_stop]
        self.is_outbound[legs] = ~self.is_inbound[legs]
        self.net_inflow = np.where(enters_positive, form.balance_lower, -form.balance_upper)
        self.may_retain = form.balance_lower < form.balance_upper
        self.contacts = Contacts(rows, stops, is_negative == enters_positive[stops])

    def total(self, values: Floats, side: Bools) -> Floats:
        """Return [stops] of the total of ``values`` over the columns of one side. Both arguments are [columns]."""
        return sum_by(self.stop[side], values[side], self.count)

    def least(self, values: Floats, side: Bools) -> Floats:
        """Return [stops] of the least of ``values`` over the columns of one side."""
        return least_by(self.stop[side], values[side], self.count)

    def refuse_rows(self, form: UnitForm, rows: Ints, fault: str) -> None:
        """Refuse the first of these sums, if any, and name a balance too, since a side constraint may pass for one."""
        if len(rows):
            stop = self.contacts.stop[self.contacts.row == rows[0]][0]
            balance = form.row_name(len(form.lower) + stop)
            form.refuse_row(rows[0], f"{fault}, with {balance} read as a hub's balance")

    def _linked_groups(self, form: UnitForm, rows: Ints, stops: Ints, is_negative: Bools) -> tuple[Ints, Bools, Bools]:
        """Group the stops that share plants or customers. The arguments have an entry per contact.

        Returns each stop's group, whether its signs are the reverse of the group's first stop's, and whether the
        group's signs contradict each other.
        """
        count = self.count
        sum_count = len(form.lower)
        # A hub's row links nothing, unless it must be met, and then only when it is on one side.
        links = self.is_partial | (form.lower > 0)
        pairs = np.sort(rows.astype(np.int64) * count + stops)
        on_both_sides = pairs[1:][np.diff(pairs) == 0] // count
        links[on_both_sides] = False
        on_link = links[rows]

        # A direct lane joins a plant's row to a customer's, and those lie on opposite sides of any stop.
        has_no_contact = np.bincount(rows, minlength=sum_count) == 0
        start, end = column_pairs(form.by_column, links | has_no_contact, self.stop == NONE)

        # The graph's nodes are the stops, and then the sums.
        first, second, differ = _edges_of_contacts(rows[on_link], stops[on_link], is_negative[on_link], count)
        first = np.concatenate([first, count + start])
        second = np.concatenate([second, count + end])
        differ = np.concatenate([differ, np.ones(len(start), bool)])
        group, is_reversed, clashes = two_colour(first, second, differ, count + sum_count)
        return group[:count], is_reversed[:count], clashes[:count]


def _edges_of_contacts(rows: Ints, stops: Ints, is_negative: Bools, count: int) -> tuple[Ints, Ints, Bools]:
    """Return the edges that join each sum to its stops, and whether their ends differ in sign. ``rows`` is sorted.

    Only a sum's first stop is joined to it, and the others to that stop. Many sums then give the same edges.
    """
    is_first = np.diff(rows, prepend=NONE) > 0
    leader = np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
    signed_stops = 2 * stops + np.where(is_negative != is_negative[leader], 1, 0)
    leading, signed = distinct_pairs(stops[leader], signed_stops)
    return (
        np.concatenate([stops[is_first], leading]),
        np.concatenate([count + rows[is_first], signed // 2]),
        np.concatenate([is_negative[is_first], signed % 2 == 1]),
    )


def _refuse_other_balances(form: UnitForm) -> None:
    """Refuse a column in two balances, and a balance with two finite sides that differ."""
    lower, upper = form.balance_lower, form.balance_upper
    is_shared = np.bincount(form.balances.indices) > 1
    if is_shared.any():
        fault = "joins two constraints that balance flows, as a lane between hubs does"
        form.refuse_column(is_shared.argmax(), fault)
    is_range = np.isfinite(lower) & np.isfinite(upper) & (lower < upper)
    if is_range.any():
        form.refuse_row(len(form.lower) + is_range.argmax(), "keeps a difference of flows within a range")


def _votes_for_positive_inflow(form: UnitForm, by_side: sparse.csc_array, side_size: Ints) -> list[Floats]:
    """Return the rules that tell inflow from outflow, the strongest first.

    Each rule is [stops], and is above zero where the positive columns look like the inflow. A network run backwards has
    the same matrix, with customers for plants, so the rules look for the customers. ``by_side`` is [sides, columns].
    """

    def share(per_column: Floats | Bools) -> Floats:
        return by_side @ per_column.astype(np.float64, copy=False) / side_size

    def marks_outflow(per_side: Floats | Bools) -> Floats:
        return per_side[1::2].astype(np.float64) - per_side[::2]

    is_needed = form.lower > 0
    inflow_may_be_larger = np.isfinite(form.balance_lower).astype(np.float64) - np.isfinite(form.balance_upper)
    serves_open_demand = marks_outflow(share(form.total_by_column(is_needed & (form.upper == np.inf))))
    in_equality = share(form.total_by_column(is_needed) > 0)
    meets_equality = marks_outflow(in_equality > 0)
    earns_revenue = marks_outflow(share(form.cost < 0) > 0)
    has_more_in_equalities = marks_outflow(in_equality)
    has_more_lanes = marks_outflow(side_size)
    return [
        inflow_may_be_larger,
        serves_open_demand,
        meets_equality,
        earns_revenue,
        has_more_in_equalities,
        has_more_lanes,
    ]


def _orient(form: UnitForm, votes: list[Floats], group: Ints, is_reversed: Bools, clashes: Bools) -> Bools:
    """Return [stops] of whether the positive columns are the inflow.

    An inequality settles its own stop. The others follow their group's vote, or their own if the group clashes.
    """
    sense = np.where(is_reversed, -1, 1)
    of_group = verdict([np.bincount(group, rule * sense) for rule in votes])[group]
    by_vote = np.where(clashes, verdict(votes) >= 0, (of_group >= 0) != is_reversed)
    has_lower, has_upper = np.isfinite(form.balance_lower), np.isfinite(form.balance_upper)
    return np.where(has_lower != has_upper, has_lower, by_vote)
