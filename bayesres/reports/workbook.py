"""An analysis as an Excel workbook: a summary, and a sheet for each exhibit of the report."""

import math
import re
from functools import partial
from io import BytesIO
from textwrap import wrap
from typing import Any

from bayesres.reports import contents
from bayesres.reports.analysis import Analysis, alerts, overall_verdict
from bayesres.reports.grid import Column, columns_of, is_total, printable
from bayesres.reports.parts import Exhibit

# Widths are in characters and heights in points. Excel does not size the rows of a file that it opens.
_PAGE, _PROSE, _MARGIN = 230, 100, 3
_FONT, _LINE, _TALLEST = 11, 15, 409
_NARROWEST, _SHORT_HEADING, _WIDEST_WORDS, _HASH = 8, 16, 42, 64
_LONGEST_SHEET_NAME = 31
_TITLE = {"bold": True, "font_size": 14}
_ALERT = {"bold": True, "font_color": "#A03000", "bg_color": "#FDF0E8"}
_NOTE = {"font_color": "#555555"}
_HEADING = {"bold": True, "bottom": 1, "bg_color": "#E6F1F7", "valign": "bottom"}
_TOTAL = {"bold": True, "top": 1}

type Style = dict[str, Any]


def to_workbook(analysis: Analysis) -> bytes:
    """The content of the `.xlsx` file. Its exhibits are numbered as those of the report are."""
    from xlsxwriter import Workbook

    exhibits = [
        *contents.findings(analysis),
        *(exhibit for exhibit, _ in contents.priors(analysis)),
        *(part for part in analysis.fit_checks() if isinstance(part, Exhibit)),
        *contents.checks(analysis),
        *contents.record(analysis),
    ]
    names = [_sheet_name(number, exhibit.title) for number, exhibit in enumerate(exhibits, 1)]
    titles = [f"Exhibit {number}. {exhibit.title}" for number, exhibit in enumerate(exhibits, 1)]
    buffer = BytesIO()
    with Workbook(buffer, {"in_memory": True}) as book:
        new_sheet = partial(_Sheet, book, formats={}, warnings=alerts(analysis))
        summary = new_sheet("Summary", [_PROSE // 2], analysis.title)
        _write_summary(summary, analysis, dict(zip(names, titles, strict=True)))
        for name, title, exhibit in zip(names, titles, exhibits, strict=True):
            columns = columns_of(exhibit)
            _write_exhibit(new_sheet(name, _widths(columns), title), columns, exhibit.note)
    return buffer.getvalue()


class _Sheet:
    """A worksheet that is written from the top down, and opens with its title and any alerts."""

    def __init__(
        self, book: Any, name: str, widths: list[int], title: str, formats: dict, warnings: list[str]
    ) -> None:
        self.book, self.formats = book, formats
        self.cells = book.add_worksheet(name)
        self.row = 0
        # A blank column gives prose room beside a narrow table.
        self.widths = [*widths, _PROSE - sum(widths)] if sum(widths) < _PROSE else widths
        for k, width in enumerate(self.widths):
            self.cells.set_column(k, k, width)
        self.cells.hide_gridlines(2)
        self.cells.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        self.cells.set_landscape()
        self.cells.fit_to_pages(math.ceil(sum(widths) / _PAGE), 0)
        self.cells.repeat_columns(0)
        self.cells.set_footer("&RPage &P of &N")
        if warnings:
            self.cells.set_tab_color(_ALERT["font_color"])
        self.say(title, _TITLE)
        for alert in warnings:
            self.say(alert, _ALERT)
        self.row += 1

    def say(self, text: str, style: Style | None = None) -> None:
        """A paragraph across the first columns: as many as a screen shows."""
        style, text = style or {}, printable(text)
        last = next(k for k in range(len(self.widths)) if sum(self.widths[: k + 1]) >= _PROSE)
        if last:
            self.cells.merge_range(self.row, 0, self.row, last, "", self.format(style))
        self._text(0, text, style)
        size = style.get("font_size", _FONT) / _FONT
        self._end_row(_lines(text, sum(self.widths[: last + 1]) / size) * size)

    def section(self, heading: str, *paragraphs: str) -> None:
        self.row += 1
        self.say(heading, _HEADING)
        for paragraph in paragraphs:
            self.say(paragraph)

    def put(self, cells: list[tuple[Any, Style]]) -> None:
        """A row of values, each with its style."""
        lines = 1
        for k, (value, style) in enumerate(cells):
            if isinstance(value, str):
                self._text(k, value, style)
                lines = max(lines, _lines(value, self.widths[k]))
            else:
                self.cells.write_number(self.row, k, value, self.format(style))
        self._end_row(lines)

    def link(self, name: str, text: str) -> None:
        self.cells.write_url(self.row, 0, f"internal:'{name}'!A1")
        self.say(text, {"font_color": "#005B8E", "underline": 1})

    def format(self, style: Style) -> Any:
        key = tuple(sorted(style.items()))
        if key not in self.formats:
            self.formats[key] = self.book.add_format({"valign": "top", "text_wrap": True} | style)
        return self.formats[key]

    def _text(self, column: int, text: str, style: Style) -> None:
        """Never `write`, which would take a user's text for a formula or a link."""
        cell_format = self.format(style | {"quote_prefix": text.startswith(("=", "+", "-", "@"))})
        if not text:
            self.cells.write_blank(self.row, column, None, cell_format)
        elif text.startswith("<r>"):
            # XlsxWriter takes such a string for its own markup, unless it comes in pieces.
            self.cells.write_rich_string(self.row, column, text[0], text[1], text[2:], cell_format)
        else:
            self.cells.write_string(self.row, column, text, cell_format)

    def _end_row(self, lines: float) -> None:
        self.cells.set_row(self.row, min(_LINE * lines + 1, _TALLEST))
        self.row += 1


def _write_summary(sheet: _Sheet, analysis: Analysis, titles: dict[str, str]) -> None:
    sheet.say(" ".join(analysis.answer))
    if analysis.notes:
        sheet.section("Bear in mind", *analysis.notes)
    sheet.section("Diagnostics", overall_verdict(analysis))
    sheet.section("Contents")
    for name, title in titles.items():
        sheet.link(name, title)


def _write_exhibit(sheet: _Sheet, columns: list[Column], note: str) -> None:
    aligned = [
        {"align": "left", "indent": int(k > 0)} if x.words else {"align": "right"}
        for k, x in enumerate(columns)
    ]
    sheet.put([(column.heading, _HEADING | style) for column, style in zip(columns, aligned, strict=True)])
    sheet.cells.freeze_panes(sheet.row, 0)
    sheet.cells.repeat_rows(0, sheet.row - 1)
    for row, label in enumerate(columns[0].texts):
        weight = _TOTAL if is_total(label) else {}
        styled = zip(columns, aligned, strict=True)
        sheet.put([_cell(column.values[row], column.texts[row], style | weight) for column, style in styled])
    if note:
        sheet.row += 1
        sheet.say(note, _NOTE)


def _cell(value: Any, text: str, style: Style) -> tuple[Any, Style]:
    """The unrounded number, in the format that shows it as the report does."""
    if isinstance(value, str) or not math.isfinite(value):
        return text, style
    decimals = len(text.removesuffix("%").partition(".")[2])
    digits = "#,##0." + "0" * decimals if decimals else "#,##0"
    if text.endswith("%"):
        digits += "%"
    if text.startswith("+"):
        digits = f"+{digits};{'-' if value >= 0 else '+'}{digits}"
    elif value < 0 and not text.startswith("-"):
        # It rounds to zero, which takes no sign.
        digits = f"{digits};{digits}"
    return float(value), style | {"num_format": digits, "text_wrap": False}


def _widths(columns: list[Column]) -> list[int]:
    """A short heading stays on one line, and so does a hash where it is the only column."""
    words = _HASH if len(columns) == 2 else _WIDEST_WORDS
    return [max(x.width(words), min(len(x.heading), _SHORT_HEADING), _NARROWEST) + _MARGIN for x in columns]


def _lines(text: str, width: float) -> int:
    return sum(len(wrap(line, max(int(width) - _MARGIN, 1))) or 1 for line in text.split("\n"))


def _sheet_name(number: int, title: str) -> str:
    """Excel allows 31 characters and few marks. The number keeps names apart."""
    words = re.sub(r"[^\w%,-]+|[^\x00-\uffff]", " ", title).split()
    return wrap(" ".join([str(number), *words]), _LONGEST_SHEET_NAME)[0].rstrip(",")
