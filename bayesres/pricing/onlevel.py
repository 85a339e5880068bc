"""Bring premium to the current rate level, and losses to the current benefit level."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.errors import InputError, listing, unknown
from bayesres.io.sheets import Source
from bayesres.io.tables import read_table, refuse_rows, refuse_unknown
from bayesres.pricing.periods import Basis, check_terms, in_years, span


@dataclass(frozen=True)
class _History:
    """One market's changes: when, by what factor, and whether policies in force took them too."""

    times: np.ndarray
    factors: np.ndarray
    in_force: np.ndarray

    def index(self, time: float, skipped: float = np.nan) -> float:
        return float(self.factors[(self.times <= time) & (self.times != skipped)].prod())

    def parallelogram(self, start: float, end: float, basis: Basis, term: float) -> float:
        """The average index of an origin, if policies are written evenly and earn evenly."""
        # Changes cut the plane of writing and earning dates into rectangles, each at one level.
        times, length = self.times - start, end - start
        first_written, last_earned = (0, length + term) if basis == "policy" else (-term, length)
        written, by_written = self._levels(times, ~self.in_force, first_written, length)
        earned, by_earned = self._levels(times, self.in_force, 0, last_earned)
        lead = written[:, None] - earned
        corners = (np.maximum(lead + term, 0) ** 2 - np.maximum(lead, 0) ** 2) / 2
        areas = -np.diff(np.diff(corners, axis=0), axis=1)
        return float(by_written @ areas @ by_earned / areas.sum())

    def _levels(self, times: np.ndarray, used: np.ndarray, low: float, high: float) -> tuple[np.ndarray, ...]:
        edges = np.unique(np.clip([low, *times[used], high], low, high))
        return edges, np.array([self.factors[used & (times <= edge)].prod() for edge in edges[:-1]])


def on_level(
    origins: Iterable[object],
    changes: Source,
    *,
    basis: Basis = "calendar",
    term_months: float = 12,
    portions: Source | None = None,
    markets: Source | None = None,
    market: str | None = None,
    in_force: bool = False,
    year_end: int = 12,
) -> xr.Dataset:
    """Factors that bring premium to the current rate level, or losses to the current benefit level.

    Parameters
    ----------
    origins : iterable
        Years, quarters or months, labelled as a triangle's are.
    changes : path or DataFrame
        `effective_date` and `change`, and optionally `market` and `applies_to` ("renewals" or "in force").
    basis : {"calendar", "policy"}
        Whether an origin holds what was earned in it, or what was written in it.
    term_months : float
        The policy term.
    portions : path or DataFrame, optional
        In place of the parallelogram, the `portion` of each `origin` that stood at each `level_date`.
        Optionally `market`, and `skipped_date` for a change that the portion never took.
    markets : path or DataFrame, optional
        For several markets: by `origin` and `market`, the `relativity` of its rates at a `base_date`, and for
        a parallelogram its `share`.
    market : str, optional
        Of several markets, the one whose current level is wanted.
    in_force : bool
        Whether changes reach policies in force unless `applies_to` says otherwise, as benefit changes do.
    year_end : int
        The month in which a year ends.

    Returns
    -------
    Dataset
        By origin, the `average_index`, the `current_index`, and their ratio: the on-level `factor`.

    Examples
    --------
    A 10% rise in the middle of a year reaches an eighth of that year's earned premium.

    >>> import bayesres as br
    >>> import pandas as pd
    >>> changes = pd.DataFrame({"effective_date": ["2023-07-01"], "change": [0.10]})
    >>> br.pricing.on_level([2022, 2023, 2024], changes)["average_index"].round(4).values.tolist()
    [1.0, 1.0125, 1.0875]
    """
    check_terms(basis, term_months)
    table = read_changes(changes, in_force)
    histories = {
        str(name): _History(x["time"].to_numpy(), 1 + x["change"].to_numpy(), x["in_force"].to_numpy())
        for name, x in table.groupby("market")
    }
    if len(histories) > 1 and (market is None or markets is None):
        raise InputError(
            f"{table.attrs['source']} has the markets {listing(histories)}. Give `markets`, and name the "
            "`market` whose current level is wanted."
        )
    market = next(iter(histories)) if market is None else market
    if market not in histories:
        raise unknown("market", market, histories)
    given = None if portions is None else _read_portions(portions, histories, market)
    bases = None if markets is None else _read_markets(markets, histories, given is None)

    labels = [str(origin) for origin in origins]
    averages, currents = [], []
    for origin in labels:
        mix = pd.DataFrame({"market": [market], "time": -np.inf, "relativity": 1.0, "share": 1.0})
        mix = mix if bases is None else _rows_for(bases, origin, "share" if given is None else None)
        scale = {x.market: x.relativity / histories[x.market].index(x.time) for x in mix.itertuples()}
        if given is None:
            period = (*span(origin, year_end), basis, term_months / 12)
            rows = mix.itertuples()
            parts = [(x.market, x.share * histories[x.market].parallelogram(*period)) for x in rows]
        else:
            rows = _rows_for(given, origin, "portion").itertuples()
            parts = [(x.market, x.portion * histories[x.market].index(x.time, x.skipped)) for x in rows]
        missing = {market, *(name for name, _ in parts)} - scale.keys()
        if missing:
            raise InputError(f"The table of markets has no row for {listing(missing)} in origin {origin}.")
        averages.append(sum(scale[name] * part for name, part in parts))
        currents.append(scale[market] * histories[market].index(np.inf))
    average, current = (xr.DataArray(x, coords={"origin": labels}) for x in (averages, currents))
    return xr.Dataset({"average_index": average, "current_index": current, "factor": current / average})


def read_changes(changes: Source, in_force: bool = False) -> pd.DataFrame:
    """The checked table, with each change's `time` in years and whether it reached policies `in_force`."""
    optional = ("market", "applies_to")
    table = read_table(changes, dates=["effective_date"], rates=["change"], text=optional, optional=optional)
    table["market"] = _column(table, "market", "")
    applies_to = _column(table, "applies_to", "in force" if in_force else "renewals")
    table["applies_to"] = applies_to.str.lower().str.replace("_", " ")
    refuse_unknown(table, "applies_to", ("renewals", "in force"), "value of applies_to")
    refuse_rows(table, table["change"] <= -1, "a change must be above -100%. Write -5% as -0.05.")
    repeated = table.duplicated(["market", "effective_date"])
    refuse_rows(table, repeated, "there is already a change on this date. Combine the two.")
    return table.assign(time=_times(table, "effective_date"), in_force=table["applies_to"] == "in force")


def _read_portions(portions: Source, histories: dict[str, _History], market: str) -> pd.DataFrame:
    dates = ["level_date", "skipped_date"]
    optional = ["skipped_date", "market"] if len(histories) == 1 else ["skipped_date"]
    table = read_table(portions, text=["origin", "market"], dates=dates, rates=["portion"], optional=optional)
    table["market"] = _column(table, "market", market)
    table["time"], table["skipped"] = _times(table, "level_date"), _times(table, "skipped_date")
    refuse_unknown(table, "market", histories, "market")
    is_change = table.apply(lambda row: row["skipped"] in histories[row["market"]].times, axis="columns")
    refuse_rows(table, table["skipped"].notna() & ~is_change, "no change has that skipped_date.")
    return table


def _read_markets(markets: Source, histories: dict[str, _History], with_shares: bool) -> pd.DataFrame:
    keys, shares = ["origin", "market"], ["share"] if with_shares else []
    table = read_table(markets, text=keys, dates=["base_date"], numbers=["relativity"], rates=shares)
    refuse_unknown(table, "market", histories, "market")
    wrong = table.duplicated(keys) | (table["relativity"] <= 0)
    refuse_rows(table, wrong, "each origin and market needs one relativity above zero.")
    return table.assign(time=_times(table, "base_date"))


def _rows_for(table: pd.DataFrame, origin: str, shares: str | None) -> pd.DataFrame:
    rows = table[table["origin"] == origin]
    if rows.empty:
        raise InputError(f"{table.attrs['source']} has no row for origin {origin}.")
    if shares and (abs(rows[shares].sum() - 1) > 0.002 or (rows[shares] < 0).any()):
        raise InputError(
            f"{table.attrs['source']}: each {shares} must be positive, and those of an origin must add to 1. "
            f"For {origin} they add to {rows[shares].sum():.4f}."
        )
    return rows


def _column(table: pd.DataFrame, name: str, default: str) -> pd.Series:
    values = table[name] if name in table else pd.Series(default, index=table.index, dtype=str)
    return values.fillna(default).replace("", default)


def _times(table: pd.DataFrame, name: str) -> np.ndarray:
    days = table[name] if name in table else [pd.NaT] * len(table)
    return np.array([np.nan if pd.isna(day) else in_years(day) for day in days], dtype=float)
