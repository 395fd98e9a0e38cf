"""Seeded distribution models as matrices, with every feature of a wider network, and ways to make them hard."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_transship.forms.linear_program import LinearProgram
from tests.huge import SIZES

FEATURES = [
    "layers",
    "cycles",
    "periods",
    "backlog",
    "lane_caps",
    "lane_minimums",
    "shared_lanes",
    "product_caps",
    "plants",
    "least_throughput",
    "ranges",
    "modes",
    "yields",
    "recipes",
    "defined",
    "budget",
    "unmet",
    "selling",
    "worst_case",
    "direct",
    "missing",
    "weights",
    "must_ship",
]
TINY, SMALL, MEDIUM = (2, 2, 2, 3), (3, 3, 4, 12), (4, 4, 6, 60)


class Sheet:
    """Columns and rows are arrays of their numbers, and entries are written by broadcasting."""

    def __init__(self):
        self.column_parts, self.row_parts, self.entries = [], [], []

    def columns(self, cost, lower=0.0, upper=np.inf):
        return self._add(self.column_parts, cost, lower, upper)

    def rows(self, lower, upper):
        return self._add(self.row_parts, lower, upper)

    def put(self, rows, columns, values=1.0):
        self.entries.append([array.ravel() for array in np.broadcast_arrays(rows, columns, values)])

    def program(self):
        (cost, lower, upper), sides = (np.hstack(parts) for parts in (self.column_parts, self.row_parts))
        rows, columns, values = map(np.concatenate, zip(*self.entries, strict=True))
        entries = sparse.csr_array((values.astype(float), (rows, columns)), (sides.shape[1], len(cost)))
        entries.eliminate_zeros()
        return LinearProgram(entries, *sides, cost, 0.0, lower, upper)

    @staticmethod
    def _add(parts, *arrays):
        arrays = np.broadcast_arrays(*arrays)
        first = sum(part.shape[1] for part in parts)
        parts.append(np.array([array.ravel() for array in arrays], dtype=float))
        return first + np.arange(arrays[0].size).reshape(arrays[0].shape)


def distribution(seed, largest=SMALL, features=None):
    """Axes are period, product, and then the sites. Some are infeasible, and a few unbounded."""
    rng = np.random.default_rng(seed)
    has = set(rng.choice(FEATURES, rng.integers(1, 7)) if features is None else features)
    m, n, r, s = largest if features is not None else (int(rng.integers(1 + most // 3, most + 1)) for most in largest)
    t = int(rng.integers(2, 5)) if has & {"periods", "backlog"} else 1
    sheet, inf = Sheet(), np.inf

    def draw(low, high, *shape):
        return rng.uniform(low, high, shape)

    def lanes(cost, share):
        """`share` is a lane's even share of the flow."""
        upper = np.where(draw(0, 1, *cost.shape) < 0.5 * ("lane_caps" in has), share * draw(0.5, 4, *cost.shape), inf)
        lower = np.where(draw(0, 1, *cost.shape) < 0.1 * ("lane_minimums" in has), 0.3 * share, 0)
        exists = draw(0, 1, *cost.shape) >= 0.25 * ("missing" in has)
        return sheet.columns(cost, lower * exists, np.where(exists, upper, 0))

    need = rng.integers(5, 40, (t, n, s)) * draw(0.6, 1.4, t, 1, 1).round(1)
    total, weight = (
        need.sum(axis=2).mean(axis=0),
        (rng.choice([0.5, 1, 3.7], n) if "weights" in has else np.ones(n))[:, None],
    )
    load, spare = float(total @ weight[:, 0]), rng.choice([1.05, 1.5, 1.5, 2.5]) * (1.3 if t > 1 else 1)
    price = 60 * ("selling" in has)
    out = lanes(draw(1, 30, t, n, r, s) - price, need[:, :, None] / r)
    low = 0.7 * need if "ranges" in has else np.full(need.shape, -inf) if price else need
    demand = sheet.rows(low, need if price or rng.random() < 0.7 else inf)
    sheet.put(demand[:, :, None], out)
    balance = sheet.rows(np.zeros((t, n, r)), inf if rng.random() < 0.15 else 0)
    sheet.put(balance[..., None], out, -1)
    stock = total[:, None] * spare * draw(0.7, 1.3, t, n, m) / m
    supply = sheet.rows(np.where("must_ship" in has, 0.5 * stock, -inf), stock)
    room = load * spare * draw(0.7, 1.3, t, r) / r * (2 if "cycles" in has else 1)
    hubs = sheet.rows(0.4 * room / spare if "least_throughput" in has else -inf, room)
    kept = draw(0.85, 1, t, n, 1, r) if "yields" in has else 1.0

    def arrive(columns):
        sheet.put(balance[:, :, None], columns, kept)
        sheet.put(hubs[:, None, None], columns, weight[:, :, None])

    if "layers" in has:
        made = lanes(draw(2, 20, t, n, m, 2), total[:, None, None] / m / 2)
        inbound, central = (
            lanes(draw(1, 9, t, n, 2, r), total[:, None, None] / r / 2),
            sheet.rows(np.zeros((t, n, 2)), 0),
        )
        sheet.put(central[:, :, None], made)
        sheet.put(central[..., None], inbound, -1)
        sheet.put(sheet.rows(-inf, np.full((t, 1, 1, 2), 0.6 * spare * load)), made, weight[:, :, None])
    else:
        made = inbound = lanes(draw(2, 30, t, n, m, r), total[:, None, None] / m / r)
    sheet.put(supply[..., None], made)
    arrive(inbound)
    if "modes" in has:
        rail = sheet.columns(draw(1, 15, t, n, m, r), 0, total[:, None, None] / m / r)
        sheet.put(supply[..., None], rail)
        arrive(rail)
    if "cycles" in has:
        shuttle = sheet.columns(draw(-1 if rng.random() < 0.2 else 0.5, 6, t, n, r, r), 0, np.where(np.eye(r), 0, inf))
        sheet.put(balance[..., None], shuttle, -1)
        sheet.put(balance[:, :, None], shuttle)
        if rng.random() < 0.7:
            sheet.put(hubs[:, None, None], shuttle, weight[:, :, None])
    if "periods" in has:
        held = sheet.columns(draw(0.2, 2, t - 1, n, r))
        sheet.put(balance[:-1], held, -1)
        sheet.put(balance[1:], held)
        sheet.put(sheet.rows(-inf, room[1:, None] / 2), held, weight)
    if "backlog" in has:
        late = sheet.columns(draw(2, 8, t - 1, n, s))
        sheet.put(demand[:-1], late)
        sheet.put(demand[1:], late, -1)
    if "direct" in has:
        direct = lanes(draw(20, 60, t, n, m, s) - price, need[:, :, None] / m)
        sheet.put(supply[..., None], direct)
        sheet.put(demand[:, :, None], direct)
    if "unmet" in has:
        sheet.put(demand, sheet.columns(np.full(need.shape, rng.choice([70.0, 1e3, 1e6]))))
    if "shared_lanes" in has:
        shared = (inbound, out)[rng.integers(2)]
        sheet.put(
            sheet.rows(-inf, load / shared[0, 0].size * draw(1.5, 6, t, 1, *shared.shape[2:])),
            shared,
            weight[:, :, None],
        )
    if "product_caps" in has:
        sheet.put(sheet.rows(-inf, total[:, None, None] / r * draw(1.1, 2, t, n, r, 1)), out)
    if "plants" in has:
        sheet.put(sheet.rows(-inf, 0.9 * (stock * weight).sum(axis=1))[:, None, :, None], made, weight[:, :, None])
    if "recipes" in has:
        parts = sheet.rows(np.zeros((t, 2, m)), 0)
        sheet.put(parts, sheet.columns(draw(1, 4, t, 2, m), 0, 3 * spare * total.sum() / m))
        sheet.put(parts[:, :, None, :, None], made[:, None], -rng.integers(0, 3, (2, n, 1, 1)))
    if "defined" in has:
        definition = sheet.rows(np.zeros((t, r)), 0)
        sheet.put(definition, sheet.columns(draw(0, 3, t, r), rng.choice([0, -inf]), 0.95 * room), -1)
        sheet.put(definition[:, None, :, None], out, weight[:, :, None])
    if "budget" in has:
        cap = sheet.rows(-inf, np.array([need.sum() * rng.choice([1.6, 1.9, 2.3])]))
        sheet.put(cap, made, draw(0.5, 1.5, *made.shape))
        sheet.put(cap, out, draw(0.5, 1.5, *out.shape))
    if "worst_case" in has:
        peaks = sheet.rows(-inf, np.zeros((t, n, r)))
        sheet.put(peaks[..., None], out)
        sheet.put(peaks, sheet.columns(np.array([9.0]), rng.choice([0, -inf])), -1)
    return sheet.program()


def disguised(program, rng):
    """The same program with its rows and columns shuffled, scaled and negated."""
    row, column = (rng.choice([-1, 1], count) * 10 ** rng.uniform(-1.5, 1.5, count) for count in program.entries.shape)
    i, j = (rng.permutation(count) for count in program.entries.shape)
    entries = sparse.csr_array(sparse.diags_array(row) @ program.entries @ sparse.diags_array(column))[i][:, j]
    sides = np.sort([program.row_lower * row, program.row_upper * row], axis=0)[:, i]
    bounds = np.sort([program.lower / column, program.upper / column], axis=0)[:, j]
    return LinearProgram(entries, *sides, (program.cost * column)[j], program.offset, *(bounds + 0.0))


def _with_limits(program, change):
    names = ("row_lower", "row_upper", "lower", "upper")
    return replace(program, **{name: change(getattr(program, name)) for name in names})


# Each twist returns a hard program, a benign one for the reference, and the ratio of their optima.


def plain(program, rng):
    return program, program, 1.0


def equal_costs(program, rng):
    return plain(replace(program, cost=np.full(len(program.cost), rng.choice([0.0, 1.0, 7.3]))), rng)


def small_integer_costs(program, rng):
    return plain(replace(program, cost=np.ceil(program.cost / 12)), rng)


def negative_costs(program, rng):
    return plain(replace(program, cost=program.cost - 12), rng)


def no_lane_as_a_number(program, rng):
    is_shut = program.upper == 0
    return plain(
        replace(
            program, cost=np.where(is_shut, 99999999, program.cost), upper=np.where(is_shut, np.inf, program.upper)
        ),
        rng,
    )


def unlimited_as_a_number(program, rng):
    """Where the cost has a floor without those limits."""
    program = replace(program, cost=np.abs(program.cost), lower=np.maximum(program.lower, 0))
    return _with_limits(program, lambda limits: limits.clip(-1e19, 1e19)), program, 1.0


def many_zeros(program, rng):
    keeps = rng.random(len(program.row_lower)) < 0.7
    sides = (np.where(keeps | np.isinf(side), side, 0.0) for side in (program.row_lower, program.row_upper))
    return plain(LinearProgram(program.entries, *sides, program.cost, 0.0, program.lower, program.upper), rng)


def other_units(program, rng):
    quantity, cost = rng.choice([1e-6, 1, 1e8]), rng.choice([1e-7, 1, 1e6])
    return (
        replace(_with_limits(program, lambda limits: limits * quantity), cost=program.cost * cost),
        program,
        quantity * cost,
    )


def unlike_units(program, rng):
    """A third of the columns are counted in a unit a million times smaller, as one huge product is."""
    unit = np.where(rng.random(len(program.cost)) < 0.3, 1e-6, 1.0)
    entries = sparse.csr_array(program.entries @ sparse.diags_array(unit))
    return (
        replace(
            program, entries=entries, cost=program.cost * unit, lower=program.lower / unit, upper=program.upper / unit
        ),
        program,
        1.0,
    )


def on_the_edge(program, rng):
    """What is required is the most that the network can carry, but for its last digits or a millionth."""
    from tests.engines.barrier.reference import reference_optimum

    required = np.where((program.row_lower == program.row_upper) & (program.row_lower > 0), program.row_lower, 0.0)
    most = reference_optimum(
        LinearProgram(
            sparse.hstack([program.entries, sparse.csr_array(-required[:, None])], format="csr"),
            program.row_lower - required,
            program.row_upper - required,
            np.append(0 * program.cost, -1),
            0.0,
            np.append(program.lower, 0),
            np.append(program.upper, 50),
        )
    )
    if isinstance(most, str) or not 0.1 < -most < 49:
        return plain(program, rng)
    extra = required * (-most * (1 + rng.choice([-1e-6, 1e-6, -1e-12])) - 1)
    return plain(replace(program, row_lower=program.row_lower + extra, row_upper=program.row_upper + extra), rng)


TWISTS = {
    twist.__name__: twist
    for twist in (
        plain,
        equal_costs,
        small_integer_costs,
        negative_costs,
        no_lane_as_a_number,
        unlimited_as_a_number,
        many_zeros,
        other_units,
        unlike_units,
        on_the_edge,
    )
}

_CHANGES_OF_UNITS = ("other_units", "unlike_units")


def twisted(program, names, rng, twists=TWISTS):
    """Several twists at once. Those that the reference must share come first, and changes of units last."""
    hard, benign, factor = plain(program, rng)
    for name in sorted(names, key=lambda name: (name in _CHANGES_OF_UNITS, name == "unlimited_as_a_number")):
        was_benign = hard is benign
        hard, shared, ratio = twists[name](hard, rng)
        benign, factor = shared if was_benign else benign, factor * ratio
    return hard, benign, factor


def with_huge_numbers(program, kinds, rng):
    """A few of its sides, bounds or costs are made huge, each of the `kinds` by a size of its own."""
    for kind in kinds:
        size = rng.choice(SIZES)
        names = {"side": ["row_lower", "row_upper"], "limit": ["row_upper"], "bound": ["upper"]}.get(kind, ["cost"])
        count = len(getattr(program, names[0]))
        is_chosen = np.isin(np.arange(count), rng.integers(count, size=rng.integers(1, 4)))
        for name in names:
            old = getattr(program, name)
            sides = np.where(np.isfinite(old), size * np.sign(old), old)
            new = {"side": sides, "revenue": -size}.get(kind, size)
            program = replace(program, **{name: np.where(is_chosen, new, old)})
    return program


HUGE = ["side", "limit", "bound", "cost", "revenue"]
