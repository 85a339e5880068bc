"""Draw from a posterior with nutpie, and try once more at stricter settings if the checks fail."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesres.core.draws import SAMPLE, check_probability, derive_seed
from bayesres.core.errors import InputError, ModelError
from bayesres.core.limits import MAX_DRAWS
from bayesres.core.startup import import_without
from bayesres.inference.backend import native
from bayesres.inference.backend.cache import Compiled, compile_problem
from bayesres.inference.backend.callbacks import Table
from bayesres.inference.backend.whitening import Whitening
from bayesres.inference.diagnostics import Diagnostics, diagnose
from bayesres.inference.graph import Problem
from bayesres.inference.priors import Prior

_STATS = ("diverging", "energy", "logp", "depth", "n_steps", "step_size")
_FOR_WHITENING = ("unconstrained_draw", "gradient")


@dataclass(frozen=True, kw_only=True)
class Sampler:
    """Settings for the sampler. `draws` and `tune` are for each chain. Some models spend part of `tune` on
    a pilot run that all the chains share.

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
    run = _Run(compiled, problem, _starting_points(compiled.layout.free, problem.priors))
    if problem.correlated:
        run, sampler = run.after_pilot(sampler, derive_seed(seed, "pilot"))
    trace = run.sample(sampler, derive_seed(seed, "sample"))
    posterior, stats, diagnostics = run.results(trace, thin=1)
    if diagnostics.ok or not sampler.retry:
        return posterior, stats, diagnostics
    # Thinning returns as many draws as were asked for, so that fits can still be paired draw by draw.
    stricter = replace(
        sampler, tune=min(2 * sampler.tune, MAX_DRAWS), target_accept=max(0.98, sampler.target_accept)
    )
    run = run.after(trace)
    posterior, stats, diagnostics = run.results(run.sample(stricter, derive_seed(seed, "retry"), 2), thin=2)
    return posterior, stats, replace(diagnostics, retried=True)


class _Trace(NamedTuple):
    draws: np.ndarray
    stats: dict[str, np.ndarray]


@dataclass(frozen=True)
class _Run:
    """A compiled model with its data and, if its parameters are correlated, coordinates to sample in."""

    compiled: Compiled
    problem: Problem
    start: Callable[[int], np.ndarray]
    whitening: Whitening | None = None

    def after_pilot(self, sampler: Sampler, seed: int) -> tuple[_Run, Sampler]:
        """Learn coordinates from two short chains. The real chains then have little left to tune."""
        size, tune = self.compiled.layout.point_size, max(sampler.tune // 3, min(sampler.tune, 100))
        pilot = replace(sampler, chains=2, tune=tune, draws=max(tune, size), progress=False)
        run = replace(self, whitening=Whitening.none(size))
        return run.after(run.sample(pilot, seed)), replace(sampler, tune=tune)

    def after(self, trace: _Trace) -> _Run:
        if self.whitening is None:
            return self
        points, gradients = (np.concatenate(trace.stats[name]) for name in _FOR_WHITENING)
        return replace(self, whitening=self.whitening.improved(points, gradients))

    def sample(self, sampler: Sampler, seed: int, thin: int = 1) -> _Trace:
        # ArviZ brings Matplotlib with it, and nutpie needs it only for a conversion that we skip.
        nutpie = import_without("nutpie", "arviz")
        compiled, whitening, layout = self.compiled, self.whitening, self.compiled.layout
        table = Table.of(compiled.slots, self.problem.values | (whitening.values if whitening else {}))
        start = whitening.points_of(self.start) if whitening else self.start
        sizes = layout.point_size, layout.draw_size
        model = native.nutpie_model(compiled.density, compiled.draw, table, sizes, start)
        interactive = sys.stderr.isatty() or "ipykernel" in sys.modules
        try:
            # When it blocks, nutpie swallows Ctrl-C and returns a short chain as if it had finished.
            raw = nutpie.sample(
                model,
                draws=sampler.draws * thin,
                tune=sampler.tune,
                chains=sampler.chains,
                cores=sampler.cores,
                target_accept=sampler.target_accept,
                seed=seed,
                save_warmup=False,
                store_unconstrained=whitening is not None,
                store_gradient=whitening is not None,
                progress_bar=interactive if sampler.progress is None else sampler.progress,
                blocking=False,
                # Its own conversion to xarray takes a fifth as long as a small model's sampling.
                return_raw_trace=True,
            ).wait()
        except RuntimeError as error:
            cause = str(error).splitlines()[0]
            raise ModelError(
                f"The sampler could not run: the priors may rule out the data. ({cause})"
            ) from error
        (draws, stats), count = raw.get_arrow_trace(), sampler.draws * thin
        kept = _STATS + _FOR_WHITENING * (whitening is not None)
        return _Trace(
            _column(draws, native.DRAW, count), {name: _column(stats, name, count) for name in kept}
        )

    def results(self, trace: _Trace, thin: int) -> tuple[xr.Dataset, xr.Dataset, Diagnostics]:
        inputs, layout = self.problem.inputs, self.compiled.layout

        def dims(name: str) -> list[str]:
            return [*SAMPLE, *(dim or f"{name}_dim_{k}" for k, dim in enumerate(layout.dims[name]))]

        def labelled(found: xr.Dataset) -> xr.Dataset:
            labels = {dim: np.array(layout.coords.get(str(dim), range(n))) for dim, n in found.sizes.items()}
            return found.assign_coords(
                labels | {dim: inputs[dim].values for dim in labels if dim in inputs.dims}
            )

        variables = layout.split(trace.draws[:, ::thin])
        posterior = labelled(xr.Dataset({name: (dims(name), x) for name, x in variables.items()}))
        stats = labelled(xr.Dataset({name: (SAMPLE, trace.stats[name][:, ::thin]) for name in _STATS}))
        return posterior, stats, diagnose(posterior[list(layout.free)], int(trace.stats["diverging"].sum()))


def _column(chains: Sequence[Any], name: str, draws: int) -> np.ndarray:
    """From an Arrow table for each chain to an array by chain and draw, without the tuning draws."""
    import pyarrow as pa

    def values(column: Any) -> np.ndarray:
        if hasattr(column, "flatten"):
            return values(column.flatten()).reshape(draws, -1)
        return np.asarray(column.to_numpy(zero_copy_only=False))

    return np.stack([values(pa.array(chain.column(name))[-draws:]) for chain in chains])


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
