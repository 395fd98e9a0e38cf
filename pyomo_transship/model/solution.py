"""``NetworkSolution`` is the answer to a network model, as arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.floats import ROUNDING


class LaneArcs(NamedTuple):
    """Parallel arrays of arcs. An arc is a lane for one product in one period."""

    lane: Ints  # a row of ``NetworkModel.lanes``
    product: Ints
    period: Ints
    origin: Ints  # a node
    destination: Ints

    def select(self, which: Ints | Bools) -> LaneArcs:
        return LaneArcs(*(column[which] for column in self))


class NetworkPlan(NamedTuple):
    """The flows of a plan, and the arrays that each feature reads from it, under the names that the feature gives."""

    arcs: LaneArcs  # those in use, with routes as lanes
    quantity: Floats  # one per arc
    arrays: Mapping[str, np.ndarray]

    @property
    def made(self) -> Floats:
        """[T, m, n], what each plant makes."""
        return self.arrays["made"]

    @property
    def stock(self) -> Floats:
        """[T, r, n], what each hub keeps at a period's end."""
        return self.arrays["stock"]

    @property
    def unmet(self) -> Floats:
        """[T, s, n], the demand that is not met."""
        return self.arrays["unmet"]

    @property
    def is_open(self) -> dict[str, Bools]:
        """Which sites are open, for the roles "plant" and "hub"."""
        return {role: self.arrays[f"{role}_open"] for role in ("plant", "hub")}

    def open_periods(self, role: str) -> Bools:
        """Return [T, sites]: whether each plant or hub is open in each period."""
        is_open = self.is_open[role]
        return self.arrays.get(f"{role}_open_in", np.broadcast_to(is_open, (len(self.made), len(is_open))))

    @property
    def late(self) -> Floats:
        """[T, s, n], what is still owed at a period's end."""
        return self.arrays.get("late", np.broadcast_to(0.0, self.unmet.shape))

    def delivered(self, demand: Floats) -> Floats:
        """Return [T, s, n], what is handed over in each period, given the demand [T, n, s]."""
        met = demand.swapaxes(1, 2) - self.unmet
        if "late" not in self.arrays:
            return met
        delivered = met - np.diff(self.late, axis=0, prepend=0.0)
        return np.where(delivered > ROUNDING * (met + self.late), delivered, 0.0)


@dataclass(frozen=True, eq=False)
class NetworkSolution:
    """What a solve of a network found.

    Attributes:
        prices: the features' prices by name, with NaN where the program has nothing to price. Among them are "supply"
            [T, m, n], "hub" [T, r], "demand" [T, s, n] and "limits".
        duals: for a warm start, the keys and the duals of each family of rows.
        in_conflict: [T, s, n], the demands on which a Farkas certificate rests.
        notes: what the solve itself has to say of its plan.
    """

    status: str
    bound: float
    verified: str | None = None
    explanation: str | None = None
    objective: float | None = None
    plan: NetworkPlan | None = None
    prices: Mapping[str, Floats] | None = None
    duals: Mapping[str, tuple[Ints, Floats]] = field(default_factory=dict)
    in_conflict: Bools | None = None
    notes: tuple[str, ...] = ()
