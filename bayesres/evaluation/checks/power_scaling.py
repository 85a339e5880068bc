"""How much each prior matters, by power scaling (Kallioinen, Paananen, Bürkner and Vehtari, 2024).

A prior raised to a power above 1 is held more firmly. Reweighting the draws shows the effect with no refit.
"""

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.draws import SAMPLE
from bayesres.core.errors import ModelError
from bayesres.core.liability import flagged
from bayesres.inference.families import log_density
from bayesres.inference.priors import Prior
from bayesres.reserving import ReserveFit

# The paper's threshold for a sensitivity worth a look, and its powers.
THRESHOLD = 0.05
_LOWER_POWER, _UPPER_POWER = 0.99, 1.01
_COLUMNS = ["prior", "likelihood", "reserve", "reserve_shift", "finding"]


def prior_sensitivity(fit: ReserveFit) -> pd.DataFrame:
    """How much each named prior matters. A sensitivity above 0.05 is worth a look.

    Parameters
    ----------
    fit : ReserveFit
        The fit to check.

    Returns
    -------
    pandas.DataFrame
        A row for each prior, with a `finding` in words. `prior` and `likelihood` are the parameter's
        sensitivity to its own prior and to the data: for a parameter with several values, those of the one
        most sensitive to the prior. `reserve` is the sensitivity of the range of reasonable estimates to that
        prior. `reserve_shift` is the change in the central estimate, to first order, if the prior had twice
        its weight.
    """
    idata = fit.idata
    if not fit.priors or "log_likelihood" not in idata.children:
        raise ModelError(f"The {fit.model.name} model has no named priors to scale, or no likelihood.")
    reserve = fit.liability().total("expected")
    likelihood = sum(map(_per_draw, idata["log_likelihood"].to_dataset().values()), xr.DataArray(0.0))
    # A fit may hold part of its likelihood as a whole, and not observation by observation.
    if hasattr(fit, "_joint_log_likelihood"):
        likelihood = likelihood + fit._joint_log_likelihood()
    data_weights = _weights(likelihood)
    rows: dict[str, dict[str, object]] = {}
    for name, prior in fit.priors.items():
        reason = _unscalable(prior, name in fit.posterior)
        if reason:
            rows[name] = {"finding": reason}
            continue
        draws = fit.posterior[name]
        density = _per_draw(draws.copy(data=log_density(prior.family, prior.arguments, draws.values)))
        to_prior = _sensitivity(xr.Dataset({"own": draws, "reserve": reserve}), _weights(density))
        to_data = _sensitivity(draws.to_dataset(name="own"), data_weights)
        worst = int(to_prior["own"].values.argmax())
        own, data = (float(found["own"].values.ravel()[worst]) for found in (to_prior, to_data))
        rows[name] = {
            "prior": own,
            "likelihood": data,
            "reserve": float(to_prior["reserve"].fillna(0)),
            # The mean's derivative in the log of the power is its covariance with the log density.
            "reserve_shift": float(np.log(2) * xr.cov(reserve, density)),
            "finding": _finding(own, data),
        }
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="name"), _COLUMNS)
    return flagged(table.sort_values("reserve", ascending=False, kind="stable"), fit.diagnostics.ok)


def _per_draw(terms: xr.DataArray) -> xr.DataArray:
    return terms.sum([dim for dim in terms.dims if dim not in SAMPLE])


def _weights(density: xr.DataArray) -> list[xr.DataArray]:
    """Smoothed importance weights for each power, which `arviz.psense` would find again at each call."""
    import arviz_stats  # noqa: F401

    powers = (_LOWER_POWER, _UPPER_POWER)
    return [np.exp(density.azstats.power_scale_lw(alpha=power, dim=list(SAMPLE))) for power in powers]


def _sensitivity(draws: xr.Dataset, weights: list[xr.DataArray]) -> xr.Dataset:
    lower, upper = weights
    # A reserve that never varies has no distance to be measured in.
    with np.errstate(invalid="ignore"):
        return draws.azstats.power_scale_sense(
            list(SAMPLE), lower_w=lower, upper_w=upper, lower_alpha=_LOWER_POWER, upper_alpha=_UPPER_POWER
        )


def _unscalable(prior: Prior, sampled: bool) -> str | None:
    if prior.family == "fixed":
        return "Fixed"
    if not sampled:
        return "Not learned from the data"
    flat = prior.family == "uniform" or prior == Prior("beta", 1, 1)
    return "Flat, so scaling cannot test it" if flat else None


def _finding(to_prior: float, to_data: float) -> str:
    if to_prior < THRESHOLD:
        return "The data decide"
    return "Prior and data both pull" if to_data >= THRESHOLD else "The prior decides"
