"""Plots that check one fit."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from bayesres.core.plotting import BLUE, GREY, INK, RED, SKY, label_axis, new_figure, plain
from bayesres.core.text import format_value, in_words
from bayesres.evaluation.plots import label_origins

_MOST_TICKS = 20
# Shape and fill give a residual's sign too, so that the map reads in grey.
_SIGNS = {"Above the model": (1, "^", RED, RED), "Below the model": (-1, "v", BLUE, "white")}


def plot_residuals(
    residuals: pd.DataFrame, origins: list[str], groupings: Mapping[str, str], converged: bool
) -> Figure:
    """For each `observation`, a map of its residuals above their means in each grouping."""
    groups = residuals.groupby("observation", sort=False)
    figure, axes = new_figure(
        "Residuals: a map of the triangle, and their means",
        4,
        groups.ngroups,
        converged=converged,
        height=8.2,
        height_ratios=[2.6, 1, 1, 1],
    )
    for column, (name, cells) in enumerate(groups):
        cells = cells.assign(origin=cells["origin"].map(origins.index))
        chart, *margins = axes[column :: groups.ngroups]
        _map(chart, cells, origins)
        chart.set_xlabel(groupings["age"])
        chart.set_title(plain(in_words(name)), fontsize=10)
        for ax, (by, heading) in zip(margins, groupings.items(), strict=True):
            means = cells.groupby(by)["residual"].mean()
            ax.axhline(0, color=GREY, lw=0.8)
            ax.plot(cells[by], cells["residual"], ".", color=GREY, ms=3)
            ax.plot(means.index, means, color=INK)
            ax.xaxis.set_major_locator(_age_ticks() if by == "age" else MaxNLocator(5, integer=True))
            ax.set(xlabel=heading, ylim=(-4, 4), ylabel="" if column else "Residual")
        label_origins(margins[0].xaxis, origins, most=10 // groups.ngroups)
    keys = [Line2D([], [], ls="", marker=m, mec=edge, mfc=fill) for _, m, edge, fill in _SIGNS.values()]
    keys.append(Line2D([], [], color=INK))
    figure.legend(keys, [*_SIGNS, "Mean residual"], loc="outside lower center", ncols=3, frameon=False)
    return figure


def _map(ax: Axes, cells: pd.DataFrame, origins: list[str]) -> None:
    """A marker's area is its residual's size."""
    area = 70 * min(10 / max(len(origins), cells["age"].nunique()), 1) ** 2
    for sign, shape, edge, fill in _SIGNS.values():
        part = cells[sign * cells["residual"] >= 0]
        size = 1 + area * abs(part["residual"])
        ax.scatter(part["age"], part["origin"], size, marker=shape, edgecolors=edge, facecolors=fill, lw=0.9)
    label_origins(ax.yaxis, origins)
    ax.set_ylim(len(origins) - 0.3, -0.7)
    ax.xaxis.set_major_locator(_age_ticks())


def _age_ticks() -> MaxNLocator:
    return MaxNLocator(6, steps=[1.2, 2.4, 3.6, 6, 10])


def plot_predictive(residuals: pd.DataFrame, converged: bool) -> Figure:
    """Each `observed` value inside or outside its predicted range, in order of age."""
    groups = residuals.groupby("observation", sort=False)
    title = "Each observation in the range that the fitted model gives it"
    height = 1.3 + 2.4 * groups.ngroups
    figure, axes = new_figure(title, groups.ngroups, converged=converged, height=height)
    for ax, (name, cells) in zip(axes, groups, strict=True):
        cells = cells.sort_values(["age", "calendar_year"], ignore_index=True)
        # The pattern by age would dwarf the ranges, so each is drawn about its own median.
        low, high, observed = (cells[x] - cells["q50"] for x in ("q05", "q95", "observed"))
        inside = observed.between(low, high)
        size = min(4, 40 / len(cells) ** 0.5)
        ax.vlines(cells.index, low, high, color=SKY, lw=size, label="90% of replications")
        ax.plot(observed[inside], "o", color=INK, ms=size, label="Observed, inside")
        ax.plot(observed[~inside], "X", color=RED, ms=1.8 * size, label="Observed, outside")
        firsts = cells["age"].drop_duplicates()
        slot = _MOST_TICKS * firsts.index // len(cells)
        firsts = firsts[~slot.duplicated()]
        ax.set_xticks(firsts.index, firsts, fontsize=8)
        ax.set_xlabel("Age in months, and within each age the origins in order")
        label_axis(ax.yaxis, "Less the median")
        heading = f"{in_words(name)}, on the model's scale: {inside.mean():.0%} inside"
        ax.set_title(plain(heading), fontsize=10)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def plot_next_year(
    title: str,
    table: pd.DataFrame,
    bridge: pd.DataFrame | None,
    step_names: Mapping[str, str],
    converged: bool,
) -> Figure:
    """Each origin's actual less expected, and any bridge from the previous ultimate to the current."""
    panels = 1 if bridge is None else 2
    figure, axes = new_figure(title, panels, converged=converged, height=0.8 + 3 * panels)
    ax, x = axes[0], np.arange(len(table))
    ax.axhline(0, color=GREY, lw=0.8)
    low, high = (table[end] - table["expected"] for end in ("q05", "q95"))
    ax.bar(x, high - low, 0.5, low, color=SKY, alpha=0.6, label="90% range predicted")
    ax.plot(x, table["difference"], "o", color=INK, label="Actual")
    ax.use_sticky_edges = False
    label_origins(ax.xaxis, list(table.index))
    label_axis(ax.yaxis, "Movement less expected", "money")
    ax.legend(frameon=False, fontsize=9)
    if bridge is not None:
        _waterfall(axes[1], bridge, step_names)
    return figure


def _waterfall(ax: Axes, bridge: pd.DataFrame, step_names: Mapping[str, str]) -> None:
    """Of the origins that both fits have, since a new origin would dwarf the other steps."""
    totals = bridge[bridge["origins"] == 0].drop(columns="origins").sum()
    moves = totals.iloc[1:-1]
    steps = pd.concat([moves, pd.Series({"current": moves.sum()})])
    starts = [*(moves.cumsum() - moves), 0]
    names = [*(step_names[name] for name in moves.index), "Total change"]
    bars = ax.bar(names, steps, 0.6, starts, color=[SKY] * len(moves) + [BLUE])
    scale = max(abs(totals))
    labels = [("+" if step > 0 else "") + format_value(step, "money", scale=scale) for step in steps]
    ax.bar_label(bars, labels, padding=2)
    ax.axhline(0, color=GREY, lw=0.8)
    ax.use_sticky_edges = False
    ax.margins(y=0.18)
    label_axis(ax.yaxis, "Change in mean ultimate", "money")
    previous, current = (format_value(totals[name], "money") for name in ("previous", "current"))
    ax.set_title(f"The ultimate of the earlier origins, from {previous} to {current}", fontsize=10)
