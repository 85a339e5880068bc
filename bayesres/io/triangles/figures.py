"""A measure's cells as numbers, with a mark on each cell that is not a plain one."""

from enum import IntEnum

import numpy as np

from bayesres.io.cells import Percent
from bayesres.io.columns import Column, as_objects, distinct, each
from bayesres.io.values import currency_of, is_error, plain_numbers, to_numbers


class Mark(IntEnum):
    """How a cell was written. `#N/A` is `NOT_AVAILABLE`, and a spreadsheet's other errors are `ERROR`."""

    PLAIN = 0
    DASH = 1
    PERCENT = 2
    NOT_AVAILABLE = 3
    ERROR = 4
    UNREADABLE = 5


def read_figures(cells: Column, decimal: str) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The numbers, NaN elsewhere; each cell's `Mark`; and each one's currency, if there are several."""
    numbers, marks = plain_numbers(cells, decimal), np.zeros(len(cells), np.int8)
    rest = np.flatnonzero(np.isnan(numbers))
    others = as_objects(cells[rest])
    numbers[rest], dashes, unreadable = to_numbers(others, decimal)
    errors = each(is_error, others, bool)
    percent = np.array([isinstance(x, Percent) or (isinstance(x, str) and "%" in x) for x in others], bool)
    marks[rest] = np.select(
        [dashes, errors & unreadable, errors, unreadable, percent],
        [Mark.DASH, Mark.ERROR, Mark.NOT_AVAILABLE, Mark.UNREADABLE, Mark.PERCENT],
    )
    is_mixed = len(set(map(currency_of, distinct(others))) - {""}) > 1
    return numbers, marks, each(currency_of, cells) if is_mixed else None
