"""Draw the tables of a made-up European maker of consumer goods, for the family "company" of ``generate``.

Quantities are pallets in a month, costs are euros, and distances are great circles in km. The towns are real, with
rough figures for their people.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.deferred import pd

_TOWNS = {
    "Paris": (48.86, 2.35, 11.0), "Madrid": (40.42, -3.70, 6.7), "Milan": (45.46, 9.19, 5.3),
    "Essen": (51.46, 7.01, 7.0), "Warsaw": (52.23, 21.01, 3.1), "Berlin": (52.52, 13.40, 4.7),
    "Barcelona": (41.39, 2.17, 5.5), "Rome": (41.90, 12.50, 4.3), "Vienna": (48.21, 16.37, 2.9),
    "Lyon": (45.76, 4.84, 2.3), "Munich": (48.14, 11.58, 2.9), "Hamburg": (53.55, 9.99, 3.2),
    "Brussels": (50.85, 4.35, 2.6), "Lisbon": (38.72, -9.14, 2.9), "Budapest": (47.50, 19.04, 3.0),
    "Frankfurt": (50.11, 8.68, 2.7), "Naples": (40.85, 14.27, 3.1), "Prague": (50.08, 14.44, 2.2),
    "Toulouse": (43.60, 1.44, 1.4), "Katowice": (50.26, 19.02, 2.7), "Utrecht": (52.09, 5.12, 4.5),
    "Valencia": (39.47, -0.38, 1.7), "Nantes": (47.22, -1.55, 1.0), "Bologna": (44.49, 11.34, 1.0),
    "Seville": (37.39, -5.98, 1.5), "Zurich": (47.38, 8.54, 1.5), "Marseille": (43.30, 5.37, 1.9),
    "Porto": (41.15, -8.61, 1.7), "Stuttgart": (48.78, 9.18, 2.7), "Bilbao": (43.26, -2.93, 1.0),
    "Poznan": (52.41, 16.93, 1.0), "Turin": (45.07, 7.69, 1.8), "Bordeaux": (44.84, -0.58, 1.3),
    "Lille": (50.63, 3.06, 1.5), "Leipzig": (51.34, 12.37, 1.1), "Zagreb": (45.81, 15.98, 1.1),
    "Gdansk": (54.35, 18.65, 1.1), "Bari": (41.12, 16.87, 1.2), "Hanover": (52.38, 9.73, 1.1),
    "Zaragoza": (41.65, -0.89, 0.8),
}  # fmt: skip
"""The latitude, the longitude and the millions of people."""


class _Orders(NamedTuple):
    """An order is one customer's demand for one product."""

    customer: Ints  # [orders]
    product: Ints
    pallets: Floats  # [orders, periods]


def company_tables(
    rng: np.random.Generator, plants: int, products: int, hubs: int, customers: int, periods: int, ratio: float | None
) -> dict[str, pd.DataFrame]:
    """Return the tables. The first third of the hubs have ``ratio`` times the room for the peak, if that is given."""
    is_in_use = np.arange(hubs) < max(hubs // 3, 1)
    people = np.array([town[2] for town in _TOWNS.values()])
    plant = _sites(rng, ["Plant"] * plants, rng.permutation(max(plants, len(_TOWNS)))[:plants], spread=0.2)
    hub = _sites(rng, np.where(is_in_use, "DC", "New").tolist(), np.arange(hubs), spread=0.15)
    customer = _sites(rng, ["Shop"] * customers, rng.choice(len(people), customers, p=people / people.sum()), 0.35)
    orders = _orders(rng, products, customers, periods)
    making = rng.uniform(60, 160, products)
    product_names = np.array([f"SKU{number + 1:03}" for number in range(products)])
    demand = {
        "customer": np.repeat(customer["name"].to_numpy()[orders.customer], periods),
        "product": np.repeat(product_names[orders.product], periods),
        "period": np.tile([f"M{number + 1:02}" for number in range(periods)], len(orders.product)),
        "quantity": orders.pallets.ravel(),
        "penalty": np.repeat(np.round(300 + 2 * making[orders.product]), periods),
    }

    # A product's two or three plants make 125% of its average month, so a high peak needs stock.
    supply, average = [], np.bincount(orders.product, orders.pallets.mean(axis=1), products)
    for product, name in enumerate(product_names):
        makers = rng.choice(plant["name"], min(plants, int(rng.integers(2, 4))), replace=False)
        for maker, share in zip(makers, rng.dirichlet(np.full(len(makers), 5)), strict=True):
            cost = round(making[product] * rng.uniform(0.9, 1.1), 2)
            supply.append((maker, name, np.ceil(1.25 * share * average[product]), cost))

    room = rng.uniform(1.05, 1.5, hubs)
    if ratio is not None:
        room *= ratio / room[is_in_use].mean()
    capacity = np.round(orders.pallets.sum(axis=0).max() / is_in_use.sum() * room)
    rent = capacity * periods * rng.uniform(3, 5, hubs) * np.where(is_in_use, 1, 1.2)
    hub_numbers = {
        "capacity": capacity,
        "cost": np.round(rng.uniform(5, 9, hubs) - ~is_in_use, 2),
        "storage": np.round(0.6 * capacity),
        "holding_cost": np.round(rng.uniform(4, 7, hubs), 2),
        "fixed_cost": np.round(rent),
    }
    rates = [("inbound", 4, 0.045, 3000), ("transfer", 4, 0.05, 700), ("outbound", 9, 0.13, 900)]
    return {
        "sites": pd.concat([plant, hub, customer], ignore_index=True),
        "supply": pd.DataFrame(supply, columns=["plant", "product", "quantity", "cost"]),
        "demand": pd.DataFrame(demand),
        "hubs": pd.DataFrame({"hub": hub["name"], **hub_numbers}),
        "rates": pd.DataFrame(rates, columns=["leg", "cost", "rate", "max_distance"]),
    }


def _sites(rng: np.random.Generator, kinds: list[str], towns: Ints, spread: float) -> pd.DataFrame:
    """Put each site near its town, ``spread`` degrees off or so."""
    town_names = [list(_TOWNS)[town % len(_TOWNS)] for town in towns]
    lat, lon = np.round(
        np.array([_TOWNS[name][:2] for name in town_names]) + rng.normal(0, spread, (len(towns), 2)), 3
    ).T
    names = [f"{kind} {town} {number}" for number, (kind, town) in enumerate(zip(kinds, town_names, strict=True), 1)]
    return pd.DataFrame({"name": names, "lat": lat, "lon": lon})


def _orders(rng: np.random.Generator, products: int, customers: int, periods: int) -> _Orders:
    """Large customers buy more products, and popular products have more buyers. Each peaks in July or December."""
    size, popularity = rng.lognormal(0, 0.9, customers), np.arange(1, products + 1) ** -0.8
    counts = np.clip(np.round(0.2 * products * size**0.4), 1, max(0.45 * products, 1)).astype(int)
    customer = np.repeat(np.arange(customers), counts)
    chances = popularity / popularity.sum()
    product = np.concatenate([rng.choice(products, count, replace=False, p=chances) for count in counts])
    phase = 2 * np.pi * (np.arange(periods) - rng.choice([6, 11], (products, 1), p=[0.65, 0.35])) / 12
    season = 1 + rng.uniform(0.1, 0.5, (products, 1)) * np.cos(phase)
    usual = 25 * size[customer] * popularity[product] ** 0.5 * rng.lognormal(0, 0.4, len(customer))
    pallets = np.ceil(usual[:, None] * season[product] * rng.lognormal(0, 0.15, (len(customer), periods)))
    return _Orders(customer, product, pallets)
