"""Damage sound tables, workbooks and mappings at random. Each is then read or refused, and nothing else happens."""

import csv
import io
import json
import random
import re
import tempfile
import warnings
import zipfile
from datetime import datetime
from functools import cache
from pathlib import Path

import openpyxl

import pyomo_transship as pt
from pyomo_transship.tables.schema import SCHEMAS
from tests.model.cases import random_tables
from tests.model.seeded import baseline_tables, plan_tables, study_tables

CELLS = [
    *("", " ", "0", "-0", "-1", "1e308", "1e-320", "1e999", "9" * 5000, "inf", "-inf", "nan", "NA", "None", "TRUE"),
    *("1,234", "1.234,5", "1 000", "(5)", "5-", "€", "$5", "5 %", "٣", "²", "፩", "１２", "=A1", "'", '"', "\t", "\n"),
    *("each", "open", "closed", "yes", "Total", "all", "kg", "EUR/t", "-", "Jan", "Q1", "2027-03", "weight", "cost"),
    *("open hubs", "distance", "inbound", "transfer", "demand", "close", "\u200b", "é", "\U0001f69a", "{x}", "%s"),
    *("90%", "101%", "1.5", "existing", "candidate", "Pair", "All hubs", "small", "part", "May", "W53", "2027", "rail"),
    *("x" * 20_000, " " * 5000 + "x", "a " * 5000, "(" * 5000, "1," * 5000, "1" + "_ " * 3000 + ")"),
]
HEADERS = sorted({column for schema in SCHEMAS.values() for column in schema.columns} | {"order", "unit", "index"})
ASIDES = ["", "", " (kg)", " (t)", " per km", " per mile", "/t", " per year", " (fixed)", " per 0 km", " per ፩ kg"]
ASIDES += [" (k EUR)", " per truck", " Jan", " (units)", " per " + "9" * 400]
TITLES = [*SCHEMAS, "data", "Sheet1", "format", "notes", "orders"]

_SMALL = [
    {
        "supply": "plant,product,quantity,cost; Ash,tea,30,1; Ash,jam,9,2; Elm,tea,20,1",
        "hubs": "hub,capacity,cost; Cove,26,1; Dale,20,",
        "demand": "customer,tea,jam; Shop,10,4; Stall,5,",
        "inbound": "plant,Cove,Dale; Ash,1,2; Elm,2,1.5",
        "outbound": "hub,customer,rate,distance; Cove,Shop,0.1,20; Dale,Shop,0.1,30; Dale,Stall,0.2,5",
        "products": "product,weight (kg); tea,1; jam,2",
        "sites": "name,lat,lon; Ash,45,4; Elm,46,5; Cove,45,6; Dale,47,5; Shop,48,7; Stall,44,3",
        "scenarios": "scenario,change,hub,times; More,demand,,1.1; Less,close,Cove,",
    },
    {
        "supply": "plant,quantity; Ash,30",
        "hubs": "hub,capacity; Cove,6; Dale,20",
        "demand": "order,customer,quantity; 1,Shop,4; 2,Shop,6",
        "routes": "plant,hub,customer,cost; Ash,Cove,Shop,3; Ash,Dale,Shop,5; Ash,,Shop,9",
    },
    {"direct": "cost,Shop,Stall,Supply; Ash,1,2,30; Elm,3,1,20; Demand,10,15,"},
    {"nodes": "name,quantity; Ash,30; Cove,; Shop,-10", "lanes": "from,to,cost,capacity; Ash,Cove,1,40; Cove,Shop,2,"},
    {
        "Factories": "Factory,Max production (t); Ash,30",
        "Forecast": "Store,Demand Jan,Demand Feb; Shop,4,6; Stall,1,2",
        "Depots": "Warehouse,Max Throughput,Annual Fixed Cost,Storage; Cove,20,100,5",
        "Freight": "Origin,Destination,Cost per tonne; Ash,Cove,1; Cove,Shop,2; Cove,Stall,3",
    },
    {
        "periods": "period,discount; 2027,1; 2028,0.9; 2029,0.8",
        "supply": "plant,period,quantity; Ash,2027,30; Ash,2028,30; Ash,2029,35",
        "hubs": "hub,status,Running cost per year,closing_cost,storage; Cove,existing,10,5,9; Dale,candidate,8,,9",
        "demand": "customer,2027,2028,2029; Shop,0,6,9",
        "lanes": "from,to,cost,lead_time; Ash,Cove,1,1; Ash,Dale,2,0; Cove,Shop,2,; Dale,Shop,1,",
        "stock": "hub,period,quantity; Cove,2028,2",
        "scenarios": "scenario,change,period,times,probability; Boom,demand,2029,2,25%",
    },
]


def _with_baseline(seed):
    return baseline_tables(seed) or study_tables(seed)


_MAKERS = (random_tables, study_tables, plan_tables, _with_baseline)


@cache
def _network_tables(make, seed):
    return {name: frame.to_csv(index=False).replace("\n", ";") for name, frame in make(seed).items()}


def sound_tables(rng):
    """Rows of cells, by the table's title."""
    tables = _network_tables(rng.choice(_MAKERS), rng.randrange(40)) if rng.random() < 0.5 else rng.choice(_SMALL)
    return {name: [row.strip().split(",") for row in text.strip(";").split(";")] for name, text in tables.items()}


def damaged_tables(rng):
    tables = sound_tables(rng)
    for _ in range(rng.choice([1, 1, 2, 4])):
        title = rng.choice(list(tables))
        if rng.random() < 0.1:
            tables[rng.choice(TITLES)] = tables.pop(title) if rng.random() < 0.6 else [*map(list, tables[title])]
        elif any(tables[title]):
            tables[title] = _damaged_rows(tables[title], rng)
    return tables


def _damaged_rows(rows, rng):
    row = rng.choice([row for row in rows if row])
    at, header = rng.randrange(len(row)), rng.choice(HEADERS) + rng.choice(ASIDES)
    cell = rng.choice(CELLS) if rng.random() < 0.7 else rng.choice(rng.choice(rows) or [""])
    match rng.randrange(13):
        case 0 | 1 | 2 | 3:
            row[at] = cell
        case 4:
            rows[0][at : at + 1] = [header]
        case 5:
            rows[0][at : at + 1] = ["".join(rows[0][at : at + 1]) + rng.choice(ASIDES)]
        case 6 | 7:
            return [[*rows[0], header], *([*row, rng.choice([cell, "1", "2", ""])] for row in rows[1:])]
        case 8:
            return [row[:at] + row[at + 1 :] for row in rows]
        case 9:
            rows.insert(rng.randrange(len(rows) + 1), rng.choice([list(row), [], [cell], [cell] * len(row)]))
        case 10:
            return rng.choice([rows[:1], rows[1:], rows[:2], []])
        case 11:
            return [list(column) for column in zip(*rows, strict=False)]
        case 12:
            for other in rows[1:]:
                other[at : at + 1] = [cell]
    return rows


def _damaged_bytes(data, rng):
    start = rng.randrange(len(data) + 1)
    pieces = [b"", b'"', b"\0", b"\r", b";", b"\xff\xfe", b"\x81", rng.randbytes(4), data[:start]]
    return data[:start] + rng.choice(pieces) + data[start + rng.choice([0, 1, 7, len(data)]) :]


def _write_folder(folder, tables, rng, damage):
    separator, encoding = rng.choice(",,,;\t|"), rng.choice(["utf-8"] * 4 + ["utf-8-sig", "utf-16", "cp1252"])
    for title, rows in tables.items():
        text = io.StringIO()
        csv.writer(text, delimiter=separator).writerows(rows)
        data = text.getvalue().encode(encoding, "replace")
        (folder / f"{title}.csv").write_bytes(_damaged_bytes(data, rng) if rng.random() < damage else data)


def _typed(cell, rng):
    if rng.random() < 0.002:
        return rng.choice([True, datetime(2027, 3, 1), "#REF!", 1e308, 2**70])
    return float(cell) if re.fullmatch(r"-?[0-9]{1,9}(\.[0-9]+)?", cell) else cell or None


def _damaged_xml(xml, rng):
    """A number, an attribute or an element is changed, so that most results are still well formed."""
    pattern, pieces = rng.choice(
        [
            (rb'(?<=")[^"<>=]*(?=")', [b"", b"0", b"-1", b"x", b"A0", b"XFD1048576", b"A1:XFD1048576", b"9" * 12]),
            (rb"(?<=>)[^<>]+(?=<)", [b"", b"-1", b"1e999", b"nan", b"x", b"9" * 12]),
            (rb"<(\w+)[^<>]*/>|<(\w+)[^<>]*>[^<>]*</\w+>", [b"", b"<f>A1</f>", b"<c/>", b"<row/>"]),
            (rb"(?<=</sheetData>)", [b'<mergeCells><mergeCell ref="%s"/></mergeCells>' % area for area in _AREAS]),
        ]
    )
    found = list(re.finditer(pattern, xml))
    if not found:
        return _damaged_bytes(xml, rng)
    start, end = rng.choice(found).span()
    return xml[:start] + rng.choice(pieces) + xml[end:]


_AREAS = (b"A1:B1", b"A2:A3", b"B2:A1", b"A1:XFD1048576", b"A0:A0", b"B2:C2", b"A1:" + b"Z" * 30 + b"1")


def assert_read_or_refused(path, **options):
    """A problem that is read can also be written as tables, and its scenarios made, or is refused then."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("ignore", DeprecationWarning)  # those between libraries
        try:
            problem = pt.read(path, **options)
            assert repr(problem) and problem.scenarios is not None and problem._model.tables()
        except pt.InputError as refusal:
            assert str(refusal) and "too large for the memory" not in str(refusal)
            return "refused"
    return "read"


def csv_files(seed):
    rng = random.Random(seed)
    with tempfile.TemporaryDirectory() as folder:
        _write_folder(Path(folder), damaged_tables(rng), rng, damage=0.05)
        return assert_read_or_refused(folder, decimal=rng.choice([None, None, ".", ","]))


def workbook(seed):
    rng, book, saved = random.Random(seed), openpyxl.Workbook(), io.BytesIO()
    kind = rng.choice(["cells", "xml", "xml", "xml", "archive"])
    for title, rows in (damaged_tables if kind == "cells" else sound_tables)(rng).items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([_typed(cell, rng) for cell in row])
    book.save(saved)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "book.xlsx")
        with zipfile.ZipFile(saved) as sound, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as damaged:
            chosen = rng.choice([name for name in sound.namelist() if "theme" not in name])
            for name in sound.namelist():
                xml = sound.read(name)
                damaged.writestr(name, _damaged_xml(xml, rng) if (name, kind) == (chosen, "xml") else xml)
        if kind == "archive":
            data = bytearray(path.read_bytes())
            for _ in range(rng.choice([1, 3])):
                data[-rng.randrange(1, rng.choice([800, len(data)]))] = rng.randrange(256)
            path.write_bytes(data)
        return assert_read_or_refused(path)


def _any_json(rng, words, depth=0):
    match rng.randrange(7 if depth < 2 else 5):
        case 5:
            return [_any_json(rng, words, depth + 1) for _ in range(rng.randrange(3))]
        case 6:
            return {rng.choice(words): _any_json(rng, words, depth + 1) for _ in range(rng.randrange(3))}
        case 4:
            return rng.choice([None, True, 0, -1.5, 10**400, float("nan"), *CELLS])
    return rng.choice(words)


def mapping(seed):
    rng = random.Random(seed)
    tables = sound_tables(rng)

    def entry(title):
        headers = tables[title][0]
        cells = [cell for row in tables[title] for cell in row]
        parts = {
            "table": title if title in SCHEMAS and rng.random() < 0.7 else rng.choice(list(SCHEMAS)),
            "columns": {rng.choice(headers): rng.choice(["", *HEADERS]) + rng.choice(ASIDES) for _ in "ab"},
            "where": {rng.choice(headers): _any_json(rng, cells)},
        }
        parts = {key: part for key, part in parts.items() if key == "table" or rng.random() < 0.4}
        if rng.random() < 0.2:
            parts[rng.choice([*parts, "other"])] = _any_json(rng, [*headers, *SCHEMAS])
        return parts

    chosen = rng.sample(list(tables), rng.randint(1, min(2, len(tables))))
    entries = {title: [entry(title) for _ in range(rng.choice([1, 1, 2]))] for title in chosen}
    if rng.random() < 0.15:
        entries = _any_json(rng, [*tables, "table", "columns", "where"])
    with tempfile.TemporaryDirectory() as folder:
        _write_folder(Path(folder), tables, rng, damage=0)
        data, file = json.dumps(entries).encode(), Path(folder, "mapping.json")
        file.write_bytes(rng.choice([data] * 8 + [_damaged_bytes(data, rng), b"[" * 100_000]))
        return assert_read_or_refused(folder, mapping=rng.choice([file, entries]))


READERS = [csv_files, workbook, mapping]
