"""Meyers' models: "Stochastic Loss Reserving Using Bayesian MCMC Models", CAS Monograph 8 (2019).

For origin w and age d, with y the log of a cumulative amount over premium:

    y[w,d]     = mean[w,d] + Normal(0, sigma[d])
    sigma[d]^2 = variance_step[d] + ... + variance_step[last]
    paid:      mean[w,d] = level[w] + pattern[d] * (1 - speedup)^(years since the first origin)
    incurred:  mean[w,d] = level[w] + pattern[d] + correlation * (y[w-1,d] - mean[w-1,d])

The first level is Normal(-0.4, sqrt 10), and the others are Normal(the first, origin_spread). A pattern is
Normal(0, sqrt 10) at each age, and 0 at the last unless it is that of paid losses beside incurred.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import xarray as xr

from bayesres.core.arrays import ArrayLibrary, Tensor
from bayesres.core.draws import SAMPLE
from bayesres.core.errors import InputError, listing
from bayesres.core.triangle import Triangle
from bayesres.inference import Graph, Parameter
from bayesres.inference.priors import Prior
from bayesres.reserving.fit import ReserveFit
from bayesres.reserving.inputs import at_ages, flat_draws, labels_where, modelled_ages, with_cells
from bayesres.reserving.meyers.inputs import describe_cells, input_notes
from bayesres.reserving.meyers.reparameterisation import Table, declare_levels, declare_patterns
from bayesres.reserving.model import ReserveModel

# Meyers' prior mean for the first log loss ratio, and the sd of all his vague normal priors.
_LOG_LOSS_RATIO, _VAGUE = -0.4, 10**0.5
# Past this, 4,000 draws of a lognormal leave an error of 8% or more in its standard deviation.
_WIDEST_LOG_SD = 1

_LEVELS = {
    "origin_spread": Parameter(
        Prior("fixed", _VAGUE), "Spread of the log loss ratios about the first origin's", "positive"
    )
}
# The floor stops a variance from collapsing at ages where nothing moves.
_STEP = Prior("uniform", 1e-5, 1)
_PAID = {
    "speedup": Parameter(Prior("normal", 0, 0.05), "Yearly gain in the speed of settlement"),
    "paid_variance_step": Parameter(_STEP, "Fall in the variance of log paid at each age", "positive"),
}
_INCURRED = {
    "origin_agreement": Parameter(
        Prior("beta", 2, 2), "Half of one plus the correlation between successive origins", "share"
    ),
    "incurred_variance_step": Parameter(
        _STEP, "Fall in the variance of log incurred at each age", "positive"
    ),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MeyersFit(ReserveFit):
    """A fit that says when its lognormals are too wide to have a steady mean."""

    def _cautions(self) -> list[str]:
        log_sd = xr.ufuncs.log(self.ultimate().clip(min=1e-300)).std(SAMPLE)
        too_wide = labels_where(log_sd > _WIDEST_LOG_SD)
        note = (
            f"The ultimate of origin {listing(too_wide)} is so uncertain that the "
            "mean and standard deviation rest on a few draws. Rely on percentiles, or on another model."
        )
        return [note] if len(too_wide) else []


@dataclass(frozen=True, kw_only=True)
class _Meyers(ReserveModel):
    """What the three models share. Each names the `measures` that it reads."""

    measures: ClassVar[tuple[str, ...]]
    fit_class = MeyersFit
    ragged: ClassVar[tuple[str, ...]] = ("paid_cell", "incurred_cell")

    floor: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.floor is not None and not self.floor > 0:
            raise InputError(f"The floor must be an amount above zero, not {self.floor!r}.")

    def prepare(self, triangle: Triangle) -> xr.Dataset:
        return describe_cells(triangle, self.measures, self.floor, self.name)

    @staticmethod
    def build(graph: Graph) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        measures, count = graph.switch("measures").split(), graph.size("origin")
        sigma, tables = {}, {}
        for name in measures:
            steps = graph.prior(f"{name}_variance_step", dims="development")
            variance = pt.cumsum(steps[::-1])[::-1]
            sigma[name] = pm.Deterministic(f"{name}_sigma", pt.sqrt(variance), dims="development")
            logs, seen = graph[f"{name}_logs"], graph[f"{name}_seen"]
            if name == "paid":
                slowness = (1 - graph.prior("speedup")) ** graph["years"][:, 0]
                tables[name] = Table(logs, seen, slowness, variance)
            else:
                correlation = pm.Deterministic("correlation", 2 * graph.prior("origin_agreement") - 1)
                decorrelate = _decorrelation(correlation, count, pt)
                independent = _matrix_product(decorrelate, logs)
                tables[name] = Table(independent, seen, decorrelate.sum(axis=1), variance, correlation)

        patterns = declare_patterns(tables, graph["is_age"][0], _VAGUE, graph.size("development"))
        first = np.eye(count)[0]
        spread = first * _VAGUE + (1 - first) * graph.prior("origin_spread")
        level = declare_levels(tables, patterns, first * _LOG_LOSS_RATIO, spread, count)

        for name in measures:
            if name == "paid":
                mean = level[:, None] + slowness[:, None] * patterns[name]
            else:
                mean = level[:, None] + patterns[name]
                residuals = (graph["incurred_logs"] - mean) * graph["incurred_seen"]
                mean = mean + residuals - _matrix_product(decorrelate, residuals)
            place = graph[f"{name}_place"]
            sd = sigma[name][place % graph.size("development")]
            observed = graph[f"{name}_logs"].ravel()[place]
            pm.Normal(f"{name}_log_ratio", mean.ravel()[place], sd, observed=observed, dims=f"{name}_cell")

    def project(
        self, fit: ReserveFit, posterior: xr.Dataset, ages: xr.DataArray, rng: np.random.Generator
    ) -> xr.Dataset:
        grid, parts = modelled_ages(fit.triangle, self.measures), []
        for name in self.measures:
            future = grid > fit.triangle.latest_age(name).values[:, None]
            outcome, expected = _draw_cells(name, fit.inputs, posterior, future, rng)
            paths = {name: outcome, f"{name}_expected": expected}
            parts.append(at_ages(fit.triangle, name, grid, paths, ages, posterior.sizes["chain"]))
        return xr.merge(parts)

    def simulate(self, triangle: Triangle, parameters: xr.Dataset, rng: np.random.Generator) -> Triangle:
        inputs, grid = self.prepare(triangle), modelled_ages(triangle, self.measures)
        cells = {}
        for name in self.measures:
            seen = inputs[f"{name}_seen"].sel(origin=triangle.origins, development=grid).values > 0
            cells[name] = _draw_cells(name, inputs, parameters, seen, rng)[0][0] * seen
        return with_cells(triangle, grid, cells)

    def notes(self, triangle: Triangle) -> list[str]:
        return input_notes(triangle, self.measures, self.floor)


@dataclass(frozen=True, kw_only=True)
class CSR(_Meyers):
    """Changing settlement rate: paid losses, whose pattern speeds up or slows from origin to origin.

    Parameters
    ----------
    priors : mapping of str to float or prior, optional
        Replacements, by name, for any of the priors in `prior_table()`.
    floor : float, optional
        Smaller amounts are raised to this, as Meyers does with 1. By default, an amount of zero or less
        is a gap.
    """

    name: ClassVar[str] = "csr"
    measures: ClassVar[tuple[str, ...]] = ("paid",)
    parameters: ClassVar[Mapping[str, Parameter]] = _LEVELS | _PAID


@dataclass(frozen=True, kw_only=True)
class CAY(_Meyers):
    """Correlated accident years: incurred losses, where each origin's error follows the one before.

    Parameters
    ----------
    priors : mapping of str to float or prior, optional
        Replacements, by name, for any of the priors in `prior_table()`.
    floor : float, optional
        Smaller amounts are raised to this, as Meyers does with 1. By default, an amount of zero or less
        is a gap.
    """

    name: ClassVar[str] = "cay"
    measures: ClassVar[tuple[str, ...]] = ("incurred",)
    parameters: ClassVar[Mapping[str, Parameter]] = _LEVELS | _INCURRED


@dataclass(frozen=True, kw_only=True)
class IPI(_Meyers):
    """Integrated paid and incurred: `CSR` and `CAY` at once, sharing each origin's level.

    Parameters
    ----------
    priors : mapping of str to float or prior, optional
        Replacements, by name, for any of the priors in `prior_table()`.
    floor : float, optional
        Smaller amounts are raised to this, as Meyers does with 1. By default, an amount of zero or less
        is a gap.
    """

    name: ClassVar[str] = "ipi"
    measures: ClassVar[tuple[str, ...]] = ("paid", "incurred")
    parameters: ClassVar[Mapping[str, Parameter]] = _LEVELS | _PAID | _INCURRED


def _decorrelation(correlation: Tensor, count: int, pt: ArrayLibrary) -> Tensor:
    """The matrix that solves residual[w] = error[w] + correlation * error[w-1] for the errors."""
    lag = np.subtract.outer(np.arange(count), np.arange(count))
    powers = pt.concatenate([[1.0], (-correlation) ** np.arange(1, count), [0.0]])
    return powers[np.where(lag >= 0, lag, count)]


def _matrix_product(matrix: Tensor, cells: Tensor) -> Tensor:
    """A matrix product that needs no BLAS, whose calls the compile cache could not keep."""
    return (matrix[:, :, None] * cells).sum(axis=1)


def _draw_cells(
    name: str, inputs: xr.Dataset, posterior: xr.Dataset, new: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The `new` cells, simulated and as their mean, by draw, origin and age. Ignore the other cells."""
    used = {"origin": slice(len(new)), "development": slice(-new.shape[1], None)}
    inputs, draws = inputs.isel(used), flat_draws(posterior.isel(used))
    sigma, pattern = draws[f"{name}_sigma"], draws[f"{name}_pattern"]
    if "early_age" in posterior[f"{name}_pattern"].dims:
        pattern = np.pad(pattern, ((0, 0), (0, 1)))[:, used["development"]]
    pattern = pattern[:, None]
    if name == "paid":
        pattern = pattern * (1 - draws["speedup"][..., None]) ** inputs["years"].values
    centre = draws["level"][..., None] + pattern
    correlation = draws["correlation"] if name == "incurred" else 0.0
    residuals = (inputs[f"{name}_logs"].values - centre) * inputs[f"{name}_seen"].values

    outcome, expected = np.zeros((2, *centre.shape))
    # The error of the origin before: as drawn, and its mean and variance given what was seen.
    error = mean = variance = np.zeros_like(sigma)
    for origin, is_new in enumerate(new):
        new_error = sigma * rng.standard_normal(sigma.shape)
        outcome[:, origin] = correlation * error + new_error
        expected[:, origin] = correlation * mean + (correlation**2 * variance + sigma**2) / 2
        error = np.where(is_new, new_error, residuals[:, origin] - correlation * error)
        mean = np.where(is_new, 0.0, residuals[:, origin] - correlation * mean)
        variance = np.where(is_new, sigma**2, correlation**2 * variance)
    premium = inputs["premium"].values[:, None]
    return premium * np.exp(centre + outcome), premium * np.exp(centre + expected)
