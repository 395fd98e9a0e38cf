"""What a reading finds wrong or worth a remark, gathered so that the user hears all of it at once."""

from __future__ import annotations

import difflib
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from pyomo_transship.support.arrays import Ints
from pyomo_transship.support.errors import InputError

MOST_OF_A_KIND = 50
"""Beyond this many, faults of one kind in one column are counted and not listed: they have one cause."""

_LONGEST_QUOTE = 80

_ALIKE = 0.6
"""Two names at least this much alike, on a scale from 0 to 1, may be meant as one."""


class Findings:
    """Faults, which refuse the input, and notes, which say what was left out or assumed."""

    def __init__(self) -> None:
        self.faults: list[str] = []
        self.notes: list[str] = []
        self.quiet: set[str] = set()  # the notes that are kept with the problem, but are worth no warning
        self.mapping: dict[str, Any] = {}  # the user's, and then what would mend a fault
        self._has_suggestion = False

    def fault(self, place: str, cause: str) -> None:
        self.faults.append(f"{place}: {cause}")

    def note(self, place: str, remark: str, *, is_quiet: bool = False) -> None:
        if is_quiet:
            self.quiet.add(f"{place}: {remark}")
        if f"{place}: {remark}" not in self.notes:
            self.notes.append(f"{place}: {remark}")

    def suggest(self, part: str, table: str, columns: Mapping[str, str]) -> None:
        """Add to the mapping that a refusal offers. A part that the user's mapping reads in several ways stays so."""
        entry = self.mapping.get(part, {})
        if part and not isinstance(entry, list):
            entry = {"table": entry} if isinstance(entry, str) else {"table": table, **entry}
            columns = {**entry.get("columns", {}), **columns}
            self.mapping[part] = entry | {"columns": columns} if columns else entry
            self._has_suggestion = True

    def fault_each(self, entries: Ints, place: Callable[[int], str], cause: Callable[[int], str]) -> None:
        """A fault for each of some entries of a column."""
        for entry in entries[:MOST_OF_A_KIND]:
            self.fault(place(entry), cause(entry))
        if len(entries) > MOST_OF_A_KIND:
            self.faults[-1] += f" (and {len(entries) - MOST_OF_A_KIND:,} more like this further down)"

    def refuse_faults(self) -> None:
        """Raise one ``InputError`` with every fault. The notes follow, since one of them is often the cause."""
        faults = list(dict.fromkeys(self.faults))
        if not faults:
            return
        lines = faults if len(faults) == 1 else [f"{len(faults)} faults in the tables", *(f"- {f}" for f in faults)]
        raise InputError("\n".join([*lines, *self._note_lines(), *self._mapping_lines()]))

    @contextmanager
    def beside_a_refusal(self) -> Iterator[None]:
        """Add the notes to an ``InputError`` that is raised elsewhere."""
        try:
            yield
        except InputError as error:
            raise InputError("\n".join([str(error), *self._note_lines()])) from None

    def _note_lines(self) -> list[str]:
        return [f"Note: {note}" for note in self.notes]

    def _mapping_lines(self) -> list[str]:
        if not self._has_suggestion:
            return []
        entries = (json.dumps({part: entry}, ensure_ascii=False)[1:-1] for part, entry in self.mapping.items())
        advice = (
            "A mapping says what your tables and columns are (--mapping FILE.json; mapping= in Python). Check this one:"
        )
        return [advice, "{", ",\n".join(f"  {entry}" for entry in entries), "}"]


def listed(values: Sequence[object], most: int = 5) -> str:
    """The first few values in quotes."""
    more = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(quoted, values[:most])) + more


def quoted(value: object) -> str:
    """A cell as a message shows it: in quotes, short, and with control characters spelled out."""
    text = str(value)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def nearest(text: str, known: Iterable[str], likeness: float = _ALIKE) -> str | None:
    """The known text most like ``text``, whatever the case, if one reaches ``likeness`` on a scale from 0 to 1."""
    folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(text.casefold(), folded, n=1, cutoff=likeness)
    return folded[matches[0]] if matches else None


def meant_as(word: str, absent: list[str], likeness: float) -> str | None:
    """Which of the absent tables or columns an unknown word may stand for: one that it resembles, or contains."""
    return nearest(word, absent, likeness) or next((name for name in absent if name in word), None)
