"""The elastic program of a network, in which each limit that a planner can change may give way at a price.

    minimise  sum_k price_k e_k   subject to   the network's rows, with e_k added to or taken from limit k.

Only changes that the table ``scenarios`` can say are allowed, so an optimum reads as a mend. The program always has a
plan, since with no demand, no stock and no minimums nothing need flow. More supply or room is cheapest, then giving up
a rule, and cutting the demand is dearest.

Source: Chinneck, "Feasibility and Infeasibility in Optimization" (2008), section 6.1.4.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.model.compiler.compiled import Compiled
from pyomo_transship.model.mending.mend import Change
from pyomo_transship.model.mending.remedies import DEMAND_PRICE, NOISE, Remedies, demand_cuts, unit_columns
from pyomo_transship.model.network import EMPTY, NetworkModel
from pyomo_transship.support.arrays import Floats


class ElasticNetwork:
    """``original`` has the limits that the changes start from, and ``network`` is it or a relaxation of it."""

    def __init__(self, network: NetworkModel, original: NetworkModel) -> None:
        self._network, self._original = network, original
        self._compiled = Compiled(_with_every_column(network), keeps_every_arc=True)
        self._base = base = self._compiled.program
        unmet = base.column_families["unmet"]
        self._unmet = unmet.only(np.isinf(network.penalty.swapaxes(1, 2)).ravel()[unmet.keys])
        self._unmet_columns = unmet.members[np.isin(unmet.keys, self._unmet.keys)]
        self._volume = float(network.demand.sum() + network.stock.sum()) or 1.0

    def shortfall_program(self) -> LinearProgram:
        """Return the program that leaves the fewest required units undelivered, and changes nothing."""
        base = self._base
        cost = np.zeros(len(base.cost))
        cost[self._unmet_columns] = 1.0
        return replace(base, cost=cost, offset=0.0)

    def short(self, values: Floats) -> Floats:
        """Return [T, s, n], the required demand that a plan of either program leaves undelivered."""
        short = np.zeros(self._unmet.shape)
        short.flat[self._unmet.keys] = values[self._unmet_columns]
        return np.where(short > NOISE * self._network.demand.swapaxes(1, 2), short, 0.0)

    def mend_program(self) -> LinearProgram:
        """Return the elastic program. A candidate's capacity grows only while that site is open."""
        self._remedies = remedies = [
            remedy for remedy in Remedies(self._compiled, self._original) if remedy.entries.shape[1]
        ]
        base, sizes = self.shortfall_program(), [remedy.entries.shape[1] for remedy in remedies]

        def joined(own: Floats, added: list[Any]) -> Floats:
            return np.concatenate([own, *map(np.broadcast_to, added, sizes)])

        entries = sparse.hstack([base.entries, *(remedy.entries for remedy in remedies)], format="csr")
        gates = joined(np.full(len(base.cost), EMPTY), [remedy.gates for remedy in remedies])
        is_whole = joined(np.zeros(len(base.cost)), [remedy.is_whole for remedy in remedies])
        lower = base.lower.copy()
        lower[base.integers] = np.minimum(lower, np.floor(base.upper))[base.integers]
        gated = np.flatnonzero(gates != EMPTY)
        most_growth = 10 * self._volume * max(self._network.weight.max(), 1.0)
        links = unit_columns(gated, entries.shape[1]).T - most_growth * unit_columns(gates[gated], entries.shape[1]).T
        return LinearProgram(
            sparse.csr_array(sparse.vstack([entries, links])),
            np.append(base.row_lower, np.full(len(gated), -np.inf)),
            np.append(base.row_upper, np.zeros(len(gated))),
            joined(DEMAND_PRICE * base.cost, [remedy.price for remedy in remedies]),
            0.0,
            joined(lower, [remedy.least for remedy in remedies]),
            joined(base.upper, [remedy.most for remedy in remedies]),
            integers=np.union1d(base.integers, np.flatnonzero(is_whole)),
        )

    def changes(self, values: Floats) -> list[Change]:
        """Read a plan of the elastic program. Of several changes to one entry, the largest is kept."""
        found: list[Change] = []
        first = len(self._base.cost)
        for remedy in self._remedies:
            own = values[first : first + remedy.entries.shape[1]]
            first += len(own)
            for at in np.flatnonzero(own > NOISE * min(self._volume, 1.0)):
                found += remedy.change(int(at), float(own[at]))
        largest: dict[Hashable, Change] = {}
        for change in found:
            key = (change.what, *((name, cell) for name, cell in change.cells.items() if name not in ("plus", "times")))
            largest[key] = max(largest.get(key, change), change, key=_strength)
        return [*largest.values(), *demand_cuts(self._network, self._unmet, self.short(values))]


def _with_every_column(network: NetworkModel) -> NetworkModel:
    """Let every demand go unmet, and keep the columns wherever more supply may be proposed.

    That is at a plant which makes the product in another period, or at every plant if none makes it.
    """
    makes = network.supply.max(axis=0) > 0
    network = network.with_arrays({"demand.penalty": np.zeros(network.penalty.shape)})
    return replace(network, may_gain_supply=makes | ~makes.any(axis=0))


def _strength(change: Change) -> float:
    return abs(change.cells.get("plus", 0.0)) - change.cells.get("times", 0.0)
