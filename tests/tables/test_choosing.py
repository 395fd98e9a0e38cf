"""Files under their own names, folders of workbooks, and mappings."""

import json

import pytest

from tests.tables.support import SMALL, SMALL_LANES, outcome, read_quietly, refusal, save_folder, save_workbook, small

SAVES = pytest.mark.parametrize("save", [save_folder, save_workbook])


def under(header, table):
    return header + "\n" + SMALL[table].partition("\n")[2]


VAGUE = {"a": under("Name,Capacity", "supply"), "b": under("Name,Capacity", "hubs"), "c": under("Name,Qty", "demand")}


@SAVES
@pytest.mark.parametrize(
    "tables",
    [
        dict(zip("abcde", SMALL.values(), strict=True)),
        VAGUE | {"d": under("From,To,Cost", "inbound"), "e": under("From,To,Cost", "outbound")},
        VAGUE | {"d": SMALL_LANES, "remarks": "Author,Date\nMe,today\n"},
        VAGUE | {"d": ",North,South\nAlder,1,2\nBirch,5,6\n", "e": ",Elm,Fir\nNorth,1,2\nSouth,3,4\n"},
        small(hubs=None, **{"DC list": under("Site,Max Throughput", "hubs")}),
        small(hubs=None, inbound=None, outbound=None, Freight=SMALL_LANES, Distances=",North\nAlder,9\n"),
    ],
)
def test_files_under_their_own_names(tmp_path, save, tables):
    problem = read_quietly(save(tmp_path, tables))
    assert (problem.plants, problem.hubs, problem.customers) == (["Alder", "Birch"], ["North", "South"], ["Elm", "Fir"])
    cost, notes = outcome(save(tmp_path, tables))
    assert cost == 170 and "by its columns and names" in notes


def test_a_long_list_under_its_own_name(tmp_path):
    """Its last row alone shows that it is more than the inbound lanes."""
    lanes = "from,to,mode,cost\n" + "".join(f"Alder,North,m{i},1.5\n" for i in range(50)) + "\n" * 2_500
    tables = small(inbound=None, outbound=None, freight=lanes + "North,Elm,m1,1\n", demand="customer,qty\nElm,2\n")
    cost, notes = outcome(save_folder(tmp_path, tables))
    assert cost == 5 and "'freight.csv' is read as the table lanes" in notes


def test_complete_tables_take_in_no_other(tmp_path):
    cost, notes = outcome(save_folder(tmp_path, small(quotes="plant,customer,cost\nAlder,Elm,0\n")))
    assert cost == 170 and "'quotes.csv' is not read" in notes


def test_two_files_for_one_table(tmp_path):
    """Neither is chosen. A mapping leaves one out, or joins them."""
    folder = save_folder(tmp_path, small(demand=None, east="customer,qty\nElm,40\n", west="customer,qty\nFir,30\n"))
    assert "'east.csv', 'west.csv' could each be the table demand" in refusal(folder)
    assert outcome(folder, mapping={"east": "demand", "west": "demand"}) == (170, "")
    assert "unknown customer 'Fir'" in refusal(folder, mapping={"east": "demand", "west": ""})
    save_folder(tmp_path, {"west": "customer,qty\nFir,30\nElm,1\n"})
    message = refusal(folder, mapping={"east": "demand", "west": "demand"})
    assert "west.csv, row 3" in message and "2 of east.csv" in message


def test_folder_of_workbooks(tmp_path):
    """A workbook may hold one table or several, beside CSV files."""
    folder = save_folder(tmp_path, {"hubs": SMALL["hubs"]})
    books = {
        "Supply": {"Sheet1": SMALL["supply"], "Sheet2": ""},
        "Sales 2027": {"Sheet1": SMALL["demand"]},
        "freight": {name: SMALL[name] for name in ("inbound", "outbound")},
    }
    for name, sheets in books.items():
        save_workbook(tmp_path, sheets).rename(folder / f"{name}.xlsx")
    cost, notes = outcome(folder)
    assert cost == 170 and notes.endswith("'Sales 2027.xlsx' is read as the table demand, by its columns and names")


@SAVES
def test_the_suggested_mapping_mends_the_refusal(tmp_path, save):
    """It keeps the units of the header that it renames."""
    path = save(tmp_path, small(demand=under("Kunde,Menge (t)", "demand")))
    message = refusal(path)
    mapping = json.loads(message[message.index("{") :])
    assert list(mapping.values()) == [
        {"table": "demand", "columns": {"Kunde": "customer", "Menge (t)": "quantity (t)"}}
    ]
    assert outcome(path, mapping=mapping) == (170, "")


@SAVES
def test_mapping_of_rows_and_columns(tmp_path, save):
    """One sheet gives three tables, a mapped column wins over a known one, and the mapping may be a file."""
    sites = "Ort,Typ,Menge,Qty\nAlder,W,100,1\nBirch,W,100,1\nNorth,L,100,1\nSouth,L,100,1\nElm,K,40,1\nFir,K,30,1\n"
    entries = [
        {"table": table, "where": {"Typ": kind}, "columns": {"Ort": "name", "menge": "quantity"}}
        for table, kind in (("supply", "W"), ("hubs", "L"), ("demand", ["K"]))
    ]
    (tmp_path / "mapping.json").write_text(json.dumps({"orte": entries}))
    cost, notes = outcome(save(tmp_path, {"Orte": sites, "lanes": SMALL_LANES}), mapping=tmp_path / "mapping.json")
    assert cost == 170 and notes.endswith("the column 'Qty' is not read") and "\n" not in notes


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ({"absent": "demand"}, "the mapping names 'absent', but"),
        ({"demand": "demnd"}, "there is no table 'demnd'"),
        ({"demand": {"columns": {}}}, "must be a table's name, or have 'table'"),
        ({"demand": {"table": "demand", "columns": ["a"]}}, "must be dictionaries"),
        ({"demand": {"table": "demand", "columns": {"quantity": "quantty"}}}, "the nearest is 'quantity'"),
        ({"demand": {"table": "demand", "columns": {"tons": "quantity"}}}, "no column 'tons', which the mapping names"),
        ({"demand": {"table": "demand", "where": {"customer": "Oak"}}}, "no row has what the mapping asks for"),
        ("{oops", "is not JSON"),
        ("absent.json", "cannot be read"),
        (["demand"], "must be a dictionary"),
    ],
)
def test_wrong_mappings(tmp_path, mapping, message):
    assert message in refusal(save_folder(tmp_path, SMALL), mapping=mapping)


@pytest.mark.parametrize(
    "name", ["limits.xlsb", "limits.csv.gz", "Limits.PARQUET", "stock", "supply.xls", "Warehouses.ods", "depots.txt"]
)
def test_a_file_with_a_tables_name_that_is_left_out(tmp_path, name):
    """It gets a note, whatever its format, and even if another file gives that table."""
    folder = save_folder(tmp_path, SMALL)
    (folder / name).write_bytes(b"\x00\x01")
    cost, notes = outcome(folder)
    assert cost == 170 and f"{name!r} is not read" in notes
