"""Plots that suit any fit."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesres.core.plotting import BLUE, GREY, label_axis, new_figure, plain
from bayesres.core.text import in_words
from bayesres.inference.fit import Fit

_COLUMNS = 4


def plot_priors(fit: Fit) -> Figure:
    names = [
        name
        for name, prior in fit.priors.items()
        if prior.family != "fixed" and name in fit.posterior and fit.posterior[name].ndim == 2
    ]
    rows = max(1, -(-len(names) // _COLUMNS))
    title = "Priors (dashed) and posteriors (filled)"
    figure, axes = new_figure(title, rows, _COLUMNS, converged=fit.diagnostics.ok, height=0.6 + 1.3 * rows)
    for ax, name in zip(axes, names, strict=False):
        prior, draws = (
            fit.priors[name].quantile(np.linspace(0.0005, 0.9995, 4000)),
            fit.posterior[name].values,
        )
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
