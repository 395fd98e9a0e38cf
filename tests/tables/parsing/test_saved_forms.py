"""Files as people save them give the same problem as clean ones."""

import re
import sys
import unicodedata

import pandas as pd
import pytest

import pyomo_transship as pt
from tests.tables.support import (
    CLEAN,
    assert_same,
    changed,
    clean_problem,
    frames_of,
    refusal,
    renamed,
    rows_of,
    save_folder,
    save_workbook,
)

pytestmark = pytest.mark.filterwarnings("error")


def header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


def grouped(thousands, decimal, separator):
    def cell(value):
        if not isinstance(value, float):
            return value or ""
        text = f"{value:,}".removesuffix(".0").translate({44: thousands, 46: decimal})
        return f'"{text}"' if separator in text else text

    return lambda text: "".join(separator.join(map(cell, row)) + "\n" for row in rows_of(text))


def indexed(text):
    return "".join(f"{i - 1 if i else ''},{line}\n" for i, line in enumerate(text.splitlines()))


LAYOUTS = {
    "clean": lambda text: text,
    "capitals": header(str.upper),
    "padded headers": header(lambda line: " " + line.replace(",", " , ")),
    "units in headers": header(lambda line: line.replace("cost", "Cost (EUR/t)").replace("quantity", "Qty [t]")),
    "synonyms": header(lambda line: line.replace("hub", "Warehouse").replace("product", "SKU")),
    "dc": header(lambda line: line.replace("hub", "DC").replace("plant", "plant_id")),
    "depot": header(lambda line: line.replace("hub", "Depot name").replace("customer", "Customers")),
    "from and to": header(lambda line: re.sub(r"\w+,\w+,cost", "From,To,Rate", line)),
    "title": lambda text: "Network plan\n\n" + text,
    "export details": lambda text: "Exported,20 December\nUnit,pallets\n\n" + text,
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n") + ",,\n  \n",
    "index": indexed,
    "offset": lambda text: "\n" + "".join(f",{line},\n" for line in text.splitlines()),
    "reversed columns": lambda text: "".join(",".join(line.split(",")[::-1]) + "\n" for line in text.splitlines()),
    "padded names": lambda text: text.replace("Kiel", " Kiel\u00a0", 1).replace("Basel", "Basel ", 1),
}
DIALECTS = {
    "windows line ends": lambda text: text.replace("\n", "\r\n"),
    "old mac line ends": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "short rows": lambda text: text.replace(",\n", "\n"),
    "all quoted": lambda text: "".join('"' + line.replace(",", '", "') + '"\n' for line in text.splitlines()),
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", "|"),
    "stated separator": lambda text: "sep=;\n" + text.replace(",", ";"),
    "decimal commas": grouped("", ",", ";"),
    "quoted decimal commas": grouped("", ",", ","),
    "title with commas": lambda text: "Plan, north, draft, new\n" + grouped("", ",", ";")(text),
    "thousands commas": grouped(",", ".", ","),
    "thousands points": grouped(".", ",", ";"),
    "thousands spaces": grouped("\u202f", ",", "\t"),
    "thousands apostrophes": grouped("'", ".", ";"),
    "exponents": lambda text: text.replace("15000", "1.5E+04"),
    "typeset minus": lambda text: text.replace("-1", "\u22121"),
    "accounting": lambda text: text.replace("-1", "($1.00)").replace(",1.5", ",$1.50"),
    "words for no limit": lambda text: text.replace("Metz,\n", "Metz,Unlimited\n").replace("bolts,\n", "bolts,inf\n"),
}


@pytest.mark.parametrize("form", [*LAYOUTS, *DIALECTS])
def test_csv_forms(tmp_path, form):
    """Each way of saving CSV gives the clean problem, without a remark."""
    tables = {name: (LAYOUTS | DIALECTS)[form](text) for name, text in CLEAN.items()}
    assert_same(pt.read(save_folder(tmp_path, tables)), clean_problem())


@pytest.mark.parametrize("form", LAYOUTS)
def test_workbook_forms(tmp_path, form):
    """So does each layout of a workbook."""
    tables = {f" {name.title()}": LAYOUTS[form](text) for name, text in CLEAN.items()}
    assert_same(pt.read(save_workbook(tmp_path, tables)), clean_problem())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode(tmp_path, encoding):
    """Unicode is read with or without a byte-order mark."""
    assert pt.read(save_folder(tmp_path, renamed("Kiel", "Łódź 東"), encoding)).customers == ["Łódź 東", "Graz"]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Köln", "São Paulo"]),
        ("cp1252", ["Málaga", "Logroño"]),
        ("cp1254", ["İzmir", "Muğla"]),
        ("cp1257", ["Rīga", "Šiauliai"]),
        ("cp1250", ["Łódź", "Wrocław"]),
        ("cp1251", ["Москва", "Новосибирск"]),
        ("cp1251", ["Уфа", "Склад 1"]),
        ("cp1250", ["Białystok", "Gdańsk"]),
        ("cp1252", ["MünchenDC", "Halle 500 m³"]),
        ("cp932", ["東京", "さいたま"]),
        ("gbk", ["北京市东城区", "上海市浦东新区"]),
        ("cp949", ["서울", "부산"]),
    ],
)
def test_code_pages(tmp_path, encoding, names):
    """A code page is inferred with a remark that shows the outcome, and is taken in silence when it is named."""
    folder = save_folder(tmp_path, renamed("Graz", names[1], renamed("Kiel", names[0])), encoding)
    with pytest.warns(UserWarning, match=f"demand.csv, outbound.csv: not UTF-8, so read as .*{names[0]}.*--encoding"):
        assert pt.read(folder).customers == names
    assert pt.read(folder, encoding=encoding).customers == names


def test_a_named_code_page_is_only_for_files_that_are_not_unicode(tmp_path):
    tables = renamed("Kiel", "Plzeň")
    tables |= {"demand": tables["demand"].encode("cp1250"), "hubs": tables["hubs"].encode("utf-16")}
    assert pt.read(save_folder(tmp_path, tables), encoding="cp1250").customers == ["Plzeň", "Graz"]


def test_utf8_needs_no_guessing(tmp_path, monkeypatch):
    """The library that guesses is not even imported."""
    monkeypatch.setitem(sys.modules, "chardet", None)
    assert pt.read(save_folder(tmp_path, renamed("Kiel", "Köln"))).customers == ["Köln", "Graz"]


def test_accents_stored_apart(tmp_path):
    """An accent stored as its own character makes no new name."""
    tables = renamed("Kiel", "Köln")
    tables["outbound"] = unicodedata.normalize("NFD", tables["outbound"])
    assert pt.read(save_folder(tmp_path, tables)).customers == ["Köln", "Graz"]


@pytest.mark.parametrize("save", [save_folder, save_workbook])
def test_extras_are_remarked_on(tmp_path, save):
    """Extra columns and tables change nothing, and each is named, with what it may have been meant as."""
    demand = "customer,sku,qty,unit,penalti\nKiel,bolts,5000,t,1\nKiel,nuts,1200.25,t,1\nGraz,bolts,3100,t,1\n"
    with pytest.warns(UserWarning) as notes:
        assert_same(pt.read(save(tmp_path, changed(demand=demand, dircet="a,b\n"))), clean_problem())
    text = "\n".join(str(note.message) for note in notes)
    assert re.search("dircet.* is not read; if it is the table direct", text)
    assert "'unit' is not read" in text
    assert "'penalti' is not read; if it gives the penalty" in text


def test_workbook_among_csv_files(tmp_path):
    """A table saved as a workbook in a folder of CSV files is not passed over in silence."""
    folder = save_folder(tmp_path, CLEAN)
    (folder / "direct.xlsx").touch()
    with pytest.warns(UserWarning, match="'direct.xlsx' is not read"):
        pt.read(folder)


def test_names_stay_text(tmp_path):
    """007 is not 7, NA is a name, and a workbook's number 7 is its text 7."""
    tables = renamed("Ulm", "NA", renamed("Metz", "7", renamed("Basel", "007")))
    assert pt.read(save_folder(tmp_path, tables)).hubs == ["007", "7", "NA"]
    tables["hubs"] = [["hub", "capacity"], ["007", 1], ["7", 2], ["NA", 3]]
    problem = pt.read(save_workbook(tmp_path, tables))
    assert (problem.hubs, problem.inbound[0, 0, 1]) == (["007", "7", "NA"], 2.125)


MATRICES = {
    "supply": ",bolts,nuts\nLyon,15000,2500.5\nGenoa,inf,0\n",
    "demand": ",bolts,nuts\nKiel,5000,1200.25\nGraz,3100,\n",
    "inbound": ",Basel,Metz,Ulm\nLyon,1.5,2.125,\nGenoa,,,-1\n",
    "outbound": ",Kiel,Graz\nBasel,4,2.5\nMetz,1003.75,\nUlm,,2\n",
}


def turned(text):
    return "".join(",".join(row) + "\n" for row in zip(*(line.split(",") for line in text.splitlines()), strict=True))


@pytest.mark.parametrize("save", [save_folder, save_workbook])
@pytest.mark.parametrize("turn", [(), ("supply", "outbound"), ("demand", "inbound"), tuple(MATRICES)])
@pytest.mark.parametrize("top", ["", "From / to", "Costs for 2027\n\n"])
def test_matrices(tmp_path, save, turn, top):
    """Matrices are read whichever way round they are, under a title or with anything in the corner."""
    tables = {name: top + (turned(text) if name in turn else text) for name, text in MATRICES.items()}
    assert_same(pt.read(save(tmp_path, changed(**tables))), clean_problem())


@pytest.mark.parametrize("save", [save_folder, save_workbook])
@pytest.mark.parametrize("corners", ["Supply,Demand,Cost,Rate (EUR)", "product,product,hub,customer"])
def test_a_corner_that_names_the_numbers_or_the_header(tmp_path, save, corners):
    """The corner may say what the cells hold, or what runs across the top."""
    tables = {name: corner + text for corner, (name, text) in zip(corners.split(","), MATRICES.items(), strict=True)}
    assert_same(pt.read(save(tmp_path, changed(**tables))), clean_problem())


def test_a_column_of_words_beside_a_matrix(tmp_path):
    """It is an extra column, unless its name is a known one or it holds what may be numbers."""
    demand = "customer,Region,bolts,nuts\nKiel,north,5000,1200.25\nGraz,,3100,\n"
    with pytest.warns(UserWarning, match="the column 'Region' is not read"):
        assert_same(pt.read(save_folder(tmp_path, changed(demand=demand))), clean_problem())
    message = refusal(save_folder(tmp_path, changed(demand=demand.replace("1200.25", "lots"))))
    assert "row 2, column 'nuts' (D): 'lots' is not a number" in message
    for cost in ("EUR 4", "unlimited"):
        inbound = f"plant,Basel,Mets\nLyon,1,{cost}\n"
        assert "unknown hub 'Mets'" in refusal(save_folder(tmp_path, changed(inbound=inbound)))


@pytest.mark.filterwarnings("error")
def test_an_empty_sheet_needs_no_remark(tmp_path):
    """A new workbook comes with one. A sheet that holds something is still reported."""
    assert_same(pt.read(save_workbook(tmp_path, changed(Sheet1=""))), clean_problem())
    with pytest.warns(UserWarning, match="'Sheet1' is not read"):
        pt.read(save_workbook(tmp_path, changed(Sheet1="\n,a remark")))


def test_matrix_per_product(tmp_path):
    """A matrix of lanes may have a column of products, and an index."""
    inbound = indexed("plant,product,Basel,Metz,Ulm\nLyon,bolts,1.5,2.125,\nLyon,nuts,1.5,2.125,\nGenoa,,,,-1\n")
    assert_same(pt.read(save_folder(tmp_path, changed(inbound=inbound))), clean_problem())


def test_matrix_between_places_of_the_same_names(tmp_path):
    """Where the names fit either way the corner decides; without one, rows are origins and a remark says so."""
    tables = {"supply": "plant,qty\nA,1\nB,1\n", "demand": "customer,qty\nA,1\nB,1\n"}
    for corner, costs in (("from", [[1, 2], [3, 4]]), ("to", [[1, 3], [2, 4]])):
        folder = save_folder(tmp_path, tables | {"direct": f"{corner},A,B\nA,1,2\nB,3,4\n"})
        assert pt.read(folder).direct[:, 0].tolist() == costs
    with pytest.warns(UserWarning, match="a row per plant, though the names fit either way"):
        problem = pt.read(save_folder(tmp_path, tables | {"direct": ",A,B\nA,1,2\nB,3,4\n"}))
    assert problem.direct[:, 0].tolist() == [[1, 2], [3, 4]]
    with pytest.warns(UserWarning, match="a row per customer"):
        problem = pt.read(save_folder(tmp_path, tables | {"direct": "to \\ from,A,B\nA,1,2\nB,3,4\n"}))
    assert problem.direct[:, 0].tolist() == [[1, 3], [2, 4]]


def test_what_pandas_saves(tmp_path):
    """Frames saved with their default index, or indexed by names that Excel shows in merged cells, are read."""
    frames = frames_of(CLEAN)
    with pd.ExcelWriter(tmp_path / "book.xlsx", engine="openpyxl") as writer:
        for name, frame in frames.items():
            (frame if name == "hubs" else frame.set_index(list(frame.columns[:2]))).to_excel(writer, sheet_name=name)
    assert_same(pt.read(tmp_path / "book.xlsx"), clean_problem())


def test_ambiguous_numbers(tmp_path):
    """1.200 among semicolons is refused until the option, the table or another file shows the decimal mark."""
    tables = {"supply": "plant;qty\nA;1.200\n", "demand": "customer;qty\nB;1\n", "direct": "from;to;cost\nA;B;2\n"}
    folder = save_folder(tmp_path, tables)
    assert "supply.csv, row 2, column 'qty' (B): '1.200' is ambiguous: it may be 1.2 or 1200" in refusal(folder)
    assert [pt.read(folder, decimal=mark).supply.item() for mark in ".,"] == [1.2, 1200]
    assert pt.read(save_folder(tmp_path, tables | {"supply": "plant;qty;cost\nA;1.200;0,5\n"})).supply.item() == 1200
    with pytest.warns(UserWarning, match="'1.200' is read as 1200"):
        assert pt.read(save_folder(tmp_path, tables | {"direct": "from;to;cost\nA;B;2,5\n"})).supply.item() == 1200


def test_marks_between_commas(tmp_path):
    """In comma-separated files 1.200 is a decimal and "1,200" is remarked on, unless another file says otherwise."""
    tables = {
        "supply": 'plant,qty\nA,"1,200"\n',
        "demand": "customer,qty\nB,1.200\n",
        "direct": "from,to,cost\nA,B,2\n",
    }
    with pytest.warns(UserWarning, match="'1,200' is read as 1200"):
        problem = pt.read(save_folder(tmp_path, tables))
    assert (problem.supply.item(), problem.demand.item()) == (1200, 1.2)
    assert refusal(save_folder(tmp_path, tables | {"direct": 'from,to,cost\nA,B,"2,5"\n'})).count("ambiguous") == 2


def long_tables(separator=",", mark=".", last=""):
    """Enough lanes for the reader's short cut, with costs that need all their digits."""
    count = 2_100
    lanes = "".join(f"A,{i:05},{i / 7!r}\n" for i in range(count))
    tables = {
        "supply": "plant,qty\nA,\n",
        "demand": "customer,qty\n" + "".join(f"{i:05},1\n" for i in range(count + 1)),
        "direct": "from,to,cost\n" + lanes + "\n",
    }
    tables = {name: text.replace(",", separator).replace(".", mark) for name, text in tables.items()}
    return tables | {"direct": tables["direct"] + last}


@pytest.mark.parametrize(
    ("separator", "mark", "last"), [(",", ".", "A,02100,300"), (";", ",", "A;02100;300"), (";", ",", "A;02100;300,0 €")]
)
def test_long_files(tmp_path, separator, mark, last):
    """A long file is read exactly, whether or not its last row needs the slow path."""
    problem = pt.read(save_folder(tmp_path, long_tables(separator, mark, last)))
    assert problem.direct.ravel().tolist() == [i / 7 for i in range(2_101)]
    assert problem.customers[7] == "00007"


def test_long_files_of_whole_numbers(tmp_path):
    """The short cut does not guess at a mark that first shows in the last row."""
    tables = long_tables(";")
    lanes = "from;to;cost\n" + "".join(f"A;{i:05};{i}\n" for i in range(2_100))
    assert pt.read(save_folder(tmp_path, tables | {"direct": lanes + "A;02100;1200"})).direct[0, 0, -1] == 1200
    assert "'1.200' is ambiguous" in refusal(save_folder(tmp_path, tables | {"direct": lanes + "A;02100;1.200"}))


@pytest.mark.parametrize(
    ("last", "cause"),
    [
        ("A,02100,", "'cost' (C): the cost is empty"),
        ("A,02100", "'cost' (C): the cost is empty"),
        ("A,02100,nan", "'cost' (C): 'nan' is not a number"),
        ("A,02100,TRUE", "'cost' (C): 'TRUE' is not a number"),
        ("A,02100,1e999", "'cost' (C): '1e999' is not a number"),
        ("A,02100,1,5", "D: '5' stands under no header"),
        ("A,2100,1", "'to' (B): unknown customer '2100'"),
    ],
)
def test_fault_at_the_end_of_a_long_file(tmp_path, last, cause):
    """The short cut lets no fault through, and counts rows as a spreadsheet does."""
    assert f"direct.csv, row 2103, column {cause}" in refusal(save_folder(tmp_path, long_tables(last=last)))
