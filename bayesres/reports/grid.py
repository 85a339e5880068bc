"""An exhibit measured for the page, so that the report and the workbook show the same text uncut."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from bayesres.reports.analysis import Exhibit
from bayesres.reports.terminal import cell_text

_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def printable(text: object) -> str:
    """Text without the characters that HTML and XML cannot hold."""
    return _UNPRINTABLE.sub("\ufffd", str(text))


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
    return label == "Total"


def _label(label: object) -> str:
    return printable(", ".join(map(str, label)) if isinstance(label, tuple) else label)
