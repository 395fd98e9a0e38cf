"""Put a program together from families of rows and columns, which know their names."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.model.network import EMPTY
from pyomo_transship.support.arrays import Bools, Floats, Ints

_LINKS = {"product": " of ", "period": " in ", "mode": " by "}
"""These axes bring their own preposition, since a problem may lack them."""

Terms = tuple[Ints, Ints, Floats | float]
"""Each entry's key in its family of rows, its column, and its value."""


class FamilyAxis(NamedTuple):
    """The label that each member of a family has along one axis."""

    labels: Sequence[Hashable]
    at: Ints  # each member's position, or EMPTY


@dataclass(frozen=True, eq=False)
class Family:
    """Neighbouring rows or columns of one kind."""

    name: str  # as a component of a Pyomo model
    words: str  # a template over the axes. In that of rows, {side} stands for one of ``sides``.
    axes: Mapping[str, FamilyAxis]
    keys: Ints  # ascending: each member's position in the full array of its kind
    first: int = 0  # the program's row or column of the first member
    sides: tuple[str, str] = ("minimum", "capacity")
    shape: tuple[int, ...] = ()  # that of the full array, unless it is a vector of just the members

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def members(self) -> Ints:
        return np.arange(self.first, self.first + len(self))

    def only(self, which: Ints | Bools) -> Family:
        axes = {name: FamilyAxis(labels, at[which]) for name, (labels, at) in self.axes.items()}
        return replace(self, axes=axes, keys=self.keys[which], shape=self.shape or (len(self),))

    def full(self, values: Floats, absent: float = 0.0) -> Floats:
        """Return this family's part of a program's values or duals, as the full array of its kind."""
        array = np.full(self.shape or len(self), absent)
        array.flat[self.keys] = values[self.members]
        return array

    def describe(self, member: int, side: str = "") -> str:
        words = {}
        for name, (labels, at) in self.axes.items():
            position = at[member - self.first]
            is_silent = position == EMPTY or (name in ("product", "period") and len(labels) < 2)
            words[name] = "" if is_silent else f"{_LINKS.get(name, '')}{labels[position]}"
        return self.words.format(side=side, **words)


def grid(
    name: str, words: str, labels: Mapping[str, Sequence[Hashable]], sides: tuple[str, str] = Family.sides
) -> Family:
    """Return a member for each combination of some labels. A problem without periods has one that has no label."""
    shape = tuple(max(len(own), 1) if axis == "period" else len(own) for axis, own in labels.items())
    positions = np.indices(shape, np.int32).reshape(len(shape), -1)
    axes = {axis: FamilyAxis(own, at) for (axis, own), at in zip(labels.items(), positions, strict=True)}
    return Family(name, words, axes, np.arange(positions.shape[1]), sides=sides, shape=shape)


@dataclass(frozen=True, eq=False)
class NamedProgram(LinearProgram):
    """A program that names its rows and columns in the planner's words."""

    row_families: Mapping[str, Family] = field(kw_only=True)
    column_families: Mapping[str, Family] = field(kw_only=True)

    def row_name(self, row: int) -> str:
        family = _family_of(self.row_families, row)
        is_there = (self.row_lower[row] > -np.inf, self.row_upper[row] < np.inf)
        return family.describe(row, " and ".join(side for side, has in zip(family.sides, is_there, strict=True) if has))

    def side_name(self, row: int, is_upper: bool) -> str:
        family = _family_of(self.row_families, row)
        return family.describe(row, family.sides[1 if is_upper else 0])

    def column_name(self, column: int) -> str:
        return _family_of(self.column_families, column).describe(column)


def _family_of(families: Mapping[str, Family], member: int) -> Family:
    filled = [family for family in families.values() if len(family)]
    return filled[bisect_right([family.first for family in filled], member) - 1]


class ProgramBuilder:
    """Collects families of columns and rows, which keep the order in which they are added."""

    def __init__(self) -> None:
        self.row_families: dict[str, Family] = {}
        self.column_families: dict[str, Family] = {}
        self._columns: list[list[Floats]] = []
        self._added_costs: list[tuple[Ints, Floats]] = []
        self._sides: list[tuple[Floats, Floats]] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = []

    def columns(self, family: Family, cost: Any, lower: Any = 0.0, upper: Any = np.inf, is_whole: Any = False) -> Ints:
        """Add a family, given an array or one value for each property. Returns its columns."""
        family = replace(family, first=sum(map(len, self.column_families.values())))
        self.column_families[family.name] = family
        self._columns.append([np.broadcast_to(values, len(family)) for values in (cost, lower, upper, is_whole)])
        return family.members

    def add_costs(self, columns: Ints, costs: Floats) -> None:
        """Add to the costs of columns that exist. A column may be given several times."""
        self._added_costs.append((columns, costs))

    def rows(self, family: Family, lower: Any, upper: Any, terms: Iterable[Terms]) -> None:
        """Add those of a full family that say something: they have a side, and an entry or a side that zero misses."""
        lower, upper = (np.broadcast_to(np.ravel(side), len(family)) for side in (lower, upper))
        has_side = np.isfinite(lower) | np.isfinite(upper)
        is_kept = (lower > 0) | (upper < 0)
        parts = []
        if not has_side.any():
            terms = ()  # They may be made on demand.
        for key, column, values in terms:
            value = np.broadcast_to(values, len(key))
            counts = has_side[key] & (value != 0)
            if not counts.all():
                key, column, value = key[counts], column[counts], value[counts]
            is_kept[key] = True
            parts.append((key, column, value))
        first = sum(map(len, self.row_families.values()))
        row = (np.cumsum(is_kept) + (first - 1)).astype(np.int32)
        self.row_families[family.name] = replace(family.only(is_kept), first=first)
        self._sides.append((lower[is_kept], upper[is_kept]))
        self._entries += [(row[key], column.astype(np.int32), value) for key, column, value in parts]

    def program(self, offset: float) -> NamedProgram:
        cost, lower, upper, is_whole = (np.concatenate(own, dtype=float) for own in zip(*self._columns, strict=True))
        for columns, costs in self._added_costs:
            np.add.at(cost, columns, costs)
        row_lower, row_upper = (np.concatenate(own, dtype=float) for own in zip(*self._sides, strict=True))
        none = (np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))
        row, column, value = map(np.concatenate, zip(none, *self._entries, strict=True))
        entries = sparse.csr_array((value, (row, column)), (len(row_lower), len(cost)))
        entries.eliminate_zeros()  # A lane from a site to itself cancels in the balance.
        return NamedProgram(
            entries,
            row_lower,
            row_upper,
            cost,
            offset,
            lower,
            upper,
            integers=np.flatnonzero(is_whole),
            row_families=self.row_families,
            column_families=self.column_families,
        )
