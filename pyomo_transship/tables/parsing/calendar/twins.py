"""Find twins, which are two names that spell one period."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, time

from pyomo_transship.tables.parsing.calendar.conventions import readings_of
from pyomo_transship.tables.parsing.calendar.meanings import spelling_of
from pyomo_transship.tables.parsing.calendar.period import (
    DAY_OF_YEAR,
    LEAP_YEAR,
    LONG_SPANS,
    MONTHS_IN,
    Period,
    ends,
    starts,
)


def twins_within(periods: Mapping[str, Period]) -> dict[str, str]:
    """Return, for each name that is a second spelling of a period, the name that stands for both.

    "Jan" is a spelling of "Jan 2031" only if every name without a year has such a twin. So a thirteenth month may be
    called "Jan 2032" behind "Jan" to "Dec".
    """
    firsts: dict[Hashable, str] = {}
    standing = {}
    for name, period in periods.items():
        meaning = period if period.span == "hour" else replace(period, moment=None)
        standing[name] = firsts.setdefault(meaning, name)
    distinct = {name: periods[name] for name in firsts.values()}
    for numbering in dict.fromkeys(period.numbering for period in distinct.values() if period.year is None):
        vague = {name: period for name, period in distinct.items() if period.numbering == numbering}
        fuller = _by_alias({name: period for name, period in distinct.items() if name not in vague})
        if all(len(fuller.get(period, ())) == 1 for period in vague.values()):
            standing = {name: fuller[vague[twin]][0] if twin in vague else twin for name, twin in standing.items()}
            distinct = {name: period for name, period in distinct.items() if name not in vague}
    return {name: twin for name, twin in standing.items() if twin != name}


def twins_among(periods: Mapping[str, Period], known: Mapping[str, Period]) -> dict[str, str]:
    """Return, for each name that means exactly one of the ``known`` periods, the known name.

    A name may say less than its twin, as "Jan" does beside "Jan 2031". It may also say more, unless that would make
    one period of two.
    """
    exact = defaultdict(list)
    for name, period in known.items():
        exact[_identity(period)].append(name)
    fuller = _by_alias(known)
    twins = {}
    claims = defaultdict(set)
    for name, period in periods.items():
        found = exact.get(_identity(period)) or fuller.get(_identity(period))
        found = found or [twin for alias in _aliases(period, _spans_marked(period)) for twin in exact.get(alias, ())]
        if len(found) == 1:
            twins[name] = found[0]
            claims[found[0]].add(_identity(period))
    return {name: twin for name, twin in twins.items() if len(claims[twin]) == 1 or _identity(periods[name]) in exact}


def _identity(period: Period) -> Hashable:
    """A date is itself, whatever span its column gives it."""
    return period.moment or period


def _spans_marked(period: Period) -> list[str]:
    """Return the spans whose first or last day a date is."""
    moment = period.moment
    if moment is None or period.span == "hour":
        return []
    return [span for span in LONG_SPANS if starts(moment, span) or ends(moment, span)]


def _aliases(period: Period, spans: Iterable[str] = ()) -> set[Hashable]:
    """Return what the shorter names of a period mean. A date also goes by the names of its ``spans``."""
    if period.span == "hour":
        return set()
    aliases: set[Hashable] = set()
    named = [period]
    if (moment := period.moment) is not None:
        day_of_year = moment.replace(year=LEAP_YEAR).timetuple().tm_yday
        aliases = {datetime.combine(moment, time()), Period("day", day_of_year, series=DAY_OF_YEAR)}
        named = [replace(Period.at(moment, span), moment=None) for span in {period.span or "day", *spans} - {"day"}]
    for one in named:
        aliases.add(one)
        if one.span != "year" or one.year is None:
            aliases |= {replace(one, year=None), Period(None, one.number)}
    return aliases


def _by_alias(periods: Mapping[str, Period]) -> dict[Hashable, list[str]]:
    """Return the names that each shorter name may stand for.

    A bare number may count from the plan's start or from the year's, so it stands for a name only if those agree.
    """
    names = defaultdict(list)
    starts_at_one = [period.number for period in periods.values()][:1] == [1]
    for name, period in periods.items():
        is_of_months = period.span in MONTHS_IN or len(periods) == 1
        for alias in _aliases(period, ["month"] if is_of_months else []):
            if starts_at_one or not (isinstance(alias, Period) and alias == Period(None, alias.number)):
                names[alias].append(name)
    return dict(names)


def are_among(names: Sequence[str], known: Sequence[str]) -> bool:
    """Return whether every name is one of the ``known`` periods, in any spelling."""
    strangers = set(names).difference(known)
    if not strangers or not known or not all(spelling_of(name).meanings for name in strangers):
        return not strangers
    periods = readings_of(known)[0].periods
    return any(strangers <= twins_among(reading.periods, periods).keys() for reading in readings_of(names))
