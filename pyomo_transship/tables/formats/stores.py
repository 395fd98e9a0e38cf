"""Where tables are kept, a folder or a workbook, and the small table that says what was stored and in which format."""

from __future__ import annotations

import os
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pyomo_transship.support.errors import InputError
from pyomo_transship.tables.findings import Findings, meant_as, quoted
from pyomo_transship.tables.formats import csv_files, workbooks
from pyomo_transship.tables.formats.sheet import Sheet
from pyomo_transship.tables.schema import SCHEMAS, heading_key

VERSION = 1
"""Of the stored format. Every release reads all earlier versions; a column or table may be added without a new one."""

PROBLEM, RESULT = "transship problem", "transship result"
FORMAT_TABLE = "format"
_SPREADSHEETS = (*workbooks.SUFFIXES, ".xls", ".ods", ".numbers")
_MISSPELLING = 0.7
"""A file or sheet at least this much like an absent table's name may be meant as that table."""


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in workbooks.SUFFIXES and not path.is_dir()


@dataclass(frozen=True)
class Store:
    """A folder or a workbook that exists."""

    path: Path
    parts: dict[str, str]  # each file or sheet that could be a table, with the key of its title

    @classmethod
    def at(cls, path: Path) -> Store:
        if is_workbook(path):
            return cls(path, {title: heading_key(title) for title in workbooks.sheet_titles(path)})
        files = [file for file in sorted(path.iterdir()) if not file.name.startswith((".", "~$")) and not file.is_dir()]
        return cls(
            path, {file.name: heading_key(file.stem) for file in files if file.suffix.lower() in csv_files.SUFFIXES}
        )

    def titled(self, titles: Collection[str]) -> list[str]:
        """The parts that have one of these titles."""
        return [part for part, title in self.parts.items() if title in titles]

    @property
    def content(self) -> str | None:
        return self.format[0]

    @cached_property
    def format(self) -> tuple[str | None, int]:
        """What the package stored here, None for tables from elsewhere, and the format's version."""
        for part in self.titled({FORMAT_TABLE}):
            if is_workbook(self.path):
                columns = workbooks.read_sheets(self.path, {FORMAT_TABLE: part})[FORMAT_TABLE].columns
                text = " ".join(str(cell) for row in zip(*columns, strict=True) for cell in row)
            else:
                text = (self.path / part).read_bytes().replace(b"\0", b"").decode("latin-1")
            if found := re.search(rf"({PROBLEM}|{RESULT})\W+(\d+)", text):
                return found[1], int(found[2])
        return None, VERSION

    @cached_property
    def _unmissed(self) -> set[str]:
        """The parts that nobody would miss: empty sheets, and text files."""
        if is_workbook(self.path):
            return workbooks.empty_titles(self.path)
        return {part for part in self.parts if part.lower().endswith(".txt")}

    def choose(self, findings: Findings) -> dict[str, str]:
        """The part that holds each table. Those left over are noted."""
        chosen, used = {}, set()
        for table, schema in SCHEMAS.items():
            parts = self.titled({table}) or self.titled(schema.titles)
            used.update(parts)
            if len(parts) > 1:
                findings.fault(str(self.path), f"{' and '.join(map(quoted, parts))} each give {table}; keep one")
            if parts:
                chosen[table] = parts[0]
        self._note_unused(used, [table for table in SCHEMAS if table not in chosen], findings)
        return chosen

    def _note_unused(self, used: set[str], absent: list[str], findings: Findings) -> None:
        for part, title in self.parts.items():
            if part in used or title == FORMAT_TABLE:
                continue
            if meant := meant_as(title, absent, _MISSPELLING):
                findings.note(str(self.path), f"{quoted(part)} is not read; if it is the table {meant}, name it so")
            elif part not in self._unmissed:
                findings.note(str(self.path), f"{quoted(part)} is not read")
        if is_workbook(self.path):
            return
        for file in sorted(self.path.iterdir()):
            if heading_key(file.stem) in absent and file.suffix.lower() in _SPREADSHEETS:
                findings.note(str(self.path), f"{quoted(file.name)} is not read; in a folder each table is a CSV file")

    def read(
        self, chosen: dict[str, str], decimal: str | None, encoding: str | None, findings: Findings
    ) -> dict[str, Sheet]:
        if is_workbook(self.path):
            return workbooks.read_sheets(self.path, chosen)
        return csv_files.read_csv_files(
            {table: self.path / part for table, part in chosen.items()}, decimal, encoding, findings
        )


def as_path(path: object) -> Path:
    """The path that a user gave, with ~ expanded."""
    if isinstance(path, str | os.PathLike) and path != "" and "\0" not in str(path):
        with suppress(TypeError, RuntimeError):  # a path of bytes; an unknown user after ~
            return Path(path).expanduser()
    raise InputError(f"the path is {quoted(path)}; give the name of a folder or of a file")
