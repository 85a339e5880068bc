import numpy as np
import pandas as pd
import pytest
import xarray as xr

from bayesres import ModelError, pricing

RATIOS = xr.DataArray([[1.0, 3.0], [5.0, 9.0]], dims=("coverage", "origin"))


def test_buhlmann_straub_by_hand():
    # Within: (2 + 8) / 2 = 5. Between: 12.5 - 5 / 2 = 10. So k is 0.5, and Z is 2 / 2.5.
    found = pricing.buhlmann_straub(RATIOS, xr.ones_like(RATIOS))
    np.testing.assert_allclose(found["credibility"], 0.8)
    np.testing.assert_allclose(found["estimate"], [2.5, 6.5])


def test_estimates_balance_to_the_experience_whatever_the_weights():
    weights = RATIOS.copy(data=[[1, 2], [7, 3]])
    estimate = pricing.buhlmann_straub(RATIOS, weights)["estimate"]
    assert float((estimate * weights).sum()) == pytest.approx(float((RATIOS * weights).sum()))


def test_risks_that_differ_less_than_chance_get_no_credibility():
    found = pricing.buhlmann_straub(RATIOS.copy(data=[[1, 9], [2, 9]]), xr.ones_like(RATIOS))
    np.testing.assert_allclose(found["credibility"], 0)
    np.testing.assert_allclose(found["estimate"], 5.25)


def test_one_risk_needs_a_complement():
    one = RATIOS[:1]
    with pytest.raises(ModelError, match="a complement or two risks"):
        pricing.buhlmann_straub(one, xr.ones_like(one))
    # Within: 2. Between: 3^2 - 2 / 2 = 8.
    assert pricing.buhlmann_straub(one, xr.ones_like(one), complement=5)[
        "credibility"
    ].item() == pytest.approx(8 / 9)


def test_a_series_of_volumes_gives_a_series():
    found = pricing.square_root_credibility(pd.Series({"small": 100, "large": 900}), 400)
    pd.testing.assert_series_equal(found, pd.Series({"small": 0.5, "large": 1.0}))
