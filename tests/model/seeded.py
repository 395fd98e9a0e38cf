"""Seeded studies, supply plans and baselines, and a check of each against the plain model.

Each check takes a seed and raises if the package is wrong, so a long run can call it with any number of seeds.
"""

import pickle
import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest

import pyomo_transship as pt
from pyomo_transship.api.problem import problem_model
from pyomo_transship.api.solving import solve_with
from pyomo_transship.control.settings import Settings
from tests.engines.benders.test_heuristics import SMALL_THRESHOLDS
from tests.model import cases, reference
from tests.scales import tuned

HUBS, CUSTOMERS = ["H0", "H1", "H2"], ["C0", "C1", "C2"]
VARYING = ("production", "handling", "holding", "inbound", "transfer", "outbound", "direct", "route")


class Dice:
    def __init__(self, *seed):
        self.rng = np.random.default_rng(seed)

    def chance(self, share):
        return self.rng.random() < share

    def maybe(self, share, low, high):
        return float(self.rng.integers(low, high)) if self.chance(share) else np.nan

    def pick(self, names, share=1.0):
        return names[self.rng.integers(len(names))] if len(names) and self.chance(share) else None


def names(tables, table, column):
    return list(dict.fromkeys(tables[table][column])) if table in tables else []


def per_site(sites, draw):
    """A column that has one value for all the rows of a site."""
    name = sites.iloc[:, 0]
    return name.map({site: draw() for site in dict.fromkeys(name)})


def add_rows(tables, table, rows):
    if rows:
        tables[table] = pd.concat([tables.get(table), pd.DataFrame(rows)], ignore_index=True)


def with_study(tables, dice):
    """Add groups, a rate card, service rules, options and the costs of change, each with some chance."""
    chance, maybe, pick = dice.chance, dice.maybe, dice.pick
    products, periods = names(tables, "products", "product"), names(tables, "periods", "period")
    groups = {"Pair": ["H0", "H2"], "All hubs": ["Pair", "H1"], "Keys": ["C0", "C1"], "Range": products[:2]}
    groups |= {"Early": periods[:2]} if periods else {}
    add_rows(tables, "groups", [{"group": name, "member": one} for name, own in groups.items() for one in own])
    when = [*periods, "Early"] if periods else []

    if chance(0.7):
        tables["lanes"] = tables["lanes"][[at == 0 or chance(0.5) for at in range(len(tables["lanes"]))]]
        tables["rates"] = rate_card(dice, products)
    rules = [
        {"name": pick(["near"], 0.5), "max_distance": maybe(1, 50, 110), "share": maybe(1, 1, 9) / 10}
        | {"customer": pick(["each", "Keys", "C2"], 0.4), "product": pick(["each", "Range", products[0]], 0.3)}
        | {"period": pick(["each", *when], 0.3)}
        for _ in range(pick([0, 1, 1, 2]))
    ]
    add_rows(tables, "service", rules)
    options = [
        {"site": site, "option": size, "capacity": maybe(0.8, 15, 70), "fixed_cost": maybe(0.8, 0, 120)}
        | {"storage": maybe(0.3 * (site != "P0"), 0, 20), "minimum": maybe(0.2, 1, 15)}
        for site in ("H0", "H2", "P0")
        for size in ["small", "large", "vast"][: pick([0, 0, 1, 2, 3])]
    ]
    add_rows(tables, "options", options)
    for table in ("hubs", "plants"):
        if chance(0.6):
            sites = tables[table]
            sites["existing"] = per_site(sites, lambda: maybe(0.8, 0, 2))
            sites["opening_cost"] = per_site(sites, lambda: maybe(0.6, 0, 80))
            sites["closing_cost"] = per_site(sites, lambda: maybe(0.6, 0, 120))
            word = per_site(sites, lambda: pick(["existing", "candidate"]))
            sites["status"] = sites["status"].astype(object).mask(sites["existing"].isna(), word)
    limits = [
        {"name": "one", "measure": "open hubs", pick(["from", "to"]): pick(["Pair", "All hubs", "H1"]), "maximum": 1.0},
        {"name": "grouped", "from": pick(["All hubs", "each"]), "to": pick(["Keys", "each"]), "product": "Range"}
        | {"period": pick(when, 0.5), "maximum": maybe(1, 10, 60)},
        {"name": "carbon", "measure": "co2", "maximum": maybe(1, 100, 900)},
    ]
    add_rows(tables, "limits", [limit for limit in limits if chance(0.3)])
    return tables


def rate_card(dice, products):
    """Bands that do not overlap, and one row of each rank above them, so that no two rows tie."""
    rows = []
    for leg, mode in product(["inbound", "transfer", "outbound"], ["road", dice.pick(["rail", None])]):
        if mode == "road" or dice.chance(0.4):
            edge = dice.maybe(1, 30, 90)
            start, end = ("P0" if leg == "inbound" else "H1"), ("Keys" if leg == "outbound" else "Pair")
            special = [
                {"to": end},
                {"from": start},
                {"to": end, "product": "Range"},
                {"to": end, "product": products[0]},
            ]
            cells = [{"max_distance": edge}, {"min_distance": edge}, *(one for one in special if dice.chance(0.3))]
            circuity = 1 + dice.maybe(0.6, 0, 5) / 10
            rows += [
                {"leg": leg, "mode": mode, **own, "circuity": circuity, "cost": dice.maybe(0.7, 0, 5)}
                | {"rate": dice.rng.uniform(0.01, 0.09), "co2 per km": dice.maybe(0.8, 1, 9) / 100}
                for own in cells
            ]
    return pd.DataFrame(rows)


def with_supply_plan(tables, dice):
    """Add lead times, recipes, safety stock, backlog, running costs and discounts, each with some chance."""
    chance, maybe, pick = dice.chance, dice.maybe, dice.pick
    products = names(tables, "products", "product")
    if "periods" not in tables:
        tables["periods"] = pd.DataFrame({"period": ["May", "June", "July", "August"][: pick([3, 4])]})
    periods = names(tables, "periods", "period")
    if chance(0.5):
        tables["periods"]["discount"] = np.cumprod(dice.rng.uniform(0.8, 1.05, len(periods)))
    if chance(0.6):
        add_recipes(tables, dice, products)
    for table in ("lanes", "rates") if chance(0.7) else ():
        if table in tables:
            tables[table] = tables[table].assign(lead_time=[pick([1, 1, 2], 0.3) for _ in tables[table].index])
            tables[table]["lead_time"] = tables[table]["lead_time"].astype(float)
    demand = tables["demand"]
    if chance(0.6):
        late = {key: maybe(0.7, 0, 12) for key in product(names(tables, "demand", "customer"), products)}
        demand["late_cost"] = [late[key] for key in zip(demand["customer"], demand["product"], strict=True)]
        tables["demand"] = demand[
            [pd.isna(period) or period != periods[-1] or chance(0.7) for period in demand["period"]]
        ]
    if chance(0.4):
        on_its_way = {"hub": pick(HUBS), "product": pick(products), "period": pick(periods[1:])}
        add_rows(tables, "stock", [on_its_way | {"quantity": maybe(1, 1, 9)}])
    rules = [
        {"hub": hub, "product": pick(products, 0.6), "period": pick(periods, 0.3), "penalty": maybe(0.7, 0, 15)}
        | pick([{"quantity": maybe(1, 1, 6)}, {"cover": 0.5}, {"quantity": 2.0, "cover": 0.2}])
        for hub in HUBS
        if chance(0.3)
    ]
    add_rows(tables, "safety_stock", rules)
    for table in ("hubs", "plants"):
        if chance(0.4):
            sites = tables[table]
            sites["running_cost"] = per_site(sites, lambda: maybe(0.7, 1, 40)) * dice.rng.integers(1, 3, len(sites))
            if "existing" not in sites:
                sites["existing"] = per_site(sites, lambda: maybe(1, 0, 2))
    return tables


def add_recipes(tables, dice, products):
    """The products need a part, which needs ore. A vendor sells both, and the plants may make the part."""
    maybe = dice.maybe
    inputs = ["part", "ore"]
    add_rows(
        tables, "products", [{"product": name, "weight": dice.pick([0, 0.5, 1]), "whole": False} for name in inputs]
    )
    sellers = [("Vendor", "part"), ("Vendor", "ore"), ("P0", "part"), ("P1", "ore")][: dice.pick([2, 3, 4])]
    supply = [{"plant": p, "product": k, "quantity": maybe(0.5, 10, 90), "cost": maybe(1, 0, 4)} for p, k in sellers]
    add_rows(tables, "supply", supply)
    add_rows(tables, "sites", [{"name": "Vendor", "lat": 45.5, "lon": 45.5}])
    ends = [("Vendor", "P0"), ("Vendor", "P1"), ("Vendor", "H0"), ("P1", "P0"), ("H2", "P0")]
    lanes = [{"from": a, "to": b, "cost": maybe(1, 0, 4), "co2": 1.0} for a, b in ends if dice.chance(0.8)]
    add_rows(tables, "lanes", lanes)
    recipes = [{"product": name, "input": "part", "quantity": maybe(1, 1, 5) / 2} for name in products[:2]]
    recipes.append({"product": "part", "input": "ore", "quantity": 1.5, "plant": "P0"})
    if dice.chance(0.5):
        recipes.append({"product": products[0], "input": "ore", "quantity": maybe(1, 0, 3), "plant": "P1"})
    add_rows(tables, "recipes", recipes)


def study_tables(seed):
    return with_study(cases.random_tables(seed), Dice(seed, 1))


def plan_tables(seed):
    dice, tables = Dice(seed, 2), cases.random_tables(seed)
    if dice.chance(0.7):  # Few plans could otherwise meet their first demand in time.
        tables["demand"] = tables["demand"].fillna({"penalty": 90.0})
    return with_supply_plan(with_study(tables, dice) if dice.chance(0.4) else tables, dice)


def read(tables):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return pt.Problem.from_tables(**tables)


def plain_tables(problem):
    """A problem's tables for the plain model, which wants every product with its weight."""
    tables = problem_model(problem).tables()
    products = tables.get("products", pd.DataFrame({"product": problem.products}))
    return tables | {"products": products.assign(weight=problem.weight)}


DECOMPOSING = tuned(SMALL_THRESHOLDS, barrier__least_columns=0, barrier__crossover__least_ties=10)
"""Even these small problems go to the barrier method and to Benders' search."""


def solved(problem, seed=0):
    """Of five seeds, three take the decomposition, one the default choice of engine, and one the monolithic solve."""
    method, settings = [("monolithic", Settings()), ("accelerated", Settings()), *[("accelerated", DECOMPOSING)] * 3][
        seed % 5
    ]
    return solve_with(settings, problem, method, verify="certificate", gap=0, threads=1)


def near(value):
    return None if value is None else pytest.approx(value, rel=1e-6, abs=1e-5)


def check(tables, model, seed):
    """A quarter of the problems are first written as tables, and read again."""
    problem = read(tables)
    if seed % 4 == 1:
        problem = read(problem_model(problem).tables())
    result = pickle.loads(pickle.dumps(solved(problem, seed)))
    if result.objective != near(model.model.solve()):  # SciPy's presolve cuts off the optimum of a rare study.
        assert result.objective == near(model.model.solve(presolve=False))
    if result.objective is None:
        assert result.explanation
    else:
        assert_accounts(result)
        limits = result.limits
        assert ((limits["minimum"] - 1e-5 <= limits["used"]) & (limits["used"] <= limits["maximum"] + 1e-5)).all()
    return result


def assert_accounts(result):
    """The items make the objective, and the deliveries bear all that varies with flow, or a note has the rest."""
    items, served = result.costs.set_index("item")["amount"], result.cost_to_serve
    assert items.sum() == near(result.objective)
    assert result.lanes["cost"].sum() == near(items.filter(like="transport").sum())
    assert served["quantity"].sum() == near((result.demand["quantity"] - result.demand["unmet"]).sum())
    assert served["cost"].sum() == near((result.flows["quantity"] * result.flows["unit_cost"]).sum())
    untraced = [float(note.split()[3].replace(",", "")) for note in result.notes if "reach no customer" in note]
    varying = items[[item for item in items.index if item.split()[0] in VARYING]].sum()
    assert served["cost"].sum() + sum(untraced) == near(varying)
    if len(served):
        assert served["fixed_cost"].sum() == near(items["fixed"] + items.get("running", 0))
    if len(served) and result.lanes["distance"].notna().all():
        assert result.service["quantity"].max() == near(served["quantity"].sum())
    if untraced:
        assert untraced[0] > 0


def assert_made_before_delivered(result, model):
    """Up to any period, no plant's traced deliveries exceed what it has made early enough to arrive by then."""
    periods = result.problem.periods
    lanes = {(flow["from"], flow["to"], flow.get("lead_time", 0)) for flow in model.flows}
    quickest = {(plant, plant): 0 for plant in result.problem.plants}
    for _, plant, (start, end, time) in product(model.tables["sites"], result.problem.plants, lanes):
        quickest[plant, end] = min(quickest.get((plant, end), np.inf), quickest.get((plant, start), np.inf) + time)
    flows = result.flows.dropna(subset="plant").to_dict("records")
    for flow in flows:
        flow["latest"] = periods.index(flow["period"]) - quickest[flow["plant"], flow["customer"]]
    made = result.production.to_dict("records")
    for key, last in product({(flow["plant"], flow["product"]) for flow in flows}, range(-2, len(periods))):
        due = sum(f["quantity"] for f in flows if (f["plant"], f["product"]) == key and f["latest"] <= last)
        early = [
            m["quantity"] for m in made if (m["plant"], m["product"]) == key and periods.index(m["period"]) <= last
        ]
        assert due <= sum(early) + 1e-6


def study(seed):
    tables = study_tables(seed)
    check(tables, reference.Reference(tables), seed)


def supply_plan(seed):
    tables = plan_tables(seed)
    model = reference.Reference(tables)
    result = check(tables, model, seed)
    if result.objective is not None:
        assert_made_before_delivered(result, model)


def baseline_tables(seed):
    """The record is a plan for other costs, summed over some axes, perhaps without a leg, and perhaps miscounted."""
    dice = Dice(seed, 3)
    tables = (plan_tables if dice.chance(0.3) else study_tables)(seed)
    tables["products"]["whole"] = False
    lenient = {name: table for name, table in tables.items() if name not in ("limits", "service", "customers")}
    lenient["lanes"] = tables["lanes"].assign(cost=dice.rng.integers(0, 20, len(tables["lanes"])))
    lanes = solved(read(lenient)).lanes
    if dice.chance(0.3):
        lanes = lanes[lanes["to"].isin(CUSTOMERS)]
    if lanes.empty:
        return None
    axes = [
        "from",
        "to",
        *(axis for axis in ("product", "period", "mode") if lanes[axis].notna().all() and dice.chance(0.5)),
    ]
    record = lanes.groupby(axes, as_index=False)["quantity"].sum()
    if dice.chance(0.5):
        record["quantity"] *= dice.rng.choice([0.99, 1, 1.01, 1.5], len(record))
    return tables | {"baseline": record}


def baseline(seed):
    tables = baseline_tables(seed)
    if tables is None:
        return
    today = read(tables).baseline
    if seed % 4 == 1:
        today = read(problem_model(today).tables())
    result = solved(today, seed)
    departure, cost = reference.todays_cost(tables) or (None, None)
    assert result.objective == near(cost)
    if cost is not None:
        assert_accounts(result)
        assert any("depart from the record" in note for note in result.notes) == (departure > 1e-6)
