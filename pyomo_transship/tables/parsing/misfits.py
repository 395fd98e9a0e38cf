"""Catch headers that name a limit or a cost, but have a word that does not fit it, as "Truck capacity" on a lane."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from pyomo_transship.model import header_words
from pyomo_transship.model.faults import quoted
from pyomo_transship.tables import vocabulary as v
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.formats.sheet import blanks
from pyomo_transship.tables.headings import KILOMETRES, UNITS, Heading
from pyomo_transship.tables.parsing.table import Table
from pyomo_transship.tables.schema import LANE_TABLES, LUMP_SUMS, MEANINGS, MONEY_COLUMNS, SCHEMAS

_OTHER_SUBJECTS = {
    **dict.fromkeys(LANE_TABLES, v.OF_A_PLANT | v.OF_A_HUB),
    **dict.fromkeys(("supply", "plants"), (v.OF_A_HUB - {"handling"}) | {"lane"}),
    "hubs": v.OF_A_PLANT | {"lane"},
    "nodes": frozenset({"lane"}),
}
"""In each table, the words which say that a number belongs to something other than its row."""

_END_OR_LABEL = re.compile(r"^(from|to)|(name|id|code|no|number|node)$")
"""A column of names may start or end so. "Cost code" and "To capacity" are other things than a cost and a capacity."""


class Misfit(NamedTuple):
    """Why a header does not fit its column."""

    reason: str
    is_certain: bool = False  # otherwise a word is merely unknown or ambiguous


@dataclass(frozen=True)
class Claim:
    """A header that names a column of a table, with what else decides whether all of its words fit."""

    heading: Heading
    column: str
    table: str
    columns: Collection[str]  # all that the table has
    stated: Collection[str] = ()  # what the problem's quantities are said to count, such as "truck"

    def misfit(self) -> Misfit | None:
        """Return the first objection, and a certain one before any other. Only limits and costs can have one.

        A recipe's quantity is per unit by its nature, and the baseline's cost is a total that changes no plan.
        """
        if self.column not in MEANINGS or self.table == "recipes" or (self.table, self.column) == ("baseline", "cost"):
            return None
        objections = [*self._in_numbers(), *self._in_words()]
        return max(objections, key=lambda misfit: misfit.is_certain, default=None)

    @property
    def _has_any_measure(self) -> bool:
        """Whether it bounds a limit whose own row says what is measured, which may be money or hours."""
        return self.table == "limits" and "measure" in self.columns

    def _in_numbers(self) -> Iterator[Misfit]:
        """Yield the objections to what the numbers are said to count."""
        if "%" in self.heading.key + self.heading.aside:
            yield Misfit("it is a percentage", is_certain=True)
        if self.column in LUMP_SUMS:
            yield from self._in_fixed_cost()
        elif self.column in MONEY_COLUMNS:
            yield from self._in_unit_cost()
        elif self.column == "max_distance":
            heading = self.heading
            if heading.unit or heading.per or heading.span or heading.currency:
                yield Misfit("it is no distance", is_certain=True)
        else:
            yield from self._in_amount()

    def _in_fixed_cost(self) -> Iterator[Misfit]:
        per = self.heading.per or self.heading.unit
        if per and not self._is_a_row(per):
            yield Misfit(f"it is a cost per {per}", is_certain=True)
        if self.heading.span == "hour" and "hour" not in self.stated:
            yield Misfit("it is a cost per hour")

    def _in_unit_cost(self) -> Iterator[Misfit]:
        per = self.heading.per or self.heading.unit
        if per is None or per in self.stated:
            return
        if per in v.BATCHES:
            reason = f"it is a cost per {per}, and no header says that the quantities count {per}s"
            yield Misfit(reason, is_certain=True)
        elif per not in {*UNITS, *v.GOODS, *header_words.PRODUCT, "lane", "route"}:
            yield Misfit(f"it is a cost per {per}")
        elif self.heading.owner in v.CARRIERS and self.heading.key in header_words.COST:
            yield Misfit(f"it may be what a {per} itself costs")

    def _in_amount(self) -> Iterator[Misfit]:
        heading = self.heading
        is_limit = self.column != "quantity" or heading.key in header_words.CAPACITY
        counts_pallet_places = (self.column, heading.owner) == ("storage", "pallet")
        if is_limit and heading.owner in v.CARRIERS and not counts_pallet_places:
            yield Misfit(f"it is that of one {heading.owner}", is_certain=True)
        is_of_an_order = heading.per == "order" and not is_limit
        if heading.per and not (self._is_a_row(heading.per) or is_of_an_order):
            yield Misfit(f"it is per {heading.per}", is_certain=heading.per in v.BATCHES)
        for measure in _other_measures(heading):
            if measure not in self.stated and not self._has_any_measure:
                yield Misfit(f"it counts {quoted(measure)}, and no header says that the quantities do")

    def _is_a_row(self, per: str) -> bool:
        """Return whether the word after "per" only says what the table's rows are, as in "Capacity per hub"."""
        schema = SCHEMAS[self.table]
        column = schema.column_for(per)
        return per in v.PLACES or (column in schema.names and column in self.columns)

    def _in_words(self) -> Iterator[Misfit]:
        """Yield the objections to the words that are no units."""
        heading = self.heading
        strays = [word for word in heading.words if word in _OTHER_SUBJECTS.get(self.table, ())]
        if found := _END_OR_LABEL.search(heading.key):
            strays.append(found[0])
        if not self._has_any_measure:
            strays += [word for word in heading.aside_words if not self._fits_in_brackets(word)]
        for word in strays:
            yield Misfit(f"the word {quoted(word)} does not fit the {self.column}")

    def _fits_in_brackets(self, word: str) -> bool:
        key, aside = self.heading.key, self.heading.aside
        phrases = {word, word + key, key + word, aside + key, key + aside}
        if not phrases.isdisjoint(SCHEMAS[self.table].numbers[self.column]) or word in v.REMARKS:
            return True
        if word == "total":
            return self.column in LUMP_SUMS or self.column not in MONEY_COLUMNS
        if self.column == "max_distance":
            return word in KILOMETRES
        if self.column in MONEY_COLUMNS and word in v.OF_MONEY:
            return True
        return word.removesuffix("s") in {*v.GOODS, *self.stated}


def _other_measures(heading: Heading) -> list[str]:
    """Return what a header says that its numbers count, if that is no usual measure of goods."""
    vehicle = heading.unit if heading.unit == "truck" else None
    duration = heading.span if heading.is_duration else None
    return [measure for measure in (vehicle, duration, heading.length, heading.currency) if measure]


def advice(column: str) -> str:
    """Return how to have a column read as a limit or a cost."""
    return f"if it is {MEANINGS[column]}, name it {column!r}"


def hinted_column(heading: Heading, table: str) -> str | None:
    """Return the limit or cost that one word of an unknown header names, as "capacity" does in "Dock capacity"."""
    for word in heading.words:
        column = SCHEMAS[table].column_for(word)
        if column in MEANINGS and word.startswith(tuple(v.OF_THE_PLAN)):
            return column
    return None


def settle_misfits(tables: Sequence[Table], findings: Findings) -> None:
    """Set aside each column whose header does not fit it.

    One that its table cannot do without is refused if it is certainly something else, and otherwise read with a note.
    """
    stated = _stated_measures(tables)
    for table in tables:
        for name, column in list(table.columns.items()):
            misfit = Claim(column.heading, name, table.name, table.columns, stated).misfit()
            if misfit is None or blanks(column.cells).all():
                continue
            if not _is_needed(table, name):
                table.set_aside(name, f"{misfit.reason}; {advice(name)}")
            elif misfit.is_certain:
                findings.fault(table.title_of(name), f"cannot be the {name}, since {misfit.reason}; {advice(name)}")
                table.columns[name] = replace(column, heading=Heading())  # so that its units make no second fault
            elif not column.heading.aside:  # the check of units notes the words in brackets
                findings.note(table.title_of(name), f"is read as the {name}, though {misfit.reason}")


def _is_needed(table: Table, name: str) -> bool:
    """Return whether a table would be incomplete without a column.

    Hubs may lack a capacity, unless it fills a matrix.
    """
    schema = SCHEMAS[table.name]
    if table.matrix is not None and name == schema.value:
        return True
    if table.name == "nodes":
        return name == "quantity"
    return table.name != "hubs" and bool(schema.missing(table.columns.keys() - {name}))


def _stated_measures(tables: Sequence[Table]) -> set[str]:
    """Return what the quantities' headers say that they count, and the bracketed words of the lanes' costs."""
    stated: list[str | None] = []
    for table in tables:
        if table.name in LANE_TABLES and "cost" in table.columns:
            stated += table.columns["cost"].heading.aside_words
        if (
            "quantity" in table.columns
            and table.name != "recipes"
            and table.columns["quantity"].heading.key not in header_words.CAPACITY
        ):
            heading = table.columns["quantity"].heading
            stated += [heading.unit, *heading.aside_words, *_other_measures(heading)]
            stated += ["hour"] if heading.span == "hour" else []
    return {word.removesuffix("s") for word in stated if word} | set(filter(None, stated))
