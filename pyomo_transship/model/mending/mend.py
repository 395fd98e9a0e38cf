"""A mend is a list of changes, each a row that the table ``scenarios`` can take. Here it becomes a table, and prose."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyomo_transship.certify.infeasibility.explanation import MEND_HEADING, MOST_LISTED, Wording
from pyomo_transship.certify.infeasibility.mend import least_mend
from pyomo_transship.certify.infeasibility.reach import reaches, required_demand
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.labels import Labels
from pyomo_transship.model.features.scenarios import ScenarioRow
from pyomo_transship.model.network import NetworkModel
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.text import counted, decimals, number, plain, some_of

SCENARIO = "mend"
_NAMES = ("plant", "hub", "customer", "product", "period", "lane_from", "lane_to", "mode", "limit")
_AMOUNTS = ("to", "times", "plus")
_MOST_PERIODS = 4


class Change(NamedTuple):
    """One change. ``amount`` is how far a limit moves, and ``cause`` says what is wrong where such a one is needed."""

    what: str
    cells: dict[str, Any]
    amount: float = 0.0
    words: str = ""
    cause: str = ""

    @property
    def subject(self) -> str:
        """The lane that it changes, or else its product, limit or site. A route's ends are its hub and its customer."""
        cells = self.cells
        for origin, destination in (("lane_from", "lane_to"), ("hub", "customer")):
            if origin in cells and destination in cells:
                return f"{plain(cells[origin])} to {plain(cells[destination])}"
        return next(plain(cells[axis]) for axis in ("product", "limit", "hub", "plant") if axis in cells)

    @property
    def row(self) -> ScenarioRow:
        return ScenarioRow(SCENARIO, self.what, self.cells)


class Mend(NamedTuple):
    """The changes, and [T, s, n] of the least demand that goes undelivered without them, if that is known."""

    changes: Sequence[Change] = ()
    short: Floats | None = None
    is_exact: bool = True  # If not, the rules with whole numbers may leave more undelivered.

    def table(self) -> pd.DataFrame:
        columns: dict[str, list[Any]] = {
            "scenario": [SCENARIO] * len(self.changes),
            "change": [change.what for change in self.changes],
        }
        columns |= {name: [change.cells.get(name) for change in self.changes] for name in (*_NAMES, *_AMOUNTS)}
        return pd.DataFrame(
            {name: pd.Series(cells, dtype=float if name in _AMOUNTS else object) for name, cells in columns.items()}
        )


def rounded_up(amount: float, whole: float = 0.0) -> float:
    """Return an amount as the explanation prints it."""
    return float(Wording.amount(amount, whole).replace(",", ""))


def four_index_mend(form: FourIndexLP, labels: Labels, unmet: Floats) -> Mend:
    """Add the least supply and capacity. Where that is too large a job, cut the demand by ``unmet`` [n, s] instead."""
    changes = []
    additions = least_mend(form)
    if additions is not None:
        for plant, product in zip(*np.nonzero(additions.supply), strict=True):
            cells = {"plant": labels.plant[plant], "product": labels.product[product]}
            plus = rounded_up(additions.supply[plant, product], form.supply[plant, product])
            changes.append(Change("supply", cells | {"plus": plus}))
        for hub in np.flatnonzero(additions.capacity):
            plus = rounded_up(additions.capacity[hub], form.capacity[hub])
            changes.append(Change("capacity", {"hub": labels.hub[hub], "plus": plus}))
        unmet = required_demand(form).copy()
        for product, reach in reaches(form):
            unmet[product, reach.reached[reach.customer_group]] = 0.0
    for product, customer in zip(*np.nonzero(unmet), strict=True):
        demand = form.demand[product, customer]
        cut = min(rounded_up(unmet[product, customer], demand), demand)
        cells = {"customer": labels.customer[customer], "product": labels.product[product]}
        changes.append(Change("demand", cells | {"plus": -cut}))
    return Mend(changes)


def explained(mend: Mend, network: NetworkModel, proof: str) -> str:
    """Lead with what is short, then give the causes and the mend.

    ``proof`` is the solver's account of one conflict. That comes last.
    """
    if not mend.changes:
        return proof
    largest = sorted(mend.changes, key=lambda change: -change.amount)
    lines = [*_shortfall(mend, network), "The causes:", *_causes(largest), MEND_HEADING]
    lines += [f"- {change.words}." for change in largest[:MOST_LISTED]]
    if len(largest) > MOST_LISTED:
        rest = counted(len(largest) - MOST_LISTED, "smaller change")
        lines.append(f"- And {rest}. All {len(largest):,} are needed, and the table mend lists them.")
    conflict, _, after = proof.partition(MEND_HEADING)
    remarks = [line for line in after.split("\n") if line and not line.startswith("- ")]
    return "\n".join([*lines, *remarks, conflict.strip()])


def _shortfall(mend: Mend, network: NetworkModel) -> Iterator[str]:
    short = mend.short
    if short is None or not short.any():
        yield "No plan keeps every rule, however little of the demand is delivered."
        return
    required = number(network.demand[np.isinf(network.penalty)].sum())
    least = "at best," if mend.is_exact else "at least"
    yield f"No plan meets all demand: {least} {number(short.sum())} of the {required} units required go undelivered."
    by_product = short.sum(axis=1).T  # [n, T]
    if by_product.size > 1:
        order = np.argsort(-by_product.sum(axis=1), kind="stable")[: np.count_nonzero(by_product.any(axis=1))]
        for product in order[:MOST_LISTED]:
            own = by_product[product]
            detail = f" ({_by_period(own, network.periods)})" if len(own) > 1 else ""
            yield f"- {plain(network.labels.product[product])}: {number(own.sum())} short{detail}."
        if len(rest := order[MOST_LISTED:]):
            yield f"- And {counted(len(rest), 'more product')}: {number(by_product[rest].sum())} short."


def _by_period(short: Floats, periods: Sequence[Hashable]) -> str:
    """Name the periods that lack the most, in the calendar's order, and sum up the others."""
    order = np.argsort(-short, kind="stable")[: np.count_nonzero(short)]
    named, rest = np.sort(order[:_MOST_PERIODS]), order[_MOST_PERIODS:]
    parts = [(short[at], plain(periods[at])) for at in named]
    if len(rest):
        parts.append((short[rest].sum(), counted(len(rest), "other period")))
    places = decimals(short.sum(), 6)
    return ", ".join(f"{number(round(amount, places) or amount)} in {when}" for amount, when in parts)


def _causes(changes: Sequence[Change]) -> Iterator[str]:
    """Give a line for each kind of change, with the products or else the sites that it concerns."""
    for cause in dict.fromkeys(change.cause for change in changes):
        subjects = dict.fromkeys(change.subject for change in changes if change.cause == cause)
        yield f"- {cause}: {some_of(list(subjects), MOST_LISTED)}."
