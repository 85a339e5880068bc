"""The price of risk that a line's premiums imply, by the method of Miccolis and Heppen (2010).

The price is the one at which the Wang value of the loss ratio uses up all the premium left after expenses.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.curve import YieldCurve
from bayesres.core.errors import InputError, ModelError, listing, naming, unknown, warn
from bayesres.core.text import in_words
from bayesres.core.triangle import Triangle
from bayesres.io.sheets import Source
from bayesres.io.tables import read_table
from bayesres.margins import timing
from bayesres.margins.distortion import Numbers, over_duration
from bayesres.reserving.classical.booked_development import booked_development
from bayesres.reserving.classical.payout import PayoutPattern
from bayesres.reserving.inputs import labels_where

type Basis = Literal["long_term", "latest", "development_only"]

_BASES = ("long_term", "latest", "development_only")
_LEAST_YEARS = 5


def implied_price(
    target_loss_ratio: Numbers, log_mean: Numbers, log_variance: Numbers, duration: Numbers
) -> Numbers:
    """The one-year price of risk at which a lognormal loss ratio has the target as its Wang value."""
    gap = np.log(target_loss_ratio) - log_mean - log_variance / 2
    return gap / over_duration(np.sqrt(log_variance), duration)


def underwriting_profit(
    breakeven_loss_ratio: Numbers, loss_ratio: Numbers, discount_factor: Numbers
) -> Numbers:
    """Profit over premium, net of ULAE, with losses at their present value."""
    return breakeven_loss_ratio - discount_factor * loss_ratio


def read_accident_years(source: Source) -> pd.DataFrame:
    """The table of premiums and expenses that `Market.of` takes, with its `line` column if it has one."""
    return read_table(
        source,
        integers=["origin", "curve_year"],
        numbers=["net_earned_premium", "ultimate_loss_and_lae"],
        rates=["expense_ratio"],
        text=["line", "level_group"],
        optional=["line", "level_group", "curve_year", "ultimate_loss_and_lae"],
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Market:
    """One line's history of prices and losses. Make it with `Market.of`.

    Attributes
    ----------
    triangle : Triangle
        Booked ultimates and paid losses.
    years : xarray.Dataset
        By origin: `premium`, `expense_ratio`, `level_group`, and the `discount_factor` of its day.
    pattern : PayoutPattern
        Times the payments.
    ulae_factor : float
        Losses with ULAE over the booked ultimates.
    history, development : xarray.Dataset
        The loss ratios restated to the latest year's terms, and the result of `booked_development`.
    breakeven_loss_ratio, target_loss_ratio : float
        The loss ratio that uses up the premium, without discount and with it.
    duration, profit : float
        The mean time to payment in years, and the long-term profit over premium.
    """

    triangle: Triangle
    years: xr.Dataset
    pattern: PayoutPattern
    ulae_factor: float

    @classmethod
    def of(
        cls,
        triangle: Triangle,
        accident_years: Source,
        discount: float | YieldCurve | Mapping[int, YieldCurve],
        *,
        pattern: PayoutPattern | None = None,
        ulae_origins: tuple[int, int] | None = None,
    ) -> Market:
        """A line's market, from its losses, premiums, expenses and yields.

        Parameters
        ----------
        triangle : Triangle
            Booked ultimates and paid losses, for at least five origin years with none missing.
        accident_years : path or pandas.DataFrame
            A row for each origin: `origin`, `net_earned_premium` and `expense_ratio`, and optionally
            `ultimate_loss_and_lae` (with ULAE), `curve_year` and `level_group`.
        discount : float, YieldCurve or mapping of int to YieldCurve
            One rate or curve, or a curve for each year from `read_curves`.
        pattern : PayoutPattern, optional
            By default, `PayoutPattern.of(triangle)`.
        ulae_origins : tuple of int, optional
            The first and last origins of the ULAE factor. By default, the three before the latest.
        """
        booked_development(triangle)
        origins = triangle["booked"]["origin"]
        unbooked = labels_where(triangle["booked"].isel(development=0).isnull())
        if len(unbooked):
            raise ModelError(
                f"A price of risk needs the booked ultimate at 12 months of {listing(unbooked)}."
            )
        if len(origins) < _LEAST_YEARS or np.ptp(triangle.starts.values) != 12 * (len(origins) - 1):
            raise ModelError(f"A price of risk needs at least {_LEAST_YEARS} origins, with no year missing.")
        pattern = pattern or PayoutPattern.of(triangle)
        table = read_accident_years(accident_years)
        with naming(getattr(accident_years, "attrs", {}).get("source", table.attrs["source"])):
            table = _by_origin(table, triangle.origins)
            curves = [YieldCurve.of(_curve(discount, year)) for year in table["curve_year"]]
            ulae_factor = _ulae_factor(table, triangle, ulae_origins)
        columns = {
            "premium": table["net_earned_premium"].to_numpy(float),
            "expense_ratio": table["expense_ratio"].to_numpy(float),
            "level_group": table["level_group"].to_numpy(str),
            "discount_factor": np.array([timing.present_value(pattern.shares, curve) for curve in curves]),
        }
        years = xr.Dataset({name: ("origin", x) for name, x in columns.items()}, coords={"origin": origins})
        return cls(triangle=triangle, years=years, pattern=pattern, ulae_factor=ulae_factor)

    @cached_property
    def development(self) -> xr.Dataset:
        """The classical development of the booked ultimates."""
        return booked_development(self.triangle)

    @property
    def duration(self) -> float:
        """The mean time to payment, in years from the start of an origin."""
        return timing.duration(self.pattern.shares)

    @property
    def breakeven_loss_ratio(self) -> float:
        """The loss ratio that uses up the latest year's premium, with no discount."""
        return float(1 - self.years["expense_ratio"][-1]) / self.ulae_factor

    @property
    def target_loss_ratio(self) -> float:
        """The loss ratio whose present value uses up the latest year's premium."""
        return self.breakeven_loss_ratio / float(self.years["discount_factor"][-1])

    @property
    def profit(self) -> float:
        """The long-term profit over premium."""
        ratio, factor = self.history["loss_ratio"].mean(), self.years["discount_factor"][-1]
        return float(underwriting_profit(self.breakeven_loss_ratio, ratio, factor))

    @cached_property
    def history(self) -> xr.Dataset:
        """By origin: the `loss_ratio` first booked, its `level` adjustment, and its later `log_development`.

        Each loss ratio is restated to the latest year's yields and expenses. A level group other than
        "base" and "unadjusted" is then scaled to the mean of "base".
        """
        first, group = self.triangle["booked"].isel(development=0, drop=True), self.years["level_group"]
        terms = self.years["discount_factor"] / (1 - self.years["expense_ratio"])
        ratio = first / self.years["premium"] * terms / terms.values[-1]
        level = xr.ones_like(ratio)
        for name in set(group.values) - {"base", "unadjusted"}:
            level = level.where(group != name, ratio[group == "base"].mean() / ratio[group == name].mean())
        later = np.log(self.development["developed"] / first)
        return xr.Dataset({"loss_ratio": ratio * level, "level": level, "log_development": later})

    def moments(self, basis: Basis = "long_term") -> tuple[float, float]:
        """The mean and variance of the log of a new origin's final loss ratio.

        Parameters
        ----------
        basis : {"long_term", "latest", "development_only"}
            "long_term" takes the mean loss ratio of all years, and "latest" that of the latest.
            "development_only" takes the latest too, and counts only the risk left after 12 months.
        """
        if basis not in _BASES:
            raise unknown("basis", basis, _BASES)
        booked, later = np.log(self.history["loss_ratio"].values), self.history["log_development"].values
        first_booked = booked.mean() if basis == "long_term" else booked[-1]
        log_mean = first_booked + float(self.development["mean"].sum())
        if basis == "development_only":
            return log_mean, float(self.development["covariance"].sum())
        # The divisors differ, as they do in the paper.
        return log_mean, booked.var(ddof=1) + later.var(ddof=1) + 2 * np.cov(booked, later, ddof=0)[0, 1]

    def price_of_risk(self, basis: Basis = "long_term") -> float:
        """The classical price of risk for one year. A negative one comes with a warning.

        Parameters
        ----------
        basis : {"long_term", "latest", "development_only"}
            "long_term" takes the mean loss ratio of all years, and "latest" that of the latest.
            "development_only" takes the latest too, and counts only the risk left after 12 months.
        """
        log_mean, log_variance = self.moments(basis)
        if not log_variance > 0:
            raise ModelError("The loss ratios do not vary, so there is no risk to price.")
        price = float(implied_price(self.target_loss_ratio, log_mean, log_variance, self.duration))
        if price < 0:
            warn(negative_price(price, basis))
        return price

    def __repr__(self) -> str:
        first, *_, last = self.triangle.origins
        return (
            f"Market of {first} to {last}: target loss ratio {self.target_loss_ratio:.1%}, "
            f"duration {self.duration:.2f} years, long-term price of risk {self.price_of_risk():.3f}"
        )


def negative_price(price: float, basis: str) -> str:
    """The warning for a price of risk below zero."""
    return (
        f"The price of risk is negative ({price:.3f}) on the {in_words(basis, capital=False)} basis: "
        "premiums do not cover the expected losses and expenses."
    )


def _by_origin(table: pd.DataFrame, origins: list[str]) -> pd.DataFrame:
    """The checked rows of these origins, in their order, with defaults for the optional columns."""
    table = table.set_index(table["origin"].astype(str))
    if table.index.has_duplicates:
        twice = listing(table.index[table.index.duplicated()].unique())
        raise InputError(f"Origin {twice} appears twice. Give the rows of one line.")
    absent = [origin for origin in origins if origin not in table.index]
    if absent:
        raise InputError(f"There is no row for origin {listing(absent)}.")
    table = table.loc[origins]
    for name, default in (("curve_year", table["origin"]), ("level_group", "unadjusted")):
        table[name] = table[name].fillna(default) if name in table else default
    table["level_group"] = table["level_group"].str.casefold()
    for wrong, rule in (
        (table["net_earned_premium"] <= 0, "net_earned_premium must be above zero"),
        (~table["expense_ratio"].between(0, 1, "left"), "expense_ratio must be from 0 to under 100%"),
    ):
        if wrong.any():
            raise InputError(f"{rule}, and is not for origin {listing(table.index[wrong])}.")
    groups = set(table["level_group"]) - {"unadjusted"}
    if groups and "base" not in groups:
        raise InputError(f"level_group has {listing(sorted(groups))}, but no 'base' to bring them to.")
    return table


def _curve(discount: float | YieldCurve | Mapping[int, YieldCurve], year: int) -> float | YieldCurve:
    if not isinstance(discount, Mapping):
        return discount
    if year not in discount:
        raise InputError(
            f"There is no yield curve for {year:.0f}. Add one, or name another under curve_year."
        )
    return discount[year]


def _ulae_factor(table: pd.DataFrame, triangle: Triangle, origins: tuple[int, int] | None) -> float:
    if "ultimate_loss_and_lae" not in table:
        if origins:
            raise InputError("ulae_origins needs the column ultimate_loss_and_lae.")
        warn(
            "There is no ultimate_loss_and_lae, so ULAE must be in the booked ultimates or the expense ratio."
        )
        return 1.0
    first, last = origins or table["origin"].iloc[[-4, -2]]
    years = [str(year) for year in range(first, min(last, first + len(table)) + 1)]
    ratios = (table["ultimate_loss_and_lae"] / triangle.latest("booked").values).reindex(years)
    if ratios.empty or not (ratios > 0).all():
        raise InputError(f"ultimate_loss_and_lae must be above zero for every origin from {first} to {last}.")
    return float(ratios.mean())
