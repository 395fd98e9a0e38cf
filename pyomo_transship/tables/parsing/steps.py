"""Take the steps that lead from sheets to the model of a problem."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from pyomo_transship.model.features import REGISTRY
from pyomo_transship.model.problem_model import ProblemModel
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.parsing.conversions import convert_for_service, convert_lengths, convert_weights
from pyomo_transship.tables.parsing.handover import table_source
from pyomo_transship.tables.parsing.idle import reduce_to_version_1, settle_optional_columns
from pyomo_transship.tables.parsing.layout import find_table
from pyomo_transship.tables.parsing.matrices import settle_matrices, split_margins
from pyomo_transship.tables.parsing.misfits import settle_misfits
from pyomo_transship.tables.parsing.newcomers import note_new_things, set_aside_other_things, without_namesakes
from pyomo_transship.tables.parsing.nodes import split_nodes
from pyomo_transship.tables.parsing.numbers import read_numbers
from pyomo_transship.tables.parsing.period_columns import defining_tables, foreseen_periods, period_names
from pyomo_transship.tables.parsing.periods import note_fixed_costs_by_period, settle_periods
from pyomo_transship.tables.parsing.ranges import check_choices, check_numbers
from pyomo_transship.tables.parsing.regrouping import join_sheets, split_coordinates, split_guests, sum_orders
from pyomo_transship.tables.parsing.shares import shares_as_numbers
from pyomo_transship.tables.parsing.site_costs import settle_site_costs
from pyomo_transship.tables.parsing.slips import (
    question_last_row,
    question_names,
    question_stranded,
    refuse_mixed_units,
)
from pyomo_transship.tables.parsing.spellings import unify_spellings
from pyomo_transship.tables.parsing.table import SheetSource, Table
from pyomo_transship.tables.parsing.times import settle_times
from pyomo_transship.tables.parsing.totals import refuse_totals, refuse_units_row
from pyomo_transship.tables.parsing.units import check_units
from pyomo_transship.tables.parsing.unread import note_unread
from pyomo_transship.tables.schema import LANE_TABLES, SCHEMAS

_FOUND_FIRST = {"periods": 0, "demand": 1, "supply": 2}


def parse_sheets(
    sources: Sequence[SheetSource],
    given: Collection[str],
    whole: str,
    decimal: str | None,
    findings: Findings,
    is_current: bool = False,
) -> ProblemModel:
    """Return the model, or raise an ``InputError`` with every fault.

    ``given`` also has the tables that could not be read, and ``whole`` names them all in a message.
    ``is_current`` says that they were stored in a format that has all that is read today.
    """
    found = _find_tables(sources, given, findings)
    given = {*given, *(table.name for table in found)}
    _check_tables_given(given, whole, findings)
    found = _lay_out(found, decimal, findings)
    parts = _give_meaning(found, given, decimal, findings)
    tables = join_sheets(parts)
    is_version_1 = reduce_to_version_1(tables, given)
    note_unread(list(dict.fromkeys([*found, *parts])), findings)
    if not is_current:
        note_new_things([part for part in parts if part.name in tables], whole, findings)
    question_names(tables, findings)
    with findings.beside_a_refusal():
        source = table_source(tables, given, whole, is_version_1, findings)
        model = ProblemModel.from_source(source, with_remarks=not is_version_1)
    if is_version_1:  # The only remark that such tables can earn is given here, with its place in the file.
        question_stranded(tables, findings)
    return replace(model, notes=(*findings.notes, *model.notes))


def _find_tables(sources: Sequence[SheetSource], given: Collection[str], findings: Findings) -> list[Table]:
    """The tables that show the periods come first, since the others may have those across their header."""
    tables: list[Table] = []
    for source in sorted(sources, key=lambda source: _FOUND_FIRST.get(source.table, len(_FOUND_FIRST))):
        table = find_table(replace(source, periods=tuple(foreseen_periods(tables))), findings)
        if table is not None:
            tables += [table, *split_margins(table, given)]
    return sorted(tables, key=lambda table: list(SCHEMAS).index(table.name))


def _lay_out(tables: list[Table], decimal: str | None, findings: Findings) -> list[Table]:
    """Return the tables that have entries, each with only the rows and columns that count."""
    for table in list(tables):
        refuse_units_row(table, findings)
        if not len(table.rows) and table.name in ("supply", "demand", "nodes"):
            findings.fault(table.sheet.source, "has no rows below its header")
            tables.remove(table)
    tables = settle_matrices(tables, findings)
    periods = period_names([table for table in tables if table.name == "periods"])
    for table in tables:
        refuse_totals(table, periods, findings)
    tables = without_namesakes(tables, findings)
    settle_site_costs(tables, findings)
    settle_misfits(tables, findings)
    settle_optional_columns(tables, decimal, findings)
    set_aside_other_things(tables)
    return tables + split_coordinates(tables)


def _give_meaning(tables: list[Table], given: Collection[str], decimal: str | None, findings: Findings) -> list[Table]:
    """Read the numbers, check them, convert them to the problem's units, and move each column to its own table."""
    with shares_as_numbers(tables, findings):
        read_numbers(tables, decimal, findings)
    lanes = [table for table in tables if table.name in LANE_TABLES]
    parts = [part for table in tables if table.name == "nodes" for part in split_nodes(table, lanes, findings)]
    tables = [table for table in tables if table.name != "nodes" and not _says_nothing(table)] + parts
    unify_spellings(tables, findings)
    tables += settle_periods(tables, findings)
    settle_times(tables, findings)
    note_fixed_costs_by_period(tables, findings)
    tables += [part for table in tables for part in split_guests(table, [table.name for table in tables])]
    for table in tables:
        question_last_row(table, findings)
        check_numbers(table, findings)
        check_choices(table, findings)
        if table.name == "demand":
            sum_orders(table, findings)
    check_units(tables, period_names(defining_tables(tables)), findings)
    refuse_mixed_units(tables, findings)
    convert_weights(tables, findings)
    convert_for_service(tables, findings)
    for table in tables:
        convert_lengths(table, "sites" in given or any(other.name == "sites" for other in tables), findings)
        if table.name == "lanes" and table.matrix is not None and "rates" not in given:
            table.keep(np.flatnonzero(table.numbers["cost"] < np.inf))
    return tables


def _says_nothing(table: Table) -> bool:
    """Return whether an optional table has no rows, or is a mere list of plants or customers."""
    if table.name in ("plants", "customers"):
        return table.columns.keys() <= SCHEMAS[table.name].names.keys() or not len(table.rows)
    layout = REGISTRY.layouts[table.name]
    return layout.version > 1 and layout.storage != "lanes" and not len(table.rows)


def _check_tables_given(given: Collection[str], whole: str, findings: Findings) -> None:
    legs = [name for name in ("inbound", "outbound") if name in given]
    needed = [] if "nodes" in given else ["supply", "demand"]
    if legs and not any(name in given for name in ("routes", "lanes", "rates")):
        needed += ["inbound", "outbound"]
    for name in needed:
        if name not in given:
            columns = ", ".join(SCHEMAS[name].required)
            findings.fault(whole, f"the table {name!r} is missing; it has the columns {columns}")
    if legs and "routes" in given:
        findings.fault(whole, f"'routes' and {legs[0]!r} both give the costs through hubs; keep routes or legs")
    if not any(name in given for name in (*LANE_TABLES, "rates")):
        choices = "'lanes', or 'inbound' and 'outbound', or 'direct', or 'routes', or 'rates'"
        findings.fault(whole, f"the costs are missing; give {choices}")
