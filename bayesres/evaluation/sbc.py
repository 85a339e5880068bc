"""Simulation-based calibration (Talts, Betancourt, Simpson, Vehtari and Gelman, 2018).

Draw parameters from the priors, simulate a triangle from them, and fit it. If the likelihood, the simulation
and the sampler agree, each true value's rank among its posterior draws is uniform.
"""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.display import Displayed, Part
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

SIGNIFICANCE = 0.01
# Ranks are uniform only among independent draws, so few are kept, far apart.
_DRAWS_KEPT = 99
_FEWEST_SIMULATIONS = 20
_ROWS_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SimulationCheck(Displayed):
    """Whether a model recovers the parameters behind triangles that it simulated.

    Attributes
    ----------
    model : str
        The model's name.
    ranks : pandas.DataFrame
        Each true value's rank among its posterior draws, from 0 to 1, with a row for each simulation and a
        column for each element of each variable. Fits that failed their diagnostics stay in it: dropping
        them would hide what the check is for.
    checks, refused : dict
        By simulation, the diagnostics of each fit, and the reason for each that could not be made.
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

        count = len(self.ranks)
        scores = stats.norm.ppf(self.ranks)
        bias, spread = scores.mean(axis=0), scores.std(axis=0, ddof=1)
        variance = stats.chi2(count - 1, scale=1 / (count - 1))
        ks = stats.kstest(self.ranks, "uniform", axis=0)
        p_bias = 2 * stats.norm.sf(abs(bias) * count**0.5)
        p_spread = 2 * np.minimum(variance.cdf(spread**2), variance.sf(spread**2))
        adjusted = np.min([p_bias, p_spread, ks.pvalue], axis=0) * self._tests
        figures = {"bias": bias, "spread": spread, "ks": ks.statistic, "p_value": adjusted}
        table = pd.DataFrame(figures, self.ranks.columns).sort_values("p_value")
        return table.assign(p_value=table["p_value"].clip(upper=1))

    @property
    def _tests(self) -> int:
        """Each element has three: of bias, of spread and of the KS distance."""
        return 3 * self.ranks.shape[1]

    @property
    def ok(self) -> bool:
        """A right model fails at most one time in a hundred, however many parameters it has."""
        return bool(self.summary()["p_value"].iloc[0] >= SIGNIFICANCE)

    @property
    def verdict(self) -> str:
        """The result in words, with the least p-value."""
        worst = self.summary().iloc[0]
        failed = sum(not check.ok for check in self.checks.values())
        return (
            f"{self.model} {'passed' if self.ok else 'FAILED'} simulation-based calibration on "
            f"{len(self.ranks):,} triangles and {self.ranks.shape[1]:,} quantities. The least adjusted "
            f"p-value is {worst['p_value']:.2g} ({worst.name}), and the limit is {SIGNIFICANCE}. "
            f"Fits that failed their diagnostics: {failed}. Triangles refused: {len(self.refused)}."
        )

    def plot(self) -> Figure:
        """The ranks of the four quantities that are least uniform."""
        from scipy import stats

        from bayesres.evaluation.plots import calibration_panels

        curves = {in_words(name): self.ranks[name] for name in self.summary().index[:4]}
        title = f"{in_words(self.model)}: where true values fell in their posteriors"
        limit = float(stats.kstwo.isf(SIGNIFICANCE / self._tests, len(self.ranks)))
        converged = all(check.ok for check in self.checks.values())
        return calibration_panels(title, {"": curves}, [limit], converged)

    def _parts(self) -> list[Part]:
        return [self.verdict, self.summary().head(_ROWS_SHOWN)]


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
    """Check that a model recovers its parameters from triangles that its own `simulate` makes.

    Parameters
    ----------
    triangle : Triangle
        Gives the simulated triangles their shape.
    model : ReserveModel
        The model to check. Its priors must not depend on the losses.
    simulations : int
        How many triangles to simulate and fit: at least 20.
    variables : sequence of str, optional
        Those to rank. By default, every free variable.
    seed : int
        The same seed gives the same result.
    sampler : Sampler, optional
        The chains, draws and tuning of each fit.
    executor : concurrent.futures.Executor, optional
        Where to run the fits. By default they run on this machine.

    Returns
    -------
    SimulationCheck
        The ranks of the true values, and tests that they are uniform.
    """
    if simulations < _FEWEST_SIMULATIONS:
        raise InputError(f"Simulation-based calibration needs at least {_FEWEST_SIMULATIONS} simulations.")
    truths, free = _from_priors(model, triangle, simulations, seed)
    names = list(variables or free)
    for name in names:
        if name not in truths:
            raise unknown("variable", name, truths)
    sampler = replace(sampler or Sampler(), progress=False)
    priors = model.parameters_for(triangle)
    tasks = {}
    for k in range(simulations):
        truth = truths.isel(chain=0, draw=k, drop=True)
        simulated = model.simulate(triangle, truth, generator(seed, "simulate", k))
        tasks[k] = model, simulated, priors, truth[names], derive_seed(seed, "sbc", k), sampler
    found = dict(sorted(run_batch(_rank, tasks, executor=executor, description="Calibrating")))
    done = {k: result for k, result in found.items() if not isinstance(result, Failure)}
    refused = {k: result.reason for k, result in found.items() if isinstance(result, Failure)}
    if len(done) < _FEWEST_SIMULATIONS:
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
    rng = generator(seed, "ties")
    ranks: dict[str, float] = {}
    for name, true in truth.items():
        draws = fit.posterior[name].transpose(*SAMPLE, *true.dims).values.reshape(-1, true.size)
        draws = draws[np.unique(np.linspace(0, len(draws) - 1, _DRAWS_KEPT).astype(int))]
        below = (draws < true.values.ravel()).sum(axis=0)
        tied = (draws == true.values.ravel()).sum(axis=0)
        # Spreading a rank over its share of 0 to 1 makes it exactly uniform.
        spread = (below + rng.uniform(size=true.size) * (tied + 1)) / (len(draws) + 1)
        places = product(*(map(str, true[dim].values) for dim in true.dims))
        labels = [f"{name}[{', '.join(place)}]" if place else str(name) for place in places]
        ranks |= dict(zip(labels, spread, strict=True))
    return ranks, fit.diagnostics
