"""The README and the docs: their examples run, their links lead somewhere, and they cover the public names."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import pyomo_transship as pt

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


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


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    """As a reader would run them: in order, in an empty folder."""
    files, python, commands = examples(page)
    for name, text in {**files, "page.py": python}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    programs = {"transship": "pyomo_transship", "pyomo": "pyomo.scripting.pyomo_main"}
    runs = [["page.py"]] if python else []
    runs += [["-m", programs[name], *rest] for name, *rest in (shlex.split(line, comments=True) for line in commands)]
    for arguments in runs:
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env={**os.environ, "MPLBACKEND": "agg"},
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == 0, f"{arguments}\n{done.stdout}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_reference_has_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    members = [name for kind in (pt.Problem, pt.Result) for name in vars(kind) if not name.startswith("_")]
    assert [name for name in (*pt.__all__, *pt.paper.__all__, *members) if not re.search(rf"\b{name}\b", text)] == []
