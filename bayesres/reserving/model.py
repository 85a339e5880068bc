"""The base of every reserving model, and the way to make one by name."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from bayesres.core.errors import InputError, ModelError, unknown
from bayesres.core.triangle import Triangle
from bayesres.inference.fit import Fit
from bayesres.inference.model import MODELS, Model
from bayesres.reserving.classical.factors import chain_ladder
from bayesres.reserving.fit import ReserveFit


@dataclass(frozen=True, kw_only=True)
class ReserveModel(Model[Triangle, ReserveFit]):
    """A model of a triangle. It adds `project` to `prepare` and `build`, and gets the rest.

    Parameters
    ----------
    priors : mapping of str to float or prior, optional
        Replacements, by name, for any of the priors in `prior_table()`.
    """

    fit_class: ClassVar[type[Fit]] = ReserveFit

    def project(
        self, fit: ReserveFit, posterior: xr.Dataset, ages: xr.DataArray, rng: np.random.Generator
    ) -> xr.Dataset:
        """Future cumulative amounts for some of a fit's draws.

        Parameters
        ----------
        fit : ReserveFit
            The fit, for its triangle, inputs and priors.
        posterior : xarray.Dataset
            The draws to project: all of the fit's chains, and a run of its draws.
        ages : xarray.DataArray
            Ages in months by `origin` and `step`. An origin's ages never fall, and start no earlier than
            its latest observation.
        rng : numpy.random.Generator
            The source of all process risk.

        Returns
        -------
        xarray.Dataset
            For each measure that the model predicts, its simulated outcome under the measure's name and its
            mean given the draw under `<measure>_expected`, by `chain`, `draw`, `origin` and `step`.
        """
        raise NotImplementedError

    def simulate(self, triangle: Triangle, parameters: xr.Dataset, rng: np.random.Generator) -> Triangle:
        """A triangle drawn from the model. Only simulation-based calibration needs it.

        Parameters
        ----------
        triangle : Triangle
            Gives the cells to fill, and the premium.
        parameters : xarray.Dataset
            One value of every free variable.
        rng : numpy.random.Generator
            The source of the noise.
        """
        raise ModelError(f"The model {self.name} cannot simulate a triangle: it has no `simulate` method.")

    def horizon(self, triangle: Triangle) -> int:
        """The age in months by which all is paid. Without a tail it is the triangle's last age.

        Parameters
        ----------
        triangle : Triangle
            The data.
        """
        return int(triangle.ages[-1])

    def notes(self, triangle: Triangle) -> list[str]:
        """What a reader of this model's figures should know, as sentences.

        Parameters
        ----------
        triangle : Triangle
            The data.
        """
        return []

    def _notes_on(self, fit: ReserveFit) -> list[str]:
        """The notes for one fit: `notes`, unless the model's defaults have changed since it was made."""
        return self.notes(fit.triangle)

    def classical(self, triangle: Triangle, measure: str) -> xr.DataArray:
        """The ultimates to show beside the posterior: by default, the volume-weighted chain ladder's.

        Parameters
        ----------
        triangle : Triangle
            The data.
        measure : str
            The amount to develop, such as "paid".
        """
        return chain_ladder(triangle, measure)


def reserving_models() -> dict[str, type[ReserveModel]]:
    """Every reserving model defined so far, a user's own included."""
    return {name: model for name, model in MODELS.items() if issubclass(model, ReserveModel)}


def make_model(name: str, **options: Any) -> ReserveModel:
    """The named model. Options that are None keep their defaults."""
    models = reserving_models()
    if name not in models:
        raise unknown("model", name, models)
    known = [option.name for option in fields(models[name])]
    given = {option: value for option, value in options.items() if value is not None}
    if "tail" not in known and given.get("tail") == "none":
        del given["tail"]
    refused = [option for option in given if option not in known]
    if refused:
        raise InputError(
            f"The model {name} does not take the option {refused[0]!r}. It takes: {', '.join(known)}."
        )
    return models[name](**given)
