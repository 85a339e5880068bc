"""The base of every model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.draws import derive_seed
from bayesres.core.errors import warn
from bayesres.inference.fit import Fit
from bayesres.inference.graph import Graph, Problem
from bayesres.inference.posterior import sample
from bayesres.inference.priors import Parameter, Prior, PriorLike, prior_table, resolve
from bayesres.inference.sampling import Sampler

if TYPE_CHECKING:
    import pymc as pm

# Every model class defined so far, by name. Loading a fit looks here and never imports what a file names.
MODELS: dict[str, type[Model[Any, Any]]] = {}


@dataclass(frozen=True, kw_only=True)
class Model[DataT, FitT: Fit]:
    """A model names its `parameters`, turns data into arrays in `prepare`, and writes PyMC in `build`.

    Options are dataclass fields that hold numbers, text, priors, or tuples and dicts of those, so that
    they can be saved with a fit.

    Parameters
    ----------
    priors : mapping of str to prior, optional
        Replacements for any of those in `prior_table()`.

    Attributes
    ----------
    name : str
        The name by which studies, commands and saved fits know the model.
    parameters : mapping of str to Parameter
        Each quantity that takes a prior.
    ragged : tuple of str
        Dims that only observations use. Their length can change without a new compile.
    correlated : bool
        Whether a short pilot run should learn the posterior's correlations.
    fit_class : type
        The class of its fits.
    """

    name: ClassVar[str]
    parameters: ClassVar[Mapping[str, Parameter]] = {}
    ragged: ClassVar[tuple[str, ...]] = ()
    correlated: ClassVar[bool] = False
    fit_class: ClassVar[type[Fit]] = Fit
    # Priors that only the projection uses. The sampler never sees them, so they cost no compile.
    _not_fitted: ClassVar[tuple[str, ...]] = ()

    priors: Mapping[str, PriorLike] = field(default_factory=dict)

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" in vars(cls):
            MODELS[cls.name] = cls

    def __post_init__(self) -> None:
        resolve(self.parameters, self.priors)
        object.__setattr__(self, "priors", {name: Prior.of(prior) for name, prior in self.priors.items()})

    def prepare(self, data: DataT) -> xr.Dataset:
        """The numeric arrays that `build` reads, with named dims. Raise `ModelError` to refuse the data.

        Parameters
        ----------
        data : object
            What the model is fitted to: for a reserving model, a `Triangle`.
        """
        raise NotImplementedError

    @staticmethod
    def build(graph: Graph) -> None:
        """Declare the PyMC variables. It runs inside a `pm.Model`, once for each shape of the inputs.

        Parameters
        ----------
        graph : Graph
            The inputs and priors, as PyMC variables.
        """
        raise NotImplementedError

    def parameters_for(self, data: DataT) -> Mapping[str, Parameter]:
        """The parameters that apply to these data. Override it where defaults depend on the data.

        Parameters
        ----------
        data : object
            What the model is fitted to: for a reserving model, a `Triangle`.
        """
        return self.parameters

    def _pointwise(
        self, inputs: xr.Dataset, posterior: xr.Dataset, rng: np.random.Generator
    ) -> dict[str, xr.Dataset] | None:
        """ArviZ's `observed_data`, `log_likelihood` and `posterior_predictive`, if NumPy can give them.

        By default PyMC does, which costs a compile.
        """
        return None

    def _migrated(self, fit: FitT) -> FitT:
        """A fit of this model that was read from a file of format 1, with whatever it now needs added."""
        return fit

    def prior_table(self, data: DataT | None = None) -> pd.DataFrame:
        """Every prior by name, with its 90% range and its meaning.

        Parameters
        ----------
        data : object, optional
            Given data, the priors are those that a fit to them would use.
        """
        parameters = self.parameters if data is None else self.parameters_for(data)
        return prior_table(self._resolve(parameters), _meanings(parameters))

    def to_pymc(self, data: DataT) -> pm.Model:
        """The `pm.Model` for these data.

        Parameters
        ----------
        data : object
            What the model is fitted to: for a reserving model, a `Triangle`.
        """
        return self._problem(data).to_pymc()

    def prior_predictive(self, data: DataT, *, draws: int = 1000, seed: int = 0) -> xr.DataTree:
        """Parameters and observations drawn from the priors alone, beside the real observations.

        Parameters
        ----------
        data : object
            What the model is fitted to: for a reserving model, a `Triangle`.
        draws : int
            How many to draw.
        seed : int
            The seed of the random numbers.
        """
        return self._problem(data).prior_predictive(draws, derive_seed(seed, "prior"))

    def fit(self, data: DataT, *, seed: int = 0, sampler: Sampler | None = None) -> FitT:
        """Sample the posterior. The same data, seed and settings give the same draws.

        Parameters
        ----------
        data : object
            What the model is fitted to: for a reserving model, a `Triangle`.
        seed : int
            The seed of the random numbers.
        sampler : Sampler, optional
            The number of draws and other settings.

        Returns
        -------
        Fit
            The posterior, with its diagnostics. If they fail, there is a warning too.
        """
        problem, sampler = self._problem(data), sampler or Sampler()
        parameters = self.parameters_for(data)
        for name in self.priors.keys() - parameters.keys():
            warn(
                f"The prior {name!r} has no effect: {self.name} does not use it with these data and options."
            )
        posterior, sample_stats, diagnostics = sample(problem, sampler, seed)
        if not diagnostics.ok:
            warn(f"{self.name}: {diagnostics.verdict}")
        return self.fit_class(  # type: ignore[return-value]
            model=self,
            data=data,
            inputs=problem.inputs,
            priors=self._resolve(parameters),
            meanings=_meanings(parameters),
            posterior=posterior,
            sample_stats=sample_stats,
            diagnostics=diagnostics,
            seed=seed,
            sampler=sampler,
        )

    def options(self) -> dict[str, Any]:
        """The arguments that would make this model again."""
        return {option.name: getattr(self, option.name) for option in fields(self)}

    def _resolve(self, parameters: Mapping[str, Parameter]) -> dict[str, Prior]:
        return resolve(parameters, {name: prior for name, prior in self.priors.items() if name in parameters})

    def _problem(self, data: DataT) -> Problem:
        inputs = self.prepare(data)
        priors = self._resolve(self.parameters_for(data))
        fitted = {name: prior for name, prior in priors.items() if name not in self._not_fitted}
        return Problem(self.build, inputs, fitted, self.ragged, self.correlated)


def _meanings(parameters: Mapping[str, Parameter]) -> dict[str, str]:
    return {name: parameter.meaning for name, parameter in parameters.items()}
