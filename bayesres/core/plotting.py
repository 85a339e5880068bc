"""The look that all plots share. Import it late: Matplotlib takes half a second to load."""

from collections.abc import Mapping
from io import BytesIO
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from bayesres.core.text import Unit, format_tick

# Okabe and Ito's colours. Vary the line style or marker too, so that plots survive printing in grey.
BLUE, ORANGE, GREEN, RED, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9"
INK, GREY = "#222222", "#888888"
COLOURS = (BLUE, RED, GREEN, ORANGE, SKY, GREY)
DASHES = ("-", "--", ":", "-.")
MARKERS = ("o", "s", "^", "D", "v", "P")


class _Figure(Figure):
    """Shows itself in Jupyter without pyplot, which would keep every figure alive."""

    def _repr_png_(self) -> bytes:
        buffer = BytesIO()
        self.savefig(buffer, format="png", dpi=90)
        return buffer.getvalue()


def plain(text: object) -> str:
    """A user's text, which Matplotlib would otherwise read as mathematics between dollar signs."""
    return str(text).replace("$", r"\$")


def new_figure(
    title: str, rows: int = 1, columns: int = 1, *, converged: bool = True, height: float = 4.0, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A titled figure and its axes, row by row. One from a fit that failed its diagnostics says so."""
    figure = _Figure(figsize=(8, height), layout="constrained")
    warning = "" if converged else "\nFAILED DIAGNOSTICS: do not rely on this"
    figure.suptitle(
        plain(title) + warning, x=0.01, ha="left", weight="bold", color=INK if converged else RED, wrap=True
    )
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=9)
    return figure, axes


def label_axis(axis: Axis, label: str, unit: Unit = "number") -> None:
    """Name an axis, and write its ticks in the unit of its figures."""
    axis.set_label_text(plain(label))
    axis.set_major_formatter(FuncFormatter(lambda value, _: format_tick(value, unit)))


def plot_ranges(
    title: str,
    outcome: xr.DataArray,
    expected: xr.DataArray | None,
    marks: Mapping[str, float | None],
    converged: bool,
    *,
    label: str = "Amount, in the currency unit of the data",
    unit: Unit = "money",
) -> Figure:
    """A histogram of draws with its central 90%, the 90% of `expected` if given, and named figures."""
    figure, (ax,) = new_figure(title, converged=converged)
    values = outcome.values.ravel()
    low, high = np.quantile(values, [0.002, 0.995])
    heights, *_ = ax.hist(values, bins=50, range=(low, high), color=SKY, alpha=0.55)
    top = float(np.max(heights))
    if expected is None:
        bars = [("90% interval", outcome, 2.5, INK)]
    else:
        bars = [
            ("Possible outcomes, 90%", outcome, 2.5, INK),
            ("Reasonable estimates, 90%", expected, 7, BLUE),
        ]
    for row, (name, draws, width, colour) in enumerate(bars):
        ends = np.quantile(draws, [0.05, 0.95])
        height = -0.06 * top * (row + 1)
        ax.plot(ends, [height, height], color=colour, lw=width, solid_capstyle="butt", label=name)
    for k, (name, value) in enumerate({"Mean": float(values.mean()), **marks}.items()):
        if value is not None and np.isfinite(value):
            ax.axvline(value, color=(INK, RED, GREEN, ORANGE)[k % 4], ls=DASHES[k % 4], label=plain(name))
    label_axis(ax.xaxis, label, unit)
    ax.set(yticks=[], ylabel="Relative likelihood")
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure
