"""Convert costs that are given per mile or per kg to the costs per unit and per km that a problem holds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyomo_transship.model.network import EMPTY, spread
from pyomo_transship.support.memory import require_memory
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.headings import KILOGRAMS, KILOMETRES, parse_heading
from pyomo_transship.tables.parsing.table import SheetColumn, Table
from pyomo_transship.tables.parsing.units import Kinds, Stated
from pyomo_transship.tables.schema import LANE_TABLES

_BYTES_PER_LANE = 200


def convert_lengths(table: Table, has_sites: bool, findings: Findings) -> None:
    """Make a rate one per unit of its row's distance, and per km in a row without a distance."""
    distance = "max_distance" if table.name == "rates" else "distance"
    if "rate" not in table.numbers:
        return
    of_rate = _kilometres(table, "rate")
    of_distance = _kilometres(table, distance)
    of_rate, of_distance = of_rate or of_distance or 1.0, of_distance or of_rate or 1.0
    rate = table.numbers["rate"]
    lengths = table.numbers.get(distance, np.full(len(table.rows), np.nan))
    if table.name == "rates":
        table.numbers["rate"] = rate / of_rate
        if distance in table.numbers:
            table.numbers[distance] = lengths * of_distance
        if "min_distance" in table.numbers:
            table.numbers["min_distance"] = table.numbers["min_distance"] * (
                _kilometres(table, "min_distance") or of_distance
            )
        for name in table.measures:
            table.numbers[name] = table.numbers[name] / (_kilometres(table, name) or 1.0)
        return
    table.numbers["rate"] = rate * np.where(np.isnan(lengths), 1 / of_rate, of_distance / of_rate)
    length = table.columns["rate"].heading.length
    lacking = np.flatnonzero(np.isnan(lengths) & (rate > 0))
    if len(lacking) and (table.name == "routes" or (length and not has_sites)):
        sites = "" if table.name == "routes" else ", or a table 'sites' with coordinates"
        cause = f"the rate is per {length or 'distance'}, and the lane has no distance; give a 'distance'{sites}"
        findings.fault_each(
            lacking if distance in table.numbers else lacking[:1], table.columns["rate"].place, lambda _: cause
        )
    if table.name == "routes":
        paid = np.nan_to_num(table.numbers["rate"] * lengths)
        table.numbers["cost"] = table.numbers.get("cost", 0.0) + paid
        table.columns.setdefault("cost", table.columns["rate"])
        for name in table.columns.keys() & {"rate", "distance"}:
            table.drop(name)


def convert_for_service(tables: Sequence[Table], findings: Findings) -> None:
    """Bring service rules and the lanes' distances to km. One without a unit is in that of the other."""
    rules = [table for table in tables if table.name == "service"]
    lanes = [table for table in tables if table.name in LANE_TABLES and "distance" in table.numbers]
    if not rules:
        return
    of_lanes = {table: _kilometres(table, "distance") or _kilometres(table, "rate") for table in lanes}
    of_cards = [
        _kilometres(table, "max_distance") or _kilometres(table, "rate") for table in tables if table.name == "rates"
    ]
    stated = [_kilometres(table, "max_distance") for table in rules]
    usual = next(filter(None, [*of_lanes.values(), *of_cards, *stated]), 1.0)
    is_measured = any("distance" in table.columns["measure"].names for table in tables if "measure" in table.columns)
    lengths = [(table, "max_distance", own or usual) for table, own in zip(rules, stated, strict=True)]
    for table, name, factor in lengths + [(table, "distance", own or usual) for table, own in of_lanes.items()]:
        if factor == 1:
            continue
        if is_measured and name == "distance":
            findings.fault(table.title_of(name), "counts in both a limit and a service rule; give all three in km")
        findings.note(table.title_of(name), f"is converted to km, at {factor:g} km each")
        table.numbers[name] = table.numbers[name] * factor
        if "rate" in table.numbers and not _kilometres(table, "rate"):
            table.numbers["rate"] = table.numbers["rate"] / factor
        table.columns[name] = replace(table.columns[name], heading=parse_heading(f"{name} (km)"))


def _kilometres(table: Table, name: str) -> float | None:
    """Return the length in a column's header."""
    if name not in table.columns:
        return None
    heading = table.columns[name].heading
    return KILOMETRES.get(heading.length or heading.aside)


def convert_weights(tables: Sequence[Table], findings: Findings) -> None:
    """Multiply each cost per kg, say, by its product's weight. Limits that count units then need no weights."""
    kinds = Kinds.of(tables)
    if not kinds.weights:
        return
    catalogue = kinds.weights[0].table
    unit = kinds.weights[0].heading.unit or ""
    weights = dict(zip(catalogue.columns["product"].by_key(str), catalogue.numbers["weight"], strict=True))
    products = [t.columns["product"].names for t in tables if t.name in ("supply", "demand") and "product" in t.columns]
    in_use = list(dict.fromkeys(name for names in products for name in names)) or list(weights)
    for cost in kinds.costs:
        if kinds.is_paid_by_weight(cost):
            share = KILOGRAMS[unit] / KILOGRAMS[cost.per or ""]
            _multiply(cost, {name: weights.get(name, np.nan) * share for name in in_use}, findings)
        elif cost.per in KILOGRAMS and kinds.unit is None and any(weight != 1 for weight in weights.values()):
            advice = "to have it multiplied by the weight, give that its unit, as in 'weight (kg)'"
            findings.note(cost.title, f"is read as a cost per unit of each product; {advice}")
    if kinds.loads_count_units:
        if any("weight" in map(str.casefold, t.columns["measure"].names) for t in tables if "measure" in t.columns):
            findings.fault(kinds.loads[0].title, f"counts units, and a limit counts weight; give both in {unit}")
        findings.note(kinds.loads[0].title, "counts units, so the products' weights do not bear on it")
        catalogue.numbers["weight"] = np.ones(len(catalogue.rows))


def _multiply(cost: Stated, weights: dict[str, float], findings: Findings) -> None:
    table = cost.table
    if unweighed := [name for name, weight in weights.items() if np.isnan(weight)]:
        findings.fault(cost.title, f"is per {cost.per}, and the product {unweighed[0]!r} has no weight in products")
        return
    if len(set(weights.values())) == 1:
        factor = np.full(len(table.rows), next(iter(weights.values())))
    elif _spread_over_products(table, list(weights)):
        factor = table.columns["product"].by_key(lambda name: weights.get(name, 1.0), float)
    else:
        findings.fault(cost.title, f"is per {cost.per}, but here one cost holds for products of different weights")
        return
    values = table.numbers[cost.name]
    table.numbers[cost.name] = np.multiply(values, factor, out=values.copy(), where=np.isfinite(values))
    findings.note(cost.title, f"is per {cost.per}, so it is multiplied by each product's weight")


def _spread_over_products(table: Table, products: list[str]) -> bool:
    """Give each lane for every product a row per product. False if that would change the table's meaning."""
    has_product = (
        table.columns["product"].matching(bool) if "product" in table.columns else np.zeros(len(table.rows), bool)
    )
    if has_product.all():
        return True
    limits = [table.numbers[name][~has_product] for name in ("capacity", "minimum") if name in table.numbers]
    if table.name not in (*LANE_TABLES, "rates") or any(np.isfinite(limit).any() for limit in limits):
        return False
    copies = np.where(has_product, 1, len(products))
    what = f"{table.sheet.source}, with {copies.sum():,} lanes over all products,"
    require_memory(_BYTES_PER_LANE * int(copies.sum()), what, "Name the product of each lane that is needed.")
    origin, product = spread(np.where(has_product, 0, EMPTY), len(products))
    names = np.array(products, dtype=object)[product]
    table.keep(origin)
    if "product" in table.columns:
        names = np.where(has_product[origin], table.columns["product"].by_key(str), names)
    table.columns["product"] = SheetColumn(
        names, table.columns.get("product", next(iter(table.columns.values()))).place
    )
    return True
