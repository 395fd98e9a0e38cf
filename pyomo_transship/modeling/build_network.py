"""Write a network's program as a Pyomo model, with a component for each family of rows or columns."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
from pyomo.core import Binary, ConcreteModel, Constraint, NonNegativeIntegers, NonNegativeReals, Objective, Set, Var
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from pyomo_transship.model.compiler.matrix import Family, NamedProgram
from pyomo_transship.model.network import EMPTY
from pyomo_transship.support.errors import InputError

_BINARIES = ("plant_open", "hub_open", "source", "plant_open_in", "hub_open_in", "plant_option", "hub_option")


def model_of(program: NamedProgram) -> ConcreteModel:
    model = ConcreteModel(name="transshipment")
    variables = []
    for name, family in program.column_families.items():
        if len(family):
            domain = Binary if name in _BINARIES else NonNegativeReals
            model.add_component(name, Var(_index(model, family), domain=domain))
            variables += model.component(name).values()
    for column in program.integers.tolist():
        if not variables[column].is_binary():
            variables[column].domain = NonNegativeIntegers
    for column in np.flatnonzero((program.lower > 0) | (program.upper < np.inf)).tolist():
        variables[column].bounds = (float(program.lower[column]), _finite(program.upper[column]))

    def total(columns: np.ndarray, factors: np.ndarray) -> Any:
        terms = zip(factors.tolist(), map(variables.__getitem__, columns.tolist()), strict=True)
        return LinearExpression(list(map(MonomialTermExpression, terms)))

    entries = program.entries
    if not np.diff(entries.indptr).all():  # such a row cannot be kept, and a Pyomo constraint needs a variable
        model.nothing = Var(bounds=(0, 0))
    for name, family in program.row_families.items():
        if len(family):
            index = _index(model, family)
            model.add_component(name, constraint := Constraint(index))
            for key, row in zip(index, family.members.tolist(), strict=True):
                own = slice(entries.indptr[row], entries.indptr[row + 1])
                body = total(entries.indices[own], entries.data[own]) if own.stop > own.start else model.nothing
                lower, upper = _finite(program.row_lower[row]), _finite(program.row_upper[row])
                constraint[key] = body == lower if lower == upper else (lower, body, upper)
    priced = np.flatnonzero(program.cost)
    model.total_cost = Objective(expr=total(priced, program.cost[priced]) + program.offset)
    return model


def _finite(side: float) -> float | None:
    return float(side) if np.isfinite(side) else None


def _index(model: ConcreteModel, family: Family) -> Set:
    """Return the members' labels, the period last.

    An axis that the problem lacks is left out, and an empty cell is ''.
    """
    axes = [family.axes[name] for name in sorted(family.axes, key="period".__eq__) if len(family.axes[name].labels)]
    columns = [["" if at == EMPTY else labels[at] for at in positions.tolist()] for labels, positions in axes]
    keys: list[Hashable] = list(zip(*columns, strict=True))
    if "limit" in family.axes and len(set(keys)) < len(keys):  # the table may repeat a name
        keys = [(f"{name} #{number}", *rest) for number, (name, *rest) in enumerate(zip(*columns, strict=True), 1)]
    is_nested = any(isinstance(label, tuple) for labels, _ in axes for label in labels)
    index = Set(initialize=keys, dimen=None if is_nested else len(axes))
    model.add_component(f"{family.name}_index", index)
    if len(index) != len(keys):
        raise InputError(f"Pyomo flattens tuples, which makes two entries of {family.name} alike; use text as labels")
    return index
