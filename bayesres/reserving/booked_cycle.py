"""A turn in the reserving cycle: a lasting run of strengthening or of releases, on every open origin at once.

A calm history does not foretell it, so it is stated and not fitted. In future calendar year t, at age k:

    turn[t] = PERSISTENCE * turn[t-1] + sqrt(1 - PERSISTENCE^2) * Normal(0, 1),  turn[0] = 0
    the log of the booked ultimate gains  cycle * exp(-decay * k) * turn[t]

Its size does not follow the book's own volatility, since a large book does not diversify a market's cycle.
"""

import numpy as np

from bayesres.core.triangle import Triangle

# Half of a turn is left after three years.
PERSISTENCE = 0.8


def cycle_growth(
    triangle: Triangle, size: np.ndarray, decay: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A factor with mean 1 on each booked ultimate, by draw, origin and age.

    `size` and `decay` have a row for each draw.
    """
    starts = triangle.ages[:-1]
    years_ahead = (starts - triangle.current_age.values[:, None]) // 12
    # By origin, link and future year: how much of that year's shock the link inherits.
    since = years_ahead[..., None] - np.arange(len(starts))
    inherited = (since >= 0) * PERSISTENCE ** since.clip(min=0) * (1 - PERSISTENCE**2) ** 0.5
    by_age = size * np.exp(-decay.clip(min=0) * np.arange(len(starts)))
    shocks = rng.normal(size=(len(by_age), len(starts)))

    growth = np.ones((len(by_age), len(inherited), len(triangle.ages)))
    for origin in np.flatnonzero(inherited.any(axis=(1, 2))):
        weights = (by_age[..., None] * inherited[origin]).cumsum(axis=1)
        growth[:, origin, 1:] = np.exp((weights * shocks[:, None] - weights**2 / 2).sum(axis=-1))
    return growth
