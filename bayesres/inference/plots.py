"""Plots that suit any fit."""

import math
from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesres.core.plotting import BLUE, GREY, label_axis, new_figure, plain
from bayesres.core.text import in_words
from bayesres.inference.priors import Prior

_COLUMNS = 4


def plot_priors(priors: Mapping[str, Prior], posterior: xr.Dataset, converged: bool) -> Figure:
    """A panel for each parameter that is a single number and was not fixed."""
    single = [name for name in priors if name in posterior and posterior[name].ndim == 2]
    names = [name for name in single if priors[name].family != "fixed"]
    rows = max(1, math.ceil(len(names) / _COLUMNS))
    title = "Priors (dashed) and posteriors (filled)"
    figure, axes = new_figure(title, rows, _COLUMNS, converged=converged, height=0.6 + 1.3 * rows)
    for ax, name in zip(axes, names, strict=False):
        prior = priors[name].quantile(np.linspace(0.0005, 0.9995, 4000))
        draws = posterior[name].values
        ends = np.concatenate([np.quantile(prior, [0.02, 0.95]), np.quantile(draws, [0.005, 0.995])])
        bins = np.linspace(ends.min(), ends.max(), 36)
        ax.stairs(np.histogram(draws, bins)[0] / draws.size, bins, fill=True, color=BLUE, alpha=0.6)
        ax.plot((bins[1:] + bins[:-1]) / 2, np.histogram(prior, bins)[0] / prior.size, "--", color=GREY)
        ax.set_title(plain(in_words(name)), fontsize=9)
        ax.set_yticks([])
        ax.xaxis.set_major_locator(MaxNLocator(3))
        label_axis(ax.xaxis, "")
    for ax in axes[len(names) :]:
        ax.set_axis_off()
    return figure
