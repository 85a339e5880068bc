"""Draw from a posterior, and try once more at stricter settings if the diagnostics fail."""

import os
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import xarray as xr

from bayesres.core.draws import derive_seed
from bayesres.core.errors import BayesresError, ModelError, unknown
from bayesres.core.limits import MAX_DRAWS
from bayesres.inference.backend import fast, plain
from bayesres.inference.backend.chains import Chains, sampling_model
from bayesres.inference.diagnostics import Diagnostics, diagnose
from bayesres.inference.graph import Problem
from bayesres.inference.sampling import Sampler
from bayesres.inference.versions import library_versions

_STRICT_TARGET_ACCEPT = 0.98

type Sampled = tuple[xr.Dataset, xr.Dataset, Diagnostics]


def sample(problem: Problem, sampler: Sampler, seed: int) -> Sampled:
    """The posterior, the sampler's statistics and the verdict, by the fast compiler if it can be used."""
    for name, array in problem.inputs.items():
        if not np.isfinite(array).all():
            raise ModelError(f"The model's input {name!r} has missing or infinite values.")
    reason = _reason_to_be_plain()
    if reason is None:
        try:
            return _sample_with_retry(*fast.start(problem, sampler, seed), seed)
        except BayesresError:
            raise
        except Exception as error:
            reason = f"the fast one failed with {type(error).__name__}: {str(error).partition('\n')[0]}"
        # A mistake in the model's own code is no failure of the compiler, and is raised here.
        sampling_model(problem)
    _announce(reason)
    return _sample_with_retry(plain.Run(problem), sampler, seed)


def _reason_to_be_plain() -> str | None:
    choice = os.environ.get("BAYESRES_BACKEND") or "fast"
    if choice not in ("fast", "plain"):
        raise unknown("BAYESRES_BACKEND", choice, ("fast", "plain"))
    if choice == "plain":
        return "BAYESRES_BACKEND is plain"
    installed = library_versions()
    for name, tested in fast.TESTED_WITH.items():
        if installed[name] != tested:
            return (
                f"the fast one is tested with {name} {tested}, and this is {installed[name]}. "
                "Install bayesres with its `fast` extra to get the tested versions"
            )
    return None


@cache
def _announce(reason: str) -> None:
    print(f"Using nutpie's own compiler, which is slower, because {reason}.", file=sys.stderr)


def _sample_with_retry(run: fast.Run | plain.Run, sampler: Sampler, seed: int) -> Sampled:
    posterior, stats, diagnostics = _judged(run.sample(sampler, derive_seed(seed, "sample")), run.problem)
    if diagnostics.ok or not sampler.retry:
        return posterior, stats, diagnostics
    stricter = replace(
        sampler,
        tune=min(2 * sampler.tune, MAX_DRAWS),
        target_accept=max(_STRICT_TARGET_ACCEPT, sampler.target_accept),
    )
    # Thinning returns as many draws as were asked for, so that fits can still be paired draw by draw.
    chains = run.sample(stricter, derive_seed(seed, "retry"), thin=2)
    posterior, stats, diagnostics = _judged(chains, run.problem, thin=2)
    return posterior, stats, replace(diagnostics, retried=True)


def _judged(chains: Chains, problem: Problem, thin: int = 1) -> Sampled:
    """The draws that are kept, with the labels of this problem's inputs, and their diagnostics."""
    kept = []
    for group in (chains.posterior, chains.stats):
        group = group.isel(draw=slice(None, None, thin)).drop_vars("draw", errors="ignore")
        numbered = {dim: np.arange(size) for dim, size in group.sizes.items() if dim not in group.coords}
        from_inputs = {dim: problem.inputs[dim].values for dim in group.dims if dim in problem.inputs.dims}
        kept.append(group.map(np.ascontiguousarray).assign_coords(numbered | from_inputs))
    posterior, stats = kept
    return posterior, stats, diagnose(posterior[chains.free], int(chains.stats["diverging"].sum()))
