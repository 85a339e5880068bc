"""A measure's cells as numbers, with a mark on each cell that is not a plain one."""

from enum import IntEnum

import numpy as np
import pandas as pd

from bayesres.io.cells import Percent, each
from bayesres.io.values import currency_of, is_error, to_numbers


class Mark(IntEnum):
    """How a cell was written. `#N/A` is `NOT_AVAILABLE`, and a spreadsheet's other errors are `ERROR`."""

    PLAIN = 0
    DASH = 1
    PERCENT = 2
    NOT_AVAILABLE = 3
    ERROR = 4
    UNREADABLE = 5


def read_figures(cells: np.ndarray, decimal: str) -> tuple[np.ndarray, np.ndarray]:
    """The numbers, NaN elsewhere, and each cell's `Mark`."""
    numbers, dashes, unreadable = to_numbers(cells, decimal)
    marks = np.zeros(len(cells), np.int8)
    marks[dashes], marks[unreadable] = Mark.DASH, Mark.UNREADABLE
    others = np.flatnonzero(np.isnan(numbers))
    errors = others[each(is_error, cells[others], bool)]
    marks[errors] = np.where(unreadable[errors], Mark.ERROR, Mark.NOT_AVAILABLE)
    if pd.api.types.infer_dtype(cells) != "string" or "%" in _text(cells):
        percent = np.array([isinstance(x, Percent) or (isinstance(x, str) and "%" in x) for x in cells])
        marks[percent & ~np.isnan(numbers)] = Mark.PERCENT
    return numbers, marks


def currencies(cells: np.ndarray) -> np.ndarray | None:
    """The currency that each figure is written in, if they are written in more than one."""
    symbols = set(_text(cells).translate(dict.fromkeys(map(ord, "0123456789.,-() "))).split())
    return each(currency_of, cells) if len(set(map(currency_of, symbols)) - {""}) > 1 else None


def _text(cells: np.ndarray) -> str:
    is_text = pd.api.types.infer_dtype(cells) == "string"
    return "\n".join(cells.tolist() if is_text else [cell for cell in cells if isinstance(cell, str)])
