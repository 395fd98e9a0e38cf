"""Small problems with each feature that the second release added. They use only names of that release.

The files in ``stored`` were made from these numbers, so they must not change.
"""

import io
import warnings

import numpy as np
import pandas as pd

import pyomo_transship as pt
from tests.promises import cases

SEASON = {
    "periods": "period\nspring\nsummer\n",
    "supply": "plant,product,quantity,cost\nAsh,tea,40,2\nAsh,jam,,1\nOak,tea,20,3\n",
    "plants": "plant,capacity,minimum\nAsh,70,\nOak,50,5\n",
    "hubs": "hub,capacity,cost,minimum,storage,holding_cost\nCove,90,0.5,,30,0.25\nDale,,,2,,\nFen,10,,,,\n",
    "demand": "customer,product,period,quantity,penalty\n"
    "Elm,tea,spring,10,\nElm,tea,summer,65,90\nElm,jam,,6,\nFir,tea,,12,\n",
    "products": "product,weight\ntea,1\njam,2.5\n",
    "stock": "hub,product,quantity\nCove,tea,4\n",
    "lanes": "from,to,mode,product,period,cost,rate,distance,capacity,minimum,co2\n"
    "Ash,Cove,road,,,1,0.01,120,,,3\nAsh,Cove,rail,,,1.5,,,25,1,1\nOak,Dale,road,tea,,2,,,,,2\n"
    "Cove,Dale,road,,summer,0.1,,,,,1\nCove,Fir,road,,,inf,,,,,0\nAsh,Elm,road,jam,,9,,,2,,4\n",
    "rates": "leg,rate,cost,max_distance\noutbound,0.02,1,500\n",
    "sites": "name,lat,lon\nCove,50,8\nDale,51,9\nFen,52,8\nElm,50.5,8.5\nFir,51.5,9.5\n",
    "limits": "name,period,measure,minimum,maximum\ncarbon,each,co2,,150\n",
    "scenarios": "scenario,change,hub,to,times\ngrowth,demand,,,1.1\nroomy,capacity,Cove,inf,\nlean,close,Cove,,\n",
}
"""A linear problem with periods, stock, modes, a lane between hubs, rates, limits and scenarios."""

CHOICES = {
    "plants": "plant,capacity,minimum,fixed_cost,status\nAsh,70,,,\nOak,50,5,20,\n",
    "hubs": "hub,capacity,cost,minimum,storage,holding_cost,fixed_cost,status\n"
    "Cove,90,0.5,,30,0.25,40,\nDale,,,2,,,15,open\nFen,10,,,,,,closed\n",
    "customers": "customer,single_source\nFir,yes\n",
    "products": "product,weight,whole\ntea,1,\njam,2.5,yes\n",
    "limits": "name,period,measure,minimum,maximum\ncarbon,each,co2,,150\nfew,,open hubs,1,2\n",
}
"""What makes ``SEASON`` a design: fixed costs, statuses, single sourcing, whole units and a count of open sites."""

SITE_COSTS = {
    "supply": "plant,quantity,cost\nAsh,60,2\nOak,40,3\nYew,5,1\n",
    "hubs": "hub,capacity,cost\nCove,45,0.5\nDale,,0.75\n",
    "demand": "customer,quantity\nElm,30\nFir,42\n",
    "scenarios": "scenario,change,plant,plus\ndear,production_cost,Ash,4\n",
}
"""The paper's problem, once the costs at its sites are added to its lanes. Yew has no lane, which earns a note."""

LANES = "from,to,cost\nAsh,Cove,1\nAsh,Dale,4\nOak,Dale,2\nCove,Elm,2\nCove,Fir,3\nDale,Elm,5\nDale,Fir,1\nOak,Elm,9\n"
ROUTES = "plant,hub,customer,cost\nAsh,Cove,Elm,3\nAsh,Cove,Fir,4.5\nOak,Dale,Fir,3\nAsh,Dale,Elm,8\nOak,,Elm,9\n"


def from_text(tables):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return pt.Problem.from_tables(**{name: pd.read_csv(io.StringIO(text)) for name, text in tables.items()})


def season():
    return from_text(SEASON)


def design():
    return from_text(SEASON | CHOICES)


def site_costs():
    return from_text(SITE_COSTS | {"lanes": LANES})


def site_costs_on_routes():
    return from_text(SITE_COSTS | {"routes": ROUTES})


def design_on_routes():
    """Fixed costs given as arrays, beside a cost for each route."""
    fixed_costs = {"fixed_cost": [30, 45], "plant_fixed_cost": [np.nan, 12]}
    return pt.Problem(*cases.LIMITS, cases.COST, **fixed_costs, **cases.EXTRAS)


def infeasible_season():
    return season().changed("demand", customer="Fir", times=10)


def infeasible_design():
    """It has a plan if its customer may take from both hubs, and none otherwise."""
    two_small_hubs = {
        "supply": "plant,quantity\nAsh,60\n",
        "hubs": "hub,capacity\nCove,20\nDale,20\n",
        "demand": "customer,quantity\nElm,30\n",
        "customers": "customer,single_source\nElm,yes\n",
        "lanes": "from,to,cost\nAsh,Cove,1\nAsh,Dale,4\nCove,Elm,2\nDale,Elm,5\n",
    }
    return from_text(two_small_hubs)
