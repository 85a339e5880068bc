"""Plots of margins and prices of risk."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesres.core.liability import Liability
from bayesres.core.plotting import BLUE, GREY, INK, RED, SKY, label_axis, new_figure, plain
from bayesres.core.text import in_words
from bayesres.margins.capital import SOLVENCY_LEVEL, capital_runoff
from bayesres.margins.emergence import one_year_change


def plot_prices(
    name: str,
    by_price: pd.DataFrame,
    own: Mapping[str, float],
    price: float | None,
    draws: xr.DataArray | None,
    converged: bool,
) -> Figure:
    """The `amount` and `confidence_level` of the Wang margin at each price, beside one margin's `own`."""
    figure, (left, right) = new_figure(f"{name}: margin against the price of risk", 1, 2, converged=converged)
    for ax, column in ((left, "amount"), (right, "confidence_level")):
        ax.plot(by_price[column], color=BLUE, label="Wang transform")
        ax.axhline(own[column], color=RED, ls="--", lw=1, label="This margin")
        if price is not None:
            ax.plot(price, own[column], "o", color=RED)
        ax.set_xlabel("Price of risk for one year")
    if draws is not None:
        low, high = np.quantile(draws, [0.05, 0.95])
        left.axhspan(low, high, color=SKY, alpha=0.25, lw=0, label="Its 90% interval")
    label_axis(left.yaxis, "Margin, in the currency unit of the data", "money")
    label_axis(right.yaxis, "Confidence level that it equals", "percent")
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def plot_capital(liability: Liability) -> Figure:
    """The one-year change beside the change to ultimate, and the run-off of capital."""
    title = f"{liability.name}: one-year change and capital"
    figure, (left, right) = new_figure(title, 1, 2, converged=liability.converged)
    total, capital = liability.total().values.ravel(), capital_runoff(liability)
    whole = total - total.mean()
    bins = np.histogram_bin_edges(whole, 50, tuple(np.quantile(whole, [0.001, 0.998]))).tolist()
    left.hist(one_year_change(liability).values.ravel(), bins, color=SKY, label="In one year")
    left.hist(whole, bins, histtype="step", color=INK, label="Until all is paid")
    label_axis(left.xaxis, "Rise in the estimate", "money")
    left.set(yticks=[], ylabel="Relative likelihood")
    left.xaxis.set_major_locator(MaxNLocator(5))
    left.legend(frameon=False, fontsize=9)
    right.bar(capital.index, capital, color=BLUE)
    right.set_xlabel("Years after the valuation")
    right.xaxis.set_major_locator(MaxNLocator(integer=True))
    label_axis(right.yaxis, f"Capital for that year's {SOLVENCY_LEVEL:.1%} rise", "money")
    return figure


def plot_market_prices(summary: pd.DataFrame, converged: bool) -> Figure:
    """Each line's price and its interval on both bases, from `PriceFit.summary`."""
    figure, axes = new_figure(
        "The market's price of risk", 1, 2, converged=converged, sharex=True, sharey=True
    )
    for ax, basis, title in zip(axes, ("long_term", "latest"), ("Long term", "Latest year"), strict=True):
        table = summary.loc[basis]
        rows = np.arange(len(table))
        ax.axvline(0, color=GREY, lw=0.8)
        ax.hlines(rows, table["q05"], table["q95"], color=SKY, lw=5, label="90% interval")
        ax.plot(table["mean"], rows, "o", color=BLUE, label="Posterior mean")
        ax.plot(table["classical"], rows, "x", color=RED, ms=8, mew=2, label="Classical")
        ax.set(title=title, xlabel="Price of risk for one year", ylim=(len(rows) - 0.5, -0.5))
        ax.set_yticks(rows, _words(table.index))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def plot_allocation(table: pd.DataFrame, converged: bool) -> Figure:
    """Each line's `stand_alone` and `allocated` margin."""
    figure, (ax,) = new_figure("Risk margin by line, alone and together", converged=converged)
    rows = np.arange(len(table))
    ax.barh(rows - 0.2, table["stand_alone"], 0.4, color=SKY, label="Alone")
    ax.barh(rows + 0.2, table["allocated"], 0.4, color=BLUE, label="Share of the total's margin")
    ax.set_yticks(rows, _words(table.index))
    ax.invert_yaxis()
    label_axis(ax.xaxis, "Margin, in the currency unit of the data", "money")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def _words(lines: Iterable[str]) -> list[str]:
    return [plain(in_words(line)) for line in lines]
