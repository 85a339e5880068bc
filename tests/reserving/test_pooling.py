import numpy as np
import pytest
from scipy import integrate

import bayesres as br
from bayesres.reserving import noise, runoff_priors
from bayesres.reserving.pooling import Evidence, learn_prior

START = br.Prior("normal", 0, 1)


def test_with_no_peers_the_prior_stays():
    assert learn_prior([], START).arguments == pytest.approx((0, 1))


def test_many_noisy_peers_reveal_their_own_distribution():
    rng = np.random.default_rng(0)
    estimates = rng.normal(0.5, 0.3, 2000) + rng.normal(0, 0.4, 2000)
    prior = learn_prior([Evidence(estimate, 1 / 0.4**2) for estimate in estimates], START)
    assert prior.arguments == pytest.approx((0.5, 0.3), abs=0.035)


@pytest.mark.parametrize("measures", [["paid"], ["paid", "incurred"]])
def test_the_prior_for_an_unknown_line_is_wider(measures):
    general = runoff_priors.industry_priors(None, measures)
    assert general.keys() == runoff_priors.by_book(measures).keys()
    for line in ("comauto", "Personal Auto", "wkcomp"):
        own = runoff_priors.industry_priors(runoff_priors.known_line(line), measures)
        assert own["loss_ratio"].arguments[1] < general["loss_ratio"].arguments[1]


def test_the_noise_that_is_simulated_is_the_noise_that_is_fitted():
    grid = np.linspace(-150, 250, 40_001)
    density = np.exp(noise.log_density(grid, 1.0, 2.0, 0.8, 0.3).eval(mode="FAST_COMPILE"))
    draws = noise.draw(1.0, 2.0, 0.8, 0.3, np.random.default_rng(0), 200_000)
    assert integrate.trapezoid([density, density * grid], grid) == pytest.approx([1, 1], abs=1e-3)
    below = integrate.cumulative_trapezoid(density, grid, initial=0)
    assert np.interp(np.quantile(draws, [0.05, 0.5, 0.95]), grid, below) == pytest.approx(
        [0.05, 0.5, 0.95], abs=0.004
    )
