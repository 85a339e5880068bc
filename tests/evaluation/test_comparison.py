from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import special

import bayesres as br
from bayesres.evaluation import compare, crps, loo
from bayesres.evaluation.comparison import blending, diagonals


@pytest.fixture(scope="module")
def models(decay):
    return {"right": decay(), "slow": decay(priors={"decay": br.between(0.849, 0.851)})}


@pytest.fixture(scope="module")
def compared(triangle, models, decay, sampler):
    others = {"tailed": decay(tail_years=5), "ibnr": decay(measure="incurred"), "bootstrap": "bootstrap"}
    with pytest.warns(br.BayesresWarning, match="left out of the blend"):
        return compare(triangle, models | others, holdout=2, sampler=sampler)


def test_the_true_model_wins_on_the_held_out_diagonals(compared, triangle):
    table = compared.holdout().loc["paid"]
    assert table.loc["slow", "difference"] > 2 * table.loc["slow", "difference_se"]
    assert compared.weights["right"] > 0.5 > compared.weights["slow"]
    assert sum(compared.weights.values()) == pytest.approx(1)
    # Each diagonal loses its newest origin, and its oldest age.
    assert set(table["cells"]) == {8 + 7}
    cell = compared.cells().query("model == 'right' and origin == '2020' and valuation == '2023-12-31'")
    assert cell["actual"].item() == float(triangle.incremental("paid").sel(origin="2020", development=48))


def test_a_held_out_diagonal_does_not_reach_its_own_prediction(compared, triangle, models, sampler):
    paid = triangle["paid"].where(triangle.elapsed < 12 * 2025, 2 * triangle["paid"])
    altered = compare(
        replace(triangle, data=triangle.data.assign(paid=paid)),
        {"right": models["right"]},
        holdout=2,
        sampler=sampler,
    )
    assert altered._held_out["paid"]["right"]["draws"].equals(compared._held_out["paid"]["right"]["draws"])


def test_ibnr_and_other_tails_are_scored_but_never_blended(compared):
    assert (compared.weights["tailed"], compared.weights["ibnr"]) == (0, 0)
    assert list(compared.holdout().loc["incurred"].index) == ["ibnr"]
    assert "a fitted tail" in compared.notes[0] and "IBNR" in compared.notes[1]
    for other in ("tailed", "ibnr"):
        with pytest.raises(br.InputError, match="estimate different things"):
            compared.liability({"right": 1, other: 1})
    assert compared.liability({"ibnr": 1}).name == "IBNR"


def test_a_blend_is_a_mixture_of_whole_draws(compared):
    blend = compared.liability({"right": 3, "slow": 1})
    right, slow = (compared.fits[name].liability() for name in ("right", "slow"))
    from_slow = (blend.outcome == slow.outcome).all(("origin", "time"))
    assert float(from_slow.mean()) == 0.25
    assert blend.expected.equals(slow.expected.where(from_slow, right.expected))
    assert br.margins.wang(blend, 0.5).amount > br.margins.wang(right, 0.5).amount


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"rigt": 1}, "Did you mean 'right'"),
        ({"right": -1}, "from 0 up"),
        ({"right": 0}, "above zero"),
        ("best", "way of weighting"),
    ],
)
def test_bad_weights_are_refused(compared, weights, message):
    with pytest.raises(br.InputError, match=message):
        compared.liability(weights)


@pytest.mark.parametrize("wild", [1, 1e6])
def test_stacking_recovers_the_mixture_behind_the_outcomes(wild):
    rng = np.random.default_rng(0)
    actual = xr.DataArray(rng.normal(np.where(np.arange(600) < 420, 0, 5)), dims="cell")
    draws = [
        xr.DataArray(rng.normal(mean, size=(1, 200, 600)), dims=("chain", "draw", "cell"))
        for mean in (0, 5, 30 * wild)
    ]
    matrix = blending.crps_matrix(draws, actual)
    np.testing.assert_allclose(blending.stack(matrix), [0.7, 0.3, 0], atol=0.02)
    thirds = float(crps(xr.concat([draws[0], draws[0], draws[1]], "draw"), actual).sum())
    assert np.array([2, 1, 0]) @ matrix @ np.array([2, 1, 0]) / 9 == pytest.approx(thirds)


def test_loo_ranks_models_of_the_same_observations(compared, fit):
    table = loo({"slow": compared.fits["slow"], "right": fit})
    assert list(table.index) == ["right", "slow"]
    likelihood = fit.idata["log_likelihood"]["paid_share"].values.reshape(2000, -1)
    unsmoothed = -(special.logsumexp(-likelihood, axis=0) - np.log(2000)).sum()
    assert table.loc["right", "elpd"] == pytest.approx(unsmoothed, abs=0.2)

    erratic = fit.derived["log_likelihood"].copy(deep=True)
    erratic["paid_share"][..., 0] = np.random.default_rng(0).normal(0, 8, (4, 500))
    with pytest.warns(br.BayesresWarning, match="Erratic: the Pareto k of 1 of its 55"):
        loo({"right": fit, "erratic": replace(fit, derived=fit.derived | {"log_likelihood": erratic})})


def test_an_invalid_loo_is_refused(compared, fit):
    with pytest.raises(br.ModelError, match="bootstrap has no likelihood"):
        compared.loo("right", "bootstrap")
    with pytest.raises(br.ModelError, match="different data"):
        loo({"a": fit, "b": replace(fit, data=fit.triangle.as_of(2023))})
    rescaled = {"observed_data": 2 * fit.idata["observed_data"].to_dataset()}
    with pytest.raises(br.ModelError, match="different cells or values"):
        loo({"a": fit, "b": replace(fit, derived=fit.derived | rescaled)})


def test_loo_is_refused_for_other_observations_and_for_a_likelihood_with_a_potential(fit, decay):
    import pymc as pm

    class Doubled(decay):
        @staticmethod
        def build(graph):
            pm.Normal("paid_doubled", observed=2 * graph["share"], dims="paid_cell")

    class Penalised(decay):
        @staticmethod
        def build(graph):
            decay.build(graph)
            pm.Potential("more", graph["share"].sum())

    for model, message in ((Doubled, "b observes paid_doubled"), (Penalised, "b has no likelihood for each")):
        with pytest.raises(br.ModelError, match=message):
            loo({"a": fit, "b": replace(fit, model=model())})


def test_a_model_that_refuses_the_data_is_listed_unless_it_has_a_weight(triangle, decay):
    paid, models = triangle.select("paid", "premium"), [decay(measure="incurred"), "bootstrap"]
    found = compare(paid, models, holdout=1)
    assert "needs incurred" in found.refused["decay"]
    assert found.weights == {"bootstrap": 1}
    with pytest.raises(br.ModelError, match="decay: The decay model needs"):
        compare(paid, models, holdout=0, weights={"decay": 1})


def test_cuts_go_back_by_years_while_enough_is_left(book, known, triangle):
    quarterly = br.Triangle.from_cells(known(book(step=3), early=3))
    assert [str(cut.valuation) for cut in diagonals.cuts(quarterly, 2)] == ["2023-09-30", "2022-09-30"]
    assert [cut.valuation.year for cut in diagonals.cuts(triangle.as_of(2019), 3)] == [2018, 2017]
    with pytest.raises(br.InputError, match="too few diagonals"):
        compare(triangle.as_of(2017), "bootstrap")


def test_a_failed_held_out_fit_taints_stacking_weights_but_not_the_users(compared):
    failed = replace(compared, checks={"Right": br.inference.Diagnostics(1.5, 9, 9, 0)})
    assert not failed.liability().converged
    assert failed.liability({"right": 1}).converged
    with pytest.warns(br.BayesresWarning):
        assert "FAILED" in failed._repr_html_()
        assert all("FAILED" in figure.get_suptitle() for figure in (failed.plot(), failed.plot_holdout()))
