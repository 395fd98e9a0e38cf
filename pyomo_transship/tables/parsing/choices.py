"""Columns whose cells are one of a few words: a status, a yes or no, a leg."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyomo_transship.tables.catalogue import SCHEMAS
from pyomo_transship.tables.findings import Findings, quoted
from pyomo_transship.tables.headings import letters_and_digits
from pyomo_transship.tables.parsing.table import Column, Table

_YES, _NO = "yes y true 1 x ja oui wahr vrai", "no n false 0 nein non falsch faux"
_YES_OR_NO = (dict.fromkeys(_YES.split(), 1.0) | dict.fromkeys(_NO.split(), 0.0) | {"": np.nan}, "yes, no or nothing")
_STATUS = (
    dict.fromkeys(["open", "opened", "active"], "open")
    | dict.fromkeys(["closed", "close", "inactive"], "closed")
    | dict.fromkeys(["", "candidate", "optional", "potential"]),
    "open, closed or nothing",
)
_LEGS = ({leg: leg for leg in ("inbound", "outbound", "direct", "transfer")}, "inbound, outbound, direct or transfer")
_MEANINGS: Mapping[str, tuple[Mapping[str, Any], str]] = {
    "status": _STATUS,
    "single_source": _YES_OR_NO,
    "whole": _YES_OR_NO,
    "leg": _LEGS,
}
"""Each column's words with what they mean, and how a message lists them."""


def _word(key: str) -> str:
    return letters_and_digits(key) or key


def is_understood(column: Column, name: str) -> bool:
    """Whether any cell holds one of the column's words."""
    return any(_word(key) in _MEANINGS[name][0] for key in column.names)


def meanings(column: Column, name: str) -> np.ndarray:
    """What each cell means: a word or None, or for a yes or no 1, 0 or NaN."""
    words = _MEANINGS[name][0]
    return column.by_key(lambda key: words.get(_word(key)), float if _MEANINGS[name] is _YES_OR_NO else object)


def check_choices(table: Table, findings: Findings) -> None:
    for name in SCHEMAS[table.name].choices.keys() & table.columns.keys():
        _check_words(table.columns[name], name, findings)


def _check_words(column: Column, name: str, findings: Findings) -> None:
    words, options = _MEANINGS[name]
    wrong = np.flatnonzero(column.matching(lambda key: _word(key) not in words))
    firsts = wrong[np.unique(column.codes()[wrong], return_index=True)[1]]
    keys = column.by_key(str)
    findings.fault_each(firsts, column.place, lambda entry: f"the {name} is {quoted(keys[entry])}; write {options}")
