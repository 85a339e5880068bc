"""A risk margin, with what it equals on other measures."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.display import Displayed, Part
from bayesres.core.draws import SAMPLE
from bayesres.core.errors import InputError, listing
from bayesres.core.liability import NOT_CONVERGED, Liability, flagged
from bayesres.core.text import Unit, format_value
from bayesres.margins import distortion, timing
from bayesres.margins.capital import capital_runoff, charge_factors

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURES: dict[str, tuple[str, Unit]] = {
    "expected": ("Expected", "money"),
    "amount": ("Margin", "money"),
    "mcse": ("Monte Carlo error", "money"),
    "value": ("With margin", "money"),
    "ratio": ("Margin ratio", "percent"),
    "confidence_level": ("Confidence level", "percent"),
    "cost_of_capital": ("Cost of capital", "percent"),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Margin(Displayed):
    """An amount to hold above the mean, with what it equals on other measures.

    Attributes
    ----------
    method : str
        How it was set, in words.
    amount, mcse : float
        The margin, and its Monte Carlo standard error.
    expected, value, ratio : float
        The mean of `outcome`, that mean with the margin, and the margin over that mean.
    confidence_level, cost_of_capital : float
        The chance that `value` is enough, and the yearly rate that the margin pays on capital.
    outcome : xarray.DataArray
        Draws of the total.
    loading : xarray.DataArray
        The weight, above an even one, that the margin puts on each of those draws.
    liability : Liability or None
        What the margin is on. None for bare draws.
    draws : xarray.DataArray or None
        Where the price of risk is uncertain, the margin at each of its draws. `amount` is their mean.
    price_of_risk, duration : float or None
        Those of a Wang margin.
    parameter_certainty : float
        Wang's b.
    converged : bool
        Whether every fit behind the margin passed its diagnostics.
    notes : tuple of str
        What a reader should know.
    """

    method: str
    amount: float
    mcse: float
    outcome: xr.DataArray
    loading: xr.DataArray
    liability: Liability | None = None
    draws: xr.DataArray | None = None
    price_of_risk: float | None = None
    duration: float | None = None
    parameter_certainty: float = 1.0
    converged: bool = True
    notes: tuple[str, ...] = ()

    @property
    def expected(self) -> float:
        """The mean of the outcomes."""
        return float(self.outcome.mean())

    @property
    def value(self) -> float:
        """The expected amount and the margin together."""
        return self.expected + self.amount

    @property
    def ratio(self) -> float:
        """The margin over the expected amount. NaN unless that is positive."""
        return self.amount / self.expected if self.expected > 0 else math.nan

    @property
    def confidence_level(self) -> float:
        """The chance that `value` is enough: the equivalent that IFRS 17 asks to be disclosed."""
        return float((self._outcomes <= self.value + 1e-12 * abs(self.value)).mean())

    @cached_property
    def _outcomes(self) -> np.ndarray:
        return outcomes_of(self.liability or self.outcome).ravel()

    @cached_property
    def cost_of_capital(self) -> float:
        """The yearly rate that this margin pays on the liability's own capital. NaN for bare draws."""
        if self.liability is None:
            return math.nan
        capital = capital_runoff(self.liability).to_numpy()
        base = capital @ charge_factors(len(capital), timing.curve_of(self.liability))
        return float(self.amount / base) if base > 0 else math.nan

    def summary(self) -> pd.Series:
        """The margin, its error and its equivalents."""
        figures = pd.Series({name: getattr(self, name) for name in FIGURES}, name=self.method)
        return flagged(figures.to_frame().T, self.converged).iloc[0]

    def allocation(self, part: Liability | None = None) -> pd.Series:
        """The margin by origin, each charged for how it moves with the total. The shares add up.

        Parameters
        ----------
        part : Liability, optional
            One of the liabilities that were added to make this margin's, to get its shares alone.
        """
        outcome = (part or self._liability()).outcome.sum("time")
        if outcome.shape[:2] != self.loading.shape:
            raise InputError("That liability has other draws than this margin's, so it is no part of it.")
        shares = xr.dot(self.loading, outcome - outcome.mean(SAMPLE)).to_pandas()
        return flagged(shares.to_frame("margin"), self.converged)["margin"]

    def balance_sheet(self, booked: float | Mapping[str, float] | pd.Series | xr.DataArray) -> pd.DataFrame:
        """From the booked reserve, through discount and margin, to the net effect.

        Parameters
        ----------
        booked : float, mapping, pandas.Series or xarray.DataArray
            The booked reserve, in total or by origin.

        Returns
        -------
        pandas.DataFrame
            `booked`, `expected`, `discount`, `margin`, `value`, `net_effect` (value less booked) and
            `net_effect_ratio`: in total, and by origin if `booked` is.
        """
        liability = self._liability()
        expected = timing.nominal_payments(liability).sum("time").to_pandas()
        steps = [expected, liability.outcome.mean(SAMPLE).sum("time").to_pandas(), self.allocation()]
        if not isinstance(booked, Mapping) and np.ndim(booked) == 0:
            totals = (pd.Series([float(np.sum(step))]) for step in (booked, *steps))
            return flagged(balance_sheet(*totals).loc[["Total"]], self.converged)
        carried = pd.Series(booked.to_pandas() if isinstance(booked, xr.DataArray) else booked, dtype=float)
        carried = carried.rename(index=str).dropna()
        unmatched = carried.index.symmetric_difference(expected.index)
        if len(unmatched):
            raise InputError(
                f"booked must have the liability's origins, but they differ in {listing(unmatched)}."
            )
        return flagged(balance_sheet(carried.reindex(expected.index), *steps), self.converged)

    def plot(self) -> Figure:
        """The distribution of the total, with the mean and the margin on top of it."""
        from bayesres.core.plotting import plot_ranges

        marks = {f"With margin: enough in {self.confidence_level:.0%} of outcomes": self.value}
        return plot_ranges(self._heading(), self.outcome, None, marks, self.converged)

    def plot_prices(self) -> Figure:
        """The Wang margin against the price of risk, and the confidence level that each equals."""
        from bayesres.margins.plots import plot_prices

        years = self.duration
        if years is None:
            years = timing.risk_duration(self.liability) if self.liability else 1.0
        chosen = self.price_of_risk or 0.0
        prices = np.linspace(min(0, 1.5 * chosen), max(1, 2 * chosen), 41)
        values = np.sort(self._outcomes)
        amounts = distortion.wang_margins(
            values, distortion.over_duration(prices, years), self.parameter_certainty
        )
        levels = np.searchsorted(values, self.expected + amounts, side="right") / len(values)
        by_price = pd.DataFrame({"amount": amounts, "confidence_level": levels}, index=prices)
        own = {"amount": self.amount, "confidence_level": self.confidence_level}
        name = self.liability.name if self.liability else "The loss"
        return plot_prices(name, by_price, own, self.price_of_risk, self.draws, self.converged)

    def plot_capital(self) -> Figure:
        """The one-year change in the estimate, and the capital that each later year's change calls for."""
        from bayesres.margins.plots import plot_capital

        return plot_capital(self._liability())

    def _heading(self) -> str:
        if self.liability is None:
            return self.method
        basis = f", discounted at {self.liability.discount}" if self.liability.discount else ""
        return f"{self.liability.name}{basis}: {self.method}"

    def _liability(self) -> Liability:
        if self.liability is None:
            raise InputError(
                "This margin is on bare draws, which have no origins or timing. Give a Liability."
            )
        return self.liability

    def _parts(self) -> list[Part]:
        scale = max(abs(self.value), abs(self.expected))
        rows = {
            label: format_value(getattr(self, name), unit, scale=scale)
            for name, (label, unit) in FIGURES.items()
        }
        if self.draws is not None:
            ends = (format_value(end, "money", scale=scale) for end in np.quantile(self.draws, [0.05, 0.95]))
            rows["Margin, 90% interval"] = " to ".join(ends)
        table = pd.DataFrame({"": {label: text for label, text in rows.items() if text}})
        warning = [] if self.converged else [NOT_CONVERGED]
        return [self._heading(), table, *warning, *self.notes]


def outcomes_of(loss: Liability | xr.DataArray) -> np.ndarray:
    """All the outcomes of the total that a margin can rest on, by repeat, chain and draw."""
    if not isinstance(loss, Liability):
        return loss.values[None]
    total, repeats = loss.total().values, loss._detail.repeats
    if repeats is None:
        return total[None]
    more = distortion.with_smooth_tail(repeats.values.sum(axis=-1).ravel()).reshape(-1, *total.shape)
    # They take the mean that is reported, so that it and the margin add up to the value.
    return more - more.mean() + total.mean()


def balance_sheet(
    booked: pd.Series, expected: pd.Series, present_value: pd.Series, margin: pd.Series
) -> pd.DataFrame:
    """Each step by row, such as by origin or by line, with a total. `net_effect` is value less booked."""
    table = pd.DataFrame(
        {"booked": booked, "expected": expected, "discount": present_value - expected, "margin": margin}
    )
    table["value"] = present_value + margin
    table["net_effect"] = table["value"] - table["booked"]
    table.loc["Total"] = table.sum(skipna=False)
    table["net_effect_ratio"] = table["net_effect"] / table["booked"].where(table["booked"] != 0)
    return table
