"""A column of cells, and what is done to a whole one at once.

A long CSV file keeps each column as pandas text or categories, so that a million cells need no million
Python objects. Every other column is an array of objects. All three are indexed and compared alike.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

type Column = np.ndarray | pd.api.extensions.ExtensionArray

# Below this, objects are the quicker.
LONG_COLUMN = 2000


def each(function: Callable[[Any], object], column: Column, dtype: type = object) -> np.ndarray:
    """A function of every cell, worked out once for each distinct one."""
    codes, cells = factorize(column)
    return np.array([function(cell) for cell in cells], dtype)[codes]


def factorize(column: Column) -> tuple[np.ndarray, list[Any]]:
    """The position of each cell among the distinct ones, and those in the order that they first appear."""
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    return codes, as_objects(cells).tolist()


def distinct(column: Column) -> list[Any]:
    """The distinct cells, in the order that they first appear."""
    return as_objects(pd.unique(column)).tolist()


def distinct_numbers(numbers: np.ndarray) -> np.ndarray:
    """As `np.unique`, but several times as quick on a long array of months."""
    if len(numbers) < LONG_COLUMN:
        return np.unique(numbers)
    least = numbers.min()
    return least + np.flatnonzero(np.bincount(numbers - least))


def constant(text: str, length: int) -> Column:
    """One text on every row."""
    if length < LONG_COLUMN:
        return np.full(length, text, object)
    return pd.Categorical.from_codes(np.zeros(length, np.int8), [text])


def is_text(column: Column) -> bool:
    """Whether every cell is text."""
    return not isinstance(column, np.ndarray) or pd.api.types.infer_dtype(column) == "string"


def as_objects(column: Column) -> np.ndarray:
    """The column as an array that can hold any cell."""
    return np.asarray(column, object)
