"""An exhibit as text, measured so that the terminal, the report and the workbook show the same, uncut."""

import re
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayesres.core.text import Unit, format_value
from bayesres.reports.parts import Exhibit

_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def printable(text: object) -> str:
    """Text without the characters that HTML and XML cannot hold."""
    return _UNPRINTABLE.sub("\ufffd", str(text))


def cell_text(exhibit: Exhibit) -> pd.DataFrame:
    """Every cell as people read it. The amounts in a table share their number of decimals."""
    table = exhibit.table
    cells = [
        [(table.iat[i, j], exhibit.unit(row, column)) for j, column in enumerate(table.columns)]
        for i, row in enumerate(table.index)
    ]
    amounts = [value for row in cells for value, unit in row if unit == "money"]
    largest = max((abs(x) for x in amounts if pd.api.types.is_number(x) and pd.notna(x)), default=None)
    text = [[_as_text(value, unit, largest) for value, unit in row] for row in cells]
    return pd.DataFrame(text, index=table.index, columns=table.columns, dtype=object)


def _as_text(value: object, unit: Unit, largest_amount: float | None) -> str:
    if isinstance(value, float) and unit != "text":
        # A share of 4,000 draws often lies halfway between two roundings. Go away from zero, as Excel does.
        value *= 1 + 1e-15
    return format_value(value, unit, scale=largest_amount if unit == "money" else None)


@dataclass(frozen=True)
class Column:
    """`values` are the cells as computed, and `texts` as shown. A column of `words` may wrap."""

    heading: str
    texts: list[str]
    values: list[Any]
    words: bool

    def width(self, widest_words: int) -> int:
        """In characters. A figure is never broken, and a heading only between its words."""
        cells = max(map(len, self.texts), default=0)
        heading = max(map(len, self.heading.split()), default=0)
        return max(min(cells, widest_words) if self.words else cells, min(heading, widest_words))


def columns_of(exhibit: Exhibit) -> list[Column]:
    """The row labels, and then each column of the table."""
    table, text = exhibit.table, cell_text(exhibit)
    labels = [_label(label) for label in table.index]
    columns = [Column(_label(table.index.name or ""), labels, labels, words=True)]
    for k, heading in enumerate(table.columns):
        texts = [printable(cell) for cell in text.iloc[:, k]]
        values = [
            shown if not shown or isinstance(value, str) or exhibit.unit(row, heading) == "text" else value
            for (row, value), shown in zip(table.iloc[:, k].items(), texts, strict=True)
        ]
        words = any(texts) and all(isinstance(value, str) for value in values)
        columns.append(Column(_label(heading), texts, values, words))
    return columns


def is_total(label: str) -> bool:
    """Whether a row is set apart as the sum of those above it."""
    return label == "Total"


def _label(label: object) -> str:
    return printable(", ".join(map(str, label)) if isinstance(label, tuple) else label)
