"""What is wrong or ambiguous is refused with its file, row, column and cause."""

import datetime

import pytest

import pyomo_transship as pt
from tests.tables.support import CLEAN, changed, refusal, renamed, rewrite, save_folder, save_workbook, with_capacity


def plus(table, row):
    return {table: CLEAN[table] + row + "\n"}


ROUTES = "plant,product,hub,customer,cost\nLyon,bolts,Basel,Kiel,1\n"
NO_LEGS = {"inbound": None, "outbound": None}
FAULTS = [
    (
        plus("inbound", "Lyon,Metz,9"),
        "row 5, column 'plant' (A): repeated lane: plant 'Lyon', hub 'Metz' is already in row 3",
    ),
    (plus("hubs", "Ulm,1"), "row 5, column 'hub' (A): repeated entry: hub 'Ulm' is already in row 4"),
    (plus("demand", "Kiel,nuts,1"), "repeated entry: product 'nuts', customer 'Kiel' is already in row 3"),
    ({"inbound": "plant,hub,product,cost\nLyon,Ulm,,1\nLyon,Ulm,nuts,2\n"}, "row 3, column 'plant' (A): repeated lane"),
    ({**NO_LEGS, "routes": ROUTES + "Lyon,bolts,Basel,Kiel,2\n"}, "row 3, column 'plant' (A): repeated route"),
    (
        {**NO_LEGS, "routes": ROUTES + "Lyon,nuts,,Kiel,2\n", "direct": "from,to,cost\nLyon,Kiel,3\n"},
        "is in direct too",
    ),
    (plus("outbound", "Bassel,Kiel,1"), "unknown hub 'Bassel': it is not in hubs; the nearest known one is 'Basel'"),
    (plus("outbound", "Ulm,Keil,1"), "row 6, column 'customer' (B): unknown customer 'Keil'"),
    ({"inbound": ",Basel,Mets\nLyon,1,2\n"}, "row 1, column 'Mets' (C): unknown hub 'Mets'"),
    ({"products": "product,weight\nbolt,2\n"}, "unknown product 'bolt': it is not in supply or demand; the nearest"),
    (
        plus("supply", "Lyon,NUTS,1") | {"demand": "customer,product,qty\nKiel,Nuts,1\nGraz,bolts,1\n"},
        "no plant supplies the product 'Nuts'",
    ),
    (plus("demand", "Graz,nuts,ten"), "row 5, column 'quantity' (C): 'ten' is not a number"),
    (plus("demand", "Graz,nuts,NaN"), "'NaN' is not a number"),
    (plus("demand", "Graz,nuts,1_000"), "'1_000' is not a number"),
    (plus("demand", 'Graz,nuts,"1,5"\nUlm,nuts,+2.5'), "'1,5' is not a number in a column whose decimal mark is '.'"),
    (plus("demand", "Graz,nuts,-3"), "row 5, column 'quantity' (C): the quantity -3 is negative"),
    (plus("hubs", "Bern,-1"), "the capacity -1 is negative"),
    (plus("demand", "Graz,nuts,inf"), "the quantity must be finite"),
    (plus("demand", "Graz,nuts,"), "the quantity is empty"),
    (plus("demand", ",nuts,4"), "row 5, column 'customer' (A): the customer is empty"),
    (plus("inbound", "Genoa,Metz,"), "the cost is empty; write 0 if it is free"),
    (plus("inbound", "Genoa,Metz,-inf"), "'-inf' is not a number"),
    (plus("inbound", "Genoa,Metz,$2\nGenoa,Basel,2 €"), "'2 €' is in another currency than the costs in $"),
    (plus("inbound", "Genoa,Metz,=1+1"), "formula"),
    (plus("hubs", "Total,8200.25"), "row 5, column 'hub' (A): 'Total' holds the sum of the others"),
    (
        {"supply": "plant,bolts,nuts\nLyon,1,\nGenoa,1,1\n"},
        "row 2, column 'nuts' (C): the quantity is empty; in a matrix",
    ),
    ({"supply": "plant,quantity\nLyon,1\nGenoa,1\n"}, "needs a column 'product', since there are several"),
    ({"inbound": "plant,hub,euros\nLyon,Basel,1\n"}, "has no column 'cost'; row 1 has 'plant', 'hub', 'euros'"),
    ({"supply": "plant,product,tons\nLyon,nuts,1\n"}, "has no column 'quantity'"),
    ({"hubs": "depot,warehouse,capacity\nA,B,1\n"}, "the columns 'depot' and 'warehouse' each give the hub"),
    ({"hubs": "hub,capacity,Capacity\nA,1,2\n"}, "each give the capacity"),
    ({"sites": "name,lat,lon\nUlm,48,10\nUlm,49,10\n"}, "row 3, column 'name' (A): repeated site: 'Ulm'"),
    ({"demand": "customer,product,quantity\n"}, "has no rows below its header"),
    ({"demand": ""}, "is empty; it needs the columns customer, quantity"),
    ({"outbound": None}, "the table 'outbound' is missing"),
    ({"routes": ROUTES}, "'routes' and 'inbound' both give the costs"),
    (NO_LEGS, "the costs are missing"),
    ({"hubs": None, "depots": CLEAN["hubs"], "warehouses": CLEAN["hubs"]}, "each give hubs; keep one"),
]


@pytest.mark.parametrize("save", [save_folder, save_workbook])
@pytest.mark.parametrize(("tables", "message"), FAULTS, ids=[message[-30:] for _, message in FAULTS])
def test_fault(tmp_path, save, tables, message):
    """Each fault is named, and brings no train of others after it."""
    text = refusal(save(tmp_path, changed(**tables)))
    assert message in text
    assert "faults in the tables" not in text


def test_all_faults_at_once(tmp_path):
    """Faults of every stage and in several files come in one message, with the rows that an editor shows."""
    tables = changed(
        supply="Supply plan\n\n" + CLEAN["supply"].replace("15000", "lots"),
        hubs=CLEAN["hubs"].replace("7000", "-7"),
        inbound=CLEAN["inbound"] + "\nLyon,Basel,1\nLion,Ulm,1\n",
        outbound="hub,customer\nUlm,Kiel\n",
    )
    lines = refusal(save_folder(tmp_path, tables)).splitlines()
    assert lines[0] == "5 faults in the tables"
    assert sorted(line.split(":")[0] for line in lines[1:]) == [
        "- hubs.csv, row 2, column 'capacity' (B)",
        "- inbound.csv, row 6, column 'plant' (A)",
        "- inbound.csv, row 7, column 'plant' (A)",
        "- outbound.csv",
        "- supply.csv, row 4, column 'quantity' (C)",
    ]


def test_many_faults_of_one_kind_are_counted(tmp_path):
    """A whole column of text gives a message that can be read."""
    text = refusal(save_folder(tmp_path, changed(**plus("hubs", "\n".join(f"H{i},big" for i in range(500))))))
    assert len(text.splitlines()) == 51
    assert "450 more like this" in text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"hub,capacity\nBasel,7,5\nMetz,\nUlm,1\n", "hubs.csv, row 2, column C: '5' stands under no header"),
        (b'hub,capacity\nBasel,7\n"Metz,\nUlm,1\n', "hubs.csv, row 3: a quotation mark is opened and never closed"),
        (b"hub,capacity\nBasel,7\x005\nMetz,\nUlm,1\n", "hubs.csv, row 2: holds a zero byte"),
        ("hub,capacity\nBâle,1\n".encode("utf-8-sig") + b"K\xf6ln,2\n", "hubs.csv, row 3: the text is not valid utf-8"),
        ("hub,capacity\nBasel,1".encode("utf-16")[:-1], "hubs.csv, row 2: the text is not valid utf-16"),
    ],
)
def test_broken_csv(tmp_path, text, message):
    """A file whose rows cannot be trusted is refused where the damage is."""
    assert message in refusal(save_folder(tmp_path, changed(hubs=text)))


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("=3500*2", "the formula has no saved value"),
        ("#DIV/0!", "the cell shows the error '#DIV/0!'"),
        (True, "'True' is not a number"),
        (datetime.datetime(2027, 5, 1), "'2027-05-01 00:00:00' is a date or a time"),
    ],
)
def test_cells_without_a_number(tmp_path, value, cause):
    """Such a capacity must not pass for an empty one, which would mean no limit."""
    assert f"network.xlsx, sheet 'hubs', row 2, column 'capacity' (B): {cause}" in refusal(
        with_capacity(tmp_path, value)
    )


def test_saved_values_of_formulas(tmp_path):
    """A saved value is used, the empty text too, but not the zero that a library saves in place of one."""
    assert pt.read(rewrite(with_capacity(tmp_path, "=2*3"), b"</f><v/>", b"</f><v>6</v>")).capacity[0] == 6
    assert pt.read(rewrite(with_capacity(tmp_path, '=""'), b"><f>", b' t="str"><f>')).capacity[0] == float("inf")
    path = rewrite(with_capacity(tmp_path, "=2-2"), b"</f><v/>", b"</f><v>0</v>")
    assert "no saved value" in refusal(path)
    assert pt.read(rewrite(path, b'fullCalcOnLoad="1"', b"")).capacity[0] == 0


def test_merged_numbers(tmp_path):
    """A capacity merged over two hubs could be each one's or their sum."""
    path = with_capacity(tmp_path, 5, lambda book: book["hubs"].merge_cells("B2:B3"))
    assert "row 3, column 'capacity' (B): the cell is merged" in refusal(path)


def test_wrong_stated_size(tmp_path):
    """Rows beyond the size that a sheet states are still read."""
    assert len(pt.read(rewrite(with_capacity(tmp_path, 5), b'ref="A1:B4"', b'ref="A1:A1"')).hubs) == 3


def test_second_spelling_is_remarked_on(tmp_path):
    """A customer with no lane that differs from another only in case is kept, with a remark."""
    with pytest.warns(UserWarning, match="row 5.*'KIEL' has no lane, and counts as other than 'Kiel'"):
        assert "KIEL" in pt.read(save_folder(tmp_path, changed(**plus("demand", "KIEL,nuts,1")))).customers


def test_a_firm_called_total(tmp_path):
    """A name is not taken for a sum when it has lanes."""
    assert pt.read(save_folder(tmp_path, renamed("Graz", "Total"))).customers == ["Kiel", "Total"]


def test_wrong_paths_and_options(tmp_path):
    """Each says what to give instead."""
    folder = save_folder(tmp_path, CLEAN)
    (tmp_path / "old.xls").write_text("x")
    (tmp_path / "fake.xlsx").write_text("x")
    assert "does not exist" in refusal(tmp_path / "absent")
    assert "give their folder" in refusal(folder / "hubs.csv")
    assert "save it as .xlsx" in refusal(tmp_path / "old.xls")
    assert "cannot be read as an Excel workbook" in refusal(tmp_path / "fake.xlsx")
    assert "to read the workbook in it" in refusal(tmp_path)
    assert "give the name of a folder" in refusal(None)
    assert "decimal is ';'" in refusal(folder, decimal=";")
    assert "encoding is 'hex'" in refusal(folder, encoding="hex")


def test_the_faults_of_all_tables_come_at_once_and_none_causes_another(tmp_path):
    tables = {
        "supply": "plant,quantity\nAsh,lots\n",
        "hubs": "hub,capacity,minimum,status\nCove,-1,2,open\nDale,5,9,shut\n",
        "demand": "customer,period,quantity\nShop,May,1\nShop,May,2\nShop,June,\n",
        "lanes": "from,to,cost\nAsh,Cove,1\nAsh,Cove,2\nAsh,Dael,1\nCove,Shop,\n",
        "stock": "hub,quantity\nFen,1\n",
        "limits": "name,period,measure,maximum\na,July,,1\nb,,co2,1\nc,,,\nd,,,many\n",
        "scenarios": "scenario,change,times\nA,dmand,2\n",
    }
    heading, *faults = (line for line in refusal(save_folder(tmp_path, tables)).splitlines() if "Note: " not in line)
    expected = [
        "supply.csv, row 2, column 'quantity' (B): 'lots' is not a number",
        "hubs.csv, row 2, column 'capacity' (B): the capacity -1 is negative",
        "hubs.csv, row 3, column 'minimum' (C): the minimum is above the capacity",
        "hubs.csv, row 3, column 'status' (D): the status is 'shut'",
        "demand.csv, row 3, column 'customer' (A): repeated entry",
        "demand.csv, row 4, column 'quantity' (C): the quantity is empty",
        "lanes.csv, row 3, column 'from' (A): repeated lane: 'Ash' to 'Cove' is already in row 2",
        "lanes.csv, row 4, column 'to' (B): unknown site 'Dael'",
        "lanes.csv, row 5, column 'cost' (C): the cost is empty",
        "stock.csv, row 2, column 'hub' (A): unknown hub 'Fen'",
        "limits.csv, row 2, column 'period' (B): unknown period 'July'",
        "limits.csv, row 3, column 'measure' (C): unknown measure 'co2'",
        "limits.csv, row 4: give the limit a minimum or a maximum",
        "limits.csv, row 5, column 'maximum' (D): 'many' is not a number",
        "scenarios.csv, row 2, column 'change' (B): unknown change 'dmand'",
    ]
    assert heading == f"{len(expected)} faults in the tables"
    assert [text for text in expected if not any(text in fault for fault in faults)] == []


def test_every_scenario_that_cannot_be_made_is_named(tmp_path):
    scenarios = "scenario,change,hub\nA,close,Bsel\nB,close,Ulm\nC,close,Mez\n"
    message = refusal(save_folder(tmp_path, changed(scenarios=scenarios)))
    assert "2 faults" in message and "row 2: there is no hub 'Bsel'" in message and "row 4: there is no" in message
