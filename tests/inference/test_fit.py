"""The inference core, on a model whose posterior has a closed form."""

import shutil
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from mean_model import Mean, rows

import bayesres as br
from bayesres.inference import Diagnostics, Sampler
from bayesres.inference.backend import cache
from bayesres.inference.diagnostics import diagnose

SAMPLES = Path(__file__).parents[1] / "samples"


def forbid_compiling(monkeypatch):
    monkeypatch.setattr(cache, "_compile", lambda problem: pytest.fail("compiled again"))


def test_new_data_and_priors_need_no_compile_and_give_the_closed_form(monkeypatch):
    Mean().fit(rows(3))
    forbid_compiling(monkeypatch)
    level = Mean(priors={"level": br.Prior("normal", 5, 0.5)}).fit(rows(12)).posterior["level"]
    assert float(level.mean()) == pytest.approx((5 * 4 + 2 * 12) / 16, abs=0.025)
    assert float(level.std()) == pytest.approx(0.25, rel=0.06)


def test_a_seed_fixes_the_draws_on_any_number_of_cores():
    first, again, other = (
        Mean().fit(rows(3), seed=seed, sampler=Sampler(cores=cores)).posterior
        for seed, cores in ((1, 1), (1, 2), (2, 2))
    )
    assert first.equals(again)
    assert not first.equals(other)


def test_too_few_draws_are_retried_once_and_then_reported():
    with pytest.warns(br.BayesresWarning, match="FAILED diagnostics on a second try"):
        fit = Mean().fit(rows(3), sampler=Sampler(draws=20))
    assert fit.posterior.sizes["draw"] == 20
    assert fit.diagnostics.retried
    assert "FAILED" in repr(fit)


@pytest.mark.parametrize(
    "figures",
    [(1.01, 900, 900, 0), (1.0, 400, 900, 0), (1.0, 900, 400, 0), (1.0, 900, 900, 1), (np.nan, 900, 900, 0)],
)
def test_each_check_can_fail_a_fit(figures):
    good = Diagnostics(1.009, 401, 401, 0)
    assert good.ok
    assert not Diagnostics.worst([good, Diagnostics(*figures)]).ok


def test_diagnosing_leaves_warnings_switched_on():
    draws = xr.Dataset({"x": (("chain", "draw", "k"), np.random.default_rng(0).normal(size=(4, 1000, 40)))})
    diagnose(draws, 0)
    before = list(warnings.filters)
    for _ in range(5):
        diagnose(draws, 0)
    assert warnings.filters == before


def test_the_prior_predictive_has_the_priors_spread():
    seen = Mean().prior_predictive(rows(2), draws=4000)["prior_predictive"]["seen"]
    assert float(seen.std()) == pytest.approx(np.sqrt(2), rel=0.05)


def test_format_1_opens_whole():
    fit = br.load_fit(SAMPLES / "fit_format_1.nc")
    assert (fit.model, fit.seed) == (br.reserving.Runoff(tail=1.05), 1)
    assert fit.triangle["paid"].values[0].tolist() == [100, 180, 220, 240]
    assert float(fit.liability().total().mean()) == pytest.approx(293.482250)
    assert {"posterior", "log_likelihood", "posterior_predictive"} <= set(fit.idata.children)


def test_format_2_opens_whole():
    fit = br.load_fit(SAMPLES / "fit_format_2.nc")
    assert (fit.model, fit.seed) == (br.reserving.Runoff(line="workers_comp"), 1)
    assert fit.triangle.reconciliation["paid"]["file"] == 740
    assert float(fit.liability().total().mean()) == pytest.approx(364.496832)


def test_files_that_are_not_fits_are_refused(tmp_path):
    path, sample = tmp_path / "fit.nc", SAMPLES / "fit_format_1.nc"
    for content in (b"", b"origin,paid\n", sample.read_bytes()[:20_000]):
        path.write_bytes(content)
        with pytest.raises(br.InputError, match="damaged or cut short"):
            br.load_fit(path)
    rows(3).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(br.InputError, match="not a fit saved by bayesres"):
        br.load_fit(path)
    shutil.copy(sample, path)
    with h5py.File(path, "r+") as file:
        file.attrs["bayesres_format"] = 3
    with pytest.raises(br.InputError, match=r"has format 3.*Upgrade"):
        br.load_fit(path)
