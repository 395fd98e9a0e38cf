"""The table ``scenarios``, whose rows are calls of ``Problem.changed``."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyomo_transship.model import header_words as headers
from pyomo_transship.model.columns import Column, TableLayout
from pyomo_transship.model.features.feature import Feature
from pyomo_transship.model.header_words import words
from pyomo_transship.model.network import CLOSED, EMPTY, OPEN
from pyomo_transship.model.source import UNKNOWN, TableSource
from pyomo_transship.support.arrays import Ints
from pyomo_transship.support.deferred import pd

STATUS_CHANGES = {"open": OPEN, "close": CLOSED}

_NAMES = {
    "plant": headers.PLANT,
    "hub": headers.HUB,
    "customer": headers.CUSTOMER,
    "product": headers.PRODUCT,
    "period": headers.PERIOD,
    "mode": headers.MODE,
    "limit": words("limit"),
    "lane_from": words("lanefrom"),
    "lane_to": words("laneto"),
    "option": words("option"),
    "input": words("input"),
}
_ENDS = ("lane_from", "lane_to")
_OF_VERSION_3 = {*_ENDS, "option", "input", "probability"}
_AMOUNTS = {"to": words("to setto"), "times": words("times factor"), "plus": words("plus add")}
_NUMBERS = (*_AMOUNTS, "probability")
ROUNDED_SUM = 1e-9
"""Probabilities may miss a sum of one by this much."""


class ScenariosFeature(Feature):
    tables = (
        TableLayout(
            "scenarios",
            {"scenario": words("scenario name case"), "change": words("change what"), **_NAMES},
            required=("scenario", "change"),
            version=2,
            storage="apart",
        ),
    )
    columns = (
        *(Column("scenarios", name, synonyms, "cost", version=2) for name, synonyms in _AMOUNTS.items()),
        Column("scenarios", "probability", words("probability likelihood"), "amount", version=3, unit="share"),
    )


class ScenarioRow(NamedTuple):
    """One row: its scenario, what it changes, and its other cells that are not empty."""

    scenario: Hashable
    change: str
    cells: dict[str, Any]

    @property
    def amounts(self) -> dict[str, float | None]:
        return {how: self.cells.get(how) for how in _AMOUNTS}

    @property
    def names(self) -> dict[str, Hashable]:
        return {column: name for column, name in self.cells.items() if column in _NAMES}

    @property
    def where(self) -> dict[str, Any]:
        where: dict[str, Any] = {axis: [name] for axis, name in self.names.items() if axis not in _ENDS}
        if self.cells.keys() & _ENDS:
            where["lane"] = tuple(self.cells.get(end) for end in _ENDS)
        return where

    @property
    def format_version(self) -> int:
        return 3 if self.cells.keys() & _OF_VERSION_3 or self.change == "single_source" else 2


def read_scenarios(source: TableSource, changes: Sequence[str]) -> tuple[ScenarioRow, ...]:
    """Return the rows, unless ``source`` has faults. ``changes`` are the names of the numbers that may be changed."""
    codes, scenarios = source.distinct("scenarios", "scenario")
    source.refuse("scenarios", codes == EMPTY, "scenario", "the scenario is empty")
    choices = (*changes, *STATUS_CHANGES)
    choice = source.words("scenarios", "change", choices)
    cells: list[dict[str, Any]] = [{} for _ in codes]
    for column in _NAMES:
        name_codes, names = source.distinct("scenarios", column)
        for row in np.flatnonzero(name_codes != EMPTY):
            cells[row][column] = names[name_codes[row]]
    _check_probabilities(source, codes)
    for column in _NUMBERS:
        amounts = source.numbers("scenarios", column)
        for row in np.flatnonzero(~np.isnan(amounts)):
            cells[row][column] = float(amounts[row])
    for row in np.flatnonzero(choice != UNKNOWN):
        change = choices[choice[row]]
        if change in STATUS_CHANGES and cells[row].keys() - {"probability"} not in ({"plant"}, {"hub"}):
            source.fault(
                "scenarios", int(row), "change", f"to {change} a site, give its hub or plant, and nothing else"
            )
    if source.has_faults:
        return ()
    return tuple(ScenarioRow(scenarios[codes[row]], choices[choice[row]], cells[row]) for row in range(len(codes)))


def _check_probabilities(source: TableSource, scenario: Ints) -> None:
    """A scenario has one probability, in any of its rows, and they leave the base case no less than 0."""
    if not source.has("scenarios", "probability"):
        return
    given = pd.Series(source.numbers("scenarios", "probability"))
    own = given.groupby(np.asarray(scenario))
    cause = "the probability differs from this scenario's earlier row; give it once"
    source.refuse("scenarios", (given.notna() & (given != own.transform("first"))).to_numpy(), "probability", cause)
    source.refuse("scenarios", (given > 1).to_numpy(), "probability", "the probability is over 100%")
    if (total := own.first().sum()) > 1 + ROUNDED_SUM and not (given > 1).any():
        cause = f"the probabilities add up to {total:g}; they may add up to 1, and the base case has what they leave"
        source.fault("scenarios", None, "probability", cause)


def scenario_columns() -> tuple[str, ...]:
    return ("scenario", "change", *_NAMES, *_NUMBERS)


def scenarios_table(rows: Sequence[ScenarioRow]) -> pd.DataFrame:
    records = [{"scenario": row.scenario, "change": row.change, **row.cells} for row in rows]
    columns = {}
    for name in scenario_columns():
        if any(name in record for record in records):
            cells = [record.get(name) for record in records]
            columns[name] = pd.Series(cells, dtype=float if name in _NUMBERS else object)
    return pd.DataFrame(columns)
