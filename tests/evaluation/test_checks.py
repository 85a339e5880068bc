from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from arviz_stats import psense
from scipy import integrate

import bayesres as br
from bayesres.evaluation import prior_sensitivity, residuals
from bayesres.inference.families import log_density


def test_residuals_of_the_true_model_are_its_standardised_errors(fit):
    cells, mean = residuals(fit).cells, fit.posterior.mean()
    expected = float(mean["first_year"]) * float(mean["decay"]) ** (cells["age"] // 12 - 1)
    np.testing.assert_allclose(
        cells["residual"], (cells["observed"] - expected) / float(mean["noise"]), atol=0.35
    )
    assert (cells["calendar_year"] == cells["origin"].astype(int) + cells["age"] // 12 - 1).all()
    assert list(residuals(fit).summary("origin")["n"]) == list(range(10, 0, -1))


def test_residuals_find_a_calendar_year_shock(triangle, decay, sampler):
    shocked = triangle["paid"] + 400 * (triangle.elapsed >= 12 * 2023)
    shocked = shocked.where(triangle.starts < 12 * 2023, triangle["paid"])
    found = residuals(
        decay().fit(replace(triangle, data=triangle.data.assign(paid=shocked)), sampler=sampler)
    )
    z = found.summary().loc["paid_share", "z"]
    assert z.idxmax() == 2022 and z.max() > 3
    assert sum(len(dots.get_offsets()) for dots in found.plot().axes[0].collections) == 55
    assert sum(len(line.get_xdata()) for line in found.plot_predictive().axes[0].lines) == 55


@pytest.mark.filterwarnings("ignore:DataTree.ds")
def test_sensitivity_finds_the_prior_that_moves_the_reserve(fit, triangle, decay, sampler):
    assert set(prior_sensitivity(fit)["finding"]) == {"The data decide"}
    firm, firmer = (
        decay(priors={"decay": br.Prior("logitnormal", 0.85, sd)}).fit(triangle, sampler=sampler)
        for sd in (0.05, 0.05 / 2**0.5)
    )
    refitted = float((firmer.liability().total("expected") - firm.liability().total("expected")).mean())
    table = prior_sensitivity(firm)
    assert (table.index[0], table["finding"].iloc[0]) == ("decay", "Prior and data both pull")
    prior = firm.priors["decay"]
    log_prior = firm.posterior[["decay"]].map(
        lambda x: x.copy(data=log_density(prior.family, prior.arguments, x.values))
    )
    summary = psense(firm.idata.assign(log_prior=xr.DataTree(log_prior)), var_names=["decay"])
    assert table.loc["decay", "prior"] == pytest.approx(float(summary["decay"]))
    assert table.loc["decay", "reserve_shift"] == pytest.approx(refitted, rel=0.25)


def test_priors_that_scaling_cannot_test_say_so(fit):
    priors = {"first_year": br.Prior("uniform", 0, 1), "decay": br.Prior.of(0.6), "shock": br.between(0, 1)}
    table = prior_sensitivity(replace(fit, priors=priors))
    assert [finding.split()[0] for finding in table["finding"]] == ["Flat,", "Fixed", "Not"]
    assert table["reserve"].isna().all()


def test_the_logit_normal_density_integrates_to_its_quantiles():
    prior = br.between(0.2, 0.7).within("share", "share")
    area, _ = integrate.quad(
        lambda x: np.exp(log_density(prior.family, prior.arguments, np.array(x))), 0.2, 0.7
    )
    assert area == pytest.approx(0.9)


@pytest.mark.parametrize("check", [residuals, prior_sensitivity])
def test_a_model_with_no_likelihood_is_refused(triangle, check):
    with pytest.raises(br.ModelError, match="no likelihood"):
        check(br.reserving.Bootstrap().fit(triangle))
