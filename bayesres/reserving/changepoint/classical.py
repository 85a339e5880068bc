"""The classical ways to see a change in claim handling, and to allow for it.

The severity techniques are those of Ghezzi (2001), and the restatements those of Berquist and Sherman (1977).
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesres.core.errors import InputError, ModelError, listing
from bayesres.core.triangle import Triangle
from bayesres.reserving.classical.factors import (
    chain_ladder,
    development_factors,
    share_developed,
    to_ultimate,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NEEDED = ("paid", "reported_count", "closed_count")
# Developing whole numbers leaves crumbs, which are not claims.
_LEAST_CLAIMS = 1e-3


def claim_diagnostics(triangle: Triangle) -> xr.Dataset:
    """The triangles in which a change shows, as far as the data allow them.

    `average_case` is for each open claim. `average_paid` and `average_incremental_paid` are for each claim
    closed with payment, or else for each closed claim. `closure_rate` is closed over reported claims, and
    `paid_claim_ratio` the share of closed claims that had a payment.
    """
    _require(triangle, "closed_count")
    closed, found = triangle["closed_count"], {}
    paying = "closed_with_payment_count" if "closed_with_payment_count" in triangle else "closed_count"
    if all(name in triangle for name in ("incurred", *_NEEDED)):
        case = triangle["incurred"] - triangle["paid"]
        found["average_case"] = _per_claim(case, triangle["reported_count"] - closed)
    if "paid" in triangle:
        found["average_paid"] = _per_claim(triangle["paid"], triangle[paying])
        found["average_incremental_paid"] = _per_claim(*map(triangle.incremental, ("paid", paying)))
    if "reported_count" in triangle:
        found["closure_rate"] = _per_claim(closed, triangle["reported_count"])
    if paying != "closed_count":
        found["paid_claim_ratio"] = _per_claim(triangle[paying], closed)
    return xr.Dataset(found)


def plot_claim_diagnostics(triangle: Triangle) -> Figure:
    """The diagnostic triangles by calendar year, a line for each age. A change moves every line at once."""
    from bayesres.reserving.changepoint.plots import plot_diagnostics

    return plot_diagnostics(triangle, claim_diagnostics(triangle))


def unclosed_severity(
    triangle: Triangle,
    measure: str = "paid",
    *,
    change_year: int,
    latest: int | None = 3,
    trend: float | None = None,
    pooled: bool = False,
) -> xr.Dataset:
    """Ghezzi's first technique: unclosed claims, at the severity that years before the change imply.

    Developing `measure` gives a first ultimate, and so each cell's `severity` for each unclosed claim.
    Factors average the `latest` origins. Each age has its own exponential trend unless they are `pooled`.
    `trend` serves where an age has too few points for one: by default it is the pooled trend.
    """
    _require(triangle, measure, *_NEEDED, regular=True)
    first = chain_ladder(triangle, measure, factors=development_factors(triangle, measure, latest=latest))
    unclosed = _ultimate_claims(triangle, latest) - triangle["closed_count"]
    severity = _per_claim(first - triangle["paid"], unclosed)
    fitted = _trended(triangle, severity, change_year, trend, pooled)
    future = unclosed.where(triangle.data["development"] == triangle.latest_age("paid"), 0)
    return _priced(triangle, future, severity, fitted)


def incremental_severity(
    triangle: Triangle,
    *,
    change_year: int,
    latest: int | None = 3,
    trend: float | None = None,
    pooled: bool = False,
) -> xr.Dataset:
    """Ghezzi's second technique: `future_closed` claims, at each age's `severity` before the change.

    The options are those of `unclosed_severity`. Late ages close few claims, so their own trends are wild
    unless they are `pooled`.
    """
    _require(triangle, *_NEEDED, regular=True)
    severity = _per_claim(triangle.incremental("paid"), triangle.incremental("closed_count"))
    factors = development_factors(triangle, "closed_count", latest=latest)
    ages = triangle.data["development"]
    closing = ages.copy(data=np.diff(1 / np.append(to_ultimate(factors), 1), prepend=0))
    unclosed = _ultimate_claims(triangle, latest) - triangle.latest("closed_count")
    left = 1 - share_developed(triangle, "closed_count", factors)
    future = unclosed / left.where(left != 0, np.inf) * closing.where(ages > triangle.latest_age("paid"), 0)
    fitted = _trended(triangle, severity, change_year, trend, pooled)
    return _priced(triangle, future, severity, fitted).assign(future_closed=future, unclosed_count=unclosed)


def restate_case_reserves(triangle: Triangle, *, trend: float) -> Triangle:
    """Berquist and Sherman's first adjustment: incurred losses at the latest diagonal's case adequacy.

    Each age's latest average case reserve is taken back at the yearly severity `trend`.
    """
    _require(triangle, "incurred", *_NEEDED, regular=True)
    prices = _prices(triangle, trend)
    average = _newest(claim_diagnostics(triangle)["average_case"] / prices) * prices
    case = average * (triangle["reported_count"] - triangle["closed_count"])
    return replace(
        triangle, data=triangle.data.assign(incurred=(triangle["paid"] + case).fillna(triangle["incurred"]))
    )


def restate_settlement(triangle: Triangle, *, latest: int | None = None) -> Triangle:
    """Their second: closed claims and paid losses at the latest diagonal's speed of settlement.

    Each origin's paid losses are read off exponential curves between its own pairs of closed and paid.
    To make both adjustments, pass the result to `restate_case_reserves`.
    """
    _require(triangle, *_NEEDED, regular=True)
    claims, closed, paid = _ultimate_claims(triangle, latest), triangle["closed_count"], triangle["paid"]
    restated = (claims * _newest(_per_claim(closed, claims))).where(closed.notnull())
    rows = [_paid_at(*row) for row in zip(restated.values, closed.values, paid.values, strict=True)]
    data = triangle.data.drop_vars("closed_with_payment_count", errors="ignore")
    return replace(triangle, data=data.assign(closed_count=restated, paid=paid.copy(data=rows)))


def _paid_at(wanted: np.ndarray, closed: np.ndarray, paid: np.ndarray) -> np.ndarray:
    usable = (closed > 0) & (paid > 0)
    counts, first = np.unique(closed[usable], return_index=True)
    if len(counts) < 2:
        return paid
    logs = np.log(paid[usable][first])
    # Past either end, the nearest curve is carried on.
    k = np.searchsorted(counts, wanted).clip(1, len(counts) - 1)
    read = np.exp(logs[k] + (wanted - counts[k]) * np.diff(logs)[k - 1] / np.diff(counts)[k - 1])
    return np.where(usable & (abs(wanted - closed) > _LEAST_CLAIMS), read, paid)


def _trended(
    triangle: Triangle, severity: xr.DataArray, change_year: int, trend: float | None, pooled: bool
) -> xr.DataArray:
    """Least squares on the logs of the severities valued before `change_year`, an age at a time."""
    logs = xr.ufuncs.log(severity.where(severity > 0))
    earlier = logs.notnull() & ((triangle.elapsed - 1) // 12 < change_year)
    if (earlier.sum("origin") < 2).all():
        raise ModelError(f"A trend needs two severities at one age before {change_year}, and there are not.")
    # An age that was first seen after the change has only its oldest origin to go on.
    used = earlier | (~earlier.any("origin") & logs.notnull() & (logs.notnull().cumsum("origin") == 1))
    years = triangle.starts / 12
    years = years - years.where(used).mean("origin")
    moment, spread = ((years * values).where(used).sum("origin") for values in (logs, years))
    shared = moment.sum() / spread.sum() if trend is None else np.log(_growth(trend))
    slope = shared if pooled else (moment / spread.where(spread > 0)).fillna(shared)
    return xr.ufuncs.exp(logs.where(used).mean("origin") + slope * years).transpose(*severity.dims)


def _priced(
    triangle: Triangle, claims: xr.DataArray, severity: xr.DataArray, fitted: xr.DataArray
) -> xr.Dataset:
    reserve = (claims * fitted).where(~(abs(claims) < _LEAST_CLAIMS), 0).sum("development", skipna=False)
    ultimate = triangle.latest("paid") + reserve
    return xr.Dataset(
        {"severity": severity, "fitted_severity": fitted, "reserve": reserve, "ultimate": ultimate}
    )


def _ultimate_claims(triangle: Triangle, latest: int | None) -> xr.DataArray:
    """From reported claims. Developing closed ones would take faster settlement for more claims."""
    factors = development_factors(triangle, "reported_count", latest=latest)
    return chain_ladder(triangle, "reported_count", factors=factors)


def _per_claim(amounts: xr.DataArray, claims: xr.DataArray) -> xr.DataArray:
    return amounts / claims.where(claims > _LEAST_CLAIMS)


def _newest(values: xr.DataArray) -> xr.DataArray:
    """Each age's value for the latest origin that has one."""
    known = values.notnull()
    return values.where(known.cumsum("origin") == known.sum("origin")).sum("origin", min_count=1)


def _prices(triangle: Triangle, trend: float) -> xr.DataArray:
    return _growth(trend) ** ((triangle.starts - triangle.starts[-1].item()) / 12)


def _growth(trend: float) -> float:
    if not -1 < trend < 1:
        raise InputError(f"The trend is a yearly rate such as 0.04, not {trend:g}.")
    return 1 + trend


def _require(triangle: Triangle, *measures: str, regular: bool = False) -> None:
    if missing := [name for name in dict.fromkeys(measures) if name not in triangle]:
        raise ModelError(f"This method needs {listing(missing)}, which the triangle lacks.")
    if regular and (np.diff(triangle.ages) != triangle.development_months).any():
        raise ModelError(f"This method needs evenly spaced ages, not {listing(triangle.ages)} months.")
