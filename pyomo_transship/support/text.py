"""Labels and numbers as text for people."""

from __future__ import annotations

import math
from collections.abc import Hashable

import numpy as np

_DIRECTION_OVERRIDES = (*range(0x202A, 0x202F), *range(0x2066, 0x206A))
_ESCAPES = {
    code: chr(code).encode("unicode_escape").decode()
    for code in (*range(0x20), *range(0x7F, 0xA0), 0x2028, 0x2029, *_DIRECTION_OVERRIDES, *range(0xD800, 0xE000))
}


def plain(label: Hashable) -> str:
    """A label on one line, with the characters that could steer a terminal spelled out."""
    return str(label).translate(_ESCAPES)


def number(value: float, digits: int = 7) -> str:
    """A number with thousands separators: its whole part, and decimals up to ``digits`` significant digits in all."""
    if not math.isfinite(value) or not 1e-9 <= abs(value) < 1e15:
        return f"{value + 0.0:.{digits}g}"
    text = f"{value:,.{decimals(value, digits)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def decimals(value: float, digits: int) -> int:
    """The decimal places that show ``digits`` significant digits of a finite number."""
    return max(digits - 1 - math.floor(np.log10(abs(value) or 1.0)), 0)


def counted(count: int, noun: str) -> str:
    """Such as "1 hub" or "1,200 hubs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
