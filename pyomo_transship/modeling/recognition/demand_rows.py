"""Step 4: choose the sums that stand for demand, so that each route ends in exactly one of them.

This is an exact cover of the columns by rows. A row that is the only candidate for some column is forced, and rules
out the rows that share a column with it. Where each column has two candidates the choice is a two-colouring. Only
where neither applies is a row guessed, and the later steps then confirm the guess or ask for another.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from pyomo_transship.modeling.recognition.stops import Stops
from pyomo_transship.modeling.recognition.unit_form import TOO_MANY_ROWS, UnitForm
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.graphs import column_pairs, components, entry_rows, two_colour


def demand_choices(form: UnitForm, stops: Stops) -> Iterator[Bools]:
    """Yield the likeliest choice of demand rows, and then others if the matrix left anything to guess."""
    is_needed = form.lower > 0
    is_range = is_needed & (form.lower < form.upper) & (form.upper < np.inf)
    if is_range.any():
        form.refuse_row(is_range.argmax(), "keeps a sum of flows within a range")
    sizes = np.diff(form.sums.indptr)
    is_upstream = form.sums_with(stops.is_inbound)
    certain = is_needed & ((form.upper == np.inf) | (sizes == 0))
    stops.refuse_rows(form, np.flatnonzero(certain & is_upstream), "sets a least flow into hubs")

    possible = is_needed & ~is_upstream
    if _sells_without_need(form, stops, possible):
        possible = ~is_upstream
    options = form.total_by_column(possible)
    if options.max(initial=0) <= 1:
        yield possible
        return
    if options.max() > form.settings.most_demand_candidates:
        form.refuse_column(np.argmax(options), TOO_MANY_ROWS)
    # A demand row tends to be shorter than a supply or capacity row, and to have a smaller side.
    preference: Floats = np.argsort(np.lexsort((form.upper, sizes)))
    random = np.random.default_rng(0)
    for attempt in range(form.settings.demand_attempts):
        chosen, guessed = _cover(form, stops, certain, possible, preference, lone_lanes=attempt % 2 == 1)
        yield chosen
        if not guessed:
            return
        if attempt:
            preference = random.random(len(sizes))


def _sells_without_need(form: UnitForm, stops: Stops, needs: Bools) -> bool:
    """Return whether a profitable route ends at no required demand. An upper limit may then be a customer's."""
    if form.cost.min(initial=0) >= 0:
        return False
    cheapest_inbound = np.append(stops.least(form.cost, stops.is_inbound), 0)
    cost = form.cost + cheapest_inbound[stops.stop]
    return bool(((cost < 0) & ~stops.is_inbound & (form.total_by_column(needs) == 0)).any())


def _cover(
    form: UnitForm, stops: Stops, certain: Bools, possible: Bools, preference: Floats, lone_lanes: bool
) -> tuple[Bools, bool]:
    """Return [sums] of the chosen rows, and whether another ``preference`` could give another choice.

    ``certain`` rows are demands, and ``possible`` rows may be. A limit on one lane is seldom a customer's, unless
    ``lone_lanes`` says that customers may have only one.
    """
    chosen = certain.copy()
    guessed = False
    # A column in a single sum may be unmet demand or unused supply, so it forces nothing.
    is_lane = stops.is_outbound | (form.total_by_column(np.ones(len(chosen))) > 1)
    # But a gain that no required sum holds is a sale, and its one limit is the customer's.
    is_lane |= (form.cost < 0) & (form.total_by_column(form.lower > 0) == 0)
    is_optional = form.lower <= 0
    is_lane_limit = is_optional & (np.diff(form.sums.indptr) == 1) & (not lone_lanes)
    for _ in range(form.settings.cover_rounds):
        is_covered = form.total_by_column(chosen) > 0
        possible = possible & ~chosen & ~form.sums_with(is_covered)
        if not possible.any():
            return chosen, guessed
        options = form.total_by_column(possible)
        forced = possible & form.sums_with(is_lane & (options == 1))
        # Forced rows that share a column contradict each other; a guess settles it, and the loser is a limit.
        forced &= ~form.sums_with(form.total_by_column(forced) > 1)
        # What speaks against a row as a customer's, the gravest first.
        has_single_rival = form.sums_with(options == 2)
        faults = [~forced, is_lane_limit, is_optional, ~stops.is_partial, ~has_single_rival, preference]
        if options.max() <= 2 and np.count_nonzero(forced) != np.count_nonzero(possible):
            # Rows now alternate along the lanes, so one row settles all that it is connected to.
            first, second = column_pairs(form.by_column, possible, options == 2)
            group, colour, clashes = two_colour(first, second, True, len(chosen))
            if not clashes.any():
                leader = _best_in_group(group, faults)
                chosen |= possible & (colour == colour[leader])
                return chosen, guessed or not forced[leader[possible]].all()
        if not forced.any():
            rows = np.flatnonzero(possible)
            best = _best_in_group(_connected(form.sums[rows]), [fault[rows] for fault in faults])
            forced[rows[best]] = True
            guessed = True
        chosen |= forced
    return chosen, False


def _connected(rows: sparse.csr_array) -> Ints:
    """Return a label for each row, which is the same for rows that shared columns connect."""
    owners = entry_rows(rows)
    some_owner = np.empty(rows.shape[1], owners.dtype)
    some_owner[rows.indices] = owners
    return components(owners, some_owner[rows.indices], rows.shape[0])


def _best_in_group(group: Ints, faults: Sequence[np.ndarray]) -> Ints:
    """Return, for each item, the item of its group that has least of the first fault, then of the second, and so on."""
    ranked = np.lexsort((*reversed(faults), group))
    return ranked[np.searchsorted(group[ranked], group)]
