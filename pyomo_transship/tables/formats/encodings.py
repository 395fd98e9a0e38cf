"""Turn the bytes of text files into UTF-8. A code page leaves no mark, so one that is guessed is reported."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Mapping, Sequence
from itertools import islice

from pyomo_transship.model.faults import listed
from pyomo_transship.support.errors import InputError
from pyomo_transship.tables.findings import Findings

_WIDE_UNICODE = ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be")
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1254", "cp1255", "cp1256"),
    *("cp1257", "cp874", "mac_roman", "cp850"),
)
"""The code pages in which spreadsheet programs save CSV files."""

_SAMPLED_LINES = 2_000

_ADVICE = "save it as UTF-8, or name its encoding (--encoding cp1250, or encoding= in pt.read)"


def check_encoding(encoding: str | None) -> None:
    try:
        if encoding is not None:
            "".encode(encoding)
    except (LookupError, TypeError, ValueError):
        raise InputError(f"encoding is {encoding!r}, which is no text encoding; try cp1252, cp1250 or cp932") from None


def to_utf8(files: Mapping[str, bytes], encoding: str | None, findings: Findings) -> dict[str, bytes]:
    """Return the files that can be decoded, as UTF-8. ``encoding`` is that of the files which are not Unicode."""
    decoded: dict[str, bytes] = {}
    legacy: dict[str, bytes] = {}
    for source, data in files.items():
        if b"\0" in data:  # only UTF-16 and UTF-32 have such bytes; any other file with one is refused later
            decoded |= _decode(source, data, _detect(data, _WIDE_UNICODE) or "utf-8-sig", findings)
        elif data.startswith(codecs.BOM_UTF8):
            decoded |= _decode(source, data, "utf-8-sig", findings)
        elif _is_utf8(data):
            decoded[source] = data
        elif encoding is not None:
            decoded |= _decode(source, data, encoding, findings)
        else:
            legacy[source] = data
    if legacy and (page := _guess_code_page(legacy, findings)):
        for source, data in legacy.items():
            decoded |= _decode(source, data, page, findings)
    return decoded


def _is_utf8(data: bytes) -> bool:
    try:
        if not data.isascii():
            data.decode()
    except UnicodeError:
        return False
    return True


def _detect(data: bytes, candidates: Sequence[str]) -> str | None:
    import chardet

    found = chardet.detect(
        data, max_bytes=len(data), include_encodings=candidates, no_match_encoding=None, compat_names=False
    )
    return found["encoding"]


def _guess_code_page(files: Mapping[str, bytes], findings: Findings) -> str | None:
    """Guess one code page for all the files, so that a name is the same in each, and note the guess."""
    cells = list(dict.fromkeys(cell for data in files.values() for cell in _non_ascii_cells(data)))
    page = _detect(b" ".join(cells) + b"\n", _CODE_PAGES)
    if page is None:
        findings.fault(", ".join(files), f"the text is not UTF-8, and its code page cannot be told; {_ADVICE}")
        return None
    examples = listed([cell.decode(page, "replace") for cell in cells[:3]])
    findings.note(
        ", ".join(files), f"not UTF-8, so read as {page}, which gives {examples}. If that is wrong, {_ADVICE}"
    )
    return page


def _non_ascii_cells(data: bytes) -> list[bytes]:
    """Return the first cells that are not ASCII. Headers and numbers would say nothing of the code page."""
    lines = islice((line for line in io.BytesIO(data) if not line.isascii()), _SAMPLED_LINES)
    return [cell.strip() for line in lines for cell in re.split(rb'[,;\t"\r]', line) if not cell.isascii()]


def _decode(source: str, data: bytes, encoding: str, findings: Findings) -> dict[str, bytes]:
    try:
        return {source: data.decode(encoding).encode()}
    except UnicodeError as error:
        line = _text_before(error, encoding).count("\n") + 1
        findings.fault(f"{source}, row {line}", f"the text is not valid {encoding.removesuffix('-sig')}; {_ADVICE}")
        return {}


def _text_before(error: UnicodeError, encoding: str) -> str:
    if isinstance(error, UnicodeDecodeError):
        return error.object[: error.start].decode(encoding, "replace")
    return error.object[: error.start] if isinstance(error, UnicodeEncodeError) else ""
