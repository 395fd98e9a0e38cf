"""Read from a workbook's XML (ECMA-376) what openpyxl does not tell of a streamed sheet, and mend what it misreads.

It does not tell of merged cells, of formulas without a saved value, or of the cells that it drops. It misreads escapes
in text, and the strict form of the format.
"""

from __future__ import annotations

import io
import posixpath
import re
from collections.abc import Collection, Iterator, Mapping
from typing import BinaryIO
from xml.etree import ElementTree
from zipfile import ZipFile

_USUAL_MAIN_PART = "xl/workbook.xml"
_FORMULA = re.compile(rb"[<:]f[ >/]")
_VALUE = re.compile(rb"<(?:\w+:)?(?:v|is)(?:>| [^>]*[^/]>)(?!</)")
_MERGED = re.compile(rb"mergeCell\s+ref=[\"']([A-Z]{1,3}\d+):([A-Z]{1,3}\d+)")


ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
"""How the file format spells a character that XML would lose, such as _x000D_ for a carriage return."""

_STRICT_NAMESPACE = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_USUAL_NAMESPACE = rb"http://schemas.openxmlformats.org/\1/2006/"

_DELETED = b"x005F_"
"""openpyxl deletes this from shared strings. A text that only looks like an escape could then not be told from one."""

_ESCAPE_OR_DELETED = re.compile(rb"(_x[0-9A-Fa-f]{4}_)|" + _DELETED)


def sheet_xml(archive: ZipFile, title: str) -> bytes:
    """Return a sheet's XML. The main part gives each title an id, and its list of relations gives each id a file."""
    main = _main_part(archive)
    folder, name = posixpath.split(main)
    ids = {sheet.get("name"): _relation_id(sheet) for sheet in _elements(archive, main, "{*}sheets/*")}
    relations = _elements(archive, posixpath.join(folder, "_rels", f"{name}.rels"), "*")
    targets = {relation.get("Id"): relation.get("Target", "") for relation in relations}
    return archive.read(posixpath.normpath(posixpath.join(folder, targets[ids[title]])).lstrip("/"))


def _relation_id(sheet: ElementTree.Element) -> str | None:
    """Return a sheet's id, whose namespace differs between the usual and the strict form of the format."""
    return next((value for name, value in sheet.items() if name.endswith("/relationships}id")), None)


def asks_for_calculation(archive: ZipFile) -> bool:
    """Return whether the workbook tells a spreadsheet program to calculate every formula on opening."""
    settings = _elements(archive, _main_part(archive), "{*}calcPr")
    return any(setting.get("fullCalcOnLoad") in ("1", "true") for setting in settings)


def merged_areas(xml: bytes) -> Iterator[tuple[int, int, int, int]]:
    """Yield the left, top, right and bottom of each range of merged cells, counted from 1."""
    from openpyxl.utils import coordinate_to_tuple

    for first, last in _MERGED.findall(xml):
        rows, columns = zip(coordinate_to_tuple(first.decode()), coordinate_to_tuple(last.decode()), strict=True)
        yield min(columns), min(rows), max(columns), max(rows)


def formulas_without_text(xml: bytes) -> Iterator[tuple[int, int]]:
    """Yield the column and row of each formula, unless its saved value is a text, which may be the empty one."""
    if not _FORMULA.search(xml):
        return
    for place, cell in _cells(xml):
        has_saved_text = cell.get("t") == "str" and cell.find("{*}v") is not None
        if not has_saved_text and cell.find("{*}f") is not None:
            yield place


def lost_value(xml: bytes, read: Mapping[int, Collection[int]]) -> tuple[int, int] | None:
    """Return the column and row of the first value that is not among the rows ``read`` in its column, or is twice.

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
    """Yield each cell with its column and row. A row or a cell that states no place follows the one before it."""
    from openpyxl.utils import coordinate_to_tuple

    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if not element.tag.endswith("}row"):
            continue
        row = int(float(element.get("r", row + 1)))
        column = 0
        for cell in element:
            reference = cell.get("r")
            place = coordinate_to_tuple(reference)[::-1] if reference else (column + 1, row)
            column = place[0]
            yield place, cell
        element.clear()


def _main_part(archive: ZipFile) -> str:
    for part in _elements(archive, "[Content_Types].xml", "{*}Override"):
        if part.get("ContentType", "").endswith(".main+xml"):
            return part.get("PartName", "").lstrip("/")
    return _USUAL_MAIN_PART


def _elements(archive: ZipFile, part: str, path: str) -> list[ElementTree.Element]:
    """Return the elements at a path, in which ``{*}`` is any namespace. As for openpyxl, items may have any tag."""
    return ElementTree.fromstring(archive.read(part)).findall(path)


def unescaped(text: str) -> str:
    """Decode the escapes in a text. Each is a unit of UTF-16, so two in a row may be one character."""
    decoded = ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text)
    return decoded.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def for_openpyxl(file: BinaryIO, archive: ZipFile) -> BinaryIO:
    """Return the workbook itself or, if need be, a copy in memory that says the same in a way that openpyxl reads."""
    names = archive.namelist()
    is_strict = any(_STRICT_NAMESPACE.search(archive.read(name)) for name in names if name.endswith(".rels"))
    at_risk = [name for name in names if name.lower().endswith("sharedstrings.xml") and _DELETED in archive.read(name)]
    if not is_strict and not at_risk:
        return file
    copy = io.BytesIO()
    with ZipFile(copy, "w") as rewritten:
        for name in dict.fromkeys(names):
            if not name.endswith((".xml", ".rels")):
                continue
            xml = _STRICT_NAMESPACE.sub(_USUAL_NAMESPACE, archive.read(name))
            rewritten.writestr(name, _ESCAPE_OR_DELETED.sub(_protected, xml) if name in at_risk else xml)
    return copy


def _protected(found: re.Match[bytes]) -> bytes:
    """Return the same text in a spelling that openpyxl leaves alone: in lower case, or else with its x escaped."""
    return found[1].lower() if found[1] else b"_x0078_005F_"
