"""The command line: its output, its files and its exit status, and never a traceback."""

import json
import os
import re
import subprocess
import sys
import tomllib
from importlib.metadata import EntryPoint
from pathlib import Path

import pytest

import pyomo_transship as pt
from pyomo_transship.cli import main
from tests.tables.cases import CASES
from tests.tables.support import CLEAN, assert_same, changed, renamed, save_folder, save_workbook, snapshot

SHORT = changed(hubs="hub,capacity\nBasel,1\nMetz,1\nUlm,1\n")


@pytest.fixture
def run(capsys):
    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


def in_a_process(*arguments, environment=(), **streams):
    command = [sys.executable, "-m", "pyomo_transship", *map(str, arguments)]
    return subprocess.run(command, env=os.environ | dict(environment), stderr=subprocess.PIPE, check=False, **streams)


@pytest.mark.parametrize("save", [save_folder, save_workbook])
@pytest.mark.parametrize("case", CASES)
def test_cases_with_known_optima(run, tmp_path, case, save):
    """Each gives its optimum as CSV and as a workbook, and again after being written in either form."""
    optimum, tables = CASES[case]
    paths = [save(tmp_path, tables), tmp_path / "again", tmp_path / "again.xlsx"]
    for path in paths[1:]:
        pt.write(pt.read(paths[0]), path)
    for path in paths:
        status, out, err = run("solve", path, "--json")
        assert (status, err) == (0, "")
        assert (json.loads(out)["status"], json.loads(out)["objective"]) == (
            "optimal",
            pytest.approx(optimum, rel=1e-9),
        )


def test_design_example(run, tmp_path):
    """The demo and the tables that init writes give one plan, and the tables need no note."""
    status, out, err = run("demo", "design")
    assert (status, err) == (0, "")
    assert run("init", tmp_path / "study", "--example", "design")[0] == 0
    status, stored, err = run("solve", tmp_path / "study", "--json")
    assert (status, err, json.loads(stored)["version"]) == (0, "", 2)
    cost = float(re.search(r"total cost ([\d,.]+)", out)[1].replace(",", ""))
    assert json.loads(stored)["objective"] == pytest.approx(cost, rel=2e-4)
    assert run("demo", "other")[0] == 2


def test_mapping(run, tmp_path):
    """The mapping that a refusal prints, saved as a file, mends it. The notes of reading are in the JSON."""
    folder = save_folder(tmp_path, changed(hubs=CLEAN["hubs"].replace("capacity", "Grenze"), remarks="a,b\n"))
    status, _, err = run("solve", folder)
    (tmp_path / "mapping.json").write_text(err[err.index("{") :])
    assert status == 2
    status, out, _ = run("solve", folder, "--mapping", tmp_path / "mapping.json", "--json")
    assert status == 0 and "'remarks.csv' is not read" in json.loads(out)["notes"][0]


def test_demo(run):
    """It solves by decomposition, and prints the cost and hub prices that the monolithic solve finds."""
    status, out, err = run("demo")
    whole = pt.solve(pt.example(), method="monolithic")
    assert (status, err) == (0, "")
    assert out.count(f"{whole.objective:,.2f}") == 2
    assert "accelerated" in out
    lines = {line.split()[0]: line.split()[-1] for line in out.splitlines() if line}
    assert [float(lines[hub]) for hub in whole.hubs.hub] == pytest.approx(whole.hubs.price.tolist(), abs=0.01)


@pytest.mark.parametrize("name", ["my network", "network.xlsx"])
def test_init(run, tmp_path, name):
    """It writes the example, and keeps tables that someone may have edited."""
    status, out, _ = run("init", tmp_path / name)
    assert (status, "transship solve" in out) == (0, True)
    assert_same(pt.read(tmp_path / name), pt.example())
    before = snapshot(tmp_path)
    status, _, err = run("init", tmp_path / name)
    assert (status, "--overwrite" in err, snapshot(tmp_path)) == (2, True, before)
    assert run("init", tmp_path / name, "--overwrite")[0] == 0


def test_solve_prints_and_saves(run, tmp_path):
    """The summary goes to standard output and the rest to standard error; a second run replaces the first's files."""
    arguments = "solve", save_folder(tmp_path, CLEAN), "--out", tmp_path / "plan", "--report", tmp_path / "plan.html"
    status, out, err = run(*arguments)
    assert (status, out.startswith("Optimal plan"), err.count("Wrote"), "in place" in err) == (0, True, 2, False)
    assert "Kiel" in (tmp_path / "plan" / "flows.csv").read_text()
    assert "Kiel" in (tmp_path / "plan.html").read_text(encoding="utf-8")
    status, _, err = run(*arguments)
    assert (status, err.count("in place")) == (0, 2)


def test_options_reach_the_solve(run, tmp_path):
    """The method and the check are those asked for, and a solve with no time has no plan."""
    folder = save_folder(tmp_path, CLEAN)
    answer = json.loads(run("solve", folder, "--json", "--method=paper", "--verify=certificate", "--threads=1")[1])
    assert (answer["method"], answer["verified"]) == ("paper", "certificate")
    status, out, _ = run("solve", folder, "--json", "--time-limit", "0")
    assert (status, json.loads(out)["stopped_by"], json.loads(out)["objective"]) == (1, "time_limit", None)


def test_options_reach_the_reader(run, tmp_path):
    """An inferred code page is remarked on, and the two options settle what the files leave open."""
    tables = {"supply": "plant;qty\nKöln;\n", "demand": "to;qty\nB;1.500\n", "direct": "from;to;cost\nKöln;B;2\n"}
    folder = save_folder(tmp_path, tables, "cp1252")
    status, out, err = run("solve", folder, "--json", "--decimal", ".")
    assert (status, json.loads(out)["objective"], err.startswith("Note: ")) == (0, 3, True)
    status, out, err = run("solve", folder, "--json", "--decimal", ",", "--encoding", "cp1252")
    assert (status, json.loads(out)["objective"], err) == (0, 3000, "")


def test_infeasible(run, tmp_path):
    """The status is 1, and the explanation is printed in both forms."""
    folder = save_folder(tmp_path, SHORT)
    explanation = pt.solve(pt.read(folder)).explanation
    status, out, _ = run("solve", folder)
    assert (status, explanation in out) == (1, True)
    status, out, _ = run("solve", folder, "--json")
    assert (status, json.loads(out)["objective"], json.loads(out)["explanation"]) == (1, None, explanation)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve absent", "does not exist"),
        ("solve", "required: PATH"),
        ("salve network", "invalid choice"),
        ("solve network --gap -1", "gap is -1"),
        ("solve network --gap nan", "gap is nan"),
        ("solve network --threads two", "invalid int"),
        ("solve network --out network/../network --overwrite", "is the input"),
        ("solve network.xlsx --out network.xlsx --overwrite", "is the input"),
        ("solve network.xlsx --out network --overwrite", "never written over input"),
        ("solve network --report network/hubs.csv --overwrite", "ends in .html"),
        ("solve network --report link.html --overwrite", "ends in .html"),
        ("solve network --report mine.html", "already exists"),
        ("solve network --out plan --report network/hubs.csv/a.html", "is a file, not a folder"),
        ("solve network --out plan.csv", "give a folder"),
        ("solve network --out " + "long" * 100, "cannot write"),
        ("init network.xlsx/new", "is a file, not a folder"),
    ],
    ids=lambda text: text[:50],
)
def test_bad_input(run, tmp_path, monkeypatch, arguments, message):
    """The status is 2, the cause is named, and nothing is solved or written."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "link.html").symlink_to(save_folder(tmp_path, CLEAN) / "hubs.csv")
    (tmp_path / "mine.html").write_text("<p>mine")
    save_workbook(tmp_path, CLEAN)
    before = snapshot(tmp_path)
    status, out, err = run(*arguments.split())
    assert (status, out, snapshot(tmp_path)) == (2, "", before)
    assert message in err


def test_json_reports_bad_input(run, tmp_path):
    """A program that reads the output gets one object whatever happens."""
    status, out, err = run("solve", save_folder(tmp_path, renamed("7000", "lots")), "--json")
    assert (status, json.loads(out)["status"], json.loads(out)["objective"]) == (2, "error", None)
    assert "hubs.csv, row 2" in json.loads(out)["error"] in err


def test_help_and_version(run):
    """Both succeed; no command at all shows the help and fails."""
    assert run("--version") == (0, f"transship {pt.__version__}\n", "")
    assert run("solve", "--help")[0] == 0
    status, out, _ = run()
    assert (status, out) == (2, run("--help")[1])


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (KeyboardInterrupt(), 130, "interrupted"),
        (MemoryError(), 1, "memory"),
        (pt.VerificationError("no proof"), 1, "no proof"),
        (ZeroDivisionError("oops"), 1, "unforeseen ZeroDivisionError"),
    ],
)
def test_no_traceback(run, tmp_path, monkeypatch, error, status, message):
    """Whatever a solve raises becomes a line and a status."""

    def fail(*_, **__):
        raise error

    monkeypatch.setattr(pt, "solve", fail)
    monkeypatch.delenv("TRANSSHIP_DEBUG", raising=False)
    outcome = run("solve", save_folder(tmp_path, CLEAN))
    assert (outcome[0], message in outcome[2]) == (status, True)


@pytest.mark.parametrize("tables", [CLEAN, SHORT, changed(hubs=CLEAN["hubs"] + "Basel,1\n")])
def test_names_are_not_markup(run, tmp_path, tables):
    """Brackets are printed as they are and escape codes are spelled out, in a plan, an explanation and a refusal."""
    _, out, err = run("solve", save_folder(tmp_path, renamed("Basel", "[/red]\x1b[2J\x9b", tables)))
    assert "[/red]" in out + err
    assert not {"\x1b", "\x9b"} & set(out + err)


def test_ascii_terminal(tmp_path):
    """Names that the terminal cannot show are spelled out."""
    folder = save_folder(tmp_path, renamed("Basel", "東京"))
    done = in_a_process("solve", folder, environment={"PYTHONIOENCODING": "ascii"}, stdout=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (0, b"")
    assert rb"\u6771\u4eac" in done.stdout


def test_broken_pipe(tmp_path):
    """When the reader has gone, the files are still written and nothing is said about it."""
    reader, writer = os.pipe()
    os.close(reader)
    done = in_a_process("solve", save_folder(tmp_path, CLEAN), "--out", tmp_path / "plan.json", stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr.decode().strip()) == (0, f"Wrote {tmp_path / 'plan.json'}")


def test_empty_files_are_replaced(run, tmp_path):
    """A script may make its temporary files first, and nothing is lost with them."""
    pytest.importorskip("matplotlib")
    out, report = tmp_path / "plan.xlsx", tmp_path / "plan.html"
    out.touch()
    report.touch()
    assert run("solve", save_folder(tmp_path, CLEAN), "--out", out, "--report", report)[0] == 0
    assert out.stat().st_size > 0
    assert "Optimal plan" in report.read_text(encoding="utf-8")


def test_the_installed_command(monkeypatch, capsys):
    """The entry point is inside the package, and runs the command."""
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    entry = EntryPoint("transship", project["scripts"]["transship"], "console_scripts")
    monkeypatch.setattr(sys, "argv", ["transship", "--version"])
    assert entry.module.startswith("pyomo_transship.")
    assert (entry.load()(), capsys.readouterr().out) == (0, f"transship {pt.__version__}\n")
