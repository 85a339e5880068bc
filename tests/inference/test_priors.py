import pytest

import bayesres as br
from bayesres.reserving import Runoff


@pytest.mark.parametrize("support", ["real", "positive", "share"])
def test_a_range_holds_its_probability(support):
    prior = br.between(0.2, 0.7, 0.8).within(support, "x")
    assert prior.quantile([0.1, 0.9]).tolist() == pytest.approx([0.2, 0.7])
    assert br.Prior.of(prior.to_dict()) == prior


def test_preliz_distributions_are_priors():
    import preliz

    assert br.Prior.of(preliz.Gamma(mu=2, sigma=1)) == br.Prior("gamma", 4, 2)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"speed_up": 0.01}, "Did you mean 'speedup'"),
        ({"loss_ratio": br.Prior("normal", 0.7, 0.1)}, "must be above zero"),
        ({"case_credibility": br.between(0.5, 1.5)}, "between 0 and 1"),
        ({"loss_ratio": "high"}, "is not a prior"),
        ({"speedup": {"normal": [0, -1]}}, "sigma of a normal prior"),
    ],
)
def test_impossible_priors_are_refused(priors, message):
    with pytest.raises(br.InputError, match=message):
        Runoff(priors=priors)
