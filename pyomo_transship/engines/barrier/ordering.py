"""Order the rows of a symmetric matrix by approximate minimum degree, so that its Cholesky factor stays sparse.

Eliminating a node joins all its neighbours. The *quotient graph* does not list those edges, but keeps the eliminated
node as an *element* whose members are a clique. Each step eliminates a *variable* p of least degree, and bounds the
degree of each member i of the new element L_p by

    |L_p - i|  +  |the variables next to i, outside L_p|  +  the sum over i's other elements e of |L_e - L_p|.

Variables with the same neighbours are merged into one, whose *weight* is the count of rows that it stands for.

Source: Amestoy, Davis and Duff, "An approximate minimum degree ordering algorithm", SIAM Journal on Matrix Analysis and
Applications 17 (1996).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.engines.barrier.compilation import compiled, inner
from pyomo_transship.support.arrays import Ints
from pyomo_transship.support.graphs import NONE


class _QuotientGraph(NamedTuple):
    """All arrays but ``adjacent`` are [nodes]."""

    adjacent: Ints  # the list of each variable: first its elements, and then its variables
    start: Ints  # of a variable's list; of an element's members
    length: Ints  # of the same. An absorbed element has NONE, and so has a merged variable.
    element_count: Ints
    weight: Ints  # zero for an element, and for a variable that was merged into another
    degree: Ints  # of a variable; for an element, the weight of its members
    member_of: Ints  # the last pivot whose element had this variable; for an element, the last that measured it
    outside: Ints  # the weight that a node reaches beyond the newest element
    seen_in: Ints  # the last comparison of lists that met the node
    next_merged: Ints  # links the rows that a variable stands for
    last_merged: Ints


class _Buckets(NamedTuple):
    """Doubly linked lists of nodes, one for each key."""

    first: Ints  # [keys]
    following: Ints  # [nodes]
    preceding: Ints
    key: Ints


def minimum_degree_order(
    pattern: sparse.csr_array, last: int, dense_degree: float, most_operations: float
) -> Ints | None:
    """Return the rows in the order of their elimination, or None as soon as that takes more than ``most_operations``.

    The ``last`` rows stay at the end. Just before them come those with more than ``dense_degree`` neighbours, since
    updating their degrees would take most of the time.
    """
    size, lengths = pattern.shape[0], np.diff(pattern.indptr).astype(np.int32)
    lateness = np.append(lengths[: size - last], np.full(last, np.inf))
    is_dense = lateness > dense_degree
    graph = _QuotientGraph(
        adjacent=pattern.indices.astype(np.int32),
        start=pattern.indptr[:-1].astype(np.int64),
        length=lengths.copy(),
        element_count=np.zeros(size, np.int32),
        weight=np.where(is_dense, 0, 1).astype(np.int32),
        degree=np.zeros(size, np.int32),
        member_of=np.full(size, NONE, np.int32),
        outside=np.zeros(size, np.int32),
        seen_in=np.full(size, NONE, np.int64),
        next_merged=np.full(size, NONE, np.int32),
        last_merged=np.arange(size, dtype=np.int32),
    )
    by_degree, by_hash = (_Buckets(*np.full((4, size + 1), NONE, np.int32)) for _ in range(2))
    order = np.empty(size - np.count_nonzero(is_dense), np.int32)
    members = np.empty(2 * (pattern.nnz + size), np.int32)
    if not _eliminate_all(graph, by_degree, by_hash, members, order, float(most_operations)):
        return None
    dense = np.flatnonzero(is_dense)
    return np.append(order, dense[np.argsort(lateness[dense], kind="stable")])


@compiled
def _eliminate_all(
    graph: _QuotientGraph, by_degree: _Buckets, by_hash: _Buckets, members: Ints, order: Ints, most_operations: float
) -> bool:
    """``members`` stores the elements' lists, end to end. Those in use never have more entries than the matrix."""
    size = len(graph.weight)
    _set_first_degrees(graph, by_degree)
    used = done = least_degree = step = 0
    operations = 0.0
    while done < len(order):
        while by_degree.first[least_degree] == NONE:
            least_degree += 1
        pivot = by_degree.first[least_degree]
        _remove(by_degree, pivot)
        if used + size > len(members):
            used = _compact(graph, order[:done], members)
        element = members[used : used + _form_element(graph, by_degree, pivot, members, used)]
        used += len(element)
        step += len(element)
        _measure_other_elements(graph, pivot, element)
        _update_lists(graph, by_hash, pivot, element)
        _merge_twins(graph, by_hash, element, step)

        row = pivot
        while row != NONE:
            order[done] = row
            done += 1
            operations += float(graph.degree[pivot]) ** 2
            row = graph.next_merged[row]
        if operations > most_operations:
            return False
        least_degree = min(least_degree, _update_degrees(graph, by_degree, pivot, element, len(order) - done))
    return True


@inner
def _compact(graph: _QuotientGraph, eliminated: Ints, members: Ints) -> int:
    """Move the members of the elements that are not absorbed to the front, and return their count."""
    used = 0
    for element in eliminated:
        first, graph.start[element] = graph.start[element], used
        for at in range(first, first + graph.length[element]):
            members[used] = members[at]
            used += 1
    return used


@inner
def _set_first_degrees(graph: _QuotientGraph, by_degree: _Buckets) -> None:
    """Take the diagonal and the dense rows out of the lists."""
    for node in range(len(graph.weight) - 1, -1, -1):
        if graph.weight[node]:
            start = end = graph.start[node]
            for other in graph.adjacent[start : start + graph.length[node]]:
                if other != node and graph.weight[other]:
                    graph.adjacent[end] = other
                    end += 1
            graph.length[node] = graph.degree[node] = end - start
            _insert(by_degree, node, graph.degree[node])


@inner
def _form_element(graph: _QuotientGraph, by_degree: _Buckets, pivot: int, members: Ints, first: int) -> int:
    """Write the pivot's neighbours to ``members``, and return their count. The pivot's own elements are absorbed."""
    graph.weight[pivot] = 0
    start, element_count = graph.start[pivot], graph.element_count[pivot]
    end, weight = first, 0
    for position in range(element_count + 1):
        if position < element_count:
            element = graph.adjacent[start + position]
            neighbours = members[graph.start[element] : graph.start[element] + max(graph.length[element], 0)]
            graph.length[element] = NONE
        else:
            neighbours = graph.adjacent[start + element_count : start + graph.length[pivot]]
        for node in neighbours:
            if graph.weight[node] and graph.member_of[node] != pivot:
                graph.member_of[node] = pivot
                _remove(by_degree, node)
                members[end] = node
                end += 1
                weight += graph.weight[node]
    graph.start[pivot] = first
    graph.length[pivot] = end - first
    graph.degree[pivot] = weight
    return end - first


@inner
def _measure_other_elements(graph: _QuotientGraph, pivot: int, element: Ints) -> None:
    """Set ``outside`` to |L_e - L_p| for each element e that shares a member with the new one."""
    for node in element:
        for at in range(graph.start[node], graph.start[node] + graph.element_count[node]):
            other = graph.adjacent[at]
            if graph.member_of[other] != pivot:
                graph.member_of[other] = pivot
                graph.outside[other] = graph.degree[other]
            graph.outside[other] -= graph.weight[node]


@inner
def _update_lists(graph: _QuotientGraph, by_hash: _Buckets, pivot: int, element: Ints) -> None:
    """Put the new element into its members' lists, in place of all that it covers. Each list loses at least one entry.

    A member with no other neighbour is eliminated with the pivot, since that causes no fill.
    """
    adjacent = graph.adjacent
    for node in element:
        start = end = graph.start[node]
        first_variable = start + graph.element_count[node]
        outside = checksum = 0
        for at in range(start, first_variable):
            other = adjacent[at]
            if graph.length[other] == NONE or graph.outside[other] == 0:
                graph.length[other] = NONE
            else:
                outside += graph.outside[other]
                checksum += other
                adjacent[end] = other
                end += 1
        pivot_at = end
        for at in range(first_variable, start + graph.length[node]):
            other = adjacent[at]
            if graph.weight[other] and graph.member_of[other] != pivot:
                outside += graph.weight[other]
                checksum += other
                adjacent[end] = other
                end += 1
        adjacent[end] = adjacent[pivot_at]
        adjacent[pivot_at] = pivot
        graph.element_count[node] = pivot_at + 1 - start
        graph.length[node] = end + 1 - start
        graph.outside[node] = min(outside, graph.degree[node])
        if outside:
            _insert(by_hash, node, checksum % len(by_hash.first))
        else:
            graph.degree[pivot] -= graph.weight[node]
            _append_rows(graph, pivot, node)


@inner
def _merge_twins(graph: _QuotientGraph, by_hash: _Buckets, element: Ints, step: int) -> None:
    """Merge the members whose lists are equal. Only those with the same hash are compared."""
    for position, node in enumerate(element):
        if not graph.weight[node]:
            continue
        _remove(by_hash, node)
        rival = by_hash.first[by_hash.key[node]]
        if rival == NONE:
            continue
        stamp = step - position  # No other comparison has it, since ``step`` counts the members of all elements.
        for at in range(graph.start[node], graph.start[node] + graph.length[node]):
            graph.seen_in[graph.adjacent[at]] = stamp
        while rival != NONE:
            is_twin = graph.length[rival] == graph.length[node]
            at = graph.start[rival]
            while is_twin and at < graph.start[rival] + graph.length[rival]:
                is_twin = graph.seen_in[graph.adjacent[at]] == stamp
                at += 1
            if is_twin:
                _remove(by_hash, rival)
                graph.weight[node] += graph.weight[rival]
                _append_rows(graph, node, rival)
            rival = by_hash.following[rival]


@inner
def _append_rows(graph: _QuotientGraph, keeper: int, node: int) -> None:
    """Have a variable's rows eliminated right after those of another."""
    graph.weight[node] = 0
    graph.length[node] = NONE
    graph.next_merged[graph.last_merged[keeper]] = node
    graph.last_merged[keeper] = graph.last_merged[node]


@inner
def _update_degrees(graph: _QuotientGraph, by_degree: _Buckets, pivot: int, element: Ints, rows_left: int) -> int:
    """Give the members their new degrees, and return the least."""
    least = rows_left
    for node in element:
        if graph.weight[node]:
            degree = min(graph.outside[node] + graph.degree[pivot], rows_left) - graph.weight[node]
            graph.degree[node] = degree
            _insert(by_degree, node, degree)
            least = min(least, degree)
    return least


@inner
def _insert(buckets: _Buckets, node: int, key: int) -> None:
    following = buckets.first[key]
    if following != NONE:
        buckets.preceding[following] = node
    buckets.following[node] = following
    buckets.preceding[node] = NONE
    buckets.key[node] = key
    buckets.first[key] = node


@inner
def _remove(buckets: _Buckets, node: int) -> None:
    """The node keeps its own links, so that a walk along its list can go on."""
    preceding, following = buckets.preceding[node], buckets.following[node]
    if following != NONE:
        buckets.preceding[following] = preceding
    if preceding != NONE:
        buckets.following[preceding] = following
    else:
        buckets.first[buckets.key[node]] = following
