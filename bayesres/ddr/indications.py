"""What the tables indicate by plain averaging: the starting point of a selection."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesres.core.arrays import Value
from bayesres.core.errors import InputError, ModelError
from bayesres.core.finance import trend_factor
from bayesres.reserving.classical.factors import development_factors

type Tables = Mapping[str, Any]

_RECENT_YEARS = 5


def renewal_rates(renewals: xr.Dataset) -> dict[str, float]:
    """Retention and the DDR rate over all the rows given."""
    insureds = float(renewals["insureds"].sum())
    renewed, ddr = float(renewals["renewed"].sum()), float(renewals["ddr"].sum())
    return {"retention": renewed / insureds, "ddr_rate": ddr / insureds}


def pure_premiums(experience: xr.Dataset, trend: Value, year: int) -> xr.DataArray:
    """Each report year's pure premium at the level of `year`."""
    observed = experience["ultimate"] / experience["exposure"]
    return observed * trend_factor(trend, year - experience["report_year"])


def average_pure_premium(experience: xr.Dataset, trend: float, year: int) -> float:
    """The exposure-weighted pure premium of all report years, at the level of `year`."""
    return float(pure_premiums(experience, trend, year).weighted(experience["exposure"]).mean())


def count_factors(book: Tables) -> xr.DataArray:
    """Factors by starting age: selected where there is a selection, and otherwise volume-weighted.

    Selections may go on past the triangle. Those of 1 at the very end change nothing, and are dropped.
    """
    factors = development_factors(book["reported_counts"], "reported_count").drop_vars("to").clip(min=1.0)
    if "count_factors" in book:
        selected, last = book["count_factors"]["factor"], int(factors["development"].max())
        last = max([last, *selected["development"].values[selected.values > 1]])
        ages = np.arange(12, last + 1, 12)
        factors = selected.reindex(development=ages).fillna(factors.reindex(development=ages))
    if factors.isnull().any():
        age = factors["development"].values[factors.isnull().values][0]
        raise ModelError(f"The claim counts give no factor from {age} months. Select one in count_factors.")
    return factors


def claim_frequency(book: Tables) -> float:
    """Claims reported for each unit of exposure, in the latest report years that both tables cover."""
    counts, experience = book["reported_counts"], book["experience"]
    report_year = counts.elapsed // 12 - 1
    reported = counts.incremental("reported_count")
    years = np.intersect1d(experience["report_year"], report_year.values[reported.notnull().values])
    years = years[-_RECENT_YEARS:]
    claims = float(reported.where(report_year.isin(years)).sum())
    if claims <= 0:
        raise InputError("reported_counts has no claims in the years of experience. Select claim_frequency.")
    return claims / float(experience["exposure"].sel(report_year=years).sum())


def inforce_by_age(book: Tables) -> xr.DataArray:
    """Today's exposure by age, whatever its tenure."""
    exposure = book["insureds"]["exposure"]
    return exposure.sum("tenure") if "tenure" in exposure.dims else exposure


def band_ages(book: Tables) -> xr.DataArray:
    """Which ages lie in each `band`, leaving out those at which the book is closed."""
    bands, rates = book["retention_by_age"], book["decrements"]
    return (bands["age_from"] <= rates["age"]) & (rates["age"] <= bands["age_to"]) & (rates["closed"] == 0)


def table_ddr_rate(book: Tables) -> xr.DataArray:
    """Death, disability and retirement together, as the decrement table has them."""
    return book["decrements"]["death_or_disability"] + book["decrements"]["retirement"]


def scaled_retention(
    book: Tables, retention: float, ddr_rate: float, decimals: int | None = None
) -> xr.DataArray:
    """Retention by age: each band's own, scaled to the overall selection.

    An age in no band loses the table's decrements and the overall rate of other lapses.
    """
    by_age = retention + ddr_rate - table_ddr_rate(book)
    if "retention_by_age" in book:
        bands = book["retention_by_age"]
        scaled = bands["indicated_retention"] * retention / renewal_rates(bands)["retention"]
        by_age = _by_age(book, scaled if decimals is None else scaled.round(decimals)).fillna(by_age)
    return by_age.clip(0, 1) * (1 - book["decrements"]["closed"])


def selected_retention(
    book: Tables, retention: float, ddr_rate: float, decimals: int | None = None
) -> xr.DataArray:
    """Retention by age as the actuary selected it, and `scaled_retention` where there is no selection.

    Selections by band give the shape. If they average to another overall `retention`, they move to this one.
    """
    scaled, own = scaled_retention(book, retention, ddr_rate), retention_of_bands(book)
    if own is None:
        return scaled
    before, after = (scaled_retention(book, overall, ddr_rate, decimals) for overall in (own, retention))
    selected = _by_age(book, book["retention_by_age"]["selected_retention"])
    return selected.where(selected == 0, selected + after - before).clip(0, 1).fillna(scaled)


def retention_of_bands(book: Tables) -> float | None:
    """The overall retention that the selections by band go with, if any, to a tenth of a point."""
    if "retention_by_age" not in book:
        return None
    bands = book["retention_by_age"]
    weight = bands["insureds"] * ((bands["selected_retention"] > 0) & band_ages(book).any("age"))
    selected, indicated = (float((weight * bands[f"{x}_retention"]).sum()) for x in ("selected", "indicated"))
    return round(renewal_rates(bands)["retention"] * selected / indicated, 3) if indicated else None


def _by_age(book: Tables, by_band: xr.DataArray) -> xr.DataArray:
    return by_band.where(band_ages(book)).max("band")
