"""Results as text in a terminal and as HTML in Jupyter."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from html import escape

import pandas as pd

from bayesres.core.text import Unit, format_value

MOST_ROWS, MOST_COLUMNS = 60, 24

type Part = str | pd.DataFrame | Displayed


class Displayed:
    """A result that shows itself. A dataclass that derives from it must pass `repr=False`."""

    def _parts(self) -> Sequence[Part]:
        """A heading, then any tables, notes and other results."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n".join(_as_text(part) for part in self._parts())

    def _repr_html_(self) -> str:
        heading, *rest = self._parts()
        first = f"<p><b>{escape(heading)}</b></p>" if isinstance(heading, str) else _as_html(heading)
        return first + "".join(_as_html(part) for part in rest)


def in_unit(table: pd.DataFrame, unit: Unit) -> pd.DataFrame:
    """A table whose figures are all of one unit as text, with the same decimals throughout."""
    largest = abs(table).max().max()
    return table.map(partial(format_value, unit=unit, scale=largest))


def _as_text(part: Part) -> str:
    if isinstance(part, pd.DataFrame):
        return _rounded(part).to_string(max_rows=MOST_ROWS, max_cols=MOST_COLUMNS)
    return str(part)


def _as_html(part: Part) -> str:
    if isinstance(part, pd.DataFrame):
        return _rounded(part).to_html(max_rows=MOST_ROWS, max_cols=MOST_COLUMNS, border=0)
    return f"<p>{escape(part)}</p>" if isinstance(part, str) else part._repr_html_()


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Figures as text, with the same decimals down each column."""
    table = table.copy()
    for name in table.select_dtypes(float):
        table[name] = in_unit(table[[name]], "number")[name]
    return table
