"""Array types, and the few array idioms that every part uses."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_transship.support.checkpoints import checkpoint

# The names document the kind of number. Widths vary, so they are not enforced.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[np.bool_]

NO_HUB = -1
"""The hub index of a direct route."""

_TIE = 1e-9
"""Votes are sums of shares, so two sides that are level may differ by rounding."""


def sum_by(index: Ints, values: Floats, size: int) -> Floats:
    """Sum ``values`` into ``size`` bins."""
    checkpoint()
    return np.bincount(index, values, size).astype(np.float64, copy=False)


def mean_by(index: Ints, values: Floats, size: int) -> Floats:
    """Return the mean of ``values`` in each of ``size`` bins, and zero in an empty one."""
    return sum_by(index, values, size) / np.maximum(np.bincount(index, minlength=size), 1)


def emptied(numbers: Floats) -> Floats:
    """Return the numbers with NaN, which stands for an empty cell, in place of an infinity."""
    return np.where(np.isinf(numbers), np.nan, numbers)


def spans(count: int, step: int) -> Iterator[slice]:
    """Cut ``range(count)`` into slices of ``step`` items, and of at least one."""
    step = max(step, 1)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def stable_order(keys: Ints) -> Ints:
    """Return the stable ``argsort`` of indices. Those that fit 16 bits get NumPy's radix sort."""
    return np.argsort(keys.astype(np.uint16) if keys.max(initial=0) < 2**16 else keys, kind="stable")


def verdict(rules: Sequence[Floats]) -> Floats:
    """Decide between two sides by rules in their order, of which a later one only breaks the ties of the earlier.

    Each rule is [items] of votes. An item gets the sign of its first vote that is not zero, or 0 if there is none.
    """
    decided = np.zeros(len(rules[0]))
    for votes in rules:
        is_deciding = (decided == 0) & (np.abs(votes) > _TIE)
        decided[is_deciding] = np.sign(votes[is_deciding])
    return decided
