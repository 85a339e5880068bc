"""Weights for several models, and the mixture of their liabilities."""

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement
from numbers import Real

import numpy as np
import xarray as xr

from bayesres.core.draws import SAMPLE, generator
from bayesres.core.errors import InputError, ModelError, unknown
from bayesres.core.liability import Liability, Range
from bayesres.evaluation.scores import crps


def crps_matrix(draws: Sequence[xr.DataArray], actual: xr.DataArray) -> np.ndarray:
    """G, such that the mixture with weights w has a total CRPS of w'Gw.

    CRPS is the integral of a squared difference of distribution functions, so it is a quadratic form, and
    its values for each model and for each even mixture of two fix it.
    """
    even = np.zeros((len(draws), len(draws)))
    for i, j in combinations_with_replacement(range(len(draws)), 2):
        even[i, j] = even[j, i] = crps(xr.concat([draws[i], draws[j]], "draw"), actual).sum()
    return 2 * even - np.add.outer(even.diagonal(), even.diagonal()) / 2


def stack(matrix: np.ndarray) -> np.ndarray:
    """The weights whose mixture has the least CRPS: stacking (Yao and others, 2018) with a score in money."""
    from scipy.optimize import minimize

    count = len(matrix)
    if not matrix.diagonal().min() > 0:
        perfect = ~(matrix.diagonal() > 0)
        return perfect / perfect.sum()
    # Each weight is measured against its model's own error, so that a wild model cannot stall the search.
    unit = np.sqrt(matrix.diagonal().min() / matrix.diagonal())
    scaled = matrix * np.outer(unit, unit) / matrix.diagonal().min()
    best = minimize(
        lambda x: x @ scaled @ x,
        unit / (unit @ unit),
        jac=lambda x: 2 * scaled @ x,
        bounds=[(0, None)] * count,
        constraints={"type": "eq", "fun": lambda x: x @ unit - 1, "jac": lambda _: unit},
        method="SLSQP",
        options={"ftol": 1e-12, "maxiter": 500},
    )
    if not best.success:
        raise ModelError(f"Stacking weights could not be found ({best.message}). Give weights of your own.")
    weights = (best.x * unit).clip(0).round(6)
    return weights / weights.sum()


def check_weights(weights: Mapping[str, float], names: Sequence[str]) -> dict[str, float]:
    """A weight for every model, scaled to sum to 1."""
    for name, weight in weights.items():
        if name not in names:
            raise unknown("model to weight", name, names)
        if not isinstance(weight, Real) or not 0 <= float(weight) < np.inf:
            raise InputError(f"The weight of {name} must be a number from 0 up, not {weight!r}.")
    total = sum(weights.values())
    if not total:
        raise InputError("At least one weight must be above zero.")
    return {name: float(weights.get(name, 0) / total) for name in names}


def mix(parts: Sequence[Liability], weights: Sequence[float], seed: int) -> Liability:
    """Each draw comes whole from one part. Averaging draws instead would narrow the range."""
    first = parts[0].outcome
    count = first.sizes["chain"] * first.sizes["draw"]
    source = np.searchsorted(np.cumsum(weights)[:-1], (np.arange(count) + 0.5) / count)
    pick = xr.DataArray(generator(seed, "blend").permutation(source).reshape(first.shape[:2]), dims=SAMPLE)

    def mixed(of: Range) -> xr.DataArray:
        blend = parts[0].draws(of)
        for k, part in enumerate(parts[1:], start=1):
            blend, other = xr.align(blend, part.draws(of), join="outer", fill_value=0.0)
            blend = blend.where(pick != k, other)
        return blend

    classical = [
        part.classical * w for part, w in zip(parts, weights, strict=True) if part.classical is not None
    ]
    return Liability(
        expected=mixed("expected"),
        outcome=mixed("outcome"),
        valuation=parts[0].valuation,
        name=parts[0].name,
        classical=xr.concat(classical, "part").sum("part") if len(classical) == len(parts) else None,
        converged=all(part.converged for part in parts),
    )
