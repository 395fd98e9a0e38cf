"""The smoothed dual of legs at a fractional choice of sites, with its Newton step.

At temperature T a slot costs the soft-min of its plants' offers, plus its hub's markup. Open by y, it takes the share

    y / (1 + exp((cost - worth) / T))

of a demand, whose worth is such that the shares add up to one. The unknowns are the markups of plants and hubs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.engines.benders.legs import ABSENT, Legs
from pyomo_transship.engines.smoothing.linear_systems import solve_definite
from pyomo_transship.engines.smoothing.protocol import NewtonRun, NewtonStep, SmoothedDual
from pyomo_transship.support.arrays import Floats, Ints, spans

TILE = 2**17
"""Deliveries that are worked on at once, so that they stay in the cache."""

_PASSES, _MISSED = 4, 0.02
"""The demands' worths are corrected in passes, until the shares miss by this much on average."""

_LEAST_SLOPE = np.float32(1e-4)

_LEAST_DAMPING = 1e-4
"""In average demands. It keeps the Newton system definite where a limit carries no flow."""

LARGEST_DUAL = 1e3
"""In cost scales. A demand with a larger dual is beyond float32, or cannot be met."""


class Markups(NamedTuple):
    """Or anything else that each limit has."""

    plants: Floats  # [g, m]
    hubs: Floats  # [clusters, r]

    def dot(self, other: Markups) -> float:
        return float(np.vdot(self.plants, other.plants) + np.vdot(self.hubs, other.hubs))

    def plus(self, other: Markups, factor: float) -> Markups:
        return Markups(self.plants + factor * other.plants, self.hubs + factor * other.hubs)

    def projected(self) -> Markups:
        """Project onto the non-negative orthant."""
        return Markups(np.maximum(self.plants, 0), np.maximum(self.hubs, 0))


class Point(NamedTuple):
    markups: Markups
    excess: Markups  # of each limit's use over its room, which is the gradient
    log_share: Floats  # [g, m, r], of each plant in what a slot takes
    drawn: Floats  # [g, m, r], from each plant's supply by a unit through a slot
    load: Floats  # [g, r]
    give: Floats  # [g, r, r], how much load each slot loses when one gets dearer by a temperature


class _Direction(NamedTuple):
    """A Newton step."""

    step: Markups  # in temperatures
    move: Markups  # the step in units of cost, projected so that no multiplier turns negative
    damping: Markups


def filling_worth(price: Floats, opening: Floats) -> tuple[Floats, Floats]:
    """Per demand, the price [g, r, s] of the last slot that it takes from, and what share of that slot's room it takes.

    A slot's number goes into the last bits of its price, since sorting values is many times quicker than ordering them.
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


class SoftLegs(SmoothedDual[Markups, Point]):
    """Holds only the open ``plants`` and ``slots``, and keeps the demands' worths from one point to the next."""

    def __init__(self, legs: Legs, opening: Floats, room: Markups) -> None:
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

    def part(self, whole: Markups) -> Markups:
        return Markups(whole.plants[:, self.plants], whole.hubs[:, self.slots])

    def evaluate(self, duals: Markups, temperature: float) -> Point:
        """Raises ``OverflowError`` when some demand's dual is out of range."""
        is_predicted = temperature == self.temperature  # and then the demands' duals have been predicted too
        if not is_predicted:
            largest = self.start(duals, temperature).max(where=self._demand > 0, initial=0)
            if not largest < LARGEST_DUAL:
                raise OverflowError("a demand's dual is out of range")
        return self.at(duals)

    def newton_step(self, point: Point, radius: float) -> NewtonStep:
        """The decrement is a share of all demand."""
        temperature, markups, gradient = self.temperature, point.markups, point.excess
        damping = Markups(
            self._damping(markups.plants / temperature, gradient.plants, radius),
            self._damping(markups.hubs / temperature, gradient.hubs, radius),
        )
        step = Markups(*(part.clip(-2 * radius, 2 * radius) for part in self.solve(point, damping, gradient)))
        move = markups.plus(step, temperature).projected().plus(markups, -1)
        slope = abs(gradient.dot(move))
        return NewtonStep(_Direction(step, move, damping), slope, slope / (self._total_demand * temperature))

    def try_step(self, point: Point, step: NewtonStep, fraction: float) -> tuple[Point, float]:
        """The value is never computed. Its rise comes from the slopes at both ends, by the trapezoid rule."""
        move = step.direction.move
        trial = self.at(point.markups.plus(move, fraction).projected())
        return trial, fraction * (step.slope + trial.excess.dot(move)) / 2

    def duals_at(self, point: Point) -> Markups:
        return point.markups

    def predict(self, run: NewtonRun[Point], temperature: float) -> Markups:
        point, direction = run.point, run.step.direction
        tangent = self.solve(point, direction.damping, self.cool(point, temperature))
        converged = point.markups.plus(direction.step, run.temperature)
        return converged.plus(tangent, temperature - run.temperature).projected()

    def _damping(self, multiplier: Floats, gradient: Floats, radius: float) -> Floats:
        """Damp so that a multiplier that moved alone would stay within the radius, and not fall below zero."""
        reach = np.where(gradient < 0, np.minimum(multiplier + 1e-9, radius), radius)
        return np.abs(gradient) / reach + self._least_damping

    def start(self, markups: Markups, temperature: float) -> Floats:
        """Take the demands' worths from filling them at these markups, and return them."""
        self.temperature = temperature
        self._price = self._slot_prices(markups)[0]
        price = self._price.astype(np.float32)[:, :, None]
        parts = [filling_worth(self.outbound[tile] + price[tile], self.opening) for tile in self._tiles]
        worth, share = (np.concatenate(part) for part in zip(*parts, strict=True))
        share = share.clip(0.03, 0.97)
        self._worth = worth + np.float32(temperature) * np.log(share / (1 - share))
        self._slope.fill(0)
        self._root.fill(1)
        return worth

    def at(self, markups: Markups) -> Point:
        price, log_share = self._slot_prices(markups)
        self._follow(price)
        parts = [self._deliveries(tile) for tile in self._tiles]
        load, gram = (np.concatenate(part, dtype=np.float64) for part in zip(*parts, strict=True))
        give = gram * np.outer(self.opening, self.opening / -16)
        diagonal = np.einsum("gii->gi", give)
        diagonal -= give.sum(axis=2)  # what one slot loses, the others gain
        drawn = np.exp(log_share) * self._use
        used = self._to_limits(drawn, load)
        return Point(markups, used.plus(self._room, -1), log_share, drawn, load, give)

    def solve(self, point: Point, stiffness: Markups, side: Markups) -> Markups:
        """The Newton system in temperatures, with ``stiffness`` on its diagonal. The plants are eliminated first."""
        drawn, give, weight = point.drawn, point.give, self._weight
        through = drawn @ give
        own = (through - drawn * point.load[:, None]) @ drawn.swapaxes(1, 2)
        diagonal = np.einsum("gii->gi", own)
        diagonal += ((drawn * self._use) @ point.load[:, :, None])[:, :, 0] + stiffness.plants
        border = through * weight[:, None]
        solved = solve_definite(own, np.concatenate([side.plants[:, :, None], border], axis=2))
        taken = border.swapaxes(1, 2) @ solved
        schur = give * weight[:, None] * weight[:, :, None] - taken[:, :, 1:]
        schur = (self._members @ schur.reshape(len(schur), -1)).reshape(-1, *schur.shape[1:])
        diagonal = np.einsum("gii->gi", schur)
        diagonal += stiffness.hubs
        hubs = solve_definite(schur, (side.hubs - self._members @ taken[:, :, 0])[:, :, None])
        return Markups(solved[:, :, 0] - (solved[:, :, 1:] @ hubs[self._cluster])[:, :, 0], hubs[:, :, 0])

    def cool(self, point: Point, temperature: float) -> Markups:
        """Move the demands' worths to another temperature. Returns how the excess grows with the old one's logarithm.

        ``point`` must be the last one.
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
        return Markups(growth.plants - shifted[:, :, 0], growth.hubs)

    def _to_limits(self, drawn: Floats, load: Floats) -> Markups:
        return Markups((drawn @ load[:, :, None])[:, :, 0], self._members @ (self._weight * load))

    def _slot_prices(self, markups: Markups) -> tuple[Floats, Floats]:
        """[g, r], and the logarithm of each plant's share."""
        offer = self._inbound + self._use * markups.plants[:, :, None]
        least = offer.min(axis=1)
        exponent = np.maximum((least[:, None] - offer) / self.temperature, -40)
        log_total = np.log(np.exp(exponent).sum(axis=1))
        price = least - self.temperature * log_total + self._weight * markups.hubs[self._cluster]
        return price, exponent - log_total[:, None]

    def _follow(self, price: Floats) -> None:
        """A demand's worth moves with the prices of the slots that it is torn between."""
        change = price - self._price
        common = np.median(change, axis=1, keepdims=True)
        pull = ((change - common) * self.opening / 4).astype(np.float32)[:, None] @ self._slope
        self._worth += pull[:, 0] * self._root / np.maximum(self._demand, np.float32(1e-30))
        self._worth += common.astype(np.float32)
        self._price = price

    def _exponents(self, tile: slice) -> Floats:
        """Half of (worth - cost) / T, whose tanh gives the share."""
        exponent = self._worth[tile, None] - self.outbound[tile]
        exponent -= self._price[tile, :, None].astype(np.float32)
        exponent *= np.float32(0.5 / self.temperature)
        return exponent

    def _deliveries(self, tile: slice) -> tuple[Floats, Floats]:
        """The slots' loads, and the Gram product of the slopes. What the shares still miss goes by those slopes."""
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
