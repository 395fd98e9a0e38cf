"""Step 6: split the limits into supplies and capacities, so that a column is in at most one of each.

This is a two-colouring of the graph in which two limits are joined if they share a column. Any such split describes
the same linear program. The best is the one that leaves the most separate products, since those are the blocks.
"""

from __future__ import annotations

import numpy as np

from pyomo_transship.modeling.recognition.limit_rows import LimitFinder, LimitRows
from pyomo_transship.modeling.recognition.unit_form import TOO_MANY_ROWS
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by, verdict
from pyomo_transship.support.graphs import NONE, column_pairs, components, distinct, distinct_pairs, two_colour


def capacity_rows(finder: LimitFinder, limits: LimitRows, exact_is_supply: bool) -> Bools:
    """Return [sums] of whether each is a hub's capacity.

    With ``exact_is_supply``, an equality is read as a supply wherever it can be.
    """
    is_limit = limits.is_limit
    is_crowded = limits.count_by_column(is_limit) > 2
    if is_crowded.any():
        finder.form.refuse_column(is_crowded.argmax(), TOO_MANY_ROWS)

    # Two limits that share a column have different roles. So each connected group of limits has two colours, and
    # all that is left to choose is which of them is supply.
    first, second = distinct_pairs(*column_pairs(limits.by_column, is_limit, np.ones(len(is_crowded), bool)))
    group, colour, clashes = two_colour(first, second, True, len(is_limit))
    must_supply = is_limit & finder.stops.is_partial
    has_choice = not (clashes.any() or (must_supply[first] | must_supply[second]).all())
    votes = _votes_for_supply(finder, limits, group, colour, exact_is_supply, has_choice)
    is_capacity = is_limit & (colour == (verdict(votes) >= 0))

    is_misfit = clashes | (is_capacity & must_supply)
    if is_misfit.any():
        _refuse_clash(finder, limits, is_misfit, must_supply)
    _refuse_lane_limits(finder, limits, is_capacity)
    return is_capacity


def _votes_for_supply(
    finder: LimitFinder, limits: LimitRows, group: Ints, colour: Bools, exact_is_supply: bool, has_choice: bool
) -> list[Floats]:
    """Return the rules that tell supply from capacity, the strongest first.

    Each rule is [sums]. It is above zero where the group's first colour, False, should be supply, and below zero where
    the other colour should.
    """
    stops = finder.stops
    bins = 2 * len(group)
    sense = np.where(limits.is_limit, np.where(colour, -1.0, 1.0), 0.0)

    def majority(looks_like_supply: Bools) -> Floats:
        return sum_by(group, np.where(looks_like_supply, sense, 0.0), bins)[group]

    market = _markets(finder)
    rules = [majority(stops.is_partial)]  # a capacity holds all of a stop's inflow
    if exact_is_supply:
        rules.append(majority(finder.is_exact))
    if stops.count:
        rules.append(majority(_unlike_hubs(finder, limits, market)))
        is_alone = np.bincount(group, minlength=bins)[group] == 1
        rules.append(np.where(is_alone, -1.0, 0.0))  # a limit that meets no other is a capacity
    if has_choice:
        rules.append(majority(_one_row_per_product(limits, market, group, colour)))  # the more products the better
    return rules


def _refuse_lane_limits(finder: LimitFinder, limits: LimitRows, is_capacity: Bools) -> None:
    """Refuse capacities on single lanes outside any stop. A few pass for hubs, but only in a model without stops."""
    sums, stops = limits.sums, finder.stops
    rows = np.flatnonzero(is_capacity & (np.diff(sums.indptr) == 1))
    columns = sums.indices[sums.indptr[rows]]
    rows = rows[stops.stop[columns] == NONE]
    if len(rows) > (0 if stops.count else finder.form.settings.most_lane_hubs):
        finder.form.refuse_row(rows[0], "limits a single lane")


def _markets(finder: LimitFinder) -> Ints:
    """Return a market for each column: its customer, or with stops a group that outbound lanes connect."""
    stops, customer = finder.stops, finder.customer
    if not stops.count:
        return customer
    serving = stops.is_outbound & (customer != NONE)
    labels = components(stops.stop[serving], stops.count + customer[serving], stops.count + len(finder.is_demand))
    of_stop = labels[: stops.count]
    of_customer = np.append(labels[stops.count :], NONE)
    return np.where(stops.stop != NONE, of_stop[stops.stop], of_customer[customer])


def _unlike_hubs(finder: LimitFinder, limits: LimitRows, market: Ints) -> Bools:
    """Return [sums] of whether each holds a direct lane or two stops of one product, as a plant's supply may."""
    stops = finder.stops
    size = len(limits.is_limit)
    stop_market = np.empty(stops.count, np.intp)
    stop_market[stops.stop[stops.is_inbound]] = market[stops.is_inbound]
    rows, stop = distinct_pairs(stops.contacts.row, stops.contacts.stop)
    stop_count = np.bincount(rows, minlength=size)
    market_count = np.bincount(distinct_pairs(rows, stop_market[stop])[0], minlength=size)
    has_direct_lane = limits.sums @ (stops.stop == NONE).astype(np.float64) > 0
    return has_direct_lane | (stop_count > market_count)


def _one_row_per_product(limits: LimitRows, market: Ints, group: Ints, colour: Bools) -> Bools:
    """Mark one row for each product that the row's group would have, if the row's colour were supply."""
    size = len(group)
    starts = np.zeros(size, bool)
    for side in (limits.is_limit & colour, limits.is_limit & ~colour):
        plant = limits.row_by_column(side)
        serving = (plant != NONE) & (market != NONE)
        plant, served = distinct_pairs(plant[serving], market[serving])
        # Plants that serve one market make one product. Each group is judged apart, so it has its own markets.
        outlets = np.unique(served * 2 * size + group[plant], return_inverse=True)[1]
        product = components(plant, size + outlets, size + len(outlets))[:size]
        rows = distinct(plant, size)
        _, first_of_product = np.unique(product[rows], return_index=True)
        starts[rows[first_of_product]] = True
    return starts


def _refuse_clash(finder: LimitFinder, limits: LimitRows, suspects: Bools, must_supply: Bools) -> None:
    """Name a column that is in two plants' rows, or else one in the shortest of the rows that cannot be split."""
    columns = np.flatnonzero(limits.count_by_column(must_supply) > 1)
    if not len(columns):
        rows = np.flatnonzero(suspects)
        shortest = rows[np.argmin(np.diff(limits.sums.indptr)[rows])]
        held = limits.sums[[shortest]].indices
        columns = held[np.argsort(-limits.count_by_column(limits.is_limit)[held])]
    finder.form.refuse_column(columns[0], "has limits that do not split into supply at plants and capacity at hubs")
