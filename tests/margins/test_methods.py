from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.stats import norm

import bayesres as br
from bayesres import margins

pytestmark = pytest.mark.filterwarnings("ignore:.*The largest draw", "ignore:The price of risk is negative")

losses = arrays(float, 30, elements=st.floats(-1e6, 1e6), fill=st.nothing())
prices = st.floats(-2, 2)


def lognormal(count, log_sd=0.2, seed=0):
    return np.random.default_rng(seed).lognormal(-(log_sd**2) / 2, log_sd, count)


@pytest.fixture(scope="module")
def unpaid(liability):
    return liability(1000 * lognormal((4000, 2, 3)))


@pytest.mark.parametrize(("log_sd", "duration", "certainty"), [(0.05, 1.8, 1), (0.2, 4, 1), (0.1, 1, 0.8)])
def test_wang_on_draws_is_the_closed_form(log_sd, duration, certainty):
    options = {"duration": duration, "parameter_certainty": certainty}
    simulated = margins.wang(lognormal(100_000, log_sd), 0.67, **options)
    exact = margins.wang_lognormal(1, log_sd, 0.67, **options)
    wider = log_sd / certainty
    assert exact == pytest.approx(np.exp((wider**2 - log_sd**2) / 2 + 0.67 * duration**0.5 * wider))
    assert simulated.value == pytest.approx(exact, rel=0.002)


def test_the_other_measures_are_their_closed_forms():
    draws, z = lognormal(100_000), norm.ppf(0.9)
    at_risk, beyond = margins.confidence_level(draws, 0.9), margins.tail_expectation(draws, 0.9)
    assert at_risk.amount == pytest.approx(np.expm1(0.2 * z - 0.02), abs=3 * at_risk.mcse)
    assert at_risk.confidence_level == pytest.approx(0.9)
    assert beyond.amount == pytest.approx(norm.cdf(0.2 - z) / 0.1 - 1, abs=3 * beyond.mcse)
    assert margins.wang(draws, 0.5, duration=4).confidence_level == pytest.approx(norm.cdf(1.1), abs=0.003)


@pytest.mark.parametrize(
    "method", [lambda x: margins.wang(x, 0.8), margins.confidence_level, margins.tail_expectation]
)
def test_the_monte_carlo_error_is_the_spread_over_seeds(method):
    repeats = [method(lognormal(2000, seed=seed)) for seed in range(100)]
    assert np.mean([x.mcse for x in repeats]) == pytest.approx(np.std([x.amount for x in repeats]), rel=0.2)


def test_the_monte_carlo_error_counts_autocorrelation():
    once = lognormal(4000)
    assert margins.wang(np.repeat(once, 9), 0.8).mcse == pytest.approx(margins.wang(once, 0.8).mcse, rel=0.2)


@given(losses)
def test_a_price_of_zero_gives_no_margin(loss):
    assert margins.wang(loss, 0).amount == pytest.approx(0, abs=1e-6)


@given(losses, prices, st.floats(0.01, 1))
def test_the_value_rises_with_the_price(loss, price, step):
    rise = margins.wang(loss, price + step).value - margins.wang(loss, price).value
    assert rise > 0 if np.ptp(loss) > 1e-3 else rise > -1e-6


@given(losses, prices, st.floats(0.001, 1000), st.floats(-1e6, 1e6))
def test_the_value_scales_and_shifts_with_the_loss(loss, price, scale, shift):
    moved = margins.wang(scale * loss + shift, price).value
    assert moved == pytest.approx(scale * margins.wang(loss, price).value + shift, abs=1e-4)


@given(losses, losses, st.floats(0, 2))
def test_the_value_is_subadditive(first, second, price):
    apart = margins.wang(first, price).value + margins.wang(second, price).value
    assert margins.wang(first + second, price).value <= apart + 1e-6


def test_a_liability_is_priced_over_the_duration_of_its_risk(unpaid):
    margin = margins.wang(unpaid.discounted(0.2), 0.5)
    assert margins.duration(unpaid) == pytest.approx(1.5, abs=0.01)
    # The three payments are independent and alike, so their covariance with the total is their discount.
    time = np.array([0.5, 1.5, 2.5])
    assert margin.duration == pytest.approx(np.average(time, weights=1.2**-time), abs=0.03)
    assert margin.amount == pytest.approx(margins.wang(margin.outcome, 0.5 * margin.duration**0.5).amount)


def test_parameter_risk_is_not_loaded_twice(unpaid):
    assert margins.wang(unpaid, 0.5, parameter_certainty=0.8).amount > margins.wang(unpaid, 0.5).amount
    with pytest.raises(br.InputError, match="already holds parameter risk"):
        margins.wang(replace(unpaid, expected=unpaid.outcome), 0.5, parameter_certainty=0.8)


def test_an_uncertain_price_gives_the_margin_an_interval(unpaid):
    margin = margins.wang(unpaid, br.between(0.2, 0.8))
    ends = [margins.wang(unpaid, price).amount for price in (0.2, 0.8)]
    assert np.quantile(margin.draws, [0.05, 0.95]) == pytest.approx(ends, rel=0.002)
    assert margin.amount == pytest.approx(float(margin.draws.mean()))


def test_doubtful_margins_warn(unpaid):
    with pytest.warns(br.BayesresWarning, match="negative"):
        assert margins.wang(unpaid, -0.3).amount < 0
    with pytest.warns(br.BayesresWarning, match="largest draw"):
        margins.wang(unpaid, 3)


def test_cost_of_capital_and_the_rate_that_a_margin_implies_are_inverses(unpaid):
    margin = margins.wang(unpaid.discounted(0.04), 0.5)
    again = margins.cost_of_capital(margin.liability, margin.cost_of_capital)
    assert again.amount == pytest.approx(margin.amount)
    assert 0 < again.mcse < 0.05 * again.amount


def test_cost_of_a_given_capital(unpaid):
    margin = margins.cost_of_capital(unpaid.discounted(0.21), 0.1, capital=[1100, 1331])
    assert (margin.amount, margin.mcse) == (pytest.approx(200), 0)


@pytest.mark.parametrize(
    "method",
    [
        lambda x: margins.wang(x, 0.5),
        margins.confidence_level,
        margins.tail_expectation,
        margins.cost_of_capital,
    ],
)
def test_each_method_allocates_in_full_and_spares_a_certain_origin(liability, method):
    payments = lognormal((1000, 3, 2))
    payments[:, 0] = 5
    margin = method(liability(payments))
    assert margin.allocation().sum() == pytest.approx(margin.amount)
    assert margin.allocation()["2001"] == 0
    assert method(liability(np.ones((20, 2, 2)))).amount == pytest.approx(0)


def test_the_balance_sheet_runs_from_booked_to_value(unpaid):
    margin = margins.wang(unpaid.discounted(0.04), 0.5)
    total = margin.balance_sheet({2001: 3000, 2002: 3100}).loc["Total"]
    assert total["expected"] == pytest.approx(float(unpaid.total().mean()))
    assert total[["expected", "discount", "margin"]].sum() == pytest.approx(margin.value)
    assert total["net_effect"] == pytest.approx(margin.value - 6100)
    pd.testing.assert_series_equal(margin.balance_sheet(6100).loc["Total"], total)
    with pytest.raises(br.InputError, match="differ in 2002"):
        margin.balance_sheet({2001: 3000})


def test_failed_diagnostics_show_everywhere(unpaid):
    margin = margins.wang(replace(unpaid, converged=False, name="<b>"), 0.5)
    assert "failed its diagnostics" in repr(margin)
    assert "&lt;b&gt;" in margin._repr_html_()
    with pytest.warns(br.BayesresWarning, match="failed"):
        margin.summary()
    for plot in (margin.plot, margin.plot_prices, margin.plot_capital):
        assert "FAILED" in plot().get_suptitle()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: margins.wang(x, 67), "price_of_risk is 67"),
        (lambda x: margins.wang(x, 0.5, duration=-1), "duration"),
        (lambda x: margins.wang(x.outcome, 0.5), "draws of one total"),
        (lambda x: margins.wang([np.nan] * 20, 0.5), "finite"),
        (lambda x: margins.confidence_level(x, 75), "between 0 and 1"),
        (lambda x: margins.cost_of_capital(x, 6), "Write 6% as 0.06"),
        (lambda x: margins.cost_of_capital(x, capital=[5, -1]), "zero or more"),
    ],
)
def test_bad_arguments_are_refused(unpaid, call, message):
    with pytest.raises(br.InputError, match=message):
        call(unpaid)


def test_a_curve_is_read_in_years_or_months():
    curve = br.YieldCurve((0.5, 10), (0.03, 0.04))
    assert margins.read_curve(pd.DataFrame({"Term": [0.5, 10], "Rate": ["3%", "4%"]})) == curve
    assert margins.read_curve(pd.DataFrame({"term_months": [6, 120], "rate": [0.03, 0.04]})) == curve


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"term": [6, 360], "rate": [0.03, 0.04]}, "name it term_months"),
        ({"term": [1, 2], "rate": [0.03, None]}, "rate is blank"),
        ({"term": [1, 2], "yld": [0.03, 0.04]}, "one of the columns rate"),
        ({"term": [1, 2], "rate": [0.03, 0.04], "curve_year": [2001, 2002]}, "several years"),
    ],
)
def test_a_wrong_curve_is_refused(columns, message):
    with pytest.raises(br.InputError, match=message):
        margins.read_curve(pd.DataFrame(columns))
