"""Results as text and as HTML for Jupyter."""

from collections.abc import Sequence
from functools import partial
from html import escape

import pandas as pd

from bayesres.core.text import format_value


def as_text(parts: Sequence[str | pd.DataFrame]) -> str:
    return "\n".join(x if isinstance(x, str) else _rounded(x).to_string() for x in parts)


def as_html(parts: Sequence[str | pd.DataFrame]) -> str:
    return "".join(
        f"<p>{escape(x)}</p>" if isinstance(x, str) else _rounded(x).to_html(border=0) for x in parts
    )


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Figures as text, with the same decimals down a column."""
    figures = table.select_dtypes(float)
    return table.assign(
        **{
            name: x.map(partial(format_value, unit="number", scale=abs(x).max()))
            for name, x in figures.items()
        }
    )
