"""Text and numbers as people and their programs write them."""

import codecs
import re
from collections.abc import Iterable

from problems.power.grid.tables import GridError

_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_BINARY = {
    b"%PDF": "a PDF",
    b"PK\x03\x04": "a ZIP archive or an .xlsx workbook",
    b"\xd0\xcf\x11\xe0": "an .xls workbook or another old Office file",
    b"\x1f\x8b": "compressed with gzip",
}
_BLANKS = {"", "-", "--", "\u2013", "\u2014", "n/a", "n.a.", "#n/a", "na", "<na>", "nan", "none", "null"}
_OTHER_MARK = {".": ",", ",": "."}
_GROUPS = "' \u2019\xa0\u202f\u2009"
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?:[1-9][0-9]{{0,2}}(?:[{other}{_GROUPS}][0-9]{{3}})++|[0-9]*+)(?:[{mark}][0-9]*+)?"
        r"(?:e[-+]?[0-9]++)?|[-+]?inf"
    )
    for mark, other in _OTHER_MARK.items()
}


def check_encoding(encoding: str | None) -> None:
    try:
        "a".encode("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError):
        raise ValueError(f"encoding must be the name of one, such as 'cp1251', not {encoding!r}") from None


def decode(data: bytes, name: str, warnings: list[str], encoding: str | None = None) -> str:
    """The text of the file `name`, with Unix line ends. `encoding` is for a file that is not Unicode."""
    for start, kind in _BINARY.items():
        if data.startswith(start):
            raise GridError(f"it is {kind}, whatever its name says")
    marked = next((each for mark, each in _MARKS.items() if data.startswith(mark)), None)
    if not marked and 0 in data[:2]:
        marked = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(marked or (encoding if encoding and not _is_utf8(data) else "utf-8"))
    except UnicodeDecodeError as error:
        if (marked and marked != "utf-8") or encoding:
            raise GridError(f"byte {error.start + 1:,} is not {marked or encoding} text") from None
        text = data.decode("cp1252", errors="replace")
        warnings.append(
            f"{name} is not UTF-8 and is read as Windows-1252. This affects names only. "
            "If they look wrong, pass encoding (--encoding), as in cp1251 or gbk."
        )
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\x00").lstrip("\ufeff")
    if "\x00" in text:
        raise GridError("it holds binary data, and no text")
    return text


def _is_utf8(data: bytes) -> bool:
    """Whether it has characters beyond ASCII, all of them in UTF-8. A code page hardly ever looks so."""
    return not data.isascii() and data.decode(errors="ignore").encode() == data


def is_blank(cell: object) -> bool:
    """Whether a cell is empty, or says that it has no value."""
    return cell is None or (isinstance(cell, str) and cell.strip().lower() in _BLANKS)


def to_number(text: str, decimal: str) -> float | None:
    """The number in `text`, if it is one with this decimal mark."""
    text = text.strip().lower().replace("\u2212", "-")
    if not _NUMBERS[decimal].fullmatch(text):
        return None
    try:
        return float(re.sub(f"[{_OTHER_MARK[decimal]}{_GROUPS}]", "", text).replace(",", "."))
    except ValueError:  # it has no digit
        return None


def decimal_mark(cells: Iterable[object]) -> str | None:
    """The decimal mark of the first text that is a number with one mark only, as 0,95 is and 1,234 is not."""
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell):
            marks = [mark for mark in _NUMBERS if to_number(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None
