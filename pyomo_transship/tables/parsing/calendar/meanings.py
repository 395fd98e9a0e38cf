"""List every meaning that the name of a period may have.

A name is split into words and numbers, and its *shape* has a letter for each: "Jan 1, 2031" has the shape ``MnY``.

    M  a month      U  a unit, such as "week" or "Q"      Y  a year
    W  a weekday    S  a season                           n  any other number

Some shapes have several *conventions*, such as day first and month first. All of them are returned, because only the
whole column can tell which one holds. That is why no general parser of dates is used: it would choose name by name.
"""

from __future__ import annotations

import re
import unicodedata
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, time
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

from pyomo_transship.tables.parsing.calendar.period import DAY_OF_YEAR, DAYS_IN, LEAP_YEAR, SEASON, WEEKDAY, Period

DAY_FIRST = "day first"
MONTH_FIRST = "month first"

LAST_RESORT = "last resort"
"""A convention that holds only if no other fits the column."""

_ONLY = "only"
_YEARS = range(1900, 2300)
_FIRST_YEAR_OF_TWO_DIGITS = 1980
_MOST_IN_A_YEAR = {"week": 53, "month": 12, "quarter": 4, "half year": 2}


def _numbered(*spellings: str) -> dict[str, int]:
    return {word: number for number, words in enumerate(spellings, 1) for word in words.split()}


_MONTHS = _numbered(
    "jan january januar janv janvier ene enero",
    "feb february februar febr fev fevr fevrier febrero",
    "mar march marz maerz mrz mars marzo",
    "apr april avr avril abr abril",
    "may mai mayo",
    "jun june juni juin junio",
    "jul july juli juil juillet julio",
    "aug august aout ago agosto",
    "sep sept september septembre septiembre",
    "oct october okt oktober octobre octubre",
    "nov november novembre noviembre",
    "dec december dez dezember decembre dic diciembre",
)
_WEEKDAYS = _numbered(
    "mon monday montag lundi",
    "tue tues tuesday dienstag mardi",
    "wed weds wednesday mittwoch mercredi",
    "thu thur thurs thursday donnerstag jeudi",
    "fri friday freitag vendredi",
    "sat saturday samstag samedi",
    "sun sunday sonntag dimanche",
)
_SEASONS = _numbered("spring", "summer", "autumn fall", "winter")
_UNITS = {
    word: unit
    for unit, words in {
        "day": "day d tag jour",
        "week": "week wk w ww cw kw woche semaine",
        "month": "month mon mth mo m monat mois",
        "quarter": "quarter qtr q quartal trimestre",
        "half year": "half h hy halbjahr semester",
        "year": "year yr y jahr annee",
        "period": "period per p periode",
        "time": "time t",
        "hour of the plan": "hour hr",
        "stage": "stage",
        "phase": "phase",
        "step": "step",
    }.items()
    for word in words.split()
}
_WORDS_OF_CODES = frozenset({"d", "w", "m", "h", "y", "p", "t", "stage", "phase", "step"})

_STAMP = re.compile(
    r"(?P<day>.+?\d)[t ,]+(?P<time>\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)?) ?(?P<zone>z|[+-]\d\d(:?\d\d)?)? ?([a-z]{3,4})?"
)
_RESPELLINGS = (
    (r"^(\d+)[.,]0+$", r"\1"),  # a whole number that was saved as a float
    (r"^(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d$", r"\1"),  # a week of pandas
    (r"^(w/[ce]|week (of|ending|commencing|starting|beginning))\b", ""),
    (r"\((\d{4})\)", r" \1"),  # other brackets hold units
    (r"[年月日]", " "),  # year, month and day, which follow their numbers
    (r"(?<=\d)(st|nd|rd|th)\b", ""),
    (r"\b(fiscal|financial)( year)?", "fy"),
    (r"\b(calendar (?=week|year|month)|of\b)", ""),
    (r"(?<![a-z])(fy|cy)[ '_-]*(\d\d)(?!\d)", r"\1 20\2"),
)


class Spelling(NamedTuple):
    """A name's meaning under each convention that fits it. The names of one shape in a column share a convention."""

    shape: str
    meanings: dict[str, Period]


@lru_cache(maxsize=2**16)
def spelling_of(name: str) -> Spelling:
    """Return what a name may mean. It has no meanings if the calendar does not know it."""
    text = "".join(char for char in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(char))
    if stamp := _STAMP.fullmatch(text):
        return _with_time(spelling_of(stamp["day"]), stamp["time"] + (stamp["zone"] or ""))
    for pattern, replacement in _RESPELLINGS:
        text = re.sub(pattern, replacement, text)
    if re.fullmatch(r"-?\d{1,12}", text):
        return _whole_number(text)
    if re.search(r"[^a-z0-9 ,./'_#=\u2013\u2019-]|\d{9}", text):
        return Spelling("", {})
    tokens = re.findall(r"[a-z]+|\d+", text)
    is_fiscal = "fy" in tokens
    tokens = [token for token in tokens if token not in ("fy", "cy")]
    if len(tokens) > 2 and tokens[0] in _WEEKDAYS:
        tokens = tokens[1:]
    shape = "".join(_letter(token, is_alone=len(tokens) == 1) for token in tokens)
    if "M" in shape:
        meanings = _with_month(shape, tokens, is_fiscal)
    elif "U" in shape:
        meanings = _with_unit(shape, tokens)
    elif "W" in shape or "S" in shape:
        meanings = _weekday_or_season(shape, tokens)
    else:
        meanings = _numbers_alone(shape, tokens, text, is_fiscal)
    shape += "." if shape in ("nnY", "nnn") and "." in text else ""
    return Spelling(shape, {convention: period for convention, period in meanings.items() if period is not None})


def _letter(token: str, is_alone: bool) -> str:
    """Return the token's letter in a shape. "Mon" is a weekday by itself, and a unit in "Mon 3"."""
    if token.isdigit():
        return "Y" if len(token) == 4 and int(token) in _YEARS else "n"
    if token in _UNITS and not is_alone:
        return "U"
    return "M" if token in _MONTHS else "W" if token in _WEEKDAYS else "S" if token in _SEASONS else "?"


Meanings = dict[str, Period | None]
"""By convention, with None where the name would be no valid period."""


def _whole_number(text: str) -> Spelling:
    """Read a whole number as a count, or as one of 2031, 203101 and 20310131."""
    count = Period(None, int(text), may_be_a_code=True)
    if len(text) < 3:
        return Spelling("n", {_ONLY: count})
    meanings: Meanings = {}
    year, rest = text[:4], text[4:]
    if int(year) in _YEARS:
        if not rest:
            meanings = dict.fromkeys(("month", "week"), _in_year("year", "1", year))  # it goes with either
        elif len(rest) == 2:
            meanings = _month_or_week(rest, year)
        elif len(rest) == 4:
            meanings = {"month": _date(year, rest[:2], rest[2:])}
    valid = {convention: period for convention, period in meanings.items() if period is not None}
    return Spelling("digits", valid | {LAST_RESORT: count})


def _numbers_alone(shape: str, tokens: list[str], text: str, is_fiscal: bool) -> Meanings:
    match shape, tokens:
        case "Y", [year]:
            return {_ONLY: _in_year("year", "1", year)}
        case "YY", [year, following]:
            return {"year": _split_year(year, following)}
        case "Yn", [year, number] if is_fiscal:
            return {"year": _split_year(year, number)}
        case "Yn", [year, number] if "." not in text or len(number) == 2:  # 2031.1 may be what is left of 2031.10
            return _month_or_week(number, year) | {"year": _split_year(year, number)}
        case "nY", [number, year]:
            return _month_or_week(number, year)
        case "Ynn", [year, month, day]:
            return {_ONLY: _date(year, month, day)}
        case "nnY" | "nnn", [first, second, third]:
            month_first = None if "." in text and int(second) <= 12 else _date(third, first, second)
            year_first = _date(first, second, third)
            return {DAY_FIRST: _date(third, second, first), MONTH_FIRST: month_first, LAST_RESORT: year_first}
    return {}


def _with_month(shape: str, tokens: list[str], is_fiscal: bool) -> Meanings:
    month = str(_MONTHS[tokens[shape.index("M")]])
    numbers = [token for token in tokens if token.isdigit()]
    match shape, numbers:
        case "M", []:
            return {_ONLY: Period("month", int(month))}
        case "MY" | "YM", [year] if is_fiscal:  # nothing says in which month that year starts
            return {_ONLY: Period("month", int(month), series=f"fiscal year {year}")}
        case "MY" | "YM", [year]:
            return {_ONLY: _in_year("month", month, year)}
        case "Mn" | "nM", [number]:
            return {"month": _in_year("month", month, number), "day": _day_of_any_year(month, number)}
        case ("nMY" | "MnY" | "nMn" | "Mnn", [day, year]) | ("YMn", [year, day]):
            return {_ONLY: _date(year, month, day)}
    return {}


def _with_unit(shape: str, tokens: list[str]) -> Meanings:
    word = tokens[shape.index("U")]
    unit = _UNITS[word]
    numbers = [token for token in tokens if token.isdigit()]
    match shape, numbers:
        case "UY", [year] if unit == "year":
            return {_ONLY: _in_year(unit, "1", year)}
        case "Un" | "nU" | "UY", [number]:
            is_week = word == "w" and len(number) == 2
            return {_ONLY: replace(counted(unit, int(number)), may_be_a_code=word in _WORDS_OF_CODES and not is_week)}
        case "nUn", [year, number] if len(year) == 2:  # 31Q1, and not 1Q31
            return {_ONLY: _in_year(unit, number, year)}
        case ("UnY" | "nUY" | "Unn" | "nUn", [number, year]) | ("YUn" | "YnU", [year, number]) if unit != "year":
            period = _in_year(unit, number, year)
            may_be_a_code = word in _WORDS_OF_CODES and "Y" not in shape
            return {_ONLY: period and replace(period, may_be_a_code=may_be_a_code)}
        case "UnUn", [year, number] if unit == "year" and 0 < int(year) < 100:  # Y1 Q2
            return {_ONLY: replace(counted(_UNITS[tokens[2]], int(number)), year=int(year))}
    return {}


def _weekday_or_season(shape: str, tokens: list[str]) -> Meanings:
    if shape == "W":
        return {_ONLY: Period("day", _WEEKDAYS[tokens[0]], series=WEEKDAY)}
    if shape not in ("S", "SY", "YS", "Sn", "nS"):
        return {}
    season = _SEASONS[tokens[shape.index("S")]]
    years = [_year(token) for token in tokens if token.isdigit()]
    if None in years:
        return {}
    return {_ONLY: Period(None, season, years[0] if years else None, SEASON)}


def counted(unit: str, number: int) -> Period:
    """Read a name such as "Week 3". A unit of unknown length, such as "stage", has a series of its own."""
    return Period(unit, number) if unit in DAYS_IN else Period(None, number, series=unit)


def _year(digits: str) -> int | None:
    if len(digits) == 2:
        return _FIRST_YEAR_OF_TWO_DIGITS + (int(digits) - _FIRST_YEAR_OF_TWO_DIGITS) % 100
    return int(digits) if int(digits) in _YEARS else None


def _in_year(unit: str, number: str, year: str) -> Period | None:
    is_in_range = unit not in _MOST_IN_A_YEAR or 1 <= int(number) <= _MOST_IN_A_YEAR[unit]
    if _year(year) is None or not is_in_range:
        return None
    return replace(counted(unit, int(number)), year=_year(year))


def _month_or_week(number: str, year: str) -> Meanings:
    week = _in_year("week", number, year)
    return {"month": _in_year("month", number, year), "week": week and replace(week, may_be_a_code=True)}


def _split_year(year: str, following: str) -> Period | None:
    """Read a year such as 2031/32. Some call that year 2031 and some 2032, so it is a series of its own."""
    if following not in (str(int(year) + 1), str(int(year) + 1)[2:]):
        return None
    return Period("year", 1, int(year), series="split year")


def _date(year: str, month: str, day: str) -> Period | None:
    if (full_year := _year(year)) is not None:
        with suppress(ValueError):
            return Period.at(datetime(full_year, int(month), int(day)))
    return None


def _day_of_any_year(month: str, day: str) -> Period | None:
    with suppress(ValueError):
        return Period("day", date(LEAP_YEAR, int(month), int(day)).timetuple().tm_yday, series=DAY_OF_YEAR)
    return None


def _with_time(day: Spelling, clock: str) -> Spelling:
    if (time_of_day := _time(clock)) is None:
        return Spelling("", {})
    meanings = {
        convention: Period.at(datetime.combine(period.moment, time_of_day))
        for convention, period in day.meanings.items()
        if period.moment is not None
    }
    return Spelling(day.shape, meanings)


@lru_cache(maxsize=2**12)
def _time(clock: str) -> time | None:
    with suppress(ValueError):
        return pd.Timestamp(f"2000-01-01 {clock.upper()}").timetz()
    return None
