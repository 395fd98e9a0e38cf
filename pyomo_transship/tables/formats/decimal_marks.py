"""The decimal mark that a column of numbers shows by itself."""

from __future__ import annotations

import re

from pyomo_transship.support.text import DECIMAL_MARKS

MARKS = DECIMAL_MARKS


def other_mark(mark: str) -> str:
    return "," if mark == "." else "."


def shown_mark(text: str) -> str | None:
    """The decimal mark of lines that hold only bare numbers, if one of them cannot have it between thousands."""
    mark = "," if "," in text else "."
    return mark if is_bare(text, mark) and re.search(rf"[{mark}](?!\d{{3}}$)", text, re.MULTILINE) else None


def is_bare(text: str, mark: str) -> bool:
    """Whether lines hold nothing but digits, signs, exponents and this mark."""
    return not text.encode(errors="replace").translate(None, b"0123456789eE+-\n" + mark.encode())
