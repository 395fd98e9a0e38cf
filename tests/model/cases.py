"""Tables of network models: two with known optima, and seeded random ones with every feature."""

from io import StringIO
from itertools import product

import numpy as np
import pandas as pd

from pyomo_transship.api.problem import Problem
from pyomo_transship.model.problem_model import ProblemModel
from tests.huge import SIZES


def table(text):
    """From CSV, whose rows may also end in a semicolon."""
    rows = (row.strip() for row in text.replace(";", "\n").splitlines())
    return pd.read_csv(StringIO("\n".join(rows)))


def make(**tables):
    frames = {name: table(given) if isinstance(given, str) else given for name, given in tables.items()}
    return Problem._of(ProblemModel.from_frames({name: frame for name, frame in frames.items() if frame is not None}))


def small(**tables):
    """Two ways to one customer, at 3 and at 5 a unit, with some tables added or replaced. The optimum is 38."""
    usual = {
        "supply": "plant,quantity; Ash,30",
        "hubs": "hub,capacity; Cove,6; Dale,20",
        "demand": "customer,quantity; Shop,10",
        "lanes": "from,to,cost; Ash,Cove,1; Ash,Dale,2; Cove,Shop,2; Dale,Shop,3",
    }
    return make(**usual | tables)


SEASONS_OPTIMUM, SEASONS_DESIGN_OPTIMUM = 22134.6666667, 29247.1666667


def seasons(is_design=False):
    """Made-up figures, with two layers of hubs, modes, periods, stock and limits. The optima are HiGHS's."""
    hubs = table(
        """hub,capacity,cost,minimum,storage,holding_cost,fixed_cost
        Cove,320,1,43,64,0.5,2055; Dale,232,0,33,83,0.5,769; Fen,299,1,49,87,0.5,2498
        Glen,238,2,25,50,0.5,1205; Holt,244,1,17,67,0.5,2379"""
    )
    limits = table("name,mode,measure,maximum; carbon,,co2,8978; trains,rail,quantity,329; few,,open hubs,4")
    quantities = """
        5 5 9 11 10 5 6 5 5 3 8 3 8 6 7 5 7 9 7 3 4
        22 18 20 14 22 22 18 12 16 18 18 20 20 12 20 20 10 20 22 16 22
        12 27 27 24 24 24 12 27 15 33 18 15 12 18 24 15 15 27 21 9 30"""
    keys = product(["spring", "summer", "autumn"], [f"Shop {shop}" for shop in range(7)], ["tea", "jam", "oil"])
    demand = pd.DataFrame(keys, columns=["period", "customer", "product"])
    return {
        "supply": table(
            """plant,product,quantity,cost
            Ash,tea,87,8; Ash,jam,101,8; Ash,oil,115,5; Elm,tea,68,7; Elm,jam,100,7; Elm,oil,117,8
            Oak,tea,122,6; Oak,jam,122,8; Oak,oil,80,6"""
        ),
        "demand": demand.assign(quantity=np.array(quantities.split(), float), penalty=90.0),
        "hubs": hubs if is_design else hubs.drop(columns="fixed_cost"),
        "limits": limits if is_design else limits[:2],
        "plants": table("plant,capacity; Ash,114; Elm,143; Oak,114"),
        "products": table("product,weight; tea,1; jam,0.5; oil,1.5"),
        "stock": table("hub,product,quantity; Cove,tea,12"),
        "lanes": table(
            """from,to,mode,cost,co2,capacity
            Ash,Cove,road,11,7,; Ash,Dale,road,3,3,63; Elm,Cove,road,14,8,; Elm,Dale,road,9,8,
            Oak,Cove,road,13,6,; Oak,Dale,road,4,6,; Cove,Fen,road,5,2,; Cove,Glen,road,9,7,
            Cove,Holt,road,8,2,; Dale,Fen,road,8,2,; Dale,Glen,road,8,4,; Dale,Holt,road,14,4,
            Fen,Glen,road,6,4,; Fen,Holt,road,12,6,; Glen,Fen,road,7,6,; Glen,Holt,road,3,2,30
            Holt,Fen,road,12,6,33; Holt,Glen,road,12,4,; Fen,Shop 0,road,2,7,60; Fen,Shop 1,road,12,8,
            Fen,Shop 2,road,13,5,; Fen,Shop 3,road,7,6,; Fen,Shop 4,road,5,1,; Fen,Shop 5,road,14,5,
            Fen,Shop 6,road,6,5,72; Glen,Shop 0,road,9,8,; Glen,Shop 1,road,9,3,; Glen,Shop 2,road,4,2,
            Glen,Shop 3,road,2,6,; Glen,Shop 4,road,3,2,; Glen,Shop 5,road,8,8,; Glen,Shop 6,road,2,4,
            Holt,Shop 0,road,4,6,; Holt,Shop 1,road,7,2,; Holt,Shop 2,road,12,2,; Holt,Shop 3,road,10,6,
            Holt,Shop 4,road,10,3,; Holt,Shop 5,road,13,8,; Holt,Shop 6,road,4,8,; Ash,Shop 0,road,11,8,53
            Ash,Cove,rail,3,1,44; Ash,Dale,rail,2,1,49; Elm,Cove,rail,2,1,40; Elm,Dale,rail,1,1,27
            Oak,Cove,rail,1,1,44; Oak,Dale,rail,2,1,50"""
        ),
    }


def random_tables(seed):
    """Each feature comes with some chance. Most of the problems have a plan."""
    rng = np.random.default_rng(seed)

    def chance(share):
        return rng.random() < share

    def maybe(share, low, high):
        return float(rng.integers(low, high)) if chance(share) else np.nan

    def pick(names, share=1.0):
        return names[rng.integers(len(names))] if names and chance(share) else None

    periods = ["May", "June", "July"][: pick([0, 2, 3])]
    products = ["tea", "jam", "oil"][: pick([1, 2, 3])]
    plants, hubs, customers = ["P0", "P1"], ["H0", "H1", "H2"], ["C0", "C1", "C2"]
    if chance(0.4):  # sites with several roles
        plants, customers = [*plants, "H0"], [*customers, pick(["H1", "P1"])]
    has_choices, has_minimums, has_stock = chance(0.6), chance(0.4), chance(0.6)

    def when():
        return periods if periods and chance(0.3) else [None]

    def sites(role, names):
        rows = []
        for name in names:
            fixed_cost, status = maybe(0.7 * has_choices, 0, 150), pick(["open", "closed"], 0.15)
            for period in when():
                limits = {"capacity": maybe(0.6, 20, 70), "minimum": maybe(0.4 * has_minimums, 1, 15)}
                rows.append({role: name, "period": period, **limits, "fixed_cost": fixed_cost, "status": status})
        return pd.DataFrame(rows)

    tables = {"plants": sites("plant", plants), "hubs": sites("hub", hubs)}
    for column, share, low, high in (("cost", 1, 0, 3), ("storage", 0.5, 0, 30), ("holding_cost", 0.5, 0, 3)):
        share *= has_stock or column == "cost"
        tables["hubs"][column] = [maybe(share, low, high) for _ in range(len(tables["hubs"]))]
    tables["supply"] = pd.DataFrame(
        {"plant": plant, "product": kind, "period": period, "quantity": maybe(0.8, 0, 50), "cost": maybe(0.8, 1, 9)}
        for plant, kind in product(plants, products)
        for period in when()
    )
    must_be_met = [customer for customer in customers if chance(0.3)]
    tables["demand"] = pd.DataFrame(
        {"customer": customer, "product": kind, "period": period, "quantity": maybe(1, 0, 12)}
        | {"penalty": maybe(customer not in must_be_met, 20, 80)}
        for customer, kind in product(customers, products)
        for period in when()
    )
    if periods:
        tables["periods"] = pd.DataFrame({"period": periods})
    weights = [pick([0, 0.5, 1, 1, 1.5, 2]) for _ in products]
    tables["products"] = pd.DataFrame(
        {"product": products, "weight": weights, "whole": [chance(0.15) for _ in weights]}
    )
    tables["customers"] = pd.DataFrame({"customer": customers[:3], "single_source": [chance(0.2) for _ in range(3)]})
    if has_stock and chance(0.5):
        tables["stock"] = pd.DataFrame([{"hub": pick(hubs), "product": pick(products), "quantity": maybe(1, 1, 9)}])
    names = list(dict.fromkeys([*plants, *hubs, *customers]))
    tables["sites"] = pd.DataFrame(
        {"name": names, **{axis: rng.uniform(45, 46, len(names)) for axis in ("lat", "lon")}}
    )

    lanes = []
    ends = [*product(plants, hubs), *product(hubs, hubs), *product(hubs, customers), *product(plants, customers[:1])]
    for origin, destination in dict.fromkeys(ends):
        for mode in ["road", "rail"][: pick([0, 1, 1, 1, 1, 2]) * (origin != destination)]:
            for kind, period in product(products if chance(0.2) else [None], when()):
                lanes.append(
                    {"from": origin, "to": destination, "mode": mode, "product": kind, "period": period}
                    | {"cost": maybe(1, 0, 9), "rate": maybe(0.3, 1, 5) / 100, "distance": maybe(0.5, 10, 99)}
                    | {"capacity": maybe(0.15, 3, 25), "minimum": maybe(0.02 * has_minimums, 1, 3)}
                    | {"co2": maybe(0.9, 1, 5)}
                )
    tables["lanes"] = pd.DataFrame(lanes)
    if chance(0.3):
        legs = rng.choice(["inbound", "transfer", "outbound", "direct"], 2, replace=False).tolist()
        rates = {"rate": [0.05, 0.1], "cost": [np.nan, 2.0], "max_distance": [np.nan, 70.0]}
        tables["rates"] = pd.DataFrame({"leg": legs, "product": [pick(products, 0.3), None], **rates})

    limits = []
    for number in range(rng.integers(4)):
        cells = {"from": hubs, "to": [*hubs, *customers], "product": products, "period": periods, "mode": ["road"]}
        limit = {axis: "each" if chance(0.2) else pick(own, 0.2) for axis, own in cells.items()}
        sides = {"minimum": maybe(0.2 * has_minimums, 1, 4), "maximum": maybe(1, 15, 200)}
        limits.append({"name": f"L{number}", "measure": pick([None, "weight", "co2"]), **limit, **sides})
    if has_choices and chance(0.5):
        limits.append({"name": "few", "measure": pick(["open hubs", "open plants"]), "minimum": 1.0, "maximum": 2.0})
    return tables | ({"limits": pd.DataFrame(limits)} if limits else {})


_AMOUNTS = ("quantity", "capacity", "minimum", "maximum", "storage")
_RATES = ("cost", "rate", "penalty", "holding_cost")


def unlimited_as_a_number(tables, rng):
    """A huge number in each empty cell of a limit."""
    size = np.fmax(rng.choice(SIZES), 1e3 * tables["lanes"]["capacity"].max())  # in other units, 1e10 could bind
    limits = {"plants": "capacity", "hubs": "capacity", "lanes": "capacity", "supply": "quantity"}
    return tables | {name: tables[name].fillna({column: size}) for name, column in limits.items()}, 1.0


def other_costs(tables, rng):
    factor = rng.choice([1e-7, 1e6])
    return _scaled(tables, dict.fromkeys([*_RATES, "fixed_cost"], factor)), factor


def other_quantities(tables, rng):
    """Whole units and counts of sites have no other unit."""
    limits = tables.get("limits", pd.DataFrame({"name": []}))
    if tables["products"]["whole"].any() or (limits["name"] == "few").any():
        return tables, 1.0
    factor = rng.choice([1e-6, 1e8])
    return _scaled(tables, dict.fromkeys([*_AMOUNTS, "fixed_cost"], factor)), factor


SELLING_LIMITS = ("all", "plants", "lanes")


def selling(tables, amount, limit="all"):
    """The first customer pays 60 a unit for up to this much. Under 2,000 can reach it, so more changes nothing.

    `limit` says what sees to that: supplies and all capacities, only the plants' capacities, or only its lanes'.
    """
    demand, lanes = tables["demand"].copy(), tables["lanes"].copy()
    demand.loc[demand["customer"] == "C0", ["quantity", "penalty"]] = amount, 0.0
    lanes.loc[lanes["to"] == "C0", "cost"] -= 60
    changed = {"demand": demand, "lanes": lanes, "products": tables["products"].replace({"weight": {0: 1}})}
    far = max(amount, 5_000)  # beside a gain, a site that may be opened needs some capacity
    of_plants, of_hubs = {"all": (400, 400), "plants": (50, far), "lanes": (far, far)}[limit]
    changed["plants"] = tables["plants"].fillna({"capacity": of_plants})
    changed["hubs"] = tables["hubs"].fillna({"capacity": of_hubs})
    if limit == "all":
        changed["supply"] = tables["supply"].fillna({"quantity": 60})
    if limit == "lanes":
        lanes.loc[(lanes["to"] == "C0") & lanes["capacity"].isna(), "capacity"] = 40.0
    return tables | changed


def _scaled(tables, factors):
    return {
        name: frame.assign(**{column: frame[column] * factors[column] for column in factors.keys() & set(frame)})
        for name, frame in tables.items()
    }


TWISTS = {twist.__name__: twist for twist in (other_costs, other_quantities, unlimited_as_a_number)}
"""Each returns hard tables, and the ratio of their optimum to that of the tables that it was given."""
