"""The LP over the sites: their own rows, and the cuts. Its bounds are worked out again from its duals."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.engines.benders.covers import rounded_cover
from pyomo_transship.engines.benders.oracle import BendersCut
from pyomo_transship.engines.benders.projection import nearest_point
from pyomo_transship.engines.highs.incremental import Columns, HighsLP
from pyomo_transship.engines.mip.incumbent import is_whole
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.errors import SolveError
from pyomo_transship.support.floats import ROUNDING

_UNITS = 1e3
"""The size of the objective in the LP, whose tolerances are absolute."""

_VIOLATION = 1e-7
_ROOM = 1e-7
"""A row that rules choices out is loosened by this share of its terms, since limits short by rounding are enough."""

_COVERS_ROUNDED = 4
_ADDED_AT_ONCE = 5
_LEAST_ROWS = 40
_IDLE_SOLVES = 30
"""Cuts that have had no dual for so long leave the LP when it has grown, and stay in the pool."""


_LEVEL = 0.5
"""A choice is promising when the cuts put its cost this share of the way from the bound to the aim."""

_REACHES = (0.1, 0.2, 0.4)


class GiveUp(Exception):
    """The search over the sites cannot go on, and leaves the program to the steps after it."""


class Region(NamedTuple):
    """Bounds on the sites."""

    lower: Floats
    upper: Floats

    def fixing(self, sites: Ints | int, states: Floats | float) -> Region:
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[sites] = upper[sites] = states
        return Region(lower, upper)


def fractional(choice: Floats) -> Ints:
    return np.flatnonzero(~is_whole(choice))


class Relaxation(NamedTuple):
    bound: float  # infinite where there is no choice
    choice: Floats
    reduced: Floats  # what moving each site off its bound adds to the bound at least


def _loosened(cut: BendersCut) -> BendersCut:
    """A row of whole numbers, such as a count, stays as it is."""
    if not (cut.constant % 1 or (cut.slopes % 1).any()) and np.abs(cut.slopes).max(initial=0) < 1 / _ROOM:
        return cut
    return BendersCut(
        cut.constant - _ROOM * abs(cut.constant), cut.slopes - _ROOM * np.abs(cut.slopes), has_costs=False
    )


class Master:
    """A row of the pool says ``row @ (sites, the flows' cost) >= side``."""

    def __init__(self, sites: LinearProgram, first: BendersCut, size: float) -> None:
        """``size`` is about that of a plan's cost."""
        self._count, self._offset = len(sites.cost), sites.offset
        self._floor = first.constant + float(np.minimum(first.slopes, 0).sum())
        self._unit = size / _UNITS
        self._cost = np.append(sites.cost / self._unit, 1.0)
        self._rows, self._sides, self._size = np.zeros((64, self._count + 1)), np.zeros(64), 0
        self._loaded: Ints = np.zeros(0, np.intp)
        self._covers: list[BendersCut] = []
        self._cover_rows: list[int] = []
        self._idle: Ints = np.zeros(0, np.intp)
        self._lp = HighsLP(
            simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=1, dual_simplex_cost_perturbation_multiplier=0.0
        )
        self._lp.add_columns(self._cost, Columns(np.zeros(self._count + 2, np.int32), self._loaded, self._sides[:0]))
        for row, lower, upper in zip(sites.entries.toarray(), sites.row_lower, sites.row_upper, strict=True):
            for sign, side in ((1, lower), (-1, upper)):
                if math.isfinite(side):
                    self.add_cover(BendersCut(sign * side, -sign * row, has_costs=False))
        self.add(first)

    def add_cover(self, cut: BendersCut) -> None:
        """Add a cut without costs that is worth rounding."""
        if cut.constant + np.maximum(cut.slopes, 0).sum() > 0:
            self._covers.append(_loosened(cut))
            before = self._size
            self.add(cut)
            self._cover_rows += range(before, self._size)

    def round_covers(self, choice: Floats) -> bool:
        """Add roundings of the tightest covers that cut a choice off. Returns whether there were any."""
        tightest = sorted(self._covers, key=lambda cover: -cover.at(choice) / np.abs(cover.slopes).max(initial=1e-300))
        cuts = [cut for cover in tightest[:_COVERS_ROUNDED] if (cut := rounded_cover(cover, choice))]
        for cut in cuts:
            self.add(cut)
        return bool(cuts)

    def allows(self, choice: Floats) -> bool:
        return bool(self.estimates(choice[None])[0] < math.inf)

    def add(self, cut: BendersCut) -> None:
        """A slope is cut down to where it alone makes the cut idle, which changes nothing for whole choices."""
        constant, slopes, _ = cut if cut.has_costs else _loosened(cut)
        most = constant + float(np.maximum(slopes, 0).sum()) - (self._floor if cut.has_costs else 0.0)
        if most <= 0:
            return
        slopes = np.maximum(slopes, -most)
        unit = self._unit if cut.has_costs else float(np.abs(slopes).max()) or most
        if self._size == len(self._sides):
            self._rows, self._sides = np.vstack([self._rows] * 2), np.tile(self._sides, 2)
        self._rows[self._size], self._sides[self._size] = np.append(-slopes / unit, cut.has_costs), constant / unit
        self._size += 1

    def exclude(self, choice: Floats) -> None:
        """Rule out one whole choice."""
        self.add(BendersCut(1.0 - choice.sum(), 2 * choice - 1, has_costs=False))

    def solve(self, region: Region, checks_pool: bool = True) -> Relaxation:
        """Without ``checks_pool``, only the cuts that are in the LP already count."""
        lower, upper = region
        self._lp.set_bounds(np.append(lower, self._floor / self._unit), np.append(upper, np.inf))
        while True:
            if not self._has_optimum(region):
                return Relaxation(math.inf, lower, np.zeros(self._count))
            point, duals = self._lp.solution()
            if not checks_pool or not self._load_violated(point):
                break
        relaxation = self._proven(np.maximum(duals, 0.0), np.clip(point[:-1], lower, upper), lower, upper)
        if checks_pool:
            self._retire(duals)
        return relaxation

    def near(self, centre: Floats, relaxation: Relaxation, aim: float, region: Region) -> Floats:
        """The choice nearest to ``centre`` that promises some of the way from ``aim`` to the bound.

        The cuts flatter the choices that are far from all those priced, and a cut at such a one teaches little.
        """
        level = ((1 - _LEVEL) * relaxation.bound + _LEVEL * aim - self._offset) / self._unit
        rows, sides = self._rows[: self._size], self._sides[: self._size]
        has_costs, centre = rows[:, -1] > 0, np.clip(centre, *region)
        entries = rows[:, :-1] - has_costs[:, None] * self._cost[:-1]
        agreed = np.flatnonzero((centre == relaxation.choice) & (centre % 1 == 0))
        found = nearest_point(
            centre,
            *region.fixing(agreed, centre[agreed]),
            entries,
            sides - np.where(has_costs, level, 0.0),
            self._loaded,
        )
        if found is None:
            return relaxation.choice
        return np.where(is_whole(found), np.round(found), found)

    def vertex_near(self, centre: Floats, relaxation: Relaxation, aim: float, region: Region) -> Floats:
        """Like ``near``, with few fractional sites: the best in the smallest box around ``centre`` that will do."""
        level, centre = (1 - _LEVEL) * relaxation.bound + _LEVEL * aim, np.clip(centre, *region)
        for reach in _REACHES:
            if reach >= np.abs(relaxation.choice - centre).max():
                break
            boxed = self.solve(Region(*np.clip([centre - reach, centre + reach], *region)))
            if boxed.bound <= level and boxed.bound < math.inf:
                return boxed.choice
        return relaxation.choice

    def estimates(self, choices: Floats) -> Floats:
        """What the pool proves each of these choices to cost at least; infinite for one that it rules out."""
        rows, sides = self._rows[: self._size], self._sides[: self._size]
        lacking, has_costs = sides[:, None] - rows[:, :-1] @ choices.T, rows[:, -1] > 0
        cost = lacking[has_costs].max(axis=0, initial=self._floor / self._unit) + choices @ self._cost[:-1]
        return np.where((lacking[~has_costs] > 1e-9).any(axis=0), np.inf, cost * self._unit + self._offset)

    def as_program(self, region: Region, extra: Floats) -> LinearProgram:
        """With whole sites that cost this much ``extra``, and with the latest rows of the pool and those in the LP."""
        rows = np.union1d(self._loaded, np.arange(self._size)[-_LEAST_ROWS:])
        rows = np.union1d(rows, self._cover_rows).astype(np.intp)
        sides = self._sides[rows], np.full(len(rows), np.inf)
        bounds = np.append(region.lower, self._floor / self._unit), np.append(region.upper, np.inf)
        cost = self._cost + np.append(extra / self._unit, 0.0)
        return LinearProgram(
            sparse.csr_array(self._rows[rows]), *sides, cost, 0.0, *bounds, integers=np.arange(self._count)
        )

    def _has_optimum(self, region: Region) -> bool:
        """Solve the LP. That it has none must be proven by HiGHS's ray, among the cuts without costs."""
        try:
            if self._lp.solve() == "optimal":
                return True
        except SolveError:
            raise GiveUp from None
        rows = self._rows[self._loaded]
        ray = np.maximum(self._lp.dual_ray(), 0.0) * (rows[:, -1] == 0)
        entries = ray @ rows[:, :-1]
        if not ray @ self._sides[self._loaded] > entries @ np.where(entries > 0, region.upper, region.lower):
            raise GiveUp
        return False

    def _load_violated(self, point: Floats) -> bool:
        lacking = self._sides[: self._size] - self._rows[: self._size] @ point
        lacking[self._loaded] = 0.0
        new = np.flatnonzero(lacking > _VIOLATION)
        new = new[np.argsort(-lacking[new] * np.where(self._rows[new, -1] > 0, 1.0, 1e6))[:_ADDED_AT_ONCE]]
        if len(new):
            try:
                self._lp.add_dense_rows(self._sides[new], np.full(len(new), np.inf), self._rows[new])
            except SolveError:  # a cut far beyond the size of a plan's cost
                raise GiveUp from None
            self._loaded, self._idle = np.append(self._loaded, new), np.append(self._idle, 0 * new)
        return bool(len(new))

    def _proven(self, duals: Floats, choice: Floats, lower: Floats, upper: Floats) -> Relaxation:
        priced = np.flatnonzero(duals)
        rows, sides, duals = self._rows[self._loaded[priced]], self._sides[self._loaded[priced]], duals[priced]
        duals /= max(float(duals @ rows[:, -1]), 1.0)
        reduced = self._cost - duals @ rows
        resting = np.append(np.where(reduced[:-1] > 0, lower, upper), self._floor / self._unit)
        terms = np.append(duals * sides, reduced * resting)
        bound = float(terms.sum() - ROUNDING * np.abs(terms).sum())
        return Relaxation(bound * self._unit + self._offset, choice, reduced[:-1] * self._unit)

    def _retire(self, duals: Floats) -> None:
        self._idle = np.where(duals != 0, 0, self._idle + 1)
        old = np.flatnonzero(self._idle > _IDLE_SOLVES)
        if len(self._loaded) > _LEAST_ROWS and 4 * len(old) > len(self._loaded):
            old = old[self._lp.basis()[1][old]]
            self._lp.delete_rows(old)
            self._loaded, self._idle = np.delete(self._loaded, old), np.delete(self._idle, old)
