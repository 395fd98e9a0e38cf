"""A ``Schema`` says which column of a table a header means. All but that of ``nodes`` come from the registry."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from pyomo_transship.model import header_words
from pyomo_transship.model.columns import TableLayout
from pyomo_transship.model.features import REGISTRY
from pyomo_transship.model.header_words import words
from pyomo_transship.tables import vocabulary as v
from pyomo_transship.tables.headings import KILOGRAMS, Heading, heading_key, letters_and_digits, parse_heading

AXES = ("plant", "product", "hub", "customer")
LEG_TABLES = ("inbound", "outbound", "direct")
LANE_TABLES = tuple(layout.name for layout in REGISTRY.stored_as("lanes"))

NEW_TABLES = tuple(name for name, layout in REGISTRY.layouts.items() if layout.version >= 3)
"""Earlier releases passed over a sheet of such a name, so it may well hold something else."""

LUMP_SUMS = frozenset(column.name for column in REGISTRY.columns.values() if column.unit == "money") - {"cost"}
"""The columns of money that is not paid per unit."""

MONEY_COLUMNS = LUMP_SUMS | {column.name for column in REGISTRY.columns.values() if column.unit == "money per unit"}
"""Their numbers may have a currency sign."""

MEANINGS = {column.name: column.meaning for column in REGISTRY.columns.values() if column.meaning}
"""The columns that are limits or costs, and what each holds."""

_GENERAL_COLUMNS = ("quantity", "capacity", "maximum", "cost", "rate", "max_distance")
_OF_THEIR_OWN = frozenset().union(
    *(column.synonyms for column in REGISTRY.columns.values() if column.meaning and column.name not in _GENERAL_COLUMNS)
)
"""The headers of the particular limits and costs. With such a word in brackets, a general header means no column."""

_STAND_INS = {"cost": "rate", "quantity": "cover"}

_PREFIX = re.compile(r"^(from|to)(?!to$|from$)")
_SUFFIX = re.compile(r"(s|name|id|code|no|number|node)$")

Columns = Mapping[str, frozenset[str]]


@dataclass(frozen=True)
class Schema:
    """One table's columns, each with the headers that mean it."""

    names: Columns
    numbers: Columns  # the first is what the cells of a matrix hold
    required: tuple[str, ...]
    matrix: tuple[str, ...] = ()  # what may run down and across a matrix, in the usual order
    titles: frozenset[str] = frozenset()  # other names for the file or sheet
    choices: Columns = field(default_factory=dict)  # columns whose cells are one of a few words
    renames: Mapping[str, str] = field(default_factory=dict)  # the user's headers, and what to read them as

    @property
    def value(self) -> str:
        """The main column of numbers, if there is one."""
        return next(iter(self.numbers), "")

    @property
    def columns(self) -> dict[str, frozenset[str]]:
        return {**self.names, **self.numbers, **self.choices}

    def missing(self, columns: Collection[str | None]) -> list[str]:
        """Return the required columns that are not among these. Some have one that may stand in for them."""
        return [name for name in self.required if name not in columns and _STAND_INS.get(name, name) not in columns]

    def is_renamed(self, header: object) -> bool:
        return bool(self.renames) and header is not None and rename_key(header) in self.renames

    def heading(self, header: object) -> Heading:
        """Return what a header says, or what the user's mapping says in its place."""
        if self.is_renamed(header):
            return parse_heading(self.renames[rename_key(header)])
        return parse_heading(header) if isinstance(header, str) else Heading()

    def column_for(self, header: object) -> str | None:
        """Return the column that a header means, if any."""
        heading = self.heading(header)
        key = heading_key(heading.text)
        if name := _look_up(key, self.names) or _look_up(key, self.choices):
            return name
        if heading.is_fixed or heading.is_per_time_alone:
            is_running_cost = _look_up(heading.key or "cost", {"cost": v.RUNNING_COST})
            if is_running_cost and (heading.key or heading.is_fixed or heading.currency):
                return "fixed_cost" if "fixed_cost" in self.numbers else None
        column = self._number_named(heading) or (None if heading.aside else _look_up(key, self.numbers))
        return column and self._qualified(column, heading)

    def _number_named(self, heading: Heading) -> str | None:
        """Return the column that the words alone name.

        Those in brackets count first, as in "Capacity (min)" or "Cost (holding)".
        """
        key = heading.key or _implied_key(heading)
        aside = heading.aside
        plain = _look_up(key, self.numbers)
        if not aside:
            return plain
        phrases = (aside + key, key + aside, *([aside] if plain else []))
        if column := next(filter(None, (_look_up(phrase, self.numbers) for phrase in phrases)), None):
            return column
        names_another = any(phrase in _OF_THEIR_OWN for phrase in phrases)
        return None if names_another else plain

    def _qualified(self, column: str, heading: Heading) -> str | None:
        """Return what the column becomes with all that its header says, or None if the table has no such column."""
        if column not in MONEY_COLUMNS:
            return column
        if heading.is_fixed:
            column = "fixed_cost"
        elif heading.length:
            column = "rate"
        elif column == "rate" and "distance" in self.numbers and (heading.per or heading.unit):
            column = "cost"
        elif column in ("cost", "rate") and heading.is_per_time_alone:
            return None
        elif column == "cost" and heading.span and heading.key in header_words.COST:
            column = "holding_cost"
        return column if column in self.numbers else None

    def surest(self, headers: Mapping[int, object], column: str) -> list[int]:
        """Return the surest of some headers that all mean one column.

        Mapped headers come first, then the column's own name, then its clear synonyms, and then all the others.
        """
        keys = {position: heading_key(header) for position, header in headers.items()}
        rules = (
            [position for position, header in headers.items() if self.is_renamed(header)],
            [position for position, key in keys.items() if key == letters_and_digits(column)],
            [position for position, key in keys.items() if key in self.columns[column] - v.VAGUE],
        )
        return next(filter(None, rules), list(headers))


def rename_key(header: object) -> str:
    """Return what is compared when a mapping names a header, a file or a sheet."""
    return " ".join(str(header).casefold().split())


@lru_cache(maxsize=4096)
def _forms(word: str) -> tuple[str, ...]:
    """Return a word as it is, without an ending such as "id", and without a leading "from" or "to"."""
    return tuple(dict.fromkeys((word, _SUFFIX.sub("", word), _PREFIX.sub("", word))))


def _look_up(word: str, columns: Columns) -> str | None:
    for form in _forms(word):
        for column, synonyms in columns.items():
            if form in synonyms:
                return column
    return None


def _implied_key(heading: Heading) -> str:
    """Return what a header of units alone measures, as "km" or "EUR/t" does."""
    if heading.currency:
        return "cost" if heading.per or heading.length else ""
    if heading.length:
        return "distance"
    return "weight" if heading.unit in KILOGRAMS else ""


def _schema(layout: TableLayout) -> Schema:
    columns = REGISTRY.columns_in(layout.name).values()
    numbers = {column.name: column.synonyms for column in columns if column.is_number}
    choices = {column.name: column.synonyms for column in columns if not column.is_number}
    return Schema(layout.keys, numbers, layout.required, layout.matrix, layout.titles, choices)


_NODES = Schema(
    {"name": header_words.OWN | {"node", "city"}, "product": header_words.PRODUCT, "period": header_words.PERIOD},
    {
        "quantity": header_words.QUANTITY | words("balance net netsupply netflow supplydemand"),
        "supply": words("supply"),
        "demand": words("demand netdemand"),
        "capacity": header_words.CAPACITY | {"throughput"},
        **{name: column.synonyms for name, column in REGISTRY.columns_in("sites").items()},
    },
    ("name",),
)

SCHEMAS: Mapping[str, Schema] = {
    **{name: _schema(layout) for name, layout in REGISTRY.layouts.items()},
    "nodes": _NODES,
}
