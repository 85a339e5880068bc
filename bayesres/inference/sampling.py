"""Draw from a posterior with nutpie, and try once more at stricter settings if the checks fail."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
import xarray as xr

from bayesres.core.draws import check_probability, derive_seed
from bayesres.core.errors import InputError, ModelError
from bayesres.core.limits import MAX_DRAWS
from bayesres.inference.compiling import Compiled, compile_problem
from bayesres.inference.diagnostics import Diagnostics, diagnose
from bayesres.inference.graph import Problem
from bayesres.inference.priors import Prior

_STATS = ("diverging", "energy", "logp", "depth", "n_steps", "step_size")


@dataclass(frozen=True)
class Sampler:
    """Settings for the sampler. `draws` and `tune` are for each chain.

    `progress=None` shows a bar in a terminal or a notebook. Neither it nor `cores` changes a result.
    """

    draws: int = 1000
    chains: int = 4
    tune: int = 400
    target_accept: float = 0.85
    retry: bool = True
    cores: int | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        for name, least in (("draws", 10), ("chains", 2), ("tune", 10)):
            value = getattr(self, name)
            if not isinstance(value, Integral) or not least <= int(value) <= MAX_DRAWS:
                raise InputError(
                    f"{name} must be a whole number from {least} to {MAX_DRAWS:,}, not {value!r}."
                )
        if self.draws * self.chains > MAX_DRAWS:
            raise InputError(
                f"{self.draws * self.chains:,} draws were asked for, and the limit is {MAX_DRAWS:,}."
            )
        check_probability("target_accept", self.target_accept)


def sample(problem: Problem, sampler: Sampler, seed: int) -> tuple[xr.Dataset, xr.Dataset, Diagnostics]:
    """The posterior, the sampler's statistics and the verdict."""
    for name, array in problem.inputs.items():
        if not np.isfinite(array).all():
            raise ModelError(f"The model's input {name!r} has missing or infinite values.")
    compiled = compile_problem(problem)
    posterior, stats, diagnostics = _run(compiled, problem, sampler, derive_seed(seed, "sample"), thin=1)
    if diagnostics.ok or not sampler.retry:
        return posterior, stats, diagnostics
    # Thinning returns as many draws as were asked for, so that fits can still be paired draw by draw.
    stricter = replace(
        sampler, tune=min(2 * sampler.tune, MAX_DRAWS), target_accept=max(0.98, sampler.target_accept)
    )
    posterior, stats, diagnostics = _run(compiled, problem, stricter, derive_seed(seed, "retry"), thin=2)
    return posterior, stats, replace(diagnostics, retried=True)


def _run(
    compiled: Compiled, problem: Problem, sampler: Sampler, seed: int, thin: int
) -> tuple[xr.Dataset, xr.Dataset, Diagnostics]:
    import nutpie

    values = problem.values
    model = compiled.model.with_data(**{name: values[name] for name in compiled.shared})
    model = replace(model, initial_point_func=_starting_points(compiled.free, problem.priors))
    interactive = sys.stderr.isatty() or "ipykernel" in sys.modules
    try:
        # When it blocks, nutpie swallows Ctrl-C and returns a short chain as if it had finished.
        trace = nutpie.sample(
            model,
            draws=sampler.draws * thin,
            tune=sampler.tune,
            chains=sampler.chains,
            cores=sampler.cores,
            target_accept=sampler.target_accept,
            seed=seed,
            save_warmup=False,
            progress_bar=interactive if sampler.progress is None else sampler.progress,
            blocking=False,
            # Learning correlations can cost more than the draws themselves, so only a retry does.
            adaptation="low_rank" if problem.correlated and thin > 1 else "diag",
        ).wait()
    except RuntimeError as error:
        cause = str(error).splitlines()[0]
        raise ModelError(f"The sampler could not run: the priors may rule out the data. ({cause})") from error

    def kept(group: xr.Dataset) -> xr.Dataset:
        group = group.isel(draw=slice(None, None, thin)).assign_coords(draw=np.arange(sampler.draws))
        labels = {dim: problem.inputs[dim].values for dim in group.dims if dim in problem.inputs.dims}
        return group.assign_coords(labels).drop_attrs()

    posterior, stats = kept(trace["posterior"].to_dataset()), trace["sample_stats"].to_dataset()[list(_STATS)]
    return posterior, kept(stats), diagnose(posterior[list(compiled.free)], int(stats["diverging"].sum()))


def _starting_points(free: Mapping[str, int], priors: Mapping[str, Prior]) -> Callable[[int], np.ndarray]:
    """Chains start apart: near the middle of a named prior, and otherwise within 1 of zero."""
    middles, widths = [], []
    for name, size in free.items():
        low, high = _unconstrained_quartiles(priors[name]) if name in priors else (-1.0, 1.0)
        middles += [(low + high) / 2] * size
        widths += [min((high - low) / 2, 1.0)] * size
    middle, width = np.array(middles), np.array(widths)
    return lambda seed: middle + width * np.random.default_rng(seed).uniform(-1, 1, len(middle))


def _unconstrained_quartiles(prior: Prior) -> np.ndarray:
    quartiles, (low, high) = prior.quantile([0.25, 0.75]), prior.bounds
    if np.isinf(low):
        return quartiles
    return np.log(quartiles - low) - (0 if np.isinf(high) else np.log(high - quartiles))
