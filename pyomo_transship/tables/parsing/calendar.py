"""Names that read as months, quarters, weeks or years."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

_MONTHS = (
    "jan(uary?|vier)?",
    "feb(ruary?)?|févr(ier)?",
    "mar(ch|s)?|mär(z)?",
    "apr(il)?|avr(il)?",
    "ma[yi]",
    "jun[ei]?|juin",
    "jul[yi]?|juil(let)?",
    "aug(ust)?|août",
    "sep(t|tember|tembre)?",
    "o[ck]t(ober|obre)?",
    "nov(ember|embre)?",
    "d[eé][cz](ember|embre)?",
)
_YEAR = r"(fy ?)?(20)?\d\d"
_GAP = r"[-/.' _]*"


def _dated(pattern: str) -> str:
    return rf"({_YEAR}{_GAP})?({pattern})\.?({_GAP}{_YEAR})?"


_SPANS = {
    "month": _dated("|".join(_MONTHS) + r"|month ?\d\d?") + r"|20\d\d[-/]\d\d?(-01)?|\d\d?[-/.]20\d\d",
    "quarter": _dated(r"(q|quarter) ?[1-4]"),
    "week": _dated(r"(week|wk|cw|kw)[ _]?\d\d?") + r"|20\d\d-?w\d\d",
    "year": r"(fy|year)? ?20[1-5]\d|year ?\d\d?",
    "period": _dated(r"(period|day)[ _]?\d+|spring|summer|autumn|fall|winter")
    + r"|20\d\d-\d\d-\d\d|\d\d?[./]\d\d?[./]20\d\d",
}


def span_of(names: Sequence[str]) -> str | None:
    """What all the names are: "month", "quarter", "week", "year", or "period" for another span. Else None."""
    for span, pattern in _SPANS.items():
        if names and all(re.fullmatch(pattern, name, re.IGNORECASE) for name in names):
            return span
    return None


def is_out_of_order(names: Sequence[str]) -> bool:
    """Whether months, numbers or dates such as 2027-03 fail to follow the calendar. Months may start anywhere."""
    if all(map(str.isdecimal, names)):
        return any(float(one) > float(other) for one, other in pairwise(names))
    if all(re.fullmatch(r"20\d\d(-\d\d){1,2}", name) for name in names):
        return list(names) != sorted(names)
    months = [next((i for i, month in enumerate(_MONTHS) if re.fullmatch(month, name, re.I)), -1) for name in names]
    if not months or -1 in months:
        return False
    since_first = [(month - months[0]) % 12 for month in months]
    return since_first != sorted(since_first)
