"""An unknown name that differs from exactly one known name only in letter case or character width is that name."""

from __future__ import annotations

import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pyomo_transship.model.faults import quoted
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.parsing.regrouping import is_order_column
from pyomo_transship.tables.parsing.table import SheetColumn, Table, groups
from pyomo_transship.tables.schema import LANE_TABLES, SCHEMAS

_HOMES = {"plant": "supply", "hub": "hubs", "customer": "demand", "product": "supply"}
"""The table that defines the names of each kind."""

_MOST_SHOWN = 5
_MOST_PERIODS_SHOWN = 3

_USUAL_WIDTH = {
    code: int(parts[1], 16)
    for code in range(0xFF00, 0xFFF0)  # Unicode's block of half-width and full-width forms
    if (parts := unicodedata.decomposition(chr(code)).split())
}
"""NFKC would do this too, but would also make m2 of m², and 1 of ①."""

Respellings = dict[str, str]
"""Each name that is to be replaced, and the known name that it stands for."""


class Mention(NamedTuple):
    """A table's column of names."""

    table: Table
    name: str

    @property
    def column(self) -> SheetColumn:
        return self.table.columns[self.name]


def folded(name: str) -> str:
    """Return a name without its case and width. The Turkish i, with or without its dot, has the capitals of both."""
    if name.isascii():
        return name.lower()
    caseless = name.translate(_USUAL_WIDTH).upper().casefold().replace("i\u0307", "i")
    return unicodedata.normalize("NFC", caseless)


def twins(names: Iterable[str], known: Collection[str]) -> Respellings:
    """Return the names that are not known, but differ from exactly one known name only in case or width."""
    unknown = [name for name in names if name and name not in known]
    if not unknown:
        return {}
    spellings = defaultdict(list)
    for name in known:
        spellings[folded(name)].append(name)
    return {name: found[0] for name in unknown if len(found := spellings[folded(name)]) == 1}


def twins_in_matrix(matrix: Table, known: Collection[str], tables: Sequence[Table]) -> set[str]:
    """Return a matrix's other spellings of known names, which show as well as those which way round it is.

    A name that another table has in any role is no such spelling: plants may be A and B, and hubs a and b.
    """
    strangers = _names(_of_all_kinds(matrix)) - set(known)
    if strangers:
        strangers -= _names(mention for table in tables if table is not matrix for mention in _of_all_kinds(table))
    return set(twins(strangers, known))


def _of_all_kinds(table: Table) -> list[Mention]:
    return [Mention(table, name) for name in SCHEMAS[table.name].names if name in table.columns]


def unify_spellings(tables: Sequence[Table], findings: Findings) -> None:
    """Replace each such name of a plant, a hub, a customer or a product, with a note."""
    ends = [Mention(table, end) for table in tables if table.name != "scenarios" for end in ("from", "to")]
    ends = [end for end in ends if end.name in end.table.columns]
    sites = [Mention(table, "name") for table in tables if table.name == "sites"]
    group_names = _unify_groups(tables, findings)
    of_any_site: set[str] = set()
    for kind in ("plant", "customer", "hub"):
        mentions = _mentions(tables, kind)
        known = _defined(mentions, kind, ends + sites, findings)
        if kind == "hub" and not known:
            known = _implied_hubs(mentions + ends, of_any_site)
        for mention in mentions:
            _respell(mention, twins(mention.column.keys, known | group_names), findings)
        of_any_site |= known
    for end in ends + [mention for name in ("site", "lane_from", "lane_to") for mention in _mentions(tables, name)]:
        _respell(end, twins(end.column.keys, of_any_site | group_names), findings)
    for mention in sites:
        if not mention.table.sheet.is_stored:  # a stored problem may have coordinates for names that it does not use
            _respell(mention, _twins_in_list(mention, of_any_site), findings)
    _unify_products(_mentions(tables, "product"), group_names, findings)
    products = _names(_mentions([table for table in tables if table.name in ("supply", "demand")], "product"))
    for mention in _mentions(tables, "input"):
        _respell(mention, twins(mention.column.keys, products), findings)
    everything = of_any_site | products | group_names | _names(_mentions(tables, "period"))
    for mention in _mentions(tables, "member"):
        _respell(mention, twins(mention.column.keys, everything), findings)


def _mentions(tables: Sequence[Table], kind: str) -> list[Mention]:
    return [Mention(table, kind) for table in tables if kind in table.columns]


def _names(mentions: Iterable[Mention]) -> set[str]:
    return set().union(*(mention.column.keys for mention in mentions)) - {""}


def _unify_groups(tables: Sequence[Table], findings: Findings) -> set[str]:
    """Return the groups. Two spellings are one group, unless other tables use both."""
    homes = _mentions(tables, "group")
    if not homes:
        return set()
    defined = [name for home in homes for name in home.column.names]
    used = _names(mention for table in tables for mention in _of_all_kinds(table) if mention.name != "group")
    in_use = [name for name in defined if name in used]
    known = {*in_use, *_first_spellings([*in_use, *defined])}
    for home in homes:
        _respell(home, twins(home.column.keys, known), findings)
    return _names(homes)


def _unify_products(mentions: Sequence[Mention], group_names: set[str], findings: Findings) -> None:
    """Supply has the first word on how a product is spelled. The catalogue and then demand may add products."""
    known = _defined(mentions, "product", [], findings)
    for mention in mentions:
        if mention.table.name == "products":
            _respell(mention, _twins_in_list(mention, known), findings)
            known |= _names([mention])
    for mention in sorted(mentions, key=lambda mention: mention.table.name != "demand"):
        known = known or _first_spellings(mention.column.names)
        _respell(mention, twins(mention.column.keys, known | group_names), findings)
        if mention.table.name == "demand":
            known |= _names([mention])


def _defined(mentions: Sequence[Mention], kind: str, shared: Sequence[Mention], findings: Findings) -> set[str]:
    """Return the names in the table that defines a kind, once the slips in that table itself are mended.

    A slip there is a spelling that no other table has, beside one that they do have. ``shared`` are the columns that
    may name a site of any kind.
    """
    homes = [mention for mention in mentions if mention.table.name == _HOMES[kind]]
    others = [mention for mention in mentions if mention.table.name != _HOMES[kind]]
    defined = _names(homes)
    unused = defined.difference(*(mention.column.keys for mention in (*others, *shared)))
    if slips := twins(unused, defined - unused):
        apart = set().union(*(_kept_apart(home, slips) for home in homes))
        slips = {slip: name for slip, name in slips.items() if slip not in apart}
        for home in homes:
            _respell(home, slips, findings)
    return defined - slips.keys()


def _kept_apart(home: Mention, slips: Respellings) -> set[str]:
    """Return the names whose rows would be repeats if they were respelled.

    A table that has both rows means two names.
    """
    table = home.table
    count = len(home.table.rows)
    others = [table.columns[name] for name in SCHEMAS[table.name].names if name in table.columns and name != home.name]
    orders = [column for column in table.unread if table.name == "demand" and is_order_column(column.heading.text)]
    first = groups([_respelled(home.column, slips), *others, *orders], count)
    names = home.column.by_key(str)
    is_repeat = names != names[first]
    return {*names[is_repeat], *names[first[is_repeat]]}


def _twins_in_list(mention: Mention, known: Collection[str]) -> Respellings:
    """Return the twins in a list that may have more names than the problem.

    Where it has both spellings, they are two.
    """
    listed = set(mention.column.keys)
    return {twin: name for twin, name in twins(listed, known).items() if name not in listed}


def _implied_hubs(mentions: Sequence[Mention], other_sites: Collection[str]) -> set[str]:
    """Without a table of hubs, the lanes define them. Two spellings are two hubs if goods can pass through each."""
    arriving: set[str] = set()
    leaving: set[str] = set()
    names: list[str] = []
    for mention in mentions:
        if mention.table.name not in LANE_TABLES:
            continue
        hubs = mention.column.names
        if mention.name != "hub":
            respelled = twins(hubs, other_sites)
            hubs = [name for name in hubs if name not in other_sites and name not in respelled]
        names += hubs
        if mention.name == "to" or mention.table.name in ("inbound", "routes"):
            arriving.update(hubs)
        if mention.name == "from" or mention.table.name in ("outbound", "routes"):
            leaving.update(hubs)
    passable = arriving & leaving
    return passable | _first_spellings([*passable, *names])


def _first_spellings(names: Sequence[str]) -> set[str]:
    return set({folded(name): name for name in reversed(names)}.values())


def _respell(mention: Mention, respellings: Respellings, findings: Findings) -> None:
    respell(mention, respellings, "differ only in letter case or character width", findings)


def respell(
    mention: Mention, respellings: Respellings, reason: str, findings: Findings, cells: Mapping[str, Any] | None = None
) -> None:
    """Replace some names in a column, with one note at the first of them.

    ``reason`` ends the words "since the two". ``cells`` has the value to put for each known name, if not its text.
    """
    column = mention.column
    found = [name for name in column.names if name in respellings] if respellings else []
    if not found:
        return
    most = _MOST_PERIODS_SHOWN if mention.name == "period" else _MOST_SHOWN
    pairs = ", ".join(f"{quoted(name)} is read as {quoted(respellings[name])}" for name in found[:most])
    if len(found) > most:
        pairs += f", and likewise {len(found) - most:,} more"
    first = int(np.argmax(column.matching(respellings.__contains__)))
    findings.note(column.place(first), f"{pairs}, since the two {reason}")
    replacements = {name: respellings[name] if cells is None else cells[respellings[name]] for name in found}
    mention.table.columns[mention.name] = _respelled(column, replacements)


def _respelled(column: SheetColumn, replacements: Mapping[str, Any]) -> SheetColumn:
    codes, values = column.distinct
    values = [replacements.get(key, value) for key, value in zip(column.keys, values, strict=True)]
    return replace(column, cells=np.fromiter([*values, None], dtype=object)[codes])  # A null's -1 picks the last.
