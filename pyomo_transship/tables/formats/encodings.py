"""Turn the bytes of text files into UTF-8. A code page leaves no mark, so one that is inferred is reported."""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Mapping
from itertools import pairwise

from pyomo_transship.support.errors import InputError
from pyomo_transship.tables.findings import Findings, quoted

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1254", "cp1255", "cp1256"),
    *("cp1257", "cp874", "mac_roman", "cp850"),
)
_PUNCTUATION = "\u00a0–—‘’“”„«»€£°²³·×½§©®™´…№\u3000・、。（）－０１２３４５６７８９"
_SAMPLE = 2**16
"""Bytes of each file's non-ASCII lines that a code page is judged on."""

_ADVICE = "save it as UTF-8, or name its encoding (--encoding cp1250, or encoding= in pt.read)"


def check_encoding(encoding: str | None) -> None:
    try:
        if encoding is not None:
            "".encode(encoding)
    except (LookupError, TypeError, ValueError):
        raise InputError(f"encoding is {encoding!r}, which is no text encoding; try cp1252, cp1250 or cp932") from None


def to_utf8(files: Mapping[str, bytes], encoding: str | None, findings: Findings) -> dict[str, bytes]:
    """The files that can be decoded. ``encoding`` is that of the files which are not Unicode."""
    decoded, legacy = {}, {}
    for source, data in files.items():
        marked = _marked_encoding(data)
        if marked is None and _is_utf8(data):
            decoded[source] = data
        elif marked is not None or encoding is not None or _is_mostly_utf8(data):
            decoded |= _decode(source, data, marked or encoding or "utf-8", findings)
        else:
            legacy[source] = data
    if not legacy:
        return decoded
    sample = b"\n".join(map(_non_ascii_lines, legacy.values()))
    known = _non_ascii_cells(b"\n".join(map(_non_ascii_lines, decoded.values())).decode())
    page = _code_page(sample, known)
    if page is None:
        findings.fault(", ".join(legacy), f"the text is not UTF-8, and its code page cannot be told; {_ADVICE}")
        return decoded
    examples = ", ".join(map(quoted, sorted(_non_ascii_cells(sample.decode(page)))[:3]))
    findings.note(
        ", ".join(legacy), f"not UTF-8, so read as {page}, which gives {examples}. If that is wrong, {_ADVICE}"
    )
    for source, data in legacy.items():
        decoded |= _decode(source, data, page, findings)
    return decoded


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


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark states, or that the zero bytes of UTF-16 betray."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:200:2].count(0), data[1:200:2].count(0)
    if abs(even - odd) > len(data[:200]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(data: bytes) -> bool:
    return data.isascii() or _try_decoding(data, "utf-8") is not None


def _is_mostly_utf8(data: bytes) -> bool:
    """Whether this is UTF-8 with stray bytes, which any code page would garble."""
    cells = _non_ascii_cells(_non_ascii_lines(data).decode(errors="replace"))
    return 2 * sum("\ufffd" in cell for cell in cells) <= len(cells)


def _try_decoding(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


def _non_ascii_lines(data: bytes) -> bytes:
    """The first of them, up to ``_SAMPLE`` bytes."""
    lines = b"" if data.isascii() else b"\n".join(line for line in data.splitlines() if not line.isascii())
    return lines if len(lines) <= _SAMPLE else lines[:_SAMPLE].rpartition(b"\n")[0]


def _non_ascii_cells(text: str) -> set[str]:
    return {cell.strip(" ") for cell in re.split(r'[,;\t"\n]', text) if not cell.isascii()}


def _code_page(sample: bytes, known: set[str]) -> str | None:
    """The page that spells names as the Unicode files do, else a common one if plausible, else the likeliest."""
    from charset_normalizer import from_bytes

    cells = {page: _non_ascii_cells(text) for page in _CODE_PAGES if (text := _try_decoding(sample, page)) is not None}
    best = max(cells, key=lambda page: len(cells[page] & known))
    if cells[best] & known:
        return best
    plausible = [page for page in cells if all(map(_is_plausible, cells[page]))]
    for common in ("cp1252", "cp1251"):
        if common in plausible:
            return common
    names = b" ".join(dict.fromkeys(cell for cell in re.split(rb'[,;\t"\n]', sample) if not cell.isascii()))
    match = from_bytes(names, cp_isolation=plausible or list(cells)).best()
    return None if match is None else match.encoding


def _is_plausible(cell: str) -> bool:
    """A wrong page shows as odd symbols, runs of accents, mixed scripts, or capitals inside a word."""
    for char in cell:
        if not (char.isascii() or char.isalpha() or char in _PUNCTUATION) or char in "Ÿƒˆˇ":
            return False
    if re.search(r"[²³£][^\W\d]", cell):
        return False
    return all(word.isascii() or _is_plausible_word(word) for word in re.findall(r"[^\W\d_]+", cell))


def _is_plausible_word(word: str) -> bool:
    scripts = {unicodedata.name(char, "").partition(" ")[0] for char in word}
    mixes_scripts = len(scripts & {"LATIN", "CYRILLIC", "GREEK", "HEBREW", "ARABIC", "THAI"}) > 1
    has_inner_capital = any(a.islower() and b.isupper() and not b.isascii() for a, b in pairwise(word))
    has_run_of_accents = "LATIN" in scripts and re.search("[^A-Za-z]{3}", word) is not None
    return not (mixes_scripts or has_inner_capital or has_run_of_accents)
