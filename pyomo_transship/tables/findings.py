"""What a reading finds wrong or worth a remark, gathered so that the user hears all of it at once."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Callable, Iterable

from pyomo_transship.support.arrays import Ints
from pyomo_transship.support.errors import InputError

MOST_OF_A_KIND = 50
"""Beyond this many, faults of one kind in one column are counted and not listed: they have one cause."""

_LONGEST_QUOTE = 80


class Findings:
    """Faults, which refuse the input, and notes, which say what was left out or assumed."""

    def __init__(self) -> None:
        self.faults: list[str] = []
        self.notes: list[str] = []

    def fault(self, place: str, cause: str) -> None:
        self.faults.append(f"{place}: {cause}")

    def note(self, place: str, remark: str) -> None:
        self.notes.append(f"{place}: {remark}")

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
        raise InputError("\n".join([*lines, *(f"Note: {note}" for note in self.notes)]))

    def warn_of_notes(self, stacklevel: int) -> None:
        for note in self.notes:
            warnings.warn(note, UserWarning, stacklevel=stacklevel + 1)


def quoted(value: object) -> str:
    """A cell as a message shows it: in quotes, short, and with control characters spelled out."""
    text = str(value)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def nearest(text: str, known: Iterable[str], likeness: float = 0.0) -> str | None:
    """The known text most like ``text``, whatever the case, if one reaches ``likeness`` on a scale from 0 to 1."""
    folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(text.casefold(), folded, n=1, cutoff=likeness)
    return folded[matches[0]] if matches else None


def meant_as(word: str, absent: list[str], likeness: float) -> str | None:
    """Which of the absent tables or columns an unknown word may stand for: one that it resembles, or contains."""
    return nearest(word, absent, likeness) or next((name for name in absent if name in word), None)
