"""Branch and cut over the sites, in one tree."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from pyomo_transship.methods.design.closing import Box
from pyomo_transship.methods.design.sites.evaluation import Evaluator, NoCut
from pyomo_transship.methods.design.sites.master import Relaxation
from pyomo_transship.methods.design.sites.swaps import WHOLE, best_neighbour, rounded
from pyomo_transship.methods.design.workshop import Workshop
from pyomo_transship.methods.execution.blas import serial_blas
from pyomo_transship.support.arrays import Floats, Ints

_ROOT_CUTS = 400
_ROOT_GAP = 2e-4
_ROOT_STALL = 12
_TOWARDS = 0.25
_NODE_CUTS = 6
_NODE_TOWARDS = 1.0
_TRIALS = 6
_RELIABLE = 3
_SWAP_SHARE = 0.15
_DIVE_EVERY = 20
_MOST_LEFT_OPEN = 12


class _Node(NamedTuple):
    bound: float
    number: int
    lower: Floats
    upper: Floats
    centre: Floats


def choose_sites(shop: Workshop, sites: Ints, complete: Callable[[Floats], None]) -> Box | None:
    """Offer the incumbent plans and bounds. Returns bounds on the columns for what is left, or None for their own.

    ``complete`` takes an LP plan whose sites are whole, makes its other integers whole, and offers it.
    """
    try:
        with serial_blas():
            lower, upper = _Tree(shop, sites, Evaluator(shop, sites, complete)).search()
    except NoCut:
        return None
    box = Box(shop.program.lower.copy(), shop.program.upper.copy())
    box.lower[sites], box.upper[sites] = lower, upper
    return box


class _Tree:
    def __init__(self, shop: Workshop, sites: Ints, evaluator: Evaluator) -> None:
        self._incumbent, self._monitor, self._sites = shop.incumbent, shop.monitor, sites
        self._evaluator, self._master = evaluator, evaluator.master
        self._lower, self._upper = np.zeros(len(sites)), np.ones(len(sites))
        self._nodes: list[_Node] = []
        self._numbers = count()
        self._settled = math.inf  # the least bound of all that was pruned
        self._gains, self._trials = np.zeros((2, len(sites))), np.zeros(len(sites))
        self._swaps, self._swapped = 0, math.inf
        self.nodes = 0

    def search(self) -> tuple[Floats, Floats]:
        """The sites' bounds that hold every choice that is left open."""
        self._guide = self._root()
        heapq.heappush(
            self._nodes, _Node(self._incumbent.bound, next(self._numbers), self._lower, self._upper, self._guide)
        )
        while self._nodes and not self._incumbent.is_closed and len(self._left_open()) <= _MOST_LEFT_OPEN:
            self._monitor.check()
            self._swap()
            self._visit(heapq.heappop(self._nodes))
            self._offer_bound(self._nodes[0].bound if self._nodes else math.inf)
        parts = [*self._left_open(), *(side for node in self._nodes for side in (node.lower, node.upper))]
        return (np.min(parts, axis=0), np.max(parts, axis=0)) if parts else (self._lower, self._upper)

    def _left_open(self) -> list[Floats]:
        """The choices whose LP is cheaper than their best plan so far, as with single sourcing."""
        return [np.frombuffer(key) for key, cost in self._evaluator.solved.items() if cost < self._incumbent.cutoff]

    def _offer_bound(self, bound: float) -> None:
        self._incumbent.offer_bound(min(bound, self._settled, *self._evaluator.solved.values()))

    def _root(self) -> Floats:
        """Cut at points between the master's choice and a centre that follows it, which damps its swings."""
        centre, best, bounds = self._upper.copy(), math.inf, []
        for round_ in range(1, _ROOT_CUTS):
            relaxation = self._master.solve(self._lower, self._upper)
            self._offer_bound(relaxation.bound)
            bounds.append(relaxation.bound)
            if (
                relaxation.bound >= self._incumbent.cutoff
                or best - relaxation.bound <= _ROOT_GAP * abs(best) < math.inf
            ):
                break
            if round_ > _ROOT_STALL and bounds[-1] - bounds[-_ROOT_STALL] <= _ROOT_GAP / 4 * abs(bounds[-1]):
                break
            point = centre + _TOWARDS * (relaxation.choice - centre)
            point[point < 0.01] = 0.0
            cost = self._evaluator.roughly(point)
            if round_ < 10 or cost < best:
                centre = point
            if round_ >= 10:
                best = min(best, cost)
            if round_ == 20:
                self._round(centre, self._lower, self._upper)
        self._round(centre, self._lower, self._upper)
        return centre

    def _round(self, choice: Floats, lower: Floats, upper: Floats) -> None:
        whole = rounded(self._master, choice, lower, upper)
        if whole is not None and self._master.estimates(whole[None])[0] < self._incumbent.cutoff:
            self._evaluator.attempt(whole)

    def _swap(self) -> None:
        """Try neighbours of the incumbent, with a share of all the pricing."""
        incumbent, evaluator = self._incumbent, self._evaluator
        while (
            incumbent.values is not None
            and incumbent.objective < self._swapped
            and self._swaps < _SWAP_SHARE * evaluator.count
        ):
            choice, estimate = best_neighbour(
                evaluator, incumbent.values[self._sites], self._lower, self._upper, self._guide
            )
            before = incumbent.objective
            if estimate >= incumbent.cutoff:
                self._swapped = before
            else:
                evaluator.attempt(choice)
                self._swaps += incumbent.objective == before

    def _visit(self, node: _Node) -> None:
        lower, upper, centre = node.lower.copy(), node.upper.copy(), np.clip(node.centre, node.lower, node.upper)
        self.nodes += 1
        cuts, can_prune = 0, True
        while True:
            relaxation = self._master.solve(lower, upper)
            if self._is_pruned(max(relaxation.bound, node.bound)):
                return
            self._fix_by_reduced_costs(relaxation, lower, upper)
            choice = relaxation.choice
            if (np.abs(choice - np.round(choice)) <= WHOLE).all():
                self._settle_whole(np.round(choice) + 0.0)
            elif cuts < _NODE_CUTS and can_prune:
                point = np.clip(centre + _NODE_TOWARDS * (choice - centre), lower, upper)
                cuts, can_prune = cuts + 1, self._evaluator.roughly(point) >= self._incumbent.cutoff
            else:
                break
            if len(self._left_open()) > _MOST_LEFT_OPEN:
                heapq.heappush(self._nodes, node)
                return
        if self.nodes % _DIVE_EVERY == 0:
            self._round(choice, lower, upper)
        self._branch(relaxation, lower, upper)

    def _settle_whole(self, choice: Floats) -> None:
        """Raise the master's cost for a choice to the cutoff, or rule the choice out."""
        self._evaluator.attempt(choice)
        if self._master.estimates(choice[None])[0] < self._incumbent.cutoff + 1e-7 * abs(self._incumbent.cutoff):
            self._evaluator.exactly(choice)

    def _is_pruned(self, bound: float) -> bool:
        if bound >= self._incumbent.cutoff:
            self._settled = min(self._settled, bound)
        return bound >= self._incumbent.cutoff

    def _fix_by_reduced_costs(self, relaxation: Relaxation, lower: Floats, upper: Floats) -> None:
        moved = relaxation.bound + np.abs(relaxation.reduced)
        is_fixed = (moved >= self._incumbent.cutoff) & (lower < upper)
        if is_fixed.any():
            self._is_pruned(moved[is_fixed].min())
            upper[is_fixed & (relaxation.reduced > 0)], lower[is_fixed & (relaxation.reduced < 0)] = 0.0, 1.0

    def _branch(self, relaxation: Relaxation, lower: Floats, upper: Floats) -> None:
        """On the site whose two sides raise the bound most: by trial solves of the master, until its record is known."""
        choice, cutoff = relaxation.choice, self._incumbent.cutoff
        sites = np.flatnonzero(np.abs(choice - np.round(choice)) > WHOLE)
        moves = np.array([choice, 1 - choice])
        rates = np.where(
            self._trials > 0,
            self._gains / np.maximum(self._trials, 1),
            self._gains.sum() / max(self._trials.sum(), 1) + 1e-9,
        )
        sites = sites[np.argsort(-(rates * moves).prod(axis=0)[sites], kind="stable")]
        least = 1e-6 * (abs(relaxation.bound) or 1.0)
        best: tuple[float, list[_Node]] = -1.0, []
        for site in sites[:_TRIALS]:
            children = []
            for side in (0.0, 1.0):
                own_lower, own_upper = lower.copy(), upper.copy()
                own_lower[site] = own_upper[site] = side
                bound = max(self._master.solve(own_lower, own_upper, checks_pool=False).bound, relaxation.bound)
                children.append(_Node(bound, next(self._numbers), own_lower, own_upper, choice))
            gains = (
                np.minimum([child.bound for child in children], min(cutoff, relaxation.bound + 1e6 * least))
                - relaxation.bound
            )
            self._gains[:, site] += gains / np.maximum(moves[:, site], 0.01)
            self._trials[site] += 1
            score = (
                math.inf if max(child.bound for child in children) >= cutoff else float(np.maximum(gains, least).prod())
            )
            best = max(best, (score, children), key=lambda trial: trial[0])
            if score == math.inf:
                break
        for child in best[1]:
            if not self._is_pruned(child.bound):
                heapq.heappush(self._nodes, child)
