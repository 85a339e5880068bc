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

from bayesres.core.display import Displayed
from bayesres.core.errors import InputError, ModelError, listing, unknown, warn
from bayesres.core.liability import Liability, flagged
from bayesres.core.text import in_words
from bayesres.core.triangle import AMOUNTS, Triangle
from bayesres.evaluation.candidates import Models, hindsight, named, tail_of, usual_models
from bayesres.evaluation.comparison import blending, diagonals, leave_one_out
from bayesres.inference.diagnostics import Diagnostics
from bayesres.inference.sampling import Sampler
from bayesres.reserving import ReserveFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

type Weights = Literal["holdout", "loo"] | Mapping[str, float]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Displayed):
    """`fits` are to the whole triangle.

    `weighting` is "holdout", "loo" or the user's weights. `checks` has the verdicts of the held-out fits.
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
        verdicts = [*(fit.diagnostics for fit in self.fits.values()), *self.checks.values()]
        return all(verdict.ok for verdict in verdicts)

    @cached_property
    def weights(self) -> dict[str, float]:
        """Each model's share of the blend."""
        return self._weights(self.weighting)

    def liability(self, weights: Weights | None = None) -> Liability:
        """The blend, by the comparison's own weights or by others, which are scaled to sum to 1."""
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
        rows, weights, scores = {}, self.weights, self.holdout()["crps"]
        for name, fit in self.fits.items():
            total = fit.liability().total().values
            rows[name] = {
                "estimates": self._kinds[name],
                "mean": total.mean(),
                "sd": total.std(ddof=1),
                **dict(zip(("q05", "q95"), np.quantile(total, [0.05, 0.95]), strict=True)),
                "crps": scores.get((fit.measures[0], name), np.nan),
                "weight": weights[name],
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
        """PSIS-LOO of these models, or of all. It raises `ModelError` unless they share observations."""
        for name in set(names) - set(self.fits):
            raise unknown("model", name, self.fits)
        return leave_one_out.loo({name: self.fits[name] for name in names or self.fits})

    def plot(self) -> Figure:
        """Each model's two ranges, and the blend's."""
        from bayesres.evaluation.plots import plot_models

        blend, weights = self.liability(), self.weights
        rows = {f"{in_words(x)}, {weights[x]:.0%}": self.fits[x].liability() for x in self._alike()}
        return plot_models(rows | {"Blend": blend}, self.converged)

    def plot_holdout(self) -> Figure:
        """Where each held-out cell fell in each model's prediction of it."""
        from bayesres.evaluation.plots import plot_percentiles

        if not self._held_out:
            raise ModelError("No diagonal was held out.")
        return plot_percentiles("Where held-out cells fell in their ranges", self.cells(), self.converged)

    @cached_property
    def _kinds(self) -> dict[str, str]:
        """What each model estimates. Only those of one kind may be blended."""
        return {
            name: f"{fit.liability().name}, with {tail_of(fit.model, fit.triangle)}"
            for name, fit in self.fits.items()
        }

    def _alike(self) -> list[str]:
        """The models that the blend may take: by default, the most that estimate one thing, unpaid first."""
        kinds = self._kinds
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
        kinds = {name: self._kinds[name] for name, weight in shares.items() if weight}
        if len(set(kinds.values())) > 1:
            apart = "; ".join(f"{name} gives {kind}" for name, kind in kinds.items())
            raise InputError(f"Models that estimate different things cannot be blended: {apart}.")
        return shares

    def _stacked(self, method: str) -> dict[str, float]:
        _check_method(method)
        names = self._alike()
        if method == "loo":
            return self.loo(*names)["weight"].clip(lower=0).round(6).to_dict()
        if not self._held_out:
            raise InputError("Stacking needs held-out diagonals, and there are none.")
        cells = self._held_out[self.fits[names[0]].measures[0]]
        matrix = blending.crps_matrix([cells[name]["draws"] for name in names], cells[names[0]]["actual"])
        return dict(zip(names, blending.stack(matrix).tolist(), strict=True))

    def _parts(self) -> list[str | pd.DataFrame]:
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
    """Fit each model, and score it on each of the latest `holdout` years from the data before that year.

    models: by default, the standard ones that these data allow, with no tail.
    weights: stack by "holdout" or by "loo", or give a weight for each model to blend.
    checkpoint: a folder in which the held-out fits are saved, and from which a rerun takes them.
    """
    if not isinstance(triangle, Triangle):
        raise InputError("Give one triangle, from read_triangle. To score many, use backtest.")
    models, notes = usual_models(triangle, holdout) if models is None else (models, [])
    chosen = named(models)
    if not isinstance(weights, str):
        blending.check_weights(weights, list(chosen))
    else:
        _check_method(weights)
    cuts, sampler = diagonals.cuts(triangle, holdout), sampler or Sampler()
    if not cuts and weights == "holdout":
        cause = "These data have too few diagonals to hold one out" if holdout else "No diagonal is held out"
        raise InputError(f"{cause}, so there is nothing to stack on. Give weights of your own.")

    fits, refused, checks = {}, {}, dict[str, Diagnostics]()
    held_out: dict[str, dict[str, xr.Dataset]] = {}
    for name, model in chosen.items():
        try:
            # A refusal should come before any sampling.
            diagonals.check(model, [triangle, *cuts])
            fit = model.fit(triangle, seed=seed, sampler=sampler)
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
    alike, kinds = comparison._alike(), comparison._kinds
    notes = [
        f"{in_words(name)} is left out of the blend: it gives '{kind}', not '{kinds[alike[0]]}'."
        for name, kind in kinds.items()
        if name not in alike
    ]
    for note in notes:
        warn(note)
    return notes
