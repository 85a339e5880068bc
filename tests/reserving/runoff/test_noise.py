import numpy as np
import pytest
from scipy import integrate

from bayesres.reserving.runoff import noise

MOVE = noise.Movement(mean=1.0, odds_of_none=0.25, scale=2.0, tail_weight=0.8, skew=0.6)
GRID = np.linspace(-150.003, 350, 50_001)


def test_the_density_and_the_chance_of_zero_add_to_one_and_have_the_stated_mean():
    density = np.exp(noise.log_density(GRID, MOVE, np))
    assert np.exp(noise.log_density(0.0, MOVE, np)) == pytest.approx(0.2)
    assert integrate.trapezoid([density, density * GRID], GRID) == pytest.approx([0.8, 1], abs=1e-3)


def test_the_noise_that_is_simulated_is_the_noise_that_is_fitted():
    draws = noise.draw(MOVE, np.random.default_rng(0), 200_000)
    below = integrate.cumulative_trapezoid(np.exp(noise.log_density(GRID, MOVE, np)), GRID, initial=0) / 0.8
    quantiles = np.quantile(draws[draws != 0], [0.05, 0.5, 0.95])
    assert np.mean(draws == 0) == pytest.approx(0.2, abs=0.004)
    assert np.interp(quantiles, GRID, below) == pytest.approx([0.05, 0.5, 0.95], abs=0.004)
