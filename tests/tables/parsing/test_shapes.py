"""Periods across the top, tableaux, orders, nodes, and rows that are no entries."""

import datetime

import pandas as pd
import pytest

import pyomo_transship as pt
from pyomo_transship.support import memory
from tests.tables.support import (
    SMALL,
    SMALL_LANES,
    frames_of,
    outcome,
    read_quietly,
    refusal,
    save_folder,
    save_workbook,
    small,
)

SAVES = pytest.mark.parametrize("save", [save_folder, save_workbook])
NO_LEGS = {"inbound": None, "outbound": None}


@SAVES
@pytest.mark.parametrize(
    "demand",
    [
        "customer,{0},{1}\nElm,10,40\nFir,10,30\n",
        "customer,Demand {0},Demand {1}\nElm,10,40\nFir,10,30\n",
        "customer,Qty ({0}),Qty ({1})\nElm,10,40\nFir,10,30\n",
        "customer,{0} (t),{1} (t)\nElm,10,40\nFir,10,30\n",
        ",Elm,Fir\n{0},10,10\n{1},40,30\n",
        "Month,Elm,Fir\n{0},10,10\n{1},40,30\n",
        "customer,product,{0},{1}\nElm,tea,10,40\nFir,tea,10,30\n",
        "customer,Region,{0},{1}\nElm,east,10,40\nFir,west,10,30\n",
    ],
)
@pytest.mark.parametrize("periods", [["Dec", "Jan"], ["2027-01", "2027-02"], ["Q1", "Q2"], ["Week 9", "Week 10"]])
def test_periods_in_a_matrix(tmp_path, save, demand, periods):
    problem = read_quietly(save(tmp_path, small(demand=demand.format(*periods))))
    assert (problem.periods, problem.demand[:, 0].tolist()) == (periods, [[10, 10], [40, 30]])


def test_dates_and_own_names_across_the_top(tmp_path):
    """A workbook's dates are periods, and so are the names in the table of periods, above capacities too."""
    demand = [["customer", datetime.datetime(2027, 1, 1), datetime.datetime(2027, 2, 1)], ["Elm", 1, 2], ["Fir", 1, 2]]
    assert read_quietly(save_workbook(tmp_path, small(demand=demand))).periods == ["2027-01-01", "2027-02-01"]
    tables = small(
        periods="Periods\n\nperiod\nlow\npeak\n",
        demand="customer,peak,low\nElm,1,2\nFir,3,4\n",
        hubs="hub,low,peak,cost\nNorth,5,6,1\nSouth,7,8,1\n",
    )
    problem = read_quietly(save_folder(tmp_path, tables))
    assert (problem.periods, problem.capacity.tolist()) == (["low", "peak"], [[5, 7], [6, 8]])


def test_products_with_the_names_of_months(tmp_path):
    tables = small(
        supply="plant,product,qty\nAlder,May,9\nAlder,June,9\n", demand="customer,May,June\nElm,1,2\nFir,1,1\n"
    )
    assert read_quietly(save_folder(tmp_path, tables | {"inbound": "plant,hub,cost\nAlder,North,1"})).periods == []


def test_periods_out_of_order(tmp_path):
    demand = "customer,month,qty\nElm,Jan,1\nElm,Mar,1\nFir,Feb,1\n"
    assert "in the order 'Jan', 'Feb', 'Mar'" in outcome(save_folder(tmp_path, small(demand=demand)))[1]


@SAVES
@pytest.mark.parametrize("name", ["direct", "lanes", "Sheet1"])
@pytest.mark.parametrize(
    "tableau",
    [
        ",Elm,Fir,Supply\nAlder,2,3,100\nBirch,6,7,100\nDemand,40,30,\n",
        "Costs\n\nFrom / To,Elm,Fir,Capacity\nAlder,2,3,100\nBirch,6,,100\nRequirement,40,30,200\n",
        ",Alder,Birch,Demand\nElm,2,6,40\nFir,3,7,30\nSupply,100,100,\n",
    ],
)
def test_tableau(tmp_path, save, name, tableau):
    assert outcome(save(tmp_path, {name: tableau}))[0] == 170


def test_tableau_as_one_file(tmp_path):
    folder = save_folder(tmp_path, {"exercise": ",Elm,Supply\nAlder,2,100\nDemand,40,\n"})
    assert outcome(folder / "exercise.csv")[0] == 80


@SAVES
@pytest.mark.parametrize("tag", ["Order No", "order_id", "Date", "Delivery date"])
def test_orders_are_added_up(tmp_path, save, tag):
    """Rows that differ in nothing are still refused."""
    orders = f"{tag},customer,qty\na,Elm,15\nb,Fir,30\nb,Elm,25\n"
    cost, notes = outcome(save(tmp_path, small(demand=orders)))
    assert cost == 170 and f"3 rows are read as orders, told apart by {tag!r}, and added up to 2" in notes
    assert "row 5, column 'customer' (B): repeated entry" in refusal(
        save(tmp_path, small(demand=orders + "b,Elm,25\n"))
    )


def test_orders_with_two_penalties(tmp_path):
    orders = "order,customer,qty,penalty\n1,Elm,15,9\n2,Elm,25,8\n3,Fir,1,\n"
    assert "the penalty must be that of row 2" in refusal(save_folder(tmp_path, small(demand=orders)))


@SAVES
@pytest.mark.parametrize("name", ["nodes", "Locations"])
@pytest.mark.parametrize(
    "nodes",
    [
        "node,quantity\nAlder,100\nBirch,100\nNorth,0\nSouth,\nElm,-40\nFir,-30\n",
        "node,quantity\nAlder,-100\nBirch,-100\nNorth,0\nSouth,0\nElm,40\nFir,30\n",
        "name,demand\nAlder,-100\nBirch,-100\nElm,40\nFir,30\n",
        "name,supply,demand,capacity\nAlder,100,,\nBirch,100,,\nNorth,,,70\nSouth,,,\nElm,,40,\nFir,,30,\n",
    ],
)
def test_nodes(tmp_path, save, name, nodes):
    problem = read_quietly(save(tmp_path, {name: nodes, "arcs": SMALL_LANES}))
    assert (problem.plants, problem.hubs, problem.customers) == (["Alder", "Birch"], ["North", "South"], ["Elm", "Fir"])
    assert pt.solve(problem).objective == pytest.approx(170)


@SAVES
@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"inbound": SMALL["inbound"] + "Total,,14\n"}, "row 6, column 'plant' (A): 'Total' marks a row of totals"),
        ({"demand": "customer,Jan,Feb,Total\nElm,1,2,3\nFir,1,2,3\n"}, "'Total' marks a column of totals"),
        ({"demand": "customer,Jan,Feb\nElm,1,2\nFir,1,2\nTotal,2,4\n"}, "'Total' holds the sum of the others"),
        ({"inbound": SMALL["inbound"].replace("\n", "\n,,EUR/t\n", 1)}, "row 2: is a row of units ('EUR/t')"),
        ({"hubs": "hub,capacity,cost\n-,[pallets],€\nNorth,1,1\nSouth,1,1\n"}, "row 2: is a row of units"),
        ({"stock": "hub,quantity\n-,-\nNorth,1\n"}, "row 2: is a row of units"),
        ({"products": "product,weight\ntea,2\nTotal,2\n"}, "so it marks a row of totals"),
        ({"demand": "Ref,Carrier,Customer,Tonnage\n1,Swift,Elm,4\n2,Slow,Fir,3\n"}, "has no column 'quantity'"),
        ({"demand": "Customer,Tonnage,Value\nElm,4,1\nFir,3,1\n"}, "which of 'Tonnage', 'Value' is the quantity"),
        ({"inbound": "plant,hub,cost\nP1,North,1\nP2,North,1\nP3,North,1\n"}, "no plant here is in supply, which has"),
        ({**NO_LEGS, "lanes": SMALL_LANES + "Nort,Elm,1\n"}, "unknown site 'Nort'"),
        ({**NO_LEGS, "lanes": SMALL_LANES + "North,Elm,1\n"}, "row 10"),
        ({"hubs": "hub,fixed_cost,status\nNorth,1,maybe\nSouth,1,\n"}, "the status is 'maybe'; write open, closed"),
        ({"hubs": "hub,fixed_cost\nNorth,-1\nSouth,1\n"}, "the fixed_cost -1 is negative"),
        ({"hubs": "hub,size,cost\nNorth,1,1\nSouth,1,1\n"}, "has no column 'capacity'"),
        ({"customers": "customer,single_source\nElm,2\n"}, "write yes, no or nothing"),
        ({"limits": "name,measure,maximum\ncarbon,co2,5\n"}, "co2"),
        (
            {"supply": None, "demand": None, "hubs": None, "nodes": "name,qty\nAlder,1\nElm,1\n"},
            "below zero for demand",
        ),
    ],
)
def test_one_fault(tmp_path, save, tables, message):
    text = refusal(save(tmp_path, small(**tables)))
    assert message in text
    assert "faults in the tables" not in text


def test_columns_of_plants_and_customers_beside_quantities(tmp_path):
    """Files called plants and customers are supply and demand, and may say what holds for a whole site."""
    tables = small(
        supply=None,
        demand=None,
        plants="plant,capacity,Fixed cost,Status\nAlder,100,1000,\nBirch,100,10,Candidate\n",
        customers="customer,demand,Single source\nElm,40,yes\nFir,30,no\n",
    )
    assert outcome(save_folder(tmp_path, tables)) == (460, "")


def test_a_limit_finds_its_column_in_any_spelling(tmp_path):
    inbound = "plant,hub,cost,CO2 (kg)\nAlder,North,1,2\nBirch,North,5,0\n"
    tables = small(inbound=inbound, limits="Name,Measure,Max\ncarbon,co2,120\n")
    assert outcome(save_folder(tmp_path, tables))[0] == 210


def test_second_spelling_of_a_mode(tmp_path):
    inbound = "plant,hub,mode,cost\nAlder,North,road,1\nAlder,North,Road,2\nBirch,South,rail,9\n"
    assert "the mode 'Road' counts as other than 'road'" in outcome(save_folder(tmp_path, small(inbound=inbound)))[1]


@pytest.mark.parametrize("cause", ["rates", "periods"])
def test_too_many_lanes_are_refused_with_their_size(tmp_path, monkeypatch, cause):
    """Small files can stand for more lanes than the memory holds."""
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**27)
    count = 3_000

    def rows(header, row):
        return header + "\n" + "".join(row.format(i) + "\n" for i in range(count))

    tables = {"supply": "plant,qty\nA,\n", "demand": "customer,qty\nB,1\n", "hubs": rows("hub,capacity", "{},1")}
    if cause == "rates":
        tables |= {"rates": "leg,rate\ntransfer,1\n", "sites": rows("name,lat,lon", "{},1,1")}
    else:
        tables |= {"periods": rows("period", "day {}"), "lanes": rows("from,to,cost", "A,{},1")}
    with pytest.raises(pt.InputError, match=r"(?s)\d,\d{3}.*GiB of memory"):
        read_quietly(save_folder(tmp_path, tables))


def test_labels_of_frames_keep_their_types():
    frames = frames_of(small(**NO_LEGS, lanes=SMALL_LANES))
    frames["demand"] = pd.DataFrame({"customer": ["Elm", "Fir"], "period": [1, 2], "quantity": [40, 30]})
    frames["customers"] = pd.DataFrame({"customer": ["Elm", "Fir"], "single_source": [True, False]})
    assert pt.Problem.from_tables(**frames, periods=pd.Series([2, 1])).periods == [2, 1]
