"""An Excel workbook as sheets.

calamine gives the values. It passes over error cells, percentage formats and the 1904 calendar, so those
are taken from the workbook's own XML.
"""

import io
import re
from collections.abc import Iterator
from html import unescape
from zipfile import ZipFile

from bayesres.core.errors import InputError, unknown
from bayesres.core.limits import MAX_FILE_BYTES
from bayesres.io.cells import Cell, Percent, Sheet, check_size, column_position, to_cell

_MAX_UNPACKED = 4 * MAX_FILE_BYTES
_DAYS_FROM_1900_TO_1904 = 1462
_BUILT_IN_PERCENT_FORMATS = {"9", "10"}
_ATTRIBUTE = re.compile(r'([\w.]+)="([^"]*)"')


def from_workbook(content: bytes, sheet: str | int | None) -> list[Sheet]:
    """The sheet asked for, by name or by position from 1, or else every visible one."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        archive = ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
        if archive:
            _check_archive(archive)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        visible = [about.name for about in book.sheets_metadata if about.visible == SheetVisibleEnum.Visible]
        hidden = tuple(name for name in book.sheet_names if name not in visible and sheet is None)
        sheets = []
        for name in visible if sheet is None else [_sheet_name(sheet, book.sheet_names)]:
            values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            rows = [[to_cell(value) for value in row] for row in values]
            if archive:
                _mark_cells(rows, archive, name)
            sheets.append(Sheet.of(rows, name=name, extra_days=_extra_days(archive), hidden=hidden))
        return sheets
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        # A damaged workbook can make the Rust reader panic, which is no Exception.
        message = f"The workbook is damaged, locked with a password, or not Excel ({error})."
        raise InputError(message) from None


def _check_archive(archive: ZipFile) -> None:
    """A small workbook can unpack to a vast one, or hold one far cell that makes a sheet vast."""
    if sum(part.file_size for part in archive.infolist()) > _MAX_UNPACKED:
        raise InputError(f"The workbook unpacks to more than the limit of {_MAX_UNPACKED / 1e6:g} MB.")
    for name in archive.namelist():
        with archive.open(name) as part:
            corner = re.search(rb'<dimension ref="(?:\w+:)?([A-Z]+)(\d+)"', part.read(4096))
        if corner:
            width = column_position(corner[1].decode()) + 1
            check_size(int(corner[2]), int(corner[2]) * width)


def _sheet_name(sheet: str | int, names: list[str]) -> str:
    for name in names:
        if isinstance(sheet, str) and name.strip().casefold() == sheet.strip().casefold():
            return name
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise unknown("sheet", sheet, names)


def _extra_days(archive: ZipFile | None) -> int:
    settings = _elements(_xml(archive, "xl/workbook.xml"), "workbookPr") if archive else []
    return _DAYS_FROM_1900_TO_1904 if any(x.get("date1904") in ("1", "true") for x in settings) else 0


def _mark_cells(rows: list[list[Cell]], archive: ZipFile, sheet: str) -> None:
    """Write errors such as `#REF!` into rows that hold anything else, and mark percentages as such."""
    xml = _xml(archive, _sheet_path(archive, sheet))
    for row, column, value in _cells_with(xml, 't="e"'):
        if row < len(rows) and column < len(rows[row]) and rows[row].count("") < len(rows[row]):
            rows[row][column] = value or "#VALUE!"
    styles = "|".join(_percent_styles(archive))
    for row, column, _ in _cells_with(xml, f's="(?:{styles})"') if styles else ():
        number = rows[row][column] if row < len(rows) and column < len(rows[row]) else ""
        if isinstance(number, float):
            rows[row][column] = Percent(number)


def _cells_with(xml: str, attribute: str) -> Iterator[tuple[int, int, str]]:
    """The row, the column and the stored value of each cell that has this attribute."""
    if not re.search(attribute, xml):
        return
    for cell in re.finditer(
        rf"<(?:\w+:)?c(?=[^>]* {attribute})( [^>]*)(?<!/)>(.*?)</(?:\w+:)?c>", xml, re.DOTALL
    ):
        place = re.search(r' r="([A-Z]+)(\d+)"', cell[1])
        value = re.search(r"<(?:\w+:)?v>([^<]*)", cell[2])
        if place:
            yield int(place[2]) - 1, column_position(place[1]), value[1] if value else ""


def _sheet_path(archive: ZipFile, sheet: str) -> str:
    links = _elements(_xml(archive, "xl/_rels/workbook.xml.rels"), "Relationship")
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    ids = {x.get("name"): x.get("id") for x in _elements(_xml(archive, "xl/workbook.xml"), "sheet")}
    target = targets.get(ids.get(sheet), "")
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _percent_styles(archive: ZipFile) -> list[str]:
    xml = _xml(archive, "xl/styles.xml")
    formats = set(_BUILT_IN_PERCENT_FORMATS)
    for own in _elements(xml.partition("cellXfs")[0], "numFmt"):
        # A quoted or escaped sign is only text.
        if "%" in re.sub(r'"[^"]*"|[\\_].', "", own.get("formatCode", "")):
            formats.add(own.get("numFmtId", ""))
    styles = _elements(xml.partition("cellXfs")[2], "xf")
    return [str(k) for k, style in enumerate(styles) if style.get("numFmtId") in formats]


def _xml(archive: ZipFile, path: str) -> str:
    return archive.read(path).decode(errors="replace") if path in archive.namelist() else ""


def _elements(xml: str, tag: str) -> list[dict[str, str]]:
    """The attributes of each element with this tag, without their prefixes."""
    found = re.findall(rf'<(?:\w+:)?{tag}\b((?:"[^"]*"|[^>"])*)>', xml)
    return [{name: unescape(value) for name, value in _ATTRIBUTE.findall(text)} for text in found]
