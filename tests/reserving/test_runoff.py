from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesres as br
from bayesres.inference import Sampler
from bayesres.reserving import Runoff

triangle_of = br.Triangle.from_cells
# Too few draws to pass diagnostics, for tests of means or of exact equality.
SHORT = Sampler(draws=150, chains=2, tune=200, retry=False)
pytestmark = pytest.mark.filterwarnings("ignore::bayesres.BayesresWarning")


@pytest.fixture(scope="module")
def cells(book, known):
    return known(book())


@pytest.fixture(scope="module")
def fit(cells):
    fit = Runoff().fit(triangle_of(cells), seed=1)
    assert fit.diagnostics.ok
    return fit


def with_tail(fit, tail):
    """The tail does not touch the posterior, so there is no need to sample again."""
    return replace(fit, model=Runoff(tail=tail), derived={})


def test_the_truth_behind_simulated_books_is_recovered(book, known):
    errors, scores = [], []
    for seed in range(6):
        cells = book(seed)
        fit = Runoff(tail="none").fit(triangle_of(known(cells)), seed=seed, sampler=SHORT)
        ultimate, unpaid = fit.ultimate().sum("origin"), float(fit.liability().total().mean())
        error = float(ultimate.mean()) - cells.loc[cells["development"] == 120, "paid"].sum()
        errors.append(error / unpaid)
        scores.append(error / float(ultimate.std()))
        assert float(fit.posterior["loss_ratio"].mean()) == pytest.approx(0.7, rel=0.06)
    assert abs(np.mean(errors)) < 0.05
    assert np.abs(scores).max() < 2.5


def test_a_change_of_currency_unit_changes_nothing_else(cells):
    amounts = {name: cells[name] * 1234.5 for name in ("paid", "incurred", "premium")}
    fit, scaled = (
        Runoff().fit(triangle_of(each), sampler=SHORT) for each in (cells, cells.assign(**amounts))
    )
    np.testing.assert_allclose(
        scaled.liability().summary(), 1234.5 * fit.liability().summary(), rtol=1e-6, atol=1e-3
    )


def test_the_mean_and_sd_are_stable_over_seeds(fit):
    fits = [fit, *(Runoff().fit(fit.triangle, seed=seed) for seed in (2, 3))]
    means, sds = np.array([each.liability().summary().loc["Total", ["mean", "sd"]] for each in fits]).T
    assert means == pytest.approx([means.mean()] * 3, rel=0.01)
    assert sds == pytest.approx([sds.mean()] * 3, rel=0.05)


def test_a_saved_fit_loads_to_the_same_figures_and_suits_arviz(fit, tmp_path):
    import arviz as az

    for lean in (True, False):
        fit.save(tmp_path / "fit.nc", lean=lean)
        loaded = br.load_fit(tmp_path / "fit.nc")
        assert loaded.liability().outcome.equals(fit.liability().outcome)
        for name in ("model", "triangle", "priors", "seed", "diagnostics", "versions"):
            assert getattr(loaded, name) == getattr(fit, name)
    assert loaded.idata["posterior_predictive"]["paid_change"].sizes["paid_link"] == 55
    assert az.loo(loaded.idata, var_name="paid_change").n_data_points == 55


def test_the_two_ranges_share_a_mean_and_the_ultimate_ties(fit):
    unpaid = fit.liability()
    outcome, expected = unpaid.total(), unpaid.total("expected")
    assert abs(float((outcome - expected).mean())) < 4 * float((outcome - expected).std()) / np.sqrt(4000)
    assert expected.std() < outcome.std()
    np.testing.assert_allclose(fit.ultimate().sum("origin") - fit.triangle.latest("paid").sum(), outcome)
    np.testing.assert_allclose(fit.ultimate("incurred"), fit.ultimate("paid"))


def test_shocks_to_the_future_widen_the_outcomes_alone(fit):
    wilder = replace(fit, priors=fit.priors | {"future_level": br.Prior("uniform", 0.6, 1.4)}, derived={})
    outcome, expected = (
        float(wilder.liability().total(of).var() - fit.liability().total(of).var())
        for of in ("outcome", "expected")
    )
    assert outcome > (0.15 * float(fit.liability().total().mean())) ** 2
    # A mirrored pair cancels a shock to first order only, and this one is three times the default.
    assert abs(expected) < 0.1 * outcome


def test_tails(fit):
    none = with_tail(fit, "none").ultimate()
    np.testing.assert_allclose(none.isel(origin=0), float(fit.triangle.latest("paid")[0]))
    np.testing.assert_allclose(with_tail(fit, 1.1).ultimate().mean(), 1.1 * none.mean(), rtol=0.003)
    ranged = with_tail(fit, br.between(1.05, 1.15)).ultimate().isel(origin=0) / none.isel(origin=0)
    assert np.quantile(ranged, [0.05, 0.95]) == pytest.approx([1.05, 1.15], abs=0.005)
    assert fit.ultimate().isel(origin=0).std() > 0


def test_an_excluded_cell_teaches_nothing(cells):
    wrong = cells.copy()
    wrong.loc[(wrong["origin"] == 2018) & (wrong["development"] == 36), ["paid", "incurred"]] *= 0.1
    model = Runoff(exclude_cells=[(2018, 36)])
    first, second = (model.fit(triangle_of(each), sampler=SHORT).posterior for each in (cells, wrong))
    assert first.equals(second)


def test_an_excluded_diagonal_drops_its_movements(cells):
    links = Runoff(exclude_diagonals=[2020]).prepare(triangle_of(cells))["paid_link"].values
    assert len(links) == 55 - 6
    assert "2019 at 24" not in links
    assert "2019 at 36" in links
    with pytest.raises(br.InputError, match="no cell is valued at 2030-12-31"):
        Runoff(exclude_diagonals=[2030]).prepare(triangle_of(cells))


def test_a_named_line_brings_its_priors_and_says_so(cells):
    named = triangle_of(cells, segment={"line": "wkcomp"})
    assert Runoff().prior_table(named).equals(Runoff(line="workers_comp").prior_table(triangle_of(cells)))
    assert not Runoff().prior_table(named).equals(Runoff().prior_table(triangle_of(cells)))
    assert "workers comp" in Runoff().notes(named)[0]


@pytest.mark.slow
def test_paid_and_incurred_with_gaps_in_different_places(cells, fit):
    holed = cells.copy()
    holed.loc[(holed["origin"] + holed["development"] // 12) < 2020, "incurred"] = np.nan
    for name, origin, age in (("paid", 2019, 36), ("paid", 2022, 36), ("incurred", 2023, 24)):
        holed.loc[(holed["origin"] == origin) & (holed["development"] == age), name] = np.nan
    patchy = Runoff().fit(triangle_of(holed))
    assert patchy.diagnostics.ok
    np.testing.assert_allclose(
        patchy.ultimate().mean(("chain", "draw")), fit.ultimate().mean(("chain", "draw")), rtol=0.06
    )


@pytest.mark.slow
def test_quarterly_origins_tell_the_same_story_as_their_years(book):
    whole = pd.concat(book(q, step=3, claims=75).assign(quarter=q) for q in range(4))
    whole = whole.assign(age=whole["development"] + 3 * whole["quarter"]).query("origin >= 2019")
    seen, amounts = whole[12 * whole["origin"] + whole["age"] <= 12 * 2025], ["paid", "premium"]
    quarters = seen.assign(origin=seen["origin"].astype(str) + "Q" + (seen["quarter"] + 1).astype(str))
    years = seen[seen["age"] % 12 == 0].groupby(["origin", "age"], as_index=False)[amounts].sum()
    views = quarters[["origin", "development", *amounts]], years.rename(columns={"age": "development"})
    # The 5th percentiles are 12% apart, and 4,000 draws would measure that only to within 3 points.
    fits = [Runoff().fit(triangle_of(view), sampler=br.inference.Sampler(draws=6000)) for view in views]
    quarterly, annual = (np.quantile(fit.liability().total(), [0.05, 0.5, 0.95]) for fit in fits)
    assert fits[0].diagnostics.ok
    assert quarterly == pytest.approx(annual, rel=0.15)


def test_the_sampler_numpy_and_pymc_share_one_likelihood(cells):
    fit = Runoff(exclude_cells=[(2018, 36)]).fit(triangle_of(cells[cells["origin"] > 2016]), sampler=SHORT)
    draw, model = fit.posterior.isel(chain=0, draw=0), fit.to_pymc()
    point = {}
    for variable in model.free_RVs:
        transform, value = model.rvs_to_transforms[variable], draw[variable.name].values
        point[model.rvs_to_values[variable].name] = (
            transform.forward(value).eval(mode="FAST_COMPILE") if transform else value
        )
    terms = model.logp(model.free_RVs + model.observed_RVs, sum=False)
    sums = [x.sum() for x in model.compile_fn(terms, inputs=model.value_vars, mode="FAST_COMPILE")(point)]
    total, observed = sum(sums), sum(sums[-2:])
    pointwise = fit.idata["log_likelihood"].dataset.isel(chain=0, draw=0)
    assert float(fit.sample_stats["logp"][0, 0]) == pytest.approx(total, rel=1e-6)
    assert sum(float(part.sum()) for part in pointwise.values()) == pytest.approx(observed, rel=1e-6)


def test_rare_late_payments_among_zeros_are_reserved_for(book, known):
    """After 48 months, one year in three pays 600 and the others nothing: 200 a year on average."""
    cells = book()
    year, late = cells["development"] // 12, cells["development"] > 48
    jumps = (600.0 * (late & ((cells["origin"] + 2 * year) % 3 == 0))).groupby(cells["origin"]).cumsum()
    cells["paid"] = cells["paid"].mask(late).ffill() + jumps
    fit = Runoff(tail="none").fit(triangle_of(known(cells.drop(columns="incurred"))), sampler=SHORT)
    mature = ["2016", "2017", "2018", "2019", "2020", "2021"]
    assert 0.5 < fit.liability().summary().loc[mature, "mean"].sum() / (200 * 21) < 1.5


@pytest.mark.slow
def test_incurred_alone_is_called_ibnr(cells, fit):
    ibnr = Runoff().fit(fit.triangle.select("incurred", "premium"), sampler=SHORT)
    assert ibnr.liability().name == "IBNR"
    assert "leaves out case reserves" in ibnr.liability().notes[0]
    assert float(ibnr.ultimate().mean()) == pytest.approx(float(fit.ultimate().mean()), rel=0.03)


def test_plots_name_their_origins(fit):
    assert [ax.get_title() for ax in fit.plot_development().axes][:10] == fit.triangle.origins
    assert "Loss ratio" in [ax.get_title() for ax in fit.plot_priors().axes]
