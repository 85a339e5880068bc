"""Plots of a reserving fit."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesres.core.plotting import BLUE, INK, label_axis, new_figure
from bayesres.reserving.fit import ReserveFit

_MOST_PANELS, _COLUMNS = 12, 4


def plot_development(fit: ReserveFit, measure: str) -> Figure:
    triangle = fit.triangle
    cells, latest_age = triangle[measure], triangle.latest_age(measure)
    # Five years of tail show its size without squeezing the ages that have data.
    end = min(fit.model.horizon(triangle), int(triangle.ages[-1]) + 60)
    ages = (latest_age + xr.DataArray(np.arange(12, end + 12, 12), dims="step")).clip(max=end)
    fan = np.quantile(fit.project(ages)[measure].values, [0.05, 0.25, 0.5, 0.75, 0.95], axis=(0, 1))
    count = len(triangle.origins)
    shown = np.unique(np.linspace(0, count - 1, _MOST_PANELS).round().astype(int))
    columns = min(_COLUMNS, len(shown))
    rows = -(-len(shown) // columns)
    title = f"Cumulative {measure} by origin" + f" ({len(shown)} of {count})" * (len(shown) < count)
    figure, axes = new_figure(
        title, rows, columns, converged=fit.diagnostics.ok, height=1.2 + 1.5 * rows, sharey=True
    )
    for ax, k in zip(axes, shown, strict=False):
        history = cells[k].dropna("development")
        months = np.append(latest_age[k], ages[k])
        q05, q25, q50, q75, q95 = np.insert(fan[:, k], 0, history[-1] if history.size else 0, axis=1)
        ax.fill_between(months, q05, q95, color=BLUE, alpha=0.18, lw=0, label="90% range")
        ax.fill_between(months, q25, q75, color=BLUE, alpha=0.35, lw=0, label="50% range")
        ax.plot(months, q50, "--", color=BLUE, lw=1, label="Median")
        ax.plot(history["development"], history, ".-", color=INK, lw=1, ms=4, label="Observed")
        ax.set_title(triangle.origins[k], fontsize=9)
        ax.set_xlim(0, end)
        ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1.2, 2.4, 3.6, 6, 10]))
        label_axis(ax.yaxis, "", "money")
    for ax in axes[len(shown) :]:
        ax.set_axis_off()
    figure.supxlabel("Age in months", fontsize=10)
    figure.supylabel("Amount", fontsize=10)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False, fontsize=8)
    return figure
