"""Small problems typed as text, and read as a user's DataFrames are."""

from pathlib import Path

import pyomo_transship as pt
from tests.model import cases, seeded

KNOWN = Path(__file__).parent / "known"

TWO_WAYS = {
    "supply": "plant,quantity; Ash,30",
    "hubs": "hub,capacity; Cove,6; Dale,20",
    "demand": "customer,quantity; Shop,10",
    "lanes": "from,to,cost,distance; Ash,Cove,1,10; Ash,Dale,2,10; Cove,Shop,2,300; Dale,Shop,3,100",
}
"""Two ways to one customer, at 3 and at 5 a unit. The optimum is 38."""

ON_THE_EQUATOR = {
    "supply": "plant,product,quantity; Ash,tea,30; Ash,jam,30",
    "demand": "customer,product,quantity; Near,tea,1; Near,jam,1; Far,tea,1; Far,jam,1",
    "sites": "name,lat,lon; Ash,0,0; Near,0,1; Far,0,4",
    "groups": "group,member; Shops,Near; Shops,Far",
}

WEEKS = {
    "supply": "plant,quantity,cost; Ash,30,1",
    "hubs": "hub,holding_cost; Cove,1",
    "demand": "customer,period,quantity; Shop,Week 1,5; Shop,Week 2,5; Shop,Week 3,5",
    "lanes": "from,to,cost; Ash,Cove,1; Cove,Shop,1",
}
"""Each unit costs 3, so the optimum is 45."""


def problem(base, **tables):
    return seeded.read({name: cases.table(text) for name, text in (base | tables).items() if text is not None})


def solved(base, **tables):
    return seeded.solved(problem(base, **tables))


def items(result):
    return {item: round(amount, 6) for item, amount in result.costs.to_numpy() if amount}


def written_and_read(problem, path):
    pt.write(problem, path)
    return pt.read(path)
