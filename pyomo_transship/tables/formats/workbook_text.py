"""The two things in a sound workbook that openpyxl misreads: escapes in text, and the strict form of the format."""

from __future__ import annotations

import io
import re
from typing import BinaryIO
from zipfile import ZipFile

ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
"""How the file format spells a character that XML would lose, such as _x000D_ for a carriage return."""

_STRICT_NAMESPACE = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_USUAL_NAMESPACE = rb"http://schemas.openxmlformats.org/\1/2006/"

_DELETED = b"x005F_"
"""openpyxl deletes this from shared strings. A text that only looks like an escape could then not be told from one."""

_ESCAPE_OR_DELETED = re.compile(rb"(_x[0-9A-Fa-f]{4}_)|" + _DELETED)


def unescaped(text: str) -> str:
    """An escape is a unit of UTF-16, so two in a row may be one character."""
    decoded = ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text)
    return decoded.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def for_openpyxl(file: BinaryIO, archive: ZipFile) -> BinaryIO:
    """The workbook itself or, if need be, a copy in memory that says the same in a way that openpyxl reads rightly."""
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
    """The same text in a spelling that openpyxl leaves alone: an escape in lower case, or else with its x escaped."""
    return found[1].lower() if found[1] else b"_x0078_005F_"
