"""Plots of a reserving fit."""

import math

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesres.core.plotting import BLUE, INK, label_axis, new_figure
from bayesres.core.triangle import Triangle

_MOST_PANELS, _COLUMNS = 12, 4


def plot_development(triangle: Triangle, measure: str, paths: xr.DataArray, converged: bool) -> Figure:
    """A panel for each origin: its cells, then percentiles of the draws that `ReserveFit.project` gives."""
    cells, latest_age, ages = triangle[measure], triangle.latest_age(measure), paths["age"].values
    fan = np.quantile(paths.values, [0.05, 0.25, 0.5, 0.75, 0.95], axis=(0, 1))
    count = len(triangle.origins)
    shown = np.unique(np.linspace(0, count - 1, _MOST_PANELS).round().astype(int))
    columns = min(_COLUMNS, len(shown))
    rows = math.ceil(len(shown) / columns)
    title = f"Cumulative {measure} by origin" + (f" ({len(shown)} of {count})" if len(shown) < count else "")
    figure, axes = new_figure(title, rows, columns, converged=converged, height=1.2 + 1.5 * rows, sharey=True)
    for ax, k in zip(axes, shown, strict=False):
        history = cells[k].dropna("development")
        months = np.append(latest_age[k], ages[k])
        q05, q25, q50, q75, q95 = np.insert(fan[:, k], 0, history[-1] if history.size else 0, axis=1)
        ax.fill_between(months, q05, q95, color=BLUE, alpha=0.18, lw=0, label="90% range")
        ax.fill_between(months, q25, q75, color=BLUE, alpha=0.35, lw=0, label="50% range")
        ax.plot(months, q50, "--", color=BLUE, lw=1, label="Median")
        ax.plot(history["development"], history, ".-", color=INK, lw=1, ms=4, label="Observed")
        ax.set_title(triangle.origins[k], fontsize=9)
        ax.set_xlim(0, ages.max())
        ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1.2, 2.4, 3.6, 6, 10]))
        label_axis(ax.yaxis, "", "money")
    for ax in axes[len(shown) :]:
        ax.set_axis_off()
    figure.supxlabel("Age in months", fontsize=10)
    figure.supylabel("Amount", fontsize=10)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False, fontsize=8)
    return figure
