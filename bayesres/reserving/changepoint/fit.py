"""A fit of the changepoint model: a reserve, and what it found about each change."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.draws import SAMPLE
from bayesres.core.liability import flagged
from bayesres.reserving.changepoint.changes import EVIDENCE, Change, draw_change
from bayesres.reserving.fit import ReserveFit
from bayesres.reserving.inputs import flat_draws

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NO_CHANGE = "none"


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
        from bayesres.reserving.changepoint.plots import plot_changes

        return plot_changes(self)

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
