"""Put periods in order, and find the gaps between them. The periods are distinct, and all of one numbering."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyomo_transship.tables.parsing.calendar.period import DAY_OF_YEAR, MONTHS_IN, SEASON, WEEKDAY, Period

Successions = Collection[tuple[int, int]]
"""Pairs of positions among the periods. Some site has a row for the first, and its next row is for the second."""

_CYCLES = {("month", ""): 12, ("quarter", ""): 4, ("week", ""): 52, ("day", WEEKDAY): 7, ("day", DAY_OF_YEAR): 366}
_USUAL_LAST_COUNTS = (12, 13, 52, 53)
"""Bare numbers that start again after one of these are likely to count the months or weeks of a year."""

_FRIDAY = 5
_LEAP_DAY = 60


class Order(NamedTuple):
    """The positions of the periods from first to last, and whether another start would fit as well."""

    positions: list[int]
    is_in_doubt: bool = False


def can_be_ordered(periods: Sequence[Period]) -> bool:
    """Return whether the periods are of one numbering.

    Seasons have no order, since it differs between the hemispheres.
    """
    return len({period.numbering for period in periods}) == 1 and periods[0].series != SEASON


def in_order(periods: Sequence[Period], successions: Successions = ()) -> Order:
    """Order periods that are given as they were first met.

    Names without a year, such as Nov, Dec and Jan, form a cycle that may start anywhere. The best start is the one
    that no site's rows contradict; then that which leaves no gap; then that of the order first met; then January.
    """
    as_met = list(range(len(periods)))
    rising = sorted(as_met, key=lambda at: _sort_key(periods[at]))
    if periods[0].year is not None or len(periods) < 2:
        return Order(rising)
    cycle = _cycle(periods)
    if cycle is None:
        restarts = _count_starts_again(periods) and not is_contradicted(as_met, successions)
        return Order(as_met, is_in_doubt=True) if restarts else Order(rising)
    step_over_new_year = periods[rising[0]].number + cycle - periods[rising[-1]].number
    may_wrap = 2 * step_over_new_year <= cycle
    rotations = [rising[start:] + rising[:start] for start in range(len(rising) if may_wrap else 1)]
    flaws = [(is_contradicted(order, successions), bool(gaps([periods[at] for at in order]))) for order in rotations]
    best = [order for order, flaw in zip(rotations, flaws, strict=True) if flaw == min(flaws)]
    chosen = as_met if as_met in best else best[0]
    return Order(chosen, is_in_doubt=len(best) > 1 and chosen != rising)


def _sort_key(period: Period) -> tuple[int, int, datetime]:
    return period.year or 0, period.number, period.moment or datetime.min


def is_contradicted(order: Sequence[int], successions: Successions) -> bool:
    """Return whether some site's rows go back in time, if the periods have this order."""
    rank = {position: place for place, position in enumerate(order)}
    return any(rank[earlier] > rank[later] for earlier, later in successions)


def _cycle(periods: Sequence[Period]) -> int | None:
    """Return after how many periods without a year the numbers start again, if they do."""
    span, series, _ = periods[0].numbering
    cycle = _CYCLES.get((span or "", series if span == "day" else ""))
    highest = max(period.number for period in periods)
    if span == "week" and highest == 53:
        return highest
    return cycle if cycle is not None and highest <= cycle else None


def _count_starts_again(periods: Sequence[Period]) -> bool:
    """Return whether periods of unknown length run like 11, 12, 1, 2."""
    breaks = [(one.number, other.number) for one, other in pairwise(periods) if other.number != one.number + 1]
    return periods[0].span is None and any(breaks == [(last, 1)] for last in _USUAL_LAST_COUNTS)


def gaps(periods: Sequence[Period]) -> list[int]:
    """Return the positions of the ordered periods after which one is missing."""
    steps = _steps(periods)
    if not steps:
        return []
    stride = _stride(steps, periods[0].span)
    return [at for at, step in enumerate(steps) if step > stride]


def stride_in_days(periods: Sequence[Period]) -> float | None:
    """Return the mean length of some periods, which is how far they are apart, if their names show it."""
    if not periods or not can_be_ordered(periods) or periods[0].days is None:
        return None
    steps = _steps([periods[at] for at in in_order(periods, ()).positions])
    if periods[0].span == "hour":
        return max(min(steps), 1) / timedelta(days=1).total_seconds() if steps else None
    return periods[0].days * (_stride(steps, periods[0].span) if steps else 1)


def _stride(steps: list[int], span: str | None) -> int:
    """Return the step that is no gap.

    It is 1, unless the periods are plainly spaced more widely, as in 2030, 2040, 2050.
    """
    least = max(min(steps), 1)
    if span == "hour":
        return least
    if any(step % least for step in steps):
        return 1
    is_repeated = steps.count(least) > 1
    if span == "year":
        return least if is_repeated or least % 5 == 0 else 1
    if span == "day" and least == 7:
        return least
    return least if is_repeated and least > 2 else 1  # 1, 3, 5 is likelier to be demand in every other period


def _steps(periods: Sequence[Period]) -> list[int]:
    """Return how far each period is from the next: in its own span, or in seconds between times of day."""
    moments = [period.moment for period in periods if period.moment is not None]
    if moments and periods[0].span == "hour":
        return [round((later - earlier).total_seconds()) for earlier, later in pairwise(moments)]
    if len(moments) == len(periods) and periods[0].span == "day":
        days = np.array([moment.date() for moment in moments], dtype="datetime64[D]")
        is_of_working_days = np.is_busday(days).all() and len(set(np.diff(days))) != 1
        return (np.busday_count(days[:-1], days[1:]) if is_of_working_days else np.diff(days).astype(int)).tolist()
    numbers = {period.number for period in periods}
    return [_step(earlier, later, numbers) for earlier, later in pairwise(periods)]


def _step(earlier: Period, later: Period, numbers: set[int]) -> int:
    step = later.number - earlier.number
    if earlier.year is not None and later.year is not None:
        step += sum(_count_in_year(earlier, year, numbers) for year in range(earlier.year, later.year))
    elif step < 0:
        step += _count_in_year(earlier, None, numbers)
    skips_leap_day = earlier.series == DAY_OF_YEAR and earlier.number < _LEAP_DAY < later.number
    return step - 1 if skips_leap_day and _LEAP_DAY not in numbers else step


def _count_in_year(period: Period, year: int | None, numbers: set[int]) -> int:
    """Return the number after which the periods start again at 1. A week may leave out its weekend."""
    if period.span in MONTHS_IN:
        return 12 // MONTHS_IN[period.span]
    if period.span == "week":
        weeks = 52 if year is None else date(year, 12, 28).isocalendar().week
        return max(weeks, period.number)
    if period.series == DAY_OF_YEAR:
        return _CYCLES["day", DAY_OF_YEAR]
    return max(_FRIDAY, *numbers) if period.series == WEEKDAY else max(numbers)
