"""Simulation-based calibration (Talts, Betancourt, Simpson, Vehtari and Gelman, 2018).

Draw parameters from the priors, simulate a triangle from them, and fit it. If the likelihood, the simulation
and the sampler agree, each true value's rank among its posterior draws is uniform.
"""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from html import escape
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.draws import SAMPLE, derive_seed, generator
from bayesres.core.errors import InputError, ModelError, unknown
from bayesres.core.text import in_words
from bayesres.core.triangle import Triangle
from bayesres.inference.batch import Failure, run_batch
from bayesres.inference.diagnostics import Diagnostics
from bayesres.inference.graph import quiet
from bayesres.inference.sampling import Sampler
from bayesres.reserving import ReserveModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEVEL = 0.01
# Ranks are uniform only among independent draws, so few are kept, far apart.
_KEPT = 99
_FEWEST = 20


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SimulationCheck:
    """`ranks`, from 0 to 1, has a row for each simulation and a column for each element of each variable.

    Fits that failed their diagnostics stay in it: dropping them would hide what the check is for.
    """

    model: str
    ranks: pd.DataFrame
    checks: dict[int, Diagnostics]
    refused: dict[int, str]

    def summary(self) -> pd.DataFrame:
        """Each element's tests, the worst first.

        On the normal scale, right ranks have a `bias` of 0 and a `spread` of 1. A positive bias means that
        posteriors are too low, and a spread above 1 that they are too narrow. Each has an exact test, as has
        the KS distance. `p_value` is the least of the three times the number of all tests (Bonferroni).
        """
        from scipy import stats

        count, scores = len(self.ranks), stats.norm.ppf(self.ranks)
        bias, spread = scores.mean(axis=0), scores.std(axis=0, ddof=1)
        squares, ks = (
            stats.chi2(count - 1, scale=1 / (count - 1)),
            stats.kstest(self.ranks, "uniform", axis=0),
        )
        chances = np.array(
            [
                2 * stats.norm.sf(abs(bias) * count**0.5),
                2 * np.minimum(squares.cdf(spread**2), squares.sf(spread**2)),
                ks.pvalue,
            ]
        )
        adjusted = chances.min(axis=0) * chances.size
        figures = {"bias": bias, "spread": spread, "ks": ks.statistic, "p_value": adjusted}
        table = pd.DataFrame(figures, self.ranks.columns).sort_values("p_value")
        return table.assign(p_value=table["p_value"].clip(upper=1))

    @property
    def ok(self) -> bool:
        """A right model fails at most one time in a hundred, however many parameters it has."""
        return bool(self.summary()["p_value"].iloc[0] >= LEVEL)

    @property
    def verdict(self) -> str:
        worst, failed = self.summary().iloc[0], sum(not check.ok for check in self.checks.values())
        return (
            f"{self.model} {'passed' if self.ok else 'FAILED'} simulation-based calibration on "
            f"{len(self.ranks):,} triangles and {self.ranks.shape[1]:,} quantities. The least adjusted "
            f"p-value is {worst['p_value']:.2g} ({worst.name}), and the limit is {LEVEL}. "
            f"Fits that failed their diagnostics: {failed}. Triangles refused: {len(self.refused)}."
        )

    def plot(self) -> Figure:
        """The ranks of the four quantities that are least uniform."""
        from scipy import stats

        from bayesres.evaluation.plots import calibration_panels

        curves = {in_words(name): self.ranks[name] for name in self.summary().index[:4]}
        title = f"{in_words(self.model)}: where true values fell in their posteriors"
        limit = float(stats.kstwo.isf(LEVEL / (3 * self.ranks.shape[1]), len(self.ranks)))
        converged = all(check.ok for check in self.checks.values())
        return calibration_panels(title, {"": curves}, converged, limit=limit)

    def __repr__(self) -> str:
        return f"{self.verdict}\n{self.summary().head().to_string(float_format='{:.3f}'.format)}"

    def _repr_html_(self) -> str:
        table = self.summary().head(10).to_html(float_format="{:.3f}".format, border=0)
        return f"<p>{escape(self.verdict)}</p>{table}"


def sbc(
    triangle: Triangle,
    model: ReserveModel,
    *,
    simulations: int = 200,
    variables: Sequence[str] | None = None,
    seed: int = 0,
    sampler: Sampler | None = None,
    executor: Executor | None = None,
) -> SimulationCheck:
    """Check that a model recovers parameters from triangles that its `simulate` makes in this one's shape.

    `variables` are those to rank: by default, every free variable. The priors must not depend on the losses.
    """
    if simulations < _FEWEST:
        raise InputError(f"Simulation-based calibration needs at least {_FEWEST} simulations.")
    truths, free = _from_priors(model, triangle, simulations, seed)
    names = list(variables or free)
    for name in set(names) - set(truths):
        raise unknown("variable", name, truths)
    sampler, priors, tasks = replace(sampler or Sampler(), progress=False), model.parameters_for(triangle), {}
    for k in range(simulations):
        truth = truths.isel(chain=0, draw=k, drop=True)
        simulated = model.simulate(triangle, truth, generator(seed, "simulate", k))
        tasks[k] = model, simulated, priors, truth[names], derive_seed(seed, "sbc", k), sampler
    found = dict(run_batch(_rank, tasks, executor=executor, description="Calibrating"))
    done = {k: result for k in tasks if not isinstance(result := found[k], Failure)}
    refused = {k: result.reason for k in tasks if isinstance(result := found[k], Failure)}
    if len(done) < _FEWEST:
        reason = next(iter(refused.values()))
        raise ModelError(f"Only {len(done)} of {simulations} simulated triangles could be fitted: {reason}")
    return SimulationCheck(
        model=model.name,
        ranks=pd.DataFrame([ranks for ranks, _ in done.values()], pd.Index(list(done), name="simulation")),
        checks={k: check for k, (_, check) in done.items()},
        refused=refused,
    )


def _from_priors(
    model: ReserveModel, triangle: Triangle, draws: int, seed: int
) -> tuple[xr.Dataset, list[str]]:
    """Draws of every free variable and deterministic, and the names of the free ones."""
    import pymc as pm

    built = model.to_pymc(triangle)
    free = [variable.name for variable in built.free_RVs]
    names = free + [variable.name for variable in built.deterministics]
    with quiet():
        tree = pm.sample_prior_predictive(
            draws, model=built, var_names=names, random_seed=derive_seed(seed, "prior")
        )
    return tree["prior"].to_dataset(), free


def _rank(
    model: ReserveModel, triangle: Triangle, priors: object, truth: xr.Dataset, seed: int, sampler: Sampler
) -> tuple[dict[str, float], Diagnostics]:
    if model.parameters_for(triangle) != priors:
        raise ModelError("The priors depend on the losses. State them, so that they stay as they were drawn.")
    fit = model.fit(triangle, seed=seed, sampler=sampler)
    rng, ranks = generator(seed, "ties"), dict[str, float]()
    for name, true in truth.items():
        draws = fit.posterior[name].transpose(*SAMPLE, *true.dims).values.reshape(-1, true.size)
        draws = draws[np.unique(np.linspace(0, len(draws) - 1, _KEPT).astype(int))]
        below, tied = (draws < true.values.ravel()).sum(axis=0), (draws == true.values.ravel()).sum(axis=0)
        # Spreading a rank over its share of 0 to 1 makes it exactly uniform.
        spread = (below + rng.uniform(size=true.size) * (tied + 1)) / (len(draws) + 1)
        places = product(*(map(str, true[dim].values) for dim in true.dims))
        labels = [f"{name}[{', '.join(place)}]" if place else str(name) for place in places]
        ranks |= dict(zip(labels, spread, strict=True))
    return ranks, fit.diagnostics
