"""A fit's observations against its posterior predictive."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from bayesres.core.calendar import origin_label
from bayesres.core.display import Displayed, Part
from bayesres.core.draws import SAMPLE
from bayesres.core.errors import ModelError, unknown
from bayesres.core.liability import flagged
from bayesres.core.triangle import MEASURES
from bayesres.evaluation.scores import percentile
from bayesres.reserving import ReserveFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GROUPINGS = {"origin": "Origin", "age": "Age in months", "calendar_year": "Calendar year"}


@dataclass(frozen=True, eq=False, repr=False)
class Residuals(Displayed):
    """A fit's observations, each against its posterior predictive distribution.

    Attributes
    ----------
    cells : pandas.DataFrame
        A row for each observation, on the model's own scale, with its predicted range. Its `residual` is its
        percentile among its predictive draws, on the normal scale. So whatever the likelihood, residuals are
        about Normal(0, 1) under a right model, or somewhat narrower, since the fit has seen them.
    fit : ReserveFit
        The fit that was checked.
    """

    cells: pd.DataFrame
    fit: ReserveFit

    def summary(self, by: str = "calendar_year") -> pd.DataFrame:
        """The count, mean and standard deviation of residuals. A `z` beyond 2 either way suggests a bias.

        Parameters
        ----------
        by : {"calendar_year", "origin", "age"}
            How to group the residuals.
        """
        if by not in GROUPINGS:
            raise unknown("grouping", by, GROUPINGS)
        table = self.cells.groupby(["observation", by])["residual"].agg(n="count", mean="mean", sd="std")
        table = table.reindex(self.cells["observation"].unique(), level="observation")
        return flagged(table.assign(z=table["mean"] * table["n"] ** 0.5), self.fit.diagnostics.ok)

    def plot(self) -> Figure:
        """A map of the triangle, and the residuals by origin, age and calendar year."""
        from bayesres.evaluation.checks.plots import plot_residuals

        return plot_residuals(self.cells, self.fit.triangle.origins, GROUPINGS, self.fit.diagnostics.ok)

    def plot_predictive(self) -> Figure:
        """Each observation beside the range that the fitted model gives it."""
        from bayesres.evaluation.checks.plots import plot_predictive

        return plot_predictive(self.cells, self.fit.diagnostics.ok)

    def _parts(self) -> list[Part]:
        return [self.summary()]


def residuals(fit: ReserveFit) -> Residuals:
    """The residuals of every observed variable whose cells the model has labelled.

    Parameters
    ----------
    fit : ReserveFit
        The fit to check.

    Returns
    -------
    Residuals
        A row for each observation, with summaries and plots.
    """
    idata, name = fit.idata, fit.model.name
    if "observed_data" not in idata.children:
        raise ModelError(f"The {name} model has no likelihood, so it has no predictive residuals.")
    observed = idata["observed_data"].to_dataset()
    labelled = [
        str(x) for x in observed if observed[x].ndim == 1 and f"{observed[x].dims[0]}_age" in fit.inputs
    ]
    if not labelled:
        raise ModelError(f"The {name} model does not say which cell each observation is. See cell_coords.")
    # In the usual order of measures: paid, then incurred.
    labelled.sort(key=lambda x: [not x.startswith(measure) for measure in MEASURES])
    tables = [_table(fit, observed[x], idata["posterior_predictive"][x]) for x in labelled]  # type: ignore[arg-type]
    return Residuals(pd.concat(tables, ignore_index=True), fit)


def _table(fit: ReserveFit, observed: xr.DataArray, draws: xr.DataArray) -> pd.DataFrame:
    from scipy.special import ndtri

    triangle, dim = fit.triangle, observed.dims[0]
    origin = fit.inputs[f"{dim}_origin"].values.astype(str)
    age = fit.inputs[f"{dim}_age"].values
    last_month = triangle.starts.sel(origin=origin).values + age - 1
    year_start = last_month - (last_month - triangle.year_end) % 12
    # An observation beyond every draw is as far out as the draws can tell.
    least = 0.5 / (draws.sizes["chain"] * draws.sizes["draw"])
    low, middle, high = draws.quantile([0.05, 0.5, 0.95], SAMPLE).values
    return pd.DataFrame(
        {
            "observation": observed.name,
            "origin": origin,
            "age": age,
            "calendar_year": [int(origin_label(start, 12, triangle.year_end)) for start in year_start],
            "observed": observed.values,
            "q05": low,
            "q50": middle,
            "q95": high,
            "residual": ndtri(percentile(draws, observed).values.clip(least, 1 - least)),
        }
    )
