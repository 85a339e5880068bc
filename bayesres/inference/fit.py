"""A fitted model."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.display import Displayed, Part
from bayesres.core.draws import derive_seed, describe, generator
from bayesres.core.errors import ModelError
from bayesres.core.liability import flagged
from bayesres.inference import fit_file
from bayesres.inference.graph import Problem
from bayesres.inference.priors import prior_table

if TYPE_CHECKING:
    import pymc as pm
    from matplotlib.figure import Figure

# ArviZ's groups for the observations.
POINTWISE = ("observed_data", "log_likelihood", "posterior_predictive")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(fit_file.FitContents, Displayed):
    """A posterior with all that produced it. Subclasses add methods, never fields.

    Attributes
    ----------
    model : Model
        The model, with its options.
    data : object
        What it was fitted to.
    inputs : xarray.Dataset
        The arrays that the model made of the data.
    priors : dict of str to Prior
        The priors that were used, defaults included.
    posterior : xarray.Dataset
        Draws of each parameter, by `chain` and `draw`.
    sample_stats : xarray.Dataset
        The sampler's statistics for each draw.
    diagnostics : Diagnostics
        Whether the draws can be trusted.
    seed : int
        The seed of the fit and of all that is simulated from it.
    sampler : Sampler
        The sampler's settings.
    versions : dict of str to str
        The libraries that made it.
    """

    @property
    def idata(self) -> xr.DataTree:
        """The fit as ArviZ takes it. The first use computes the log-likelihood and posterior predictive."""
        if "log_likelihood" not in self.derived:
            problem = self._problem()
            self.derived.update(
                self.model._pointwise(self.inputs, self.posterior, self.rng("predictive"))
                or problem.pointwise(self.posterior, derive_seed(self.seed, "predictive"))
            )
        groups = {"posterior": self.posterior, "sample_stats": self.sample_stats}
        groups["constant_data"] = self.inputs
        groups |= {name: self.derived[name] for name in POINTWISE if name in self.derived}
        return xr.DataTree.from_dict(groups)

    def to_pymc(self) -> pm.Model:
        """The `pm.Model` that was fitted."""
        return self._problem().to_pymc()

    def rng(self, purpose: str) -> np.random.Generator:
        """Random numbers for one named use, the same whenever they are asked for.

        Parameters
        ----------
        purpose : str
            The name of the use. Different names give independent numbers.
        """
        return generator(self.seed, self.model.name, purpose)

    def prior_table(self) -> pd.DataFrame:
        """The priors that were used, beside the posterior of each that is a single number."""
        table = prior_table(self.priors, self.meanings)
        for name in self.priors:
            if name in self.posterior and self.posterior[name].ndim == 2:
                summary = describe(self.posterior[name])
                for column in ("q05", "q50", "q95"):
                    table.loc[name, f"posterior_{column}"] = float(summary[column])
        return flagged(table[[*table.columns.drop("meaning"), "meaning"]], self.diagnostics.ok)

    def plot_priors(self) -> Figure:
        """Each prior beside its posterior: where they match, the data said little."""
        from bayesres.inference.plots import plot_priors

        return plot_priors(self.priors, self.posterior, self.diagnostics.ok)

    def save(self, path: str | os.PathLike[str], *, lean: bool = False) -> None:
        """Write one netCDF file, which `bayesres.load_fit` reads.

        Parameters
        ----------
        path : str or path
            The file to write.
        lean : bool
            Leave out what can be computed again from the rest, for a file several times smaller.
        """
        fit_file.write(self, path, {} if lean else self._derive_all())

    def _derive_all(self) -> dict[str, xr.Dataset]:
        self.idata  # noqa: B018
        return self.derived

    def _problem(self) -> Problem:
        if not hasattr(self.model, "build"):
            raise ModelError(f"Define or import the model {self.model.name!r}, then load this fit again.")
        return Problem(self.model.build, self.inputs, self.priors, self.model.ragged)

    def _heading(self) -> str:
        draws = self.posterior.sizes["chain"] * self.posterior.sizes["draw"]
        return f"Fit of {self.model.name}: {draws:,} draws, seed {self.seed}. {self.diagnostics.verdict}"

    def _parts(self) -> list[Part]:
        return [self._heading(), self.prior_table().drop(columns="meaning")]
