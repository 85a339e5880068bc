import numpy as np
import pandas as pd
import pytest
import xarray as xr

from bayesres import BayesresWarning, InputError, pricing

# Pure premiums of 4, 1 and 1 against 2 for all, so the indications need no balancing.
THREE = pd.DataFrame(
    {
        "code": ["a", "b", "c"],
        "exposure": 100,
        "losses": [400, 100, 100],
        "present_pure_premium": 2,
        "present_rate": 3,
    }
)


def rates(table=THREE, change=0.1, **rules):
    return pricing.ClassPlan(classes=pricing.read_classes(table), **rules).rates(change).values


def test_credibility_spreads_the_change():
    # Expected losses of 200 against a standard of 800 earn a half.
    np.testing.assert_allclose(rates(credibility=800), np.array([3, 1.5, 1.5]) * 1.65)
    np.testing.assert_allclose(rates(credibility=400, credibility_by="exposure"), rates(credibility=800))
    np.testing.assert_allclose(rates(credibility={150: 0.5, 201: 0.9}), rates(credibility=800))
    np.testing.assert_allclose(rates(credibility={201: 0.9}), 3.3)


def test_indications_are_balanced_before_credibility():
    np.testing.assert_allclose(
        rates(THREE.assign(losses=THREE["losses"] * 3), credibility=800), rates(credibility=800)
    )


def test_what_a_swing_limit_holds_back_falls_on_the_others():
    np.testing.assert_allclose(rates(credibility=1, swing=0.25), [3 * 1.35, *[(9.9 - 3 * 1.35) / 2] * 2])
    assert rates(change=0.104, credibility=1, swing=0.25, whole_percents=True)[0] == pytest.approx(3 * 1.35)


def test_groups_balance_apart_on_recent_exposure():
    table = THREE.assign(group=["x", "x", "y"], recent_exposure=[10, 60, 5])
    change = xr.DataArray([-0.1, 0.2], coords={"group": ["y", "x"]})
    np.testing.assert_allclose(rates(table, change, credibility=1), [4 * 2.52, 2.52, 2.7])


def test_the_median_rule_keeps_a_class_between_its_present_and_indicated_rates():
    table = pd.concat(
        [
            THREE[:2].assign(category="serious", losses=[100, 300]),
            THREE[:2].assign(category="minor", losses=[340, 60]),
        ]
    )
    # Class a is indicated at 4.4 and stands at 4, but the formula, trusting only serious losses, says 3.
    standards = {"serious": 1, "minor": {1e9: 1}}
    np.testing.assert_allclose(rates(table, 0, credibility=standards), [2.25, 3.75])
    np.testing.assert_allclose(rates(table, 0, credibility=standards, median_rule=True), [3, 3])


def test_a_thin_class_leans_on_outside_rates():
    found = rates(THREE.assign(outside_rate=[20, 5, 5]), 0, credibility=1e12, outside_below=0.05)
    np.testing.assert_allclose(found, [6 / 3 + 2, 1.5 / 3 + 2, 1.5 / 3 + 2])


def test_rounded_rates_are_whole_cents_and_say_when_they_cannot_balance():
    found = rates(THREE.assign(losses=[411, 97, 133], present_rate=30), credibility=800, decimals=2)
    np.testing.assert_allclose(found, found.round(2))
    assert found.sum() == pytest.approx(99, rel=0.0005)
    with pytest.warns(BayesresWarning, match="misses its target premium by 9.09%"):
        rates(credibility={1e9: 1}, decimals=0)


def test_minimum_premium_is_capped():
    np.testing.assert_allclose(pricing.minimum_premium(np.array([2, 20]), 235, 265, 3650), [735, 3650])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (THREE.assign(code="a"), "appear twice"),
        (THREE.assign(exposure=[1, 0, 1]), "row 3: exposures"),
        (THREE.assign(category=["x", "y", "y"]), "lacks a row"),
        (THREE.assign(code="a", category=["x", "y", "z"], exposure=[1, 2, 2]), "class a differ in exposure"),
    ],
)
def test_refusals(table, message):
    with pytest.raises(InputError, match=message):
        pricing.read_classes(table)
