"""A CSV file, a workbook or a DataFrame as rows of cells, before any of them is given a meaning."""

import codecs
import csv
import io
import math
import os
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import islice
from numbers import Real
from pathlib import Path

import pandas as pd

from bayesres.core.errors import InputError, unknown
from bayesres.core.limits import MAX_CELLS, MAX_FILE_BYTES, MAX_ROWS

type Cell = str | float | date
type Source = str | os.PathLike[str] | pd.DataFrame

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_PADDING = " \t\r\n\xa0\u202f\u2009\u3000\u200b\ufeff\x1a"
_FIGURE = re.compile(r"\W{0,3}\d[\d.,/ -]*\W{0,2}")
_END = "\0"
_MAX_UNPACKED = 4 * MAX_FILE_BYTES


@dataclass(frozen=True)
class Sheet:
    """The rows that hold anything, with the number that each has in its file. A blank cell is ""."""

    rows: list[list[Cell]]
    numbers: list[int]
    name: str = ""
    delimiter: str = ""
    notes: tuple[str, ...] = ()


def source_name(source: object) -> str:
    """What messages call a file or a DataFrame."""
    if isinstance(source, str | os.PathLike):
        return str(source)
    return str(getattr(source, "attrs", {}).get("source", "the table"))


def read_sheets(source: Source, sheet: str | int | None = None, encoding: str | None = None) -> list[Sheet]:
    """The sheet asked for, by name or by position from 1, or else every visible one."""
    if isinstance(source, pd.DataFrame):
        return [_from_frame(source)]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A path or a DataFrame is needed, not a {type(source).__name__}.")
    content = read_bytes(Path(source), MAX_FILE_BYTES)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _from_workbook(content, sheet)
    if sheet is not None:
        raise InputError(f"This is not a workbook, so it has no sheet {sheet!r}.")
    return [_from_text(*decode(content, encoding))]


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content, unless it is larger than `limit`."""
    try:
        with path.open("rb") as file:
            too_big = os.fstat(file.fileno()).st_size > limit
            content = b"" if too_big else file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read it: {getattr(error, 'strerror', None) or error}.") from None
    if too_big or len(content) > limit:
        raise InputError(f"The file is larger than the limit of {limit / 1e6:g} MB.")
    return content


def decode(content: bytes, encoding: str | None = None) -> tuple[str, tuple[str, ...]]:
    """The text, and a note if its encoding had to be assumed."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    start = content[:400]
    if not marked and not encoding and start.count(0) > len(start) / 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    notes: tuple[str, ...] = ()
    try:
        text = content.decode(marked or encoding or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Try utf-8, utf-16 or cp1252.") from None
    except ValueError:
        if marked or encoding:
            raise InputError(f"The file is not valid {marked or encoding} text.") from None
        text = _from_windows(content)
        notes = ("Text that is not UTF-8 was read as Windows-1252. If names look wrong, pass --encoding.",)
    if "\0" in text:
        raise InputError("This is neither text nor an Excel workbook. Save it as CSV or .xlsx.")
    return text, notes


def _from_windows(content: bytes) -> str:
    """A file in the code page, or one in UTF-8 into which a little of it was pasted."""
    text = content.decode("utf-8", errors="surrogateescape")
    invalid = set(re.findall("[\udc80-\udcff]", text))
    if len(set(re.findall("[\x80-\ud7ff]", text))) < len(invalid):
        return content.decode("cp1252", errors="backslashreplace")
    mended = {ord(byte): bytes([ord(byte) % 256]).decode("cp1252", "backslashreplace") for byte in invalid}
    return text.translate(mended)


def as_text(cell: Cell) -> str:
    """A cell as it shows: Excel's 353.0 is 353."""
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def quoted(cell: Cell) -> str:
    """The start of a cell, for a message."""
    return repr(as_text(cell)[:40]) if cell != "" else "blank"


def row_name(number: int, sheet: str) -> str:
    """A row's place, for a message."""
    return f"row {number} of sheet {sheet!r}" if sheet else f"row {number}"


def _check_size(rows: int, cells: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"There are {rows:,} rows, and the limit is {MAX_ROWS:,}.")
    if cells > MAX_CELLS:
        raise InputError(f"There are {cells:,} cells, and the limit is {MAX_CELLS:,}.")


def _from_text(text: str, notes: tuple[str, ...]) -> Sheet:
    declared = re.match(r'"?sep=([,;|\t])"?[\r\n]', text)
    rows: list[list[Cell]] = []
    numbers: list[int] = []
    number = 0
    try:
        delimiter = declared[1] if declared else max("\t;|,", key=lambda mark: _score(text[:50_000], mark))
        _check_size(max(text.count("\n"), text.count("\r")), text.count(delimiter))
        # A quotation that is never closed swallows the rest of the file, and this last line with it.
        for number, row in enumerate(_split(f"{text}\n{_END}", delimiter), 1):
            cells: list[Cell] = [cell.strip(_PADDING) for cell in row]
            if any(cells):
                rows.append(cells)
                numbers.append(number)
    except csv.Error:
        raise InputError(f"Row {number + 1} is not CSV. Is a quotation mark left open?") from None
    if rows[-1] != [_END]:
        raise InputError(f"Row {numbers[-1]} opens a quotation mark and never closes it.")
    return Sheet(rows[:-1], numbers[:-1], delimiter=delimiter, notes=notes)


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _score(sample: str, delimiter: str) -> int:
    """How well a delimiter splits the text: the rows it divides, and the whole figures it leaves."""
    rows = [row for row in islice(_split(sample, delimiter), 200) if len(row) > 1]
    return len(rows) + sum(bool(_FIGURE.fullmatch(cell.strip())) for row in rows for cell in row)


def _from_workbook(content: bytes, sheet: str | int | None) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        if content.startswith(b"PK"):
            _check_archive(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        visible = [about.name for about in book.sheets_metadata if about.visible == SheetVisibleEnum.Visible]
        names = visible if sheet is None else [_sheet_name(sheet, book.sheet_names)]
        return [_sheet(book.get_sheet_by_name(name).to_python(skip_empty_area=False), name) for name in names]
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        # A damaged workbook can make the Rust reader panic, which is no Exception.
        message = f"The workbook is damaged, locked with a password, or not Excel ({error})."
        raise InputError(message) from None


def _check_archive(content: bytes) -> None:
    """A small workbook can unpack to a vast one, or hold one far cell that makes a sheet vast."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > _MAX_UNPACKED:
            raise InputError(f"The workbook unpacks to more than the limit of {_MAX_UNPACKED / 1e6:g} MB.")
        for name in archive.namelist():
            with archive.open(name) as part:
                corner = re.search(rb'<dimension ref="(?:\w+:)?([A-Z]+)(\d+)"', part.read(4096))
            if corner:
                width = sum((letter - 64) * 26**k for k, letter in enumerate(corner[1][::-1]))
                _check_size(int(corner[2]), int(corner[2]) * width)


def _sheet_name(sheet: str | int, names: list[str]) -> str:
    for name in names:
        if isinstance(sheet, str) and name.strip().casefold() == sheet.strip().casefold():
            return name
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise unknown("sheet", sheet, names)


def _from_frame(frame: pd.DataFrame) -> Sheet:
    """Rows are numbered as in the CSV file that the frame would make, with the header as row 1."""
    _check_size(len(frame), frame.size)
    index = frame.index
    # An unnamed index of integers holds origins only where the columns are all ages.
    is_grid = all(str(name)[:1].isdigit() for name in frame.columns)
    if any(index.names) or not pd.api.types.is_integer_dtype(index) or is_grid:
        frame = frame.reset_index(names=[name or "" for name in index.names], allow_duplicates=True)
    header = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns]
    return _sheet([header, *frame.to_numpy(object).tolist()])


def _sheet(rows: Sequence[Sequence[object]], name: str = "") -> Sheet:
    cells = {number: [_cell(value) for value in row] for number, row in enumerate(rows, 1)}
    kept = {number: row for number, row in cells.items() if row.count("") < len(row)}
    return Sheet(list(kept.values()), list(kept), name)


def _cell(value: object) -> Cell:
    if isinstance(value, str):
        return value.strip(_PADDING)
    if isinstance(value, float | int | Real) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, date):
        return date(value.year, value.month, value.day)
    return str(value)
