"""Bring premium to the current rate level, and losses to the current benefit level."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from bayesres import io
from bayesres.core.errors import InputError, listing, unknown
from bayesres.pricing.periods import Basis, Table, check_terms, in_years, span

_APPLIES_TO = ("renewals", "in force")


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
        times, length, policy = self.times - start, end - start, basis == "policy"
        written, by_written = self._levels(times, ~self.in_force, 0 if policy else -term, length)
        earned, by_earned = self._levels(times, self.in_force, 0, length + term * policy)
        lead = written[:, None] - earned
        corners = (np.maximum(lead + term, 0) ** 2 - np.maximum(lead, 0) ** 2) / 2
        areas = -np.diff(np.diff(corners, axis=0), axis=1)
        return float(by_written @ areas @ by_earned / areas.sum())

    def _levels(self, times: np.ndarray, used: np.ndarray, low: float, high: float) -> tuple[np.ndarray, ...]:
        edges = np.unique(np.clip([low, *times[used], high], low, high))
        return edges, np.array([self.factors[used & (times <= edge)].prod() for edge in edges[:-1]])


def on_level(
    origins: Iterable[object],
    changes: Table,
    *,
    basis: Basis = "calendar",
    term_months: float = 12,
    portions: Table | None = None,
    markets: Table | None = None,
    market: str | None = None,
    in_force: bool = False,
    year_end: int = 12,
) -> xr.Dataset:
    """Each origin's `average_index`, the `current_index`, and their ratio: the on-level `factor`.

    `changes` has `effective_date` and `change`, and may have `market` and `applies_to` ("renewals" or "in
    force"). `in_force` is for benefit changes, which reach every loss after their date.

    The average is by parallelogram, unless `portions` says how much of each `origin` stood at each
    `level_date`, with optional `market` and `skipped_date` (a change that the portion never took).

    Several markets are brought to the current level of `market`. `markets` then gives, by `origin` and
    `market`, the `relativity` of its rates at a `base_date`, and for a parallelogram its `share`.
    """
    check_terms(basis, term_months)
    table = read_changes(changes, in_force)
    histories = {
        str(name): _History(
            rows["time"].to_numpy(), 1 + rows["change"].to_numpy(), rows["in_force"].to_numpy()
        )
        for name, rows in table.groupby("market")
    } or {"": _History(np.empty(0), np.empty(0), np.empty(0, bool))}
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

    labels, rows = [str(origin) for origin in origins], []
    for origin in labels:
        mix = pd.DataFrame({"market": [market], "time": -np.inf, "relativity": 1.0, "share": 1.0})
        mix = mix if bases is None else _rows_for(bases, origin, "share" if given is None else None)
        scale = {
            row.market: row.relativity / histories[row.market].index(row.time) for row in mix.itertuples()
        }
        if given is None:
            period = (*span(origin, year_end), basis, term_months / 12)
            parts = [
                (r.market, r.share * histories[r.market].parallelogram(*period)) for r in mix.itertuples()
            ]
        else:
            parts = [
                (row.market, row.portion * histories[row.market].index(row.time, row.skipped))
                for row in _rows_for(given, origin, "portion").itertuples()
            ]
        if missing := {market, *(name for name, _ in parts)} - scale.keys():
            raise InputError(f"The table of markets has no row for {listing(missing)} in origin {origin}.")
        rows.append((sum(scale[name] * part for name, part in parts), scale[market]))
    average, current = (xr.DataArray(list(row), coords={"origin": labels}) for row in zip(*rows, strict=True))
    current = current * histories[market].index(np.inf)
    return xr.Dataset({"average_index": average, "current_index": current, "factor": current / average})


def read_changes(changes: Table, in_force: bool = False) -> pd.DataFrame:
    """The checked table, with each change's `time` in years and whether it reached policies `in_force`."""
    optional = ("market", "applies_to")
    table = io.read_table(
        changes, dates=["effective_date"], rates=["change"], text=optional, optional=optional
    )
    source = table.attrs["source"]
    table["market"] = _column(table, "market", "")
    applies_to = _column(table, "applies_to", _APPLIES_TO[in_force]).str.lower().str.replace("_", " ")
    for row, text in applies_to[~applies_to.isin(_APPLIES_TO)].items():
        raise InputError(f"{source}, row {row}: {unknown('value of applies_to', text, _APPLIES_TO)}")
    for row in table.index[table["change"] <= -1]:
        raise InputError(f"{source}, row {row}: a change must be above -100%. Write -5% as -0.05.")
    for row in table.index[table.duplicated(["market", "effective_date"])]:
        raise InputError(f"{source}, row {row}: there is already a change on this date. Combine the two.")
    return table.assign(time=_times(table, "effective_date"), in_force=applies_to == "in force")


def _read_portions(portions: Table, histories: dict[str, _History], market: str) -> pd.DataFrame:
    table = io.read_table(
        portions,
        text=["origin", "market"],
        dates=["level_date", "skipped_date"],
        rates=["portion"],
        optional=["skipped_date", *["market"] * (len(histories) == 1)],
    )
    table = table.assign(
        market=_column(table, "market", market),
        time=_times(table, "level_date"),
        skipped=_times(table, "skipped_date"),
    )
    _check_markets(table, histories)
    for row in table.dropna(subset="skipped").itertuples():
        if row.skipped not in histories[row.market].times:
            raise InputError(f"{table.attrs['source']}, row {row.Index}: no change has that skipped_date.")
    return table


def _read_markets(markets: Table, histories: dict[str, _History], with_shares: bool) -> pd.DataFrame:
    table = io.read_table(
        markets,
        text=["origin", "market"],
        dates=["base_date"],
        numbers=["relativity"],
        rates=["share"] * with_shares,
    )
    _check_markets(table, histories)
    for row in table.index[table.duplicated(["origin", "market"]) | (table["relativity"] <= 0)]:
        raise InputError(
            f"{table.attrs['source']}, row {row}: each origin and market needs one relativity above zero."
        )
    return table.assign(time=_times(table, "base_date"))


def _check_markets(table: pd.DataFrame, histories: dict[str, _History]) -> None:
    for row, name in table["market"][~table["market"].isin(list(histories))].items():
        raise InputError(f"{table.attrs['source']}, row {row}: {unknown('market', name, histories)}")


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
    days: Iterable[date] = table[name] if name in table else [pd.NaT] * len(table)
    return np.array([np.nan if pd.isna(day) else in_years(day) for day in days], dtype=float)
