"""Find the rows that a minimum-degree ordering would eliminate first, and eliminate them from the graph all at once.

In the graph of A Aᵀ, two rows are neighbours if they share a column. The *leaves* are an independent set of rows, each
of which has no more neighbours than any of those will have once the leaves are gone. In a supply chain they are the
demands, and so most of the rows. Eliminating a leaf joins its neighbours in a clique. Leaves with the same neighbours
are *twins*, and their clique is formed once.

Source: Liu, "Modification of the minimum-degree algorithm by multiple elimination", ACM Transactions on Mathematical
Software 11 (1985).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.engines.barrier.compilation import compiled
from pyomo_transship.support.arrays import Bools, Floats, Ints, stable_order
from pyomo_transship.support.checkpoints import checkpoint

_MOST_TWINS = 256
"""A group has no more leaves. Its panel then stays in the cache, and many groups can be shared out evenly."""


class Leaves(NamedTuple):
    """The leaves in groups of twins, and the graph that is left without them."""

    rows: Ints  # [leaves], group after group
    first_leaf: Ints  # [groups + 1], into ``rows``
    cliques: sparse.csr_array  # [groups, others], the neighbours of each group
    others: Ints  # the rows that are no leaves, in rising order
    graph: sparse.csr_array  # [others, others]

    @property
    def operations(self) -> Floats:
        """The work of eliminating each group."""
        return np.diff(self.first_leaf) * (np.diff(self.cliques.indptr) + 1.0) ** 2


def eliminate_leaves(graph: sparse.csr_array, candidates: int, most_operations: float) -> Leaves | None:
    """Choose leaves among the first rows of a graph. Returns None if they alone take over ``most_operations``."""
    size = graph.shape[0]
    degree = np.diff(graph.indptr).astype(np.int64)
    is_leaf, fingerprint = np.zeros(size, bool), np.zeros(size, np.uint64)
    label = np.random.default_rng(0).integers(2**64, size=size, dtype=np.uint64)
    starts, neighbours = graph.indptr.astype(np.int64), graph.indices.astype(np.int32, copy=False)
    by_degree = stable_order(degree[:candidates])
    _choose(starts, neighbours, by_degree, degree.copy(), np.zeros(size, np.int64), label, is_leaf, fingerprint)
    rows, others = np.flatnonzero(is_leaf), np.flatnonzero(~is_leaf)
    if np.square(degree[rows], dtype=float).sum() > most_operations:
        return None
    checkpoint()
    rows = rows[np.argsort(fingerprint[rows], kind="stable")]
    is_first = np.diff(fingerprint[rows], prepend=fingerprint[rows[:1]] - np.uint64(1)) != 0
    position = np.arange(len(rows))
    is_first |= (position - np.maximum.accumulate(position * is_first)) % _MOST_TWINS == 0
    cliques = graph[rows[is_first]][:, others]
    remaining = graph[others][:, others] + cliques.T.tocsr() @ cliques
    return Leaves(rows, np.append(np.flatnonzero(is_first), len(rows)), cliques, others, remaining)


@compiled
def _choose(
    starts: Ints,
    neighbours: Ints,
    by_degree: Ints,
    left: Ints,
    joined: Ints,
    label: Ints,
    is_leaf: Bools,
    fingerprint: Ints,
) -> None:
    """Take the rows greedily. A leaf's fingerprint is the sum of its neighbours' random labels, so twins share it.

    A row's degree after the leaves is estimated as its neighbours that are ``left``, and the largest clique ``joined``.
    """
    for row in by_degree:
        if joined[row]:  # It is the neighbour of a leaf.
            continue
        own, may_be_leaf = neighbours[starts[row] : starts[row + 1]], True
        for other in own:
            may_be_leaf &= left[other] + joined[other] >= len(own)
        if may_be_leaf:
            is_leaf[row] = True
            for other in own:
                left[other] -= 1
                joined[other] = max(joined[other], len(own))
                if other != row:
                    fingerprint[row] += label[other]
