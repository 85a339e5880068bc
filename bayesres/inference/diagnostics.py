"""Whether the sampler's draws can be trusted, in plain words."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

# The limits recommended by Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021) for four chains.
MAX_RHAT = 1.01
MIN_ESS = 400


@dataclass(frozen=True, repr=False)
class Diagnostics:
    """Whether a fit's draws can be trusted.

    Parameters
    ----------
    max_rhat : float
        The largest R-hat of any parameter. Near 1, the chains agree.
    min_ess_bulk : float
        The smallest effective sample size for the middle of a posterior.
    min_ess_tail : float
        The smallest effective sample size for its 5th and 95th percentiles.
    divergences : int
        How many of the sampler's steps went astray.
    retried : bool
        Whether these are of a second run, at stricter settings.
    """

    max_rhat: float
    min_ess_bulk: float
    min_ess_tail: float
    divergences: int
    retried: bool = False

    @property
    def problems(self) -> list[str]:
        """Each check that failed, in words."""
        ess = np.min([self.min_ess_bulk, self.min_ess_tail])
        # Written with `not`, so that a figure that is NaN fails.
        found = []
        if not self.max_rhat < MAX_RHAT:
            found.append(f"the chains disagree (R-hat {self.max_rhat:.3f}, limit {MAX_RHAT})")
        if not ess > MIN_ESS:
            found.append(f"the draws hold too little information ({ess:,.0f} effective, {MIN_ESS} needed)")
        if self.divergences:
            found.append(f"{self.divergences:,} draws diverged, so some values may have been missed")
        return found

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return not self.problems

    @property
    def verdict(self) -> str:
        """The result of the checks, in a sentence or two."""
        retry = " on a second try at stricter settings" if self.retried else ""
        if not self.ok:
            return f"FAILED diagnostics{retry}: {'; '.join(self.problems)}. Do not rely on these figures."
        ess = min(self.min_ess_bulk, self.min_ess_tail)
        return (
            f"Passed diagnostics{retry}: the chains agree (R-hat {self.max_rhat:.3f}), "
            f"with at least {ess:,.0f} effective draws and no divergences."
        )

    @classmethod
    def worst(cls, fits: Iterable[Diagnostics]) -> Diagnostics:
        """One verdict for several fits, which passes only if they all do.

        Parameters
        ----------
        fits : iterable of Diagnostics
            The diagnostics of each fit.
        """
        fits = list(fits)
        return cls(
            max_rhat=float(np.max([fit.max_rhat for fit in fits])),
            min_ess_bulk=float(np.min([fit.min_ess_bulk for fit in fits])),
            min_ess_tail=float(np.min([fit.min_ess_tail for fit in fits])),
            divergences=sum(fit.divergences for fit in fits),
            retried=any(fit.retried for fit in fits),
        )

    def to_dict(self) -> dict[str, Any]:
        """The figures and the verdict, for JSON."""
        figures = {name: value if math.isfinite(value) else None for name, value in asdict(self).items()}
        return {"ok": self.ok, **figures, "verdict": self.verdict}

    def __repr__(self) -> str:
        return self.verdict


def diagnose(parameters: xr.Dataset, divergences: int, *, retried: bool = False) -> Diagnostics:
    """The diagnostics of the draws of the free parameters."""
    from arviz_stats.base import array_stats

    shape = parameters.sizes["chain"], parameters.sizes["draw"], -1
    draws = np.concatenate([array.values.reshape(shape) for array in parameters.values()], axis=-1)
    draws = np.ascontiguousarray(np.moveaxis(draws, -1, 0))

    def worst_of(some: np.ndarray) -> Diagnostics:
        # A chain that never moved has no variance. Its R-hat is then NaN, which fails.
        with np.errstate(divide="ignore", invalid="ignore"):
            return Diagnostics(
                max_rhat=float(np.max(array_stats.rhat(some))),
                min_ess_bulk=float(np.min(array_stats.ess(some, method="bulk"))),
                min_ess_tail=float(np.min(array_stats.ess(some, method="tail", prob=(0.05, 0.95)))),
                divergences=0,
            )

    # Most of the time goes on sorting, which two threads can do at once. ArviZ silences warnings as it
    # works, and two threads that do so could leave them off, so they are restored here.
    with warnings.catch_warnings(), ThreadPoolExecutor() as threads:
        worst = Diagnostics.worst(threads.map(worst_of, np.array_split(draws, min(2, len(draws)))))
    return replace(worst, divergences=divergences, retried=retried)
