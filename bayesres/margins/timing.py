"""When a liability is paid: its duration, and the yield curves that discount it."""

from __future__ import annotations

from typing import Any

import pandas as pd
import xarray as xr

from bayesres.core.curve import YieldCurve
from bayesres.core.draws import SAMPLE
from bayesres.core.errors import InputError, listing, naming
from bayesres.core.liability import Liability
from bayesres.io.tables import read_table

_TERMS = {"term_years": 1, "term": 1, "term_months": 12}
_RATES = ("rate", "annual_yield")
_LONGEST_TERM = 150


def curve_of(liability: Liability) -> YieldCurve:
    return liability.discount or YieldCurve.of(0.0)


def nominal_payments(liability: Liability) -> xr.DataArray:
    """Mean payments by origin and time, before any discount."""
    mean = liability.outcome.mean(SAMPLE)
    return mean / curve_of(liability).discount_factor(mean["time"])


def duration(payments: Liability | xr.DataArray) -> float:
    """The mean time to payment in years, undiscounted, of a liability or of amounts along `time`."""
    if isinstance(payments, Liability):
        payments = nominal_payments(payments)
    # Recoveries can cancel payments, so size sets the timing.
    size = abs(payments.sum([dim for dim in payments.dims if dim != "time"]))
    return float((size * size["time"]).sum() / size.sum()) if size.any() else float(size["time"].mean())


def present_value(payments: xr.DataArray, discount: float | YieldCurve) -> xr.DataArray:
    """The discounted sum of amounts along `time`."""
    return (payments * YieldCurve.of(discount).discount_factor(payments["time"])).sum("time", skipna=False)


def read_curve(source: Any) -> YieldCurve:
    """Spot rates from a table with the columns `term_years` (or `term_months`) and `rate`."""
    table = _read(source, optional=["curve_year"])
    with naming(table.attrs["source"]):
        if "curve_year" in table and table["curve_year"].nunique() > 1:
            raise InputError("There is a curve for each of several years. Keep the rows of one.")
        return _curve(table)


def read_curves(source: Any) -> dict[int, YieldCurve]:
    """A curve for each `curve_year` of a table, which has the columns of `read_curve` too."""
    table, curves = _read(source, optional=[]), {}
    for year, rows in table.groupby("curve_year"):
        with naming(f"{table.attrs['source']}, curve_year {year}"):
            curves[int(year)] = _curve(rows)
    return curves


def _read(source: Any, optional: list[str]) -> pd.DataFrame:
    return read_table(
        source,
        numbers=[*_TERMS],
        rates=_RATES,
        integers=["curve_year"],
        optional=[*_TERMS, *_RATES, *optional],
    )


def _curve(table: pd.DataFrame) -> YieldCurve:
    term, rate = (_one_column(table, names) for names in (tuple(_TERMS), _RATES))
    years = table[term] / _TERMS[term]
    if years.max() > _LONGEST_TERM:
        raise InputError(f"{term} reaches {years.max():g} years. If it is in months, name it term_months.")
    return YieldCurve(tuple(years), tuple(table[rate]))


def _one_column(table: pd.DataFrame, names: tuple[str, ...]) -> str:
    found = [name for name in names if name in table]
    if len(found) != 1:
        raise InputError(f"A yield curve needs exactly one of the columns {listing(names)}.")
    blank = table.index[table[found[0]].isna()]
    if len(blank):
        raise InputError(f"{found[0]} is blank in row {listing(blank)}, and a value is needed.")
    return found[0]
