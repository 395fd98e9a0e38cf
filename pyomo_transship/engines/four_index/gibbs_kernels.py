"""Sum the first and second moments of the four-index LP's soft-min primal solution, by float32 matrix products.

At temperature T, each demand is spread over its arcs in proportion to the Gibbs weights exp(-reduced cost / T). The
flows through the plants and hubs give the gradient of the smoothed dual, and their covariances give its Hessian.

A *kernel* stores the weights at one set of multipliers, relative to each customer's best arc. At nearby multipliers the
weights are only rescaled, by one factor per plant and one per hub, so no exponential is taken again. This is the
stabilised scaling of Sinkhorn's algorithm, and rebuilding the kernel is its absorption step: see Schmitzer, "Stabilized
sparse scaling algorithms for entropy regularized transport problems", SIAM Journal on Scientific Computing 41 (2019).
There is a kernel for each form of cost. That of legs is a product of two factors, which is never expanded.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.engines.four_index.arc_stores import DenseArcs, LegArcs, ListedArcs
from pyomo_transship.engines.four_index.pricing import ArcPricer
from pyomo_transship.engines.smoothing.linear_systems import weighted_gram
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.memory import scratch

_FLOOR = -36.0
"""The least exponent: the product of two weights is then still a normal float32, which keeps BLAS at full speed."""

_SPARSE_BELOW = 0.04
"""Listed routes that fill less than this share of customers x (plants + hubs) are multiplied as sparse matrices."""

_TINY = np.float32(1e-30)


class Moments(NamedTuple):
    """The smoothed primal solution of g products, summed. The nodes are the m plants and then the r hubs."""

    total: Floats  # [g, s], each customer's sum of weights
    flow: Floats  # [g, m + r], through each node
    joint: Floats  # [g, m, r], from each plant through each hub
    gram: Floats  # [g, m + r, m + r], the sum over customers of demand x two nodes' shares; not for hubs x plants
    fractional: float  # about the number of average demands that are split between arcs


def _weights(excess: Floats, temperature: float) -> Floats:
    """Compute exp(-excess / temperature), in place on float32."""
    excess *= np.float32(-1 / temperature)
    excess.clip(np.float32(_FLOOR), np.float32(0), out=excess)
    return np.exp(excess, out=excess)


def _dense_weights(
    arcs: DenseArcs,
    multipliers: tuple[Floats, Floats],
    temperature: float,
    rival: Floats | None,
    out: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Return weights [g, sources * hubs, s], and each customer's best [g, s] among these arcs and ``rival``."""
    g, sources, hubs, s = arcs.cost.shape
    weights = scratch((g, sources * hubs, s)) if out is None else out
    best = np.empty((g, s))
    for products, customers, cost, rest, by_hub in arcs.tiles(*multipliers):
        least = by_hub.min(axis=1, out=best[products, customers])
        if rival is not None:
            np.minimum(least, rival[products, customers], out=least)
        level = _finite(least)[:, None, :]
        if sources > 1:
            level = level - rest
        part = weights.reshape(arcs.cost.shape)[products, :, :, customers]
        cost -= level[:, None]
        np.copyto(part, cost, casting="same_kind")
        _weights(part, temperature)
    return weights, best


def _finite(best: Floats) -> Floats:
    return np.where(best < np.inf, best, 0.0)


class GibbsKernel:
    """The weights of a shard's direct routes and unmet demand. A subclass adds those of each store of routes.

    ``moments`` here sums routes that are dense or absent. Legs and lists have cheaper sums of their own.
    """

    def __init__(self, pricer: ArcPricer) -> None:
        self._pricer = pricer
        self._main: Floats | None = None  # routes, or outbound legs
        self._direct: Floats | None = None
        self._unmet: Floats | float = _TINY  # type: ignore[assignment]

    def build(self, at_plant: Floats, at_hub: Floats, temperature: float) -> Floats:
        """Store the weights at multipliers [g, m] and [g, r]. Return the exact least reduced costs [g, s]."""
        pricer = self._pricer
        rival = least_penalty = None
        if pricer.unmet is not None:
            rival = least_penalty = _dense_weights(pricer.unmet, (pricer.free, pricer.free), temperature, None)[1]
        if pricer.direct is not None:
            self._direct, rival = _dense_weights(pricer.direct, (at_plant, pricer.free), temperature, rival)
        best = self._build_main(at_plant, at_hub, temperature, rival)
        if best is None:
            return np.full(pricer.network.demand.shape, np.inf)
        if self._direct is not None and rival is not None:
            self._direct *= _weights((rival - _finite(best)).astype(np.float32), temperature)[:, None, :]
            np.maximum(self._direct, np.float32(np.exp(_FLOOR)), out=self._direct)
        if least_penalty is not None:
            self._unmet = _weights((least_penalty - _finite(best)).astype(np.float32), temperature)
        return best

    def _build_main(self, at_plant: Floats, at_hub: Floats, temperature: float, rival: Floats | None) -> Floats | None:
        """Store the routes' weights, and return each customer's best [g, s] among them and ``rival``."""
        return rival

    def release(self) -> None:
        """Free the large array; ``build`` makes it again."""
        self._main = None

    def moments(self, plant_factor: Floats, hub_factor: Floats, demand: Floats) -> Moments:
        """Sum the solution for ``demand`` [g, s], with the weights rescaled by factors [g, m] and [g, r]."""
        m, g, r, s = self._pricer.network.shape
        allocate = np.zeros if self._main is None else np.empty
        mass = allocate((g, m + r, s), np.float32)  # each node's weight at each customer
        by_plant, by_hub = mass[:, :m], mass[:, m:]
        if self._main is not None:
            np.matmul(hub_factor[:, None, None, :], self._main.reshape(g, m, r, s), out=by_plant[:, :, None, :])
            summed = plant_factor[:, None, :] @ self._main.reshape(g, m, r * s)
            np.multiply(summed.reshape(g, r, s), hub_factor[:, :, None], out=by_hub)
        if self._direct is not None:
            by_plant += self._direct
        by_plant *= plant_factor[:, :, None]
        total = by_plant.sum(axis=1) + self._unmet
        joint = np.zeros((g, m, r), np.float32)
        if self._main is not None:
            joint = (self._main @ (demand / total)[:, :, None]).reshape(g, m, r)
            joint *= plant_factor[:, :, None] * hub_factor[:, None, :]
        flow, gram = _flow_and_gram(mass, total, demand)
        return Moments(total, flow, joint, gram, _fractional(flow, gram))


class _DenseKernel(GibbsKernel):
    """The kernel of costs that are one dense array."""

    def __init__(self, pricer: ArcPricer, routes: DenseArcs) -> None:
        super().__init__(pricer)
        self._routes = routes

    def _build_main(self, at_plant: Floats, at_hub: Floats, temperature: float, rival: Floats | None) -> Floats:
        self._main, best = _dense_weights(self._routes, (at_plant, at_hub), temperature, rival, self._main)
        return best


class _LegKernel(GibbsKernel):
    """The kernel of costs that are sums of an inbound and an outbound leg."""

    def __init__(self, pricer: ArcPricer, legs: LegArcs) -> None:
        super().__init__(pricer)
        self._legs = legs

    def _build_main(self, at_plant: Floats, at_hub: Floats, temperature: float, rival: Floats | None) -> Floats:
        free = self._pricer.free
        self._inbound, to_hub = _dense_weights(self._legs.inbound, (at_plant, free), temperature, None)
        self._main, best = _dense_weights(self._legs.outbound, (free, to_hub + at_hub), temperature, rival, self._main)
        return best

    def moments(self, plant_factor: Floats, hub_factor: Floats, demand: Floats) -> Moments:
        """Each hub draws on the plants in shares that all its customers have in common, so hubs alone are summed."""
        m, g, r, _ = self._pricer.network.shape
        share = self._inbound * plant_factor[:, :, None]
        arriving = share.sum(axis=1) + _TINY
        share /= arriving[:, None, :]
        weights = self._main
        factor = arriving * hub_factor
        assert weights is not None
        if self._direct is not None:
            weights = np.concatenate([self._direct, weights], axis=1)
            factor = np.hstack([plant_factor, factor])
        total = (factor[:, None] @ weights)[:, 0] + self._unmet
        own_flow, own_gram = _flow_and_gram(weights, total, demand)
        own_flow *= factor
        own_gram *= factor[:, :, None] * factor[:, None]
        first = m + r - weights.shape[1]  # the first node that delivers: a plant if there are direct routes, else a hub
        flow = np.zeros((g, m + r), np.float32)
        gram = np.zeros((g, m + r, m + r), np.float32)
        flow[:, first:] = own_flow
        gram[:, first:, first:] = own_gram
        joint = share * flow[:, None, m:]
        flow[:, :m] += joint.sum(axis=2)
        gram[:, :m, first:] += share @ gram[:, m:, first:]
        gram[:, :m, :m] += gram[:, :m, m:] @ share.swapaxes(1, 2)
        return Moments(total, flow, joint, gram, _fractional(own_flow, own_gram))


def _flow_and_gram(mass: Floats, total: Floats, demand: Floats) -> tuple[Floats, Floats]:
    """Compute ``Moments.flow`` and ``Moments.gram`` from each node's weight at each customer [g, nodes, s]."""
    share = demand / total
    return (mass @ share[:, :, None])[:, :, 0], weighted_gram(mass, share / total)


def _fractional(flow: Floats, gram: Floats) -> float:
    """Sum demand * share * (1 - share) over customers and nodes, which is zero where no demand is split."""
    return float((flow - np.einsum("gii->gi", gram)).sum())


class _ListedKernel(GibbsKernel):
    """The kernel of listed routes. Its sums are products of fixed sparse matrices with the weights."""

    def __init__(self, pricer: ArcPricer, arcs: ListedArcs) -> None:
        super().__init__(pricer)
        g, m, hubs, s = arcs.shape
        self._arcs = arcs
        routes = arcs.routes
        self._nodes = nodes = m + hubs  # the last stands for no hub
        self._to_lines = _summing(arcs.line[:, None], g * m * hubs)
        # A customer with one arc adds to the Gram product along that arc's line. Only the others need rows.
        has_choice = (arcs.counts > 1).reshape(g, s)
        self._width = int(has_choice.sum(axis=1).max(initial=0))
        self._lone = np.flatnonzero(arcs.per_arc(~has_choice))
        self._chosen = np.flatnonzero(arcs.per_arc(has_choice))
        self._lone_to_lines = _summing(arcs.line[self._lone, None], g * m * hubs)
        row = np.cumsum(has_choice, axis=1) - 1 + self._width * np.arange(g)[:, None]
        first = row.take(arcs.customer[self._chosen]) * nodes
        cell = np.concatenate([first + routes.plant[self._chosen], first + m + routes.hub_or(hubs - 1)[self._chosen]])
        self._is_sparse = len(first) < _SPARSE_BELOW * g * self._width * nodes
        if self._is_sparse:
            cells, cell = np.unique(cell, return_inverse=True)
            row, node = np.divmod(cells, nodes)
            self._column = row // self._width * nodes + node
            self._starts = np.searchsorted(row, np.arange(g * self._width + 1))
        cell_count = len(self._column) if self._is_sparse else g * self._width * nodes
        self._to_cells = _summing(cell.reshape(2, -1).T, cell_count)

    def _build_main(self, at_plant: Floats, at_hub: Floats, temperature: float, rival: Floats | None) -> Floats:
        cost, best = self._arcs.reduced(at_plant, at_hub)
        best = best if rival is None else np.minimum(best, rival)
        self._main = _weights((cost - self._arcs.per_arc(_finite(best))).astype(np.float32), temperature)
        return best

    def moments(self, plant_factor: Floats, hub_factor: Floats, demand: Floats) -> Moments:
        arcs, nodes = self._arcs, self._nodes
        g, m, hubs, s = arcs.shape
        hub_factor = np.concatenate([hub_factor, np.ones((g, 1), np.float32)], axis=1)
        factor = plant_factor[:, :, None] * hub_factor[:, None, :]
        weights = self._main * factor.ravel().take(arcs.line)
        total = np.bincount(arcs.customer, weights, g * s).astype(np.float32).reshape(g, s) + self._unmet
        joint = (self._to_lines @ (weights * arcs.per_arc(demand / total))).reshape(g, m, hubs)
        flow = np.concatenate([joint.sum(axis=2), joint.sum(axis=1)[:, :-1]], axis=1)
        weights *= arcs.per_arc(np.sqrt(demand) / total)
        mass = self._to_cells @ weights.take(self._chosen)
        if self._is_sparse:
            matrix = sparse.csr_array((mass, self._column, self._starts), shape=(g * self._width, g * nodes))
            product = matrix.T.tocsr() @ matrix
            folded = (product.data, product.indices % nodes, product.indptr)
            gram = sparse.csr_array(folded, shape=(g * nodes, nodes)).toarray().reshape(g, nodes, nodes)
        else:
            mass = mass.reshape(g, self._width, nodes)
            gram = mass.swapaxes(1, 2) @ mass
        lone = (self._lone_to_lines @ np.square(weights.take(self._lone))).reshape(g, m, hubs)
        gram[:, :m, m:] += lone
        np.einsum("gii->gi", gram)[:] += np.concatenate([lone.sum(axis=2), lone.sum(axis=1)], axis=1)
        gram = gram[:, :-1, :-1]
        return Moments(total, flow, joint[:, :, :-1], gram, _fractional(flow, gram))


def _summing(targets: np.ndarray, size: int) -> sparse.csc_array:
    """Make the matrix that adds entry i of a vector to each of ``targets[i]``."""
    count, width = targets.shape
    index = np.int32 if max(size, targets.size) < 2**31 else np.int64
    starts = np.arange(0, targets.size + 1, width, dtype=index)
    return sparse.csc_array((np.ones(targets.size, np.float32), targets.astype(index).ravel(), starts), (size, count))


def kernel_for(pricer: ArcPricer) -> GibbsKernel:
    return GibbsKernel(pricer) if pricer.routes is None else _KERNELS[type(pricer.routes)](pricer, pricer.routes)


_KERNELS: dict[type, Callable[[ArcPricer, Any], GibbsKernel]] = {
    DenseArcs: _DenseKernel,
    LegArcs: _LegKernel,
    ListedArcs: _ListedKernel,
}
