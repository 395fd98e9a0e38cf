"""Four LPs and two designs that are shaped like companies. Customers cluster in towns, and each site has few lanes."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats, Ints


class Builder:
    """Collects arrays of columns and of rows. Each call returns their numbers, in the shape of its argument."""

    def __init__(self) -> None:
        self._cost: list[Floats] = []
        self._upper: list[Floats] = []
        self._sides: list[Floats] = []
        self._entries: list[list[np.ndarray]] = []
        self._binaries = np.zeros(0, np.intp)

    def columns(self, cost: Floats, upper: ArrayLike = np.inf) -> Ints:
        first = sum(map(len, self._cost))
        self._cost.append(cost.ravel())
        self._upper.append(np.broadcast_to(upper, cost.shape).ravel())
        return first + np.arange(cost.size).reshape(cost.shape)

    def binaries(self, cost: Floats) -> Ints:
        columns = self.columns(cost, 1.0)
        self._binaries = np.append(self._binaries, columns)
        return columns

    def rows(self, lower: ArrayLike, upper: ArrayLike) -> Ints:
        sides = np.array(np.broadcast_arrays(lower, upper), float)
        first = sum(earlier.shape[1] for earlier in self._sides)
        self._sides.append(sides.reshape(2, -1))
        return first + np.arange(sides[0].size).reshape(sides[0].shape)

    def equations(self, side: Floats) -> Ints:
        return self.rows(side, side)

    def limits(self, most: Floats) -> Ints:
        return self.rows(-np.inf, most)

    def add(self, rows: Ints, columns: Ints, values: ArrayLike = 1.0) -> None:
        self._entries.append([array.ravel() for array in np.broadcast_arrays(rows, columns, values)])

    def program(self) -> LinearProgram:
        cost, upper, sides = np.concatenate(self._cost), np.concatenate(self._upper), np.hstack(self._sides)
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        places = rows.astype(np.int32), columns.astype(np.int32)
        entries = sparse.csr_array((values, places), (sides.shape[1], len(cost)), dtype=float)
        return LinearProgram(
            entries, sides[0], sides[1], cost, 0.0, np.zeros(len(cost)), upper.astype(float), integers=self._binaries
        )


class Company:
    """The sites, products and orders that the four models share. An *order* is a customer's demand for a product."""

    def __init__(self, size: tuple[int, ...], makers: int, reach: int, share_bought: float, seed: int) -> None:
        """Each product is made in ``makers`` plants, and each customer may use its ``reach`` nearest hubs."""
        self.rng = rng = np.random.default_rng(seed)
        m, n, r, s = self.shape = size[:4]
        towns = self._places(max(r, 12))
        plant_at, self.hub_at = self._places(m), towns[:r] + self._scatter(r)
        customer_at = rng.choice(towns, s) + 2 * self._scatter(s)
        self.weight = rng.uniform(0.5, 2.0, n)

        popularity, customer_size = np.arange(1, n + 1) ** -0.8, rng.lognormal(0, 0.9, s)
        appeal = np.outer(popularity, customer_size**0.5) / rng.exponential(size=(n, s))
        self.product, customer = np.nonzero(appeal >= np.quantile(appeal, 1 - share_bought))  # [orders]
        usual = 40 * customer_size[customer] * popularity[self.product] ** 0.5
        self.usual = np.ceil(usual * rng.lognormal(0, 0.4, len(customer)))
        self.need = np.bincount(self.product, self.usual, n)  # [n]

        distance = np.abs(customer_at[:, None] - self.hub_at)
        self.hub = np.argsort(distance, axis=1)[customer, : min(reach, r)]  # [orders, reach]
        self.delivery = self.weight[self.product, None] * (2 + 0.3 * distance[customer[:, None], self.hub])
        self.plant = np.argsort(rng.random((n, m)), axis=1)[:, : min(makers, m)]  # [n, makers]
        self.making = rng.uniform(20, 60, (n, 1)) * rng.uniform(0.9, 1.1, self.plant.shape)
        self.haul = np.abs(plant_at[self.plant][..., None] - self.hub_at)  # [n, makers, r]
        self.inbound = self.weight[:, None, None] * (0.1 * self.haul + rng.uniform(1, 3, r))
        self.penalty = 100 + 3 * self.making.mean(axis=1)[self.product]  # [orders]

        load = self.weight[self.product] * self.usual
        at_nearest_hubs = np.bincount(self.hub[:, :2].ravel(), np.repeat(load / 2, self.hub[:, :2].shape[1]), r)
        self.hub_need = (at_nearest_hubs + load.sum() / r) / 2  # [r], by weight
        shares = np.repeat(self.weight * self.need / self.plant.shape[1], self.plant.shape[1])
        self.plant_need = np.bincount(self.plant.ravel(), shares, m)  # [m], by weight

    def room(self, need: Floats) -> Floats:
        return np.ceil(need * self.rng.uniform(1.15, 1.3, need.shape[-1]))

    def seasonal(self, periods: int, year: int) -> Floats:
        """Return the demand [periods, orders]. Each product has a peak of its own."""
        n = self.shape[1]
        phase = 2 * np.pi * np.arange(periods)[:, None] / year - self.rng.choice([3.1, 5.8], n)
        season = 1 + self.rng.uniform(0.1, 0.5, n) * np.cos(phase)
        return np.ceil(self.usual * season[:, self.product] * self.rng.lognormal(0, 0.15, (periods, len(self.usual))))

    def serve(self, lp: Builder, balance: Ints, demand: Floats, chance: float = 1.0) -> tuple[Ints, Ints]:
        """Add the deliveries from the rows ``balance`` [cases, n, r]. Returns the demand rows, and the deliveries."""
        met = lp.equations(demand)  # [cases, orders]
        delivered = lp.columns(chance * np.broadcast_to(self.delivery, (len(demand), *self.delivery.shape)))
        lp.add(met[..., None], delivered)
        lp.add(balance[:, self.product[:, None], self.hub], delivered, -1.0)
        return met, delivered

    def lose_sales(self, lp: Builder, met: Ints, chance: float = 1.0) -> None:
        lp.add(met, lp.columns(chance * np.broadcast_to(self.penalty, met.shape)))

    def _places(self, count: int) -> np.ndarray:
        return self.rng.uniform(0, 100, count) + 1j * self.rng.uniform(0, 100, count)

    def _scatter(self, count: int) -> np.ndarray:
        return self.rng.normal(0, 3, count) + 1j * self.rng.normal(0, 3, count)


def _repeated(cases: int, array: Floats) -> Floats:
    return np.broadcast_to(array, (cases, *array.shape))


def assortment(size: tuple[int, ...] = (10, 300, 25, 1500), seed: int = 0) -> LinearProgram:
    """A long tail of products, which share the capacities of plants and hubs."""
    firm, lp = Company(size, makers=3, reach=4, share_bought=0.112, seed=seed), Builder()
    balance, shipped = _plants(firm, lp)
    lp.add(lp.limits(firm.room(firm.hub_need)), shipped, firm.weight[:, None, None])
    firm.lose_sales(lp, firm.serve(lp, balance, firm.usual[None])[0])
    return lp.program()


def _plants(firm: Company, lp: Builder) -> tuple[Ints, Ints]:
    """Add the lanes from plants of limited capacity. Returns the balances [1, n, r], and the lanes [n, makers, r]."""
    balance = lp.equations(np.zeros((1, *firm.shape[1:3])))
    shipped = lp.columns(firm.making[..., None] + firm.inbound)
    lp.add(balance[0, :, None], shipped)
    lp.add(lp.limits(firm.room(firm.plant_need))[firm.plant][..., None], shipped, firm.weight[:, None, None])
    return balance, shipped


def weeks(size: tuple[int, ...] = (4, 30, 8, 80, 52), seed: int = 0) -> LinearProgram:
    """A weekly plan with lead times, soft safety stock, backlog, transfers and a shutdown."""
    firm, lp = Company(size, makers=2, reach=2, share_bought=0.3, seed=seed), Builder()
    (_, n, r, _), count, weight = firm.shape, size[4], firm.weight[:, None]
    weekly = np.zeros((n, r))
    np.add.at(weekly, (firm.product, firm.hub[:, 0]), firm.usual)
    opening = np.zeros((count, n, r))
    opening[0] = np.ceil(3 * weekly)
    balance = lp.equations(-opening)  # [weeks, n, r]

    hours = np.tile(firm.room(firm.plant_need), (count, 1))
    hours[count // 2 : count // 2 + 2] = 0.0
    week, product, maker, hub = np.indices((count, *firm.haul.shape)).reshape(4, -1)
    arrival = week + np.where(firm.haul[product, maker, hub] < 50, 1, 2)
    week, product, maker, hub, arrival = (at[arrival < count] for at in (week, product, maker, hub, arrival))
    shipped = lp.columns(firm.making[product, maker] + firm.inbound[product, maker, hub])
    lp.add(balance[arrival, product, hub], shipped)
    lp.add(lp.limits(hours)[week, firm.plant[product, maker]], shipped, firm.weight[product])

    holding = 0.01 * firm.making.mean(axis=1, keepdims=True) * firm.rng.uniform(0.8, 1.2, r)  # [n, r]
    stock = lp.columns(_repeated(count, holding))
    lp.add(balance, stock, -1.0)
    lp.add(balance[1:], stock[:-1])
    storage = np.maximum(4 * firm.room(firm.hub_need), 1.1 * firm.weight @ opening[0])
    lp.add(lp.limits(_repeated(count, storage))[:, None], stock, weight)
    safety = lp.rows(_repeated(count, weekly), np.inf)
    lp.add(safety, stock)
    lp.add(safety, lp.columns(_repeated(count, 6 * holding)))

    distance = np.abs(firm.hub_at[:, None] - firm.hub_at)
    neighbour = np.argsort(distance, axis=1)[:, 1:3]  # [r, 2]
    cost = weight[..., None] * (1 + 0.15 * np.take_along_axis(distance, neighbour, axis=1))
    moved = lp.columns(_repeated(count - 1, cost))
    lp.add(balance[:-1, ..., None], moved, -1.0)
    lp.add(balance[1:, :, neighbour], moved)

    met, _ = firm.serve(lp, balance, firm.seasonal(count, year=52))
    late = np.tile(0.05 * firm.penalty, (count, 1))
    late[-1] = firm.penalty  # What is still owed at the end is lost.
    backlog = lp.columns(late)
    lp.add(met, backlog)
    lp.add(met[1:], backlog[:-1], -1.0)
    return lp.program()


def recipes(size: tuple[int, ...] = (5, 40, 10, 300, 12), seed: int = 0, materials: int = 20) -> LinearProgram:
    """A monthly plan in which plants buy materials, keep them, and make each product from three."""
    firm, lp = Company(size, makers=3, reach=3, share_bought=0.215, seed=seed), Builder()
    (m, n, r, _), count, rng = firm.shape, size[4], firm.rng
    recipe = np.argsort(rng.random((n, materials)), axis=1)[:, :3]  # [n, 3]
    amount = rng.uniform(0.2, 1.0, recipe.shape)
    need = np.bincount(recipe.ravel(), (amount * firm.need[:, None]).ravel(), materials)

    in_store = lp.equations(np.zeros((count, m, materials)))
    price = rng.uniform(3, 12, materials) * rng.uniform(0.85, 1.15, (2, m, materials))
    bought = lp.columns(price * rng.uniform(0.95, 1.05, (count, 2, 1, materials)))
    lp.add(in_store[:, None], bought)
    lp.add(lp.limits(_repeated(count, np.ceil(need * rng.uniform(0.6, 0.8, (2, materials)))))[:, :, None], bought)
    kept = lp.columns(_repeated(count, 0.02 * price.mean(axis=0)))
    lp.add(in_store, kept, -1.0)
    lp.add(in_store[1:], kept[:-1])

    made, finished = lp.columns(_repeated(count, firm.making / 2)), lp.equations(np.zeros((count, *firm.plant.shape)))
    lp.add(in_store[:, firm.plant[..., None], recipe[:, None]], made[..., None], -amount[:, None])
    lp.add(lp.limits(_repeated(count, firm.room(firm.plant_need)))[:, firm.plant], made, firm.weight[:, None])
    lp.add(finished, made, rng.uniform(0.9, 1.0, firm.plant.shape))

    balance, shipped = lp.equations(np.zeros((count, n, r))), lp.columns(_repeated(count, firm.inbound))
    lp.add(finished[..., None], shipped, -1.0)
    lp.add(balance[:, :, None], shipped)
    lp.add(lp.limits(_repeated(count, firm.room(firm.hub_need)))[:, None, None], shipped, firm.weight[:, None, None])
    stock = lp.columns(_repeated(count, firm.weight[:, None] * rng.uniform(0.5, 1.0, r)))
    lp.add(balance, stock, -1.0)
    lp.add(balance[1:], stock[:-1])
    lp.add(lp.limits(_repeated(count, firm.room(0.6 * firm.hub_need)))[:, None], stock, firm.weight[:, None])
    firm.lose_sales(lp, firm.serve(lp, balance, firm.seasonal(count, year=12))[0])
    return lp.program()


def futures(size: tuple[int, ...] = (4, 6, 20, 150, 40), seed: int = 0) -> LinearProgram:
    """Hub capacity is bought before it is known which of several equally likely demands will come."""
    firm, lp, count = Company(size, makers=4, reach=6, share_bought=1.0, seed=seed), Builder(), size[4]
    demand, balance, capacity = _futures(firm, lp, count)
    lp.add(capacity, lp.columns(firm.rng.uniform(3, 6, size[2])), -1.0)
    firm.lose_sales(lp, firm.serve(lp, balance, demand, 1 / count)[0], 1 / count)
    return lp.program()


def _futures(firm: Company, lp: Builder, count: int) -> tuple[Floats, Ints, Ints]:
    """Add each future's plants. Returns the demands, the balances, and the hubs' limits, which have no room yet."""
    (_, n, r, _), rng = firm.shape, firm.rng
    demand = firm.usual * rng.lognormal(0, 0.2, (count, n))[:, firm.product]
    demand = np.ceil(demand * rng.lognormal(0, 0.25, demand.shape))
    balance = lp.equations(np.zeros((count, n, r)))
    shipped = lp.columns(_repeated(count, firm.making[..., None] + firm.inbound) / count)
    lp.add(balance[:, :, None], shipped)
    supply = np.ceil(firm.need[:, None] * rng.uniform(1.0, 1.6, firm.plant.shape) / firm.plant.shape[1])
    lp.add(lp.limits(_repeated(count, supply))[..., None], shipped)
    capacity = lp.limits(np.zeros((count, r)))
    lp.add(capacity[:, None, None], shipped, firm.weight[:, None, None])
    return demand, balance, capacity


def assortment_design(
    size: tuple[int, ...] = (10, 60, 30, 600), seed: int = 0, is_strong: bool = False
) -> LinearProgram:
    """The assortment, with hubs to choose. A customer may use its eight nearest."""
    firm, lp = Company(size, makers=3, reach=8, share_bought=0.25, seed=seed), Builder()
    balance, shipped = _plants(firm, lp)
    capacity = lp.limits(np.zeros(size[2]))
    lp.add(capacity, shipped, firm.weight[:, None, None])
    return _with_hubs_to_choose(firm, lp, balance, capacity, firm.usual[None], is_strong)


def futures_design(
    size: tuple[int, ...] = (4, 4, 20, 100, 30), seed: int = 0, is_strong: bool = False
) -> LinearProgram:
    """The futures, with one choice of hubs for all."""
    firm, lp = Company(size, makers=4, reach=6, share_bought=1.0, seed=seed), Builder()
    demand, balance, capacity = _futures(firm, lp, size[4])
    return _with_hubs_to_choose(firm, lp, balance, capacity, demand, is_strong)


def _with_hubs_to_choose(
    firm: Company, lp: Builder, balance: Ints, capacity: Ints, demand: Floats, is_strong: bool
) -> LinearProgram:
    """A third of the hubs have room for the demand. The strong formulation also bounds each delivery by its hub."""
    room = np.ceil(3 * firm.hub_need.mean() * firm.rng.uniform(0.8, 1.3, len(firm.hub_need)))
    is_open = lp.binaries(np.round(room * firm.rng.uniform(2, 3, len(room))))
    lp.add(capacity, is_open, -room)
    met, delivered = firm.serve(lp, balance, demand, 1 / len(demand))
    firm.lose_sales(lp, met, 1 / len(demand))
    if is_strong:
        links = lp.limits(np.zeros(delivered.shape))
        lp.add(links, delivered)
        lp.add(links, is_open[firm.hub], -demand[..., None])
    return lp.program()


MODELS = {model.__name__: model for model in (assortment, weeks, recipes, futures)}
DESIGNS = {"assortment": assortment_design, "futures": futures_design}
