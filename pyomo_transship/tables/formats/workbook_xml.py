"""What openpyxl does not tell of a streamed sheet, read from the XML that the file format lays down (ECMA-376)."""

from __future__ import annotations

import io
import posixpath
import re
from collections.abc import Collection, Iterator, Mapping
from xml.etree import ElementTree
from zipfile import ZipFile

_USUAL_MAIN_PART = "xl/workbook.xml"
_FORMULA = re.compile(rb"[<:]f[ >/]")
_VALUE = re.compile(rb"<(?:\w+:)?(?:v|is)(?:>| [^>]*[^/]>)(?!</)")
_MERGED = re.compile(rb"mergeCell\s+ref=[\"']([A-Z]+\d+):([A-Z]+\d+)")


def sheet_xml(archive: ZipFile, title: str) -> bytes:
    """The workbook's main part gives each title an id, and its list of relations gives each id a file."""
    main = _main_part(archive)
    folder, name = posixpath.split(main)
    ids = {sheet.get("name"): _relation_id(sheet) for sheet in _elements(archive, main, "{*}sheets/*")}
    relations = _elements(archive, posixpath.join(folder, "_rels", f"{name}.rels"), "*")
    targets = {relation.get("Id"): relation.get("Target", "") for relation in relations}
    return archive.read(posixpath.normpath(posixpath.join(folder, targets[ids[title]])).lstrip("/"))


def _relation_id(sheet: ElementTree.Element) -> str | None:
    """Its namespace differs between the usual and the strict form of the format."""
    return next((value for name, value in sheet.items() if name.endswith("/relationships}id")), None)


def asks_for_calculation(archive: ZipFile) -> bool:
    """Whether the workbook tells a spreadsheet program to calculate every formula on opening."""
    settings = _elements(archive, _main_part(archive), "{*}calcPr")
    return any(setting.get("fullCalcOnLoad") in ("1", "true") for setting in settings)


def merged_areas(xml: bytes) -> Iterator[tuple[int, int, int, int]]:
    """The left, top, right and bottom of each range of merged cells, counted from 1."""
    for first, last in _MERGED.findall(xml):
        columns, rows = zip(_position(first.decode()), _position(last.decode()), strict=True)
        yield min(columns), min(rows), max(columns), max(rows)


def formulas_without_text(xml: bytes) -> Iterator[tuple[int, int]]:
    """The column and row of each formula, but for those whose saved value is a text, which may be the empty one."""
    if not _FORMULA.search(xml):
        return
    for place, cell in _cells(xml):
        has_saved_text = cell.get("t") == "str" and cell.find("{*}v") is not None
        if not has_saved_text and cell.find("{*}f") is not None:
            yield place


def lost_value(xml: bytes, read: Mapping[int, Collection[int]]) -> tuple[int, int] | None:
    """The column and row of the first value that is not among the rows ``read`` in its column, or is there twice.

    openpyxl passes over the rows and cells that are out of order, and says nothing.
    """
    if sum(1 for _ in _VALUE.finditer(xml)) <= sum(map(len, read.values())):
        return None
    seen = set()
    for (column, row), cell in _cells(xml):
        if cell.findtext("{*}v") or cell.findtext("{*}is//{*}t"):
            if row not in read.get(column, ()) or (column, row) in seen:
                return column, row
            seen.add((column, row))
    return None


def _cells(xml: bytes) -> Iterator[tuple[tuple[int, int], ElementTree.Element]]:
    """Each with its column and row. A row or a cell that does not state its place follows the one before it."""
    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if not element.tag.endswith("}row"):
            continue
        row, column = int(float(element.get("r", row + 1))), 0
        for cell in element:
            reference = cell.get("r")
            place = _position(reference) if reference else (column + 1, row)
            column = place[0]
            yield place, cell
        element.clear()


def _position(reference: str) -> tuple[int, int]:
    """The column and row of a reference such as AB12."""
    letters = reference.rstrip("0123456789")
    column = 0
    for letter in letters.upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return column, int(reference.removeprefix(letters))


def _main_part(archive: ZipFile) -> str:
    for part in _elements(archive, "[Content_Types].xml", "{*}Override"):
        if part.get("ContentType", "").endswith(".main+xml"):
            return part.get("PartName", "").lstrip("/")
    return _USUAL_MAIN_PART


def _elements(archive: ZipFile, part: str, path: str) -> list[ElementTree.Element]:
    """In a path, ``{*}`` is any namespace. The items of a list may have any tag, as they may for openpyxl."""
    return ElementTree.fromstring(archive.read(part)).findall(path)
