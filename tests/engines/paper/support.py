"""Problems of the paper's own kind: every route present, and no weights, penalties or direct routes."""

import numpy as np

import pyomo_transship as pt

KINDS = ("balanced", "unbalanced", "degenerate")


def quantities(seed, kind):
    """Whole supply, capacity and demand. Degenerate ones are so small that partial sums coincide everywhere."""
    rng = np.random.default_rng(seed)
    m, n, r, s = rng.integers(1, (5, 4, 6, 8))
    demand = np.full((n, s), m * r) if kind == "degenerate" else rng.integers(1, 40, (n, s))

    def split(total, count):
        if kind == "degenerate":
            return np.full(count, total // count)
        spare = rng.integers(0, total + 1) if kind == "unbalanced" else 0
        return rng.multinomial(total + spare, np.full(count, 1 / count))

    return np.stack([split(total, m) for total in demand.sum(axis=1)], axis=1), split(demand.sum(), r), demand


def paper_problem(seed, kind):
    supply, capacity, demand = quantities(seed, kind)
    rng, shape = np.random.default_rng(seed), (*supply.shape, len(capacity), demand.shape[1])
    return pt.Problem(
        supply, capacity, demand, rng.integers(1, 4, shape) if kind == "degenerate" else rng.uniform(1, 99, shape)
    )


def constraint_matrix(m, n, r, s):
    """The rows of supply, capacity and demand over the flows [m, n, r, s], flattened."""
    unit = np.eye(m * n * r * s).reshape(m, n, r, s, -1)
    return np.vstack([unit.sum(axes).reshape(-1, m * n * r * s) for axes in ((2, 3), (0, 1, 3), (0, 2))])
