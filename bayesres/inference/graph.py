"""What a model's `build` sees: its data and priors as PyMC variables whose values can change."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayesres.core.arrays import Tensor
from bayesres.core.errors import unknown
from bayesres.inference.families import FAMILIES
from bayesres.inference.priors import Prior

if TYPE_CHECKING:
    import pymc as pm

PRIOR_ARGUMENTS = "prior_arguments"


@dataclass(frozen=True)
class Problem:
    """Everything that decides a posterior."""

    build: Callable[[Graph], None]
    inputs: xr.Dataset
    priors: Mapping[str, Prior]
    ragged: tuple[str, ...] = ()
    correlated: bool = False

    @property
    def structure(self) -> str:
        """What a compiled model depends on. Problems that share it differ only in `values`."""
        sizes = {str(dim): None if dim in self.ragged else n for dim, n in self.inputs.sizes.items()}
        arrays = [(name, array.dims, array.dtype.kind == "f") for name, array in self.inputs.items()]
        families = [(name, prior.family) for name, prior in self.priors.items()]
        switches = sorted(self.inputs.attrs.items())
        return repr((sorted(sizes.items()), arrays, switches, families, self.correlated))

    @cached_property
    def values(self) -> dict[str, np.ndarray]:
        """The value of each shared variable, by name."""
        arguments = [value for prior in self.priors.values() for value in prior.arguments]
        arrays = {str(name): _as_numbers(array.values) for name, array in self.inputs.items()}
        return {
            PRIOR_ARGUMENTS: np.array(arguments, dtype=float),
            **{str(dim): np.array(size) for dim, size in self.inputs.sizes.items()},
            **arrays,
        }

    def to_pymc(self, *, for_sampler: bool = False) -> pm.Model:
        """The PyMC model. One `for_sampler` need give only the log density."""
        import pymc as pm

        with pm.Model(coords={dim: self.inputs[dim].values for dim in self.inputs.dims}) as model:
            self.build(Graph(self, for_sampler))
        return model

    def prior_predictive(self, draws: int, seed: int) -> xr.DataTree:
        """Parameters and observations drawn from the priors alone."""
        import pymc as pm

        with quiet():
            return pm.sample_prior_predictive(draws, model=self.to_pymc(), random_seed=seed)

    def pointwise(self, posterior: xr.Dataset, seed: int) -> dict[str, xr.Dataset]:
        """ArviZ's groups for the observations: their values, log-likelihood and posterior predictive."""
        import pymc as pm

        model, tree = self.to_pymc(), xr.DataTree.from_dict({"posterior": posterior})
        if not model.observed_RVs:
            return {}
        shared = {"model": model, "progressbar": False, "extend_inferencedata": False}
        with quiet():
            fitted = [variable.name for variable in model.free_RVs]
            predictive = pm.sample_posterior_predictive(tree, freeze_vars=fitted, random_seed=seed, **shared)
            groups = {
                name: predictive[name].to_dataset() for name in ("observed_data", "posterior_predictive")
            }
            groups["log_likelihood"] = pm.compute_log_likelihood(tree, **shared)
        return {name: group.drop_attrs() for name, group in groups.items()}


class Graph:
    """Hands a model its inputs. It shows no values, so one compiled model serves any data of that shape.

    `for_sampler` is true when only the log density will be used, and not the observed variables one by one.
    """

    def __init__(self, problem: Problem, for_sampler: bool) -> None:
        self._problem = problem
        self.for_sampler = for_sampler
        self._values = problem.values
        self._made: dict[str, Tensor] = {}

    def __getitem__(self, name: str) -> Tensor:
        """An input array as `pm.Data`. Booleans arrive as 0 and 1."""
        inputs = self._problem.inputs
        if name not in inputs.data_vars:
            raise unknown("input", name, inputs.data_vars)
        return self._data(name, self._shape(inputs[name].dims), inputs[name].dims)

    def __contains__(self, name: str) -> bool:
        return name in self._problem.inputs.data_vars

    def size(self, dim: str) -> int:
        """The length of a dim.

        Parameters
        ----------
        dim : str
            A dim of the inputs that is not ragged.
        """
        if dim in self._problem.ragged:
            raise ValueError(f"The length of the ragged dim {dim!r} is not known when the model is built.")
        return self._problem.inputs.sizes[dim]

    def switch(self, name: str) -> Any:
        """Text or an integer that changes the structure of the model.

        Parameters
        ----------
        name : str
            One of the inputs' `attrs`.
        """
        return self._problem.inputs.attrs[name]

    def prior(self, name: str, dims: str | tuple[str, ...] | None = None) -> Tensor:
        """The random variable for a named prior.

        Parameters
        ----------
        name : str
            One of the model's `parameters`.
        dims : str or tuple of str, optional
            Dims along which it has independent elements.
        """
        import pymc as pm

        priors = self._problem.priors
        if name not in priors:
            raise unknown("prior", name, priors)
        # The arguments of all the priors lie end to end in one input.
        earlier = takewhile(lambda other: other != name, priors)
        start = sum(len(priors[other].arguments) for other in earlier)
        arguments = self._data(PRIOR_ARGUMENTS, self._values[PRIOR_ARGUMENTS].shape)
        if priors[name].family == "fixed":
            along = (dims,) if isinstance(dims, str) else dims or ()
            shape = [self.size(dim) for dim in along]
            return pm.Deterministic(name, arguments[start] * np.ones(shape), dims=dims)
        family = FAMILIES[priors[name].family]
        given = {argument: arguments[start + k] for k, argument in enumerate(family.arguments)}
        if priors[name].family == "logitnormal":
            # PyMC gives this family no transform of its own, so the sampler would step outside 0 to 1.
            given["default_transform"] = pm.distributions.transforms.logodds
        return getattr(pm, family.pymc_name)(name, **given, dims=dims)

    def _shape(self, dims: tuple[Any, ...]) -> tuple[int | None, ...]:
        return tuple(None if dim in self._problem.ragged else self.size(dim) for dim in dims)

    def _data(self, name: str, shape: tuple[int | None, ...], dims: tuple[Any, ...] = ()) -> Tensor:
        import pymc as pm

        if name not in self._made:
            self._made[name] = pm.Data(name, self._values[name], dims=dims or None, shape=shape)
        return self._made[name]


def _as_numbers(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind != "f":
        return values.astype(np.int32)
    # Sampling is chaotic. Dropping the last bits gives the same draws after a change of currency unit.
    mantissa, exponent = np.frexp(values.astype(float))
    return np.asarray(np.ldexp(np.round(mantissa * 2.0**30) / 2.0**30, exponent))


@contextmanager
def quiet() -> Iterator[None]:
    """PyMC reports which variables it samples and how they compile, which tells an actuary nothing."""
    log = logging.getLogger("pymc")
    level = log.level
    log.setLevel(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=".*object mode")
            yield
    finally:
        log.setLevel(level)
