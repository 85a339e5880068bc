"""The over-dispersed Poisson bootstrap of the chain ladder (England and Verrall, 1999 and 2002).

    residual         = (increment - fitted) / sqrt|fitted|, with `fitted` from the chain ladder
    dispersion       = sum of residual^2 / (cells - parameters)
    pseudo increment = fitted + a resampled residual * sqrt(|fitted| * cells / (cells - parameters))
    future increment ~ Gamma(mean from the pseudo triangle's chain ladder, variance = dispersion * |mean|)

It has no likelihood and no priors. Its resamples stand where another model has a posterior.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.draws import SAMPLE, generator
from bayesres.core.errors import InputError, ModelError
from bayesres.core.triangle import Triangle
from bayesres.inference import Diagnostics, Graph, Sampler
from bayesres.reserving import inputs, tail
from bayesres.reserving.classical.factors import average_factors, to_ultimate
from bayesres.reserving.fit import CELLS_IN_A_CHUNK, ReserveFit
from bayesres.reserving.model import ReserveModel

# A resampled factor whose denominator can reach zero has no mean, so it keeps this share of the real one.
_LEAST_BASE = 0.2
# A note says so if more than this share of resamples needed that floor.
_MOST_FLOORED = 0.01
_NO_LIKELIHOOD = "The bootstrap resamples residuals: it has no likelihood and no priors."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BootstrapFit(ReserveFit):
    """A bootstrap. Its `posterior` holds each resample's `factor` by age and `pseudo_latest` by origin."""

    @property
    def idata(self) -> xr.DataTree:
        """The resamples as ArviZ takes them. There is no log-likelihood, so LOO does not apply."""
        return xr.DataTree.from_dict({"posterior": self.posterior, "constant_data": self.inputs})

    def _cautions(self) -> list[str]:
        share = float(self.inputs["held_up"])
        note = (
            f"In {share:.0%} of resamples the losses under a factor came near zero, and were held up. "
            "The triangle is too thin for the bootstrap."
        )
        return [note] if share > _MOST_FLOORED else []


@dataclass(frozen=True, kw_only=True)
class Bootstrap(ReserveModel):
    """The over-dispersed Poisson bootstrap of the chain ladder, with no tail.

    Parameters
    ----------
    priors : mapping, optional
        Must be empty: the bootstrap has none.
    measure : {"paid", "incurred"}, optional
        The losses to develop. By default, paid if there is any.
    """

    name: ClassVar[str] = "bootstrap"
    fit_class = BootstrapFit

    measure: str | None = None

    def __post_init__(self) -> None:
        if self.priors:
            raise InputError(f"{_NO_LIKELIHOOD} To state a prior, use the chain_ladder model.")
        inputs.check_measure(self.measure)

    def prepare(self, triangle: Triangle) -> xr.Dataset:
        """The chain ladder's `factor`, and each cell's `fitted` increment and `residual`."""
        measure = inputs.loss_measure(triangle, self.measure, self.name)
        cells = triangle[measure].dropna("development", how="all")
        factor = _factors(cells)
        developed = 1 / to_ultimate(factor)
        at_latest = developed.sel(development=triangle.latest_age(measure), method="nearest")
        ultimate = triangle.latest(measure) / at_latest.drop_vars("development")
        fitted = _increments((ultimate * developed).where(cells.notnull()))
        # Where nothing is expected there is no residual, and neither cell nor parameter counts.
        used = abs(fitted) > 1e-12 * abs(fitted).max()
        residual = (_increments(cells) - fitted) / np.sqrt(abs(fitted.where(used)))
        freedom = int(used.sum() - used.any("origin").sum() - used.any("development").sum() + 1)
        if freedom < 1 or not used.any():
            raise ModelError(
                f"The bootstrap needs more movements in {measure} than origins and ages, and there are "
                f"{int(used.sum())}. Try the chain_ladder or runoff model."
            )
        dispersion = (residual**2).sum() / freedom
        return xr.Dataset(
            {"factor": factor, "fitted": fitted, "residual": residual, "dispersion": dispersion}
        )

    @staticmethod
    def build(graph: Graph) -> None:
        """Refuse: there is no PyMC model."""
        raise ModelError(f"{_NO_LIKELIHOOD} Compare it with other models on held-out diagonals.")

    def fit(self, data: Triangle, *, seed: int = 0, sampler: Sampler | None = None) -> ReserveFit:
        """Resample. Of the sampler's settings only `chains` and `draws` matter."""
        ladder, sampler = self.prepare(data), sampler or Sampler()
        rng, count = generator(seed, self.name, "resample"), sampler.chains * sampler.draws
        size = max(1, CELLS_IN_A_CHUNK // ladder["fitted"].size)
        parts = [_resample(ladder, min(size, count - done), rng) for done in range(0, count, size)]
        shape = (sampler.chains, sampler.draws, -1)
        factor, latest, floored = (np.concatenate(part).reshape(shape) for part in zip(*parts, strict=True))
        resamples = xr.Dataset(
            {"factor": ((*SAMPLE, "development"), factor), "pseudo_latest": ((*SAMPLE, "origin"), latest)},
            coords={"chain": np.arange(sampler.chains), "draw": np.arange(sampler.draws), **ladder.coords},
        )
        return BootstrapFit(
            model=self,
            data=data,
            inputs=ladder.assign(held_up=floored.any(axis=-1).mean()),
            priors={},
            meanings={},
            posterior=resamples,
            sample_stats=xr.Dataset(),
            # Independent draws have these values by construction.
            diagnostics=Diagnostics(1.0, float(count), float(count), 0),
            seed=seed,
            sampler=sampler,
        )

    def project(
        self, fit: ReserveFit, posterior: xr.Dataset, ages: xr.DataArray, rng: np.random.Generator
    ) -> xr.Dataset:
        """Develop each resample's latest diagonal by its own factors, with gamma process risk."""
        triangle, grid = fit.triangle, fit.inputs["development"].values
        measure = inputs.loss_measure(triangle, self.measure, self.name)
        draws = inputs.flat_draws(posterior)
        future = grid > triangle.latest_age(measure).values[:, None]
        growth = np.where(future, np.roll(draws["factor"], 1, axis=1)[:, None], 1.0).cumprod(axis=-1)
        mean = draws["pseudo_latest"][..., None] * np.diff(growth, prepend=1.0)
        dispersion = float(fit.inputs["dispersion"])
        # Rounding keeps the gamma's rejection sampler in step after a change of currency unit.
        outcome = (
            np.sign(mean) * rng.gamma((abs(mean) / dispersion).round(9), dispersion) if dispersion else mean
        )
        latest = triangle.latest(measure).fillna(0).values[:, None]
        paths = {measure: latest + outcome.cumsum(-1), f"{measure}_expected": latest + mean.cumsum(-1)}
        return inputs.at_ages(triangle, measure, grid, paths, ages, posterior.sizes["chain"])

    def notes(self, triangle: Triangle) -> list[str]:
        """What the bootstrap leaves out, and any origin that it gives no reserve."""
        measure = inputs.loss_measure(triangle, self.measure, self.name)
        ages = triangle[measure].dropna("development", how="all")["development"].values
        notes = [
            f"{_NO_LIKELIHOOD} Its draws are independent, so the diagnostics check only their number.",
            tail.note("none", ages[-1]),
            *inputs.grid_notes(triangle, measure, ages),
        ]
        empty = (triangle.latest(measure).fillna(0) == 0) & (triangle.latest_age(measure) < ages[-1])
        return notes + [
            f"Origin {origin} has no {measure} losses, so the chain ladder gives it no reserve."
            for origin in inputs.labels_where(empty)
        ]


def _factors(cells: xr.DataArray) -> xr.DataArray:
    """Volume-weighted factors by starting age. The last is 1."""
    after = cells.shift(development=-1)
    factor, ages = average_factors(cells, after), cells["development"].values
    factor = factor.where((abs(cells) + abs(after)).sum("origin", min_count=1) != 0, 1.0)
    factor[-1] = 1.0
    base = cells.where(after.notnull()).sum("origin")
    unusable = np.flatnonzero(~(factor > 0) | (base < 0))
    if len(unusable):
        k = unusable[0]
        pairs = (cells + after).isel(development=k).count()
        cause = "their totals are not both above zero" if pairs else "no origin has both ages"
        raise ModelError(
            f"The bootstrap needs a {cells.name} factor from {ages[k]} to {ages[k + 1]} months, but {cause}. "
            "Try the chain_ladder or runoff model."
        )
    return factor


def _increments(cumulative: xr.DataArray) -> xr.DataArray:
    """Movement since the last cell that was seen, so an increment spans any gap before it."""
    before = pd.DataFrame(cumulative.values).ffill(axis="columns").shift(axis="columns").fillna(0)
    return cumulative - before.to_numpy()


def _resample(ladder: xr.Dataset, count: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Each pseudo triangle's factors and latest diagonal, and which denominators were held up."""
    seen, fitted = ladder["fitted"].notnull().values, ladder["fitted"].fillna(0).values
    pool = ladder["residual"].values[ladder["residual"].notnull().values]
    # Centring keeps the pseudo triangles unbiased, and the scale allows for the parameters fitted.
    pool = (pool - pool.mean()) * np.sqrt(float(ladder["dispersion"]) / (np.mean(pool**2) or 1))
    pseudo = (fitted + rng.choice(pool, (count, *fitted.shape)) * np.sqrt(abs(fitted))).cumsum(axis=-1)
    paired = seen[:, :-1] & seen[:, 1:]
    base = (pseudo[..., :-1] * paired).sum(axis=1)
    least = _LEAST_BASE * abs((fitted.cumsum(axis=-1)[:, :-1] * paired).sum(axis=0))
    held = np.maximum(base, least)
    moved = (np.diff(pseudo) * paired).sum(axis=1)
    factor = 1 + np.divide(moved, held, out=np.zeros_like(held), where=held > 0)
    return np.pad(factor, ((0, 0), (0, 1)), constant_values=1.0), pseudo[..., -1], base < least
