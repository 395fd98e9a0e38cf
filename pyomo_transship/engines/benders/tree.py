"""Branch and cut over the sites, in one tree that is searched best bound first."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pyomo_transship.engines.benders.evaluation import Evaluator
from pyomo_transship.engines.benders.master import GiveUp, Region, Relaxation, fractional
from pyomo_transship.engines.benders.plans import PlanFinder
from pyomo_transship.engines.benders.reshuffle import Reshuffler
from pyomo_transship.engines.benders.root import cut_root
from pyomo_transship.engines.mip.closing import Box
from pyomo_transship.engines.mip.search_context import SearchContext
from pyomo_transship.parallel.blas import serial_blas
from pyomo_transship.support.arrays import Floats, Ints

_NODE_CUTS, _NODE_ROUNDINGS = 8, 2
_TRIALS = 6
"""So many sites are tried for a branch, by solving the master on both sides of each."""

_FIRST_DIVE, _DIVE_SPACING = 8, 1.8
"""The node after the root at which to dive, and the factor by which the later ones follow."""

_PATIENCE, _SLOW, _RESHUFFLE_EVERY = 24, 0.06, 4
"""If so many nodes have closed less than this share of the gap, the plan is reshuffled after every few more."""

_MOST_LEFT_OPEN = 12
"""When more choices than this are worth a search of their other integers, HiGHS is better at the whole."""

_NEAR_CUTOFF = 1e-7


@dataclass(frozen=True, order=True)
class _Node:
    bound: float
    region: Region = field(compare=False)
    centre: Floats = field(compare=False)  # its parent's cheapest fractional choice


def choose_sites(shop: SearchContext, sites: Ints, complete: Callable[[Floats], None]) -> Box | None:
    """Offer the incumbent plans and bounds. Returns bounds on the columns for what is left, or None for their own.

    ``complete`` takes an LP plan whose sites are whole, makes its other integers whole, and offers it.
    """
    try:
        with serial_blas():
            left = _Tree(shop, Evaluator(shop, sites, complete)).search()
    except GiveUp:
        return None
    box = Box(shop.program.lower.copy(), shop.program.upper.copy())
    box.lower[sites], box.upper[sites] = left
    return box


class _Tree:
    def __init__(self, shop: SearchContext, evaluator: Evaluator) -> None:
        self._incumbent, self._monitor = shop.incumbent, shop.monitor
        self._evaluator, self._master, self._finder = evaluator, evaluator.master, PlanFinder(evaluator, shop.incumbent)
        self._reshuffler = Reshuffler(shop, evaluator)
        count = len(evaluator.sites.cost)
        self._whole = Region(np.zeros(count), np.ones(count))
        self._nodes: list[_Node] = []
        self._meetings: Counter[bytes] = Counter()
        self._pruned = math.inf  # the least bound of all that was
        self._gains, self._trials = np.zeros((2, count)), np.zeros(count)  # per unit of closing and of opening a site

    def search(self) -> Region:
        """Returns a region that holds every choice that is left open."""
        incumbent, visits, next_dive = self._incumbent, 0, 0.0
        guide = cut_root(self._evaluator, self._finder, incumbent, self._whole)
        root_bound = incumbent.bound
        reduced = self._master.solve(self._whole).reduced
        self._nodes.append(_Node(root_bound, self._whole, guide))
        while self._nodes and not incumbent.is_closed and len(self._left_open()) <= _MOST_LEFT_OPEN:
            self._monitor.check()
            node = heapq.heappop(self._nodes)
            if visits >= next_dive:
                self._finder.dive(np.clip(node.centre, *node.region), node.region)
                self._evaluator.gap = min(self._evaluator.gap, incumbent.cutoff - root_bound)
                next_dive = max(_FIRST_DIVE, _DIVE_SPACING * visits)
            self._finder.swap(guide)
            if visits >= _PATIENCE and visits % _RESHUFFLE_EVERY == 0 and self._is_far_from_closed(root_bound):
                self._reshuffler.run(guide, reduced)
            self._visit(node)
            visits += 1
            open_bound = self._nodes[0].bound if self._nodes else math.inf
            incumbent.offer_bound(min(open_bound, self._pruned, *self._evaluator.solved.values()))
        parts = [*self._left_open(), *(side for node in self._nodes for side in node.region)]
        return Region(np.min(parts, axis=0), np.max(parts, axis=0)) if parts else self._whole

    def _is_far_from_closed(self, root_bound: float) -> bool:
        """Whether branching has closed so little of the gap that only better plans can."""
        incumbent = self._incumbent
        return incumbent.bound - root_bound < _SLOW * (incumbent.cutoff - root_bound) < math.inf

    def _left_open(self) -> list[Floats]:
        """The choices whose LP is cheaper than their best plan so far, as it may be with single sourcing."""
        cutoff = self._incumbent.cutoff
        return [np.frombuffer(key) for key, cost in self._evaluator.solved.items() if cost < cutoff]

    def _visit(self, node: _Node) -> None:
        """Cut while that may prune the node, which it cannot once a fractional choice is cheaper than the cutoff."""
        region, centre, best, cuts, roundings = node.region, node.centre, math.inf, 0, 0
        while len(self._left_open()) <= _MOST_LEFT_OPEN:
            relaxation, cutoff = self._master.solve(region), self._incumbent.cutoff
            if self._prune(max(relaxation.bound, node.bound)):
                return
            region = self._fixed_by_reduced_costs(relaxation, region)
            if not len(fractional(relaxation.choice)):
                self._settle_whole(np.round(relaxation.choice) + 0.0)
            elif roundings < _NODE_ROUNDINGS and self._master.round_covers(relaxation.choice):
                roundings += 1
            elif cuts < _NODE_CUTS and best >= cutoff:
                point = self._master.near(centre, relaxation, cutoff, region)
                cuts, cost = cuts + 1, self._evaluator.roughly(point)
                if cost < best:
                    centre, best = point, cost
            else:
                self._branch(relaxation, region, centre)
                return
        heapq.heappush(self._nodes, node)

    def _settle_whole(self, choice: Floats) -> None:
        """Raise the master's cost for a choice above the cutoff, or rule the choice out.

        A choice comes up again where the master's numbers are too far apart. It is then ruled out, if that helps.
        """
        key = choice.tobytes()
        self._meetings[key] += 1
        if self._meetings[key] > 2:
            raise GiveUp
        self._evaluator.attempt(choice)
        near = self._incumbent.cutoff + _NEAR_CUTOFF * self._evaluator.size
        if self._meetings[key] > 1 or self._master.estimates(choice[None])[0] < near:
            self._evaluator.exactly(choice)

    def _prune(self, bound: float) -> bool:
        """Whether a part with this bound can go."""
        if bound >= self._incumbent.cutoff:
            self._pruned = min(self._pruned, bound)
        return bound >= self._incumbent.cutoff

    def _fixed_by_reduced_costs(self, relaxation: Relaxation, region: Region) -> Region:
        moved = relaxation.bound + np.abs(relaxation.reduced)
        is_fixed = (moved >= self._incumbent.cutoff) & (region.lower < region.upper)
        self._prune(moved[is_fixed].min(initial=math.inf))
        return region.fixing(np.flatnonzero(is_fixed), 1.0 * (relaxation.reduced[is_fixed] < 0))

    def _branch(self, relaxation: Relaxation, region: Region, centre: Floats) -> None:
        """On the site whose two sides raise the bound most. Those that have done so before are tried."""
        bound, choice, _ = relaxation
        moves, least_gain = np.array([choice, 1 - choice]), 1e-6 * self._evaluator.size
        usual = (self._gains.sum() + least_gain) / (2 * self._trials.sum() + 1)
        rates = np.where(self._trials > 0, self._gains / np.maximum(self._trials, 1), usual)
        sites = fractional(choice)
        best_score, best_children = -1.0, []
        for site in sites[np.argsort(-(rates * moves).prod(axis=0)[sites], kind="stable")[:_TRIALS]]:
            sides = [region.fixing(site, state) for state in (0.0, 1.0)]
            bounds = np.maximum([self._master.solve(side, checks_pool=False).bound for side in sides], bound)
            gains = np.minimum(bounds - bound, self._evaluator.gap)
            self._gains[:, site] += gains / np.maximum(moves[:, site], 0.01)
            self._trials[site] += 1
            score = math.inf if bounds.max() >= self._incumbent.cutoff else np.maximum(gains, least_gain).prod()
            if score > best_score:
                best_score, best_children = score, [_Node(*pair, centre) for pair in zip(bounds, sides, strict=True)]
            if score == math.inf:
                break
        for child in best_children:
            if not self._prune(child.bound):
                heapq.heappush(self._nodes, child)
