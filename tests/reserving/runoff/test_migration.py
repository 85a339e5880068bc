"""A fit of format 1 is a special case of today's model. test_saved_fits.py checks its reserves."""

from dataclasses import replace

import numpy as np
import pytest
from saved_fits import FOLDER, figures

import bayesres as br
from bayesres.reserving.segments import fit_or_resume

pytestmark = pytest.mark.filterwarnings("ignore::bayesres.BayesresWarning")


def test_todays_equations_give_the_likelihood_and_the_reserve_that_it_was_saved_with():
    saved = br.load_fit(FOLDER.parent / "fit_format_1.nc")
    again = replace(saved, derived={})
    for name, values in saved.idata["log_likelihood"].items():
        np.testing.assert_allclose(again.idata["log_likelihood"][name], values, rtol=1e-9)
    np.testing.assert_allclose(again.liability().outcome, saved.liability().outcome, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("name", ["runoff", "runoff_paid", "runoff_quarterly_incurred"])
def test_it_keeps_its_figures_when_it_is_saved_again(name, tmp_path):
    old = br.load_fit(FOLDER / f"{name}.nc")
    old.save(tmp_path / "again.nc", lean=True)
    assert figures(br.load_fit(tmp_path / "again.nc")) == figures(old)
    assert {variable.name for variable in old.to_pymc().free_RVs} <= set(old.posterior)


def test_it_names_the_priors_that_it_had():
    old = br.load_fit(FOLDER / "runoff_paid.nc")
    assert "US industry for all lines" in old.liability().notes[0]
    assert old.prior_table().loc["departure", "prior"] == "fixed at 0"


def test_a_batch_does_not_resume_from_it(tmp_path, monkeypatch):
    old = br.load_fit(FOLDER / "runoff.nc")
    replace(old, versions=br.inference.versions.library_versions()).save(tmp_path / "old.nc", lean=True)
    monkeypatch.setattr(br.reserving.Runoff, "fit", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        fit_or_resume(old.model, old.triangle, old.seed, old.sampler, tmp_path / "old.nc")
