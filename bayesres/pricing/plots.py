"""Plots of rate indications."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter

from bayesres.core import plotting
from bayesres.core.draws import SAMPLE, describe
from bayesres.core.plotting import BLUE, GREY, INK, RED, SKY, label_axis, new_figure, plain
from bayesres.core.text import in_words

_MOST_ORIGIN_TICKS = 12
_RANGES = {"next_year_loss_ratio": (2, INK, "Next year"), "trended_loss_ratio": (8, BLUE, "Expected")}
_GROWTH_TICKS = [-0.2, -0.05, -0.02, 0, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10]


def plot_need(
    change: xr.DataArray, marks: Mapping[str, float | None], coverage: str | None, converged: bool
) -> Figure:
    """Draws of the change that is needed, and the chance that each of the named `marks` is too low."""
    title = "The rate change that is needed" + (f": {in_words(coverage)}" if coverage else "")
    figure, (top, bottom) = new_figure(title, 2, converged=converged, height=5.5, sharex=True)
    draws = np.sort(change.values.ravel())
    shown = {name: value for name, value in marks.items() if value is not None}
    low, high = np.quantile(draws, [0.002, 0.995])
    top.hist(draws, bins=50, range=(low, high), color=SKY, alpha=0.55)
    top.axvspan(*np.quantile(draws, [0.05, 0.95]), color=GREY, alpha=0.12, lw=0, label="90% interval")
    top.axvline(draws.mean(), color=INK, label=f"Posterior mean {draws.mean():+.1%}")
    top.set(yticks=[], ylabel="Relative likelihood")
    bottom.plot(draws, 1 - np.arange(len(draws)) / len(draws), color=INK)
    for k, (name, value) in enumerate(shown.items()):
        chance, colour = float((draws > value).mean()), plotting.COLOURS[k % len(plotting.COLOURS)]
        top.axvline(value, color=colour, ls=plotting.DASHES[1 + k % 3])
        text = plain(f"{name} {value:+.1%}: {chance:.0%} chance too low")
        marker = plotting.MARKERS[k % len(plotting.MARKERS)]
        bottom.plot(value, chance, marker, color=colour, mfc="none", mew=2, ms=9, label=text)
    margin = 0.03 * (high - low)
    bottom.set_xlim(min(low, *shown.values()) - margin, max(high, *shown.values()) + margin)
    bottom.grid(axis="y", alpha=0.3)
    label_axis(bottom.xaxis, "Change from current rates", "change")
    label_axis(bottom.yaxis, "Chance that it is too low", "percent")
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    return figure


def plot_experience(steps: dict[str, xr.Dataset], draws: dict[str, xr.Dataset], converged: bool) -> Figure:
    """For each coverage, the loss ratios in its classical `steps`, beside `draws` of the coming year's."""
    title = "Loss and LAE ratios at current rates and future costs"
    figure, axes = new_figure(title, len(steps), converged=converged, height=1.6 + 2.4 * len(steps))
    for ax, (name, own) in zip(axes, steps.items(), strict=True):
        lae, origins = 1 + float(own["lae"]), own["origin"].values.tolist()
        end = len(origins) + max(0.5, len(origins) / 20)
        ratios = own["trended_ratio"].sum("component") * lae
        sizes = 15 + 110 * own["premium"] / own["premium"].max()
        ax.scatter(range(len(origins)), ratios, sizes, color=GREY, label="Classical ratio, sized by premium")
        ax.axhline(float(own["complement"].sum()) * lae, color=RED, ls="--", label="Complement")
        ax.axhline(float(own["trended_loss_ratio"]), color=INK, ls=":", label="Classical estimate")
        for quantity, (width, colour, text) in _RANGES.items():
            summary = describe(draws[name][quantity])
            ax.vlines(end, summary["q05"], summary["q95"], lw=width, color=colour, label=f"{text}, 90%")
        ax.plot(end, summary["mean"], "D", color="white", mec=INK, label="Posterior mean")
        every = math.ceil(len(origins) / _MOST_ORIGIN_TICKS)
        ax.set_xticks([*range(0, len(origins), every), end], [*origins[::every], "New\nrates"])
        ax.set_title(plain(in_words(name)), loc="left", fontsize=10)
        label_axis(ax.yaxis, "Loss and LAE ratio", "percent")
    entries = axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def plot_bridge(bridge: pd.DataFrame) -> Figure:
    """A waterfall from a table of each step's `effect` and the `change` after it."""
    title = f"From {bridge.index[0]} to {bridge.index[-1]}"
    figure, (ax,) = new_figure(title, height=1.4 + 0.33 * len(bridge))
    changes = bridge["change"].to_numpy()
    for row, (effect, change) in enumerate(zip(bridge["effect"], changes, strict=True)):
        if np.isnan(effect):
            ax.plot(change, row, "D", color=INK)
            text, right = f"{change:+z.1%}", change
        else:
            rise = {"facecolor": "white", "edgecolor": RED, "hatch": "////"}
            style = {"color": BLUE} if effect < 0 else rise
            ax.barh(row, effect, left=change - effect, height=0.6, **style)  # type: ignore[arg-type]
            text, right = f"{100 * effect:+z.1f} points", max(change, change - effect)
        ax.annotate(text, (right, row), (7, 0), textcoords="offset points", va="center", fontsize=9)
    ax.vlines(changes[:-1], range(len(bridge) - 1), range(1, len(bridge)), color=GREY, lw=0.8, zorder=0)
    ax.set_yticks(range(len(bridge)), [plain(step) for step in bridge.index])
    ax.use_sticky_edges = False
    ax.margins(x=0.25)
    ax.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])
    ax.invert_yaxis()
    label_axis(ax.xaxis, "Indicated change", "change")
    return figure


def plot_factors(factors: xr.DataArray, link_ratios: Mapping[str, xr.DataArray], converged: bool) -> Figure:
    """For paid and for incurred, draws of the factors by age against the link ratios."""
    figure, axes = new_figure("Age-to-age factors", 1, 2, converged=converged)
    for ax, (measure, ratios) in zip(axes, link_ratios.items(), strict=True):
        links = (ratios - 1).transpose("development", "valuation")
        growth, ages = describe(factors.sel(measure=measure) - 1), links["development"]
        ax.fill_between(ages, growth["q05"], growth["q95"], color=SKY, alpha=0.5, label="Factor, 90%")
        ax.plot(ages, growth["q50"], color=BLUE, label="Median")
        ax.plot(ages, links, ".", color=INK, ms=4)[0].set_label("Link ratios")
        ax.axhline(0, color=GREY, lw=0.8)
        # Early factors are a hundred times further from 1 than late ones.
        ax.set_yscale("symlog", linthresh=0.02, linscale=0.6)
        ax.yaxis.set_major_locator(FixedLocator(_GROWTH_TICKS))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{1 + value:g}"))
        ax.set(title=plain(in_words(measure)), xlabel="Starting age in months", ylabel="Factor")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def plot_pooling(classes: xr.Dataset, pure_premium: xr.DataArray, converged: bool) -> Figure:
    """How far each class's posterior `pure_premium` moves from its own experience, against its size."""
    figure, (ax,) = new_figure("Class losses relative to the present pure premiums", converged=converged)
    present = classes["present_pure_premium"].sum("category")
    size = present * classes["exposure"]
    own = classes["losses"].sum("category") / size
    pooled = (pure_premium.sum("category") / present).mean(SAMPLE)
    ax.vlines(size, own, pooled, color=GREY, lw=0.6)
    ax.plot(size, own, "o", color=GREY, mfc="none", label="Own experience")
    ax.plot(size, pooled, "D", color=BLUE, ms=4, label="Posterior mean")
    ax.set(xscale="log", ylabel="Ratio to present")
    label_axis(ax.xaxis, "Expected losses of the class", "money")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure
