import pytest

import bayesres as br
from bayesres.inference import Sampler
from bayesres.inference.selections import selection_or_draws

SAMPLER = Sampler(draws=2000, chains=2)
TREND = br.Prior("normal", 0.04, 0.01)


@pytest.mark.parametrize("certain", [0.04, br.Prior("fixed", 0.04)])
def test_a_certain_assumption_has_no_draws(certain):
    assert selection_or_draws(certain, SAMPLER, 1, "trend") == 0.04


def test_a_prior_is_selected_at_its_median():
    assert selection_or_draws(br.Prior("lognormal", 0, 1), None, 1, "factor") == pytest.approx(1)


def test_draws_follow_the_prior_and_belong_to_their_name():
    draws = selection_or_draws(TREND, SAMPLER, 1, "trend")
    assert dict(draws.sizes) == {"chain": 2, "draw": 2000}
    assert float(draws.mean()) == pytest.approx(0.04, abs=4 * 0.01 / 4000**0.5)
    assert draws.equals(selection_or_draws(TREND, SAMPLER, 1, "trend"))
    assert not draws.equals(selection_or_draws(TREND, SAMPLER, 1, "premium_trend"))
