"""The identities that an actuary would try on a margin, over liabilities of many shapes."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import bayesres as br
from bayesres import margins
from bayesres.core.detail import Detail
from bayesres.margins.distortion import with_smooth_tail
from bayesres.margins.timing import risk_duration

METHODS = [
    lambda unpaid: margins.wang(unpaid, 0.5),
    margins.confidence_level,
    margins.tail_expectation,
    margins.cost_of_capital,
]
MEASURES = {
    "capital, year 1": lambda unpaid: margins.capital_runoff(unpaid).iloc[0],
    "capital, year 2": lambda unpaid: margins.capital_runoff(unpaid).iloc[1],
    "cost of capital": lambda unpaid: margins.cost_of_capital(unpaid).amount,
    "SD of outcomes": lambda unpaid: float(unpaid.total().std()),
    "SD of estimates": lambda unpaid: float(unpaid.total("expected").std()),
}
seeds, few = st.integers(0, 10_000), settings(max_examples=5, phases=[Phase.generate])


@pytest.fixture(scope="module")
def book(liability):
    """Makes a skewed liability of a random shape, with parameter risk."""

    def make(seed):
        rng = np.random.default_rng(seed)
        means = rng.uniform(50, 150, (rng.integers(1, 4), rng.integers(2, 5)))
        expected = means * rng.lognormal(0, rng.uniform(0.05, 0.2), (2000, 1, 1))
        outcome = expected * rng.lognormal(0, rng.uniform(0.05, 0.3), expected.shape)
        return liability(outcome, expected=liability(expected).outcome)

    return make


@few
@given(seeds, st.floats(1e-6, 1e9))
def test_scaling_all_money_scales_every_amount(book, seed, unit):
    unpaid = book(seed).discounted(0.03)
    scaled = replace(unpaid, expected=unit * unpaid.expected, outcome=unit * unpaid.outcome)
    np.testing.assert_allclose(scaled.summary(), unit * unpaid.summary())
    for method in METHODS:
        assert method(scaled).amount == pytest.approx(unit * method(unpaid).amount)


@few
@given(seeds, st.floats(-300, 3000), st.sampled_from([0.5, 1.5, 20.5]))
def test_a_certain_payment_adds_no_margin(book, liability, seed, amount, time):
    unpaid, certain = book(seed), liability(np.full((2000, 1, 1), amount), time=[time])
    both = br.Liability.sum([unpaid, certain], dependence="")
    for method in METHODS:
        assert method(both.discounted(0.03)).amount == pytest.approx(method(unpaid.discounted(0.03)).amount)


def test_a_late_risk_keeps_its_duration_beside_an_early_certain_payment(liability):
    risky = np.random.default_rng(0).lognormal(np.log(100), 0.2, (40_000, 1, 1))
    margin = margins.wang(liability(np.concatenate([0 * risky + 300, risky], -1), time=[0.5, 8.5]), 0.5)
    assert margin.duration == pytest.approx(8.5)
    assert margin.amount == pytest.approx(100 * np.exp(0.02) * np.expm1(0.1 * 8.5**0.5), rel=0.02)


@few
@given(seeds, st.floats(0, 0.2))
def test_one_factor_on_every_payment_gives_the_plain_duration(book, seed, rate):
    unpaid = replace(book(seed), outcome=book(seed).expected)
    assert risk_duration(unpaid.discounted(rate)) == pytest.approx(margins.duration(unpaid))


@few
@given(seeds)
def test_parts_add_up_at_a_correlation_of_1_and_to_less_below_it(book, seed):
    lines = {name: book(seed + k).discounted(0.03) for k, name in enumerate("abc")}
    totals = [margins.combine(lines, correlation=x, seed=seed).total for x in (1, 0.5, 0)]
    for name, measure in MEASURES.items():
        as_one, half, apart = (measure(total) / sum(map(measure, lines.values())) for total in totals)
        # Draws stay whole, so only lines with like shares of parameter risk can move as one in both ranges.
        if name != "SD of estimates":
            assert as_one == pytest.approx(1, abs=0.01 if name == "SD of outcomes" else 1e-9), name
        assert apart < half < as_one, name


@pytest.mark.parametrize("correlation", [1, 0.5, 0])
def test_three_like_lines_follow_the_square_root_rule(liability, correlation):
    rng, sd, lines = np.random.default_rng(0), np.sqrt([25, 75]), {}
    for name in "abc":
        expected = 100 + 0.2**0.5 * sd * rng.normal(size=(40_000, 1, 2))
        outcome = expected + 0.8**0.5 * sd * rng.normal(size=expected.shape)
        lines[name] = liability(outcome, expected=liability(expected).outcome)
    total = margins.combine(lines, correlation=correlation).total
    for name, measure in MEASURES.items():
        share = measure(total) / sum(map(measure, lines.values()))
        assert share == pytest.approx(((1 + 2 * correlation) / 3) ** 0.5, abs=0.02), name


def test_discounting_before_or_after_combining_gives_the_same_capital(book):
    lines = {"a": book(1), "b": book(2)}
    before = margins.combine({name: x.discounted(0.05) for name, x in lines.items()}, correlation=1).total
    after = margins.combine(lines, correlation=1).total.discounted(0.05)
    np.testing.assert_allclose(margins.capital_runoff(after), margins.capital_runoff(before))


def test_case_reserves_bring_the_news_forward(liability):
    late = np.random.default_rng(0).normal(100, 10, (4000, 1, 1))
    unpaid = liability(np.concatenate([0 * late, late], axis=-1))
    told = unpaid._with(Detail(news=liability(np.concatenate([late, 0 * late], axis=-1)).outcome))
    assert float(margins.one_year_change(unpaid).std()) == 0
    for same in (told, margins.combine({"a": told}, correlation=0).total):
        assert float(margins.one_year_change(same).std()) == pytest.approx(late.std())


def test_repeats_set_the_margin_until_the_outcomes_are_replaced(liability):
    draws = np.random.default_rng(0).lognormal(-0.02, 0.2, (200, 2, 250, 1))
    plain = liability(draws[0].reshape(500, 1, 1), time=[16.0])
    repeats = xr.DataArray(draws, dims=("repeat", "chain", "draw", "time"), coords={"time": [16.0]})
    unpaid = replace(plain._with(Detail(repeats=repeats)), name="Renamed")
    margin = margins.wang(unpaid.discounted(0.05), 0.5)
    assert margin.amount == pytest.approx(np.expm1(0.4) / 1.05**16, rel=0.02)
    assert margin.allocation().sum() == pytest.approx(margin.amount)
    assert margins.confidence_level(unpaid, 0.9).confidence_level == pytest.approx(0.9)
    ceded = replace(unpaid, expected=-unpaid.expected, outcome=-unpaid.outcome)
    assert margins.wang(br.Liability.sum([unpaid, ceded], dependence=""), 0.5).amount == 0


@pytest.mark.parametrize("shape", [lambda z: z, lambda z: np.exp(z / 2) - 7, lambda z: -np.exp(-z)])
def test_the_smooth_tail_of_a_shifted_lognormal_is_its_own(shape):
    values = shape(norm.ppf((np.arange(100_000) + 0.5) / 100_000))
    wild = np.append(values[:-1], 1e9)
    np.testing.assert_allclose(with_smooth_tail(wild), values, atol=0.02)


def test_a_level_below_the_mean_says_why_its_margin_is_negative():
    margin = margins.confidence_level(np.random.default_rng(0).lognormal(0, 2, 4000), 0.75)
    assert margin.amount < 0
    assert "The mean is enough in more than 75%" in margin.notes[0]
