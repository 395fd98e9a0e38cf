"""Step 4: choose the sums that stand for demand. No column may be in two of them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from pyomo_transship.modeling.recognition.depots import Depots, column_pairs
from pyomo_transship.modeling.recognition.unit_form import UnitForm
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.graphs import components, entry_rows, two_colour

_ATTEMPTS = 8
"""With supply, capacity and demand all alike, the choice is a graph colouring, and a first guess can be wrong."""

_MOST_OPTIONS = 6
"""A route has a supply, a capacity and a demand, and perhaps a loose twin of each. Beyond that, no search is begun."""

_ROUNDS = 50
"""A few rounds settle the hubs, and then one settles the rest. This ends the search in any other kind of model."""


def demand_choices(form: UnitForm, depots: Depots) -> Iterator[Bools]:
    """Yield the likeliest choice of demand rows, and then others if the matrix left anything to guess."""
    is_needed = form.lower > 0
    for row in np.flatnonzero(is_needed & (form.lower < form.upper) & (form.upper < np.inf))[:1]:
        form.refuse_row(row, "keeps a sum of flows within a range")
    sizes = np.diff(form.sums.indptr)
    is_upstream = form.sums_with(depots.is_inbound)
    certain = is_needed & ((form.upper == np.inf) | (sizes == 0))
    for row in np.flatnonzero(certain & is_upstream)[:1]:
        depots.refuse_row(form, row, "sets a least flow into hubs")

    possible = is_needed & ~is_upstream
    if _sells_without_need(form, depots, possible):
        possible = ~is_upstream
    options = form.total_by_column(possible)
    if options.max(initial=0) <= 1:
        yield possible
        return
    if options.max() > _MOST_OPTIONS:
        form.refuse_column(np.argmax(options), "is in more constraints than one supply, one capacity and one demand")
    # A demand row tends to be shorter than a supply or capacity row, and to have a smaller side.
    preference = np.argsort(np.lexsort((form.upper, sizes))) / len(sizes)
    random = np.random.default_rng(0)
    for attempt in range(_ATTEMPTS):
        chosen, guessed = _cover(form, depots, certain, possible, preference, lone_lanes=attempt % 2 == 1)
        yield chosen
        if not guessed:
            return
        if attempt:
            preference = random.random(len(sizes))


def _sells_without_need(form: UnitForm, depots: Depots, needs: Bools) -> bool:
    """Whether a profitable route ends at no required demand. Then an upper limit may be a customer's."""
    if form.cost.min(initial=0) >= 0:
        return False
    cost = form.cost + np.append(depots.least(form.cost, depots.is_inbound), 0)[depots.depot]
    return bool(((cost < 0) & ~depots.is_inbound & (form.total_by_column(needs) == 0)).any())


def _cover(
    form: UnitForm, depots: Depots, certain: Bools, possible: Bools, preference: Floats, lone_lanes: bool
) -> tuple[Bools, bool]:
    """Choose rows that are forced, rule out their neighbours, and guess only when nothing is forced.

    A limit on one lane is seldom a customer's, unless ``lone_lanes`` says that customers may have only one.
    Also returns whether another preference could give another choice.
    """
    chosen, guessed = certain.copy(), False
    # A column in a single sum may be unmet demand or unused supply, so it forces nothing.
    is_lane = depots.is_outbound | (form.total_by_column(np.ones(len(chosen))) > 1)
    # But a gain that no required sum holds is a sale, and its one limit is the customer's.
    is_lane |= (form.cost < 0) & (form.total_by_column(form.lower > 0) == 0)
    unlikeliness = (form.lower <= 0) * (1 + (np.diff(form.sums.indptr) == 1) * (not lone_lanes))
    for _ in range(_ROUNDS):
        is_covered = form.total_by_column(chosen) > 0
        possible = possible & ~chosen & ~form.sums_with(is_covered)
        if not possible.any():
            return chosen, guessed
        options = form.total_by_column(possible)
        forced = possible & form.sums_with(is_lane & (options == 1))
        # Forced rows that share a column contradict each other; a guess settles it, and the loser is a limit.
        forced &= ~form.sums_with(form.total_by_column(forced) > 1)
        order = preference + ~form.sums_with(options == 2) + 2 * ~depots.is_partial + 4 * unlikeliness + 16 * ~forced
        if options.max() <= 2 and np.count_nonzero(forced) != np.count_nonzero(possible):
            # Rows now alternate along the lanes, so one row settles all that it is connected to.
            group, colour, torn = two_colour(*column_pairs(form.by_column, possible, options == 2), True, len(chosen))
            if not torn.any():
                leader = _first_of_each(group, order)
                return chosen | (possible & (colour == colour[leader])), guessed or not forced[leader[possible]].all()
        if not forced.any():
            rows = np.flatnonzero(possible)
            forced[rows[_first_of_each(_connected(form.sums[rows]), order[rows])]] = guessed = True
        chosen |= forced
    return chosen, False


def _connected(rows: sparse.csr_array) -> Ints:
    """A label per row, the same for rows that shared columns connect."""
    owners = entry_rows(rows)
    some_owner = np.empty(rows.shape[1], owners.dtype)
    some_owner[rows.indices] = owners
    return components(owners, some_owner[rows.indices], rows.shape[0])


def _first_of_each(group: Ints, order: Floats) -> Ints:
    """For each item, the item of its group that comes first by ``order``."""
    ranked = np.lexsort((order, group))
    return ranked[np.searchsorted(group[ranked], group)]
