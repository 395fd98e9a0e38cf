"""Step 4: choose the sums that stand for demand. No column may be in two of them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pyomo_transship.core.arrays import Bools, Floats
from pyomo_transship.modeling.recognition.depots import Depots
from pyomo_transship.modeling.recognition.graphs import components, entry_rows
from pyomo_transship.modeling.recognition.unit_form import UnitForm

_ATTEMPTS = 8
"""With supply, capacity and demand all alike, the choice is a graph colouring, and a first guess can be wrong."""

_ROUNDS = 500
"""Each round reaches one lane further. A network is a few lanes across; this ends the search in any other model."""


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
    if form.total_by_column(possible).max(initial=0) <= 1:
        yield possible
        return
    # A demand row tends to be shorter than a supply or capacity row, and to have a smaller side.
    preference = np.argsort(np.lexsort((form.upper, sizes))) / len(sizes)
    random = np.random.default_rng(0)
    for _ in range(_ATTEMPTS):
        chosen, guessed = _cover(form, depots, certain, possible, preference)
        yield chosen
        if not guessed:
            return
        preference = random.random(len(sizes))


def _sells_without_need(form: UnitForm, depots: Depots, needs: Bools) -> bool:
    """Whether a profitable route ends at no required demand. Then an upper limit may be a customer's."""
    if form.cost.min(initial=0) >= 0:
        return False
    cost = form.cost + np.append(depots.least(form.cost, depots.is_inbound), 0)[depots.depot]
    return bool(((cost < 0) & ~depots.is_inbound & (form.total_by_column(needs) == 0)).any())


def _cover(form: UnitForm, depots: Depots, certain: Bools, possible: Bools, preference: Floats) -> tuple[Bools, bool]:
    """Choose rows that are forced, rule out their neighbours, and guess only when nothing is forced."""
    chosen, guessed = certain.copy(), False
    # A column in a single sum may be unmet demand or unused supply, so it forces nothing.
    is_lane = depots.is_outbound | (form.total_by_column(np.ones(len(chosen))) > 1)
    unlikeliness = (form.lower <= 0) * (1 + (np.diff(form.sums.indptr) == 1))
    for _ in range(_ROUNDS):
        is_covered = form.total_by_column(chosen) > 0
        possible = possible & ~chosen & ~form.sums_with(is_covered)
        if not possible.any():
            break
        options = form.total_by_column(possible)
        forced = possible & form.sums_with(is_lane & (options == 1))
        # Forced rows that share a column contradict each other; a guess settles it, and the loser is a limit.
        forced &= ~form.sums_with(form.total_by_column(forced) > 1)
        if not forced.any():
            order = preference + ~form.sums_with(options == 2) + 2 * ~depots.is_partial + 4 * unlikeliness
            forced, guessed = _best_of_each_part(form, possible, order), True
        chosen |= forced
    return chosen, guessed


def _best_of_each_part(form: UnitForm, possible: Bools, order: Floats) -> Bools:
    """The first row, by ``order``, in each group of possible rows that shared columns connect."""
    rows = np.flatnonzero(possible)
    part = form.sums[rows]
    owners = entry_rows(part)
    some_owner = np.empty(part.shape[1], owners.dtype)
    some_owner[part.indices] = owners
    group = components(owners, some_owner[part.indices], len(rows))
    ranked = np.lexsort((order[rows], group))
    best = np.zeros(len(possible), bool)
    best[rows[ranked[np.diff(group[ranked], prepend=-1) > 0]]] = True
    return best
