"""Plots of predictions against what happened."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from bayesres.core.liability import Liability, Range
from bayesres.core.plotting import BLUE, COLOURS, DASHES, GREY, INK, MARKERS, label_axis, new_figure, plain
from bayesres.core.text import in_words

_LONGEST_SHORT_NAME = 24
_RANGES: list[tuple[Range, str, float, str]] = [
    ("outcome", "Possible outcomes, 90%", 2, INK),
    ("expected", "Reasonable estimates, 90%", 8, BLUE),
]


def calibration_panels(
    title: str, panels: Mapping[str, Mapping[str, ArrayLike]], limits: Sequence[float], converged: bool
) -> Figure:
    """A panel for each group of named sets of percentiles, with the band of its KS limit."""
    figure, axes = new_figure(title, 1, len(panels), converged=converged, height=4.6, sharey=True)
    # A name keeps its style across panels.
    names = list(dict.fromkeys(name for curves in panels.values() for name in curves))
    legend: dict[str, Artist] = {}
    for ax, (heading, curves), band in zip(axes, panels.items(), limits, strict=True):
        legend["Within chance"] = ax.fill_between(
            [0, 1], [-band, 1 - band], [band, 1 + band], color=GREY, alpha=0.18, lw=0
        )
        ax.plot([0, 1], [0, 1], color=GREY, lw=0.8)
        for name, values in curves.items():
            ordered = np.sort(np.asarray(values, dtype=float).ravel())
            k = names.index(name)
            (legend[plain(name)],) = ax.plot(
                (np.arange(len(ordered)) + 0.5) / len(ordered),
                ordered,
                ls=DASHES[k % len(DASHES)],
                color=COLOURS[k % len(COLOURS)],
                marker=MARKERS[k % len(MARKERS)],
                markevery=max(len(ordered) // 12, 1),
                ms=4,
                clip_on=False,
            )
        ax.set(xlim=(0, 1), ylim=(0, 1))
        ax.set_title(plain(heading), fontsize=10)
        label_axis(ax.xaxis, "Share of outcomes", "percent")
    label_axis(axes[0].yaxis, "Percentile of the outcome", "percent")
    _legend_below(figure, legend, columns=2 if max(map(len, legend)) > _LONGEST_SHORT_NAME else 4)
    return figure


def plot_errors(title: str, scores: pd.DataFrame, converged: bool) -> Figure:
    """By `origin`, each `model`'s range about what happened, with a panel for each `measure`."""
    measures, models = scores["measure"].unique(), list(scores["model"].unique())
    figure, axes = new_figure(title, len(measures), converged=converged, height=1.4 + 2.5 * len(measures))
    origins = list(scores["origin"].unique())
    legend: dict[str, Artist] = {}
    for ax, measure in zip(axes, measures, strict=True):
        legend["What happened"] = ax.axhline(0, color=INK, lw=1)
        for model, rows in scores[scores["measure"] == measure].groupby("model", sort=False):
            k = models.index(model)
            x = rows["origin"].map(origins.index) + 0.7 * ((k + 0.5) / len(models) - 0.5)
            low, mean, high = (rows[name] - rows["actual"] for name in ("q05", "mean", "q95"))
            colour, marker = COLOURS[k % len(COLOURS)], MARKERS[k % len(MARKERS)]
            ax.vlines(x, low, high, color=colour)
            (legend[plain(in_words(model))],) = ax.plot(x, mean, marker, color=colour, ms=4)
        label_origins(ax.xaxis, origins)
        label_axis(ax.yaxis, f"Predicted less actual {measure}", "money")
    _legend_below(figure, legend, columns=4)
    return figure


def label_origins(axis: Axis, origins: Sequence[str], most: int = 12) -> None:
    """Origins at the positions 0, 1, 2, with as many named as fit."""
    step = math.ceil(len(origins) / most)
    axis.set_ticks(range(0, len(origins), step), origins[::step])
    axis.set_label_text("Origin")


def _legend_below(figure: Figure, keys: Mapping[str, Artist], columns: int) -> None:
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)


def plot_models(liabilities: Mapping[str, Liability], converged: bool) -> Figure:
    """A row for each liability, with both its ranges. The last is the blend of the others."""
    blend = list(liabilities.values())[-1]
    title = f"{blend.name} at {blend.valuation}: each model, with its weight, and the blend"
    figure, (ax,) = new_figure(title, converged=converged, height=1.7 + 0.42 * len(liabilities))
    rows = np.arange(len(liabilities))
    for k, (of, name, width, colour) in enumerate(_RANGES):
        ends = np.array([np.quantile(x.total(of), [0.05, 0.95]) for x in liabilities.values()])
        ax.hlines(rows + 0.25 * (1 - k), *ends.T, color=colour, lw=width, label=name)
    means = [float(x.total().mean()) for x in liabilities.values()]
    ax.plot(means, rows, "o", color="white", mec=INK, label="Mean")
    ax.set_yticks(rows, map(plain, liabilities))
    ax.set_ylim(len(rows) - 0.5, -0.5)
    label_axis(ax.xaxis, "Amount, in the currency unit of the data", "money")
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure
