"""The fast path: our own compiled code, kept on disk, and sampled in whitened coordinates.

It reaches into private parts of PyTensor, Numba and nutpie, so it runs only on the versions below.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bayesres.core.draws import SAMPLE, derive_seed
from bayesres.core.startup import import_without
from bayesres.inference.backend import native
from bayesres.inference.backend.cache import Compiled, compile_problem
from bayesres.inference.backend.callbacks import Table
from bayesres.inference.backend.chains import STATS, Chains, run_nutpie
from bayesres.inference.backend.whitening import Whitening
from bayesres.inference.graph import Problem
from bayesres.inference.priors import Prior
from bayesres.inference.sampling import Sampler

# The `fast` extra in pyproject.toml installs these.
TESTED_WITH = {"llvmlite": "0.50.0", "numba": "0.68.1", "nutpie": "0.16.11", "pytensor": "3.4.1"}

_FOR_WHITENING = ("unconstrained_draw", "gradient")
_LEAST_PILOT_TUNE = 100


def start(problem: Problem, sampler: Sampler, seed: int) -> tuple[Run, Sampler]:
    """A run that is ready to sample, and the settings to sample it with.

    Correlated parameters get two short pilot chains. The real chains then have little left to tune.
    """
    compiled = compile_problem(problem)
    if not problem.correlated:
        return Run(compiled, problem), sampler
    size = compiled.layout.point_size
    tune = max(sampler.tune // 3, min(sampler.tune, _LEAST_PILOT_TUNE))
    pilot = replace(sampler, chains=2, tune=tune, draws=max(tune, size), progress=False)
    run = Run(compiled, problem, Whitening.none(size))
    run.sample(pilot, derive_seed(seed, "pilot"))
    return run, replace(sampler, tune=tune)


@dataclass
class Run:
    """A compiled model with its data. With a `whitening`, each sampling learns from the one before."""

    compiled: Compiled
    problem: Problem
    whitening: Whitening | None = None
    _last: Sequence[np.ndarray] = ()

    def sample(self, sampler: Sampler, seed: int, thin: int = 1) -> Chains:
        """Run the chains for `thin` times the sampler's draws."""
        # ArviZ brings Matplotlib with it, and nutpie needs it only for a conversion that we skip.
        import_without("nutpie", "arviz")
        layout, values = self.compiled.layout, self.problem.values
        starting_point = _starting_points(layout.free, self.problem.priors)
        if self.whitening is not None:
            if self._last:
                self.whitening = self.whitening.improved(*self._last)
            values = values | self.whitening.values
            starting_point = self.whitening.points_of(starting_point)
        table, sizes = Table.of(self.compiled.slots, values), (layout.point_size, layout.draw_size)
        model = native.nutpie_model(self.compiled.density, self.compiled.draw, table, sizes, starting_point)

        learning, count = self.whitening is not None, sampler.draws * thin
        # nutpie's own conversion to xarray takes a fifth as long as a small model's sampling.
        options = {"return_raw_trace": True, "store_unconstrained": learning, "store_gradient": learning}
        draws, stats = run_nutpie(model, sampler, seed, thin, **options).get_arrow_trace()
        if learning:
            self._last = [np.concatenate(_column(stats, name, count)) for name in _FOR_WHITENING]
        statistics = xr.Dataset({name: (SAMPLE, _column(stats, name, count)) for name in STATS})
        return Chains(layout.labelled(_column(draws, native.DRAW, count)), statistics, list(layout.free))


def _column(chains: Sequence[Any], name: str, draws: int) -> np.ndarray:
    """From an Arrow table for each chain to an array by chain and draw, without the tuning draws."""
    import pyarrow as pa

    def values(column: pa.Array) -> np.ndarray:
        if hasattr(column, "flatten"):
            return values(column.flatten()).reshape(draws, -1)
        return np.asarray(column.to_numpy(zero_copy_only=False))

    return np.stack([values(pa.array(chain.column(name))[-draws:]) for chain in chains])


def _starting_points(free: Mapping[str, int], priors: Mapping[str, Prior]) -> Callable[[int], np.ndarray]:
    """Chains start apart: near the middle of a named prior, and otherwise within 1 of zero."""
    middles, widths = [], []
    for name, size in free.items():
        low, high = -1.0, 1.0
        if name in priors:
            low, high = _unconstrained_quartiles(priors[name])
        middles += [(low + high) / 2] * size
        widths += [min((high - low) / 2, 1.0)] * size
    middle, width = np.array(middles), np.array(widths)
    return lambda seed: middle + width * np.random.default_rng(seed).uniform(-1, 1, len(middle))


def _unconstrained_quartiles(prior: Prior) -> np.ndarray:
    """The quartiles on the scale that PyMC samples in."""
    quartiles, (low, high) = prior.quantile([0.25, 0.75]), prior.bounds
    if np.isinf(low):
        return quartiles
    return np.log(quartiles - low) - (0 if np.isinf(high) else np.log(high - quartiles))
