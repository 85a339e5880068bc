"""Triangles from the chainladder package, which is never imported here."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesres.core.errors import InputError
from bayesres.io.triangles.options import Log, Options

_GRAINS = {"Y": "year", "S": "half", "Q": "quarter", "M": "month"}


def is_chainladder(source: object) -> bool:
    return any(
        kind.__module__.startswith("chainladder.") and kind.__name__ == "Triangle"
        for kind in type(source).__mro__
    )


def from_chainladder(peer: Any, options: Options, log: Log) -> tuple[pd.DataFrame, Options]:
    """Long rows, and the options that say what the peer knows about them."""
    if peer.is_pattern or peer.is_ultimate:
        raise InputError("This holds factors or projections. Pass the triangle of observed amounts.")
    cells = peer.set_backend("sparse").values
    segment, column, origin, age = cells.coords
    rows, row = np.unique([segment, origin, age], axis=1, return_inverse=True)
    values = np.full((rows.shape[1], len(peer.columns)), np.nan)
    values[row, column] = cells.data
    valuations = np.asarray(peer.valuation).reshape(peer.shape[-2:], order="F")
    labels = peer.index.drop(columns="Total", errors="ignore").iloc[rows[0]].reset_index(drop=True)
    times = pd.DataFrame(
        {"origin": pd.to_datetime(peer.odims)[rows[1]], "valuation": valuations[rows[1], rows[2]]}
    )
    frame = pd.concat(
        [labels, times, pd.DataFrame(values, columns=list(map(str, peer.columns)))], axis="columns"
    )
    incremental = peer.is_cumulative is False
    if not incremental:
        log.note("chainladder keeps a zero as a gap. Where zeros matter, read the original file.")
    return frame, replace(
        options,
        incremental=options.incremental or incremental,
        as_of=options.as_of or peer.valuation_date.date(),
        origin_grain=options.origin_grain or _GRAINS[peer.origin_grain],
        development_grain=options.development_grain
        or (_GRAINS[peer.development_grain] if incremental else None),
    )
