"""Priors learned from other books: the industry's, and those of a segment's peers.

Each book is fitted alone. Dividing its posterior by its prior, both taken as normal on the unconstrained
scale, leaves what its data say about each parameter. A random-effects model of those gives the
distribution of the parameter over books, which is the prior for one more.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesres.core.draws import derive_seed
from bayesres.core.errors import InputError
from bayesres.core.triangle import Triangle
from bayesres.inference.batch import Failure, run_batch
from bayesres.inference.families import NORMAL_AFTER_LINK, link
from bayesres.inference.priors import Prior
from bayesres.inference.sampling import Sampler
from bayesres.reserving.fit import ReserveFit
from bayesres.reserving.model import ReserveModel
from bayesres.reserving.runoff import priors
from bayesres.reserving.runoff.inputs import measures_of
from bayesres.reserving.runoff.model import Runoff
from bayesres.reserving.volume import volume_of


class Evidence(NamedTuple):
    """A normal likelihood for one book's parameter. Its precision is near zero where the data are silent."""

    estimate: float
    precision: float


def evidence_of(fit: ReserveFit) -> dict[str, Evidence]:
    """What a book's own data say about each parameter that differs between books."""
    found = {}
    for name in priors.by_book(measures_of(fit.triangle)):
        prior = fit.priors[name]
        if prior.family in NORMAL_AFTER_LINK.values():
            draws = link(fit.posterior[name].values, prior.bounds)
            centre, sd = prior.arguments
            # A posterior can come out wider than its prior, which no normal likelihood explains.
            precision = max(1 / draws.var() - 1 / sd**2, 0.1 / sd**2)
            estimate = draws.mean() + (draws.mean() - centre) / (precision * sd**2)
            found[name] = Evidence(float(estimate), float(precision))
    return found


def learn_prior(books: Sequence[Evidence], start: Prior) -> Prior:
    """The predictive distribution for one more book, which with no books at all is `start`.

    The spread of `start` is split at an unknown point into uncertainty about the peers' mean and variation
    between peers. The books show where that mean is, and how alike they are.
    """
    centre, sd = start.arguments
    estimate, precision = np.array(books, dtype=float).reshape(-1, 2).T
    share = np.linspace(0.01, 0.99, 99)[:, None] ** 2
    between, of_mean = share * sd**2, (1 - share[:, 0]) * sd**2
    weight = 1 / (between + 1 / precision)
    variance = 1 / (1 / of_mean + weight.sum(axis=1))
    shift = variance * (weight * (estimate - centre)).sum(axis=1)
    misfit = (weight * (estimate - centre) ** 2 - np.log(weight)).sum(axis=1) - shift**2 / variance
    log_chance = -0.5 * (misfit + np.log(of_mean / variance))
    chance = np.exp(log_chance - log_chance.max())
    mean = np.average(shift, weights=chance)
    spread = np.average(between[:, 0] + variance + (shift - mean) ** 2, weights=chance)
    return Prior(start.family, centre + mean, np.sqrt(spread))


def fit_for_evidence(
    model: ReserveModel, triangle: Triangle, seed: int, sampler: Sampler
) -> dict[str, Evidence]:
    """Fit one book. If its chains plainly disagree, it gives no evidence."""
    fit = model.fit(triangle, seed=seed, sampler=sampler)
    return evidence_of(fit) if fit.diagnostics.max_rhat < 1.2 else {}


def pooled_models[K: Hashable](
    model: ReserveModel,
    triangles: Mapping[K, Triangle],
    seeds: Mapping[K, int],
    sampler: Sampler,
    executor: Executor | None = None,
) -> dict[K, ReserveModel]:
    """A model for each segment, with priors learned from the other segments of its line."""
    if not isinstance(model, Runoff):
        raise InputError(f"Only the runoff model can pool segments, not {model.name}.")
    quick = replace(sampler, draws=min(sampler.draws, 400), retry=False, progress=False)
    tasks = {
        key: (model, triangle, derive_seed(seeds[key], "pool"), quick) for key, triangle in triangles.items()
    }
    found = dict(run_batch(fit_for_evidence, tasks, executor=executor, description="Learning from peers"))
    evidence = {key: result for key in triangles if not isinstance(result := found[key], Failure)}
    # Peers are of one line, and measure their loss ratios against the same kind of volume.
    kinds = {
        key: (
            model.line_of(triangles[key]),
            volume_of(triangles[key], measures_of(triangles[key])[-1]).source,
        )
        for key in evidence
    }
    models: dict[K, ReserveModel] = dict.fromkeys(triangles, model)
    for key, own in evidence.items():
        peers = [evidence[other] for other in evidence if other != key and kinds[other] == kinds[key]]
        defaults = model.parameters_for(triangles[key])
        learned = {
            name: learn_prior([peer[name] for peer in peers if name in peer], defaults[name].prior)
            for name in own
            if name not in model.priors and (name != "loss_ratio" or kinds[key][1] == "premium")
        }
        models[key] = replace(model, priors={**learned, **model.priors})
    return models
