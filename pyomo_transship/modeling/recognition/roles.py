"""Step 6: split the limits into supply and capacity, so that a column has at most one of each.

Any such split describes the same linear program. The best is the one that leaves the most separate products.
"""

from __future__ import annotations

import numpy as np

from pyomo_transship.modeling.recognition.depots import column_pairs
from pyomo_transship.modeling.recognition.limits import LimitFinder, Limits
from pyomo_transship.support.arrays import Bools, Floats, Ints, sum_by
from pyomo_transship.support.graphs import NONE, components, distinct, distinct_pairs, two_colour

_MOST_LANE_HUBS = 100
"""A limit on one lane is a hub with one route. Past this many, the model is about its lanes and gains nothing here."""


def capacity_rows(finder: LimitFinder, limits: Limits, exact_is_supply: bool) -> Bools:
    """Which limits are hubs' capacities. With ``exact_is_supply``, equalities are read as supply where they can be."""
    form, depots, is_limit = finder.form, finder.depots, limits.is_limit
    size = len(is_limit)
    for column in np.flatnonzero(limits.count_by_column(is_limit) > 2)[:1]:
        form.refuse_column(column, "is in more constraints than one supply, one capacity and one demand")
    first, second = distinct_pairs(*column_pairs(limits.by_column, is_limit, np.ones(len(form.cost), bool)))
    group, colour, torn = two_colour(first, second, True, size)
    sense = np.where(colour, -1.0, 1.0) * is_limit

    def lead(votes: Floats | Bools) -> Floats:
        """Per row, whether its group's votes for supply favour the first colour (1), the second (-1) or neither."""
        return np.sign(sum_by(group, votes * sense, 2 * size))[group]

    must_supply = is_limit & depots.is_partial
    score = 16 * lead(must_supply) + 8 * lead(finder.is_exact & exact_is_supply)
    market = _markets(finder)
    if depots.count:
        is_alone = np.bincount(group, minlength=2 * size)[group] == 1
        score += 4 * lead(_unlike_hubs(finder, limits, market)) - 2 * is_alone
    is_open = not must_supply[np.concatenate([first, second])].reshape(2, -1).any(axis=0).all()
    if is_open and not torn.any():  # a torn group has a column in two rows of one colour, and is refused below
        score += lead(_product_starts(limits, market, group, colour))
    is_capacity = is_limit & (colour == (score >= 0))

    is_single = np.diff(limits.sums.indptr) == 1
    if torn.any() or (is_capacity & must_supply).any():
        _refuse_clash(finder, limits, torn | (is_capacity & must_supply), must_supply)
    lane_hubs = np.flatnonzero(is_capacity & is_single)
    is_direct = depots.depot[limits.sums.indices[limits.sums.indptr[lane_hubs]]] == NONE
    if is_direct.sum() > (0 if depots.count else _MOST_LANE_HUBS):
        form.refuse_row(lane_hubs[is_direct][0], "limits a single lane")
    return is_capacity


def _markets(finder: LimitFinder) -> Ints:
    """Per column, its customer; with depots, the group of depots and customers that outbound lanes connect."""
    depots, customer = finder.depots, finder.customer
    if not depots.count:
        return customer
    serving = depots.is_outbound & (customer != NONE)
    labels = components(depots.depot[serving], depots.count + customer[serving], depots.count + len(finder.is_demand))
    return np.where(depots.depot != NONE, labels[depots.depot], np.append(labels[depots.count :], NONE)[customer])


def _unlike_hubs(finder: LimitFinder, limits: Limits, market: Ints) -> Bools:
    """Limits that hold a direct lane, or two depots of one product. A single plant's supply looks like that."""
    depots, size = finder.depots, len(limits.is_limit)
    depot_market = np.empty(depots.count, np.intp)
    depot_market[depots.depot[depots.is_inbound]] = market[depots.is_inbound]
    rows, depot = distinct_pairs(*depots.touching[:2])
    repeats = np.bincount(rows, minlength=size) > np.bincount(distinct_pairs(rows, depot_market[depot])[0], None, size)
    return repeats | (limits.sums @ (depots.depot == NONE).astype(np.float64) > 0)


def _product_starts(limits: Limits, market: Ints, group: Ints, colour: Bools) -> Bools:
    """One row for each product that its group would have, were that row's colour supply."""
    size = len(group)
    starts = np.zeros(size, bool)
    for side in (limits.is_limit & colour, limits.is_limit & ~colour):
        plant = limits.row_by_column(side)
        serving = (plant != NONE) & (market != NONE)
        plant, served = distinct_pairs(plant[serving], market[serving])
        outlets = np.unique(served * 2 * size + group[plant], return_inverse=True)[1]
        product = components(plant, size + outlets, size + len(outlets))[:size]
        rows = distinct(plant, size)
        starts[rows[np.unique(product[rows], return_index=True)[1]]] = True
    return starts


def _refuse_clash(finder: LimitFinder, limits: Limits, suspects: Bools, must_supply: Bools) -> None:
    """Name a column that is in two plants' rows, or else one in the shortest of the rows that cannot be split."""
    columns = np.flatnonzero(limits.count_by_column(must_supply) > 1)
    if not len(columns):
        rows = np.flatnonzero(suspects)
        held = limits.sums[[rows[np.argmin(np.diff(limits.sums.indptr)[rows])]]].indices
        columns = held[np.argsort(-limits.count_by_column(limits.is_limit)[held])]
    finder.form.refuse_column(columns[0], "has limits that do not split into supply at plants and capacity at hubs")
