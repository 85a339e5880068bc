"""Dependence imposed on draws by reordering them, which leaves each line's own distribution as it was.

Iman, R. L. and Conover, W. J. (1982), "A distribution-free approach to inducing rank correlation among input
variables", Communications in Statistics 11(3).
"""

from collections.abc import Sequence

import numpy as np

from bayesres.core.draws import generator

ROUNDING = 1e-9
# Outcomes within this many standard deviations of each other may change places.
_NEARLY_EQUAL = 0.04


def copula_ranks(count: int, correlation: np.ndarray, seed: int, *key: object) -> np.ndarray:
    """A row of ranks for each line, with a Gaussian copula of this correlation."""
    noise = generator(seed, "copula", *key).normal(size=(count, len(correlation)))
    uncorrelated = np.linalg.qr(noise - noise.mean(axis=0)).Q
    variances, axes = np.linalg.eigh(correlation)
    scores = uncorrelated @ (axes * np.sqrt(np.where(variances > ROUNDING, variances, 0))) @ axes.T
    return ranks_of(scores.T)


def ranks_of(values: np.ndarray) -> np.ndarray:
    """Each value's place, from 0, along the last axis."""
    return values.argsort(kind="stable").argsort()


def paired_orders(
    outcomes: Sequence[np.ndarray], estimates: Sequence[np.ndarray], correlation: np.ndarray, seed: int
) -> list[np.ndarray]:
    """An order for each line's draws that gives this correlation to its outcomes and to its estimates.

    The outcomes set the order. Draws whose outcomes are nearly equal then swap to suit the estimates.
    """
    from scipy.special import ndtri

    count = len(outcomes[0])
    band = np.floor(ndtri((np.arange(count) + 0.5) / count) / _NEARLY_EQUAL)
    of_outcomes, of_estimates = (copula_ranks(count, correlation, seed, *key) for key in ((), ("estimates",)))
    orders = []
    for k, (outcome, estimate) in enumerate(zip(outcomes, estimates, strict=True)):
        order = np.empty(count, dtype=int)
        if np.ptp(estimate):
            places = np.lexsort((of_estimates[k], band[of_outcomes[k]]))
            order[places] = np.lexsort((estimate, band[ranks_of(outcome)]))
        else:
            order = outcome.argsort(kind="stable")[of_outcomes[k]]
        orders.append(order)
    # One line keeps its order, so that the sampler's autocorrelation still shows in Monte Carlo errors.
    return [order[orders[0].argsort()] for order in orders]


def correlated_sum(lines: np.ndarray, correlation: np.ndarray, seed: int, *key: object) -> np.ndarray:
    """The sum of rows of draws, were they so correlated. It is in the order of their plain sum."""
    ranks = copula_ranks(lines.shape[1], correlation, seed, *key)
    total = np.take_along_axis(np.sort(lines), ranks, axis=1).sum(axis=0)
    return np.sort(total)[ranks_of(lines.sum(axis=0))]
