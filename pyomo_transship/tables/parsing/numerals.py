"""Read one cell as a number, under either decimal mark."""

from __future__ import annotations

import re
from decimal import Decimal
from numbers import Real

import numpy as np

from pyomo_transship.model.faults import quoted
from pyomo_transship.tables.formats.sheet import Merged, Unusable, is_blank, other_mark

REFUSED = -np.inf
"""Stands for a cell whose fault is already reported. No column allows it as a value."""

_TO_ASCII = {0xFF01 + i: 0x21 + i for i in range(94)} | str.maketrans("\u2212\u00a0\u202f\u2009\u2019", "-   '")
"""Full-width characters, and the typeset minus, spaces and apostrophe."""

_INFINITE = frozenset(["inf", "+inf", "infinity", "∞", "unlimited"])
_CURRENCY = re.compile(r"(-?) *([$€£¥￥₹₩₽]) *(.*)|(.*?) *([$€£¥￥₹₩₽])")
_ACCOUNTED = re.compile(r"\((.+)\)|(.*\d)-")
"""A negative number in brackets, or with its sign behind it."""


def _spelling(mark: str) -> re.Pattern[str]:
    """Return the ways to write a number with this decimal mark."""
    wholes = [
        rf"[1-9]\d{{0,2}}([{other_mark(mark)} '])(?:\d{{3}}\1)*\d{{3}}",  # thousands, all set off in one way
        r"\d+",
        rf"(?=[{mark}]\d)",  # nothing before the mark
    ]
    if mark == ".":
        wholes.append(r"[1-9]\d?(?:,\d\d)+,\d{3}")  # lakhs, as in 12,34,567
    return re.compile(rf"[+-]?(?:{'|'.join(wholes)})(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?", re.ASCII)


_SPELLINGS = {".": _spelling("."), ",": _spelling(",")}


def unformatted(text: str, is_money: bool) -> tuple[str, str]:
    """Return text without the formats that spreadsheets show numbers in, and its currency sign if it may have one."""
    text = text.translate(_TO_ASCII).strip()
    currency = ""
    if negative := _ACCOUNTED.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    if is_money and (money := _CURRENCY.fullmatch(text)):
        text, currency = (money[1] + money[3], money[2]) if money[2] else (money[4], money[5])
    return text or currency, currency  # a sign alone must not pass for an empty cell


def read_cell(cell: object) -> tuple[float, float]:
    """Return a cell's value with a decimal point, and with a decimal comma.

    A blank is NaN, and what is no number with that mark is ``REFUSED``.
    """
    if is_blank(cell):
        return np.nan, np.nan
    if isinstance(cell, str):
        if cell.casefold() in _INFINITE:
            return np.inf, np.inf
        return _read_text(cell, "."), _read_text(cell, ",")
    if not isinstance(cell, Real | Decimal) or isinstance(cell, bool):
        return REFUSED, REFUSED
    try:
        return float(cell), float(cell)
    except (OverflowError, ValueError):
        return REFUSED, REFUSED


def _read_text(text: str, mark: str) -> float:
    if not _SPELLINGS[mark].fullmatch(text):
        return REFUSED
    number = float(text.replace(other_mark(mark), "").replace(" ", "").replace("'", "").replace(",", "."))
    return number if number < np.inf else REFUSED


def is_words(cell: object) -> bool:
    """Return whether a cell is text that nobody could mean as a number."""
    return isinstance(cell, str) and not any(map(str.isdigit, cell)) and cell.strip().casefold() not in _INFINITE


def why_no_number(cell: object) -> str:
    if isinstance(cell, Unusable):
        return cell.cause
    if isinstance(cell, Merged):
        return "the cell is merged with another; give each cell its own number"
    if hasattr(cell, "isoformat"):
        return f"{quoted(cell)} is a date or a time, not a number"
    if isinstance(cell, str) and cell.startswith("="):
        return f"{quoted(cell)} is a formula without a saved value, not a number"
    return f"{quoted(cell)} is not a number"
