"""A reading gathers what it finds wrong or worth a remark, so that the user hears all of it at once."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pyomo_transship.model.faults import FaultList, nearest
from pyomo_transship.support.errors import InputError


class Findings(FaultList):
    """Faults, which refuse the input, and notes, which say what was left out or assumed."""

    def __init__(self) -> None:
        super().__init__()
        self.notes: list[str] = []
        self.quiet: set[str] = set()  # the notes that are kept with the problem, but are worth no warning
        self.mapping: dict[str, Any] = {}  # the user's, and then what would mend a fault
        self.ways_out: dict[str, str] = {}  # for a pattern of a fault's place, how to leave out what is there
        self._has_suggestion = False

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

    def closing_lines(self) -> list[str]:
        """The notes follow the faults, since one of them is often the cause."""
        ways = [way for place, way in self.ways_out.items() if any(re.match(place, fault) for fault in self.faults)]
        return [*ways, *self._note_lines(), *self._mapping_lines()]

    @contextmanager
    def beside_a_refusal(self) -> Iterator[None]:
        """Add the notes to an ``InputError`` that is raised elsewhere. Any faults found before it come first."""
        try:
            yield
        except InputError as error:
            self.refuse_faults()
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


def meant_as(word: str, absent: list[str], likeness: float) -> str | None:
    """Return the absent table or column that an unknown word may stand for: one that it resembles, or contains."""
    return nearest(word, absent, likeness) or next((name for name in absent if name in word), None)
