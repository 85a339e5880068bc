"""Reads a report and a workbook as a person sees them."""

import json
import re
from decimal import ROUND_HALF_UP, Decimal, localcontext
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pandas as pd

from bayesres.reports.parts import STATISTICS

RAW = r"\w+_\w+|\bq\d\d\b|\bnan\b|\bNone\b|\b(?:Ddr|Ere|Ulae|Ibnr)\b|could not be drawn"


class Page(HTMLParser):
    """A report's tags, its visible text, and the rows under each exhibit's title."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.tables, self.inside = [], "", {}, None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self.inside = tag
        if tag == "table":
            self.tables.setdefault(self.title, []).append([])
        elif tag == "tr":
            self.tables[self.title][-1].append([])
        elif tag in ("th", "td"):
            self.tables[self.title][-1][-1].append("")

    def handle_endtag(self, tag):
        self.inside = "h3" if tag == "span" else None

    def handle_data(self, data):
        if self.inside not in ("style", "title"):
            self.text += data
        if self.inside == "h3":
            self.title = data.strip()
        elif self.inside in ("th", "td"):
            self.tables[self.title][-1][-1][-1] += data


def as_shown(cell):
    """A cell as Excel displays it."""
    if not isinstance(cell.value, int | float):
        return cell.value or ""
    positive, _, negative = cell.number_format.partition(";")
    section = (negative or f"-{positive}") if cell.value < 0 else positive
    sign, decimals, percent = re.fullmatch(r"([+-]?)#,##0\.?(0*)(%?)", section).groups()
    with localcontext(rounding=ROUND_HALF_UP):
        return sign + format(Decimal(f"{abs(cell.value):.15g}"), f",.{len(decimals)}{percent or 'f'}")


def checked(folder):
    """The JSON and the exhibits in a folder, once its report, workbook and JSON are seen to agree."""
    found = json.loads((folder / "results.json").read_text())
    page = Page((folder / "report.html").read_text(encoding="utf-8"))
    words = page.text
    segments = [value for part in found.get("segments", []) for value in part["segment"].values()]
    users_own = [found["settings"].get("command", ""), *found["sources"], *segments]
    for as_typed in sorted(users_own, key=len, reverse=True):
        words = words.replace(as_typed, "")
    # What was read quotes the file's own headers.
    assert not re.findall(RAW, re.sub(r"'\w+'", "", words))

    exhibits = {}
    _, *sheets = openpyxl.load_workbook(folder / "exhibits.xlsx").worksheets
    for sheet, (title, blocks) in zip(sheets, page.tables.items(), strict=True):
        table = [
            parts[0][:1] + [x for part in parts for x in part[1:]] for parts in zip(*blocks, strict=True)
        ]
        top = sheet.freeze_panes.removeprefix("A")
        rows = list(sheet.iter_rows(int(top) - 1, int(top) - 2 + len(table), max_col=len(table[0])))
        assert [[as_shown(cell) for cell in row] for row in rows] == table, title
        heading, *values = ([cell.value for cell in row] for row in rows)
        exhibits[title] = pd.DataFrame(values, columns=["row", *heading[1:]]).set_index("row")

    stated = pd.DataFrame(list(found["results"].values()))[list(STATISTICS)].to_numpy(float)
    shown = exhibits["Results"].reindex(columns=list(STATISTICS.values())).to_numpy(float)
    np.testing.assert_allclose(shown, stated, rtol=1e-14)
    return found, exhibits
