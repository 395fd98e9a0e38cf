"""Order the periods that demand names, with a note on each doubt and gap. A table ``periods`` needs none of this."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pyomo_transship.model.faults import listed, quoted
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.parsing.calendar.conventions import Reading
from pyomo_transship.tables.parsing.calendar.period import SEASON, Period
from pyomo_transship.tables.parsing.calendar.sequence import can_be_ordered, gaps, in_order
from pyomo_transship.tables.parsing.period_columns import defining_tables, series_columns, with_periods
from pyomo_transship.tables.parsing.table import Table, groups
from pyomo_transship.tables.schema import NEW_TABLES

_CURE = "a table 'periods' gives them another"
_MOST_PERIODS_SHOWN = 12
_MOST_GAPS_SHOWN = 3

_MOST_ROWS = 20_000
"""Of a longer table, only the first sites' rows are asked for the order, so that reading it takes no longer."""


def order_periods(names: list[str], reading: Reading, tables: Sequence[Table], findings: Findings) -> list[str]:
    """Return the names, which are given as they were first met, in the order of time."""
    if len(names) < 2:
        return names
    place = defining_tables(tables)[0].sheet.source
    periods = [reading.periods[name] for name in names if name in reading.periods]
    if len(periods) == len(names) and can_be_ordered(periods):
        order = in_order(periods, _successions(names, tables) if periods[0].year is None else ())
        ordered = [names[at] for at in order.positions]
        remarks = [_on_reordering(ordered, names) or (_on_new_year(ordered) if order.is_in_doubt else "")]
        remarks += _on_gaps(ordered, [periods[at] for at in order.positions])
    elif len(periods) == len(names) and all(period.year and period.span for period in periods) and _differ(periods):
        ordered = sorted(names, key=lambda name: reading.periods[name].day_range().start)
        remarks = [_on_reordering(ordered, names), _on_lengths(names, periods)]
    else:
        ordered = names
        remarks = [_on_first_rows(names, reading, tables)]
    for remark in filter(None, remarks):
        findings.note(place, remark)
    return ordered


def _shown(names: Sequence[str]) -> str:
    return listed(names, _MOST_PERIODS_SHOWN)


def _differ(periods: Sequence[Period]) -> bool:
    """Return whether the periods are of several lengths."""
    return len({period.span for period in periods}) > 1


def _on_reordering(ordered: list[str], names: list[str]) -> str:
    if ordered == names:
        return ""
    return f"the periods are put in the order {_shown(ordered)}, which is not that of their first rows; {_CURE}"


def _on_new_year(ordered: list[str]) -> str:
    return f"the periods are taken to start with {quoted(ordered[0])}, in the order {_shown(ordered)}; {_CURE}"


def _on_lengths(names: list[str], periods: Sequence[Period]) -> str:
    other = next(name for name, period in zip(names, periods, strict=True) if period.span != periods[0].span)
    return (
        f"the periods {quoted(names[0])} and {quoted(other)} differ in length, "
        "yet a row without a period gives each the same supply, capacity and holding cost"
    )


def _on_gaps(names: list[str], periods: list[Period]) -> list[str]:
    remarks = []
    missing = gaps(periods)
    if missing:
        pairs = [f"between {quoted(names[at])} and {quoted(names[at + 1])}" for at in missing[:_MOST_GAPS_SHOWN]]
        more = f", nor in {len(missing) - len(pairs):,} more gaps" if len(missing) > len(pairs) else ""
        remarks.append(
            f"there is no period {', nor '.join(pairs)}{more}, so nothing is made or paid for stock in that time; "
            "to add one, give it a row of demand with the quantity 0, or list all periods in a table 'periods'"
        )
    if periods[0].span == "hour" and (missing or len(periods) == 2):
        at = next(at for at, (one, other) in enumerate(pairwise(periods)) if one.number == other.number)
        remarks.append(
            f"{quoted(names[at])} and {quoted(names[at + 1])} are two periods, though they fall on one day; "
            "to plan by days, leave out the times"
        )
    return remarks


def _on_first_rows(names: list[str], reading: Reading, tables: Sequence[Table]) -> str:
    """Return why the order of the first rows may be wrong, where the calendar has none.

    The text is empty if the tables bear it out.
    """
    known = [name for name in names if name in reading.periods and reading.periods[name].series != SEASON]
    if reading.misfits:
        doubt = f"no one way of writing dates fits {listed(reading.misfits)}"
    elif known:
        numbering = reading.periods[known[0]].numbering
        odd = next(name for name in names if name not in known or reading.periods[name].numbering != numbering)
        doubt = f"{quoted(known[0])} and {quoted(odd)} are not of one kind"
    else:
        doubt = _doubt_from_numbers(names) or _doubt_from_rows(names, _successions(names, tables))
    if not doubt:
        return ""
    return f"the periods are taken in the order of their first rows, {_shown(names)}, but {doubt}; {_CURE}"


def _doubt_from_numbers(names: list[str]) -> str:
    """Names that differ only in their numbers, such as "Shift 10" and "Shift 9", should count upwards.

    With several numbers in a name, either the first or the last may be the one that changes most slowly.
    """
    latest: dict[str, tuple[str, list[float]]] = {}
    for name in names:
        words = re.sub(r"\d+", "0", name)
        numbers = list(map(float, re.findall(r"\d+", name)))
        earlier, earlier_numbers = latest.get(words, (name, numbers))
        if numbers < earlier_numbers and numbers[::-1] < earlier_numbers[::-1]:
            return f"by their numbers {quoted(name)} is before {quoted(earlier)}"
        latest[words] = name, numbers
    return ""


def _doubt_from_rows(names: list[str], successions: set[tuple[int, int]]) -> str:
    if backward := [(earlier, later) for earlier, later in successions if earlier > later]:
        earlier, later = min(backward)
        return f"other rows have {quoted(names[earlier])} before {quoted(names[later])}"
    for at, (name, following) in enumerate(pairwise(names)):
        if (at, at + 1) not in successions:
            return f"no site's rows show that {quoted(name)} is before {quoted(following)}"
    return ""


def _successions(names: list[str], tables: Sequence[Table]) -> set[tuple[int, int]]:
    """Return the pairs of positions among the names that follow each other in the rows of some series."""
    position_of = {name: at for at, name in enumerate(names)}
    pairs: set[tuple[int, int]] = set()
    for table in with_periods(tables):
        columns = series_columns(table)
        if table.name in ("limits", "scenarios", "stock", *NEW_TABLES) or not columns or not len(table.rows):
            continue
        site = columns[0].distinct[0] + 1  # so that a null is 0
        last_site = np.searchsorted(np.cumsum(np.bincount(site)), _MOST_ROWS)
        entries = np.flatnonzero(site <= last_site)
        series = groups([column.only(entries) for column in columns], len(entries))
        position = table.columns["period"].only(entries).by_key(lambda name: position_of.get(name, -1), int)
        by_series = np.argsort(series, kind="stable")
        series, position = series[by_series], position[by_series]
        earlier = position[:-1]
        later = position[1:]
        is_step = (series[:-1] == series[1:]) & (earlier != later) & (earlier >= 0) & (later >= 0)
        pairs.update(zip(earlier[is_step].tolist(), later[is_step].tolist(), strict=True))
    return pairs
