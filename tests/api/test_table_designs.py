"""Designs from tables with corners that the generators seldom reach."""

from itertools import product
from pathlib import Path

import pandas as pd
import pytest

import pyomo_transship as pt
from tests.model.reference import optimum

pytestmark = pytest.mark.filterwarnings("ignore:Some demand")

SPARSE_DEMAND = Path(__file__).parents[1] / "tables" / "faults" / "sites_with_sparse_demand"


@pytest.mark.parametrize("penalty", [None, 100])
def test_a_whole_product_leaves_a_fraction_in_storage(penalty):
    """A hub that needs 2.5 receives 3 and keeps the rest, in the last period too."""
    problem = pt.Problem.from_tables(
        supply=pd.DataFrame({"plant": ["Lyon"], "product": "crate", "quantity": 10}),
        demand=pd.DataFrame({"customer": ["Ulm"], "product": "crate", "quantity": 2.5, "penalty": penalty}),
        hubs=pd.DataFrame({"hub": ["Ulm"], "storage": 5}),
        lanes=pd.DataFrame({"from": ["Lyon"], "to": "Ulm", "cost": 1}),
        products=pd.DataFrame({"product": ["crate"], "whole": "yes"}),
    )
    result = pt.solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(3))


def test_customers_that_skip_products():
    """The optimum is that of HiGHS on the plain model of the tables, which takes it too long to repeat here."""
    assert pt.solve(pt.read(SPARSE_DEMAND)).objective == pytest.approx(240_187.867, rel=1e-4)


def sparse_demand(hubs, customers):
    """The same tables with only their first hubs and customers, as lists."""
    tables = {file.stem: pd.read_csv(file) for file in SPARSE_DEMAND.iterdir()}
    demand = tables["demand"][:customers].melt("customer", var_name="product", value_name="quantity")
    tables["demand"], tables["hubs"] = demand[demand["quantity"] > 0], tables["hubs"][:hubs]
    tables["supply"] = tables["supply"].melt("plant", var_name="product", value_name="quantity")
    names = [*tables["supply"]["plant"], *tables["hubs"]["hub"], *tables["demand"]["customer"]]
    tables["sites"] = tables["sites"][tables["sites"]["name"].isin(names)]
    tables["plants"] = tables["supply"][["plant"]].drop_duplicates()
    return tables | {"products": pd.DataFrame({"product": tables["supply"]["product"].unique(), "weight": 1})}


@pytest.mark.parametrize(("hubs", "customers"), [(5, 20), (8, 12)])
def test_fewer_customers_that_skip_products(hubs, customers):
    tables = sparse_demand(hubs, customers)
    assert pt.solve(pt.Problem.from_tables(**tables)).objective == pytest.approx(optimum(tables), rel=1e-4)


@pytest.mark.parametrize("plenty", [1e15, 1e19])
def test_a_single_source_for_a_customer_who_takes_all_there_is(plenty):
    """Each unit gains 6 through the first hub, and the rest of the plan vanishes beside that."""
    ends = [*product(["Ash"], ["Mid", "Top"]), *product(["Mid", "Top"], ["Bay", "Cove"])]
    problem = pt.Problem.from_tables(
        supply=pd.DataFrame({"plant": ["Ash"], "quantity": plenty}),
        demand=pd.DataFrame({"customer": ["Bay", "Cove"], "quantity": [plenty, 10], "penalty": [0, None]}),
        hubs=pd.DataFrame({"hub": ["Mid", "Top"], "capacity": [plenty, 50], "fixed_cost": [30, 20]}),
        lanes=pd.DataFrame(ends, columns=["from", "to"]).assign(cost=[1, 1, -7, 3, -9, 2]),
        customers=pd.DataFrame({"customer": ["Bay", "Cove"], "single_source": "yes"}),
    )
    result = pt.solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-6 * plenty, rel=1e-4))
