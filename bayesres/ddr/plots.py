"""Plots of tail and DDR reserves, and of the fits behind them."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesres.core.draws import describe
from bayesres.core.errors import ModelError
from bayesres.core.finance import trend_factor
from bayesres.core.liability import Liability
from bayesres.core.plotting import BLUE, GREY, INK, RED, SKY, label_axis, new_figure
from bayesres.ddr import indications
from bayesres.ddr.assumptions import ASSUMPTIONS, Values
from bayesres.ddr.drivers import DRIVERS, PROCESS
from bayesres.ddr.formulas import counting
from bayesres.ddr.life import retention_and_ddr
from bayesres.ddr.methods import BOTH, LABELS, PRICING, Methods
from bayesres.ddr.models.retention import RetentionFit

_VISIBLE_SHARE = 0.005
_LEAST_UNREPORTED = 2e-4
_COUNTS = {"retention": "renewed", "ddr_rate": "ddr"}


def plot_reserves(
    title: str, liabilities: Mapping[str, Liability], classical: Mapping[str, xr.DataArray], converged: bool
) -> Figure:
    """A row for each reserve, with its two ranges and its classical figure."""
    if not liabilities:
        raise ModelError("There is no reserve to plot. Give issued_eres, inforce_exposure or insureds.")
    figure, (ax,) = new_figure(title, converged=converged, height=1.8 + 0.55 * len(liabilities))
    for row, (name, liability) in enumerate(liabilities.items()):
        outcome, expected = describe(liability.total()), describe(liability.total("expected"))
        ax.hlines(row, expected["q05"], expected["q95"], SKY, lw=14, label="Reasonable estimates, 90%")
        ax.hlines(row, outcome["q05"], outcome["q95"], INK, lw=1.5, label="Possible outcomes, 90%")
        ax.plot(outcome["mean"], row, "o", color=INK, label="Mean")
        ax.plot(classical[name], row, "D", color=RED, mfc="none", ms=9, mew=1.5, label="Classical")
    names = [x.name + (f"\ndiscounted at {x.discount}" if x.discount else "") for x in liabilities.values()]
    ax.set_yticks(range(len(names)), names)
    ax.set(ylim=(len(names) - 0.5, -0.5), xlim=(min(ax.get_xlim()[0], 0), None))
    label_axis(ax.xaxis, "Amount, in the currency unit of the data", "money")
    return _with_legend(figure)


def plot_drivers(shares: pd.DataFrame, converged: bool) -> Figure:
    """A panel for each reserve, with a bar for each driver's share of its variance."""
    shares = shares.drop(columns=[BOTH, PRICING], errors="ignore") if shares.shape[1] > 1 else shares
    shares = shares[shares.abs().max(axis="columns") >= _VISIBLE_SHARE]
    kind = "possible outcomes" if PROCESS in shares.index else "reasonable estimates"
    title, height = f"What drives the range of {kind}", 1.6 + 0.28 * len(shares)
    figure, axes = new_figure(
        title, 1, shares.shape[1], converged=converged, height=height, sharex=True, sharey=True
    )
    colours = [GREY if row == PROCESS else BLUE for row in shares.index]
    for ax, name in zip(axes, shares.columns, strict=True):
        bars = ax.barh(shares.index.map(DRIVERS), shares[name], color=colours)
        texts = [f"{share:.0%}" if abs(share) >= _VISIBLE_SHARE else "" for share in shares[name]]
        ax.bar_label(bars, texts, padding=2, size=8)
        ax.set_title(LABELS[name], size=10)
        ax.margins(x=0.25)
        label_axis(ax.xaxis, "Share of variance", "percent")
    axes[0].invert_yaxis()
    return figure


def plot_retention(fit: RetentionFit, selected: Methods) -> Figure:
    """Each policy year's rates, against the fitted and the selected ones."""
    figure, axes = new_figure("Retention and DDR by policy year", 1, 2, converged=fit.diagnostics.ok)
    renewals = selected.book["renewals"]
    years = renewals["policy_year"]
    one_year = fit.future_years(counting("year", 1)).squeeze("year", drop=True)
    across = xr.ones_like(years, dtype=float)
    for ax, name in zip(axes, _COUNTS, strict=True):
        spread = describe(one_year[name])
        low, high = spread["q05"], spread["q95"]
        ax.fill_between(years, low, high, color=GREY, alpha=0.18, lw=0, label="One year's rate, 90%")
        _fan(ax, years, fit.posterior[name] * across, "Long-run rate")
        ax.plot(years, selected.values[name] * across, "--", color=RED, label="Selected")
        ax.plot(years, renewals[_COUNTS[name]] / renewals["insureds"], "o", color=INK, ms=4, label="Observed")
        label_axis(ax.yaxis, ASSUMPTIONS[name].label, "percent")
        _whole_numbers(ax, "Policy year")
    return _with_legend(figure, 3)


def plot_retention_by_age(fit: RetentionFit, selected: Methods) -> Figure:
    """The fitted rates at each age where anyone renews, against the table, the selections and the counts."""
    book = selected.book
    rates = retention_and_ddr(fit.by_age())
    ages = book["decrements"]["age"][book["decrements"]["closed"] == 0]
    classical = {
        "retention": (selected.values["by_age"]["retention"], "--", "Selected"),
        "ddr_rate": (indications.table_ddr_rate(book), ":", "Decrement table"),
    }
    figure, axes = new_figure("Retention and DDR by age", 1, 2, converged=fit.diagnostics.ok)
    for ax, (name, (rate, dashes, label)) in zip(axes, classical.items(), strict=True):
        _fan(ax, ages, rates[name].sel(age=ages), "Fitted")
        ax.step(ages, rate.sel(age=ages), dashes, where="mid", color=RED, label=label)
        if "retention_by_age" in book:
            bands, inside = book["retention_by_age"], indications.band_ages(book)
            middle = inside["age"].where(inside).mean("age")
            observed = bands[_COUNTS[name]] / bands["insureds"]
            ax.plot(middle, observed, "o", color=INK, ms=4, label="Observed, by band")
        label_axis(ax.yaxis, ASSUMPTIONS[name].label, "percent")
        _whole_numbers(ax, "Age at the start of the year")
    return _with_legend(figure, 3)


def plot_lag(fitted_pattern: xr.DataArray, selected_pattern: xr.DataArray, converged: bool) -> Figure:
    """The share of the cost still unreported, on a log scale: the reserves rest on the late ages."""
    figure, (ax,) = new_figure("Cost still unreported", converged=converged)
    fitted, selected = 1 - fitted_pattern.cumsum("lag"), 1 - selected_pattern.cumsum("lag")
    fitted = fitted.isel(lag=(describe(fitted)["mean"] > _LEAST_UNREPORTED).values)
    selected = selected[selected > _LEAST_UNREPORTED]
    _fan(ax, fitted["lag"], fitted, "Fitted")
    ax.plot(selected["lag"], selected, "D--", color=RED, mfc="white", ms=4, label="Classical")
    ax.set(yscale="log", ylim=(1e-4, 1.2))
    label_axis(ax.yaxis, "Share of the cost (log scale)", "percent")
    _whole_numbers(ax, "Years from the start of the accident year")
    return _with_legend(figure)


def plot_pure_premium(fitted: Methods, selected: Methods, converged: bool) -> Figure:
    """Each report year's pure premium, against the fitted and the selected trend lines."""
    figure, (ax,) = new_figure("Claims-made pure premium", converged=converged)
    book = selected.book
    years = book["experience"]["report_year"]

    def trend_line(values: Values) -> xr.DataArray:
        return values["pure_premium"] * trend_factor(values["loss_trend"], years - book["valuation_year"])

    _fan(ax, years, trend_line(fitted.values), "Fitted")
    ax.plot(years, trend_line(selected.values), "--", color=RED, label="Selected")
    observed = indications.pure_premiums(book["experience"], 0.0, book["valuation_year"])
    ax.plot(years, observed, "o", color=INK, ms=4, label="Observed")
    ax.set_ylim(bottom=0)
    label_axis(ax.yaxis, "Loss and ALAE for each unit of exposure", "money")
    _whole_numbers(ax, "Report year")
    return _with_legend(figure)


def _fan(ax: Axes, x: xr.DataArray, draws: xr.DataArray, name: str) -> None:
    summary = describe(draws)
    ax.fill_between(x, summary["q05"], summary["q95"], color=SKY, alpha=0.5, lw=0, label=f"{name}, 90%")
    ax.plot(x, summary["mean"], color=BLUE, label=f"{name}, mean")


def _whole_numbers(ax: Axes, label: str) -> None:
    ax.set_xlabel(label)
    ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))


def _with_legend(figure: Figure, columns: int = 4) -> Figure:
    shown: dict[str, Artist] = {}
    for ax in figure.axes:
        lines, labels = ax.get_legend_handles_labels()
        shown.update(zip(labels, lines, strict=True))
    figure.legend(shown.values(), shown, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
    return figure
