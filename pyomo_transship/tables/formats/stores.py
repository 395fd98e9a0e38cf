"""Where tables are kept, a folder or a workbook, and the small table that says what was stored and in which format."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from pyomo_transship.model.faults import quoted
from pyomo_transship.model.features import REGISTRY
from pyomo_transship.support.errors import InputError
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.formats import csv_files, workbooks
from pyomo_transship.tables.formats.sheet import Sheet
from pyomo_transship.tables.headings import heading_key
from pyomo_transship.tables.schema import SCHEMAS, Schema

VERSION = REGISTRY.latest_version
"""The latest version of the stored format. Each release reads all up to it, and writes the earliest that will do."""

PROBLEM, RESULT, COMPARISON = "transship problem", "transship result", "transship comparison"
FORMAT_TABLE, NOTES_TABLE = "format", "notes"
_TITLES = {title for table, schema in SCHEMAS.items() for title in (table, *schema.titles)}


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in workbooks.SUFFIXES and not path.is_dir()


@dataclass(frozen=True)
class Store:
    """A folder or a workbook that exists."""

    path: Path
    parts: dict[str, str]  # each file or sheet that could be a table, with the key of its title
    in_workbooks: dict[str, tuple[Path, str]] = field(default_factory=dict)  # the file and the sheet of such parts

    @classmethod
    def at(cls, path: Path) -> Store:
        if is_workbook(path):
            titles = workbooks.sheet_titles(path)
            return cls(
                path, {title: heading_key(title) for title in titles}, {title: (path, title) for title in titles}
            )
        return cls(path, {file.name: heading_key(file.stem) for file in files_at(path, csv_files.SUFFIXES)})

    def with_workbooks(self, findings: Findings) -> Store:
        """Add the sheets of a folder's workbooks. A workbook's only sheet goes by the file's name, others by both."""
        if not self.path.is_dir():
            return self
        parts, in_workbooks = dict(self.parts), dict(self.in_workbooks)
        for file in files_at(self.path, workbooks.SUFFIXES):
            try:
                book = Store.at(file)
            except InputError as error:
                if heading_key(file.stem) in _TITLES:
                    raise
                findings.notes.append(str(error))
                continue
            is_output = book.content in (RESULT, COMPARISON)
            sheets = [] if is_output else [title for title in book.parts if title not in book.unmissed]
            for sheet in sheets:
                part = file.name if len(sheets) == 1 else f"{file.name}/{sheet}"
                stem = heading_key(file.stem)
                is_first = sheet == sheets[0] and not book.titled(_TITLES)
                parts[part] = stem if stem in _TITLES and (len(sheets) == 1 or is_first) else book.parts[sheet]
                in_workbooks[part] = file, sheet
        return Store(self.path, parts, in_workbooks)

    def without(self, parts: Collection[str]) -> Store:
        return replace(self, parts={part: title for part, title in self.parts.items() if part not in parts})

    def titled(self, titles: Collection[str]) -> list[str]:
        """Return the parts that have one of these titles."""
        return [part for part, title in self.parts.items() if title in titles]

    @property
    def content(self) -> str | None:
        return self.format[0]

    @cached_property
    def format(self) -> tuple[str | None, int]:
        """What the package stored here, None for tables from elsewhere, and the format's version."""
        for part in self.titled({FORMAT_TABLE}):
            if found := re.search(rf"({PROBLEM}|{RESULT}|{COMPARISON})\W+(\d+)", self._text(part)):
                return found[1], int(found[2])
        return None, 1

    def _file(self, part: str) -> Path:
        return self.path / part if self.path.is_dir() else self.path

    def _text(self, part: str) -> str:
        """Return all that a small part holds, as far as that is ASCII."""
        if part not in self.in_workbooks:
            return self._file(part).read_bytes().replace(b"\0", b"").decode("latin-1")
        file, title = self.in_workbooks[part]
        columns = workbooks.read_sheets(file, {part: title})[part].columns
        return "\n".join(" ".join(map(str, row)) for row in zip(*columns, strict=True))

    def is_ours(self, part: str) -> bool:
        """Return whether a part is one that writing a problem puts beside its tables."""
        if self.parts[part] == NOTES_TABLE and self.content == PROBLEM:
            return re.match(r"[^a-z]*note\s", self._text(part)) is not None
        return self.parts[part] == FORMAT_TABLE

    @cached_property
    def unmissed(self) -> set[str]:
        """The parts that nobody would miss: empty sheets, and text files without a table's name."""
        if is_workbook(self.path):
            return workbooks.empty_titles(self.path)
        return {part for part, title in self.parts.items() if part.lower().endswith(".txt") and title not in _TITLES}

    @property
    def strangers(self) -> list[str]:
        """The parts whose title is that of no table."""
        return [part for part, title in self.parts.items() if title not in _TITLES and not self.is_ours(part)]

    @property
    def unopened(self) -> list[str]:
        """The files in a folder that have a table's name before their suffixes, and are no parts.

        A subfolder counts only with a suffix, since some programs save one table so, as in ``demand.parquet``.
        """
        opened = {file for file, _ in self.in_workbooks.values()}
        entries = _visible(self.path) if self.path.is_dir() else []
        named = [entry for entry in entries if heading_key(entry.name.partition(".")[0]) in _TITLES]
        left = [entry for entry in named if entry not in opened and entry.name not in self.parts]
        return [entry.name for entry in left if entry.suffix or not entry.is_dir()]

    def choose(self, findings: Findings, taken: Collection[str] = ()) -> dict[str, str]:
        """Return the part named after each table that is not ``taken``. Without supply, "plants" is that table."""
        chosen: dict[str, str] = {}
        for table, schema in SCHEMAS.items():
            parts = [] if table in taken else self.titled({table}) or self.titled(schema.titles)
            parts = [part for part in parts if part not in chosen.values()]
            if table == "nodes" and {"supply", "demand"} <= {*chosen, *taken}:
                continue
            if len(parts) > 1:
                findings.fault(str(self.path), f"{' and '.join(map(quoted, parts))} each give {table}; keep one")
            if parts:
                chosen[table] = parts[0]
        return chosen

    def read(
        self, schemas: Mapping[str, Sequence[Schema]], decimal: str | None, encoding: str | None, findings: Findings
    ) -> dict[str, Sheet]:
        """Return the sheet of each given part that can be read. ``schemas`` has the tables that each may hold."""
        paths = {self._file(part): some for part, some in schemas.items() if part not in self.in_workbooks}
        sheets = csv_files.read_csv_files(paths, decimal, encoding, findings)
        wanted = {part: self.in_workbooks[part] for part in schemas if part in self.in_workbooks}
        is_stored = self.content == PROBLEM
        for book in dict.fromkeys(file for file, _ in wanted.values()):
            titles = {part: title for part, (file, title) in wanted.items() if file == book}
            sheets |= workbooks.read_sheets(book, titles, is_stored=is_stored)
        return {part: replace(sheet, part=part, is_stored=is_stored) for part, sheet in sheets.items()}


def files_at(path: Path, suffixes: Collection[str]) -> list[Path]:
    """Return a folder's visible files of some kinds, or the file itself."""
    files = _visible(path) if path.is_dir() else [path]
    return [file for file in files if file.suffix.lower() in suffixes and not file.is_dir()]


def _visible(folder: Path) -> list[Path]:
    """List a folder without the locks of open workbooks, and without what is hidden, as an unfinished write is."""
    return [entry for entry in sorted(folder.iterdir()) if not entry.name.startswith((".", "~$"))]


def as_path(path: object) -> Path:
    """Return the path that a user gave, with ~ expanded."""
    if isinstance(path, str | os.PathLike) and path != "" and "\0" not in str(path):
        with suppress(TypeError, RuntimeError):  # a path of bytes; an unknown user after ~
            return Path(path).expanduser()
    raise InputError(f"the path is {quoted(path)}; give the name of a folder or of a file")
