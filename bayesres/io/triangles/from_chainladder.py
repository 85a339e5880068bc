"""Triangles from the chainladder package, which is never imported here."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesres.core.errors import InputError
from bayesres.io.triangles.options import Log, Options

_GRAINS = {"Y": "year", "S": "half", "Q": "quarter", "M": "month"}


def is_chainladder(source: object) -> bool:
    """Whether this is a `chainladder.Triangle`, judged by the names of its classes."""
    ancestors = type(source).__mro__
    return any(x.__module__.startswith("chainladder.") and x.__name__ == "Triangle" for x in ancestors)


def from_chainladder(triangle: Any, options: Options, log: Log) -> tuple[pd.DataFrame, Options]:
    """Long rows, and the options that say what the triangle knows about them."""
    if triangle.is_pattern or triangle.is_ultimate:
        raise InputError("This holds factors or projections. Pass the triangle of observed amounts.")
    cells = triangle.set_backend("sparse").values
    segment, column, origin, age = cells.coords
    rows, row = np.unique([segment, origin, age], axis=1, return_inverse=True)
    values = np.full((rows.shape[1], len(triangle.columns)), np.nan)
    values[row, column] = cells.data
    valuations = np.asarray(triangle.valuation).reshape(triangle.shape[-2:], order="F")
    labels = triangle.index.drop(columns="Total", errors="ignore").iloc[rows[0]].reset_index(drop=True)
    times = {"origin": pd.to_datetime(triangle.odims)[rows[1]], "valuation": valuations[rows[1], rows[2]]}
    amounts = pd.DataFrame(values, columns=list(map(str, triangle.columns)))
    frame = pd.concat([labels, pd.DataFrame(times), amounts], axis="columns")
    incremental = triangle.is_cumulative is False
    if not incremental:
        log.note("chainladder keeps a zero as a gap. Where zeros matter, read the original file.")
    grain = _GRAINS[triangle.development_grain] if incremental else None
    return frame, replace(
        options,
        incremental=options.incremental or incremental,
        as_of=options.as_of or triangle.valuation_date.date(),
        origin_grain=options.origin_grain or _GRAINS[triangle.origin_grain],
        development_grain=options.development_grain or grain,
    )
