from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayesres as br
from bayesres.core.files import replacing, safe_name


@pytest.fixture(scope="module")
def liability():
    """Four payments of 100, each with a parameter SD of 3 and a process SD of 4."""
    rng = np.random.default_rng(1)
    dims, coords = ("chain", "draw", "origin", "time"), {"origin": [2023, 2024], "time": [0.5, 1.5]}
    expected = xr.DataArray(rng.normal(100, 3, (4, 5000, 2, 2)), dims=dims, coords=coords)
    classical = xr.DataArray([200.0, 200.0], coords={"origin": [2023, 2024]})
    return br.Liability(
        expected, expected + rng.normal(0, 4, expected.shape), date(2024, 12, 31), classical=classical
    )


def test_process_and_parameter_risk_are_apart(liability):
    assert liability.risk().loc["Total"].tolist() == pytest.approx([6, 8, 10], rel=0.02)
    assert liability.summary("expected").loc["Total", "sd"] == pytest.approx(6, rel=0.02)
    assert liability.summary(by="time").loc[0.5, "mean"] == pytest.approx(200, rel=0.002)


def test_percentiles_and_their_errors_match_the_normal(liability):
    row, z = liability.percentiles([0.95]).iloc[0], stats.norm.ppf(0.95)
    error = 10 * np.sqrt(0.95 * 0.05 / 20_000) / stats.norm.pdf(z)
    assert row["outcome"] == pytest.approx(400 + 10 * z, abs=4 * error)
    assert row["outcome_mcse"] == pytest.approx(error, rel=0.3)


def test_discounting_on_a_curve(liability):
    present = liability.discounted(br.YieldCurve((0, 2), (0.02, 0.06)))
    exact = 200 * (1.03**-0.5 + 1.05**-1.5)
    assert present.summary().loc["Total", ["classical", "mean"]].tolist() == pytest.approx(
        [exact] * 2, rel=0.001
    )
    with pytest.raises(br.InputError, match="already discounted"):
        present.discounted(0.04)
    with pytest.raises(br.InputError, match="Write 4% as"):
        liability.discounted(4)


def test_sums_align_by_label_and_state_their_dependence(liability):
    later = liability.outcome.assign_coords(origin=["2024", "2025"], time=[1.5, 2.5])
    other = br.Liability(later, later, liability.valuation, converged=False)
    total = br.Liability.sum([liability, other], dependence="Fully dependent.")
    assert total.outcome.shape[2:] == (3, 3)
    np.testing.assert_allclose(total.total(), 2 * liability.total())
    assert (total.notes, total.converged, total.classical) == (("Fully dependent.",), False, None)
    with pytest.raises(br.InputError, match="valuation dates"):
        br.Liability.sum([liability, replace(liability, valuation=date(2023, 12, 31))], dependence="")


def test_a_failed_fit_says_so_in_its_tables(liability):
    with pytest.warns(br.BayesresWarning, match="failed its diagnostics"):
        assert "FAILED" in repr(replace(liability, converged=False))


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "results.json"
    path.write_text("old")
    with pytest.raises(br.InputError, match="No space"), replacing(path) as scratch:
        scratch.write_text("ne")
        raise OSError(28, "No space left on device")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("results.json", "old")]


def test_names_never_become_paths_or_collide():
    names = [safe_name(text) for text in ("../a", "a", "A", "a/", "", "con", "=1+1")]
    assert len(set(names)) == len(names)
    assert all(name.replace("-", "").isalnum() for name in names)
