import numpy as np
import pytest

import bayesres as br
from bayesres.reserving.runoff import priors as runoff_priors
from bayesres.reserving.runoff.pooling import Evidence, learn_prior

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
