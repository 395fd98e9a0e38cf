"""The entropically smoothed dual of a two-echelon flow LP with fractionally open hubs, on dense arrays.

A *slot* is a way to a product's demands, usually a hub. At temperature T a unit through a slot costs the soft-min over
the plants of (inbound cost + the plant's multiplier), plus the hub's multiplier and the outbound cost. A slot that is
open by y may serve at most the share y of a demand (a variable upper bound), so the Fermi-Dirac entropy gives it

    share = y / (1 + exp((cost - worth) / T)),

where *worth*, the demand's dual, makes the shares add up to one. The variables are the multipliers of the plants' and
hubs' limits, and the gradient is each limit's use less its room. The projected Newton step eliminates each product's
plants, and solves a Schur complement on the hubs. The predictor follows the tangent of the path in T.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.engines.benders.legs import ABSENT, DenseLegs
from pyomo_transship.engines.smoothing.linear_systems import solve_definite
from pyomo_transship.engines.smoothing.protocol import NewtonRun, NewtonStep, SmoothedDual
from pyomo_transship.support.arrays import Floats, Ints, spans

TILE = 2**17
"""Deliveries that are worked on at once, so that they stay in the cache."""

_PASSES, _MISSED = 4, 0.02
"""The demands' duals are corrected in passes, until the shares miss by this much on average."""

_LEAST_SLOPE = np.float32(1e-4)

_LEAST_DAMPING = 1e-4
"""In average demands. It keeps the Newton system definite where a limit carries no flow."""

LARGEST_DUAL = 1e3
"""In cost scales. A demand with a larger dual is beyond float32, or cannot be met."""


class LegVector(NamedTuple):
    """A value for each limit of the plants and the hubs, such as its multiplier or its entry of the gradient."""

    plants: Floats  # [g, m]
    hubs: Floats  # [clusters, r]

    def dot(self, other: LegVector) -> float:
        return float(np.vdot(self.plants, other.plants) + np.vdot(self.hubs, other.hubs))

    def plus(self, other: LegVector, factor: float) -> LegVector:
        return LegVector(self.plants + factor * other.plants, self.hubs + factor * other.hubs)

    def projected(self) -> LegVector:
        """Project onto the non-negative orthant."""
        return LegVector(np.maximum(self.plants, 0), np.maximum(self.hubs, 0))


class LegPoint(NamedTuple):
    """The gradient at some multipliers, and the arrays from which the Hessian is built."""

    multipliers: LegVector
    excess: LegVector  # of each limit's use over its room, which is the gradient
    log_share: Floats  # [g, m, r], of each plant in what a slot takes
    drawn: Floats  # [g, m, r], from each plant's supply by a unit through a slot
    load: Floats  # [g, r]
    give: Floats  # [g, r, r], how much load each slot loses when the cost of one rises by a temperature


class _LegStep(NamedTuple):
    """A Newton step."""

    step: LegVector  # in temperatures
    move: LegVector  # the step in units of cost, projected so that no multiplier turns negative
    damping: LegVector


def filling_worth(price: Floats, opening: Floats) -> tuple[Floats, Floats]:
    """Fill each demand greedily from the slots, at costs [g, r, s] and up to the shares ``opening`` [r].

    Returns [g, s] twice: the cost of the last slot that a demand takes from, and the share of that slot's room used.
    A slot's number goes into the last bits of its cost, since sorting values is many times quicker than ordering them.
    """
    g, r, s = price.shape
    bits = np.int32((1 << r.bit_length()) - 1)
    packed = np.bitwise_and(price.view(np.int32).swapaxes(1, 2), ~bits, order="C").reshape(g * s, r)
    packed |= np.arange(r, dtype=np.int32)
    packed.view(np.float32).sort(axis=1)
    width = min(int(np.searchsorted(np.cumsum(np.sort(opening)), 1.0)) + 1, r)  # so many are always enough
    room = opening.take(packed[:, :width] & bits)
    before = room @ np.triu(np.ones((width, width), np.float32), 1)
    last = ((before < 1 - 1e-6) @ np.ones(width, np.float32)).astype(np.intp) - 1
    each = np.arange(g * s)
    slot = packed[each, last] & bits
    worth = np.take_along_axis(price, slot.reshape(g, 1, s), axis=1)[:, 0]
    return worth, ((1 - before[each, last]) / room[each, last]).reshape(g, s)


class LegSmoothedDual(SmoothedDual[LegVector, LegPoint]):
    """The function over the open ``plants`` and ``slots``. The demands' duals carry over from point to point."""

    def __init__(self, legs: DenseLegs, opening: Floats, room: LegVector) -> None:
        """The arguments are for all plants and slots."""
        self.slots: Ints = np.flatnonzero(opening)
        self.plants: Ints = np.flatnonzero((room.plants > 0).any(axis=0))
        self.opening = opening[self.slots].astype(np.float32)
        self.outbound = legs.outbound.take(self.slots, axis=1)
        self._room = self.part(room)
        inbound, self._use = (array[:, self.plants][:, :, self.slots] for array in (legs.inbound, legs.use))
        self._inbound = np.where(self._room.plants[:, :, None] > 0, inbound, ABSENT)
        self._weight, self._cluster = legs.weight[:, self.slots], legs.cluster
        self._members = 1.0 * (legs.cluster == np.arange(len(legs.hub_row))[:, None])
        self._demand = legs.demand.astype(np.float32)
        g, r, s = self.outbound.shape
        self._tiles = list(spans(g, TILE // (r * s)))
        self._slope = np.empty_like(self.outbound)  # of each share, times its demand's ``_root``, over its opening / 4
        self._root = np.empty_like(self._demand)
        self._total_demand = float(legs.demand.sum())
        self._least_damping = _LEAST_DAMPING * self._total_demand / legs.demand.size
        self.temperature = 0.0

    def part(self, whole: LegVector) -> LegVector:
        """Keep the entries of the open plants and slots."""
        return LegVector(whole.plants[:, self.plants], whole.hubs[:, self.slots])

    def evaluate(self, duals: LegVector, temperature: float) -> LegPoint:
        """Raises ``OverflowError`` when some demand's dual is out of range."""
        is_predicted = temperature == self.temperature  # and then the demands' duals have been predicted too
        if not is_predicted:
            largest = self.start(duals, temperature).max(where=self._demand > 0, initial=0)
            if not largest < LARGEST_DUAL:
                raise OverflowError("a demand's dual is out of range")
        return self.at(duals)

    def newton_step(self, point: LegPoint, radius: float) -> NewtonStep:
        """The decrement is a share of all demand."""
        temperature, multipliers, gradient = self.temperature, point.multipliers, point.excess
        damping = LegVector(
            self._damping(multipliers.plants / temperature, gradient.plants, radius),
            self._damping(multipliers.hubs / temperature, gradient.hubs, radius),
        )
        step = LegVector(*(part.clip(-2 * radius, 2 * radius) for part in self.solve(point, damping, gradient)))
        move = multipliers.plus(step, temperature).projected().plus(multipliers, -1)
        slope = abs(gradient.dot(move))
        return NewtonStep(_LegStep(step, move, damping), slope, slope / (self._total_demand * temperature))

    def try_step(self, point: LegPoint, step: NewtonStep, fraction: float) -> tuple[LegPoint, float]:
        """The value is never computed. Its rise comes from the slopes at both ends, by the trapezoid rule."""
        move = step.direction.move
        trial = self.at(point.multipliers.plus(move, fraction).projected())
        return trial, fraction * (step.slope + trial.excess.dot(move)) / 2

    def duals_at(self, point: LegPoint) -> LegVector:
        return point.multipliers

    def predict(self, run: NewtonRun[LegPoint], temperature: float) -> LegVector:
        point, direction = run.point, run.step.direction
        tangent = self.solve(point, direction.damping, self.cool(point, temperature))
        converged = point.multipliers.plus(direction.step, run.temperature)
        return converged.plus(tangent, temperature - run.temperature).projected()

    def _damping(self, multiplier: Floats, gradient: Floats, radius: float) -> Floats:
        """Damp so that a multiplier that moved alone would stay within the radius, and not fall below zero."""
        reach = np.where(gradient < 0, np.minimum(multiplier + 1e-9, radius), radius)
        return np.abs(gradient) / reach + self._least_damping

    def start(self, multipliers: LegVector, temperature: float) -> Floats:
        """Initialise the demands' duals by filling greedily at these multipliers, and return them."""
        self.temperature = temperature
        self._price = self._slot_prices(multipliers)[0]
        price = self._price.astype(np.float32)[:, :, None]
        parts = [filling_worth(self.outbound[tile] + price[tile], self.opening) for tile in self._tiles]
        worth, share = (np.concatenate(part) for part in zip(*parts, strict=True))
        share = share.clip(0.03, 0.97)
        self._worth = worth + np.float32(temperature) * np.log(share / (1 - share))
        self._slope.fill(0)
        self._root.fill(1)
        return worth

    def at(self, multipliers: LegVector) -> LegPoint:
        """Evaluate the gradient at these multipliers and the current temperature."""
        price, log_share = self._slot_prices(multipliers)
        self._follow(price)
        parts = [self._deliveries(tile) for tile in self._tiles]
        load, gram = (np.concatenate(part, dtype=np.float64) for part in zip(*parts, strict=True))
        give = gram * np.outer(self.opening, self.opening / -16)
        diagonal = np.einsum("gii->gi", give)
        diagonal -= give.sum(axis=2)  # what one slot loses, the others gain
        drawn = np.exp(log_share) * self._use
        used = self._to_limits(drawn, load)
        return LegPoint(multipliers, used.plus(self._room, -1), log_share, drawn, load, give)

    def solve(self, point: LegPoint, damping: LegVector, side: LegVector) -> LegVector:
        """Solve the Newton system for a step in temperatures, with ``damping`` added to its diagonal."""
        drawn, give, weight = point.drawn, point.give, self._weight
        through = drawn @ give
        own = (through - drawn * point.load[:, None]) @ drawn.swapaxes(1, 2)
        diagonal = np.einsum("gii->gi", own)
        diagonal += ((drawn * self._use) @ point.load[:, :, None])[:, :, 0] + damping.plants
        border = through * weight[:, None]
        solved = solve_definite(own, np.concatenate([side.plants[:, :, None], border], axis=2))
        taken = border.swapaxes(1, 2) @ solved
        schur = give * weight[:, None] * weight[:, :, None] - taken[:, :, 1:]
        schur = (self._members @ schur.reshape(len(schur), -1)).reshape(-1, *schur.shape[1:])
        diagonal = np.einsum("gii->gi", schur)
        diagonal += damping.hubs
        hubs = solve_definite(schur, (side.hubs - self._members @ taken[:, :, 0])[:, :, None])
        return LegVector(solved[:, :, 0] - (solved[:, :, 1:] @ hubs[self._cluster])[:, :, 0], hubs[:, :, 0])

    def cool(self, point: LegPoint, temperature: float) -> LegVector:
        """Move the demands' duals to another temperature. Return the gradient's derivative by log T at the old one.

        ``point`` must be the one last evaluated, or the one that the last was tried from.
        """
        gained = np.empty(point.load.shape)
        for tile in self._tiles:
            slope, root = self._slope[tile], self._root[tile]
            weighted = self._exponents(tile).clip(-20, 20) * slope
            mean = (self.opening @ weighted) * root / np.maximum(2 * self._demand[tile], np.float32(1e-30))
            spread = (self._demand[tile] / np.maximum(root, np.float32(1e-30)))[:, :, None]
            gained[tile] = (slope @ (spread * mean[:, :, None]) - 2 * weighted @ spread)[:, :, 0] * self.opening / 4
            self._worth[tile] += mean * np.float32(temperature - self.temperature)
        self.temperature = temperature
        entropy = -(np.exp(point.log_share) * point.log_share).sum(axis=1)
        growth = self._to_limits(point.drawn, gained + (point.give @ entropy[:, :, None])[:, :, 0])
        shifted = (point.drawn * (point.log_share + entropy[:, None])) @ point.load[:, :, None]
        return LegVector(growth.plants - shifted[:, :, 0], growth.hubs)

    def _to_limits(self, drawn: Floats, load: Floats) -> LegVector:
        return LegVector((drawn @ load[:, :, None])[:, :, 0], self._members @ (self._weight * load))

    def _slot_prices(self, multipliers: LegVector) -> tuple[Floats, Floats]:
        """Return the cost of a unit at each slot [g, r], and the logarithm of each plant's share in it."""
        offer = self._inbound + self._use * multipliers.plants[:, :, None]
        least = offer.min(axis=1)
        exponent = np.maximum((least[:, None] - offer) / self.temperature, -40)
        log_total = np.log(np.exp(exponent).sum(axis=1))
        price = least - self.temperature * log_total + self._weight * multipliers.hubs[self._cluster]
        return price, exponent - log_total[:, None]

    def _follow(self, price: Floats) -> None:
        """Predict each demand's dual to first order, from the change in the costs of the slots that share it."""
        change = price - self._price
        common = np.median(change, axis=1, keepdims=True)
        pull = ((change - common) * self.opening / 4).astype(np.float32)[:, None] @ self._slope
        self._worth += pull[:, 0] * self._root / np.maximum(self._demand, np.float32(1e-30))
        self._worth += common.astype(np.float32)
        self._price = price

    def _exponents(self, tile: slice) -> Floats:
        """Compute half of (worth - cost) / T, whose tanh gives the share."""
        exponent = self._worth[tile, None] - self.outbound[tile]
        exponent -= self._price[tile, :, None].astype(np.float32)
        exponent *= np.float32(0.5 / self.temperature)
        return exponent

    def _deliveries(self, tile: slice) -> tuple[Floats, Floats]:
        """Correct the demands' duals, and return the slots' loads and the Gram product of the shares' slopes.

        What the shares still miss of one is spread in proportion to those slopes.
        """
        opening, demand, slope = self.opening, self._demand[tile], self._slope[tile]
        exponent, wanted, enough = self._exponents(tile), 1 - opening.sum() / 2, _MISSED * demand.sum()
        signed = np.empty_like(exponent)
        for count in range(1, _PASSES + 1):
            np.tanh(exponent, out=signed)
            np.subtract(1, np.square(signed, out=slope), out=slope)
            missed, total = wanted - (opening / 2) @ signed, (opening / 4) @ slope + _LEAST_SLOPE
            if count == _PASSES or np.vdot(np.abs(missed), demand) <= enough:
                break
            step = np.copysign(np.log1p(np.abs(missed) / total), missed)
            self._worth[tile] += step * np.float32(self.temperature)
            exponent += (step / 2)[:, None]
        ratio = demand / total
        load = (signed @ demand[:, :, None])[:, :, 0] + demand.sum(axis=1, keepdims=True)
        load = opening * (load / 2 + (slope @ (ratio * missed)[:, :, None])[:, :, 0] / 4)
        self._worth[tile] += np.copysign(np.log1p(np.abs(missed) / total), missed) * np.float32(self.temperature)
        slope *= np.sqrt(ratio, out=self._root[tile])[:, None]
        return load.clip(min=0), slope @ slope.swapaxes(1, 2)
