"""Random problems, and checks that use SciPy and plain NumPy in place of the package's own solvers."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import pyomo_transship as pt

FORMS = ("dense", "legs", "listed")


def random_arrays(seed, form="dense", largest=(5, 4, 5, 8)):
    """Keywords for a constructor, with a random shape and a random choice of options. Some are infeasible."""
    rng = np.random.default_rng(seed)
    m, n, r, s = (int(rng.integers(1, most + 1)) for most in largest)
    whole, low, missing = rng.random() < 0.4, rng.choice([1, 1, -20]), rng.choice([0, 0, 0.15, 0.4])

    def costs(*shape, missing=missing):
        values = rng.integers(low, low + 6, shape).astype(float) if whole else rng.uniform(low, 50, shape)
        return np.where(rng.random(shape) < missing, np.inf, values)

    def split(total, *shape):
        shares = rng.uniform(0.2, 1, shape) * (rng.random(shape) > 0.08) + 1e-9
        amounts = np.round(total * shares / shares.sum(axis=0) + 0.499, 0 if whole else 6)
        return np.where(rng.random(shape) < 0.08, np.inf, amounts)

    demand = (rng.integers(1, 30, (n, s)) if whole else rng.uniform(1, 30, (n, s))) * (rng.random((n, s)) > 0.1)
    weight = rng.choice([0, 0.5, 1, 2, 3.7], n) if rng.random() < 0.4 else np.ones(n)
    arrays = {
        "supply": split(rng.choice([1.0, 1.2, 2]) * demand.sum(axis=1), m, n),
        "capacity": split(rng.choice([0.9, 1.0, 1.1, 1.1, 2]) * (weight @ demand.sum(axis=1)), r),
        "demand": demand,
        "weight": weight,
    }
    if rng.random() < 0.35:
        arrays["direct"] = costs(m, n, s, missing=0.6) + 10
    if rng.random() < 0.35:
        arrays["penalty"] = costs(n, s, missing=0.3) + 30
    if form == "legs":
        return {**arrays, "inbound": costs(m, n, r), "outbound": costs(n, r, s)}
    return {**arrays, "cost": costs(m, n, r, s)}


def make_problem(arrays, form="dense"):
    """The problem in one form of cost. Legs are expanded for the other two."""
    if form == "legs":
        return pt.Problem.from_legs(**arrays)
    rest = {name: value for name, value in arrays.items() if name not in ("cost", "inbound", "outbound")}
    cost = arrays["cost"] if "cost" in arrays else arrays["inbound"][..., None] + arrays["outbound"]
    if form == "dense":
        return pt.Problem(cost=cost, **rest)
    exists = np.isfinite(cost)
    return pt.Problem.from_routes(routes=(*np.nonzero(exists), cost[exists]), **rest)


def in_form(legs, form):
    """A plain problem on legs, in any form of cost."""
    names = ("supply", "capacity", "demand", "inbound", "outbound")
    return make_problem({name: getattr(legs, name) for name in names}, form)


def random_problem(seed, form="dense", largest=(5, 4, 5, 8)):
    return make_problem(random_arrays(seed, form, largest), form)


def four_index_program(problem):
    """Costs, the matrix of limits, the limits and the matrix of demands, with a column per route and penalty."""
    m, n, r, s = problem.shape
    plant, product, hub, customer, cost = (np.asarray(column) for column in problem._model.four_index.routes())
    unmet = np.flatnonzero(np.isfinite(problem.penalty))
    count = len(cost) + len(unmet)
    column, through = np.arange(len(cost)), hub >= 0
    rows = np.r_[plant * n + product, m * n + hub[through]]
    values = np.r_[np.ones(len(cost)), problem.weight[product[through]]]
    limited = sparse.csr_array((values, (rows, np.r_[column, column[through]])), shape=(m * n + r, count))
    served = sparse.csr_array(
        (np.ones(count), (np.r_[product * s + customer, unmet], np.arange(count))), (n * s, count)
    )
    limits = np.r_[problem.supply.ravel(), problem.capacity]
    return np.r_[cost, problem.penalty.ravel()[unmet]], limited, limits, served


def reference_optimum(problem):
    """The optimum by SciPy, or None for an infeasible problem."""
    cost, limited, limits, served = four_index_program(problem)
    if not len(cost):
        return None if problem.demand.any() else 0.0
    finite = np.flatnonzero(np.isfinite(limits))
    answer = linprog(cost, limited[finite], limits[finite], served, problem.demand.ravel())
    assert answer.status in (0, 2), answer.message
    return answer.fun if answer.status == 0 else None


def assert_feasible(problem, result, tolerance=1e-7):
    """The result's tables hold a plan that keeps every limit, meets every demand and costs what the result says."""
    _, n, _, s = problem.shape
    flows = result.flows
    assert (flows.quantity > 0).all()
    scale = tolerance * problem.demand.max()
    served = result.demand.unmet.to_numpy().reshape(s, n).T.copy()
    cost = (served[served > 0] * problem.penalty[served > 0]).sum()
    made, handled = np.zeros(problem.supply.shape), np.zeros(problem.capacity.shape)
    labels = problem.plants, problem.products, problem.hubs, problem.customers
    plants, products, hubs, customers = ({name: i for i, name in enumerate(names)} for names in labels)
    true_cost = {tuple(route[:4]): route[4] for route in zip(*problem._model.four_index.routes(), strict=True)}
    for flow in flows.itertuples():
        i, j, k, c = plants[flow.plant], products[flow.product], hubs.get(flow.hub, -1), customers[flow.customer]
        made[i, j] += flow.quantity
        served[j, c] += flow.quantity
        if k >= 0:
            handled[k] += flow.quantity * problem.weight[j]
        assert flow.unit_cost == pytest.approx(true_cost[i, j, k, c], rel=1e-12)
        cost += flow.quantity * flow.unit_cost
    assert (made <= problem.supply + scale).all()
    assert (handled <= problem.capacity + scale * problem.weight.max()).all()
    assert np.abs(served - problem.demand).max() <= scale
    assert result.objective == pytest.approx(cost, rel=1e-9, abs=1e-9)


def assert_optimal(problem, result, tolerance=1e-7):
    """The status and the optimum match SciPy's, the plan is feasible, and the prices are optimal duals."""
    optimum = reference_optimum(problem)
    if optimum is None:
        assert (result.status, result.objective) == ("infeasible", None)
        return
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=tolerance, abs=tolerance)
    assert_feasible(problem, result, tolerance)
    _, n, _, s = problem.shape
    cost, limited, limits, served = four_index_program(problem)
    limit_price = np.r_[result.supply.price, result.hubs.price]
    demand_price = result.demand.price.to_numpy().reshape(s, n).T.ravel()
    assert (limit_price <= 0).all()
    assert (limit_price[np.isinf(limits)] == 0).all()
    assert (cost - limit_price @ limited - demand_price @ served >= -tolerance * np.abs(cost).max(initial=1)).all()
    dual = limit_price @ np.where(np.isinf(limits), 0, limits) + demand_price @ problem.demand.ravel()
    assert dual == pytest.approx(optimum, rel=tolerance, abs=10 * tolerance)
