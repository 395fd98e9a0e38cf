"""The given tables, read a column at a time, with faults that name their place."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import NoReturn

import numpy as np

from pyomo_transship.model.network import EACH, EMPTY, combined, spread
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.errors import InputError

Place = Callable[[str, int | None, str | None], str]

_UNKNOWN = -3
_HOMES = {
    "plant": "supply",
    "hub": "hubs",
    "customer": "demand",
    "product": "supply or demand",
    "period": "periods or demand",
    "mode": "the lanes",
    "site": "supply, hubs or demand",
}


def plain_place(table: str, row: int | None, column: str | None) -> str:
    """A place in tables that no file stands behind."""
    return table + ("" if row is None else f", row {row}") + ("" if column is None else f", column {column!r}")


def resembled(name: Hashable, known: Iterable[Hashable]) -> Hashable | None:
    """The known name that this one may be a slip for."""
    by_text = {str(other).casefold(): other for other in known if other != name}
    found = get_close_matches(str(name).casefold(), by_text, n=1, cutoff=0.6)
    return by_text[found[0]] if found else None


def few(names: Sequence[Hashable], most: int = 5) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + rest


class Source:
    """An absent table has no rows, and an absent column is empty."""

    def __init__(self, tables: Mapping[str, pd.DataFrame], place: Place) -> None:
        self.tables, self._place = tables, place
        self.notes: list[str] = []
        self._distinct: dict[tuple[str, str], tuple[Ints, list[Hashable]]] = {}

    def count(self, table: str) -> int:
        return len(self.tables.get(table, ()))

    def has(self, table: str, column: str) -> bool:
        return table in self.tables and column in self.tables[table]

    def fault(self, table: str, row: int | None, column: str | None, cause: str) -> NoReturn:
        place = self._place(table, None if row is None else int(row), column if self.has(table, column or "") else None)
        raise InputError(f"{place}: {cause}")

    def refuse(self, table: str, is_wrong: Bools, column: str | None, cause: str) -> None:
        """A fault at the first wrong row, if there is one."""
        if count := np.count_nonzero(is_wrong):
            more = f" (and {count - 1:,} more like this further down)" if count > 1 else ""
            self.fault(table, int(np.argmax(is_wrong)), column, cause + more)

    def numbers(self, table: str, column: str, default: float = np.nan) -> Floats:
        if not self.has(table, column):
            return np.full(self.count(table), default)
        values = self.tables[table][column].to_numpy(dtype=float, na_value=np.nan)
        return np.where(np.isnan(values), default, values)

    def distinct(self, table: str, column: str) -> tuple[Ints, list[Hashable]]:
        """Each row's position among a column's names, and those names in the order of their first use."""
        if not self.has(table, column):
            return np.full(self.count(table), EMPTY), []
        if (table, column) not in self._distinct:
            codes, names = pd.factorize(self.tables[table][column])
            labels = [name.item() if isinstance(name, np.generic) else name for name in names]
            self._distinct[table, column] = codes, labels
        return self._distinct[table, column]

    def names(self, *columns: tuple[str, str]) -> tuple[Hashable, ...]:
        """The names in some columns, each given with its table."""
        return tuple(dict.fromkeys(name for column in columns for name in self.distinct(*column)[1]))

    def positions(
        self, table: str, column: str, known: Sequence[Hashable], noun: str = "", *, optional: bool = False
    ) -> Ints:
        """Each row's position among the known names. In ``limits`` it may be ``EACH``."""
        noun, at = noun or column, {name: position for position, name in enumerate(known)}
        codes, names = self.distinct(table, column)
        lookup = [EACH if table == "limits" and _word(name) == "each" else at.get(name, _UNKNOWN) for name in names]
        positions = np.array([*lookup, EMPTY], np.int32)[codes]
        if _UNKNOWN in lookup:
            code = lookup.index(_UNKNOWN)
            meant = resembled(names[code], known)
            hint = "" if meant is None else f"; the nearest known one is {meant!r}"
            others = [name for name, found in zip(names, lookup, strict=True) if found == _UNKNOWN][1:]
            more = f". Also unknown: {few(others)}" if others else ""
            cause = f"unknown {noun} {names[code]!r}: it is not in {_HOMES[noun]}{hint}{more}"
            self.fault(table, int(np.argmax(codes == code)), column, cause)
        if not optional:
            self.refuse(table, positions == EMPTY, column, f"the {noun} is empty")
        return positions

    def words(self, table: str, column: str, choices: Sequence[str], *, optional: bool = False) -> Ints:
        """Each row's position among a few words, whatever their case."""
        codes, names = self.distinct(table, column)
        at = {_word(choice): position for position, choice in enumerate(choices)}
        for code, name in enumerate(names):
            if _word(name) not in at:
                cause = f"unknown {column} {name!r}; choose from {', '.join(choices)}"
                self.fault(table, int(np.argmax(codes == code)), column, cause)
        if not optional:
            self.refuse(table, codes == EMPTY, column, f"the {column} is empty; choose from {', '.join(choices)}")
        return np.array([*(at[_word(name)] for name in names), EMPTY], np.int32)[codes]


def _word(name: Hashable) -> str:
    return " ".join(str(name).casefold().replace("_", " ").split())


def first_repeat(key: Ints, *axes: tuple[Ints, int]) -> tuple[int, int] | None:
    """An earlier and a later row that have one key and overlap on every axis, where ``EMPTY`` covers all positions."""
    row = np.arange(len(key))
    mixed = [(at, count) for at, count in axes if 0 < np.count_nonzero(at == EMPTY) < len(at)]
    key = combined(key, *(at for at, _ in axes if not any(at is other for other, _ in mixed)))
    for at, count in mixed:
        is_shared = pd.Index(key).duplicated(keep=False)
        row, key = row[is_shared], key[is_shared]
        copy, positions = spread(at[row], count)
        row, key = row[copy], combined(key[copy], positions)
    if np.diff(np.sort(key)).all():
        return None
    later = int(np.argmax(pd.Index(key).duplicated()))
    return int(row[np.argmax(key == key[later])]), int(row[later])
