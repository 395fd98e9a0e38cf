"""Choose among a matrix's readings by rules in a stated order. A later rule only breaks the earlier ones' ties."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pyomo_transship.support.arrays import Floats, Ints

_TIE = 1e-9
"""Votes are sums of shares, so two sides that are level may differ by rounding."""


def verdict(rules: Sequence[Floats]) -> Floats:
    """For each item, 1 or -1 as the first rule with an opinion on it is positive or negative, and 0 if none has one."""
    decided = np.zeros(len(rules[0]))
    for votes in rules:
        is_deciding = (decided == 0) & (np.abs(votes) > _TIE)
        decided[is_deciding] = np.sign(votes[is_deciding])
    return decided


def best_in_group(group: Ints, faults: Sequence[np.ndarray]) -> Ints:
    """For each item, the item of its group that has least of the first fault, then of the second, and so on."""
    ranked = np.lexsort((*reversed(faults), group))
    return ranked[np.searchsorted(group[ranked], group)]
