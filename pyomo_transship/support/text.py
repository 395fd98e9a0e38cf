"""Labels and numbers as text for people."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence

from pyomo_transship.support.deferred import np

_DIRECTION_OVERRIDES = (*range(0x202A, 0x202F), *range(0x2066, 0x206A))
_ESCAPES = {
    code: chr(code).encode("unicode_escape").decode()
    for code in (*range(0x20), *range(0x7F, 0xA0), 0x2028, 0x2029, *_DIRECTION_OVERRIDES, *range(0xD800, 0xE000))
}

DECIMAL_MARKS = (".", ",")


def plain(label: Hashable) -> str:
    """Return a label on one line, with the characters that could steer a terminal spelled out."""
    return str(label).translate(_ESCAPES)


def number(value: float, digits: int = 7) -> str:
    """Word a number with thousands separators, its whole part, and decimals up to ``digits`` significant digits."""
    if not math.isfinite(value) or not 1e-9 <= abs(value) < 1e15:
        return f"{value + 0.0:.{digits}g}"
    text = f"{value:,.{decimals(value, digits)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def decimals(value: float, digits: int) -> int:
    """Return the decimal places that show ``digits`` significant digits of a finite number."""
    return max(digits - 1 - math.floor(np.log10(abs(value) or 1.0)), 0)


def counted(count: int, noun: str) -> str:
    """Word a count, as in "1 hub" or "1,200 hubs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some_of(entries: Sequence[str], most: int) -> str:
    """List the first entries, and count the others."""
    return ", ".join(entries[:most]) + (f" and {len(entries) - most:,} more" if len(entries) > most else "")


def money(value: float) -> str:
    """Word an amount, with two decimals where a large one has cents."""
    return f"{value:,.2f}" if 1_000 <= abs(value) < 1e15 and round(value, 2) % 1 else number(value)


def _width(text: str) -> int:
    """Return how many columns text takes in a terminal."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len  # It is slow to import, and seldom needed.

    return cell_len(text)


def aligned(rows: Sequence[Sequence[str]], text_columns: int = 1) -> list[str]:
    """Return the indented lines of a table whose first columns are text and whose others are numbers."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]

    def padded(position: int, text: str) -> str:
        padding = " " * (widths[position] - _width(text))
        return text + padding if position < text_columns else padding + text

    return ["  ".join(["", *(padded(*cell) for cell in enumerate(row))]).rstrip() for row in rows]
