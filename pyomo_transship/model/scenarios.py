"""The table ``scenarios``, whose rows are calls of ``Problem.changed``."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from pyomo_transship.model.changes import CHANGES
from pyomo_transship.model.network import EMPTY
from pyomo_transship.model.source import Source
from pyomo_transship.support.deferred import pd

STATUS_CHANGES = ("open", "close")
_NAMES = ("plant", "hub", "customer", "product", "period", "mode", "limit")
_AMOUNTS = ("to", "times", "plus")


class ScenarioRow(NamedTuple):
    """One row: its scenario, what it changes, and the cells that are not empty."""

    scenario: Hashable
    change: str
    cells: dict[str, Any]


def read_scenarios(source: Source) -> tuple[ScenarioRow, ...]:
    codes, scenarios = source.distinct("scenarios", "scenario")
    source.refuse("scenarios", codes == EMPTY, "scenario", "the scenario is empty")
    choices = (*CHANGES, *STATUS_CHANGES)
    changes = source.words("scenarios", "change", choices)
    steps = tuple(
        ScenarioRow(scenarios[code], choices[change], {}) for code, change in zip(codes, changes, strict=True)
    )
    for column in _NAMES:
        codes, names = source.distinct("scenarios", column)
        for row in np.flatnonzero(codes != EMPTY):
            steps[row].cells[column] = names[codes[row]]
    for column in _AMOUNTS:
        amounts = source.numbers("scenarios", column)
        for row in np.flatnonzero(~np.isnan(amounts)):
            steps[row].cells[column] = float(amounts[row])
    for position, step in enumerate(steps):
        if step.change in STATUS_CHANGES and step.cells.keys() not in ({"plant"}, {"hub"}):
            source.fault(
                "scenarios", position, "change", f"to {step.change} a site, give its hub or plant, and nothing else"
            )
    return steps


def scenarios_table(steps: tuple[ScenarioRow, ...]) -> pd.DataFrame:
    rows = [{"scenario": step.scenario, "change": step.change, **step.cells} for step in steps]
    used = [column for column in ("scenario", "change", *_NAMES, *_AMOUNTS) if any(column in row for row in rows)]
    kinds = {column: float if column in _AMOUNTS else object for column in used}
    return pd.DataFrame({name: pd.Series([row.get(name) for row in rows], dtype=kind) for name, kind in kinds.items()})
