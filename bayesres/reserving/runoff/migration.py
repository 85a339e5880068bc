"""A runoff fit of format 1, as the special case of today's model that it is."""

from dataclasses import replace

import xarray as xr

from bayesres.inference.priors import Prior
from bayesres.reserving.fit import ReserveFit
from bayesres.reserving.runoff.constants import Constants
from bayesres.reserving.runoff.priors import PARAMETERS

# The constants that differ from today's.
FORMAT_1 = Constants(
    tails_power=2.3,
    claim_power=2.7,
    a_priori_power=0.0,
    origin_spread=0.0,
    many_claims_power=1,
    own_grain=False,
    level_walk_is_flat=False,
    level_feeds_back=True,
    incurred_claim=0.6,
    claim_at_risk=0.5,
    incurred_skew=0.3,
    speed_shock_trend=0.13,
    case_savings_trend=-0.15,
    pass_through_trend=0.2,
    paid_noise_trend=0.05,
    incurred_noise_trend=-0.1,
)
# The parameters that it lacks, at the values that leave them without effect.
_FITTED = {"departure": 0.0, "slowing": 0.0, "growth": 0.0, "a_priori_weight": 1.0}
_NEUTRAL = _FITTED | {"future_inflation": 0.0}


def from_format_1(fit: ReserveFit, inputs: xr.Dataset) -> ReserveFit:
    """Add what the fit lacks, and change nothing that it has. `inputs` are today's, made with `FORMAT_1`."""
    added = inputs[[name for name in inputs.data_vars if name not in fit.inputs]]
    inputs = fit.inputs.assign(added).assign_coords(interval=inputs["interval"])
    inputs.attrs = fit.inputs.attrs | {
        "constants": FORMAT_1.to_text(),
        "parameters": " ".join([fit.inputs.attrs["parameters"], *_FITTED]),
    }
    each_draw = xr.ones_like(fit.posterior["volatility"])
    posterior = fit.posterior.assign({name: value * each_draw for name, value in _FITTED.items()})
    for measure in inputs.attrs["measures"].split():
        posterior[f"{measure}_departure"] = each_draw * xr.zeros_like(inputs["interval"], dtype=float)
    return replace(
        fit,
        inputs=inputs,
        posterior=posterior,
        priors=fit.priors | {name: Prior.of(value) for name, value in _NEUTRAL.items()},
        meanings=fit.meanings | {name: PARAMETERS[name].meaning for name in _NEUTRAL},
    )
