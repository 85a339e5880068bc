"""The Bayesian chain ladder and the growth curve, which share their likelihood."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayesres as br
from bayesres.inference.priors import Prior
from bayesres.reserving import (
    BayesianChainLadder,
    GrowthCurve,
    bornhuetter_ferguson,
    cape_cod,
    chain_ladder,
    mack,
)

SAMPLE = ("chain", "draw")


@pytest.fixture(scope="module")
def cells(book, known):
    return known(book())


@pytest.fixture(scope="module")
def triangle(cells):
    return br.Triangle.from_cells(cells)


@pytest.fixture(scope="module")
def fit(triangle):
    return BayesianChainLadder().fit(triangle)


@pytest.fixture(scope="module")
def curve(triangle):
    return GrowthCurve().fit(triangle)


def near(credibility):
    """All but fixed, in the default's family, so that the compiled model is shared."""
    return {"credibility": Prior("logitnormal", 12 if credibility else -12, 0.1)}


def unpaid(triangle, ultimate):
    return float((ultimate - triangle.latest("paid")).sum())


def test_full_credibility_is_the_chain_ladder(triangle):
    total = BayesianChainLadder(priors=near(1)).fit(triangle).liability().total()
    assert float(total.mean()) == pytest.approx(unpaid(triangle, chain_ladder(triangle)), rel=0.02)
    assert float(total.std()) == pytest.approx(mack(triangle).loc["Total", "standard_error"], rel=0.25)


def test_no_credibility_is_cape_cod(triangle):
    total = BayesianChainLadder(priors=near(0)).fit(triangle).liability().total()
    assert float(total.mean()) == pytest.approx(unpaid(triangle, cape_cod(triangle)), rel=0.02)


def test_an_a_priori_loss_ratio_is_bornhuetter_ferguson(fit, triangle):
    model = BayesianChainLadder(priors={"a_priori": 0.95})
    liability = replace(fit, model=model, priors=fit.priors | model.priors, derived={}).liability()
    classical = unpaid(triangle, bornhuetter_ferguson(triangle, loss_ratio=0.95))
    assert float(liability.classical.sum()) == pytest.approx(classical)
    assert float(liability.total().mean()) == pytest.approx(classical, rel=0.02)
    assert "a_priori" in model.prior_table(triangle).index
    assert "a_priori" not in fit.priors


def test_a_stated_tail_multiplies_the_last_age(fit, triangle):
    tailed = BayesianChainLadder(tail=br.between(1.04, 1.06)).fit(triangle)
    ratio = tailed.ultimate().sum("origin").mean() / fit.ultimate().sum("origin").mean()
    assert float(ratio) == pytest.approx(1.05, abs=0.003)
    oldest = tailed.ultimate()[..., 0] / triangle.latest("paid")[0]
    assert np.quantile(oldest, [0.05, 0.95]) == pytest.approx([1.04, 1.06], abs=0.001)


def test_the_growth_curve_finds_the_pattern_of_another_process(curve, book):
    assert curve.diagnostics.ok
    square = br.Triangle.from_cells(book())
    real = -np.expm1(-((square.ages / 30) ** 1.4))
    pattern = (curve.posterior["developed"] / curve.posterior["developed"][..., -1])[..., :-1]
    assert (abs(pattern.mean(SAMPLE) - real[:-1] / real[-1]) < 3 * pattern.std(SAMPLE)).all()
    assert (pattern.std(SAMPLE) < 0.03).all()
    at_ten_years = curve.project(xr.full_like(square.current_age, 120).expand_dims("step"))["paid"].sum(
        "origin"
    )
    assert abs(at_ten_years.mean() - square.latest("paid").sum()) < 3 * at_ten_years.std()
    assert curve.ultimate(of="expected").sum("origin").mean() > at_ten_years.mean()


@pytest.mark.parametrize(("name", "shares"), [("weibull", [0.5, 1 - 2**-9]), ("loglogistic", [0.5, 0.9])])
def test_the_curves(name, shares):
    at = {"maturity": np.array([1.0, 2.0]), "final": np.array([1e6])}
    assert GrowthCurve(curve=name).developed({"half_life": 0.5, "shape": 2}, at) == pytest.approx(shares)


def test_the_two_models_share_their_observations(triangle):
    ours, theirs = (model.prepare(triangle)["increment"] for model in (BayesianChainLadder(), GrowthCurve()))
    xr.testing.assert_identical(ours, theirs)
    assert float(ours.sel(paid_cell="2024 at 12")) == pytest.approx(
        float(triangle.latest("paid")[-1]) / 10_000
    )


def test_simulated_cells_have_the_errors_that_the_likelihood_expects(fit, cells):
    gapped = br.Triangle.from_cells(cells[(cells["origin"] != 2017) | (cells["development"] != 36)])
    truth, rng, errors = fit.posterior.isel(chain=0, draw=0, drop=True), np.random.default_rng(0), []
    built = fit.model.to_pymc(gapped)
    mean, sd = built["paid_increment"].owner.inputs[-2:]
    moments = built.compile_fn([mean, sd], inputs=built.free_RVs, mode="FAST_COMPILE", point_fn=False)
    for _ in range(20):
        inputs = fit.model.prepare(fit.model.simulate(gapped, truth, rng))
        built["known"].set_value(inputs["known"].values)
        centre, spread = moments(*(truth[variable.name].values for variable in built.free_RVs))
        errors += list((inputs["increment"].values - centre) / spread)
    assert stats.kstest(errors, "norm").pvalue > 0.01


def test_the_expected_path_is_the_mean_of_the_outcomes(fit, curve):
    for liability in (fit.liability(), curve.liability()):
        chance = liability.total() - liability.total("expected")
        assert abs(chance.mean()) < 3 * chance.std() / chance.size**0.5


def test_zeros_negatives_gaps_and_missing_premium(cells, fit):
    origin, age = cells["origin"], cells["development"]
    odd = cells.assign(
        paid=cells["paid"]
        .mask(origin == 2024, 0.0)
        .mask((origin == 2016) & (age >= 48), 0.8 * cells["paid"]),
        premium=cells["premium"].mask(origin == 2019),
    )[((origin != 2017) | (age != 36)) & (age <= 84)]
    found = BayesianChainLadder().fit(br.Triangle.from_cells(odd))
    assert found.diagnostics.ok
    assert found.liability().summary().loc["2024", "mean"] > 0.3 * 7000
    assert any("premium of 2019" in note for note in found.liability().notes)


def test_the_currency_unit_and_quarterly_valuations_change_nothing(fit, book, known):
    quarterly = br.Triangle.from_cells(known(book(step=3)))
    other = BayesianChainLadder().fit(replace(quarterly, data=1000 * quarterly.data))
    xr.testing.assert_allclose(other.ultimate(of="expected"), 1000 * fit.ultimate(of="expected"))


def test_a_fit_survives_saving(curve, tmp_path):
    curve.save(tmp_path / "fit.nc", lean=True)
    assert br.load_fit(tmp_path / "fit.nc").liability().summary().equals(curve.liability().summary())


def test_bad_options_are_refused(triangle):
    with pytest.raises(br.InputError, match='tail must be "none", a factor or a prior'):
        BayesianChainLadder(tail="curve")
    with pytest.raises(br.InputError, match="Did you mean 'weibull'"):
        GrowthCurve(curve="weibul")
    with pytest.raises(br.InputError, match='must be "paid" or "incurred"'):
        GrowthCurve(measure="booked")
    with pytest.raises(br.ModelError, match="needs premium"):
        BayesianChainLadder(priors={"a_priori": 0.7}).fit(triangle.select("paid"))
