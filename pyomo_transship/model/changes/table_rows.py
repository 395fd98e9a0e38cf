"""Change the numbers of the tables that a network keeps as rows: service rules, recipes and options."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyomo_transship.model.changes.entries import Amount, find
from pyomo_transship.model.columns import Column
from pyomo_transship.model.features.options import NUMBERS
from pyomo_transship.model.network import EMPTY, NetworkModel
from pyomo_transship.model.validation import first_fault
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.errors import InputError

_KEYWORDS = {"service": ("limit",), "recipes": ("product", "input", "plant")}


def with_rows_changed(
    network: NetworkModel, what: str, column: Column, amount: Amount, where: Mapping[str, Any]
) -> NetworkModel:
    """Change a column of the service rules or of the recipes."""
    table, keywords = column.table, _KEYWORDS[column.table]
    if foreign := sorted(where.keys() - keywords):
        raise InputError(f"{what} has no {foreign[0]}; choose its entries by {' and '.join(keywords)}")
    if table not in network.rows:
        raise InputError(f"there is no {what} to change, since the problem has no table {table}")
    rows = network.rows[table]
    if "plant" in where:
        rows = _with_own_recipes(rows, find("plant", where["plant"], network.labels.plant, network))
    is_chosen = np.ones(len(rows), bool)
    for keyword, given in where.items():
        if keyword == "limit":
            is_chosen &= _is_named(rows["name"], "service rule", given)
        else:
            axis = "plant" if keyword == "plant" else "product"
            is_chosen &= np.isin(rows[keyword], find(axis, given, network.axis(axis), network))
    if not is_chosen.any():
        raise InputError(f"no row of {table} fits this change of {what}")
    values = _changed(what, column, rows[column.name].to_numpy(), is_chosen, amount)
    return network.with_rows(table, rows.assign(**{column.name: values}))


def _with_own_recipes(recipes: pd.DataFrame, plants: Ints) -> pd.DataFrame:
    """Give some plants their own copies of the recipes that hold at every plant."""
    general = recipes[recipes["plant"] == EMPTY]
    copies = [
        general[~general["product"].isin(recipes["product"][recipes["plant"] == plant])].assign(plant=plant)
        for plant in plants
    ]
    return pd.concat([recipes, *copies], ignore_index=True)


def has_options(column: Column) -> bool:
    """Return whether an option may replace a column's number."""
    return column.table in ("plants", "hubs") and column.name in NUMBERS


def with_options_changed(
    network: NetworkModel, column: Column, amount: Amount, chosen: Mapping[str, Ints], option: Any
) -> NetworkModel | None:
    """Change a number of the chosen sites where their options replace it, or of the options that are named.

    Returns None if that concerns no option.
    """
    role, name = column.table.removesuffix("s"), column.name
    if not has_options(column) or network.options(role) is None:
        if option is not None:
            raise InputError(f"there is no option {option!r}; no {role} has options")
        return None
    rows = network.rows["options"]
    is_chosen = (rows["role"] == role).to_numpy() & np.isin(rows["site"], chosen.get(role, rows["site"]))
    values = rows[name].to_numpy().copy()
    if option is None:
        is_chosen &= ~np.isnan(values)
        if not is_chosen.any():
            return None
    else:
        is_chosen[is_chosen] = _is_named(rows["option"][is_chosen], "option", option)
        is_of_site = is_chosen & np.isnan(values)  # Such an option starts from the number of its site.
        own = np.atleast_2d(network.values(column))[:, rows["site"][is_of_site]]
        if amount.how != "to" and not (own == own[0]).all():
            raise InputError(f"the option {option!r} has no single {name} to change; give one with to=")
        values[is_of_site] = own[0]
    if "period" in chosen:
        raise InputError(f"an option's {name} holds for all periods, so it cannot be changed for some of them")
    return network.with_rows("options", rows.assign(**{name: _changed(name, column, values, is_chosen, amount)}))


def _is_named(cells: pd.Series, noun: str, given: Any) -> Bools:
    names = list(dict.fromkeys(cells))
    chosen = {names[at] for at in find(noun, given, names)}
    return np.array([name in chosen for name in cells], bool)


def _changed(what: str, column: Column, values: Floats, is_chosen: Bools, amount: Amount) -> Floats:
    changed = np.where(is_chosen, amount.of(values), values)
    if fault := first_fault(changed[is_chosen], column.range_of_change or column.range):
        raise InputError(f"after this change, a {what} {fault[1]}")
    return changed
