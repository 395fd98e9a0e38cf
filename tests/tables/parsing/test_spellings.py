"""An unknown name in another case or width is the known one, with a note. Two known names stay two."""

import pytest

import pyomo_transship as pt
from tests.tables.support import (
    SMALL,
    SMALL_LANES,
    assert_same,
    frames_of,
    outcome,
    read_quietly,
    refusal,
    renamed,
    save_folder,
    small,
)

TEA = small(
    supply="plant,product,quantity\nAlder,tea,100\nAlder,jam,100\nBirch,tea,100\n",
    demand="customer,product,quantity,penalty\nElm,tea,30,99\nElm,jam,10,99\nFir,tea,30,99\n",
)
WIDE = {name: TEA[name] for name in ("supply", "hubs", "demand")} | {"lanes": SMALL_LANES}
NO_HUBS = {name: text for name, text in WIDE.items() if name != "hubs"}
EVERYTHING = WIDE | {
    "stock": "hub,product,quantity\nNorth,tea,10\n",
    "limits": "name,from,to,product,maximum\nroad,North,Fir,tea,20\n",
    "products": "product,weight\ntea,1\njam,1\n",
    "plants": "plant,capacity\nAlder,90\n",
    "customers": "customer,single_source\nElm,yes\n",
    "scenarios": "scenario,change,customer,product,times\nmore,demand,Elm,jam,2\n",
}
"""The stock saves 10, and the limit sends 10 units through South at 3 more."""

MATRIX = small(inbound=",Alder,Birch\nNorth,1,5\nSouth,2,6\n")


def slipped(tables, table, name, slip):
    """With the first use of a name in one table spelled otherwise."""
    return tables | {table: tables[table].replace(name, slip, 1)}


@pytest.mark.parametrize(
    ("tables", "table", "name", "slip", "cost"),
    [
        (TEA, "demand", "tea", "TEA", 170),
        (TEA, "demand", "jam", "ｊａｍ", 170),
        (TEA, "supply", "tea", "Tea", 170),
        (TEA, "supply", "Alder", "ALDER", 170),
        (TEA, "demand", "Elm", "elm", 170),
        (TEA, "inbound", "North", "ＮＯＲＴＨ", 170),
        (renamed("Elm", "ガス", TEA), "outbound", "ガス", "ｶﾞｽ", 170),
        (renamed("Elm", "İzmir", TEA), "outbound", "İzmir", "İZMİR", 170),
        (WIDE, "demand", "tea", "TEA", 170),
        (WIDE, "lanes", "Alder", "alder", 170),
        (NO_HUBS, "lanes", "North", "NORTH", 170),
        (NO_HUBS, "lanes", "Elm", "ELM", 170),
        (EVERYTHING, "stock", "North", "north", 190),
        (EVERYTHING, "limits", "Fir", "FIR", 190),
        (EVERYTHING, "limits", "tea", "TEA", 190),
        (EVERYTHING, "products", "jam", "Jam", 190),
        (EVERYTHING, "plants", "Alder", "ALDER", 190),
        (EVERYTHING, "customers", "Elm", "ELM", 190),
        (EVERYTHING, "scenarios", "jam", "JAM", 190),
        (MATRIX, "inbound", "Alder", "ALDER", 170),
        (TEA | {"demand": "customer,tea,jam\nElm,30,10\nFir,30,0\n"}, "demand", "tea", "TEA", 170),
    ],
)
def test_one_slip(tmp_path, tables, table, name, slip, cost):
    found, notes = outcome(save_folder(tmp_path, slipped(tables, table, name, slip)))
    assert found == cost and f"{slip!r} is read as {name!r}" in notes


def test_a_matrix_in_capitals_is_turned_by_its_names(tmp_path):
    cost, notes = outcome(save_folder(tmp_path, MATRIX | {"inbound": MATRIX["inbound"].upper()}))
    assert cost == 170 and "'NORTH' is read as 'North', 'SOUTH' is read as 'South'" in notes


def test_plants_and_hubs_that_differ_only_in_case(tmp_path):
    assert outcome(save_folder(tmp_path, renamed("South", "birch", renamed("North", "alder", MATRIX)))) == (170, "")


def test_in_a_dataframe():
    with pytest.warns(UserWarning, match="demand, row 0, column 'product': 'TEA' is read as 'tea'"):
        problem = pt.Problem.from_tables(**frames_of(slipped(TEA, "demand", "tea", "TEA")))
    assert problem.products == ["tea", "jam"]


def test_coordinates(tmp_path):
    problem = read_quietly(save_folder(tmp_path, small(sites="name,lat,lon\nELM,1,2\nFir,3,4\nFIR,5,6\n")))
    assert problem.sites["name"].tolist() == ["Elm", "Fir", "FIR"]
    assert "'ELM' is read as 'Elm'" in problem.notes[0]


@pytest.mark.parametrize(("name", "twin"), [("jam", "TEA"), ("Birch", "ALDER"), ("South", "north"), ("Fir", "Ｅlm")])
@pytest.mark.parametrize("tables", [TEA, WIDE], ids=["legs", "lanes"])
def test_two_known_names_stay_two(tmp_path, tables, name, twin):
    assert outcome(save_folder(tmp_path, renamed(name, twin, tables))) == (170, "")


@pytest.mark.parametrize(
    ("tables", "unknown"),
    [
        (slipped(renamed("North", "m2", SMALL), "inbound", "m2", "m²"), "m²"),
        (slipped(renamed("South", "NORTH", SMALL), "inbound", "North", "north"), "north"),
    ],
)
def test_what_is_no_matter_of_width_or_has_two_twins(tmp_path, tables, unknown):
    assert f"unknown hub {unknown!r}" in refusal(save_folder(tmp_path, tables))


@pytest.mark.parametrize("target", ["stored", "stored.xlsx"])
def test_a_stored_problem_keeps_every_spelling(tmp_path, target):
    """Even that of a product without demand, of a plant without lanes, and of a site that is not used."""
    problem = pt.Problem(
        supply=[[5, 5], [5, 5]],
        capacity=[9],
        demand=[[1], [0]],
        cost=[[[[1]], [[1]]], [[[float("inf")]], [[float("inf")]]]],
        plants=["Alder", "ALDER"],
        products=["tea", "TEA"],
        hubs=["North"],
        customers=["Elm"],
        sites=frames_of({"sites": "name,lat,lon\nELM,1.5,2.5\n"})["sites"],
    )
    pt.write(problem, tmp_path / target)
    assert_same(read_quietly(tmp_path / target), problem)
