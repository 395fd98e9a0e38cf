"""Read CSV files as sheets. The separator is inferred from the headers, and pandas does the parsing."""

from __future__ import annotations

import csv
import io
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyomo_transship.support.memory import require_memory
from pyomo_transship.support.text import DECIMAL_MARKS
from pyomo_transship.tables.findings import Findings
from pyomo_transship.tables.formats.encodings import to_utf8
from pyomo_transship.tables.formats.sheet import Cells, Sheet, column_letters, distinct, is_bare, shown_mark
from pyomo_transship.tables.schema import Schema

SUFFIXES = (".csv", ".tsv", ".txt")
_SEPARATORS = "\t;|,"  # the comma last: it loses a tie, since it also stands in numbers
_SNIFFED_ROWS = 30
_SAMPLED_ROWS = 2_000
_REPETITIVE = 0.9
"""A sample with fewer distinct cells than this share comes from a column with at most some ten thousand."""

_PARSED = ("quantity", "cost", "rate", "distance", "capacity", "weight")
"""The columns that the short cut lets pandas parse."""

_ADDED_LINES = 2
"""These go on top to fix the width. Else pandas takes it from a title, or makes an index of a row's first cell."""

_EXACT = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
"""From pandas 3.1 the parser is always exact to the last digit, and the option is deprecated."""

_MEMORY_PER_BYTE = 10
"""Bytes of memory per byte of a file, from its text to a problem's arrays."""

FORMULA = re.compile(r"'*\s*[=+\-@＝＋－＠]|'*[\t\r]")
"""Text that a spreadsheet would run. It is stored behind one more apostrophe, which reading takes off again."""

_LOG = logging.getLogger(__name__)


def read_csv_files(
    paths: Mapping[Path, Sequence[Schema]], decimal: str | None, encoding: str | None, findings: Findings
) -> dict[str, Sheet]:
    """Return the sheet of each file that can be read, by its name. ``paths`` has the tables that each may hold."""
    files: dict[str, bytes] = {}
    for path in paths:
        try:
            size = path.stat().st_size
            require_memory(
                _MEMORY_PER_BYTE * (size + sum(map(len, files.values()))),
                f"Reading {path} ({size / 2**20:,.0f} MiB)",
                "Give the costs as inbound and outbound legs, or pass arrays to pt.Problem.",
            )
            files[path.name] = path.read_bytes()
        except OSError as error:
            findings.fault(path.name, f"cannot be read: {error.strerror}")
    files = to_utf8(files, encoding, findings)
    sheets = {
        path.name: _parse(path.name, files[path.name], schemas, decimal, findings)
        for path, schemas in paths.items()
        if path.name in files
    }
    return {name: sheet for name, sheet in sheets.items() if sheet is not None}


def _parse(
    source: str, data: bytes, schemas: Sequence[Schema], decimal: str | None, findings: Findings
) -> Sheet | None:
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        findings.fault(f"{source}, row {line}", "holds a zero byte, so this is not plain text; save it again as CSV")
        return None
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    separator = _separator(data, schemas)
    sample = list(islice(_records(data, separator), _SAMPLED_ROWS))
    sheet = _parse_regular(source, data, separator, sample, schemas)
    if sheet is not None and (decimal is None or sheet.decimal_mark in (None, decimal)):
        return sheet
    try:
        columns = _text_columns(data, separator, sample)
    except pd.errors.ParserError as error:
        if opened := re.search(r"inside string starting at row (\d+)", str(error)):
            row = int(opened[1]) + 1 - _ADDED_LINES
            findings.fault(f"{source}, row {row}", "a quotation mark is opened and never closed")
        else:
            findings.fault(source, f"cannot be read as CSV: {str(error).strip()}")
        return None
    height = len(columns[0]) if columns else 0
    return Sheet(source, separator, columns, range(1, height + 1), _letters(columns))


def _parse_regular(
    source: str, data: bytes, separator: str, sample: list[list[str]], schemas: Sequence[Schema]
) -> Sheet | None:
    """Read a long list with its header on top, letting pandas parse the numbers whose mark a sample has shown.

    Any other file gives None. This is only a short cut: reading every cell as text would give the same values.
    """
    if len(sample) < _SAMPLED_ROWS:
        return None
    header, *body = sample
    schema = next((schema for schema in schemas if not schema.missing(list(map(schema.column_for, header)))), None)
    if schema is None or any("\n" in cell for cell in header):
        return None
    meanings = [schema.column_for(cell) for cell in header]
    samples = {
        position: "\n".join(row[position] for row in body if position < len(row))
        for position, column in enumerate(meanings)
        if column in _PARSED and column in schema.numbers and meanings.count(column) == 1
    }
    numbers = [at for at, text in samples.items() if shown_mark(text) or (text.strip() and is_bare(text, ""))]
    marks = {shown_mark(samples[position]) for position in numbers} - {None}
    if not numbers or len(marks) > 1 or separator in marks:
        return None
    if not marks and not _has_no_marks(data, separator):  # The sample shows no mark, and a later row may have one.
        return None
    mark = marks.pop() if marks else None
    try:
        columns = _columns(data.partition(b"\n")[2], separator, body, len(meanings), numbers, mark or ".")
    except ValueError as error:
        _LOG.info("pandas cannot parse the numbers of %s (%s), so they are read as text.", source, error)
        return None
    if any(np.isinf(columns[position]).any() for position in numbers):
        return None
    return Sheet(source, separator, columns, range(2, len(columns[0]) + 2), _letters(columns), header, mark)


def _has_no_marks(data: bytes, separator: str) -> bool:
    """Return whether no number can have a decimal mark. A mark that is also the separator stops pandas by itself."""
    return not any(re.search(rf"\{mark}\d".encode(), data) for mark in DECIMAL_MARKS if mark != separator)


def _records(data: bytes, separator: str) -> Iterator[list[str]]:
    """Yield the rows, as far as they are well formed."""
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    try:
        yield from csv.reader(lines, delimiter=separator, skipinitialspace=True)
    except csv.Error:
        return


def _separator(data: bytes, schemas: Sequence[Schema]) -> str:
    """Return the separator that the file states, or else the one that shows most known headers and splits most rows."""
    if stated := re.match(rb'"?sep=([\t;|,])', data, re.IGNORECASE):
        return stated[1].decode()

    def fit(separator: str) -> tuple[int, int]:
        split = [row for row in islice(_records(data, separator), _SNIFFED_ROWS) if len(row) > 1]
        known = (
            len({schema.column_for(cell) for cell in row[:_SNIFFED_ROWS]} - {None})
            for row in split
            for schema in schemas
        )
        return max(known, default=0), len(split)

    best = max(_SEPARATORS, key=fit)
    first = data[:80].partition(b"\n")[0].decode(errors="ignore")
    is_one_column = not fit(best)[0] and any(not schema.missing([schema.column_for(first)]) for schema in schemas)
    return "," if is_one_column else best


def _text_columns(data: bytes, separator: str, sample: list[list[str]]) -> list[Cells]:
    """Return every cell as text. The whole file is searched for its widest row only if the sample lacks that."""
    try:
        return _columns(data, separator, sample, max(map(len, sample), default=0))
    except pd.errors.ParserError as error:
        _LOG.info("A CSV file is wider than its first rows (%s), so it is parsed again.", error)
        return _columns(data, separator, sample, max(map(len, _records(data, separator)), default=0))


def _columns(
    data: bytes, separator: str, sample: list[list[str]], width: int, numbers: Sequence[int] = (), mark: str = "."
) -> list[Cells]:
    """Return every cell as text, but for the columns ``numbers``, whose decimal mark is ``mark``.

    A column whose sample repeats itself is read as categories, which is several times faster.
    """
    if not width:
        return []
    repeats = (len({row[i] for row in sample if i < len(row)}) < _REPETITIVE * len(sample) for i in range(width))
    kinds = ["category" if is_repetitive else "object" for is_repetitive in repeats]
    options: dict[str, Any] = {"na_filter": False}
    if numbers:
        kinds = ["float64" if position in numbers else kind for position, kind in enumerate(kinds)]
        options = {"decimal": mark, "keep_default_na": False, "na_values": {at: [""] for at in numbers}, **_EXACT}
    top = f"{separator.join(map(str, range(width)))}\n".encode() * _ADDED_LINES
    frame = pd.read_csv(
        io.BytesIO(top + data),
        sep=separator,
        dtype=dict(enumerate(kinds)),
        skip_blank_lines=False,
        skipinitialspace=True,
        low_memory=False,
        **options,
    )
    columns = (frame.iloc[_ADDED_LINES - 1 :, i] for i in range(width))  # the first added line became the header
    cells = [column.array if column.dtype == "category" else column.to_numpy() for column in columns]
    return [_unescaped(column) if b"'" in data and column.dtype != float else column for column in cells]


def _letters(columns: list[Cells]) -> list[str]:
    return [column_letters(number) for number in range(1, len(columns) + 1)]


def _unescaped(cells: Cells) -> Cells:
    """Return the cells without the apostrophe that writing put before a ``FORMULA``."""

    def is_escaped(text: str) -> bool:
        return text[:1] == "'" and FORMULA.match(text) is not None

    if not any(map(is_escaped, cells.categories if isinstance(cells, pd.Categorical) else cells)):
        return cells
    codes, texts = distinct(cells)
    return np.array([text[1:] if is_escaped(text) else text for text in texts], dtype=object)[codes]
