"""A CSV file, a workbook or a DataFrame as sheets of cells."""

import codecs
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd

from bayesres.core.errors import InputError, listing
from bayesres.core.limits import MAX_FILE_BYTES
from bayesres.io.cells import Sheet, check_size, to_cell
from bayesres.io.columns import each
from bayesres.io.delimited import from_text
from bayesres.io.workbooks import from_workbook

type Source = str | os.PathLike[str] | pd.DataFrame

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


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
        return from_workbook(content, sheet)
    if sheet is not None:
        raise InputError(f"This is not a workbook, so it has no sheet {sheet!r}.")
    return [from_text(*decode(content, encoding))]


def read_range(sheets: list[Sheet], cell_range: str) -> Sheet:
    """A range such as `C11:G15`, on the one sheet that holds anything."""
    filled = [sheet for sheet in sheets if len(sheet)]
    if len(filled) > 1:
        names = listing(repr(sheet.name) for sheet in filled)
        raise InputError(f"{cell_range} could be on any of the sheets {names}. Pass --sheet too.")
    if not filled or not len(filled[0].within(cell_range)):
        raise InputError(f"There is nothing in {cell_range}.")
    return filled[0].within(cell_range)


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


def _from_frame(frame: pd.DataFrame) -> Sheet:
    """Rows are numbered as in the CSV file that the frame would make, with the header as row 1."""
    check_size(len(frame), frame.size)
    index = frame.index
    # An unnamed index of integers holds origins only where the columns are all ages.
    is_grid = all(str(name)[:1].isdigit() for name in frame.columns)
    if any(index.names) or not pd.api.types.is_integer_dtype(index) or is_grid:
        frame = frame.reset_index(names=[name or "" for name in index.names], allow_duplicates=True)
    header = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns]
    cells = np.empty((len(frame) + 1, len(header)), object)
    cells[0] = [to_cell(name) for name in header]
    for k, (_, column) in enumerate(frame.items()):
        is_mixed = pd.api.types.is_object_dtype(column)
        cells[1:, k] = [to_cell(value) for value in column] if is_mixed else each(to_cell, column.array)
    return Sheet(
        list(cells.T), np.full(len(cells), len(header)), np.arange(1, len(cells) + 1)
    ).without_blank_rows()
