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
}
_AMOUNTS = {"to": words("to setto"), "times": words("times factor"), "plus": words("plus add")}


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
    columns = tuple(Column("scenarios", name, synonyms, "cost", version=2) for name, synonyms in _AMOUNTS.items())


class ScenarioRow(NamedTuple):
    """One row: its scenario, what it changes, and its other cells that are not empty."""

    scenario: Hashable
    change: str
    cells: dict[str, Any]

    @property
    def amounts(self) -> dict[str, float | None]:
        return {how: self.cells.get(how) for how in _AMOUNTS}

    @property
    def where(self) -> dict[str, list[Hashable]]:
        return {axis: [name] for axis, name in self.cells.items() if axis in _NAMES}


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
    for column in _AMOUNTS:
        amounts = source.numbers("scenarios", column)
        for row in np.flatnonzero(~np.isnan(amounts)):
            cells[row][column] = float(amounts[row])
    for row in np.flatnonzero(choice != UNKNOWN):
        change = choices[choice[row]]
        if change in STATUS_CHANGES and cells[row].keys() not in ({"plant"}, {"hub"}):
            source.fault(
                "scenarios", int(row), "change", f"to {change} a site, give its hub or plant, and nothing else"
            )
    if source.has_faults:
        return ()
    return tuple(ScenarioRow(scenarios[codes[row]], choices[choice[row]], cells[row]) for row in range(len(codes)))


def scenarios_table(rows: Sequence[ScenarioRow]) -> pd.DataFrame:
    records = [{"scenario": row.scenario, "change": row.change, **row.cells} for row in rows]
    columns = {}
    for name in ("scenario", "change", *_NAMES, *_AMOUNTS):
        if any(name in record for record in records):
            cells = [record.get(name) for record in records]
            columns[name] = pd.Series(cells, dtype=float if name in _AMOUNTS else object)
    return pd.DataFrame(columns)
