"""Make the networks that ship with the package. The places are real; the firm and its figures are made up."""

from __future__ import annotations

from collections.abc import Sequence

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

# For the network study.
_YEAR = 52
_NEW_HUBS = ("Montpellier", "Magdeburg", "Ulm", "Verona")
_RATE_CARD = [
    ("inbound", "road", np.nan, np.nan, 1.25, 4, 0.06),
    ("inbound", "rail", 500, np.nan, 1.35, 18, 0.03),
    ("outbound", "road", np.nan, 300, 1.25, 6, 0.13),
    ("outbound", "road", 300, 1100, 1.25, 15, 0.10),
]
_STUDY_SCENARIOS = [
    {"scenario": "Growth", "change": "demand", "times": 1.05},
    {"scenario": "Closer", "change": "share", "limit": "next day", "to": 0.99},
    {"scenario": "Keep Kassel", "change": "open", "hub": "Kassel"},
]

# For the supply plan: each week's demand relative to the usual, and tonnes a week.
_HEAT = (1.0, 1.0, 1.1, 1.2, 1.9, 2.3, 2.0, 1.4)
_JUICE_SUPPLY = [
    ("Valencia", "Pulp", 130, 310),
    ("Cremona", "Sugar", 60, 420),
    ("Parma", "Syrup", 90, 30),
    ("Parma", "Juice", 330, 60),
    ("Parma", "Nectar", 170, 55),
]
_RECIPES = [("Juice", "Pulp", 0.25), ("Nectar", "Pulp", 0.1), ("Nectar", "Syrup", 0.3), ("Syrup", "Sugar", 0.6)]
_JUICE_LANES = [
    ("Valencia", "Parma", 70, 2),
    ("Cremona", "Parma", 8, 0),
    ("Parma", "Novara", 12, 1),
    ("Parma", "Verona", 9, 1),
    *(("Novara", city, cost, 0) for city, cost in (("Zurich", 30), ("Munich", 55), ("Genoa", 17), ("Venice", 40))),
    *(("Verona", city, cost, 0) for city, cost in (("Zurich", 42), ("Munich", 43), ("Genoa", 30), ("Venice", 14))),
]


def example(name: str | None = None) -> Problem:
    """Return a week at a made-up European grocery supplier: 4 plants, 4 products, 6 hubs and 22 cities.

    Quantities are tonnes, capacities are pallet places and costs are euros per tonne, given per leg. No plant makes
    every product, bulky products take more room in a hub, and the best placed hubs are full.

    ``example("design")`` is a year at the same firm, in four seasons. It may choose among three central warehouses and
    nine regional depots, and has to build up stock for the summer. It comes with four ``scenarios``.

    ``example("study")`` is the firm's network study. It has today's flows as a ``baseline``, a rate card, a service
    rule, and new hubs in two sizes. ``example("plan")`` is eight weeks of its juice, with lead times, recipes, safety
    stock, backlog and a seasonal depot.

    Example:
        >>> import pyomo_transship as pt
        >>> pt.example().products
        ['Water', 'Juice', 'Cereal', 'Coffee']
        >>> pt.example("design")
        <Problem: 4 plants x 4 products x 12 hubs x 22 customers x 4 periods>
    """
    if name is not None:
        makers = {"design": _design, "study": _study, "plan": _plan}
        if name not in makers:
            raise InputError(f"there is no example {name!r}; choose from {', '.join(makers)}, or give no name")
        return makers[name]()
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
        "supply": _supply(_WEEKS),
        "hubs": pd.DataFrame(sizes, columns=["hub", "capacity", "cost", "storage", "holding_cost", "fixed_cost"]),
        "demand": pd.DataFrame(demand, columns=["customer", "product", "period", "quantity", "penalty"]),
        "lanes": pd.DataFrame(lanes, columns=["from", "to", "product", "distance", "cost"]),
        "products": pd.DataFrame([(name, row[0]) for name, row in _PRODUCTS.items()], columns=["product", "weight"]),
        "sites": pd.DataFrame(places, columns=["name", "lat", "lon"]),
        "scenarios": pd.DataFrame(_SCENARIOS),
    }
    return problem_of(ProblemModel.from_frames(tables))


def _study() -> Problem:
    """Today each city is served from its nearest hub, and the plants that feed the hubs are not recorded."""
    hubs: list[tuple] = [
        (hub, _YEAR * (capacity + 600), handling, 700 * capacity, 1.0, np.nan, 150_000)
        for hub, (_, _, capacity, handling) in _HUBS.items()
    ]
    hubs += [(hub, np.nan, 8, np.nan, 0.0, 120_000, np.nan) for hub in _NEW_HUBS]
    options = [(hub, *size) for hub in _NEW_HUBS for size in (("small", 45_000, 330_000), ("large", 110_000, 640_000))]
    nearest = np.array(list(_HUBS))[_road_kilometres(_HUBS, _CUSTOMERS).argmin(axis=0)]
    demand = [
        (hub, customer, product, _YEAR * tonnes)
        for hub, (customer, (_, _, weekly)) in zip(nearest.tolist(), _CUSTOMERS.items(), strict=True)
        for product, tonnes in zip(_PRODUCTS, weekly, strict=True)
    ]
    places = _PLANTS | _HUBS | {hub: _DEPOTS[hub] for hub in _NEW_HUBS} | _CUSTOMERS
    record = _table("from to product quantity", demand)
    tables = {
        "supply": _supply(_YEAR),
        "hubs": _table("hub capacity cost fixed_cost existing opening_cost closing_cost", hubs),
        "demand": record.drop(columns="from").rename(columns={"to": "customer"}),
        "products": _table("product weight", [(name, row[0]) for name, row in _PRODUCTS.items()]),
        "sites": _table("name lat lon", [(name, *row[:2]) for name, row in places.items()]),
        "rates": _table("leg mode min_distance max_distance circuity cost rate", _RATE_CARD),
        "options": _table("site option capacity fixed_cost", options),
        "service": _table("name max_distance share", [("next day", 500, 0.95)]),
        "groups": _table("group member", [("North Italy", "Novara"), ("North Italy", "Verona")]),
        "limits": _table("name to measure maximum", [("one in North Italy", "North Italy", "open hubs", 1)]),
        "baseline": record.groupby(["from", "to"], as_index=False, sort=False)["quantity"].sum(),
        "scenarios": pd.DataFrame(_STUDY_SCENARIOS),
    }
    return problem_of(ProblemModel.from_frames(tables))


def _plan() -> Problem:
    weeks = [f"Week {number}" for number in range(1, len(_HEAT) + 1)]
    demand = [
        (city, product, week, round(share * _CUSTOMERS[city][2][1] * heat), 900, 25)
        for week, heat in zip(weeks, _HEAT, strict=True)
        for city in ("Zurich", "Munich", "Genoa", "Venice")
        for product, share in (("Juice", 1.0), ("Nectar", 0.5))
    ]
    hubs = [("Novara", 420, 6, 420, 2, 1, 1_500, np.nan), ("Verona", 260, 5, 300, 2, 0, 1_200, 2_000)]
    stock = [("Novara", "Juice", weeks[0], 170), ("Novara", "Nectar", weeks[0], 90), ("Parma", "Pulp", weeks[0], 90)]
    tables = {
        "supply": _table("plant product quantity cost", _JUICE_SUPPLY),
        "plants": _table("plant capacity", [("Parma", 620)]),
        "hubs": pd.concat(
            [
                _table("hub capacity cost storage holding_cost existing running_cost opening_cost", hubs),
                _table("hub storage holding_cost", [("Parma", 250, 1)]),
            ],
            ignore_index=True,
        ),
        "demand": _table("customer product period quantity penalty late_cost", demand),
        "lanes": _table("from to cost lead_time", _JUICE_LANES),
        "periods": _table("period discount", [(week, round(0.998**at, 4)) for at, week in enumerate(weeks)]),
        "recipes": _table("product input quantity", _RECIPES),
        "stock": _table("hub product period quantity", [*stock, ("Parma", "Pulp", weeks[1], 80)]),
        "safety_stock": _table("hub quantity cover penalty", [("Novara", 20, 0.25, 12), ("Verona", 10, 0.25, 12)]),
    }
    return problem_of(ProblemModel.from_frames(tables))


def _table(columns: str, rows: Sequence[tuple]) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=columns.split())


def _supply(weeks: int) -> pd.DataFrame:
    rows = [
        (plant, product, weeks * tonnes, cost)
        for plant, (_, _, weekly, costs) in _PLANTS.items()
        for product, tonnes, cost in zip(_PRODUCTS, weekly, costs, strict=True)
        if tonnes
    ]
    return _table("plant product quantity cost", rows)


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
