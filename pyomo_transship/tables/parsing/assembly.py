"""Sheets to a ``Problem``."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from pyomo_transship.core.problem import Problem
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.formats.sheet import Sheet
from pyomo_transship.tables.parsing.arrays import make_problem
from pyomo_transship.tables.parsing.entries import checked_entries, refuse_direct_twice
from pyomo_transship.tables.parsing.layout import find_table
from pyomo_transship.tables.parsing.matrices import settle_matrices
from pyomo_transship.tables.parsing.names import collect_axes
from pyomo_transship.tables.parsing.numbers import read_numbers
from pyomo_transship.tables.parsing.ranges import check_numbers
from pyomo_transship.tables.parsing.sites import checked_sites
from pyomo_transship.tables.schema import LANE_TABLES, SCHEMAS


def assemble(
    sheets: Mapping[str, Sheet], given: Collection[str], source: str, decimal: str | None, findings: Findings
) -> Problem:
    """The problem, or an ``InputError`` with every fault. ``given`` also has the tables that could not be read."""
    _check_tables_given(given, source, findings)
    found = {name: find_table(name, sheets[name], findings) for name in SCHEMAS if name in sheets}
    tables = {name: table for name, table in found.items() if table is not None}
    for name in ("supply", "demand"):
        if name in tables and not len(tables[name].rows):
            findings.fault(tables.pop(name).sheet.source, "has no rows below its header")
    settle_matrices(tables, findings)
    read_numbers(tables.values(), decimal, findings)
    for table in tables.values():
        check_numbers(table, findings)
    axes = collect_axes(tables, findings)
    if not any(name in given for name in ("hubs", "inbound", "outbound")):
        axes["hub"].is_known = True  # there are none, and no fault says so yet
    sites = checked_sites(tables.pop("sites"), axes, findings) if "sites" in tables else None
    entries = {name: checked_entries(table, axes, findings) for name, table in tables.items()}
    if "routes" in tables and "direct" in tables:
        refuse_direct_twice(tables["routes"], entries["routes"], entries["direct"], axes, findings)
    findings.refuse_faults()
    return make_problem(entries, axes, sites)


def _check_tables_given(given: Collection[str], source: str, findings: Findings) -> None:
    legs = [name for name in ("inbound", "outbound") if name in given]
    needed = ["supply", "demand"]
    if legs and "routes" not in given:
        needed += ["hubs", "inbound", "outbound"]
    for name in needed:
        if name not in given:
            columns = ", ".join(SCHEMAS[name].required)
            findings.fault(source, f"the table {name!r} is missing; it has the columns {columns}")
    if legs and "routes" in given:
        findings.fault(source, f"'routes' and {legs[0]!r} both give the costs through hubs; keep routes or legs")
    if not any(name in given for name in LANE_TABLES):
        findings.fault(source, "the costs are missing; give 'routes', or 'inbound' and 'outbound', or 'direct'")
