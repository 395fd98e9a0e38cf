"""Ways to put a huge number into one input of a benign problem. Each takes constructor keywords, and changes them."""

import numpy as np

from tests.reference import random_arrays

SIZES = (1e10, 1e12, 1e15, 1e19)


def _some(array, rng):
    """One entry, a third of them, or all."""
    chosen = rng.random(array.shape) < rng.choice([0, 0.3, 0.3, 1])
    chosen.flat[rng.integers(array.size)] = True
    return chosen


def _set(arrays, name, size, rng):
    arrays[name] = np.where(_some(arrays[name], rng), size, arrays[name])


def optional_demand(arrays, size, rng):
    """Sell all you can: at a profit, or to escape a penalty."""
    chosen, penalty = _some(arrays["demand"], rng), rng.choice([0.0, 0.0, 40.0, 75.5])
    arrays["demand"] = np.where(chosen, size, arrays["demand"])
    arrays["penalty"] = np.where(chosen, penalty, arrays.get("penalty", np.inf))
    if not penalty:
        name = "cost" if "cost" in arrays else "outbound"
        arrays[name] = arrays[name] - 60


def required_demand(arrays, size, rng):
    """Mostly with a plant and a hub that can serve it."""
    (m, n), (r,), s = arrays["supply"].shape, arrays["capacity"].shape, arrays["demand"].shape[1]
    i, j, k, c = (rng.integers(count) for count in (m, n, r, s))
    arrays["demand"][j, c] = size
    if rng.random() < 0.8:
        factor = rng.choice([1, 1.5])
        arrays["supply"][i, j] += factor * size
        arrays["capacity"][k] += factor * size * arrays["weight"][j]


def supply(arrays, size, rng):
    _set(arrays, "supply", size, rng)


def capacity(arrays, size, rng):
    _set(arrays, "capacity", size, rng)


def weight(arrays, size, rng):
    _set(arrays, "weight", size, rng)
    if rng.random() < 0.7:
        _set(arrays, "capacity", 200 * size, rng)


def cost(arrays, size, rng):
    _set(arrays, rng.choice(sorted(arrays.keys() & {"cost", "inbound", "outbound", "direct"})), size, rng)


def revenue(arrays, size, rng):
    cost(arrays, -size, rng)


def penalty(arrays, size, rng):
    arrays.setdefault("penalty", np.full(arrays["demand"].shape, np.inf))
    _set(arrays, "penalty", size, rng)


def one_product(arrays, size, rng):
    """The first product is that many times larger, and only some hubs grow with it."""
    arrays["supply"][:, 0] *= size
    arrays["demand"][0] *= size
    arrays["capacity"] = np.where(_some(arrays["capacity"], rng), 3 * size, 1) * arrays["capacity"]


HUGE = {
    inflate.__name__: inflate
    for inflate in (optional_demand, required_demand, supply, capacity, weight, cost, revenue, penalty, one_product)
}


def huge_arrays(seed, form, names, largest=(3, 3, 3, 4)):
    rng = np.random.default_rng([seed, 1])
    arrays = {name: np.array(value, dtype=float) for name, value in random_arrays(seed, form, largest).items()}
    for name in names:
        HUGE[name](arrays, rng.choice(SIZES), rng)
    return arrays
