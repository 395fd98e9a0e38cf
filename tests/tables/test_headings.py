"""A header is read for all that it says, and no column that changes the plan is misread or dropped in silence."""

import pytest

import pyomo_transship as pt
from pyomo_transship.tables.schema import SCHEMAS
from tests.tables.support import SMALL, frames_of, outcome, read_quietly, refusal, save_folder, small

MEANINGS = {
    ("hubs", "capacity"): "Max Throughput|Capacity (t/yr)|Annual capacity|MaxCapacity|Throughput limit|ub",
    ("hubs", "minimum"): "Min Throughput|Capacity (min)|minimum_volume|lb",
    ("hubs", "cost"): "Handling cost per pallet|Variable Cost ($/unit)|Cost (handling)|Cost (EUR/t)|Cost (2027)",
    ("hubs", "fixed_cost"): "Annual Fixed Cost|Cost (fixed per year)|Cost per year|FixedCost|Cost [EUR/month]|Rent",
    ("hubs", "holding_cost"): "Holding cost|Cost (holding)|Storage cost per pallet per month|Cost (EUR/t/month)",
    ("hubs", "storage"): "Storage capacity|Capacity (storage)|Max inventory",
    ("hubs", None): "Handling cost per year|Operating cost",
    ("supply", "fixed_cost"): "Fixed cost|Operating cost p.a.",
    ("supply", None): "Cost per km|Holding cost|Cost (holding)",
    ("demand", "quantity"): "Annual Demand|Demand (t)|demand_kg|Order Qty|Units|Demand in tonnes",
    (
        "lanes",
        "rate",
    ): "Rate|Cost per mile|Rate (EUR/km)|cost_per_km|$/mile|Freight (EUR/tkm)|Cost per ton-mile|CostPerKm",
    ("lanes", "cost"): "Rate/tonne|Rate (EUR/t)|Cost per unit|Transportation cost|EUR/pallet|Price",
    ("lanes", "distance"): "Distance (km)|Miles|km|dist|distance_km",
    ("lanes", "capacity"): "Max flow|Lane capacity|Capacity (t)",
    ("lanes", None): "Fixed cost|Cost (fixed)|Cost per year|Total cost",
    ("lanes", "lead_time"): "Lead time|lead_time (days)|Transit time|Transit days",
    ("rates", "max_distance"): "max_distance|Max km|Maximum distance (miles)",
}


@pytest.mark.parametrize(
    ("table", "column", "header"),
    [(*key, header) for key, headers in MEANINGS.items() for header in headers.split("|")],
)
def test_spellings(table, column, header):
    assert SCHEMAS[table].column_for(header) == column


def headed(**headers):
    """The small tables with other headers."""
    return small(**{name: header + "\n" + SMALL[name].partition("\n")[2] for name, header in headers.items()})


def one_lane(header, cells, **tables):
    direct = f"from,to,{header}\nA,B,{cells}\n"
    return {"supply": "plant,quantity\nA,9\n", "demand": "customer,quantity\nB,1\n", "direct": direct} | tables


SITES = "name,lat,lon\nA,0,0\nB,0,1\n"
DEGREE = 111.195


@pytest.mark.parametrize(
    ("tables", "cost"),
    [
        (one_lane("rate,distance", "2,100"), 200),
        (one_lane("cost,rate,distance", "5,2,100"), 205),
        (one_lane("cost,rate,distance", ",2,100"), 200),
        (one_lane("Cost per mile,Distance", "2,100"), 200),
        (one_lane("Cost per mile,Distance (km)", "2,160.9344"), 200),
        (one_lane("Rate per km,Miles", "1,100"), 160.9344),
        (one_lane("Rate per km,Distance (m)", "1,5000"), 5),
        (one_lane("Rate/tonne,Distance", "2,100"), 2),
        (one_lane("rate", "2"), 2),
        (one_lane("rate", "2", sites=SITES), 2),
        (one_lane("rate per km", "2", sites=SITES), 2 * DEGREE),
        (one_lane("rate per mile", "1.609344", sites=SITES), DEGREE),
        (
            one_lane("x", "", sites=SITES, rates="leg,Rate per mile\ndirect,1.609344\n") | {"direct": "from,to,cost"},
            DEGREE,
        ),
        (
            one_lane("$/km", "1", supply="plant,qty,lat,lon\nA,9,0,0\n", demand="customer,qty,lat,lon\nB,1,0,1\n"),
            DEGREE,
        ),
        (one_lane("Cost per t", "10", products="product,weight (kg)\ntea,500\n"), 5),
    ],
)
def test_cost_of_a_lane(tmp_path, tables, cost):
    assert pt.solve(read_quietly(save_folder(tmp_path, tables))).objective == pytest.approx(cost, rel=1e-4)


def test_cost_per_weight_of_several_products(tmp_path):
    """Each product pays for its weight. A capacity that is said to count units does not count that weight."""
    tables = small(
        supply="plant,product,quantity\nAlder,tea,\nAlder,jam,\n",
        demand="customer,product,quantity\nElm,tea,10\nElm,jam,10\nFir,jam,0\n",
        products="product,Weight (kg)\ntea,2\njam,5\n",
        hubs="hub,Capacity (units)\nNorth,20\nSouth,0\n",
        inbound="plant,hub,Cost per kg\nAlder,North,1\n",
    )
    cost, notes = outcome(save_folder(tmp_path, tables))
    assert cost == 70 + 20
    assert "multiplied by each product's weight" in notes and "counts units" in notes


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (headed(demand="customer,Demand (t)", hubs="hub,Capacity (pallets)"), "is in pallet"),
        (headed(demand="customer,Demand (kg)", inbound="plant,hub,Rate/tonne"), "'Rate/tonne' is per t"),
        (headed(demand="customer,Annual demand", hubs="hub,Capacity per day"), "is per day"),
        (headed(inbound="plant,hub,Cost (EUR)", outbound="hub,customer,Cost ($)"), "is in EUR, but"),
        (headed(inbound="plant,hub,Cost (EUR)", outbound="hub,customer,Cost (cents)"), "is in cents"),
        (small(demand="customer,qty,UoM\nElm,1,kg\nFir,1,tonnes\n"), "is in t, and an earlier one in kg"),
        (headed(supply="plant,Supply (kg)") | {"demand": "customer,Jan (t),Feb (t)\nElm,1,1\nFir,1,1\n"}, "is in t"),
        (headed(inbound="plant,hub,Annual freight"), "it is a cost per year, and not per unit"),
        (headed(inbound="plant,hub,Cost per truck"), "is a cost per truck"),
        (headed(inbound="plant,hub,Cost per 100 kg"), "is per 100"),
        (headed(inbound="plant,hub,Cost per km"), "the rate is per km, and the lane has no distance"),
        (headed(inbound="plant,hub,Cost (fixed)"), "only a hub or a plant has a fixed cost"),
        (small(hubs="hub,Fixed cost (k€)\nNorth,1\nSouth,2\n"), "is in thousands, but"),
        (small(inbound="Distance (km),North,South\nAlder,1,2\n"), "a matrix holds costs per unit"),
        (headed(hubs="hub,Annual capacity") | {"demand": "customer,Jan,Feb\nElm,1,2\nFir,1,1\n"}, "periods are months"),
        (small(hubs="hub,Fixed cost per week\nNorth,1\nSouth,1\n", periods="period\nJan\nFeb\n"), "is paid once"),
        (small(hubs="hub,capacity (t)\nNorth,1\nSouth,1\n", products="product,weight (kg)\ntea,2\n"), "is in kg"),
    ],
)
def test_units_that_do_not_go_together(tmp_path, tables, message):
    text = refusal(save_folder(tmp_path, tables))
    assert message in text
    assert "faults in the tables" not in text


@pytest.mark.parametrize(
    "tables",
    [
        headed(demand="customer,Demand (t)", supply="plant,Supply (tonnes)", inbound="plant,hub,Cost ($/ton)"),
        headed(demand="customer,Demand (trucks)", inbound="plant,hub,Cost per truck"),
        headed(inbound="plant,hub,Cost (USD)", outbound="hub,customer,Cost ($)"),
    ],
)
def test_units_that_agree(tmp_path, tables):
    assert outcome(save_folder(tmp_path, tables)) == (170, "")


@pytest.mark.parametrize("header", ["Fixed cost", "Cost per year", "Total cost", "Toll charge", "Setup cost"])
def test_no_advice_that_misleads(header):
    """Such a column is named even in a DataFrame, and is not offered as the cost per unit."""
    frames = frames_of(SMALL)
    frames["demand"][header] = frames["inbound"][header] = 1
    with pytest.warns(UserWarning) as notes:
        pt.Problem.from_tables(**frames)
    assert len(notes) == 2
    assert all(f"{header!r} is not read" in str(note.message) and "name it" not in str(note.message) for note in notes)


def test_unknown_words_in_brackets(tmp_path):
    cost, notes = outcome(save_folder(tmp_path, headed(inbound="plant,hub,Cost (return trip)")))
    assert cost == 170 and "is read as the cost, with no regard to" in notes


@pytest.mark.parametrize(
    ("tables", "remark"),
    [
        ({"rates": "currency,rate\nUSD,1.1\n"}, "not read as the table rates"),
        ({"inventory": "sku,qty\ntea,1\n"}, "not read as the table stock"),
        ({"nodes": "name,lat,lon\nAlder,1,2\n"}, "'nodes.csv' is not read"),
        ({"hubs": "hub,capacity,storage\nNorth,100,cold\nSouth,100,dry\n"}, "it holds only words"),
        ({"outbound": "hub,customer,cost,km,min\nNorth,Elm,1,9,50\nNorth,Fir,2,9,45\n"}, "it may be a unit"),
    ],
)
def test_namesakes_of_newer_tables_and_columns(tmp_path, tables, remark):
    """What the first release passed over, and what is not the newer thing of its name, is still passed over."""
    cost, notes = outcome(save_folder(tmp_path, small(**tables)))
    assert cost == 170 and remark in notes


def test_idle_columns_leave_a_problem_simple(tmp_path):
    """A distance without a rate, one mode per lane, one period and a status of another kind change nothing."""
    tables = small(
        inbound="plant,hub,cost,distance,mode,capacity\nAlder,North,1,far,road,\nBirch,South,6,9,rail,\n",
        hubs="hub,capacity,status,year,lat,lon\nNorth,100,owned,1999,?,?\nSouth,100,leased,2004,1,2\n",
        supply="plant,quantity,period\nAlder,100,2027\nBirch,100,2027\n",
        customers="customer,address\nOak,High Street\n",
    )
    problem = read_quietly(save_folder(tmp_path, tables))
    assert problem.inbound[:, 0].tolist() == [[1, float("inf")], [float("inf"), 6]]
    assert all(f"'{name}' is not read" in "".join(problem.notes) for name in ("distance", "mode", "status", "period"))
