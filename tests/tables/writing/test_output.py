"""Problems and results are stored whole, and nothing else is lost."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pyomo_transship as pt
from pyomo_transship.tables.writing import csv_folders
from tests.reference import FORMS, random_problem
from tests.tables.support import CLEAN, assert_same, clean_problem, refusal, save_folder, save_workbook, snapshot

pytestmark = pytest.mark.filterwarnings("error")
TARGETS = ["tables", "tables.xlsx"]
STORED = Path(__file__).parents[1] / "version_1"
NAMES = [
    *("=1+1", "+44", "-x", "@SUM(A1)", "'=1", "''-", "'s-Hertogenbosch", "#N/A", "007", "7", "7.0", "1e3", "NA", "nan"),
    *("None", "TRUE", "a,b", "a;b", 'say "hi"', "two\nlines", "tab\there", "東京", "Total", "cost", "<b>&", "_x0041_"),
]


def round_trip(problem, path):
    pt.write(problem, path)
    return pt.read(path)


def named(names, **extras):
    count = len(names)
    cost = np.arange(count, dtype=float).reshape(1, 1, 1, count)
    labels = {"plants": names[:1], "products": names[:1], "hubs": names[:1], "customers": names}
    return pt.Problem([[count]], [count], np.ones((1, count)), cost, **labels, **extras)


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("form", FORMS)
def test_random_problems(tmp_path, target, form):
    """Every form of cost and every option comes back to the last digit."""
    for seed in range(12 if target == "tables" else 4):
        problem = random_problem(seed, form)
        assert_same(round_trip(problem, tmp_path / str(seed) / target), problem)


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(
    "problem",
    [
        pt.example(),
        pt.Problem([[1, 2]], [], [[1], [0]], [], direct=[[[3], [np.inf]]]),
        pt.Problem([[1]], [], [[1]], [], penalty=4),
        pt.Problem.from_legs([[1]], [], [[1]], [], [], direct=[[[3]]]),
        pt.Problem.from_legs([[0]], [0], [[0]], [[[np.inf]]], [[[np.inf]]]),
        pt.Problem.from_routes(np.ones((3, 2)), [1, 2], np.zeros((2, 4)), ([1, 1], [1, 1], [1, -1], [2, 2], [5, 6])),
        pt.Problem([[1e19]], [1.234], [[1e-300]], np.full((1, 1, 1, 1), 0.1, np.float32), weight=0, penalty=-1.125),
        named(NAMES, sites=pd.DataFrame({"name": NAMES, "lat": 1 / 3, "lon": -2.0})),
        named([("a", 1), ("a", 2)]),
    ],
    ids=[
        "example",
        "no hubs",
        "no routes",
        "legs without hubs",
        "no lanes",
        "unused names",
        "extremes",
        "names",
        "tuples",
    ],
)
def test_corner_cases(tmp_path, target, problem):
    """Empty tables, names in no lane and names that look like something else all survive."""
    assert_same(round_trip(problem, tmp_path / target), problem)


def test_names_that_cannot_survive(tmp_path):
    """They are refused, or for padding remarked on, and never changed in silence."""
    for names, target, cause in (
        ([7, "7"], "a", "same name as 7"),
        ([" "], "a", "empty"),
        (["a\x1b"], "a.xlsx", "CSV"),
    ):
        with pytest.raises(pt.InputError, match=cause):
            pt.write(named(names), tmp_path / target)
    assert not snapshot(tmp_path)
    with pytest.warns(UserWarning, match="without padding"):
        assert round_trip(named([" a"]), tmp_path / "a").customers == ["a"]


@pytest.mark.parametrize("make", [lambda problem: problem, pt.solve])
def test_text_is_never_a_formula(tmp_path, make):
    """A workbook holds names as text cells, and no CSV cell starts as a formula does."""
    item = make(named(NAMES))
    pt.write(item, tmp_path / "out.xlsx")
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    assert [cell.value for cell in book["demand"]["A"]][1:4] == NAMES[:3]
    pt.write(item, tmp_path / "out")
    written = pd.read_csv(tmp_path / "out" / "demand.csv", dtype=str, keep_default_na=False)["customer"]
    assert written[:7].tolist() == ["'=1+1", "'+44", "'-x", "'@SUM(A1)", "''=1", "'''-", "'s-Hertogenbosch"]


def open_result(path):
    """A stored result's summary and tables, opened as the manual says."""
    if path.suffix == ".json":
        stored = json.loads(path.read_text(), parse_constant=pytest.fail)
        tables = {name: pd.DataFrame(stored.pop(name)) for name in list(stored) if isinstance(stored[name], list)}
        return stored, tables
    tables = (
        pd.read_excel(path, sheet_name=None, engine="openpyxl")
        if path.suffix
        else {file.stem: pd.read_csv(file) for file in path.iterdir()}
    )
    return tables.pop("format").iloc[0].to_dict() | tables.pop("summary").iloc[0].to_dict(), tables


@pytest.mark.parametrize("target", [*TARGETS, "plan.json"])
def test_results(tmp_path, target):
    """Each format holds the result's values, with nothing where a number is infinite or unknown."""
    result = pt.solve(clean_problem())
    pt.write(result, tmp_path / target)
    summary, tables = open_result(tmp_path / target)
    assert (summary["status"], summary["objective"]) == ("optimal", pytest.approx(result.objective, rel=1e-15))
    for name in ("flows", "hubs", "supply", "demand"):
        pd.testing.assert_frame_equal(tables[name], getattr(result, name).replace(np.inf, np.nan), check_dtype=False)
    pt.write(pt.solve(pt.Problem([[1]], [5], [[2]], [[[[1]]]])), tmp_path / target)
    summary, tables = open_result(tmp_path / target)
    assert (summary["status"], len(tables["flows"])) == ("infeasible", 0)
    assert pd.isna(summary["objective"])
    assert summary["explanation"]


def stored_problem():
    """What the files of format 1 hold. Neither they nor this may change: later releases must still read them."""
    return pt.Problem.from_legs(
        supply=[[10, np.inf], [0, 0]],
        capacity=[6, np.inf],
        demand=[[4, 3], [2, 0.1]],
        inbound=[[[1, 2], [1.5, np.inf]], np.full((2, 2), np.inf)],
        outbound=[[[1, 3], [2.25, 1]], [[1, 2], [np.inf, 1]]],
        direct=[[[np.inf, np.inf], [np.inf, 9]], np.full((2, 2), np.inf)],
        weight=[1, 2],
        penalty=[[np.inf, 2.5], [np.inf, np.inf]],
        plants=["Köln", "idle"],
        products=["007", "NA"],
        hubs=["=north", "south"],
        customers=["Köln", "a, b"],
        sites=pd.DataFrame({"name": ["Köln"], "lat": [50.94], "lon": [6.96]}),
    )


@pytest.mark.parametrize("name", ["problem", "problem.xlsx"])
def test_problems_of_version_1(name):
    """Problems that the first release stored still open."""
    assert_same(pt.read(STORED / name), stored_problem())


@pytest.mark.parametrize("name", ["result", "result.xlsx", "result.json"])
def test_results_of_version_1(tmp_path, name):
    """Whatever a result of the first release held, today's holds under the same name."""
    pt.write(pt.solve(stored_problem()), tmp_path / name)
    (old, old_tables), (new, new_tables) = open_result(STORED / name), open_result(tmp_path / name)
    assert old.keys() <= new.keys()
    assert (new["content"], new["objective"]) == (old["content"], pytest.approx(old["objective"]))
    for table, frame in old_tables.items():
        assert set(frame.columns) <= set(new_tables[table].columns)
    pd.testing.assert_frame_equal(new_tables["flows"][old_tables["flows"].columns], old_tables["flows"])


def test_later_versions_and_results_are_not_read(tmp_path):
    """Tables of a later format could be misread, and a result's look like a problem's."""
    assert "holds a result" in refusal(STORED / "result")
    assert "holds a result" in refusal(STORED / "result.xlsx")
    assert "format 4" in refusal(save_folder(tmp_path, CLEAN | {"format": "content;version\ntransship problem;4\n"}))


@pytest.mark.parametrize("save", [save_folder, save_workbook])
def test_input_is_kept(tmp_path, save):
    """A result never replaces a problem, through a link neither, and a problem does so only when told to."""
    path = save(tmp_path, CLEAN)
    link = tmp_path / f"link{path.suffix}"
    link.symlink_to(path)
    before = snapshot(tmp_path)
    for target in (path, link):
        with pytest.raises(pt.InputError, match="never written over input"):
            pt.write(pt.solve(clean_problem()), target, overwrite=True)
    with pytest.raises(pt.InputError, match="already.*overwrite"):
        pt.write(pt.example(), path)
    assert snapshot(tmp_path) == before


def test_overwriting_leaves_no_stale_table(tmp_path):
    """The legs and the oddly named tables of the earlier problem go, and other files stay."""
    folder = save_folder(tmp_path, CLEAN | {"Direct Lanes": "from,to,cost\nLyon,Kiel,1\n"})
    (folder / "notes.md").write_text("keep")
    pt.write(named(["a"]), folder, overwrite=True)
    assert_same(pt.read(folder), named(["a"]))
    assert (folder / "notes.md").read_text() == "keep"


def test_other_files_are_not_replaced_unasked(tmp_path):
    """Neither someone's own files nor a result's workbook with a sheet added are earlier results."""
    result = pt.solve(clean_problem())
    pt.write(result, tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    book.create_sheet("my notes")
    book.save(tmp_path / "plan.xlsx")
    (tmp_path / "flows.csv").write_text("mine")
    (tmp_path / "plan.json").write_text("{}")
    for target in (tmp_path / "plan.xlsx", tmp_path / "plan.json", tmp_path):
        with pytest.raises(pt.InputError, match="already"):
            pt.write(result, target)
        pt.write(result, target, overwrite=True)
    assert open_result(tmp_path / "plan.json")[0]["status"] == "optimal"


@pytest.mark.parametrize("error", [OSError(28, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize(
    ("target", "step", "call"),
    [
        ("new", "write_csv", 3),
        ("old", "write_csv", 3),
        ("old", "replace", 3),
        ("old", "replace", 9),
        ("old.xlsx", "replace", 1),
    ],
)
def test_failure_changes_nothing(tmp_path, monkeypatch, target, step, call, error):
    """A full disk or Ctrl-C, while writing or while moving into place, leaves what was there and no litter."""
    pt.write(clean_problem(), tmp_path / "old")
    pt.write(clean_problem(), tmp_path / "old.xlsx")
    before, owner = snapshot(tmp_path), os if step == "replace" else csv_folders
    calls, work = iter(range(1, 99)), getattr(owner, step)

    def failing(*arguments):
        if next(calls) == call:
            raise error
        return work(*arguments)

    monkeypatch.setattr(owner, step, failing)
    with pytest.raises(pt.InputError if isinstance(error, OSError) else KeyboardInterrupt):
        pt.write(named(["a"]), tmp_path / target, overwrite=True)
    assert snapshot(tmp_path) == before


def test_wrong_targets(tmp_path):
    """Each is refused with what would do."""
    (tmp_path / "file").write_text("")
    for target, cause in (
        ("a.csv", "give a folder"),
        ("a.json", ".xlsx$"),
        ("file", "need a folder"),
        ("file/a", "a file"),
    ):
        with pytest.raises(pt.InputError, match=cause):
            pt.write(clean_problem(), tmp_path / target)
    with pytest.raises(pt.InputError, match="a Problem or a Result"):
        pt.write(tmp_path, clean_problem())


UNDER_A_CAP = """
import resource, sys
import numpy as np, openpyxl, pyomo_transship as pt

folder = sys.argv[1]
many = pt.Problem(np.ones((50, 10)), np.ones(50), np.ones((10, 2000)), np.broadcast_to(1.0, (50, 10, 50, 2000)))
mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + 2**28,) * 2)
for job, *arguments in (
    (pt.read, folder + "/large.xlsx"), (pt.write, many, folder + "/many.xlsx"), (pt.write, many, folder + "/many")
):
    try:
        job(*arguments)
    except pt.InputError as error:
        print(error)
print(pt.read(folder + "/network.xlsx").shape)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_oversized_tables_under_a_cap_on_memory(tmp_path):
    """With 256 MiB to spare they are refused with their size and an alternative, and a stray far cell costs nothing."""
    path = save_workbook(tmp_path, CLEAN, lambda book: book["hubs"].cell(100_000, 16_384, "stray"))
    with (
        zipfile.ZipFile(path) as small,
        zipfile.ZipFile(tmp_path / "large.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as large,
    ):
        for name in small.namelist():
            rows = b"<row><c><v>1</v></c><c><v>2</v></c><c><v>3</v></c></row>" * 2_000_000 * name.endswith("sheet1.xml")
            large.writestr(name, small.read(name).replace(b"</sheetData>", rows + b"</sheetData>"))
    command = [sys.executable, "-c", UNDER_A_CAP, str(tmp_path)]
    read, sheet, folder, stray = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert "107 MiB unpacked" in read and "CSV files" in read
    assert "50,000,000 rows" in sheet and "CSV files" in sheet
    assert "50,020,500 rows needs about" in folder and "as legs" in folder
    assert stray == "(2, 2, 3, 2)"
    assert sorted(file.name for file in tmp_path.iterdir()) == ["large.xlsx", "network.xlsx"]
