"""When a liability is paid: its duration, and the yield curves that discount it."""

import pandas as pd
import xarray as xr

from bayesres.core import finance
from bayesres.core.curve import YieldCurve, spot_rates
from bayesres.core.draws import SAMPLE
from bayesres.core.errors import InputError, listing, naming
from bayesres.core.liability import Liability
from bayesres.io.sheets import Source
from bayesres.io.tables import read_table

_TERMS = {"term_years": 1, "term": 1, "term_months": 12}
_RATES = ("rate", "annual_yield")
_LONGEST_TERM = 150


def curve_of(liability: Liability) -> YieldCurve:
    """The curve that a liability is discounted on: a flat 0% if it is not."""
    return liability.discount or YieldCurve.of(0.0)


def nominal_payments(liability: Liability) -> xr.DataArray:
    """Mean payments by origin and time, before any discount."""
    mean = liability.outcome.mean(SAMPLE)
    return mean / curve_of(liability).discount_factor(mean["time"])


def duration(payments: Liability | xr.DataArray) -> float:
    """The mean time to payment in years, undiscounted.

    Parameters
    ----------
    payments : Liability or xarray.DataArray
        A liability, or amounts along `time` in years.
    """
    return finance.duration(nominal_payments(payments) if isinstance(payments, Liability) else payments)


def risk_duration(liability: Liability) -> float:
    """The mean time to payment, with each undiscounted payment weighted by its covariance with the total.

    A certain payment has no weight. Where one factor scales every payment, this is the plain `duration`.
    """
    repeats = liability._detail.repeats
    payments = liability.outcome.sum("origin") if repeats is None else repeats
    time = payments["time"]
    by_draw = payments.values.reshape(-1, time.size)
    surprises = by_draw - by_draw.mean(axis=0)
    risk = time.copy(data=surprises.sum(axis=1) @ surprises).clip(min=0)
    if not risk.any():
        return duration(liability)
    return finance.duration(risk / curve_of(liability).discount_factor(time))


def present_value(payments: xr.DataArray, discount: float | YieldCurve) -> xr.DataArray:
    """The discounted sum of amounts along `time`.

    Parameters
    ----------
    payments : xarray.DataArray
        Amounts along `time` in years. Any other dims, such as draws, are kept.
    discount : float or YieldCurve
        The annual rate, or the spot rates, at which to discount.
    """
    return finance.present_value(payments, spot_rates(YieldCurve.of(discount), payments["time"]))


def read_curve(source: Source) -> YieldCurve:
    """Read a yield curve of annual effective spot rates.

    Parameters
    ----------
    source : path or pandas.DataFrame
        A table with the columns `term_years` (or `term_months`) and `rate`.
    """
    table = _read(source, optional=["curve_year"])
    with naming(table.attrs["source"]):
        if "curve_year" in table and table["curve_year"].nunique() > 1:
            raise InputError("There is a curve for each of several years. Keep the rows of one.")
        return _curve(table)


def read_curves(source: Source) -> dict[int, YieldCurve]:
    """Read a yield curve for each of several years.

    Parameters
    ----------
    source : path or pandas.DataFrame
        A table with the columns of `read_curve`, and `curve_year`.

    Returns
    -------
    dict of int to YieldCurve
        The curves by year, ready for `Market.of`.
    """
    table, curves = _read(source, optional=[]), {}
    for year, rows in table.groupby("curve_year"):
        with naming(f"{table.attrs['source']}, curve_year {year}"):
            curves[int(year)] = _curve(rows)
    return curves


def read_curve_of(source: Source, year: int) -> YieldCurve:
    """A table's one curve, or that of the `year` of the valuation if it has a `curve_year` column."""
    if "curve_year" not in _read(source, optional=["curve_year"]):
        return read_curve(source)
    curves = read_curves(source)
    if year not in curves:
        raise InputError(f"discount has no curve for {year}, the year of the valuation.")
    return curves[year]


def _read(source: Source, optional: list[str]) -> pd.DataFrame:
    optional = [*_TERMS, *_RATES, *optional]
    return read_table(source, numbers=[*_TERMS], rates=_RATES, integers=["curve_year"], optional=optional)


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
