"""Seeds, and summaries of draws. Draws always lie along the dims `chain` and `draw`."""

import hashlib

import numpy as np
import xarray as xr

from bayesres.core.errors import InputError

SAMPLE = ("chain", "draw")


def derive_seed(seed: int, *key: object) -> int:
    """A seed for one named part of a job, so that parts are independent and their order is irrelevant."""
    digest = hashlib.sha256(repr((int(seed), *map(str, key))).encode()).digest()
    return int.from_bytes(digest[:4])


def generator(seed: int, *key: object) -> np.random.Generator:
    """Random numbers for one named part of a job."""
    return np.random.default_rng(derive_seed(seed, *key))


def check_probability(name: str, value: float) -> None:
    """Refuse a value that is not strictly between 0 and 1."""
    if not 0 < value < 1:
        raise InputError(f"{name} must lie between 0 and 1, not {value:g}. Write 95% as 0.95.")


def quantile(draws: xr.DataArray, probability: float) -> xr.DataArray:
    """A quantile of the draws, over any other dims."""
    return draws.quantile(probability, SAMPLE, skipna=False).drop_vars("quantile")


def describe(draws: xr.DataArray) -> xr.Dataset:
    """The mean, sd and the 5th, 50th and 95th percentiles, over any other dims."""
    percentiles = {f"q{100 * p:02.0f}": quantile(draws, p) for p in (0.05, 0.5, 0.95)}
    return xr.Dataset({"mean": draws.mean(SAMPLE), "sd": draws.std(SAMPLE, ddof=1), **percentiles})


def monte_carlo_error(draws: xr.DataArray, probability: float | None = None) -> float:
    """The standard error, due to sampling, of the mean of scalar draws or of one of their quantiles."""
    from arviz_stats.base import array_stats

    values = draws.transpose(*SAMPLE).values
    # ArviZ treats a tiny range as constant, which would tie the result to the currency unit.
    unit = values.std()
    if np.ptp(values) == 0 or unit == 0:
        return 0.0
    method = "mean" if probability is None else "quantile"
    return float(array_stats.mcse(values / unit, method=method, prob=probability) * unit)
