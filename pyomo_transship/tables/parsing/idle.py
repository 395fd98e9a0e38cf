"""Decide which optional columns count. Those that cannot change the plan leave a simple problem simple."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from pyomo_transship.model.columns import TableLayout
from pyomo_transship.model.faults import quoted
from pyomo_transship.model.features import REGISTRY
from pyomo_transship.model.features.rates import PER_KM
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.formats.sheet import blanks
from pyomo_transship.tables.headings import heading_key
from pyomo_transship.tables.parsing.numbers import read_numbers
from pyomo_transship.tables.parsing.numerals import is_words
from pyomo_transship.tables.parsing.ranges import check_numbers, is_understood, meanings
from pyomo_transship.tables.parsing.table import SheetColumn, Table, groups
from pyomo_transship.tables.schema import LANE_TABLES, LUMP_SUMS, SCHEMAS


def _first_columns(layout: TableLayout) -> set[str]:
    keys = layout.keys.keys() - {"period", "mode"}
    columns = REGISTRY.columns_in(layout.name).values()
    return keys | {column.name for column in columns if column.version == 1 and column.table != "sites"}


VERSION_1_COLUMNS = {name: _first_columns(layout) for name, layout in REGISTRY.layouts.items() if layout.version == 1}
VERSION_1_COLUMNS["sites"] |= {"lat", "lon"}
"""The tables and columns of the first version of the format, which are those of the paper's problem."""


def settle_optional_columns(tables: Sequence[Table], decimal: str | None, findings: Findings) -> None:
    """Drop the optional columns that do not count.

    This comes before any number is read, so that they cannot be at fault.
    """
    measured = _take_measured(tables, findings)
    has_periods = any(t.name in ("demand", "periods", "nodes") and "period" in t.columns for t in tables)
    has_service = any(table.name == "service" for table in tables)
    for table in tables:
        schema = SCHEMAS[table.name]
        kept = {*schema.required, *VERSION_1_COLUMNS.get(table.name, ()), *table.measures, *measured}
        had_distance = "distance" in table.columns
        for name, column in list(table.columns.items()):
            if name not in kept and blanks(column.cells[:1]).all() and blanks(column.cells).all():
                table.drop(name)
            elif name in ("storage", "fixed_cost") and table.name != "options" and _is_all_words(column):
                table.set_aside(name, "it holds only words")
        if table.name in LANE_TABLES:
            _settle_minimum(table)
            if had_distance and _has_plain_rate(table) and "cost" not in table.columns:
                rate = quoted(table.columns["rate"].header)
                remark = f"no distance is given, so {rate} is a cost per unit"
                findings.note(table.sheet.source, f"{remark}; for the great circle, name it 'rate per km'")
            _settle_rate(table, "distance" in measured or has_service, decimal)
        if "lead_time" in table.columns and "lead_time" not in table.measures and not has_periods:
            remark = f"the column {quoted(table.drop('lead_time').header)} is not read"
            remark += ", since there are no periods, so it delays nothing"
            findings.note(table.sheet.source, remark, is_quiet=table.is_frame)
        if "status" in table.columns and not LUMP_SUMS & table.columns.keys() and not is_understood(table, "status"):
            table.set_aside("status", "it holds neither 'open' nor 'closed'")
        if (
            "period" in table.columns
            and not has_periods
            and heading_key(table.columns["period"].heading.text) not in ("period", "")
        ):
            table.set_aside("period", "demand has no periods")


def _is_all_words(column: SheetColumn) -> bool:
    return all(map(is_words, column.names)) and all(column.keys)


def _take_measured(tables: Sequence[Table], findings: Findings) -> set[str]:
    """Read the lanes' columns that a limit measures, each under the name that the first such limit gives it."""
    names: dict[str, str] = {}
    for limits in (table for table in tables if table.name == "limits" and "measure" in table.columns):
        column = limits.columns["measure"]
        for name in column.names:
            names.setdefault(heading_key(name), "distance" if SCHEMAS["lanes"].column_for(name) == "distance" else name)
        limits.columns["measure"] = replace(column, cells=column.by_key(lambda key: names.get(heading_key(key), key)))
    for table in (table for table in tables if table.name in (*LANE_TABLES, "rates")):
        _unseat_measured_lead_time(table, names, findings)
        if table.name == "rates":
            _take_per_distance(table, names)
            continue
        for column in list(table.unread):
            name = names.get(heading_key(column.heading.text)) or names.get(column.heading.key, "")
            if not name or name in table.columns or heading_key(name) in ("quantity", "weight"):
                continue
            del table.unread[column]
            table.columns[name] = column
            table.measures += (name,)
            if column.heading.length:
                cause = f"a limit measures numbers per unit, and this header says per {column.heading.length}"
                findings.fault(table.title_of(name), f"{cause}; multiply it by the distance")
    return set(names.values())


def _unseat_measured_lead_time(table: Table, names: Mapping[str, str], findings: Findings) -> None:
    """A lead time that a limit measures is a column like any other that it measures."""
    column = table.columns.get("lead_time")
    if column is None:
        return
    name = names.get(heading_key(column.heading.text)) or names.get(column.heading.key)
    if name is None:
        if "leadtime" in names:
            table.set_aside("lead_time", "a limit measures 'lead_time', which then delays nothing")
        return
    if not table.sheet.is_stored:
        findings.note(table.title_of("lead_time"), "a limit measures it, so it delays nothing")
    if table.name == "rates" and name == "lead_time":
        table.measures += (name,)
    else:
        table.set_aside("lead_time")


def _take_per_distance(rates: Table, names: Mapping[str, str]) -> None:
    """Read each column such as "co2 per km" that a limit measures."""
    for column in list(rates.unread):
        heading = column.heading
        if not heading.length:
            continue
        stem = re.sub(r"(?i)[ _(]*(per|/)[ _]*t?(km|kilomet|mi).*", "", heading.text)
        keys = (heading_key(stem), heading_key(stem.partition("(")[0]), heading.key)
        name = next((names[key] for key in keys if key in names), None)
        if name is not None and heading_key(name) not in ("quantity", "weight", "cost", "distance"):
            del rates.unread[column]
            rates.columns[name + PER_KM] = column
            rates.measures += (name + PER_KM,)
        elif stem != heading.text:
            rates.unread[column] = rates.unread[column] or f"no limit measures {quoted(stem)}"


def _settle_minimum(table: Table) -> None:
    """With no capacity beside it, "lb" on a lane may be pounds, and "min" beside a distance may be minutes."""
    if "minimum" in table.columns and "capacity" not in table.columns:
        key = heading_key(table.columns["minimum"].heading.text)
        if key in ("lb", "lbs") or (key == "min" and "distance" in table.columns):
            table.set_aside("minimum", "it may be a unit; if it is the least to ship, name it 'minimum'")


def _has_plain_rate(table: Table) -> bool:
    """Say whether a table has a rate with no distance beside it or in its header."""
    columns = table.columns
    return "rate" in columns and "distance" not in columns and not columns["rate"].heading.length


def _settle_rate(table: Table, is_distance_needed: bool, decimal: str | None) -> None:
    """A plain rate is a cost per unit.

    A distance that no rate or rule needs is only shown in results, so it is no reason to refuse the table.
    """
    columns = table.columns
    if _has_plain_rate(table):
        if "cost" in columns:
            table.set_aside("rate", f"{quoted(columns['cost'].header)} gives the cost, and there is no distance")
        else:
            columns["cost"] = columns.pop("rate")
    is_plainly_idle = table.name == "lanes" and "cost" in columns and columns["cost"].heading.text == "cost"
    if "distance" in columns and "rate" not in columns and not is_distance_needed and not is_plainly_idle:
        trial, faults = Table(table.name, table.sheet, table.rows, {"distance": columns["distance"]}), Findings()
        read_numbers([trial], decimal, faults)
        check_numbers(trial, faults)
        if faults.faults or faults.notes or table.name == "routes":
            table.set_aside("distance")


def reduce_to_version_1(tables: dict[str, Table], given: Collection[str]) -> bool:
    """Return whether the tables are of version 1 but for what cannot bear on the plan, and if so drop that.

    That is one period, one mode per lane, or which sites exist. The distances stay, for the results.
    """
    if not tables.keys() <= VERSION_1_COLUMNS.keys() or ("inbound" in given and "hubs" not in given):
        return False
    others = [
        (table, name) for table in tables.values() for name in table.columns.keys() - VERSION_1_COLUMNS[table.name]
    ]
    others = [(table, name) for table, name in others if name != "distance"]
    if any(
        name not in ("period", "mode", "existing") and not _says_only_existing(table, name) for table, name in others
    ):
        return False
    if len({key for table, name in others if name == "period" for key in table.columns[name].names}) > 1:
        return False
    if any(name == "mode" and _has_parallel_lanes(table) for table, name in others):
        return False
    for table, name in others:
        table.set_aside(name)
    return True


def _says_only_existing(table: Table, name: str) -> bool:
    return name == "status" and set(meanings(table, name)) - {None} == {"existing"}


def _has_parallel_lanes(table: Table) -> bool:
    """Return whether two rows with the same ends differ in their mode."""
    first = groups([table.columns[end] for end in SCHEMAS[table.name].matrix], len(table.rows))
    modes = table.columns["mode"].codes()
    return bool(np.any(modes != modes[first]))
