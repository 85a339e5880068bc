"""Several models on one triangle: which to believe, and their blend."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.display import Displayed, Part
from bayesres.core.errors import InputError, ModelError, listing, unknown, warn
from bayesres.core.liability import Liability, flagged
from bayesres.core.text import in_words
from bayesres.core.triangle import AMOUNTS, Triangle
from bayesres.evaluation.candidates import Models, hindsight, named, tail_of
from bayesres.evaluation.comparison import blending, diagonals, leave_one_out
from bayesres.evaluation.scores import plot_percentiles
from bayesres.inference.diagnostics import Diagnostics
from bayesres.inference.sampling import Sampler
from bayesres.reserving import ReserveFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

type Weights = Literal["holdout", "loo"] | Mapping[str, float]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Displayed):
    """Several models fitted to one triangle, with their scores and their blend.

    Attributes
    ----------
    fits : dict of str to ReserveFit
        Each model's fit to the whole triangle.
    weighting : {"holdout", "loo"} or dict
        How the weights were found, or the weights that were given.
    checks : dict
        The diagnostics of each fit to the data before a held-out diagonal.
    refused : dict
        The reason for each model that could not use the data.
    notes : tuple of str
        What to bear in mind.
    seed : int
        The seed of the fits and of the blend.
    """

    fits: dict[str, ReserveFit]
    _held_out: dict[str, dict[str, xr.Dataset]]
    weighting: Weights
    checks: dict[str, Diagnostics]
    refused: dict[str, str]
    notes: tuple[str, ...]
    seed: int

    @property
    def converged(self) -> bool:
        """Whether every fit passed its diagnostics, those of the held-out diagonals too."""
        verdicts = [*(fit.diagnostics for fit in self.fits.values()), *self.checks.values()]
        return all(verdict.ok for verdict in verdicts)

    @cached_property
    def weights(self) -> dict[str, float]:
        """Each model's share of the blend."""
        return self._weights(self.weighting)

    def liability(self, weights: Weights | None = None) -> Liability:
        """The blend of the models. Each of its draws comes whole from one of them.

        Parameters
        ----------
        weights : {"holdout", "loo"} or mapping of str to float, optional
            Another way to weight the models than the comparison's own. Given weights are scaled to sum to 1.
        """
        every = self.weights if weights is None else self._weights(weights)
        shares = {name: weight for name, weight in every.items() if weight}
        parts = [self.fits[name].liability() for name in shares]
        blend = blending.mix(parts, list(shares.values()), self.seed)
        mixture = listing((f"{in_words(name)} {weight:.0%}" for name, weight in shares.items()), 20)
        fit = self.fits[next(iter(shares))]
        note = f"The blend has {tail_of(fit.model, fit.triangle)}, and these weights: {mixture}."
        # Stacking weights rest on every fit, and a user's on none.
        converged = self.converged if isinstance(weights or self.weighting, str) else blend.converged
        return replace(blend, converged=converged, notes=(note,))

    def summary(self) -> pd.DataFrame:
        """What each model estimates, its range of outcomes, its held-out CRPS and its weight."""
        rows = {}
        scores = self.holdout()["crps"]
        for name, fit in self.fits.items():
            total = fit.liability().total().values
            rows[name] = {
                "estimates": self._estimates[name],
                "mean": total.mean(),
                "sd": total.std(ddof=1),
                "q05": np.quantile(total, 0.05),
                "q95": np.quantile(total, 0.95),
                "crps": scores.get((fit.measures[0], name), np.nan),
                "weight": self.weights[name],
            }
        return flagged(pd.DataFrame.from_dict(rows, orient="index").rename_axis("model"), self.converged)

    def holdout(self) -> pd.DataFrame:
        """Scores on the held-out cells, in money, by measure and model. The best of a measure is first.

        `crps` is summed over cells. `difference` is its excess over the best, with a standard error.
        """
        return flagged(diagonals.ranking(self._held_out), self.converged)

    def cells(self) -> pd.DataFrame:
        """Each model's prediction of each held-out movement, beside the movement."""
        return flagged(diagonals.cell_scores(self._held_out), self.converged)

    def loo(self, *names: str) -> pd.DataFrame:
        """Leave-one-out scores, as `loo` gives them. The models must share their observations.

        Parameters
        ----------
        *names : str
            The models to score. By default, all.
        """
        for name in names:
            if name not in self.fits:
                raise unknown("model", name, self.fits)
        return leave_one_out.loo({name: self.fits[name] for name in names or self.fits})

    def plot(self) -> Figure:
        """Each model's two ranges, and the blend's."""
        from bayesres.evaluation.plots import plot_models

        rows = {f"{in_words(x)}, {self.weights[x]:.0%}": self.fits[x].liability() for x in self._blendable()}
        return plot_models(rows | {"Blend": self.liability()}, self.converged)

    def plot_holdout(self) -> Figure:
        """Where each held-out cell fell in each model's prediction of it."""
        if not self._held_out:
            raise ModelError("No diagonal was held out.")
        return plot_percentiles("Where held-out cells fell in their ranges", self.cells(), self.converged)

    @cached_property
    def _estimates(self) -> dict[str, str]:
        """What each model estimates. Only those of one kind may be blended."""
        return {
            name: f"{fit.liability().name}, with {tail_of(fit.model, fit.triangle)}"
            for name, fit in self.fits.items()
        }

    def _blendable(self) -> list[str]:
        """The models that the blend may take: by default, the most that estimate one thing, unpaid first."""
        kinds = self._estimates
        if isinstance(self.weighting, str):
            count = Counter(kinds.values())
            lead = min(kinds, key=lambda x: (AMOUNTS.index(self.fits[x].measures[0]), -count[kinds[x]]))
        else:
            lead = next(name for name, weight in self.weights.items() if weight)
        return [name for name in kinds if kinds[name] == kinds[lead]]

    def _weights(self, weights: Weights) -> dict[str, float]:
        if isinstance(weights, str):
            weights = self._stacked(weights)
        shares = blending.check_weights(weights, list(self.fits))
        kinds = {name: self._estimates[name] for name, weight in shares.items() if weight}
        if len(set(kinds.values())) > 1:
            apart = "; ".join(f"{name} gives {kind}" for name, kind in kinds.items())
            raise InputError(f"Models that estimate different things cannot be blended: {apart}.")
        return shares

    def _stacked(self, method: str) -> dict[str, float]:
        _check_method(method)
        names = self._blendable()
        if method == "loo":
            return self.loo(*names)["weight"].clip(lower=0).round(6).to_dict()
        if not self._held_out:
            raise InputError("Stacking needs held-out diagonals, and there are none.")
        cells = self._held_out[self.fits[names[0]].measures[0]]
        matrix = blending.crps_matrix([cells[name]["draws"] for name in names], cells[names[0]]["actual"])
        return dict(zip(names, blending.stack(matrix).tolist(), strict=True))

    def _parts(self) -> list[Part]:
        refused = [f"Refused: {name}: {reason}" for name, reason in self.refused.items()]
        verdicts = {name: fit.diagnostics for name, fit in self.fits.items()} | self.checks
        failed = [f"{name}: {verdict}" for name, verdict in verdicts.items() if not verdict.ok]
        return [self.summary(), *self.notes, *refused, *failed]


def compare(
    triangle: Triangle,
    models: Models | None = None,
    *,
    holdout: int = 3,
    weights: Weights = "holdout",
    seed: int = 0,
    sampler: Sampler | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Comparison:
    """Fit several models, and score each on the latest diagonals from the data before them.

    Parameters
    ----------
    triangle : Triangle
        The data.
    models : model, str, or a list or dict of them, optional
        A bare name stands for that model with no tail, and a dict names each model. By default, the standard
        models that these data allow, with no tail.
    holdout : int
        How many of the latest years to hold out, one at a time.
    weights : {"holdout", "loo"} or mapping of str to float
        Blend by the weights that best predict the held-out diagonals, or each observation from the others.
        Or give each model's weight.
    seed : int
        The same seed gives the same result.
    sampler : Sampler, optional
        The chains, draws and tuning of each fit.
    executor : concurrent.futures.Executor, optional
        Where to run the held-out fits. By default they run on this machine.
    checkpoint : path, optional
        A folder in which the held-out fits are saved, and from which a rerun takes them.

    Returns
    -------
    Comparison
        The fits, their scores and their blend.

    Examples
    --------
    >>> import bayesres as br
    >>> file = br.studies.list_studies()["industry-reserves"] / "paid.csv"
    >>> triangle = br.read_triangle(file, where={"line": "commercial_auto"})
    >>> compared = br.evaluation.compare(triangle, ["bootstrap"], holdout=2)
    >>> print(*compared.cells()["valuation"].unique())
    2007-12-31 2008-12-31
    >>> compared.weights
    {'bootstrap': 1.0}
    """
    if not isinstance(triangle, Triangle):
        raise InputError("Give one triangle, from read_triangle. To score many, use backtest.")
    models, notes = diagonals.usual_models(triangle, holdout) if models is None else (models, [])
    chosen = named(models)
    if isinstance(weights, str):
        _check_method(weights)
    else:
        blending.check_weights(weights, list(chosen))
    cuts = diagonals.cuts(triangle, holdout)
    if not cuts and weights == "holdout":
        cause = "These data have too few diagonals to hold one out" if holdout else "No diagonal is held out"
        raise InputError(f"{cause}, so there is nothing to stack on. Give weights of your own.")

    fits, refused = {}, {}
    checks: dict[str, Diagnostics] = {}
    held_out: dict[str, dict[str, xr.Dataset]] = {}
    for name, model in chosen.items():
        try:
            diagonals.check(model, triangle, cuts)
            fit = model.fit(triangle, seed=seed, sampler=sampler or Sampler())
            by_measure, verdicts = diagonals.predict(name, fit, cuts, executor, checkpoint)
        except ModelError as error:
            refused[name] = str(error)
            continue
        fits[name] = fit
        checks |= verdicts
        for measure, cells in by_measure.items():
            held_out.setdefault(measure, {})[name] = cells
    needed = [] if isinstance(weights, str) else [name for name, weight in weights.items() if weight]
    for name, reason in refused.items():
        if not fits or name in needed:
            raise ModelError(f"{name}: {reason}")

    if cuts:
        notes += hindsight((fit.model for fit in fits.values()), cuts[-1].valuation, triangle.valuation)
    if len(cuts) < holdout:
        notes.append(f"The data are too short to hold out {holdout} diagonals, so {len(cuts)} were.")
    comparison = Comparison(
        fits=fits,
        _held_out={measure: held_out[measure] for measure in AMOUNTS if measure in held_out},
        weighting=weights if isinstance(weights, str) else {x: weights[x] for x in needed},
        checks=checks,
        refused=refused,
        notes=(),
        seed=seed,
    )
    # Weights that cannot be used are refused now, and not at their first use.
    comparison._weights(comparison.weighting)
    return replace(comparison, notes=(*_left_out(comparison), *notes))


def _check_method(method: str) -> None:
    if method not in ("holdout", "loo"):
        raise unknown("way of weighting", method, ("holdout", "loo"))


def _left_out(comparison: Comparison) -> list[str]:
    alike, kinds = comparison._blendable(), comparison._estimates
    notes = [
        f"{in_words(name)} is left out of the blend: it gives '{kind}', not '{kinds[alike[0]]}'."
        for name, kind in kinds.items()
        if name not in alike
    ]
    for note in notes:
        warn(note)
    return notes
