"""Refuse columns whose headers give them units that do not go together. A header without a unit goes with any."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from pyomo_transship.model.faults import listed, quoted
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.headings import KILOGRAMS, Heading
from pyomo_transship.tables.parsing.calendar.conventions import span_of
from pyomo_transship.tables.parsing.ranges import declared
from pyomo_transship.tables.parsing.table import Table
from pyomo_transship.tables.schema import LANE_TABLES, MONEY_COLUMNS

_DOLLARS = {"USD", "CAD", "AUD"}


class Stated(NamedTuple):
    """A column of numbers with its header."""

    table: Table
    name: str

    @property
    def heading(self) -> Heading:
        return self.table.columns[self.name].heading

    @property
    def title(self) -> str:
        return self.table.title_of(self.name)

    @property
    def per(self) -> str | None:
        """What a cost is paid for, if its header says."""
        per = self.heading.per or self.heading.unit
        return None if per in ("unit", "item") else per


class Kinds(NamedTuple):
    """The columns of numbers, by what they count."""

    quantities: list[Stated]  # in units of a product
    loads: list[Stated]  # limits on all products together, by weight
    weights: list[Stated]
    costs: list[Stated]  # per unit
    fixed: list[Stated]

    @classmethod
    def of(cls, tables: Sequence[Table]) -> Kinds:
        kinds = cls([], [], [], [], [])
        by_unit = dict(zip(("quantity", "load", "weight", "money per unit", "money"), kinds, strict=True))
        for table in tables:
            for name in table.numbers:
                unit = declared(table.name, name).unit
                if unit == "load" and table.name in LANE_TABLES and "product" in table.columns:
                    unit = "quantity"  # A limit on one product counts its units.
                if unit in by_unit:
                    by_unit[unit].append(Stated(table, name))
        return kinds

    @property
    def unit(self) -> str | None:
        """That of the quantities, if a header says."""
        return next((c.heading.unit for c in self.quantities if c.heading.unit not in (None, "unit")), None)

    def is_paid_by_weight(self, cost: Stated) -> bool:
        """Return whether a cost is per kg, say, while the quantities count things of a stated weight."""
        is_weighed = any(weight.heading.unit in KILOGRAMS for weight in self.weights)
        return cost.per in KILOGRAMS and is_weighed and self.unit not in KILOGRAMS

    @property
    def loads_count_units(self) -> bool:
        """Whether the limits are all stated in units of the products, though those have a weight in kg, say."""
        is_weighed = any(weight.heading.unit in KILOGRAMS for weight in self.weights) and self.unit not in KILOGRAMS
        units = {load.heading.unit for load in self.loads}
        return is_weighed and bool(units) and None not in units and units <= {"unit", self.unit}


def check_units(tables: Sequence[Table], periods: Sequence[str], findings: Findings) -> None:
    kinds = Kinds.of(tables)
    by_weight = bool(kinds.weights) and not kinds.loads_count_units
    amounts = kinds.quantities + ([] if by_weight else kinds.loads)
    units = [(column, _unit(column)) for column in amounts]
    units += [(cost, cost.per) for cost in kinds.costs if not kinds.is_paid_by_weight(cost)]
    _refuse_unlike(units, findings)
    if by_weight:
        _refuse_unlike([(column, _unit(column)) for column in kinds.weights + kinds.loads], findings)
    _check_currencies(kinds.costs + kinds.fixed, findings)
    _check_scales(kinds, findings)
    _check_spans(kinds, periods, findings)
    distances = [Stated(table, "distance") for table in tables if "distance" in table.numbers]
    if any("distance" in t.columns["measure"].names for t in tables if "measure" in t.columns):
        _refuse_unlike([(column, column.heading.length) for column in distances], findings)
    for column in (column for kind in (*kinds, distances) for column in kind):
        if column.heading.aside and column.heading.aside not in column.name.replace("_", ""):
            findings.note(
                column.title, f"is read as the {column.name}, with no regard to {quoted(column.heading.aside)}"
            )


def _unit(column: Stated) -> str | None:
    return None if column.heading.unit == "unit" else column.heading.unit


def _refuse_unlike(stated: Sequence[tuple[Stated, str | None]], findings: Findings, word: str = "in") -> None:
    """Add one fault if the columns that state a unit do not all state the same."""

    def phrase(column: Stated, unit: str) -> str:
        return f"{'per' if column.per == unit and column.name in MONEY_COLUMNS else word} {unit}"

    firsts = {unit: column for column, unit in reversed(stated) if unit is not None}
    if len(firsts) > 1:
        (unit, column), (other_unit, other) = list(firsts.items())[:-3:-1]
        cause = f"is {phrase(column, unit)}, but {other.title} is {phrase(other, other_unit)}; convert one of them"
        findings.fault(column.title, cause)


def _check_currencies(money: list[Stated], findings: Findings) -> None:
    dollars = next((c.heading.currency for c in money if c.heading.currency in _DOLLARS), "dollars")
    _refuse_unlike([(c, dollars if c.heading.currency == "dollars" else c.heading.currency) for c in money], findings)


def _check_scales(kinds: Kinds, findings: Findings) -> None:
    """Quantities may all be in thousands, and costs all in cents. A fixed cost must then be in their product."""
    amounts = kinds.quantities + kinds.loads
    for columns in (amounts, kinds.costs):
        _refuse_unlike([(c, _scale(c.heading.scale)) for c in columns if c.heading.states_size], findings)
        scaled = next((column for column in columns if column.heading.scale != 1), None)
        for column in columns:
            if scaled and not column.heading.states_size:
                findings.note(column.title, f"is taken to be in {_scale(scaled.heading.scale)}, as {scaled.title} is")
    of_amounts, of_costs = (
        next((c.heading.scale for c in cs if c.heading.scale != 1), 1) for cs in (amounts, kinds.costs)
    )
    for column in kinds.fixed:
        if column.heading.scale != of_amounts * of_costs:
            cause = (
                f"is in {_scale(column.heading.scale)}, but quantity times cost is in {_scale(of_amounts * of_costs)}"
            )
            findings.fault(column.title, f"{cause}; convert one of them")
    for column in kinds.costs:
        if column.heading.per_count not in (1, of_amounts) or (column.heading.per_count != 1 and column.name == "rate"):
            findings.fault(column.title, f"is per {column.heading.per_count:,g}; divide it, to give the cost of one")


def _scale(scale: float) -> str:
    return {1: "ones", 1e3: "thousands", 1e6: "millions", 0.01: "cents"}.get(scale, f"multiples of {scale:g}")


def _check_spans(kinds: Kinds, periods: Sequence[str], findings: Findings) -> None:
    """Quantities and limits hold for one period, and a fixed cost for all of them."""
    flows = [c for c in kinds.quantities + kinds.loads + kinds.costs if c.heading.span not in (None, "period")]
    if len(periods) < 2:
        fixed = [column for column in kinds.fixed if column.heading.span != "period"]
        _refuse_unlike([(column, column.heading.span) for column in flows + fixed], findings, "per")
        return
    if not flows and not any(column.heading.span for column in kinds.fixed):
        return
    span = span_of(periods)
    shown = listed(periods, 3)
    for column in flows:
        if column.heading.span == span:
            continue
        if span not in ("week", "month", "quarter", "year"):
            findings.note(column.title, f"is per {column.heading.span}, and is taken to hold for each of {shown}")
        else:
            findings.fault(column.title, f"is per {column.heading.span}, but the periods are {span}s; convert it")
    for column in kinds.fixed:
        if column.name == "running_cost":
            continue
        if column.heading.span == "year" and span != "year":
            findings.note(column.title, f"is paid once, for all {len(periods)} periods together")
        elif column.heading.span is not None:
            cause = (
                f"is per {column.heading.span}, but a fixed cost is paid once; give it for all {len(periods)} periods"
            )
            findings.fault(column.title, cause)
