"""A header is a limit or a cost only if all of its words fit. Any other is not read, and a note says so."""

from pathlib import Path

import pytest

import pyomo_transship as pt
from tests.tables.support import SMALL, frames_of, outcome, refusal, save_folder, small

MISFITS = {
    "inbound": "Truck capacity (t)|pallet_capacity|Capacity (vehicle)|Capacity per truck|Max trucks|Max (km/h)|max_km"
    "|Max hours|Min days|Min (EUR)|Min per order|Capacity (%)|Plant capacity|To capacity|vehicle capacity|max speed"
    "|max_weight_per_truck|min order value|capacity utilisation|Cost per truck|last year's cost",
    "hubs": "Cost per truck|Cost (last year)|Cost code|cost centre|Rent per m2|Fixed cost per order|Holding cost (%)"
    "|Max stock (days)|Cost per hour|Pallet cost|Min truckload",
    "supply": "Cost (old)|Cost per employee|Min per order|Truck fixed cost",
    "demand": "Penalty (%)|Penalty per order",
}


def with_column(table, header, cell=5, tables=SMALL):
    top, *rows = tables[table].splitlines()
    return tables | {table: "\n".join([f"{top},{header}", *(f"{row},{cell}" for row in rows)])}


def test_one_truck_does_not_limit_a_lane():
    folder = Path(__file__).parents[1] / "faults" / "truck_capacity"
    cost, notes = outcome(folder)
    assert cost == 200
    assert "'truck_capacity' is not read, since it is that of one truck" in notes and "name it 'capacity'" in notes
    mapping = {"lanes": {"table": "lanes", "columns": {"truck_capacity": "capacity"}}}
    assert outcome(folder, mapping=mapping) == (736, "")


@pytest.mark.parametrize(("table", "header"), [(t, h) for t, headers in MISFITS.items() for h in headers.split("|")])
def test_a_misfit_changes_nothing(tmp_path, table, header):
    cost, notes = outcome(save_folder(tmp_path, with_column(table, header)))
    assert cost == 170 and f"{header!r} is not read" in notes


@pytest.mark.parametrize("header", ["dock capacity", "pallet_capacity", "Capacity (m2)", "Lane capacity"])
def test_hubs_with_only_a_misfit_have_no_limit(tmp_path, header):
    cost, notes = outcome(save_folder(tmp_path, small(hubs=f"hub,{header}\nNorth,5\nSouth,5\n")))
    assert cost == 170 and f"{header!r} is not read" in notes and "name it 'capacity'" in notes


@pytest.mark.parametrize(
    ("table", "header", "cell", "cost"),
    [
        ("inbound", "Lane capacity", 50, 170 + 20 * 3),
        ("inbound", "Max. weekly throughput", 50, 170 + 20 * 3),
        ("inbound", "Max pallets per lane", 50, 170 + 20 * 3),
        ("inbound", "Capacity (bags)", 50, 170 + 20 * 3),
        ("hubs", "Unit cost (EUR)", 1, 240),
        ("hubs", "Handling cost per pallet", 1, 240),
        ("supply", "Cost (NOK excl. VAT)", 1, 240),
        ("hubs", "Fixed cost per hub", 7, 177),
    ],
)
def test_a_header_that_fits_is_read(tmp_path, table, header, cell, cost):
    found, notes = outcome(save_folder(tmp_path, with_column(table, header, cell)))
    assert found == cost and "not read" not in notes


@pytest.mark.parametrize("measure", ["trucks", "hours", "widgets"])
def test_a_limit_may_count_what_the_quantities_count(tmp_path, measure):
    tables = small(demand=SMALL["demand"].replace("quantity", f"Demand ({measure})"))
    cost, notes = outcome(save_folder(tmp_path, with_column("inbound", f"Capacity ({measure})", 50, tables)))
    assert cost == 230 and "not read" not in notes


@pytest.mark.parametrize(("other", "cost"), [("Max flow", 230), ("pallet_capacity", 170)])
def test_a_misfit_is_no_rival(tmp_path, other, cost):
    tables = with_column("inbound", other, 50, with_column("inbound", "Capacity (truck)"))
    found, notes = outcome(save_folder(tmp_path, tables))
    assert found == cost and "'Capacity (truck)' is not read" in notes


def test_a_limit_may_measure_a_misfit(tmp_path):
    """At 2 hours a unit, 120 hours allow 60 units from Alder, and the other 10 cost 4 more from Birch."""
    limits = "name,from,measure,Max (hours)\ndriving,Alder,Max hours,120\n"
    assert outcome(save_folder(tmp_path, with_column("inbound", "Max hours", 2) | {"limits": limits}))[0] == 210


def test_a_column_that_is_needed(tmp_path):
    """It is refused if it is surely something else, and read with a note if a word is merely unknown."""
    supply = SMALL["supply"].replace("quantity", "Truck capacity")
    assert "cannot be the quantity, since it is that of one truck" in refusal(
        save_folder(tmp_path, small(supply=supply))
    )
    inbound = SMALL["inbound"].replace("cost", "Cost per widget")
    cost, notes = outcome(save_folder(tmp_path, small(inbound=inbound)))
    assert cost == 170 and "is read as the cost, though it is a cost per widget" in notes


def test_in_a_dataframe():
    with pytest.warns(UserWarning, match="'Max trucks' is not read"):
        problem = pt.Problem.from_tables(**frames_of(with_column("outbound", "Max trucks")))
    assert pt.solve(problem).objective == pytest.approx(170)
