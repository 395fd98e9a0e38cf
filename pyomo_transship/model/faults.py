"""The faults in a user's tables are gathered, so that one refusal can list them all."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterable, Sequence

from pyomo_transship.support.arrays import Ints
from pyomo_transship.support.errors import InputError

MOST_OF_A_KIND = 50
"""Beyond this many, faults of one kind in one column are counted and not listed: they have one cause."""

_LONGEST_QUOTE = 80

_ALIKE = 0.6
"""Two names at least this much alike, on a scale from 0 to 1, may be meant as one."""


class FaultList:
    """The faults found so far, each with its place and its cause."""

    def __init__(self) -> None:
        self.faults: list[str] = []

    def fault(self, place: str, cause: str) -> None:
        self.faults.append(f"{place}: {cause}")

    def fault_each(self, entries: Ints, place: Callable[[int], str], cause: Callable[[int], str]) -> None:
        """Add a fault for each of some entries of a column."""
        for entry in entries[:MOST_OF_A_KIND]:
            self.fault(place(entry), cause(entry))
        if len(entries) > MOST_OF_A_KIND:
            self.faults[-1] += f" (and {len(entries) - MOST_OF_A_KIND:,} more like this further down)"

    def refuse_faults(self) -> None:
        """Raise one ``InputError`` with every fault, if there is any."""
        faults = list(dict.fromkeys(self.faults))
        if not faults:
            return
        lines = faults if len(faults) == 1 else [f"{len(faults)} faults in the tables", *(f"- {f}" for f in faults)]
        raise InputError("\n".join([*lines, *self.closing_lines()]))

    def closing_lines(self) -> list[str]:
        """Return what a refusal says after its faults."""
        return []


def listed(values: Sequence[object], most: int = 5) -> str:
    """Return the first few values in quotes."""
    more = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(quoted, values[:most])) + more


def quoted(value: object) -> str:
    """Return a cell as a message shows it: in quotes, short, and with control characters spelled out."""
    text = str(value)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def nearest(text: str, known: Iterable[str], likeness: float = _ALIKE) -> str | None:
    """Return the known text most like ``text``, whatever the case, if one reaches ``likeness``."""
    folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(text.casefold(), folded, n=1, cutoff=likeness)
    return folded[matches[0]] if matches else None


def few(names: Sequence[object], most: int = 5) -> str:
    """Return the first few labels as Python shows them."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + rest
