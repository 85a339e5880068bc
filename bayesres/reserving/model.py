"""The base of every reserving model, and its fit."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import xarray as xr

from bayesres.core.errors import InputError, ModelError, unknown
from bayesres.core.triangle import Triangle
from bayesres.inference.model import MODELS, Model
from bayesres.reserving.classical.factors import chain_ladder
from bayesres.reserving.fit import ReserveFit

if TYPE_CHECKING:
    from bayesres.inference.fit import Fit


@dataclass(frozen=True, kw_only=True)
class ReserveModel(Model[Triangle, ReserveFit]):
    """A model of a triangle. It adds `project` to `prepare` and `build`, and gets the rest."""

    fit_class: ClassVar[type[Fit]] = ReserveFit

    def project(
        self, fit: ReserveFit, posterior: xr.Dataset, ages: xr.DataArray, rng: np.random.Generator
    ) -> xr.Dataset:
        """Future cumulative amounts for some of a fit's draws, at `ages` in months by `origin` and `step`.

        For each measure that the model predicts, return its simulated outcome under the measure's name
        and its mean given the draw under `<measure>_expected`, with the dims `chain`, `draw`, `origin` and
        `step`. An origin's ages never fall, and start no earlier than its latest observation.
        """
        raise NotImplementedError

    def simulate(self, triangle: Triangle, parameters: xr.Dataset, rng: np.random.Generator) -> Triangle:
        """A triangle with the cells and premium of this one, drawn given one value of every free variable.

        Only simulation-based calibration needs it.
        """
        raise ModelError(f"The model {self.name} cannot simulate a triangle: it has no `simulate` method.")

    def horizon(self, triangle: Triangle) -> int:
        """The age in months by which all is paid. Without a tail it is the triangle's last age."""
        return int(triangle.ages[-1])

    def notes(self, triangle: Triangle) -> list[str]:
        """What a reader of this model's figures should know."""
        return []

    def classical(self, triangle: Triangle, measure: str) -> xr.DataArray:
        """The ultimates to show beside the posterior: by default, the volume-weighted chain ladder's."""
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
    for option in given.keys() - known:
        raise InputError(
            f"The model {name} does not take the option {option!r}. It takes: {', '.join(known)}."
        )
    return models[name](**given)
