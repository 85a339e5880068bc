"""Every selection reaches the figures that depend on it, and money scales."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesres import margins
from bayesres.ddr import ReportingLag, formulas, read_book
from bayesres.ddr.centring import centred_priors
from bayesres.ddr.notes import selection_notes
from bayesres.inference import Sampler

LIFE, FACTOR = "ddr_reserve_life_method", "ddr_pricing_factor"
QUICK, few = Sampler(draws=500), settings(max_examples=5)


def selecting(valuation, *without, **changes):
    selections, priors = (
        {name: x for name, x in stated.items() if name not in without}
        for stated in (valuation.selections | changes, valuation.priors)
    )
    return replace(valuation, selections=selections, priors=priors)


@pytest.fixture(scope="module")
def slower(folder):
    factors = pd.read_csv(folder / "count_factors.csv")
    factors.loc[factors["development"] >= 36, "factor"] = 2 * factors["factor"] - 1
    return read_book(folder, count_factors=factors)


@pytest.fixture(scope="module")
def reserves(slower, valuation):
    """With slow count factors, no occurrence factor, and an ERE factor outside its prior."""
    return selecting(valuation, "occurrence_factor", ere_factor=2.6).fit(slower, seed=1, sampler=QUICK)


@few
@given(st.floats(1e-4, 1e4))
def test_scaling_all_money_scales_every_reserve(book, valuation, unit):
    scaled = selecting(valuation, pure_premium=6525 * unit, average_premium=9302 * unit).classical(book)
    np.testing.assert_allclose(scaled / valuation.classical(book), [unit] * 4 + [1])


@few
@given(st.floats(0.7, 0.93), st.floats(0.002, 0.02))
def test_the_life_style_reserve_rises_with_the_selected_retention(book, valuation, retention, step):
    exact = replace(valuation, retention_decimals=None)
    low, high = (selecting(exact, retention=x).classical(book)[LIFE] for x in (retention, retention + step))
    assert low < high


def test_a_selected_retention_does_what_its_sensitivity_says(book, valuation):
    lower = selecting(valuation, retention=0.89)
    assert lower.classical(book)[LIFE] / valuation.classical(book)[LIFE] - 1 == pytest.approx(
        -0.244, abs=5e-4
    )
    notes = selection_notes(lower._selected(book), lower._selected(book))
    assert "by age average 91.0%, and are moved to the overall 89.0%" in " ".join(notes)


@few
@given(st.sampled_from(["retention", "ddr_rate", "pure_premium", "loss_trend"]), st.floats(0.8, 1))
def test_a_fitted_assumption_starts_from_its_selection(book, valuation, name, factor):
    values = valuation._selected(book).values
    parameter = "level" if name == "pure_premium" else name
    before, after = (
        centred_priors(book, values | {name: x * values[name]}, [name], {})[parameter] for x in (1, factor)
    )
    assert after.median / before.median == pytest.approx(factor)
    assert after.arguments[1] == before.arguments[1]


def test_selections_that_leave_no_one_to_lapse_do_not_stop_the_fit(book):
    assert not centred_priors(book, {"retention": 0.91, "ddr_rate": 0.09}, ["retention", "ddr_rate"], {})


@pytest.mark.parametrize(("trend", "occurrence"), [(0, 1), (0.03, 1.08), (0.07, 1.20)])
def test_an_occurrence_factor_follows_from_lag_and_trend(book, valuation, trend, occurrence):
    factor = selecting(valuation, "occurrence_factor", loss_trend=trend).classical(book)[FACTOR]
    assert 1 + (factor - 1) * 0.09 / 0.035 == pytest.approx(occurrence, abs=0.005)
    stated = selecting(valuation, loss_trend=trend, occurrence_factor=1.08)._selected(book)
    assert any("lag and trend imply" in x for x in selection_notes(stated, stated)) == (trend != 0.03)


def test_larger_late_claims_are_in_a_report_year_too():
    factors = xr.DataArray([2.0], coords={"development": [12]})
    severity = xr.DataArray([1.0, 3.0], coords={"lag": [1, 2]})
    assert float(formulas.occurrence_factor(factors, 0.1, severity)) == pytest.approx((1 + 3 * 1.1) / 4)


def test_draws_of_a_derived_occurrence_factor_follow_the_trend(reserves):
    trend = reserves.fits["pure_premium"].posterior["loss_trend"]
    assert xr.corr(reserves.pricing_factor, trend) > 0.8
    assert reserves.assumptions().loc["occurrence_factor", "sd"] > 0.02


def test_selections_that_the_ranges_do_not_follow_are_noted(reserves):
    notes = " ".join(reserves.notes)
    assert "The count factors put the mean years from accident to report at" in notes
    assert "ERE factor is selected at 2.600, outside its 90% interval" in notes


def test_count_factors_can_be_held_firmly(slower, valuation, reserves):
    selected = float(formulas.mean_lag(valuation._selected(slower).values["count_factors"]))
    firm = ReportingLag(priors={"factor_spread": 0.02}).fit(slower, sampler=QUICK)
    assert float(formulas.mean_lag(firm.factors()).mean()) == pytest.approx(selected, rel=0.01)
    assert formulas.mean_lag(reserves.fits["reporting_lag"].factors()).mean() < 0.9 * selected


def test_a_margin_rests_on_many_outcomes_that_are_like_the_reported_ones(reserves):
    for liability in reserves.liabilities.values():
        total, repeats = liability.total(), liability._detail.repeats.sum("time")
        assert repeats.size >= 16 * total.size
        assert abs(repeats.mean() - total.mean()) < 4 * total.std() / total.size**0.5
        assert float(repeats.std() / total.std()) == pytest.approx(1, abs=0.1)
    assert "Market prices come from far shorter risks" in margins.wang(reserves[LIFE], 0.5).notes[-1]
