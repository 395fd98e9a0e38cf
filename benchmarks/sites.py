"""Problems of choosing sites, as the matrices that their authors posed, in the weak or the strong formulation."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

import pyomo_transship as pt
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats, Ints


class Sites(NamedTuple):
    """Axes are plant, product, hub and customer. Without ``inbound`` there are no plants."""

    demand: Floats  # [products, customers]
    outbound: Floats  # [products, hubs, customers]
    capacity: Floats  # [1 or products, hubs]
    hub_cost: Floats
    inbound: Floats | None = None  # [plants, products, hubs]
    supply: Floats | None = None  # [plants, products]
    plant_cost: Floats | None = None  # None where plants are always open

    def program(self, is_strong: bool = False) -> LinearProgram:
        """The strong formulation also has a row ``delivery <= demand * open`` for each delivery."""
        sheet, (n, r, _) = _Sheet(), self.outbound.shape
        out, hubs = sheet.columns(self.outbound), sheet.columns(self.hub_cost, is_binary=True)
        sheet.put(sheet.rows(self.demand, self.demand)[:, None], out)
        room = sheet.rows(-np.inf, np.zeros(self.capacity.shape))
        sheet.put(room, hubs, -self.capacity)
        if is_strong:
            links = sheet.rows(-np.inf, np.zeros(out.shape))
            sheet.put(links, out)
            sheet.put(links, hubs[:, None], -self.demand[:, None])
        if self.inbound is None or self.supply is None:
            sheet.put(room[..., None], out)
            return sheet.program()
        inbound, balance = sheet.columns(self.inbound), sheet.rows(np.zeros((n, r)), 0)
        sheet.put(room, inbound)
        sheet.put(balance, inbound)
        sheet.put(balance[..., None], out, -1)
        supply = sheet.rows(-np.inf, self.supply * (self.plant_cost is None))
        sheet.put(supply[..., None], inbound)
        if self.plant_cost is not None:
            sheet.put(supply, sheet.columns(self.plant_cost, is_binary=True)[:, None], -self.supply)
        return sheet.program()


def generated(problem: pt.Problem) -> Sites:
    """One of the family "design"."""
    tables, (m, n, r, s) = problem._model.tables(), problem.shape
    inbound = tables["inbound"].cost.to_numpy().reshape(m, n, r)
    outbound = tables["outbound"].cost.to_numpy().reshape(n, r, s)
    fixed_cost = tables["hubs"].fixed_cost.to_numpy()
    return Sites(problem.demand, outbound, problem.capacity[None], fixed_cost, inbound, problem.supply)


def orlib(path: Path, capacity: float | None = None) -> Sites:
    """Capacitated warehouse location (J. E. Beasley, EJOR 33, 1988). capa and capb need a ``capacity``."""
    numbers = np.array(path.read_text().replace("capacity", str(capacity)).split(), dtype=float)
    r, s = numbers[:2].astype(int)
    sites, customers = _shaped(numbers[2:], (r, 2), (s, r + 1))
    return Sites(customers[None, :, 0], (customers[:, 1:] / customers[:, :1]).T[None], sites[None, :, 0], sites[:, 1])


def two_stage(path: Path, has_products: bool) -> Sites:
    """A file of Fernandes et al. (2014), or with products of Mauri et al. (2021). Plants and hubs are both chosen."""
    numbers = np.array(path.read_text().split(), dtype=float)
    m, r, s, n = *numbers[:3].astype(int), int(numbers[3]) if has_products else 1
    parts = _shaped(numbers[3 + has_products :], (s, n), (m, n + 1), (n, m, r), (r, n + 1), (n, r, s))
    demand, plants, inbound, hubs, outbound = parts
    return Sites(demand.T, outbound, hubs[:, :n].T, hubs[:, n], inbound.swapaxes(0, 1), plants[:, :n], plants[:, n])


def _shaped(numbers: Floats, *shapes: tuple[int, ...]) -> list[Floats]:
    parts = np.split(numbers, np.cumsum([np.prod(shape) for shape in shapes])[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


class _Sheet:
    """Columns and rows are arrays of their numbers, and entries are written by broadcasting."""

    def __init__(self) -> None:
        self._cost, self._is_binary, self._sides = np.zeros(0), np.zeros(0, bool), np.zeros((2, 0))
        self._entries: list[list[np.ndarray]] = []

    def columns(self, cost: Floats, is_binary: bool = False) -> Ints:
        self._cost, self._is_binary = (
            np.append(self._cost, cost),
            np.append(self._is_binary, np.full(cost.size, is_binary)),
        )
        return np.arange(len(self._cost) - cost.size, len(self._cost), dtype=np.int32).reshape(cost.shape)

    def rows(self, lower: Floats | float, upper: Floats | float) -> Ints:
        sides, first = np.array(np.broadcast_arrays(lower, upper)), self._sides.shape[1]
        self._sides = np.hstack([self._sides, sides.reshape(2, -1)])
        return np.arange(first, self._sides.shape[1], dtype=np.int32).reshape(sides.shape[1:])

    def put(self, rows: Ints, columns: Ints, values: Floats | float = 1.0) -> None:
        self._entries.append([array.ravel() for array in np.broadcast_arrays(rows, columns, values)])

    def program(self) -> LinearProgram:
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        entries = sparse.csr_array((values, (rows, columns)), (self._sides.shape[1], len(self._cost)))
        bounds = np.zeros(len(self._cost)), np.where(self._is_binary, 1.0, np.inf)
        return LinearProgram(entries, *self._sides, self._cost, 0.0, *bounds, integers=np.flatnonzero(self._is_binary))
