"""Where each row falls in a grid of series by diagonals.

A series is one origin of one segment, as the file gives it. Most triangles have one for each origin. With
`--sum-over`, or a longer origin grain, several series are added into an origin.
"""

from dataclasses import dataclass

import numpy as np

from bayesres.core.errors import InputError
from bayesres.core.limits import MAX_AGES, MAX_CELLS, MAX_ORIGINS
from bayesres.io.columns import distinct_numbers
from bayesres.io.triangles.axes import Origins, read_origins, read_valuations
from bayesres.io.triangles.diagonals import Diagonals, check_spread, find_diagonals
from bayesres.io.triangles.options import Log, Options
from bayesres.io.triangles.records import Records


@dataclass(frozen=True)
class Layout:
    """`starts` has each series' first month. By row: its valuation in `months`, and its series or -1."""

    records: Records
    origins: Origins
    diagonals: Diagonals
    starts: np.ndarray
    months: np.ndarray
    segment_of_row: np.ndarray
    series_of_row: np.ndarray
    origin_starts: np.ndarray

    @property
    def ages(self) -> np.ndarray:
        """By series and diagonal."""
        return self.diagonals.months - self.starts[:, None]

    @property
    def origin_ages(self) -> np.ndarray:
        """By origin and diagonal."""
        return self.diagonals.months - self.origin_starts[:, None]

    @property
    def origin_of_series(self) -> np.ndarray:
        """The origin into which each series is added."""
        return np.searchsorted(self.origin_starts, self.origins.grouped(self.starts))

    def rows(self, chosen: np.ndarray | bool = True) -> np.ndarray:
        """Those of the `chosen` rows that fall in the grid."""
        inside = (self.diagonals.of_row >= 0) & (self.series_of_row >= 0)
        return np.flatnonzero(chosen & inside & (self.months > self.origins.starts))

    def cells(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The series and the diagonal of each of these rows."""
        return self.series_of_row[rows], self.diagonals.of_row[rows]

    def by_origin(self, values: np.ndarray) -> np.ndarray:
        """The series added up. One that has not begun adds nothing, and a gap in one is a gap in the sum."""
        if np.array_equal(self.starts, self.origin_starts):
            return values
        total = np.zeros((len(self.origin_starts), *values.shape[1:]))
        if values.ndim == 1:
            np.add.at(total, self.origin_of_series, values)
            return tidy(total)
        np.add.at(total, self.origin_of_series, np.where(self.ages > 0, values, 0))
        return tidy(np.where(self.origin_ages > 0, total, np.nan))


def tidy(totals: np.ndarray) -> np.ndarray:
    """Rounding to 14 figures keeps 0.1 + 0.2 at 0.3."""
    if np.isinf(totals).any():
        raise InputError("The amounts are too large to add up.")
    largest = max(abs(np.nan_to_num(totals)).max(), 1e-200)
    return totals.round(14 - int(np.ceil(np.log10(largest)))) + 0.0


def lay_out(records: Records, developing: list[str], incremental: bool, options: Options, log: Log) -> Layout:
    """The grid of the `developing` measures. If any is `incremental`, the calendar gives its axes."""
    origins = read_origins(records, options, log)
    valued = read_valuations(records, origins, options, log)
    if options.claim_level:
        origins = Origins(origins.grouped(origins.starts), origins.grain, origins.year_end, origins.grain)
    figures = np.array([records.figures[name] for name in developing])
    begun = valued.months > origins.starts
    # A grid by calendar year may have zeros before an origin began, but nothing else.
    early = ~begun & (abs(figures) > 0).any(axis=0)
    has_amount = begun & ~np.isnan(figures).all(axis=0)
    if early.any() or not has_amount.any():
        raise InputError(f"{records.place(early.argmax())}: an amount is valued before its origin begins.")
    check_spread(records, "origin", origins.starts, np.ones(len(has_amount), bool), log, strict=False)
    diagonals = find_diagonals(records, has_amount, origins, valued, incremental, options, log)

    starts = _starts(origins, diagonals.valuation, log)
    if incremental or options.snapshots or origins.grain != origins.length:
        starts = np.arange(starts[0], starts[-1] + 1, origins.length)
    origin_starts = np.unique(origins.grouped(starts))
    check_count("origins", len(origin_starts), MAX_ORIGINS)
    check_count("diagonals", len(diagonals.months), MAX_ORIGINS + MAX_AGES)
    segment = records.codes(options.summed)
    series_starts, series_of_row = _series(starts, origins.starts, segment)
    check_count("cells to add", len(series_starts) * len(diagonals.months), MAX_CELLS)

    used = has_amount & (diagonals.of_row >= 0)
    if incremental and not options.transactions and diagonals.of_row[used].min() > 1:
        log.warnings["late start"] = (
            "The first diagonals have no increments, and were read as zero. "
            "If they were never recorded, give cumulative amounts."
        )
    last_whole = min(origin_starts[-1] + origins.grain, diagonals.valuation) <= starts[-1] + origins.length
    if origins.grain != origins.length and not (starts[0] == origin_starts[0] and last_whole):
        partial = origins.label(origin_starts[-1 if starts[0] == origin_starts[0] else 0])
        log.warnings["part origin"] = f"The file has only some of the periods that make up {partial}."
    return Layout(
        records, origins, diagonals, series_starts, valued.months, segment, series_of_row, origin_starts
    )


def _starts(origins: Origins, valuation: int, log: Log) -> np.ndarray:
    starts = distinct_numbers(origins.starts)
    future = starts[starts >= valuation]
    if len(future) == len(starts):
        raise InputError("Every origin begins after the valuation date.")
    if len(future):
        first = origins.own_label(future[0])
        log.note(f"Origins from {first} begin after the valuation date, and were left out.")
    return starts[starts < valuation]


def _series(
    starts: np.ndarray, start_of_row: np.ndarray, segment: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each series' start, and each row's series. A segment has one from its first origin to its last."""
    inside = start_of_row <= starts[-1]
    position = np.searchsorted(starts, start_of_row)
    if not segment.any():
        return starts, np.where(inside, position, -1)
    first, last = np.full(segment.max() + 1, len(starts)), np.full(segment.max() + 1, -1)
    np.minimum.at(first, segment[inside], position[inside])
    np.maximum.at(last, segment[inside], position[inside])
    own = [starts[low : high + 1] for low, high in zip(first, last, strict=True)]
    before = np.cumsum([0, *map(len, own)])
    return np.concatenate(own), np.where(inside, before[segment] + position - first[segment], -1)


def check_count(what: str, count: int, limit: int) -> None:
    """Refuse more of something than its limit."""
    if count > limit:
        raise InputError(f"There are {count:,} {what}, and the limit is {limit:,}.")
