"""Choose the few rows and terms of a large model that stand for the rest. The choice is the same at every solve."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from itertools import pairwise
from operator import indexOf
from typing import Any, TypeVar

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from pyomo_transship.modeling.reading.identity import among, ids_of
from pyomo_transship.modeling.shortcuts import FACTORS, PARTS
from pyomo_transship.support.arrays import Ints

Item = TypeVar("Item")

_ALIKE = 3
"""How many stand for a group of like things: its first, its last, and those evenly between."""

_TERMS = 12
"""How many terms of a sum are taken at even steps."""

_COMPONENTS = 200
"""A model with more components than this, as one with a block for each site has, has only so many sampled."""

_LOOKS = 500
"""A look at a shape costs half as much as reading it. So this many get a look, and one in a hundred beyond."""

_DEPTH = 8
"""Expressions that differ only below this depth have the same shape."""

_PLAIN = frozenset({VarData, MonomialTermExpression, int, float})


def spread(items: Sequence[Item], count: int) -> list[Item]:
    """Return at most ``count`` items at even steps, from the first to the last."""
    if len(items) <= count:
        return list(items)
    return [items[step * (len(items) - 1) // (count - 1)] for step in range(count)]


def sample_rows(constraints: list[Any], outlines: Ints) -> list[int]:
    """Return the positions of some constraints of each component, of each shape and of each outline.

    An outline is a number that is equal for rows that look alike in the matrix.
    """
    groups: list[Sequence[int]] = [*spread(_components(constraints), _COMPONENTS)]
    _, unlike = np.unique(outlines, return_index=True)
    looked_at = sorted({*_looks(len(constraints)), *unlike.tolist()})
    groups += _groups(looked_at, (_shape(constraints[row].expr) for row in looked_at))
    rows = {row for group in groups for row in spread(group, _ALIKE)}
    return sorted(rows.union(spread(unlike.tolist(), _TERMS)))


def sample_terms(total: Any) -> Sequence[Any]:
    """Return some parts of a sum: of each class, of each shape, and from end to end."""
    parts = PARTS.way(total)
    if len(parts) <= _TERMS:
        return parts
    positions = set(spread(range(len(parts)), _TERMS))
    kinds = _kinds(total, parts)
    for kind in kinds - {type(parts[position]) for position in positions}:
        positions.add(indexOf(map(type, parts), kind))
    if not kinds <= _PLAIN:
        looked_at = _looks(len(parts))
        for group in _groups(looked_at, (_shape(parts[position]) for position in looked_at)):
            positions.update(spread(group, _ALIKE))
    return [parts[position] for position in sorted(positions)]


def terms_of(variables: set[int], total: Any) -> Sequence[Any]:
    """Return the parts of a sum, less the plain terms of the variables whose ``id`` is not given.

    An odd part deep in a long flat sum may be missed. That costs a reading of the whole row, not a false alarm.
    """
    parts = PARTS.way(total)
    _, variable_of = FACTORS.way
    kinds = _kinds(total, parts)
    if kinds in ({VarData}, {MonomialTermExpression}):
        with suppress(AttributeError):  # from a part of another class after all
            mentions = parts if VarData in kinds else map(variable_of, parts)
            is_wanted = among(ids_of(mentions, len(parts)), variables)
            return [parts[position] for position in np.flatnonzero(is_wanted).tolist()]

    def may_matter(part: Any) -> bool:
        if type(part) is MonomialTermExpression:
            return id(variable_of(part)) in variables
        return type(part) is not VarData or id(part) in variables

    return list(filter(may_matter, parts))


def _kinds(total: Any, parts: Sequence[Any]) -> set[type]:
    """Return the classes of a sum's parts. A flat sum has only three, so a sample of a long one will do."""
    if type(total) is LinearExpression and len(parts) > 2 * _LOOKS:
        parts = [*parts[:: len(parts) // _LOOKS], *parts[:_TERMS], *parts[-_TERMS:]]
    return set(map(type, parts))


def _looks(count: int) -> list[int]:
    return spread(range(count), _LOOKS + count // 100)


def _components(constraints: list[Any]) -> list[range]:
    """Return the rows of each component. They are neighbours, so bisection finds the borders."""
    borders = {0, len(constraints)}
    pending = [(0, len(constraints) - 1)]
    while pending:
        first, last = pending.pop()
        if first < last and constraints[first].parent_component() is not constraints[last].parent_component():
            middle = (first + last) // 2
            if middle == first:
                borders.add(last)
            else:
                pending += [(first, middle), (middle, last)]
    return [range(*ends) for ends in pairwise(sorted(borders))]


def _groups(positions: list[int], keys: Iterable[Hashable]) -> list[list[int]]:
    groups: dict[Hashable, list[int]] = {}
    for position, key in zip(positions, keys, strict=True):
        groups.setdefault(key, []).append(position)
    return list(groups.values())


def _shape(node: Any, depth: int = _DEPTH) -> Any:
    """Return the classes that an expression is made of, as they nest. A flat sum is known by its two ends."""
    kind = type(node)
    if kind in _PLAIN:
        return kind
    if kind is LinearExpression:
        return (kind, type(node.arg(0)), type(node.arg(node.nargs() - 1))) if node.nargs() else kind
    if not depth or (parts := getattr(node, "args", None)) is None:
        return kind
    if len(parts) == 2:
        return kind, _shape(parts[0], depth - 1), _shape(parts[1], depth - 1)
    shapes: set[Hashable] = set(map(type, parts))
    shapes.update(_shape(part, depth - 1) for part in parts if type(part) not in _PLAIN)
    return kind, frozenset(shapes)
