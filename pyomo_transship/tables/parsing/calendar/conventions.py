"""Read the names of one column together, to find which convention they follow and what span their dates stand for."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import product
from math import gcd

from pyomo_transship.tables.parsing.calendar.meanings import (
    DAY_FIRST,
    LAST_RESORT,
    MONTH_FIRST,
    counted,
    spelling_of,
)
from pyomo_transship.tables.parsing.calendar.period import (
    DAY_OF_YEAR,
    LEAP_YEAR,
    LONG_SPANS,
    MONTHS_IN,
    Period,
    ends,
    starts,
)
from pyomo_transship.tables.parsing.calendar.sequence import can_be_ordered, gaps, in_order

_HIGHEST_LIKELY_COUNT = 366


@dataclass(frozen=True)
class Reading:
    """One way to read a column.

    Attributes:
        periods: the meaning of each name that has one, in the column's order.
        conventions: those that were chosen, such as ``DAY_FIRST``.
        misfits: names that look like dates or the like, but for which no one convention holds.
    """

    periods: dict[str, Period]
    conventions: frozenset[str]
    misfits: list[str]

    @property
    def date_convention(self) -> str | None:
        """``DAY_FIRST`` or ``MONTH_FIRST``, if the column has dates that need one."""
        return next((convention for convention in (DAY_FIRST, MONTH_FIRST) if convention in self.conventions), None)


def readings_of(names: Sequence[str], unit: str | None = None) -> list[Reading]:
    """Return the different ways to read a column, the likeliest first. ``unit`` is the span that its header names."""
    by_shape = defaultdict(list)
    for name in names:
        if spelling_of(name).meanings:
            by_shape[spelling_of(name).shape].append(name)
    options = {shape: _shared_conventions(some, unit) for shape, some in by_shape.items()}
    misfits = [name for shape, some in by_shape.items() if not options[shape] for name in some]
    shapes = [shape for shape in options if options[shape]]
    readings: list[Reading] = []
    for conventions in product(*(options[shape] for shape in shapes)):
        chosen = dict(zip(shapes, conventions, strict=True))
        periods = _with_spans(_meanings(names, chosen, unit))
        if all(periods != earlier.periods for earlier in readings):
            readings.append(Reading(periods, frozenset(conventions), misfits))
    return sorted(readings, key=_oddness) if len(readings) > 1 else readings


def shown_date_conventions(names: Sequence[str]) -> set[str]:
    """Return the conventions that some date proves, as 31/1/2031 does.

    A date with points proves nothing about dates with slashes.
    """
    fitting = (spelling_of(name).meanings.keys() & {DAY_FIRST, MONTH_FIRST} for name in names if "." not in name)
    return {convention for some in fitting if len(some) == 1 for convention in some}


def _shared_conventions(names: list[str], unit: str | None) -> list[str]:
    meanings = [spelling_of(name).meanings for name in names]
    shared = [convention for convention in meanings[0] if all(convention in some for some in meanings)]
    if unit is not None and unit in shared:
        return [unit]
    return [convention for convention in shared if convention != LAST_RESORT] or shared


def _meanings(names: Sequence[str], conventions: Mapping[str, str], unit: str | None) -> dict[str, Period]:
    """``conventions`` has one for each shape. A bare number counts the header's unit."""
    periods = {}
    for name in names:
        shape, meanings = spelling_of(name)
        if period := meanings.get(conventions.get(shape, "")):
            is_bare = period == Period(None, period.number)
            is_of_unit = is_bare and 0 < period.number <= _HIGHEST_LIKELY_COUNT
            periods[name] = counted(unit, period.number) if unit and is_of_unit else period
    return periods


def _oddness(reading: Reading) -> tuple[bool, bool, bool, float]:
    """A reading is likelier if it has one numbering; then no gaps; then the order first met; then longer periods."""
    periods = list(dict.fromkeys(reading.periods.values()))
    if not can_be_ordered(periods):
        return True, True, True, 0.0
    order = in_order(periods).positions
    return False, bool(gaps([periods[at] for at in order])), order != sorted(order), -(periods[0].days or 0.0)


def _with_spans(periods: dict[str, Period]) -> dict[str, Period]:
    """Give each date the span that it stands for: the firsts of several months stand for those months."""
    moments = _comparable({name: period.moment for name, period in periods.items() if period.moment is not None})
    if moments:
        named = {period.span for period in periods.values() if period.moment is None}
        span = _span_of_dates(sorted(set(moments.values())), named)
        return periods | {name: Period.at(moment, span) for name, moment in moments.items()}
    days = {name: _date_in_leap_year(period) for name, period in periods.items() if period.series == DAY_OF_YEAR}
    if len(set(days.values())) > 1 and _are_monthly(days.values()):
        return periods | {name: Period("month", day.month) for name, day in days.items()}
    return periods


def _date_in_leap_year(period: Period) -> datetime:
    return datetime(LEAP_YEAR, 1, 1) + timedelta(days=period.number - 1)


def _comparable(moments: dict[str, datetime]) -> dict[str, datetime]:
    """Return the periods without their time zones.

    They are in UTC if all have a zone and their clocks differ, and otherwise as the clock shows them.
    """
    has_zones = all(moment.tzinfo is not None for moment in moments.values())
    if has_zones and len({moment.time() for moment in moments.values()}) > 1:
        moments = {name: moment.astimezone(UTC) for name, moment in moments.items()}
    return {name: moment.replace(tzinfo=None) for name, moment in moments.items()}


def _span_of_dates(moments: list[datetime], named: Collection[str | None]) -> str:
    """Return the span that each date stands for.

    That is a span of the ``named`` periods beside them if the dates mark such periods, and else the dates' spacing.
    """
    if len({moment.date() for moment in moments}) < len(moments):
        return "hour"
    for span in LONG_SPANS:
        if span in named and any(all(marks(moment, span) for moment in moments) for marks in (starts, ends)):
            return span
    if len(moments) < 2:
        return "day"
    first = moments[0]
    months = [12 * (moment.year - first.year) + moment.month - first.month for moment in moments]
    is_weekly = len({moment.weekday() for moment in moments}) == 1
    if _are_monthly(moments) and len(set(months)) == len(months):
        return next(span for span in reversed(MONTHS_IN) if gcd(*months) % MONTHS_IN[span] == 0)
    return "week" if is_weekly else "day"


def _are_monthly(moments: Collection[datetime]) -> bool:
    """Return whether all are on the same day of their months, or all on the last. February may end on the 28th."""
    are_last = all(ends(moment, "month") or (moment.month, moment.day) == (2, 28) for moment in moments)
    return are_last or len({moment.day for moment in moments}) == 1


def span_of(names: Sequence[str]) -> str | None:
    """Return the span that all the names say they have. Dates say so only if they are monthly."""
    periods = readings_of(names)[0].periods
    spans = {period.span if period.moment is None or period.span == "month" else None for period in periods.values()}
    return spans.pop() if len(spans) == 1 and len(periods) == len(names) else None


def are_periods(names: Sequence[str]) -> bool:
    """Return whether the names alone show that they are periods. "W2" and "H1" do so only beside plainer names."""
    if not all(spelling_of(name).meanings for name in names):
        return False
    periods = [next(iter(spelling_of(name).meanings.values())) for name in names]
    plain_spans = {period.span for period in periods if not period.may_be_a_code}
    return bool(plain_spans) and all(period.span in (*plain_spans, "half year") for period in periods)


def may_be_periods(names: Sequence[str]) -> bool:
    """Return whether several names count as periods do, like "P1" and "P2", though they could also be codes."""
    if len(names) < 2 or not all(spelling_of(name).meanings for name in names):
        return False
    periods = list(readings_of(names)[0].periods.values())
    is_low = all(period.number <= _HIGHEST_LIKELY_COUNT for period in periods)
    return len(periods) == len(names) and can_be_ordered(periods) and is_low
