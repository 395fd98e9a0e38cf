"""``Period`` is a period as the calendar understands it."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

import numpy as np

MONTHS_IN = {"month": 1, "quarter": 3, "half year": 6, "year": 12}
DAYS_IN = {"hour": 1 / 24, "day": 1.0, "week": 7.0} | {span: 365.25 / 12 * count for span, count in MONTHS_IN.items()}
"""The mean length of each span."""

LONG_SPANS = ("week", *MONTHS_IN)
"""The spans for which a date may stand."""

WEEKDAY = "weekday"
DAY_OF_YEAR = "day of the year"
SEASON = "season"

LEAP_YEAR = 2000
"""A date without a year is numbered as a day of this one, so that 29 February has a number."""

_ANY_YEAR = 2001
"""It starts on a Monday, so that day 1, week 1 and month 1 start together."""

_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class Period:
    """The ``number``-th ``span`` of a ``year``: "Mar 2031" is ``Period("month", 3, 2031)``.

    Attributes:
        span: a key of ``DAYS_IN``, or None if the name does not say how long the period is, as in "Period 3".
        number: counted from the start of the year or, without a year, from a start that the name leaves open.
        year: None if the name has none.
        series: sets apart numberings that must not be compared, such as those of "Monday" and "Day 1".
        moment: the date or time stamp, if the name is one. Its span comes from the distance to the other dates.
        may_be_a_code: whether products and sites are often named like this too, as with "P1" or "7".
    """

    span: str | None
    number: int
    year: int | None = None
    series: str = ""
    moment: datetime | None = None
    may_be_a_code: bool = field(default=False, compare=False)

    @classmethod
    def at(cls, moment: datetime, span: str = "day") -> Period:
        """Return the period of some span in which a moment falls."""
        if span == "week":
            year, week, _ = moment.isocalendar()
            return cls(span, week, year, moment=moment)
        if span in MONTHS_IN:
            return cls(span, (moment.month - 1) // MONTHS_IN[span] + 1, moment.year, moment=moment)
        return cls(span, moment.timetuple().tm_yday, moment.year, moment=moment)

    @property
    def days(self) -> float | None:
        """The mean length, if it is known."""
        return None if self.span is None else DAYS_IN[self.span]

    @property
    def numbering(self) -> tuple[str | None, str, bool]:
        """Periods can be ordered by their years and numbers if they agree in this."""
        return self.span, self.series, self.year is None

    def day_range(self, default_year: int | None = None) -> range:
        """Return the days that the period covers, counted from 1970. It must have a span."""
        year = self.year or default_year or _ANY_YEAR
        if self.span in MONTHS_IN:
            months = MONTHS_IN[self.span]
            first = 12 * (year - _EPOCH.year) + months * (self.number - 1)
            return range(_first_day_of_month(first), _first_day_of_month(first + months))
        if self.span == "week":
            monday = (date.fromisocalendar(year, 1, 1) - _EPOCH).days + 7 * (self.number - 1)
            return range(monday, monday + 7)
        day = (date(year, 1, 1) - _EPOCH).days + self.number - 1
        return range(day, day + 1)

    def contains(self, other: Period) -> bool:
        """Return whether a shorter period lies in this one. Where one of them lacks a year, it is given the other's."""
        if self.days is None or other.days is None or other.days >= self.days:
            return False
        inner = other.day_range(self.year)
        return inner[len(inner) // 2] in self.day_range(other.year)


def _first_day_of_month(months_since_1970: int) -> int:
    return int(np.datetime64(months_since_1970, "M").astype("datetime64[D]").astype(int))


def starts(moment: datetime, span: str) -> bool:
    """Return whether a moment is on the first day of a week, a month or a longer span."""
    if span == "week":
        return moment.weekday() == 0
    return moment.day == 1 and (moment.month - 1) % MONTHS_IN[span] == 0


def ends(moment: datetime, span: str) -> bool:
    """Return whether a moment is on the last day of a week, a month or a longer span."""
    return starts(moment + timedelta(days=1), span)
