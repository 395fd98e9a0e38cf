"""Tell a site's costs apart: which is paid once for being open, which in each period, and which for opening."""

from __future__ import annotations

from collections.abc import Sequence

from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.formats.sheet import blanks
from pyomo_transship.tables.parsing.ranges import meanings
from pyomo_transship.tables.parsing.table import Table
from pyomo_transship.tables.parsing.times import span_of_periods
from pyomo_transship.tables.schema import SCHEMAS

_BESIDE_AN_OPENING_COST = {"fixed_cost", "existing", "closing_cost", "running_cost"}


def settle_site_costs(tables: Sequence[Table], findings: Findings) -> None:
    span = span_of_periods(tables, least=2)
    for table in tables:
        if "running_cost" in SCHEMAS[table.name].numbers:
            if span is not None:
                _settle_cost_per_period(table, span, findings)
            _settle_opening_cost(table, findings)


def _settle_cost_per_period(table: Table, span: str, findings: Findings) -> None:
    """A cost per year is a running cost where the periods are years, and likewise for any other span."""
    schema = SCHEMAS[table.name]
    found = [
        column
        for column in (*table.columns.values(), *table.unread)
        if column.heading.span in (span, "period") and schema.column_for(column.heading.text) == "fixed_cost"
    ]
    if len(found) != 1 or "running_cost" in table.columns:
        return
    if table.columns.get("fixed_cost") is found[0]:
        table.drop("fixed_cost")
    table.unread.pop(found[0], None)
    table.columns["running_cost"] = found[0]
    findings.note(table.title_of("running_cost"), "is read as a running_cost, which is paid in each open period")


def _settle_opening_cost(table: Table, findings: Findings) -> None:
    """Alone, an opening cost is what any open site pays, which is a fixed cost."""
    if "opening_cost" not in table.columns:
        return
    has_existing = "status" in table.columns and "existing" in set(meanings(table, "status"))
    if not has_existing and not _BESIDE_AN_OPENING_COST & table.columns.keys():
        table.columns["fixed_cost"] = table.drop("opening_cost")
    elif not table.sheet.is_stored and not blanks(table.columns["opening_cost"].cells).all():
        findings.note(
            table.title_of("opening_cost"),
            "is read as the opening_cost, which is paid once by a site that opens and is not existing, "
            "on top of any fixed_cost",
            is_quiet="existing" in table.columns or has_existing,
        )
