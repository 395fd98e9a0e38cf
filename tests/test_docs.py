"""The README and the docs: their examples run, their links lead somewhere, and they cover the public names."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import pyomo_transship as pt
from pyomo_transship.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)

SMALLER = {"tutorial.md": {"range(400)": "range(80)"}}
"""The tutorial's model is large only so that a reader can time it. A fifth of it is decomposed in the same ways."""


def examples(page):
    """A page's files by name, its Python as one script, and its commands."""
    files, python, commands = {}, [], []
    for language, title, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            files[title] = text
        elif language == "python":
            python.append(text)
        elif language == "console":
            commands += re.findall(r"^\$ ((?:transship|pyomo) .*)", text, re.MULTILINE)
    return files, "\n".join(python), commands


def in_a_fresh_interpreter(*arguments):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, f"{arguments}\n{done.stdout}\n{done.stderr}"


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    """They run in order, in an empty folder, and in this process unless they need one of their own."""
    files, python, commands = examples(page)
    for written, smaller in SMALLER.get(page.name, {}).items():
        assert written in python
        python = python.replace(written, smaller)
    for name, text in {**files, "page.py": python}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    if "__main__" in python:  # Its workers import the script again.
        in_a_fresh_interpreter("page.py")
    else:
        runpy.run_path("page.py")
    for program, *arguments in (shlex.split(line, comments=True) for line in commands):
        if program == "pyomo":  # It must find the solver without an import.
            in_a_fresh_interpreter("-m", "pyomo.scripting.pyomo_main", *arguments)
        else:
            assert main(arguments) == 0, arguments


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_source_files_that_pages_and_docstrings_name_exist():
    package = list((ROOT / "pyomo_transship").rglob("*.py"))
    sources = [
        *package,
        *(path for folder in ("tests", "benchmarks", "tools") for path in (ROOT / folder).rglob("*.py")),
    ]
    texts = (path.read_text(encoding="utf-8") for path in (*PAGES, *package))
    named = {name for text in texts for name in re.findall(r"`((?:\w+/)+\w+\.py)`", text)}
    assert named
    assert [name for name in named if not any(path.match(name) for path in sources)] == []


def test_reference_has_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    members = [name for kind in (pt.Problem, pt.Result) for name in vars(kind) if not name.startswith("_")]
    assert [name for name in (*pt.__all__, *pt.paper.__all__, *members) if not re.search(rf"\b{name}\b", text)] == []
