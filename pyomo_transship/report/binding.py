"""The limits that a plan has reached, and what one more unit of each is worth."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyomo_transship.api.result import Result
from pyomo_transship.certify.tolerances import FEASIBILITY
from pyomo_transship.model.answers.reading import NetworkSolution
from pyomo_transship.support.arrays import Bools, Floats
from pyomo_transship.support.deferred import pd


class Binding(NamedTuple):
    name: str
    amount: float
    price: float  # NaN where the result has none


def binding_limits(result: Result) -> list[Binding]:
    """The largest prices first, and last the limits without one."""
    found = [*_of_tables(result), *_of_sites(result)]
    return sorted(found, key=lambda limit: np.inf if np.isnan(limit.price) else -abs(limit.price))


def _is_at(used: Floats | pd.Series, limit: Floats | pd.Series) -> Bools:
    """A limit of zero is the absence of a thing, and does not count."""
    return np.isclose(used, limit, rtol=10 * FEASIBILITY, atol=0) & (np.asarray(limit) != 0)


def _of_tables(result: Result) -> Iterator[Binding]:
    def when(row: dict) -> str:
        return f" in {row['period']}" if "period" in row else ""

    hubs, supply, limits = result.hubs, result.supply, result.limits
    for row in hubs[_is_at(hubs["used"], hubs["capacity"])].to_dict("records"):
        yield Binding(f"Capacity of {row['hub']}{when(row)}", row["capacity"], row["price"])
    for row in supply[_is_at(supply["used"], supply["quantity"])].to_dict("records"):
        yield Binding(f"Supply of {row['product']} at {row['plant']}{when(row)}", row["quantity"], row["price"])
    at_most = _is_at(limits["used"], limits["maximum"]) | (limits["price"] < 0)
    at_least = (_is_at(limits["used"], limits["minimum"]) | (limits["price"] > 0)) & ~at_most
    for side, is_reached in (("maximum", at_most), ("minimum", at_least)):
        for row in limits[is_reached].to_dict("records"):
            yield Binding(f"{side.capitalize()}: {row['name']}", row[side], row["price"])


def _of_sites(result: Result) -> Iterator[Binding]:
    """The limits of a wide problem that no table of the result prices."""
    wide, solution = result.problem._model.network, result._solution
    if wide is None or not isinstance(solution, NetworkSolution) or solution.plan is None:
        return
    made, kept = solution.plan.made @ wide.weight, solution.plan.stock @ wide.weight
    arrived = result.hubs["used"].to_numpy().reshape(-1, wide.period_count).T
    for words, role, used, limit in (
        ("Capacity of", "plant", made, wide.plants.capacity),
        ("Minimum of", "plant", made, wide.plants.minimum),
        ("Minimum of", "hub", arrived, wide.hubs.minimum),
        ("Storage at", "hub", kept, wide.room),
    ):
        for period, site in np.argwhere(_is_at(used, limit)):
            when = f" in {wide.periods[period]}" if wide.periods else ""
            yield Binding(f"{words} {wide.axis(role)[site]}{when}", limit[period, site], np.nan)
