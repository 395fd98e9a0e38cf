"""Make the networks that ship with the package. The places are real; the firm and its figures are made up."""

from __future__ import annotations

import numpy as np

from pyomo_transship.api.problem import Problem, problem_of
from pyomo_transship.model.problem_model import ProblemModel
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.deferred import pd
from pyomo_transship.support.errors import InputError

# Pallet places per tonne, and the freight rate relative to water's.
_PRODUCTS = {"Water": (1.0, 1.0), "Juice": (1.0, 1.2), "Cereal": (2.5, 1.8), "Coffee": (1.5, 1.4)}

# Latitude, longitude, tonnes a week of each product, and euros to make a tonne of it.
_PLANTS = {
    "Clermont-Ferrand": (45.78, 3.09, (1500, 0, 260, 0), (42, 0, 310, 0)),
    "Bremen": (53.08, 8.80, (0, 520, 330, 210), (0, 205, 295, 640)),
    "Parma": (44.80, 10.33, (1100, 430, 0, 160), (45, 190, 0, 655)),
    "Wroclaw": (51.11, 17.04, (900, 480, 240, 0), (36, 175, 270, 0)),
}

# Latitude, longitude, pallet places a week, and euros to handle one.
_HUBS = {
    "Orleans": (47.90, 1.90, 1300, 9),
    "Venlo": (51.37, 6.17, 1200, 10),
    "Kassel": (51.31, 9.48, 1600, 11),
    "Novara": (45.45, 8.62, 1100, 8),
    "Linz": (48.31, 14.29, 1500, 9),
    "Poznan": (52.41, 16.93, 800, 6),
}

# Latitude, longitude, and tonnes a week of each product.
_CUSTOMERS = {
    "Paris": (48.86, 2.35, (380, 130, 75, 36)),
    "Nantes": (47.22, -1.55, (90, 35, 20, 8)),
    "Bordeaux": (44.84, -0.58, (110, 35, 20, 10)),
    "Toulouse": (43.60, 1.44, (115, 40, 20, 9)),
    "Marseille": (43.30, 5.37, (170, 50, 25, 12)),
    "Lille": (50.63, 3.06, (100, 40, 25, 11)),
    "Brussels": (50.85, 4.35, (130, 55, 35, 16)),
    "Amsterdam": (52.37, 4.90, (95, 75, 45, 22)),
    "Hamburg": (53.55, 9.99, (140, 80, 45, 20)),
    "Berlin": (52.52, 13.40, (230, 110, 65, 28)),
    "Frankfurt": (50.11, 8.68, (150, 70, 40, 17)),
    "Stuttgart": (48.78, 9.18, (125, 55, 35, 13)),
    "Munich": (48.14, 11.58, (165, 70, 40, 18)),
    "Zurich": (47.38, 8.54, (85, 45, 35, 14)),
    "Genoa": (44.41, 8.93, (105, 25, 10, 9)),
    "Venice": (45.44, 12.32, (120, 30, 10, 11)),
    "Florence": (43.77, 11.26, (135, 30, 15, 12)),
    "Vienna": (48.21, 16.37, (150, 70, 35, 21)),
    "Prague": (50.08, 14.44, (115, 50, 30, 12)),
    "Budapest": (47.50, 19.04, (140, 50, 25, 13)),
    "Krakow": (50.06, 19.94, (95, 45, 20, 8)),
    "Warsaw": (52.23, 21.01, (165, 75, 40, 15)),
}

_TRUNK_RATE = 0.06
_DELIVERY_RATE = 0.11  # euros per tonne of water and kilometre
_LONGEST_DELIVERY = 1000  # kilometres

# For the design study: latitude, longitude, pallet places a season in and in store, and thousands of euros a year.
_WAREHOUSES = {
    "Dijon": (47.32, 5.04, 58_000, 9_000, 1_150),
    "Kassel": (51.31, 9.48, 66_000, 11_000, 1_250),
    "Linz": (48.31, 14.29, 45_000, 7_000, 1_050),
}
_DEPOTS = {
    "Orleans": (47.90, 1.90, 26_000, 1_500, 520),
    "Montpellier": (43.61, 3.88, 14_000, 800, 380),
    "Venlo": (51.37, 6.17, 22_000, 1_200, 560),
    "Magdeburg": (52.13, 11.62, 24_000, 1_400, 450),
    "Ulm": (48.40, 9.99, 24_000, 1_200, 580),
    "Novara": (45.45, 8.62, 16_000, 900, 430),
    "Verona": (45.44, 10.99, 15_000, 900, 410),
    "Brno": (49.20, 16.61, 22_000, 1_300, 360),
    "Poznan": (52.41, 16.93, 18_000, 1_000, 330),
}
_WEEKS = 13
# Each product's demand in a season, relative to the year's.
_SEASONS = {
    "Winter": (0.7, 0.85, 1.1, 1.1),
    "Spring": (1.0, 1.0, 1.0, 1.0),
    "Summer": (1.45, 1.25, 0.85, 0.85),
    "Autumn": (0.85, 0.9, 1.05, 1.05),
}
_SCENARIOS = [
    {"scenario": "Growth", "change": "demand", "times": 1.08},
    *({"scenario": "Dear fuel", "change": leg, "times": 1.3} for leg in ("inbound", "transfer", "outbound")),
    {"scenario": "No Kassel", "change": "close", "hub": "Kassel"},
    {"scenario": "Keep Poznan", "change": "open", "hub": "Poznan"},
]


def example(name: str | None = None) -> Problem:
    """Return a week at a made-up European grocery supplier: 4 plants, 4 products, 6 hubs and 22 cities.

    Quantities are tonnes, capacities are pallet places and costs are euros per tonne, given per leg. No plant makes
    every product, bulky products take more room in a hub, and the best placed hubs are full.

    ``example("design")`` is a year at the same firm, in four seasons. It may choose among three central warehouses and
    nine regional depots, and has to build up stock for the summer. It comes with four ``scenarios``.

    Example:
        >>> import pyomo_transship as pt
        >>> pt.example().products
        ['Water', 'Juice', 'Cereal', 'Coffee']
        >>> pt.example("design")
        <Problem: 4 plants x 4 products x 12 hubs x 22 customers x 4 periods>
    """
    if name == "design":
        return _design()
    if name is not None:
        raise InputError(f"there is no example {name!r}; choose 'design', or give no name")
    weight, rate = np.array(list(_PRODUCTS.values())).T
    supply, making = (np.array([row[column] for row in _PLANTS.values()], dtype=float) for column in (2, 3))
    capacity, handling = np.array([row[2:] for row in _HUBS.values()], dtype=float).T
    demand = np.array([row[2] for row in _CUSTOMERS.values()], dtype=float).T

    haul = _TRUNK_RATE * rate[:, None] * _road_kilometres(_PLANTS, _HUBS)[:, None, :]
    inbound = np.where(supply[..., None] > 0, making[..., None] + haul + weight[:, None] * handling, np.inf)
    delivery = _road_kilometres(_HUBS, _CUSTOMERS)
    outbound = np.where(delivery <= _LONGEST_DELIVERY, _DELIVERY_RATE * rate[:, None, None] * delivery, np.inf)
    places = [(name, row[0], row[1]) for table in (_PLANTS, _HUBS, _CUSTOMERS) for name, row in table.items()]
    return Problem.from_legs(
        supply,
        capacity,
        demand,
        inbound.round(2),
        outbound.round(2),
        weight=weight,
        plants=_PLANTS,
        products=_PRODUCTS,
        hubs=_HUBS,
        customers=_CUSTOMERS,
        sites=pd.DataFrame(places, columns=["name", "lat", "lon"]),
    )


def _design() -> Problem:
    hubs = _WAREHOUSES | _DEPOTS
    supply = [
        (plant, product, _WEEKS * tonnes, cost)
        for plant, (_, _, weekly, costs) in _PLANTS.items()
        for product, tonnes, cost in zip(_PRODUCTS, weekly, costs, strict=True)
        if tonnes
    ]
    demand = [
        (customer, product, season, round(_WEEKS * tonnes * swing), 2_000)
        for season, swings in _SEASONS.items()
        for customer, (_, _, weekly) in _CUSTOMERS.items()
        for product, tonnes, swing in zip(_PRODUCTS, weekly, swings, strict=True)
    ]
    sizes = [
        (hub, capacity, 3 if hub in _WAREHOUSES else 6, storage, 8 if hub in _WAREHOUSES else 14, 1_000 * fixed_cost)
        for hub, (_, _, capacity, storage, fixed_cost) in hubs.items()
    ]
    places = [(name, row[0], row[1]) for table in (_PLANTS, hubs, _CUSTOMERS) for name, row in table.items()]
    lanes = [
        *_lanes(_PLANTS, _WAREHOUSES, 0.04, np.inf),  # by the trainload
        *_lanes(_WAREHOUSES, _DEPOTS, _TRUNK_RATE, np.inf),
        *_lanes(_DEPOTS, _CUSTOMERS, 1.5 * _DELIVERY_RATE, _LONGEST_DELIVERY),
    ]
    tables = {
        "supply": pd.DataFrame(supply, columns=["plant", "product", "quantity", "cost"]),
        "hubs": pd.DataFrame(sizes, columns=["hub", "capacity", "cost", "storage", "holding_cost", "fixed_cost"]),
        "demand": pd.DataFrame(demand, columns=["customer", "product", "period", "quantity", "penalty"]),
        "lanes": pd.DataFrame(lanes, columns=["from", "to", "product", "distance", "cost"]),
        "products": pd.DataFrame([(name, row[0]) for name, row in _PRODUCTS.items()], columns=["product", "weight"]),
        "sites": pd.DataFrame(places, columns=["name", "lat", "lon"]),
        "scenarios": pd.DataFrame(_SCENARIOS),
    }
    return problem_of(ProblemModel.from_frames(tables))


def _lanes(origins: dict, destinations: dict, rate: float, longest: float) -> list[tuple]:
    """Return the origin, the destination, the product, the kilometres and the cost of each lane."""
    return [
        (origin, destination, product, round(distance), round(rate * factor * distance, 2))
        for origin, distances in zip(origins, _road_kilometres(origins, destinations).tolist(), strict=True)
        for destination, distance in zip(destinations, distances, strict=True)
        for product, (_, factor) in _PRODUCTS.items()
        if distance <= longest
    ]


def _road_kilometres(origins: dict, destinations: dict) -> Floats:
    """Return [origins, destinations]: the great-circle distance, and a quarter more for the bends."""
    lat, lon = np.radians([row[:2] for row in origins.values()]).T[..., None]
    to_lat, to_lon = np.radians([row[:2] for row in destinations.values()]).T
    cosine = np.sin(lat) * np.sin(to_lat) + np.cos(lat) * np.cos(to_lat) * np.cos(lon - to_lon)
    return 1.25 * 6371 * np.arccos(cosine)
