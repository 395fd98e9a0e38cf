"""The text log of a solve: a summary of the problem, a row per iteration, and a footer."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, TextIO

from pyomo_transship.control.monitor import Iteration, relative_gap

_ROW = "{:>5}  {:<6}  {:>8}  {:>17}  {:>17}  {:>8}"
_HEADING = _ROW.format("iter", "stage", "seconds", "objective", "bound", "gap")
_RULE = "-" * len(_HEADING)


class SolveLog:
    """Writes each line to every stream at once, so that a long solve can be followed."""

    def __init__(self, streams: list[TextIO]) -> None:
        self.streams = streams
        self._count = 0
        self._sign, self._offset = 1, 0.0

    def write(self, text: str) -> None:
        self.relay(f"{text}\n")

    def relay(self, text: str) -> None:
        """Write text as it is, but with escapes for the letters that a stream's encoding lacks."""
        for stream in self.streams:
            try:
                stream.write(text)
            except UnicodeEncodeError:
                encoding = getattr(stream, "encoding", None) or "ascii"
                stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
            stream.flush()

    def header(self, summary: str, method: str, is_warm: bool, sign: int, offset: float) -> None:
        """Write the summary and the method. Iterations then show the user's objective, ``sign * (cost + offset)``."""
        self._sign, self._offset = sign, offset
        self.write(f"{summary}\nMethod: {method}{', from the last prices' if is_warm else ''}")

    def iteration(self, row: Iteration) -> None:
        if not self._count:
            self.write(f"{_RULE}\n{_HEADING}\n{_RULE}")
        self._count += 1
        objective, bound = row.objective + self._offset, row.bound + self._offset
        numbers = (_number(self._sign * value, ".10g") for value in (objective, bound))
        gap = _number(relative_gap(objective, bound), ".1e")
        self.write(_ROW.format(self._count, row.stage, f"{row.seconds:.3f}", *numbers, gap))

    def footer(
        self, status: str, objective: float | None, bound: float | None, notes: Mapping[str, Any], seconds: float
    ) -> None:
        """Write the outcome. ``notes`` has ``block_iterations``, ``verified`` and ``explanation``."""
        facts = {
            "Status": status,
            "Objective": _number(objective, ".12g"),
            "Bound": _number(bound, ".12g"),
            "Block iterations": notes["block_iterations"],
            "Verified by": notes["verified"] or "-",
            "Seconds": f"{seconds:.3f}",
        }
        self.write("\n".join([_RULE, *(f"{name:<18}{fact}" for name, fact in facts.items())]))
        if notes["explanation"]:
            self.write(notes["explanation"])


def _number(value: float | None, style: str) -> str:
    return format(value + 0.0, style) if value is not None and math.isfinite(value) else "-"
