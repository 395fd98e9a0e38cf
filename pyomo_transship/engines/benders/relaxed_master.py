"""The relaxed master problem of Benders' decomposition, an LP over the sites y and the cost theta of the flows.

    min  f y + theta
    s.t. theta >= constant + slopes @ y     for each optimality cut
             0 >= constant + slopes @ y     for each feasibility cut, and each row that holds only sites
         lower <= y <= upper                the bounds of a node

All cuts are kept in a pool. The LP in HiGHS holds only those that were violated, until they have long been slack.

HiGHS's objective is never used. The bound is computed again from its duals by weak duality, and rounded down, and
infeasibility is checked on its ray (Neumaier and Shcherbina (2004), "Safe bounds in linear and mixed-integer linear
programming", Mathematical Programming 99).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.control.settings.benders import BendersSettings
from pyomo_transship.engines.benders.oracle import BendersCut, DecompositionFailed
from pyomo_transship.engines.benders.rounding_cuts import rounding_cut
from pyomo_transship.engines.highs.incremental import Columns, HighsLP
from pyomo_transship.engines.mip.incumbent import is_whole
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.errors import SolveError
from pyomo_transship.support.floats import ROUNDING

_SCALED_OBJECTIVE = 1e3
"""Costs are scaled so that the objective has about this size, since HiGHS's tolerances are absolute."""

_VIOLATION = 1e-7
"""A cut of the pool enters the LP when it is violated by more than this, after scaling."""

_LOOSENING = 1e-7
"""A feasibility cut is loosened by this share of its terms, since capacity that is short by round-off is enough."""

_FEASIBILITY_FIRST = 1e6
"""The weight of a feasibility cut's violation beside an optimality cut's, when the most violated are picked."""


class NodeBounds(NamedTuple):
    """The bounds on the sites at a node of the tree."""

    lower: Floats  # [sites]
    upper: Floats

    @staticmethod
    def unit_cube(site_count: int) -> NodeBounds:
        return NodeBounds(np.zeros(site_count), np.ones(site_count))

    def fixing(self, sites: Ints | int, values: Floats | float) -> NodeBounds:
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[sites] = upper[sites] = values
        return NodeBounds(lower, upper)

    def clip(self, choice: Floats) -> Floats:
        return np.clip(choice, self.lower, self.upper)


class NodeRelaxation(NamedTuple):
    """The optimum of the master at a node."""

    bound: float  # infinite if the node is infeasible
    choice: Floats  # [sites]
    reduced_costs: Floats  # [sites]


class LevelSet(NamedTuple):
    """The choices y with ``rows @ y >= sides``."""

    rows: Floats  # [cuts, sites]
    sides: Floats  # [cuts]
    active: Ints  # the cuts that are in the LP, and so are likely to bind


def fractional_sites(choice: Floats) -> Ints:
    return np.flatnonzero(~is_whole(choice))


class BendersMaster:
    """The pool of cuts, and the LP. A row of the pool reads ``row @ (y, theta) >= side``, in scaled costs."""

    def __init__(
        self, site_program: LinearProgram, first_cut: BendersCut, cost_size: float, settings: BendersSettings
    ) -> None:
        """``site_program`` has f and the rows that hold only sites. ``cost_size`` is about the objective's size."""
        self.site_count = count = len(site_program.cost)
        self._settings = settings
        self._offset = site_program.offset
        self._cost_unit = cost_size / _SCALED_OBJECTIVE
        self._cost = np.append(site_program.cost / self._cost_unit, 1.0)
        self._least_theta = first_cut.constant + float(np.minimum(first_cut.slopes, 0).sum())  # not scaled

        self._pool_size = 0
        self._row_store = np.zeros((64, count + 1))  # doubled when full
        self._side_store = np.zeros(64)
        self._covers: list[BendersCut] = []
        self._cover_rows: list[int] = []
        self._active: Ints = np.zeros(0, np.intp)  # [rows of the LP], each one's place in the pool
        self._age: Ints = np.zeros(0, np.intp)  # [rows of the LP], the solves since each last had a dual

        self._lp = HighsLP(
            simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=1, dual_simplex_cost_perturbation_multiplier=0.0
        )
        self._lp.add_columns(self._cost, Columns(np.zeros(count + 2, np.int32), np.zeros(0, np.intp), np.zeros(0)))
        rows = zip(site_program.entries.toarray(), site_program.row_lower, site_program.row_upper, strict=True)
        for row, lower, upper in rows:
            if math.isfinite(lower):
                self.add_cover(BendersCut(lower, -row, is_optimality=False))
            if math.isfinite(upper):
                self.add_cover(BendersCut(-upper, row, is_optimality=False))
        self.add(first_cut)

    @property
    def _rows(self) -> Floats:
        return self._row_store[: self._pool_size]

    @property
    def _sides(self) -> Floats:
        return self._side_store[: self._pool_size]

    @property
    def _is_optimality(self) -> Bools:
        return self._rows[:, -1] > 0

    def add(self, cut: BendersCut) -> None:
        """Add a cut to the pool, after coefficient tightening.

        No slope need be steeper than what makes the cut redundant once that site alone is open. This changes nothing
        for whole choices, and cuts off more fractional ones.
        """
        constant, slopes, _ = cut if cut.is_optimality else _loosened(cut)
        redundant_below = self._least_theta if cut.is_optimality else 0.0
        greatest_violation = constant + float(np.maximum(slopes, 0).sum()) - redundant_below
        if greatest_violation <= 0:
            return
        slopes = np.maximum(slopes, -greatest_violation)
        if cut.is_optimality:
            self._append(np.append(-slopes / self._cost_unit, 1.0), constant / self._cost_unit)
        else:
            scale = float(np.abs(slopes).max()) or greatest_violation
            self._append(np.append(-slopes / scale, 0.0), constant / scale)

    def add_cover(self, cut: BendersCut) -> None:
        """Add a feasibility cut, and keep it as a source of rounding cuts."""
        if cut.constant + np.maximum(cut.slopes, 0).sum() > 0:
            self._covers.append(_loosened(cut))
            first = self._pool_size
            self.add(cut)
            self._cover_rows += range(first, self._pool_size)

    def add_rounding_cuts(self, choice: Floats) -> bool:
        """Separate mixed-integer rounding cuts from the covers with the least slack. Returns whether any was found."""

        def slack(cover: BendersCut) -> float:
            return -cover.at(choice) / np.abs(cover.slopes).max(initial=1e-300)

        tightest = sorted(self._covers, key=slack)[: self._settings.covers_rounded]
        cuts = [cut for cover in tightest if (cut := rounding_cut(cover, choice, self._settings))]
        for cut in cuts:
            self.add(cut)
        return bool(cuts)

    def add_no_good(self, choice: Floats) -> None:
        """Cut off one whole choice, by asking that at least one site differ from it."""
        self.add(BendersCut(1.0 - choice.sum(), 2 * choice - 1, is_optimality=False))

    def solve(self, node: NodeBounds, uses_pool: bool = True) -> NodeRelaxation:
        """Solve the LP, and add violated cuts until there is none. Without ``uses_pool``, none is added."""
        self._lp.set_bounds(*self._column_bounds(node))
        while True:
            if not self._solve_lp(node):
                return NodeRelaxation(math.inf, node.lower, np.zeros(self.site_count))
            point, duals = self._lp.solution()
            if not uses_pool or not self._activate_violated(point):
                break
        bound, reduced_costs = self._safe_bound(np.maximum(duals, 0.0), node)
        if uses_pool:
            self._retire_old(duals)
        return NodeRelaxation(bound, node.clip(point[:-1]), reduced_costs)

    def estimates(self, choices: Floats) -> Floats:
        """Return the pool's lower bound on the cost of each of [choices, sites]; infinite for one that is cut off."""
        is_optimality = self._is_optimality
        violation = self._sides[:, None] - self._rows[:, :-1] @ choices.T  # [cuts, choices], with theta at zero
        theta = violation[is_optimality].max(axis=0, initial=self._least_theta / self._cost_unit)
        cost = (theta + choices @ self._cost[:-1]) * self._cost_unit + self._offset
        return np.where((violation[~is_optimality] > 1e-9).any(axis=0), np.inf, cost)

    def estimate(self, choice: Floats) -> float:
        return float(self.estimates(choice[None])[0])

    def is_feasible(self, choice: Floats) -> bool:
        """Return whether a choice satisfies every feasibility cut of the pool."""
        return self.estimate(choice) < math.inf

    def level_set(self, level: float) -> LevelSet:
        """Return the choices whose estimate is at most ``level``, by putting theta = level - f y into every cut."""
        is_optimality = self._is_optimality
        rows = self._rows[:, :-1].copy()
        rows[is_optimality] -= self._cost[:-1]
        scaled_level = (level - self._offset) / self._cost_unit
        return LevelSet(rows, self._sides - np.where(is_optimality, scaled_level, 0.0), self._active)

    def as_mip(self, node: NodeBounds, extra_costs: Floats) -> LinearProgram:
        """Return the master with whole sites that cost f + ``extra_costs``, on the active, newest and cover cuts."""
        newest = np.arange(self._pool_size)[-self._settings.least_active_cuts :]
        rows = np.union1d(np.union1d(self._active, newest), self._cover_rows).astype(np.intp)
        entries = sparse.csr_array(self._rows[rows])
        cost = self._cost + np.append(extra_costs / self._cost_unit, 0.0)
        sides = self._sides[rows], np.full(len(rows), np.inf)
        return LinearProgram(
            entries, *sides, cost, 0.0, *self._column_bounds(node), integers=np.arange(self.site_count)
        )

    def _append(self, row: Floats, side: float) -> None:
        if self._pool_size == len(self._side_store):
            self._row_store = np.vstack([self._row_store, self._row_store])
            self._side_store = np.tile(self._side_store, 2)
        self._row_store[self._pool_size] = row
        self._side_store[self._pool_size] = side
        self._pool_size += 1

    def _column_bounds(self, node: NodeBounds) -> tuple[Floats, Floats]:
        return np.append(node.lower, self._least_theta / self._cost_unit), np.append(node.upper, np.inf)

    def _solve_lp(self, node: NodeBounds) -> bool:
        """Return True at an optimum, and False if a Farkas ray over the feasibility cuts proves the node infeasible."""
        try:
            if self._lp.solve() == "optimal":
                return True
            ray = self._lp.dual_ray()
        except SolveError as error:
            raise DecompositionFailed(f"the master could not be solved: {error}") from None
        rows = self._rows[self._active]
        ray = np.where(rows[:, -1] == 0, np.maximum(ray, 0.0), 0.0)
        combined = ray @ rows[:, :-1]
        greatest_activity = combined @ np.where(combined > 0, node.upper, node.lower)
        if not ray @ self._sides[self._active] > greatest_activity:
            raise DecompositionFailed("HiGHS's ray does not prove the master infeasible")
        return False

    def _activate_violated(self, point: Floats) -> bool:
        """Move the most violated cuts of the pool into the LP. Returns whether any was violated."""
        violation = self._sides - self._rows @ point
        violation[self._active] = 0.0
        violated = np.flatnonzero(violation > _VIOLATION)
        if not len(violated):
            return False
        priority = violation[violated] * np.where(self._rows[violated, -1] > 0, 1.0, _FEASIBILITY_FIRST)
        new = violated[np.argsort(-priority)[: self._settings.cuts_activated_at_once]]
        try:
            self._lp.add_dense_rows(self._sides[new], np.full(len(new), np.inf), self._rows[new])
        except SolveError:
            raise DecompositionFailed("HiGHS refused a cut far beyond the size of the objective") from None
        self._active = np.append(self._active, new)
        self._age = np.append(self._age, np.zeros_like(new))
        return True

    def _safe_bound(self, duals: Floats, node: NodeBounds) -> tuple[float, Floats]:
        """Return the Lagrangian bound of non-negative duals, and the sites' reduced costs."""
        used = np.flatnonzero(duals)
        rows, sides = self._rows[self._active[used]], self._sides[self._active[used]]
        # Theta has no upper bound, so its reduced cost must not be negative.
        duals = duals[used] / max(float(duals[used] @ rows[:, -1]), 1.0)
        reduced = self._cost - duals @ rows
        best_sites = np.where(reduced[:-1] > 0, node.lower, node.upper)
        minimiser = np.append(best_sites, self._least_theta / self._cost_unit)
        terms = np.append(duals * sides, reduced * minimiser)
        bound = float(terms.sum() - ROUNDING * np.abs(terms).sum())
        return bound * self._cost_unit + self._offset, reduced[:-1] * self._cost_unit

    def _retire_old(self, duals: Floats) -> None:
        """Take the cuts that have long had no dual out of the LP, once they are a good share of it."""
        settings = self._settings
        self._age = np.where(duals != 0, 0, self._age + 1)
        old = np.flatnonzero(self._age > settings.most_cut_age)
        if len(self._active) > settings.least_active_cuts and len(old) > settings.old_cut_share * len(self._active):
            _, is_slack = self._lp.basis()
            old = old[is_slack[old]]
            self._lp.delete_rows(old)
            self._active = np.delete(self._active, old)
            self._age = np.delete(self._age, old)


def _loosened(cut: BendersCut) -> BendersCut:
    """Loosen a feasibility cut, unless it has only modest whole numbers, as a count of sites has."""
    is_integral = cut.constant % 1 == 0 and not (cut.slopes % 1).any()
    if is_integral and np.abs(cut.slopes).max(initial=0) < 1 / _LOOSENING:
        return cut
    constant = cut.constant - _LOOSENING * abs(cut.constant)
    return BendersCut(constant, cut.slopes - _LOOSENING * np.abs(cut.slopes), is_optimality=False)
