"""What the fast and the plain path share: the model to compile, the call to nutpie, and its result."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

import xarray as xr

from bayesres.core.errors import ModelError
from bayesres.core.startup import seldom_collecting
from bayesres.inference.graph import Problem
from bayesres.inference.sampling import Sampler

if TYPE_CHECKING:
    import pymc as pm

STATS = ("diverging", "energy", "logp", "depth", "n_steps", "step_size")
_MOST_IN_MEMORY = 32

type Key = tuple[Callable[..., None], str]


class Chains(NamedTuple):
    """The draws of every variable, the sampler's `STATS`, and the names of the variables that were `free`."""

    posterior: xr.Dataset
    stats: xr.Dataset
    free: list[str]


def sampling_model(problem: Problem) -> pm.Model:
    """The PyMC model, with all that is not an input frozen."""
    from pymc.model.transform.optimization import freeze_dims_and_data

    model = problem.to_pymc(for_sampler=True)
    if not model.free_RVs:
        raise ModelError("Every parameter is fixed, so there is nothing to sample.")
    if model.discrete_value_vars:
        name = model.discrete_value_vars[0].name
        raise ModelError(f"{name!r} is discrete, and the sampler needs gradients.")
    return freeze_dims_and_data(
        model,
        dims=[dim for dim in model.dim_lengths if dim not in problem.ragged],
        data=[data.name for data in model.data_vars if data.name not in problem.values],
    )


def remembered[T](memory: dict[Key, T], problem: Problem, make: Callable[[Problem], T]) -> T:
    """The compiled model for a problem's structure, from those that were used last or else newly made."""
    key = (problem.build, problem.structure)
    memory[key] = memory.pop(key, None) or make(problem)
    if len(memory) > _MOST_IN_MEMORY:
        del memory[next(iter(memory))]
    return memory[key]


@contextmanager
def compiling() -> Iterator[None]:
    """Surrounds a compile, and tells someone who is watching why nothing seems to happen."""
    if sys.stderr.isatty():
        print("Compiling the model for data of this shape. It may take a minute.", file=sys.stderr)
    with seldom_collecting():
        yield


def run_nutpie(compiled: Any, sampler: Sampler, seed: int, thin: int, **options: bool) -> Any:
    """What `nutpie.sample` returns, from `thin` times as many draws as are to be kept."""
    import nutpie

    interactive = sys.stderr.isatty() or "ipykernel" in sys.modules
    try:
        # When it blocks, nutpie swallows Ctrl-C and returns a short chain as if it had finished.
        return nutpie.sample(
            compiled,
            draws=sampler.draws * thin,
            tune=sampler.tune,
            chains=sampler.chains,
            cores=sampler.cores,
            target_accept=sampler.target_accept,
            seed=seed,
            save_warmup=False,
            progress_bar=interactive if sampler.progress is None else sampler.progress,
            blocking=False,
            **options,
        ).wait()
    except RuntimeError as error:
        cause = str(error).splitlines()[0]
        raise ModelError(f"The sampler could not run: the priors may rule out the data. ({cause})") from error
