"""Tell very many objects apart by ``id``, in arrays."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from pyomo_transship.support.arrays import Bools, Ints, spans
from pyomo_transship.support.deferred import pd

_BATCH = 4096
"""So many objects stay in the processor's cache from when an array takes them to when it lets them go."""

_SPACING = 16
"""An object that holds anything takes at least this many bytes, so two addresses differ by at least as much."""

_CELLS_PER_ID = 64
"""A table of addresses may be this sparse. Only the pages that are written take memory."""

_FEW = 5_000
"""Sorting so few ids is quick, and spares a small script the loading of pandas."""

_LOW_BITS = 2**18 - 1


def ids_of(objects: Iterable[Any], count: int) -> Ints:
    """Return the ``id`` of each object.

    An array of objects holds their addresses, which are their ids, and is made in half the time of calling ``id``.
    """
    ids, remaining = np.empty(count, np.intp), iter(objects)
    for span in spans(count, _BATCH):
        batch = np.fromiter(remaining, object, span.stop - span.start)
        ids[span] = np.frombuffer(batch.tobytes(), np.intp)
    return ids


def number_ids(ids: Ints) -> tuple[Ints, Ints]:
    """Number the distinct ids in the order in which they first occur.

    Returns the number of each entry, and for each number its first position.
    """
    dtype = np.int32 if len(ids) < 2**31 else np.int64
    positions = np.arange(len(ids), dtype=dtype)
    if not len(ids):
        return positions, positions
    cells = ids - ids.min()
    cells //= _SPACING
    size = int(cells.max()) + 1
    if len(ids) <= _FEW:
        cells = np.unique(ids, return_inverse=True)[1]
        size = len(ids)
    elif size > _CELLS_PER_ID * len(ids):  # objects that lie far apart need a hash table, which is slower
        cells, distinct = pd.factorize(ids, size_hint=len(ids) // 4 + 1)
        size = len(distinct)
    table = np.empty(size, dtype)
    table[cells[::-1]] = positions[::-1]  # the last write to a cell stays, and that is its first position
    first = table[cells]
    firsts = np.flatnonzero(first == positions)
    number = np.empty(len(ids), dtype)
    number[firsts] = positions[: len(firsts)]
    return number[first], firsts


def among(ids: Ints, wanted: Iterable[int]) -> Bools:
    """Return ``np.isin(ids, wanted)`` for a few wanted among very many. A table of the low bits rules most out."""
    few = np.fromiter(wanted, np.intp)
    table = np.zeros(_LOW_BITS + 1, bool)
    table[few & _LOW_BITS] = True
    found = table[ids & _LOW_BITS]
    found[found] = np.isin(ids[found], few)
    return found
