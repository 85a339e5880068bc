"""Risk measures as weights on ranked draws, and the Wang transform in closed form.

Wang, S. S. (2002), "A universal framework for pricing financial and insurance risks", ASTIN Bulletin 32(2).
With S the chance of exceeding an amount, the transform is S* = Phi(b Phi^-1(S) + price), and the value of a
loss is its mean under S*.
"""

from typing import Any

import numpy as np

from bayesres.core.errors import InputError

# A number, a plain array or a labelled one. What comes back is of the same kind, which mypy cannot follow.
type Numbers = Any

_GRID_POINTS = 65
_LEAST_IN_TAIL = 40


def over_duration(price_of_risk: Numbers, duration: Numbers) -> Numbers:
    """A one-year price for a risk that runs `duration` years. Volatility grows with the root of time."""
    if not np.all(np.isfinite(duration) & (np.asarray(duration) >= 0)):
        raise InputError(f"duration is in years and cannot be negative or missing, but is {duration}.")
    return price_of_risk * np.sqrt(duration)


def check_certainty(parameter_certainty: float) -> None:
    """Refuse a value of Wang's b that is not above 0 and at most 1."""
    if not 0 < parameter_certainty <= 1:
        raise InputError(
            f"parameter_certainty must be above 0 and at most 1 (no load), not {parameter_certainty:g}."
        )


def wang_lognormal(
    mean: Numbers,
    log_sd: Numbers,
    price_of_risk: Numbers,
    *,
    duration: Numbers = 1.0,
    parameter_certainty: float = 1.0,
) -> Numbers:
    """The Wang value of a lognormal loss: its mean and its margin together.

    Parameters
    ----------
    mean : float or array
        The mean of the loss.
    log_sd : float or array
        The standard deviation of its log.
    price_of_risk : float or array
        The market price of risk for one year.
    duration : float or array
        The years that the risk runs. The price is multiplied by its square root.
    parameter_certainty : float
        Wang's b. Below 1 it widens the distribution, to allow for parameter risk.

    Returns
    -------
    float or array
        The value, broadcast over any arrays or draws.
    """
    check_certainty(parameter_certainty)
    if np.any(np.asarray(log_sd) < 0):
        raise InputError(f"log_sd cannot be negative, but is {log_sd}.")
    wider = log_sd / parameter_certainty
    return mean * np.exp((wider**2 - log_sd**2) / 2 + over_duration(price_of_risk, duration) * wider)


def wang_weights(count: int, prices: np.ndarray, parameter_certainty: float = 1.0) -> np.ndarray:
    """For each price, the weights of `count` draws from the least to the greatest."""
    from scipy.special import ndtr, ndtri

    scores = ndtri(np.linspace(1, 0, count + 1))
    return -np.diff(ndtr(parameter_certainty * scores + prices[:, None]))


def wang_margins(values: np.ndarray, prices: np.ndarray, parameter_certainty: float = 1.0) -> np.ndarray:
    """The margin on a flat array of draws at each price."""
    return wang_weights(len(values), prices, parameter_certainty) @ (np.sort(values) - values.mean())


def price_grid(prices: np.ndarray) -> np.ndarray:
    """Points that span some prices. A margin is so nearly linear between them that it is interpolated."""
    return np.unique(np.linspace(prices.min(), prices.max(), _GRID_POINTS))


def grid_shares(prices: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Each point's share in the mean, over `prices`, of anything interpolated on the grid."""
    return np.array([np.interp(prices, grid, point).mean() for point in np.eye(len(grid))])


def tail_weights(count: int, level: float) -> np.ndarray:
    """Equal weights on the draws beyond a level."""
    return np.diff(np.linspace(0, 1, count + 1).clip(min=level)) / (1 - level)


def window_weights(count: int, level: float) -> np.ndarray:
    """Equal weights on the draws within two standard errors of a percentile. One draw would be all noise."""
    reach = max(2 * np.sqrt(level * (1 - level) / count), 1 / count)
    inside = np.diff(np.linspace(0, 1, count + 1).clip(level - reach, level + reach))
    return inside / inside.sum()


def loading(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each draw's weight above an even one, in the order of `values`. Tied draws share theirs."""
    _, group, ties = np.unique(values, return_inverse=True, return_counts=True)
    return (np.add.reduceat(weights, ties.cumsum() - ties) / ties)[group] - 1 / len(values)


def with_smooth_tail(values: np.ndarray) -> np.ndarray:
    """Draws with those past a normal score of 3 put on the shifted lognormal through the scores 1, 2 and 3.

    They are the largest 0.13%. At a high price they carry a quarter of the weight, and most of the noise.
    """
    from scipy.special import ndtr, ndtri

    first, second, third = np.quantile(values, ndtr([1, 2, 3]))
    largest = np.flatnonzero(values > third)
    if len(largest) < _LEAST_IN_TAIL or not first < second < third:
        return values
    largest = largest[values[largest].argsort()]
    beyond = -ndtri((np.arange(len(largest))[::-1] + 0.5) / len(values)) - 3
    # Each further score adds `growth` times as much as the one before.
    growth = (third - second) / (second - first)
    steps = growth * (growth**beyond - 1) / (growth - 1) if abs(growth - 1) > 1e-9 else beyond
    smooth = values.copy()
    smooth[largest] = third + (third - second) * steps.clip(min=0)
    return smooth


def influence(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The influence function: each draw's effect on the margin. It gives the Monte Carlo error."""
    order = np.argsort(values)
    slope = len(values) * (weights[1:] + weights[:-1]) / 2 - 1
    effect = np.zeros(len(values))
    effect[order[1:]] = np.cumsum(slope * np.diff(values[order]))
    return effect
