from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesres as br
from bayesres import margins
from bayesres.reserving import Booked
from bayesres.reserving.booked_cycle import cycle_growth
from bayesres.reserving.classical.payout import TailCurve, fit_tail_curve

SAMPLE = ("chain", "draw")
TRUTH = {
    "volatility": 0.04,
    "decay": 0.25,
    "drift": -0.3,
    "origin_persistence": 0.65,
    "age_persistence": 0.4,
    "calendar_share": 0.25,
}
SCALE = TRUTH["volatility"] * np.exp(-TRUTH["decay"] * np.arange(9))


def mixing(size, persistence):
    return np.linalg.cholesky(persistence ** abs(np.subtract.outer(np.arange(size), np.arange(size))))


def covariance():
    """Of all 22 x 9 log links, by dense algebra that shares nothing with the model's recursion."""
    calendar = np.add.outer(np.arange(22), np.arange(9)).ravel()
    share = TRUTH["calendar_share"]
    shocks = share * np.equal.outer(calendar, calendar) + (1 - share) * np.eye(len(calendar))
    mix = np.kron(
        mixing(22, TRUTH["origin_persistence"]), SCALE[:, None] * mixing(9, TRUTH["age_persistence"])
    )
    return mix @ shocks @ mix.T


def simulate(seed):
    """A triangle in the shape of the bundled study's, so that both share one compiled model."""
    noise = np.linalg.cholesky(covariance()) @ np.random.default_rng(seed).normal(size=22 * 9)
    links = TRUTH["drift"] * SCALE + noise.reshape(22, 9)
    booked = 1000 * np.exp(np.pad(links, ((0, 0), (1, 0))).cumsum(axis=1))
    cells = [
        (1999 + i, 12 * k + 12, booked[i, k], 900 * (1 - 0.7 ** (k + 1)))
        for i in range(22)
        for k in range(min(10, 22 - i))
    ]
    return br.Triangle.from_cells(
        pd.DataFrame(cells, columns=["origin", "development", "booked", "paid"])
    ), links


def without(triangle, keep):
    return replace(triangle, data=triangle.data.assign(booked=triangle["booked"].where(keep)))


@pytest.fixture(scope="module")
def fit():
    return Booked().fit(simulate(0)[0])


def test_the_truth_is_recovered(fit):
    assert fit.diagnostics.ok
    for name, truth in TRUTH.items():
        assert abs(fit.posterior[name].mean() - truth) < 3 * fit.posterior[name].std(), name
    assert fit.posterior["origin_persistence"].std() < 0.1
    assert fit.posterior["calendar_year"].values.tolist() == list(range(20, -1, -1))


def test_the_projection_is_the_conditional_normal(fit):
    triangle, links = simulate(0)
    truth = xr.Dataset({**TRUTH, "scale": ("age", SCALE), "bias": ("age", [TRUTH["drift"]] * 9)})
    posterior = truth.expand_dims(chain=2, draw=2000)
    fit = replace(fit, priors=fit.priors | {"cycle": br.Prior("fixed", 0)})
    paths = fit.model.project(fit, posterior, fit.future_ages()[:, -1:], np.random.default_rng(0))
    growth = (paths / triangle.latest("booked")).squeeze("step")

    ahead = (np.add.outer(np.arange(22), np.arange(9)) > 20).ravel()
    joint, centre = covariance(), np.tile(TRUTH["drift"] * SCALE, 22)
    slope = np.linalg.solve(joint[~ahead][:, ~ahead], joint[~ahead][:, ahead]).T
    by_origin = np.repeat(np.eye(22), 9, axis=1)[:, ahead]
    mean = by_origin @ (centre[ahead] + slope @ (links.ravel() - centre)[~ahead])
    spread = by_origin @ (joint[ahead][:, ahead] - slope @ joint[~ahead][:, ahead]) @ by_origin.T
    assert growth["booked_expected"][0, 0].values == pytest.approx(np.exp(mean + np.diag(spread) / 2))
    assert float(np.log(growth["booked"]).sum("origin").std()) == pytest.approx(spread.sum() ** 0.5, rel=0.04)


def test_a_turn_in_the_cycle_lasts_is_shared_and_keeps_the_mean(fit):
    ones = np.ones((40_000, 1))
    growth = cycle_growth(fit.triangle, 0.1 * ones, np.log(2) * ones, np.random.default_rng(0))
    latest, before = np.log(growth[:, -1]), np.log(growth[:, -2])
    assert (growth[:, :13] == 1).all()
    assert growth[:, -1, -1].mean() == pytest.approx(1, abs=0.003)
    assert latest[:, 1].std() == pytest.approx(0.06, rel=0.02)
    assert latest[:, 2].std() == pytest.approx(0.06 * np.hypot(1 + 0.8 / 2, 1 / 2), rel=0.02)
    assert np.corrcoef(latest[:, 1], before[:, 2])[0, 1] == pytest.approx(1)


@pytest.mark.slow
def test_other_liability_in_2001_is_no_longer_four_sds_out():
    file = br.studies.list_studies()["margins-industry"] / "triangles.csv"
    whole = br.read_triangle(file, where={"line": "other_liability"}).select("booked")
    known, later = whole.as_of(2001), whole.as_of(2005)
    known = replace(known, data=known.data.isel(origin=slice(-12, None)))
    ages = later.latest_age("booked").sel(origin=known.origins).expand_dims(step=1)
    draws = Booked().fit(known).project(ages)["booked"].sum(("origin", "step"))
    assert later.latest("booked").sel(origin=known.origins).sum() < draws.quantile(0.995)


def test_simulated_triangles_have_the_stated_covariance(fit):
    rng, triangle, links = np.random.default_rng(0), fit.triangle, []
    truth = xr.Dataset({**TRUTH, "scale": ("age", SCALE), "bias": ("age", [TRUTH["drift"]] * 9)})
    for _ in range(20):
        given = truth.assign(calendar_effect=("year", rng.normal(size=21)))
        links.append(np.diff(np.log(fit.model.simulate(triangle, given, rng)["booked"].values)).ravel())
    seen = np.isfinite(links[0])
    strays = (np.array(links) - np.tile(TRUTH["drift"] * SCALE, 22))[:, seen]
    white = np.linalg.solve(np.linalg.cholesky(covariance()[seen][:, seen]), strays.T)
    assert abs(white.mean()) < 3 / white.size**0.5
    assert white.std() == pytest.approx(1, abs=3 / (2 * white.size) ** 0.5)
    assert fit.inputs["cell_age"].sel(cell="2003 at 36") == 36


def test_the_liability_pays_the_final_booked_ultimate(fit):
    unpaid = fit.liability()
    final = fit.ultimate("booked") - fit.triangle.latest("paid")
    np.testing.assert_allclose(unpaid.outcome.sum("time"), final, atol=1e-8)
    classical = margins.booked_unpaid(fit.triangle, fit.model.pattern(fit.triangle))
    assert margins.duration(unpaid) == pytest.approx(float(classical["duration"]), rel=0.02)
    assert 0 < unpaid.total("expected").std() < unpaid.total().std()
    assert 0.4 < margins.one_year_change(unpaid).std() / unpaid.total().std() < 0.9


def test_without_paid_losses_the_liability_is_the_development(fit):
    alone = replace(fit, data=fit.triangle.select("booked"), derived={}).liability()
    change = (fit.ultimate("booked", "expected") - fit.triangle.latest("booked")).sum("origin")
    assert alone.name == "Development of booked ultimates"
    np.testing.assert_allclose(alone.total("expected"), change, atol=1e-8)


def test_a_thin_company_leans_on_its_industry(fit, tmp_path):
    triangle = simulate(1)[0]
    # Full histories for three origins. The rest have only their latest value, and so no change.
    keep = triangle.starts.isin(triangle.starts[[0, 19, 20]])
    company = without(triangle, keep | (triangle["booked"]["development"] == triangle.latest_age("booked")))
    alone, pooled = Booked().fit(company), Booked().pooled_with(fit).fit(company)
    assert pooled.diagnostics.ok
    for name in ("decay", "origin_persistence"):
        industry = fit.posterior[name].mean()
        assert ((pooled.posterior[name] - industry) ** 2).mean() < (
            (alone.posterior[name] - industry) ** 2
        ).mean()
    pooled.save(tmp_path / "fit.nc", lean=True)
    loaded = br.load_fit(tmp_path / "fit.nc")
    assert loaded.model == pooled.model
    xr.testing.assert_allclose(loaded.liability().total(), pooled.liability().total())


def test_unusable_triangles_are_refused():
    triangle = simulate(0)[0]
    with pytest.raises(br.ModelError, match="needs a triangle of booked ultimates"):
        Booked().fit(triangle.select("paid"))
    with pytest.raises(br.ModelError, match="origin 1999 are missing, zero or negative"):
        Booked().fit(without(triangle, triangle.starts > triangle.starts[0]))
    with pytest.raises(br.InputError, match="Did you mean 'weibull'"):
        Booked(tail_curve="weibul")


@pytest.mark.parametrize("curve", [("weibull", -1, 1.2), ("power", 0.3, -0.6), ("inverse_power", 0.5, -2)])
def test_a_tail_curve_is_recovered_from_its_own_factors(curve):
    ages = np.arange(12, 120, 12)
    factors = xr.DataArray(TailCurve(*curve, 1).factors(ages), coords={"development": ages})
    fitted = fit_tail_curve(factors, curve[0])
    assert (fitted.intercept, fitted.slope) == pytest.approx(curve[1:])
    with pytest.raises(br.ModelError, match="do not fall with age"):
        fit_tail_curve(factors.copy(data=factors.values[::-1]), curve[0])
