"""Draw the random legs that most of ``generate``'s families start from, and the families that are network models."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from pyomo_transship.api.problem import Problem, problem_of
from pyomo_transship.model.problem_model import ProblemModel
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.deferred import pd

Tables = dict[str, "pd.DataFrame"]


def split(total: Floats | float, shares: Floats) -> Floats:
    return np.ceil(total * shares / shares.sum(axis=0))


class Legs:
    """Sites at random places in a square, as complex numbers, and costs that follow their distances."""

    def __init__(
        self, rng: np.random.Generator, supply: Floats, capacity: Floats, demand: Floats, ratio: float, periods: int
    ) -> None:
        self.rng = rng
        self.ratio = ratio
        self.periods = periods
        self.supply = supply
        self.capacity = capacity
        self.demand = demand
        self.shape = m, n, r, s = len(supply), len(demand), len(capacity), len(demand.T)
        plant_at, self.hub_at, customer_at = (self.places(count) for count in (m, r, s))
        self.plant_at = plant_at[:, None, None]
        self.rate = rng.uniform(0.5, 1.5, n)
        self.making = rng.uniform(5, 25, (m, n, 1))
        self.handling = rng.uniform(1, 6, (n, r))
        self.haul = np.abs(self.plant_at - self.hub_at)
        self.delivery = np.abs(self.hub_at[:, None] - customer_at)
        self.inbound = self.making + 0.6 * self.rate[:, None] * self.haul + self.handling
        self.outbound = self.rate[:, None, None] * self.delivery

    def places(self, count: int) -> Floats:
        return self.rng.uniform(0, 100, count) + 1j * self.rng.uniform(0, 100, count)

    def tables(self) -> Tables:
        """Sites are named by a letter and a number, such as "H3", and products and periods by numbers."""
        return {
            "supply": _table(["plant", "product"], quantity=self.supply),
            "hubs": _table(["hub"], capacity=self.capacity),
            "demand": _table(["product", "customer"], quantity=self.demand),
            "inbound": _table(["plant", "product", "hub"], cost=self.inbound),
            "outbound": _table(["product", "hub", "customer"], cost=self.outbound),
        }


def _table(axes: Sequence[str], letters: str = "", **arrays: Floats) -> pd.DataFrame:
    """Return a row for each entry of the arrays.

    ``letters`` starts the sites' names, where their axes' initials do not.
    """
    columns = dict(zip(arrays, np.broadcast_arrays(*arrays.values()), strict=True))
    shape = next(iter(columns.values())).shape
    initials = iter(letters)
    names = {}
    for axis, count, at in zip(axes, shape, np.indices(shape).reshape(len(shape), -1), strict=True):
        letter = None if axis in ("product", "period") else next(initials, axis[0].upper())
        names[axis] = at if letter is None else pd.Categorical.from_codes(at, [f"{letter}{i}" for i in range(count)])
    return pd.DataFrame(names | {name: array.ravel() for name, array in columns.items()})


def _problem(tables: Tables) -> Problem:
    return problem_of(ProblemModel.from_frames(tables))


def _lanes(legs: Legs) -> Problem:
    """A plant's lane to a hub has 2 to 6 times an even share of the hub, and no hub serves over 70% of a demand."""
    m, _, r, _ = legs.shape
    tables = legs.tables()
    share = 0.7 if r > 2 else 1.0  # fewer hubs could not meet the demand
    tables["outbound"]["capacity"] = np.broadcast_to(share * legs.demand[:, None], legs.outbound.shape).ravel()
    maximum = np.ceil(legs.capacity / m * legs.rng.uniform(2, 6, (m, r)))
    return _problem(tables | {"limits": _table(["from", "to"], "PH", maximum=maximum).assign(name="lane")})


def _side(legs: Legs) -> Problem:
    """Emissions are capped at those of a plan that spreads every demand evenly. The cheap plants are the dirty ones."""
    m, n, _, _ = legs.shape
    rng = legs.rng
    tables = legs.tables()
    tables["hubs"]["minimum"] = 0.7 * legs.capacity
    tables["plants"] = _table(["plant"], capacity=np.ceil(legs.supply.sum(axis=1) * rng.uniform(0.88, 0.98, m)))
    factor = rng.uniform(0.5, 1.5, n)
    inbound = factor[:, None] * ((30 - legs.making) * rng.uniform(0.8, 1.2, (m, 1, 1)) + 0.005 * legs.haul)
    outbound = factor[:, None, None] * 0.01 * legs.delivery
    tables["inbound"]["co2"] = inbound.ravel()
    tables["outbound"]["co2"] = outbound.ravel()
    of_hub = legs.capacity / legs.capacity.sum()
    made = legs.supply / legs.supply.sum(axis=0) * legs.demand.sum(axis=1)
    even = (inbound * made[..., None] * of_hub).sum() + (outbound * of_hub[:, None] * legs.demand[:, None]).sum()
    return _problem(tables | {"limits": pd.DataFrame({"name": ["emissions"], "measure": "co2", "maximum": even})})


def _echelons(legs: Legs) -> Problem:
    """The central hubs are "D0", "D1" and so on."""
    _, n, r, _ = legs.shape
    rng = legs.rng
    tables = legs.tables()
    central = max(4 * r // 15, 1)
    central_at = legs.places(central)
    weight = rng.uniform(0.5, 2, n)
    load = legs.ratio * weight @ legs.demand.sum(axis=1)
    layers = {"D": split(load, rng.uniform(0.5, 1.5, central)), "H": split(load, rng.uniform(0.5, 1.5, r))}
    tables["hubs"] = pd.concat([_table(["hub"], letter, capacity=capacity) for letter, capacity in layers.items()])
    tables["products"] = _table(["product"], weight=weight)
    cost = legs.making + 0.4 * legs.rate[:, None] * np.abs(legs.plant_at - central_at)
    tables["inbound"] = _table(["plant", "product", "hub"], "PD", cost=cost)

    def to_regions(letter: str, start: Floats, rate: float) -> pd.DataFrame:
        cost = rate * legs.rate[:, None, None] * np.abs(start[:, None] - legs.hub_at) + legs.handling[:, None]
        return _table(["product", "from", "to"], f"{letter}H", cost=cost)

    across = to_regions("H", legs.hub_at, 0.8)
    lanes = pd.concat([to_regions("D", central_at, 0.6), across])
    tables["lanes"] = lanes[lanes["from"].to_numpy() != lanes["to"].to_numpy()]
    return _problem(tables)


def _periods(legs: Legs) -> Problem:
    """Demand swings by 45%. The plants cannot meet its peak, so hubs keep stock, and lost sales cost a penalty."""
    tables = legs.tables()
    season = 1 - 0.45 * np.cos(2 * np.pi * np.arange(legs.periods) / 12)
    demand = np.round(season[:, None, None] * legs.demand)
    tables["demand"] = _table(["period", "product", "customer"], quantity=demand).assign(penalty=300.0)
    tables["supply"]["quantity"] = np.ceil(1.25 * legs.supply).ravel()
    tables["plants"] = _table(["plant"], capacity=np.ceil(legs.supply.sum(axis=1) * 1.1 / 1.2))
    holding_cost = legs.rng.uniform(1, 3, len(legs.capacity))
    tables["hubs"] = tables["hubs"].assign(storage=0.8 * legs.capacity, holding_cost=holding_cost)
    return _problem(tables)


def _design(legs: Legs) -> Problem:
    """A fixed cost grows with the root of the hub's size. Those of a third of the hubs are a fifth of all costs."""
    tables = legs.tables()
    r = len(legs.capacity)
    opened = max(r / legs.ratio, 1)
    size = np.sqrt(legs.capacity) * legs.rng.uniform(0.9, 1.1, r)
    some_hubs = slice(0, int(np.ceil(opened)))
    by_hub = np.sort(legs.inbound, axis=0)[: len(legs.supply) // 3 + 1].mean(axis=0)[:, some_hubs, None]
    flow_cost = ((by_hub + legs.outbound[:, some_hubs]).min(axis=1) * legs.demand).sum()
    tables["hubs"]["fixed_cost"] = np.round(flow_cost / 4 / opened * size / size.mean())
    return _problem(tables)


NETWORK_FAMILIES: dict[str, tuple[Callable[[Legs], Problem], float]] = {
    "lanes": (_lanes, 1.15),
    "side": (_side, 1.15),
    "echelons": (_echelons, 1.15),
    "periods": (_periods, 1.15),
    "design": (_design, 3.0),
}
"""Each family's maker, and its usual ratio of capacity to demand."""
