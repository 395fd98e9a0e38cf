"""Designs written as people write them in Pyomo, each beside a plain model of the same facts.

`draw_facts` makes the facts, `Written` says them in a drawn style with huge numbers, and `plain_optimum` solves them
with tight links and an explicit shortage, by Pyomo's `highs`. None of this uses the package.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

SMALL, LARGE = (5, 7, 3), (8, 160, 6)
"""The most sites, customers and products. A large design is near those sizes, and is decomposed by default."""

BIG_MS = (1e4, 99999, 1e6, 1e7, 1e8, 999999999, 1e9, 1e10, 1e12, 1e15, 1e18)
PENALTIES = (1e5, 1e6, 1e7, 1e8, 1e9)
PLAIN_PENALTY = 1e5
"""Enough to make the shortage least, since amounts are multiples of a half and all other costs are far smaller."""


@dataclass
class Facts:
    demand: dict  # by customer and product
    rate: dict  # by site, customer and product
    sizes: list  # for each site, the capacity and the fixed cost of each size; a capacity may be None
    least: list  # for each site, what it must ship if it is open
    supply: dict | None  # by product
    selling: str  # "exactly", "at least", "for a price" or "with a penalty"
    price: float
    penalty: float
    constant: float
    fixed: dict  # whether some sites are open
    count: tuple  # the least and the most open sites
    single_source: bool

    @property
    def sites(self):
        return range(len(self.sizes))


def draw_facts(rng, size=SMALL):
    sites, customers, products = (int(rng.integers(1 if size == SMALL else most - 1, most + 1)) for most in size)
    unit = float(rng.choice([1, 1, 0.5, 100, 3000]))
    buys = rng.random((customers, products)) < rng.choice([0.5, 1] if size == SMALL else [0.7])
    buys[0, 0] = True
    demand = {
        (c, g): unit * int(rng.integers(1, 60)) for c, g in zip(*map(np.ndarray.tolist, np.nonzero(buys)), strict=True)
    }
    total = sum(demand.values())
    has_lane = rng.random((sites, customers)) < rng.choice([0.7, 1])
    has_lane[rng.integers(sites, size=customers), np.arange(customers)] = True
    has_lane[:, 0] = True
    rates = rng.integers(1, 1200, (sites, customers, products)) / 100 / max(unit, 1)
    rate = {(h, c, g): float(rates[h, c, g]) for h, (c, g) in product(range(sites), demand) if has_lane[h, c]}

    def amount(low, high):
        return unit * round(rng.uniform(low, high) * total / unit / sites + 1)

    def sizes_of_site():
        fixed_cost, levels = float(rng.integers(10, 300)), int(rng.choice([1, 1, 1, 2, 3]))
        if levels == 1:
            return [(None if rng.random() < 0.4 else amount(0.9, 3), fixed_cost)]
        smallest = amount(0.5, 1.5)
        return [(smallest * 2**level, fixed_cost * (1 + level / 2)) for level in range(levels)]

    has_least = rng.random() < 0.5
    wanted = [sum(amount for (_, kind), amount in demand.items() if kind == g) for g in range(products)]
    supply = {g: unit * round(wanted[g] / unit * rng.choice([0.9, 1, 1.5, 1.5, 2, 2])) for g in range(products)}
    selling = str(rng.choice(["exactly", "at least", "for a price", "with a penalty", "with a penalty"]))
    return Facts(
        demand,
        rate,
        [sizes_of_site() for _ in range(sites)],
        [amount(0.1, 1.1) if has_least and rng.random() < 0.8 else 0 for _ in range(sites)],
        supply if rng.random() < 0.3 else None,
        selling,
        float(rng.integers(3, 20)) / max(unit, 1),
        float(rng.choice(PENALTIES)),
        float(rng.choice([0, 0, 250, -1000, 1e7])),
        {h: bool(rng.random() < 0.6) for h in range(sites) if rng.random() < 0.12},
        (int(rng.choice([0, 0, 0, 1, 2])), int(rng.choice([sites, sites, max(sites - 1, 1)]))),
        size == SMALL and selling != "at least" and rng.random() < 0.15,
    )


def plain_optimum(facts):
    """The least cost, or None if there is no plan."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(list(facts.rate), domain=pyo.NonNegativeReals)
    m.y = pyo.Var([(h, k) for h in facts.sites for k in range(len(facts.sizes[h]))], domain=pyo.Binary)
    m.short = pyo.Var(list(facts.demand), domain=pyo.NonNegativeReals)
    m.source = pyo.Var(list({(h, c) for h, c, _ in facts.rate}), domain=pyo.Binary)
    m.rows = pyo.ConstraintList()
    for (c, g), wanted in facts.demand.items():
        served = sum(m.x[h, c, g] for h in facts.sites if (h, c, g) in facts.rate) + m.short[c, g]
        m.rows.add(served >= wanted if facts.selling == "at least" else served == wanted)
        if facts.selling in ("exactly", "at least"):
            m.short[c, g].fix(0)
    for h in facts.sites:
        shipped, is_open, plenty = sum(m.x[h, :, :]), sum(m.y[h, :]), sum(facts.demand.values()) + facts.least[h]
        m.rows.add(shipped <= sum((room or plenty) * m.y[h, k] for k, (room, _) in enumerate(facts.sizes[h])))
        m.rows.add(shipped >= facts.least[h] * is_open)
        m.rows.add(is_open == int(facts.fixed[h]) if h in facts.fixed else is_open <= 1)
    m.rows.add((facts.count[0], sum(m.y.values()), max(facts.count)))
    for g, made in (facts.supply or {}).items():
        if lanes := list(m.x[:, :, g]):
            m.rows.add(sum(lanes) <= made)
    if facts.single_source:
        for h, c, g in facts.rate:
            m.rows.add(m.x[h, c, g] <= facts.demand[c, g] * m.source[h, c])
        for c in {c for c, _ in facts.demand}:
            m.rows.add(sum(m.source[:, c]) <= 1)
    price = facts.price * (facts.selling == "for a price")
    penalty = PLAIN_PENALTY * (facts.selling == "with a penalty")
    costs = sum((rate - price) * m.x[lane] for lane, rate in facts.rate.items())
    costs += sum(facts.sizes[h][k][1] * m.y[h, k] for h, k in m.y)
    m.cost = pyo.Objective(expr=costs + penalty * sum(m.short.values()))
    exact = {"mip_rel_gap": 0, "mip_abs_gap": 0, "mip_feasibility_tolerance": 1e-9}
    results = pyo.SolverFactory("highs").solve(m, options=exact, load_solutions=False)
    if results.solver.termination_condition == "infeasible":
        return None
    assert pyo.check_optimal_termination(results)
    m.solutions.load_from(results)
    shortage = round(2 * sum(short.value for short in m.short.values())) / 2
    return pyo.value(costs) + facts.constant + facts.penalty * shortage * bool(penalty)


class Written:
    """The facts as somebody's model. Its objective is `sign` times the cost."""

    def __init__(self, facts, rng):
        self.facts, self._rng = facts, rng
        self.model = m = pyo.ConcreteModel()
        self._plenty = sum(facts.demand.values()) + max(facts.least)
        big_m = max(float(rng.choice(BIG_MS)), self._plenty)
        m.big_m = pyo.Param(initialize=big_m, mutable=True)
        self._m = m.big_m if self._chance(0.2) else big_m
        self._is_exact_with_m = big_m <= 1e12
        self._transformation = self._one("gdp.bigm", "gdp.hull") if self._chance(0.2) else None
        most = self._plenty if self._transformation == "gdp.hull" or self._chance(0.1) else None
        m.x = pyo.Var(list(facts.rate), bounds=(0, most))
        m.rows = pyo.ConstraintList()
        self.opening = [self._add_site(h) for h in facts.sites]
        self._add_other_rules()
        costs = sum(rate * m.x[lane] for lane, rate in facts.rate.items()) + facts.constant
        for h, binaries in enumerate(self.opening):
            costs += sum(cost * binary for (_, cost), binary in zip(facts.sizes[h], binaries, strict=True))
        self.sign = self._one(1, 1, -1)
        m.cost = pyo.Objective(expr=self.sign * (costs + self._add_demands()), sense=self.sign)
        if self._transformation == "gdp.bigm":
            pyo.TransformationFactory("gdp.bigm").apply_to(m, bigM=big_m)
        elif self._transformation:
            pyo.TransformationFactory("gdp.hull").apply_to(m)

    def _chance(self, probability):
        return self._rng.random() < probability

    def _one(self, *options):
        return options[self._rng.integers(len(options))]

    def _add_site(self, h):
        """Returns what is one for each size of the site that is chosen."""
        m, facts, big_m = self.model, self.facts, self._m
        lanes, sizes, least = list(m.x[h, :, :]), facts.sizes[h], facts.least[h]
        shipped = sum(lanes)
        if self._transformation and h not in facts.fixed:
            return self._add_disjunction(h, shipped)
        binaries = self._new_binaries(h)
        is_open = sum(binaries)
        if len(sizes) > 1:
            m.rows.add(is_open == int(facts.fixed[h]) if h in facts.fixed else is_open <= 1)
        style = self._one("capacity", "link", "each lane", "conditional capacity")
        if sizes[0][0] is not None and (style == "capacity" or self._chance(0.2)):
            m.rows.add(shipped <= sum(room * binary for (room, _), binary in zip(sizes, binaries, strict=True)))
        else:
            for flow in lanes if style == "each lane" else [shipped]:
                m.rows.add(flow <= big_m * is_open)
            for (room, _), binary in zip(sizes, binaries, strict=True):
                if room is not None:
                    is_plain = len(sizes) == 1 and style != "conditional capacity"
                    m.rows.add(shipped <= room if is_plain else shipped <= room + big_m * (1 - binary))
        if least:
            styles = [shipped >= least * is_open, shipped >= least - big_m * (1 - is_open)]
            styles.append(least - shipped <= (1 - is_open) * big_m)
            if self._is_exact_with_m:
                styles.append(shipped - big_m * is_open >= least - big_m)
            m.rows.add(self._one(*styles))
        return binaries

    def _new_binaries(self, h):
        """A site with one size may have a variable without an index, or one that says that it is closed."""
        count, is_fixed_open = len(self.facts.sizes[h]), self.facts.fixed.get(h)
        is_scalar = count == 1 and self._chance(0.3)
        variable = pyo.Var(domain=pyo.Binary) if is_scalar else pyo.Var(range(count), domain=pyo.Binary)
        self.model.add_component(f"site_{h}", variable)
        if count > 1:
            return list(variable.values())
        (binary,) = variable.values()
        says_closed = self._chance(0.15)
        if is_fixed_open is not None:
            value, dust = int(is_fixed_open != says_closed), self._one(0, 0, 1e-13, -1e-13, 1e-9, -2e-7)
            if self._chance(0.7):
                binary.fix(value + dust, skip_validation=True)
            else:
                binary.bounds = (value - abs(dust), value + abs(dust))
        return [1 - binary if says_closed else binary]

    def _add_disjunction(self, h, shipped):
        sizes = self.facts.sizes[h]
        states = Disjunct(range(len(sizes) + 1))
        self.model.add_component(f"state_{h}", states)
        for k, (room, _) in enumerate(sizes):
            states[k].least = pyo.Constraint(expr=shipped >= self.facts.least[h])
            if room is not None:
                states[k].room = pyo.Constraint(expr=shipped <= room)
        states[len(sizes)].closed = pyo.Constraint(expr=self._one(shipped <= 0, shipped == 0))
        self.model.add_component(f"choice_{h}", Disjunction(expr=list(states.values())))
        return [states[k].binary_indicator_var for k in range(len(sizes))]

    def _add_other_rules(self):
        m, facts = self.model, self.facts
        open_sites = sum(sum(binaries) for binaries in self.opening)
        if facts.count[0]:
            m.rows.add(open_sites >= facts.count[0])
        if max(facts.count) < len(facts.sizes):
            m.rows.add(open_sites <= max(facts.count))
        for g, made in (facts.supply or {}).items():
            if lanes := list(m.x[:, :, g]):
                m.rows.add(sum(lanes) <= made)
        if facts.single_source:
            m.source = pyo.Var(sorted({(h, c) for h, c, _ in facts.rate}), domain=pyo.Binary)
            is_tight = self._chance(0.5)
            for h, c, g in facts.rate:
                m.rows.add(m.x[h, c, g] <= (facts.demand[c, g] if is_tight else self._m) * m.source[h, c])
            for c in sorted({c for c, _ in facts.demand}):
                m.rows.add(sum(m.source[:, c]) <= 1)

    def _add_demands(self):
        """Returns what selling adds to the cost."""
        m, facts = self.model, self.facts
        served = {(c, g): sum(m.x[h, c, g] for h in facts.sites if (h, c, g) in facts.rate) for c, g in facts.demand}
        style = self._one("each", "each", "total", "variable", "share", "slack")
        has_penalty = facts.selling == "with a penalty"
        if has_penalty and style in ("share", "slack"):
            m.other = pyo.Var(list(facts.demand), bounds=(0, 1 if style == "share" else None))
            for key, wanted in facts.demand.items():
                m.rows.add(served[key] == (wanted * m.other[key] if style == "share" else wanted - m.other[key]))
            if style == "slack":
                return facts.penalty * sum(m.other.values())
            return sum(facts.penalty * wanted * (1 - m.other[key]) for key, wanted in facts.demand.items())
        for key, wanted in facts.demand.items():
            relations = {"exactly": served[key] == wanted, "at least": served[key] >= wanted}
            m.rows.add(relations.get(facts.selling, served[key] <= wanted))
        if not has_penalty:
            return -facts.price * sum(m.x.values()) if facts.selling == "for a price" else 0
        if style == "each":
            return sum(facts.penalty * (wanted - served[key]) for key, wanted in facts.demand.items())
        wanted = sum(facts.demand.values())
        if style == "variable":
            m.wanted = pyo.Var()
            m.rows.add(m.wanted == wanted)
        return facts.penalty * ((m.wanted if style == "variable" else wanted) - sum(m.x.values()))

    def cost_of_plan(self):
        """Assert that the loaded values are a plan of the facts, and return its cost without any cancellation."""
        facts, m = self.facts, self.model
        flow = {lane: m.x[lane].value for lane in facts.rate}
        noise = 1e-7 * self._plenty
        assert min(flow.values()) >= 0
        cost, count = facts.constant + sum(facts.rate[lane] * flow[lane] for lane in flow), 0
        for h, binaries in enumerate(self.opening):
            states = [pyo.value(binary, exception=False) or 0 for binary in binaries]
            assert all(abs(state - round(state)) < 1e-6 for state in states)
            chosen = [size for size, state in zip(facts.sizes[h], states, strict=True) if round(state)]
            shipped = sum(amount for lane, amount in flow.items() if lane[0] == h)
            assert len(chosen) <= 1 and bool(chosen) == facts.fixed.get(h, bool(chosen))
            assert chosen or shipped == 0, f"site {h} is closed, and ships {shipped}"
            for room, fixed_cost in chosen:
                assert facts.least[h] - noise <= shipped <= (room or np.inf) + noise
                cost, count = cost + fixed_cost, count + 1
        assert facts.count[0] <= count <= max(facts.count)
        for g, made in (facts.supply or {}).items():
            assert sum(amount for lane, amount in flow.items() if lane[2] == g) <= made + noise
        if facts.single_source:
            used = {(h, c) for (h, c, _), amount in flow.items() if amount > 0}
            assert len(used) == len({c for _, c in used})
        for (c, g), wanted in facts.demand.items():
            short = wanted - sum(flow.get((h, c, g), 0) for h in facts.sites)
            short *= abs(short) > 1e-8 * wanted
            assert (
                short <= 0 if facts.selling == "at least" else short == 0 if facts.selling == "exactly" else short >= 0
            )
            cost += {"for a price": -facts.price * (wanted - short), "with a penalty": facts.penalty * short}.get(
                facts.selling, 0
            )
        return cost
