"""Four ways to set a margin. Each takes a `Liability`, and all but the last take bare draws too."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.curve import YieldCurve
from bayesres.core.draws import SAMPLE, check_probability, generator, monte_carlo_error
from bayesres.core.errors import InputError, warn
from bayesres.core.liability import Liability
from bayesres.inference.priors import Prior, PriorLike
from bayesres.margins import distortion, timing
from bayesres.margins.capital import (
    SOLVENCY_LEVEL,
    capital_costs,
    capital_runoff,
    changes_as_valued,
    charge_factors,
)
from bayesres.margins.margin import Margin, outcomes_of

type Loss = Liability | xr.DataArray | np.ndarray | Sequence[float]

_LEAST_DRAWS = 10
_HIGHEST_PRICE = 5
_PRIOR_DRAWS = (4, 1000)
_MOST_ON_ONE_DRAW = 0.1
# In years. That of every line in Miccolis and Heppen (2010) is well under it.
_LONGEST_TESTED_DURATION = 10


def wang(
    liability: Loss,
    price_of_risk: PriorLike,
    *,
    duration: float | None = None,
    parameter_certainty: float = 1.0,
) -> Margin:
    """The margin by the Wang transform.

    It shifts the distribution's normal scores by the price of risk times the square root of the duration.

    Parameters
    ----------
    liability : Liability or array
        The payments to price, usually discounted, or bare draws of one total.
    price_of_risk : float, prior or xarray.DataArray
        The price for one year: a number, `between(low, high)`, or draws from a `PriceFit`.
    duration : float, optional
        The years that the risk runs. By default it is a liability's mean time to payment, with each
        payment weighted by its risk, and 1 for bare draws.
    parameter_certainty : float
        Wang's b. Below 1 it loads for parameter risk, so it is refused on a liability that holds that
        already.

    Returns
    -------
    Margin
        The amount, with its Monte Carlo error and its equivalents on other measures.

    Examples
    --------
    These outcomes are nearly normal, so the confidence level is near that of 0.67 standard deviations.

    >>> import pandas as pd
    >>> import bayesres as br
    >>> paid = {2021: [100, 180, 200, 205], 2022: [110, 220, 240], 2023: [120, 215], 2024: [130]}
    >>> rows = [(year, 12 * (k + 1), x) for year in paid for k, x in enumerate(paid[year])]
    >>> triangle = br.Triangle.from_cells(pd.DataFrame(rows, columns=["origin", "development", "paid"]))
    >>> unpaid = br.reserving.Bootstrap().fit(triangle, seed=1).liability().discounted(0.04)
    >>> margin = br.margins.wang(unpaid, price_of_risk=0.67, duration=1)
    >>> 0.7 < margin.confidence_level < 0.8
    True
    """
    outcome, prices = _outcome(liability), price_draws(price_of_risk)
    distortion.check_certainty(parameter_certainty)
    timed = liability if isinstance(liability, Liability) else None
    if parameter_certainty < 1 and timed and np.ptp(timed.total("expected").values) > 0:
        raise InputError(
            f"{timed.name} already holds parameter risk, which parameter_certainty would load twice. "
            "Leave it at 1."
        )
    if duration is None:
        duration = timing.risk_duration(timed) if timed else 1.0
    values, applied = _values(liability, outcome), distortion.over_duration(prices.values, duration)
    grid = distortion.price_grid(applied)
    on_grid = distortion.wang_weights(len(values), grid, parameter_certainty)
    weights = distortion.grid_shares(applied, grid) @ on_grid

    error, draws = _error(outcome, distortion.influence(values, weights)), None
    if prices.ndim:
        margins = distortion.wang_margins(values, grid, parameter_certainty)
        draws = prices.copy(data=np.interp(applied, grid, margins)).drop_attrs()
        error = float(np.hypot(error, monte_carlo_error(draws)))
    price, notes = float(prices.mean()), []
    if price < 0:
        notes.append(
            f"The price of risk is negative ({price:.3f}), so it lowers the value. No floor is applied."
        )
    if np.ptp(values) and weights[-1] > max(_MOST_ON_ONE_DRAW, 2 / len(values)):
        notes.append(
            f"{timed.name + ': ' if timed else ''}The largest draw carries "
            f"{weights[-1]:.0%} of the weight, so the margin is probably too low. Take more draws."
        )
    for note in notes:
        warn(note)
    if duration > _LONGEST_TESTED_DURATION:
        notes.append(
            f"{timed.name + ': ' if timed else ''}The risk runs for {duration:.0f} years, which multiplies "
            f"the price by {duration**0.5:.1f}. Market prices come from far shorter risks, so compare the "
            "other methods."
        )
    return _margin(
        liability,
        outcome,
        _loading(outcome, values, weights),
        method=f"Wang transform at a price of risk of {price:.3f}",
        mcse=error,
        draws=draws,
        price_of_risk=price,
        duration=duration,
        parameter_certainty=parameter_certainty,
        converged=bool(prices.attrs.get("converged", True)),
        notes=tuple(notes),
    )


def confidence_level(liability: Loss, level: float = 0.75) -> Margin:
    """The margin that makes the reserve enough with a stated probability: value at risk less the mean.

    Parameters
    ----------
    liability : Liability or array
        The payments to price, usually discounted, or bare draws of one total.
    level : float
        That probability.

    Returns
    -------
    Margin
        The amount, with its Monte Carlo error and its equivalents on other measures.
    """
    check_probability("level", level)
    outcome = _outcome(liability)
    values = _values(liability, outcome)
    weights = distortion.window_weights(len(values), level)
    amount = float(np.quantile(values, level) - values.mean())
    loading = _loading(outcome, values, weights, amount)
    error = _error(outcome, distortion.influence(values, weights))
    method, notes = f"Confidence level of {100 * level:g}%", []
    if amount < 0 and np.ptp(values):
        name = f"{liability.name}: " if isinstance(liability, Liability) else ""
        notes.append(
            f"{name}The mean is enough in more than {100 * level:g}% of outcomes, so this margin is negative."
        )
    return _margin(liability, outcome, loading, method=method, mcse=error, notes=tuple(notes))


def tail_expectation(liability: Loss, level: float = 0.65) -> Margin:
    """The mean of the outcomes beyond a percentile, less the mean of them all.

    Parameters
    ----------
    liability : Liability or array
        The payments to price, usually discounted, or bare draws of one total.
    level : float
        That percentile, between 0 and 1.

    Returns
    -------
    Margin
        The amount, with its Monte Carlo error and its equivalents on other measures.
    """
    check_probability("level", level)
    outcome = _outcome(liability)
    values = _values(liability, outcome)
    weights = distortion.tail_weights(len(values), level)
    loading = _loading(outcome, values, weights)
    error = _error(outcome, distortion.influence(values, weights))
    return _margin(
        liability, outcome, loading, method=f"Tail expectation beyond {100 * level:g}%", mcse=error
    )


def cost_of_capital(
    liability: Liability,
    rate: float = 0.06,
    *,
    capital: Sequence[float] | pd.Series | None = None,
    level: float = SOLVENCY_LEVEL,
    discount: float | YieldCurve | None = None,
) -> Margin:
    """The present value of a mid-year charge on the capital that is held until all is paid.

    Parameters
    ----------
    liability : Liability
        The payments, usually discounted.
    rate : float
        The yearly cost of holding capital.
    capital : sequence of float, optional
        The capital at the start of each year. By default, `capital_runoff(liability, level)`.
    level : float
        The percentile that sets the default capital.
    discount : float or YieldCurve, optional
        For the charges. By default it is the liability's own.

    Returns
    -------
    Margin
        The amount, with its Monte Carlo error and its equivalents on other measures.

    Examples
    --------
    6% of 100 and of 50, paid after half a year and a year and a half, at 4%:

    >>> import pandas as pd
    >>> import bayesres as br
    >>> paid = {2021: [100, 180, 200, 205], 2022: [110, 220, 240], 2023: [120, 215], 2024: [130]}
    >>> rows = [(year, 12 * (k + 1), x) for year in paid for k, x in enumerate(paid[year])]
    >>> triangle = br.Triangle.from_cells(pd.DataFrame(rows, columns=["origin", "development", "paid"]))
    >>> unpaid = br.reserving.Bootstrap().fit(triangle, seed=1).liability().discounted(0.04)
    >>> margin = br.margins.cost_of_capital(unpaid, 0.06, capital=[100, 50])
    >>> round(margin.amount, 2)
    8.71
    """
    if not isinstance(liability, Liability):
        raise InputError(
            "Cost of capital needs a Liability. For a run-off of capital alone, use capital_costs."
        )
    outcome = _outcome(liability)
    curve = timing.curve_of(liability) if discount is None else discount
    held = capital_runoff(liability, level) if capital is None else capital
    amount = capital_costs(held, rate=rate, discount=curve)["present_value"].sum()
    influence = np.zeros(outcome.size)
    if capital is None:
        weights = distortion.window_weights(outcome.size, level)
        changes = changes_as_valued(liability).values.reshape(outcome.size, -1).T
        for change, factor in zip(changes, charge_factors(len(held), curve), strict=True):
            influence += rate * factor * distortion.influence(change, weights)
    loading = _by_covariance(outcome.values.ravel(), amount)
    method = f"Cost of capital at {100 * rate:g}%"
    return _margin(liability, outcome, loading, amount=amount, method=method, mcse=_error(outcome, influence))


def price_draws(price_of_risk: PriorLike) -> xr.DataArray:
    """A price as one number, or as draws along `chain` and `draw`."""
    if isinstance(price_of_risk, xr.DataArray):
        if price_of_risk.ndim and set(price_of_risk.dims) != set(SAMPLE):
            raise InputError(
                f"price_of_risk must be one line's draws, but has the dims {price_of_risk.dims}."
            )
        prices = price_of_risk.transpose(*SAMPLE, missing_dims="ignore").reset_coords(drop=True)
    elif Prior.of(price_of_risk).family == "fixed":
        prices = xr.DataArray(Prior.of(price_of_risk).arguments[0])
    else:
        # Evenly spaced percentiles need no seed. They are shuffled so that they read as a chain.
        count = np.prod(_PRIOR_DRAWS)
        levels = (generator(0, "price").permutation(count) + 0.5) / count
        prices = xr.DataArray(Prior.of(price_of_risk).quantile(levels).reshape(_PRIOR_DRAWS), dims=SAMPLE)
    if not abs(prices.values.mean()) <= _HIGHEST_PRICE:
        raise InputError(
            f"price_of_risk is {prices.values.mean():g}. It counts standard deviations for one year, "
            f"such as 0.5, and must lie between -{_HIGHEST_PRICE} and {_HIGHEST_PRICE}."
        )
    return prices


def _outcome(liability: Loss) -> xr.DataArray:
    if isinstance(liability, Liability):
        return liability.total()
    if isinstance(liability, xr.DataArray) and set(liability.dims) == set(SAMPLE):
        outcome = liability.transpose(*SAMPLE)
    elif np.ndim(liability) == 1:
        outcome = xr.DataArray(np.asarray(liability, dtype=float)[None], dims=SAMPLE)
    else:
        raise InputError("A margin needs a Liability, such as fit.liability(), or draws of one total.")
    if outcome.size < _LEAST_DRAWS or not np.isfinite(outcome).all():
        raise InputError(f"A margin needs at least {_LEAST_DRAWS} draws, and all must be finite.")
    return outcome


def _values(liability: Loss, outcome: xr.DataArray) -> np.ndarray:
    return outcomes_of(liability if isinstance(liability, Liability) else outcome).ravel()


def _error(outcome: xr.DataArray, influence: np.ndarray) -> float:
    """Repeats share their posterior draw, so they are averaged first."""
    return monte_carlo_error(outcome.copy(data=influence.reshape(-1, *outcome.shape).mean(axis=0)))


def _loading(
    outcome: xr.DataArray, values: np.ndarray, weights: np.ndarray, amount: float | None = None
) -> np.ndarray:
    """A loading on `outcome` that comes to `amount`, or else to what `weights` give on all `values`."""
    if amount is None:
        amount = weights @ (np.sort(values) - values.mean())
    own = outcome.values.ravel()
    # With repeats, the few largest of these draws would be a noisier guide than covariance.
    loading = distortion.loading(own, weights) if len(own) == len(values) else np.zeros(len(own))
    return loading + _by_covariance(own, amount - loading @ (own - own.mean()))


def _by_covariance(values: np.ndarray, amount: float) -> np.ndarray:
    """A loading that comes to `amount`, and shares it among parts by their covariance with the total."""
    centred = values - values.mean()
    squares = centred @ centred
    return amount * centred / squares if np.ptp(values) and squares else 0 * centred


def _margin(
    liability: Loss,
    outcome: xr.DataArray,
    loading: np.ndarray,
    *,
    amount: float | None = None,
    converged: bool = True,
    **rest: Any,
) -> Margin:
    """A `Margin` from the weight on each draw, which gives the amount unless that is stated."""
    timed = liability if isinstance(liability, Liability) else None
    return Margin(
        amount=float(loading @ (outcome - outcome.mean()).values.ravel() if amount is None else amount),
        outcome=outcome,
        loading=outcome.copy(data=loading.reshape(outcome.shape)),
        liability=timed,
        converged=converged and (timed is None or timed.converged),
        **rest,
    )
