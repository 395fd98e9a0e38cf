"""A small network as clean tables, ways to save it, and a comparison of problems."""

import csv
import io
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pyomo_transship as pt

CLEAN = {
    "supply": "plant,product,quantity\nLyon,bolts,15000\nLyon,nuts,2500.5\nGenoa,bolts,\n",
    "hubs": "hub,capacity\nBasel,7000\nMetz,\nUlm,1200.25\n",
    "demand": "customer,product,quantity\nKiel,bolts,5000\nKiel,nuts,1200.25\nGraz,bolts,3100\n",
    "inbound": "plant,hub,cost\nLyon,Basel,1.5\nLyon,Metz,2.125\nGenoa,Ulm,-1\n",
    "outbound": "hub,customer,cost\nBasel,Kiel,4\nBasel,Graz,2.5\nMetz,Kiel,1003.75\nUlm,Graz,2\n",
}


def clean_problem():
    """What ``CLEAN`` says, typed as arrays."""
    inbound = np.array([[1.5, 2.125, np.inf], [np.inf, np.inf, -1]])
    outbound = np.array([[4, 2.5], [1003.75, np.inf], [np.inf, 2]])
    return pt.Problem.from_legs(
        supply=[[15000, 2500.5], [np.inf, 0]],
        capacity=[7000, np.inf, 1200.25],
        demand=[[5000, 3100], [1200.25, 0]],
        inbound=np.stack([inbound, inbound], axis=1),
        outbound=[outbound, outbound],
        plants=["Lyon", "Genoa"],
        products=["bolts", "nuts"],
        hubs=["Basel", "Metz", "Ulm"],
        customers=["Kiel", "Graz"],
    )


def changed(**tables):
    """The clean tables with some replaced, or with None left out."""
    return {name: text for name, text in (CLEAN | tables).items() if text is not None}


def renamed(old, new, tables=CLEAN):
    return {name: text.replace(old, new) for name, text in tables.items()}


def rows_of(text):
    """CSV text as a spreadsheet would hold it: numbers as numbers, and None for an empty cell."""

    def cell(text):
        is_number = text.lstrip("-").replace(".", "", 1).isdigit() and not (text[0] == "0" and text[1:2].isdigit())
        return float(text) if is_number else text or None

    return [[cell(text) for text in row] for row in csv.reader(io.StringIO(text))]


def save_folder(tmp_path, tables, encoding="utf-8"):
    folder = tmp_path / "network"
    folder.mkdir(exist_ok=True)
    for name, text in tables.items():
        (folder / f"{name}.csv").write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
    return folder


def save_workbook(tmp_path, tables, edit=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, text in tables.items():
        sheet = book.create_sheet(name)
        for row in rows_of(text) if isinstance(text, str) else text:
            sheet.append(row)
    edit(book)
    book.save(tmp_path / "network.xlsx")
    return tmp_path / "network.xlsx"


def with_capacity(tmp_path, value, edit=lambda book: None):
    hubs = rows_of(CLEAN["hubs"])
    hubs[1][1] = value
    return save_workbook(tmp_path, changed(hubs=hubs), edit)


def rewrite(path, old, new):
    """Change a workbook's XML, to give it what only a spreadsheet program would save."""
    with zipfile.ZipFile(path) as archive:
        parts = {
            name: archive.read(name).replace(b"<v></v>", b"<v/>").replace(b" />", b"/>") for name in archive.namelist()
        }
    assert any(old in data for data in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in parts.items():
            archive.writestr(name, data.replace(old, new))
    return path


def frames_of(tables):
    return {name: pd.read_csv(io.StringIO(text)) for name, text in tables.items()}


def refusal(path, **options):
    with pytest.raises(pt.InputError) as caught:
        pt.read(path, **options)
    return str(caught.value)


def snapshot(folder):
    """Every path under a folder, with its bytes."""
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def assert_same(problem, expected):
    """The labels as text, every number to its last digit, and the sites. Legs must be legs in both or in neither."""
    for axis in ("plants", "products", "hubs", "customers"):
        assert getattr(problem, axis) == [str(label) for label in getattr(expected, axis)]
    for name in ("supply", "capacity", "demand", "weight", "penalty", "inbound", "outbound"):
        np.testing.assert_array_equal(getattr(problem, name), getattr(expected, name), err_msg=name)
    routes, expected_routes = (sorted(zip(*p._model.four_index.routes(), strict=True)) for p in (problem, expected))
    assert routes == expected_routes
    assert (problem.sites is None) == (expected.sites is None)
    if expected.sites is not None:
        assert problem.sites.to_numpy().tolist() == expected.sites.astype({"name": str}).to_numpy().tolist()


SMALL = {
    "supply": "plant,quantity\nAlder,100\nBirch,100\n",
    "hubs": "hub,capacity\nNorth,100\nSouth,100\n",
    "demand": "customer,quantity\nElm,40\nFir,30\n",
    "inbound": "plant,hub,cost\nAlder,North,1\nAlder,South,2\nBirch,North,5\nBirch,South,6\n",
    "outbound": "hub,customer,cost\nNorth,Elm,1\nNorth,Fir,2\nSouth,Elm,3\nSouth,Fir,4\n",
}
"""Its optimum is 170: all from Alder through North."""

SMALL_LANES = "from,to,cost\n" + "".join(SMALL[leg].partition("\n")[2] for leg in ("inbound", "outbound"))


def small(**tables):
    """The small tables with some replaced, or with None left out."""
    return {name: text for name, text in (SMALL | tables).items() if text is not None}


def read_quietly(path, **options):
    """The notes are still in ``problem.notes``."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return pt.read(path, **options)


def outcome(path, **options):
    """The least cost, and the notes of reading as one text."""
    problem = read_quietly(path, **options)
    return pytest.approx(pt.solve(problem, method="monolithic").objective), "\n".join(problem.notes)
