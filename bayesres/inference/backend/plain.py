"""The plain path: nutpie's public compiler and nothing else. It compiles once in each process."""

from __future__ import annotations

import threading
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from bayesres.inference.backend.chains import (
    STATS,
    Chains,
    Key,
    compiling,
    remembered,
    run_nutpie,
    sampling_model,
)
from bayesres.inference.graph import Problem, quiet
from bayesres.inference.sampling import Sampler

if TYPE_CHECKING:
    import pymc as pm

# Starting points are drawn from the PyMC model's own data, so one fit at a time may use it.
_lock = threading.Lock()
_in_memory: dict[Key, tuple[pm.Model, Any]] = {}


@dataclass(frozen=True)
class Run:
    """A problem to sample."""

    problem: Problem

    def sample(self, sampler: Sampler, seed: int, thin: int = 1) -> Chains:
        """Run the chains for `thin` times the sampler's draws."""
        with _lock:
            model, compiled = remembered(_in_memory, self.problem, _compile)
            for name, values in self.problem.values.items():
                shared = model.named_vars.get(name, model.dim_lengths.get(name))
                if hasattr(shared, "set_value"):
                    shared.set_value(values)
                # nutpie knows only the inputs that the density or a draw depends on.
                with suppress(KeyError):
                    compiled = compiled.with_data(**{name: values})
            trace = run_nutpie(compiled, sampler, seed, thin)
        free = [variable.name for variable in model.free_RVs]
        derived = [variable.name for variable in model.deterministics]
        posterior = trace["posterior"].to_dataset()[free + derived]
        return Chains(posterior.drop_attrs(), trace["sample_stats"].to_dataset()[[*STATS]].drop_attrs(), free)


def _compile(problem: Problem) -> tuple[pm.Model, Any]:
    import nutpie

    model = sampling_model(problem)
    # Chains start apart: at a draw from a named prior, and otherwise within 1 of zero.
    named = {variable: "prior" for variable in model.free_RVs if variable.name in problem.priors}
    others = set(model.free_RVs) - named.keys()
    with compiling(), quiet():
        return model, nutpie.compile_pymc_model(model, initial_points=named, jitter_rvs=others)
