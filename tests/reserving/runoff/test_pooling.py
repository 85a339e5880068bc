import numpy as np
import pytest

import bayesres as br
from bayesres.reserving.runoff import priors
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
def test_the_prior_for_all_lines_is_wider(measures):
    general = priors.industry_priors(priors.ALL_LINES, measures)
    assert general.keys() == {*priors.by_book(measures), "speed_drift"}
    for line in ("comauto", "Personal Auto", "wkcomp"):
        own = priors.industry_priors(priors.known_line(line), measures)
        assert own["loss_ratio"].arguments[1] < general["loss_ratio"].arguments[1]
