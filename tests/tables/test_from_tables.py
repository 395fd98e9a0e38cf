"""What the tables mean, shown on DataFrames."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyomo_transship as pt
from benchmarks import datasets, reading
from tests.tables.support import CLEAN, assert_same, changed, clean_problem, frames_of

pytestmark = pytest.mark.filterwarnings("error")
INF = np.inf


def problem_of(**tables):
    return pt.Problem.from_tables(**frames_of(changed(**tables)))


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.astype("category"),
        lambda frame: frame.astype(object),
        lambda frame: frame.astype("string"),
        lambda frame: frame.set_index(list(frame.columns[:-1])),
        lambda frame: frame.set_index(list(frame.columns[:-1])).iloc[:, 0].rename(None),
        lambda frame: frame.set_index(frame.columns[0], drop=False),
        lambda frame: frame.set_index(frame.columns[0]).rename_axis(None),
        lambda frame: frame.reset_index().assign(remark=[[1]] * len(frame)).set_axis([9] * len(frame)),
    ],
)
def test_kinds_of_frame(change):
    """Any dtype, an index of names, a Series and extra columns give one problem, and no frame is changed."""
    frames = {name: change(frame) for name, frame in frames_of(CLEAN).items()}
    copies = {name: frame.copy() for name, frame in frames.items()}
    assert_same(pt.Problem.from_tables(**frames), clean_problem())
    assert all(frames[name].equals(copies[name]) for name in frames)


def test_pivoted_frames():
    """A pivot table is a matrix, either way round."""
    frames = frames_of(CLEAN)
    frames["inbound"] = frames["inbound"].pivot(index="hub", columns="plant", values="cost")
    frames["outbound"] = frames["outbound"].pivot(index="hub", columns="customer", values="cost").rename_axis(None)
    assert_same(pt.Problem.from_tables(**frames), clean_problem())


def test_numbers_as_names():
    """Numbers stay numbers in a frame's labels, and match their text and their float in another table."""
    problem = pt.Problem.from_tables(
        supply=pd.DataFrame({"plant": [7, 8], "quantity": [1, 2]}),
        demand=pd.DataFrame({"customer": ["007", 7], "quantity": [1, 1]}),
        direct=pd.DataFrame({"plant": ["7", 8.0], "customer": ["7", "007"], "cost": [3, 4]}),
        sites=pd.DataFrame({"name": ["8"], "lat": [1], "lon": [2]}),
    )
    assert (problem.plants, problem.products, problem.customers) == ([7, 8], ["product"], ["007", "7"])
    assert problem.direct[:, 0].tolist() == [[INF, 3], [4, INF]]
    assert problem.sites["name"].tolist() == [8]


@pytest.mark.parametrize(
    "lanes",
    [
        {"inbound": "from,to,cost\nA,H,1\n", "outbound": "from,to,cost\nH,A,2\n", "direct": "from,to,cost\nA,A,5\n"},
        {"routes": "plant,hub,customer,cost\nA,H,A,3\n", "direct": "from,to,cost\nA,A,5\n"},
        {"routes": "plant,hub,customer,cost\nA,H,A,3\nA,,A,5\n"},
    ],
)
def test_added_costs(lanes):
    """Production adds to every route and handling to those through the hub, per unit whatever the weight."""
    tables = {
        "supply": "plant,quantity,cost\nA,9,10\n",
        "hubs": "hub,capacity,cost\nH,4,100\n",
        "demand": "customer,quantity,penalty\nA,3,50\n",
        "products": "product,weight\ntea,2\n",
    }
    problem = pt.Problem.from_tables(**frames_of(tables | lanes))
    assert sorted(problem._model.four_index.routes().cost) == [15, 113]
    assert (problem.products, problem.weight.item(), problem.penalty.item()) == (["tea"], 2, 50)


def test_lanes_for_every_product_beside_lanes_for_one():
    """An empty product serves all products, and a lane that is not listed does not exist."""
    problem = problem_of(inbound="plant,hub,product,cost\nLyon,Basel,,1\nLyon,Metz,nuts,2\n")
    assert problem.inbound[0].tolist() == [[1, INF, INF], [1, 2, INF]]
    assert np.isinf(problem.inbound[1]).all()


def test_routes_are_dense_or_listed_by_their_share():
    """Two routes of 24 are listed; twelve fill an array."""
    head, no_legs = "plant,product,hub,customer,cost\n", {"inbound": None, "outbound": None}
    assert problem_of(routes=head + "Lyon,,Ulm,Kiel,1\n", **no_legs).cost is None
    rows = "".join(f"Lyon,,{hub},{customer},1\n" for hub in ("Basel", "Metz", "Ulm") for customer in ("Kiel", "Graz"))
    assert problem_of(routes=head + rows, **no_legs).cost.min(axis=(1, 2, 3)).tolist() == [1, INF]


def test_weights():
    """A product without a row weighs 1, and a catalogue that has every product may have more."""
    assert problem_of(products="product,weight\nnuts,3\n").weight.tolist() == [1, 3]
    assert problem_of(products="product,weight\ntea,4\nnuts,3\nbolts,2\n").weight.tolist() == [2, 3, 4]


def test_product_without_supply():
    """It is a shortage to explain, not bad input, but the nearest name is mentioned."""
    with pytest.warns(UserWarning, match="no plant supplies the product 'nut'; the nearest name in supply is 'nuts'"):
        problem = problem_of(demand=CLEAN["demand"] + "Graz,nut,1\n")
    assert pt.solve(problem).status == "infeasible"


def test_faults_in_frames():
    """A fault is placed by the frame's own index, and wrong arguments are named."""
    frames = frames_of(CLEAN)
    hubs = pd.DataFrame({"hub": ["Basel", "Metz", "Ulm"], "capacity": ["1,200", -INF, 1]}, index=[10, 20, 30])
    with pytest.raises(
        pt.InputError, match="(?s)hubs, row 10, column 'capacity': '1,200' is ambig.*row 20.*not a number"
    ):
        pt.Problem.from_tables(**frames | {"hubs": hubs})
    with pytest.raises(pt.InputError, match="no table 'hub'.* is 'hubs'"):
        pt.Problem.from_tables(hub=hubs)
    with pytest.raises(pt.InputError, match="hubs must be a pandas DataFrame, not str"):
        pt.Problem.from_tables(**frames | {"hubs": "hubs.csv"})


def data_folder():
    if "TRANSSHIP_DATA" not in os.environ:
        pytest.skip("set TRANSSHIP_DATA to the folder with the public data sets")
    return Path(os.environ["TRANSSHIP_DATA"])


def test_japan():
    """The Japan case, as its authors saved it, gives its known optimum."""
    problem = datasets.japan(data_folder() / "japan")
    assert (problem.shape, len(problem.sites)) == ((3, 24, 50, 50), 53)
    assert pt.solve(problem).objective == pytest.approx(4_533_362_990.44, abs=0.01)


def test_mauri():
    """The smallest Mauri file gives the optimum of our adaptation."""
    problem = datasets.mauri(data_folder() / "mauri" / "PSC1-C1-50-5.txt")
    assert pt.solve(problem).objective == pytest.approx(1_367_910, rel=1e-9)


@pytest.mark.parametrize("style", reading.STYLES)
def test_benchmark_files(style):
    """The reading benchmark's files are read to their last digit."""
    assert reading.measure(style, customers=1, repeats=1)["same_costs"]


def test_pivots():
    """A pivot is a matrix, also with the name of its values above the columns. Its margins are refused as totals."""
    frames = frames_of(CLEAN)
    inbound = frames["inbound"].pivot(index="plant", columns="hub")
    assert_same(pt.Problem.from_tables(**frames | {"inbound": inbound}), clean_problem())
    demand = frames["demand"].pivot_table("quantity", "customer", "product", aggfunc="sum", margins=True)
    with pytest.raises(pt.InputError, match="'All' holds the sum of the others"):
        pt.Problem.from_tables(**frames | {"demand": demand})


@pytest.mark.parametrize(
    "lanes",
    [
        {"inbound": "plant,hub,cost\nLyon,Metz,1\n", "outbound": "hub,customer,cost\nMetz,Kiel,2\n"},
        {"routes": "plant,hub,customer,cost\nLyon,Metz,Kiel,3\n"},
    ],
)
def test_production_and_handling_stay_cost_items_of_their_own(lanes):
    sites = {"supply": "plant,quantity,cost\nLyon,20,7\n", "hubs": "hub,capacity,cost\nMetz,15,5\n"}
    problem = pt.Problem.from_tables(**frames_of(sites | lanes | {"demand": "customer,quantity\nKiel,10\n"}))
    costs = pt.solve(problem).costs.set_index("item").amount
    assert (costs["production"], costs["handling"], costs.sum()) == (70, 50, 150)
