"""A fit of the changepoint model: a reserve, and what it found about each change."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.draws import SAMPLE
from bayesres.core.liability import flagged
from bayesres.reserving.changepoint.equations import EVIDENCE, Change, draw_change
from bayesres.reserving.fit import ReserveFit
from bayesres.reserving.inputs import flat_draws

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NO_CHANGE = "none"
# Below this chance of a change, the draws of its size are too few to show.
_LEAST_CHANCE = 0.05


class Kind(NamedTuple):
    """The words that notes, tables and plots use for one kind of change."""

    name: str
    measure: str
    down: str
    up: str


KINDS = {
    "speed": Kind("Settlement speed", "the rate of closure", "slower settlement", "faster settlement"),
    "adequacy": Kind("Case adequacy", "case reserves", "weaker case reserves", "stronger case reserves"),
    "payment": Kind("Payment speed", "the timing of payments", "slower payment", "faster payment"),
}


def chance_text(probability: float) -> str:
    """No model earns a flat 0% or 100%."""
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else f"{probability:.0%}"


@contextmanager
def potentials_allowed() -> Iterator[None]:
    """PyMC warns that simulation ignores Potentials. Ours are the likelihood of other data, so it should."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="The effect of Potentials")
        yield


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ChangepointFit(ReserveFit):
    """The fit of `Changepoint`. Its two kinds of change are `speed` and, with incurred losses, `adequacy`."""

    @property
    def idata(self) -> xr.DataTree:
        """The fit as ArviZ takes it. Its pointwise groups hold the payments alone."""
        with potentials_allowed():
            return super().idata

    def change_years(self) -> pd.DataFrame:
        """For each kind, the probability that it changed in each calendar year, and in `none`."""
        years = self._years()
        columns = {}
        for kind, change in self._changes().items():
            unchanged, *changed = change.probabilities.mean(axis=0)
            columns[kind] = [*np.reshape(changed, (-1, len(years))).sum(axis=0), unchanged]
        table = pd.DataFrame(columns, pd.Index([*years.tolist(), NO_CHANGE], name="year"))
        return flagged(table, self.diagnostics.ok)

    def steps(self) -> xr.Dataset:
        """Draws of each kind's step (0.2 is a rise of 20%, and 0 no change) and of its year (NaN for none).

        `speed` is the step in the rate of closure. It is a catch-up, made once, unless `speed_lasts`.
        """
        years, draws = self._years(), {}
        for kind, change in self._changes().items():
            draws[kind] = np.expm1(change.step)
            draws[f"{kind}_year"] = np.where(change.picked, years[(change.picked - 1) % len(years)], np.nan)
            if kind == "speed":
                draws["speed_lasts"] = (change.picked > 0) & (change.picked <= len(years))
        shape = [self.posterior.sizes[dim] for dim in SAMPLE]
        return xr.Dataset(
            {name: (SAMPLE, values.reshape(shape)) for name, values in draws.items()},
            {dim: self.posterior[dim] for dim in SAMPLE},
        )

    def plot_changes(self) -> Figure:
        """The probability of each year of change, and the size of each step."""
        return _plot_changes(self.change_years(), self.steps(), self.diagnostics.ok)

    def _joint_log_likelihood(self) -> xr.DataArray:
        """That of closures and incurred losses, which the steps tie together, so it has no pointwise form."""
        total = sum(change.log_likelihood for change in self._changes().values())
        return self.posterior["trend"].copy(data=np.reshape(total, self.posterior["trend"].shape))

    def _years(self) -> np.ndarray:
        return np.unique(self.inputs["speed_year"].values)

    def _changes(self) -> dict[str, Change]:
        p = flat_draws(self.posterior)
        kinds = [kind for kind in EVIDENCE if f"{kind}_steps" in self.inputs]
        return {kind: draw_change(kind, p, self.inputs, self.rng(kind)) for kind in kinds}


def _plot_changes(years: pd.DataFrame, steps: xr.Dataset, converged: bool) -> Figure:
    from matplotlib.ticker import MaxNLocator

    from bayesres.core.plotting import BLUE, GREY, INK, SKY, label_axis, new_figure

    title, rows = "When claim handling changed, and by how much", len(years.columns)
    figure, axes = new_figure(
        title, rows, 2, converged=converged, height=0.8 + 2.3 * rows, width_ratios=[3, 2]
    )
    for kind, when, size in zip(years.columns, axes[::2], axes[1::2], strict=True):
        labels = ["None" if year == NO_CHANGE else str(year) for year in years.index]
        bars = when.bar(labels, years[kind], color=[BLUE] * (len(labels) - 1) + [GREY])
        when.bar_label(bars, [f"{p:.0%}" if p >= 0.005 else "" for p in years[kind]], fontsize=8)
        when.set_title(KINDS[kind].name, loc="left", fontsize=10)
        when.set(ylim=(0, 1.12), yticks=[0, 0.5, 1], xlabel="Calendar year of the change")
        when.tick_params(axis="x", rotation=90 if len(labels) > 10 else 0)
        label_axis(when.yaxis, "Probability", "percent")
        sizes = steps[kind].values[steps[f"{kind}_year"].notnull()]
        if len(sizes) < _LEAST_CHANCE * steps[kind].size:
            size.text(0.5, 0.5, "No sign of a change", ha="center", color=INK, transform=size.transAxes)
            size.set_axis_off()
            continue
        size.hist(sizes, bins=40, range=tuple(np.quantile(sizes, [0.002, 0.998])), color=SKY)
        size.axvline(0, color=INK, lw=1, ls=":")
        size.set_title("Size, if there was a change", loc="left", fontsize=10)
        size.set(yticks=[], ylabel="Relative likelihood")
        size.xaxis.set_major_locator(MaxNLocator(5))
        label_axis(size.xaxis, f"Step in {KINDS[kind].measure}", "change")
    return figure
