"""Seeded designs as matrices: sites to open, whole units and single sourcing, alone and together."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_transship.forms.linear_program import LinearProgram
from tests.engines.barrier import models as wide
from tests.engines.barrier.models import Sheet

FORMS = ["legs", "routes", "layers", "no_plants", "p_median"]
LINKS = ["weak", "strong", "big_m"]
SOURCINGS = ["carried", "equal", "at_most", "big_m", "summed"]
"""How one hub per customer is written: the binary carries the demand, or a flow is tied to it in one of four ways."""

CHOICES = ["hubs", "plants", "whole", "single"]
FEATURES = ["count", "levels", "budget", "either_or", "least_throughput", "missing", "weights", "unmet", "whole_costs"]
TINY, SMALL, MEDIUM = (2, 2, 3, 4), (3, 2, 5, 10), (4, 3, 8, 30)
"""Plants, products, hubs and customers."""


def design(seed, size=SMALL, features=None, form=None, link=None, sourcing=None, spare=None):
    """What is not named is drawn. With `features`, from CHOICES and FEATURES, the size is exact; else it is the most.

    `spare` is the hubs' capacity over the demand. Some designs are infeasible.
    """
    rng = np.random.default_rng(seed)
    if features is None:
        size = [int(rng.integers(1 + most // 2, most + 1)) for most in size]
        choices = rng.choice(CHOICES, rng.integers(1, 4), p=[0.5, 0.2, 0.15, 0.15])
        features = [*choices, *rng.choice(FEATURES, rng.integers(0, 4))]
    drawn = [str(rng.choice(options)) for options in (FORMS, LINKS, SOURCINGS)]
    return _Design(rng, size, set(features), form or drawn[0], link or drawn[1], sourcing or drawn[2], spare).program()


class _Design:
    """Axes are product, then the sites. `out` has the deliveries by product, plant or nothing, hub and customer."""

    def __init__(self, rng, size, has, form, link, sourcing, spare):
        self.rng, self.has, self.form, self.link, self.sourcing = rng, has, form, link, sourcing
        self.m, self.n, self.r, self.s = size
        if form == "p_median":
            has |= {"hubs", "count"}
        if form in ("no_plants", "p_median") and "plants" in has:
            has ^= {"plants"}
            has |= {"hubs"}
        self.sheet, self.integers = Sheet(), []
        self.need = rng.integers(5, 40, (self.n, self.s)).astype(float)
        self.weight = rng.choice([0.5, 1, 1.3, 3.7], self.n) if "weights" in has else np.ones(self.n)
        self.load = float(self.weight @ self.need.sum(axis=1))
        self.spare = spare or (rng.choice([2, 3, 4]) if "hubs" in has else rng.choice([1.15, 1.5]))
        self.places = {count: rng.random((2, getattr(self, count))) for count in "mrs"}

    def program(self):
        self.deliver()
        self.limit_hubs()
        if self.form in ("legs", "routes", "layers"):
            self.supply()
        program = self.sheet.program()
        cost = np.round(program.cost) if "whole_costs" in self.has else program.cost
        return replace(program, cost=cost, integers=np.sort(np.concatenate(self.integers)))

    def draw(self, low, high, *shape):
        return self.rng.uniform(low, high, shape)

    def rates(self, start, end):
        distance = np.hypot(*(self.places[start][:, :, None] - self.places[end][:, None]))
        return 1 + 30 * distance * self.draw(0.8, 1.2, self.n, *distance.shape)

    def whole(self, cost, upper=1.0):
        columns = self.sheet.columns(cost, 0, upper)
        self.integers.append(columns.ravel())
        return columns

    def exists(self, *shape):
        return self.draw(0, 1, *shape) >= 0.25 * ("missing" in self.has)

    def lanes(self, cost):
        upper = np.where(self.exists(*cost.shape[-2:]), np.inf, 0)
        return self.whole(cost, upper) if "whole" in self.has else self.sheet.columns(cost, 0, upper)

    def deliver(self):
        """Sets `out`, and `amount`: what a unit of each of those columns delivers."""
        sheet, need, cost = self.sheet, self.need[:, None, None], self.rates("r", "s")[:, None]
        if self.form == "routes":
            cost = cost + self.rates("m", "r")[..., None]
        if "single" in self.has and self.sourcing == "carried" and self.form != "routes":
            chosen = self.whole((cost * need).sum(axis=(0, 1)), self.exists(self.r, self.s))
            sheet.put(sheet.rows(np.ones(self.s), 1), chosen)
            self.out, self.amount = np.broadcast_to(chosen, cost.shape), need
            return
        self.out, self.amount = self.lanes(cost), np.ones(need.shape)
        demand = sheet.rows(need, need if self.rng.random() < 0.7 or "single" in self.has else np.inf)
        sheet.put(demand, self.out)
        if "single" in self.has:
            self.tie_to_one_hub()
        elif "unmet" in self.has:
            sheet.put(demand, sheet.columns(np.full(need.shape, self.rng.choice([60.0, 1e3]))))

    def tie_to_one_hub(self):
        sheet, chosen, most = self.sheet, self.whole(np.zeros((self.r, self.s))), self.need[:, None, None]
        sheet.put(sheet.rows(np.ones(self.s), 1), chosen)
        if self.sourcing == "summed":
            most = most.sum(axis=0, keepdims=True)
        elif self.sourcing == "big_m":
            most = np.full(most.shape, 1e4)
        ties = sheet.rows(
            0 if self.sourcing in ("equal", "carried") else -np.inf, np.zeros((len(most), 1, *chosen.shape))
        )
        sheet.put(ties, self.out)
        sheet.put(ties, chosen, -most)

    def throughput(self, lower, upper):
        rows = self.sheet.rows(lower, upper)
        self.sheet.put(rows[:, None], self.out, self.amount * self.weight[:, None, None, None])
        return rows

    def limit_hubs(self):
        sheet, none = self.sheet, np.zeros(self.r)
        room = np.ceil(self.load * self.spare * self.draw(0.7, 1.3, self.r) / self.r)
        if "hubs" not in self.has:
            self.throughput(0.3 * room if "least_throughput" in self.has else -np.inf, room)
            return
        sizes = np.array([[0.6], [1.0], [1.5]] if "levels" in self.has else [[1.0]]) * room
        fixed = 12 * self.need.sum() / self.r * np.sqrt(sizes / room.mean()) * self.draw(0.7, 1.3, self.r)
        opened = self.whole(fixed * (self.form != "p_median"))
        if len(opened) > 1:
            sheet.put(sheet.rows(-np.inf, np.ones(self.r)), opened)
        if self.link == "big_m":
            sheet.put(self.throughput(-np.inf, none), opened, -self.rng.choice([1e4, 1e6]) - self.load)
            if self.form != "p_median":
                self.throughput(-np.inf, room)
        elif self.form != "p_median" or self.link == "weak":
            sheet.put(self.throughput(-np.inf, none), opened, -self.load if self.form == "p_median" else -sizes)
        if self.link == "strong":
            links = sheet.rows(-np.inf, np.zeros((self.n, 1, self.r, self.s)))
            sheet.put(links, self.out, self.amount)
            sheet.put(links, opened[:, :, None], -self.need[:, None, None])
        if "least_throughput" in self.has:
            sheet.put(self.throughput(none, np.inf), opened, -np.round(self.draw(0.3, 0.8, self.r) * sizes))
        self.restrict(opened, fixed)

    def restrict(self, opened, fixed):
        """Rows among the binaries, which are by level and site."""
        sheet, sites = self.sheet, opened.shape[1]
        if "count" in self.has:
            count = np.array([self.rng.integers(1 + sites // 3, sites + 1)])
            sheet.put(sheet.rows(count if self.form == "p_median" or self.rng.random() < 0.5 else 0, count), opened)
        if "budget" in self.has:
            sheet.put(sheet.rows(-np.inf, self.draw(0.5, 0.9, 1) * fixed.mean(axis=0).sum()), opened, fixed)
        if "either_or" in self.has and sites > 2:
            pair = self.rng.choice(sites, 2, replace=False)
            sheet.put(sheet.rows(np.array([self.rng.integers(2)]), 1), opened[:, pair])

    def supply(self):
        sheet, total = self.sheet, self.need.sum(axis=1)[:, None]
        stock = np.ceil(total * (2.5 if "plants" in self.has else 1.3) * self.draw(0.8, 1.2, self.n, self.m) / self.m)
        made = self.out if self.form == "routes" else self.feed_hubs()[..., None]

        def output(upper):
            rows = sheet.rows(-np.inf, upper)
            sheet.put(rows[..., None, None], made)
            return rows

        if "plants" not in self.has:
            output(stock)
            return
        fixed = 6 * total.sum() / self.m * self.draw(0.7, 1.3, 1, self.m)
        opened = self.whole(fixed)
        if self.link == "big_m":
            output(stock)
            sheet.put(output(np.zeros((1, self.m))), opened, -1e5 - total.sum())
        else:
            sheet.put(output(0 * stock), opened, -stock)
        if "hubs" not in self.has:
            self.restrict(opened, fixed)

    def feed_hubs(self):
        """Returns the lanes that leave the plants."""
        sheet, n, r = self.sheet, self.n, self.r
        balance = sheet.rows(np.zeros((n, r)), 0)
        sheet.put(balance[:, None, :, None], self.out, -self.amount)
        if self.form == "legs":
            made = self.lanes(self.rates("m", "r"))
            sheet.put(balance[:, None], made)
            return made
        made, onward = self.lanes(self.draw(2, 20, n, self.m, 2)), self.lanes(self.draw(1, 9, n, 2, r))
        central, shuttle = sheet.rows(np.zeros((n, 2)), 0), self.lanes(self.rates("r", "r") / 3)
        sheet.put(central[:, None], made)
        sheet.put(central[..., None], onward, -1)
        sheet.put(sheet.rows(-np.inf, np.full(2, np.ceil(0.7 * self.load))), made, self.weight[:, None, None])
        for arriving in (onward, shuttle):
            sheet.put(balance[:, None], arriving)
        sheet.put(balance[..., None], shuttle, -1)
        return made


def disguised(program, rng):
    """The same program with its rows and columns shuffled and negated, and all but its integer columns scaled."""
    row, column = (rng.choice([-1, 1], count) * 10 ** rng.uniform(-1.5, 1.5, count) for count in program.entries.shape)
    column[program.integers] = np.sign(column[program.integers])
    i, j = (rng.permutation(count) for count in program.entries.shape)
    entries = sparse.csr_array(sparse.diags_array(row) @ program.entries @ sparse.diags_array(column))[i][:, j]
    sides = np.sort([program.row_lower * row, program.row_upper * row], axis=0)[:, i]
    bounds = np.sort([program.lower / column, program.upper / column], axis=0)[:, j] + 0.0
    integers = np.flatnonzero(np.isin(j, program.integers))
    return LinearProgram(entries, *sides, (program.cost * column)[j], program.offset, *bounds, integers=integers)


def with_huge_ms(program, size):
    """Each big M becomes `size`. Its row could not bind before, so the optimum stays."""
    entries = program.entries.copy()
    entries.data[entries.data <= -1e4] = -size
    return replace(program, entries=entries)


def with_huge_costs(program, size, rng):
    """Some columns are shut, or cost `size`. Returns the dear program and the shut one."""
    is_shut = (program.upper == 0) | (rng.random(len(program.cost)) < 0.07) & (program.lower == 0)
    upper = np.where(program.upper == 0, 1, program.upper)
    dear = replace(program, cost=np.where(is_shut, size, program.cost), upper=upper)
    return dear, replace(program, upper=np.where(is_shut, 0, program.upper))


def with_binaries_flipped(program):
    """Each binary y becomes 1 - y, so that a link reads flow <= M * (1 - y)."""
    flips = np.isin(np.arange(len(program.cost)), program.integers) & (program.lower == 0) & (program.upper == 1)
    sign, taken = 1.0 - 2 * flips, program.entries @ flips
    return replace(
        program,
        entries=sparse.csr_array(program.entries @ sparse.diags_array(sign)),
        row_lower=program.row_lower - taken,
        row_upper=program.row_upper - taken,
        cost=program.cost * sign,
        offset=program.offset + program.cost @ flips,
    )


# Each twist returns a hard design, a benign one for the reference, and the ratio of their optima.


def other_units(program, rng):
    """Whole columns keep their unit, so their entries and costs carry the change."""
    quantity, cost = rng.choice([1e-6, 1, 1e8]), rng.choice([1e-7, 1, 1e6])
    is_flow = ~np.isin(np.arange(len(program.cost)), program.integers)
    row = np.where(abs(program.entries) @ is_flow > 0, quantity, 1.0)
    column = np.where(is_flow, quantity, 1.0)
    hard = replace(
        program,
        entries=sparse.csr_array(sparse.diags_array(row) @ program.entries @ sparse.diags_array(1 / column)),
        row_lower=program.row_lower * row,
        row_upper=program.row_upper * row,
        cost=program.cost * (cost * quantity / column),
        lower=program.lower * column,
        upper=program.upper * column,
    )
    return hard, program, quantity * cost


def negative_costs(program, rng):
    """Only where a column has a ceiling or serves a demand exactly, so that the cost keeps its floor."""
    is_exact = (program.row_lower == program.row_upper) & (program.row_lower > 0)
    is_bounded = (program.upper < np.inf) | (is_exact @ abs(program.entries) > 0)
    return wide.plain(replace(program, cost=program.cost - 25 * is_bounded), rng)


def no_lane_as_a_number(program, rng):
    is_shut = program.upper == 0
    dear = {"cost": np.where(is_shut, 99999999, program.cost), "upper": np.where(is_shut, 1, program.upper)}
    return wide.plain(replace(program, **dear), rng)


TWISTS = {
    name: wide.TWISTS[name] for name in ("plain", "equal_costs", "small_integer_costs", "unlimited_as_a_number")
} | {twist.__name__: twist for twist in (negative_costs, no_lane_as_a_number, other_units)}
