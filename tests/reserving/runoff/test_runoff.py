from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesres as br
from bayesres.inference import Sampler
from bayesres.reserving import Runoff
from bayesres.reserving.runoff.constants import Constants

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


def with_priors(fit, **priors):
    """The data do not update a prior on the future, so there is no need to sample again."""
    return replace(fit, priors=fit.priors | {name: br.Prior.of(x) for name, x in priors.items()}, derived={})


def test_shocks_to_the_future_widen_the_outcomes_alone(fit):
    wilder = with_priors(fit, future_level=br.Prior("uniform", 0.6, 1.4))
    outcome, expected = (
        float(wilder.liability().total(of).var() - fit.liability().total(of).var())
        for of in ("outcome", "expected")
    )
    assert outcome > (0.15 * float(fit.liability().total().mean())) ** 2
    # A mirrored pair cancels a shock to first order only.
    assert abs(expected) < 0.1 * outcome


@pytest.mark.parametrize("tail", ["none", "curve", 1.05])
def test_future_level_scales_every_future_payment(fit, tail):
    usual = with_tail(fit, tail)
    higher = with_priors(usual, future_level=1.1)
    for of in ("outcome", "expected"):
        np.testing.assert_allclose(higher.liability().draws(of), 1.1 * usual.liability().draws(of), atol=1e-6)
    if tail != "none":
        np.testing.assert_allclose(higher.ultimate("incurred"), higher.ultimate("paid"))


def test_future_inflation_acts_on_each_payment_by_its_date(fit):
    level, rising = (with_priors(with_tail(fit, "none"), future_inflation=x).liability() for x in (0, 0.05))
    np.testing.assert_allclose(rising.outcome, level.outcome * 1.05 ** level.outcome["time"], atol=1e-6)


def test_a_stated_tail_is_not_inflated_again(fit):
    ages = 0 * fit.triangle.current_age + xr.DataArray([120, 300], dims="step")
    paid = with_priors(with_tail(fit, 1.1), future_inflation=0.05).project(ages)["paid"]
    np.testing.assert_allclose(paid.isel(step=1), 1.1 * paid.isel(step=0))


def test_a_benchmark_tail_counts_for_more_in_a_thinner_book(fit):
    def tail(volatility, **priors):
        """The oldest origin is at 120 months, so all that it has left to pay is its tail."""
        posterior = fit.posterior.assign(volatility=0 * fit.posterior["volatility"] + volatility)
        changed = with_priors(
            replace(fit, posterior=posterior), tail_error=1, future_inflation=0, future_drift=0, **priors
        )
        return float(changed.ultimate(of="expected")[..., 0].mean() / fit.triangle.latest("paid")[0]) - 1

    typical = Constants().typical_volatility
    for thinness, credibility in ((0.1, 1 / 1.01), (1, 0.5), (3, 0.1)):
        own, blended = tail(thinness * typical), tail(thinness * typical, benchmark_tail=1.1)
        assert blended == pytest.approx(credibility * own + (1 - credibility) * 0.1)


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
    assert Runoff().prior_table(named).loc["benchmark_tail", "q50"] == pytest.approx(1.098, abs=0.002)
    assert "benchmark" in Runoff().notes(named)[1]


def test_generic_priors_are_the_default_and_can_be_asked_for(cells):
    plain, named = triangle_of(cells), triangle_of(cells, segment={"line": "wkcomp"})
    generic = Runoff(line="generic")
    assert generic.prior_table(named).equals(Runoff().prior_table(plain))
    assert "benchmark_tail" not in generic.prior_table(named).index
    assert "no country or line" in generic.notes(named)[0]
    assert not Runoff(line="all lines").prior_table(plain).equals(generic.prior_table(plain))
    with pytest.raises(br.InputError, match="Did you mean 'generic'"):
        Runoff(line="generc")


def test_a_stated_roughness_still_moves_the_force_of_payment(cells):
    def log_likelihood(**priors):
        model = Runoff(priors=priors).to_pymc(triangle_of(cells).select("paid", "premium"))
        point = {x.name: np.full(model.eval_rv_shapes()[x.name], -0.5) for x in model.value_vars}
        return model.compile_fn(model.observedlogp, inputs=model.value_vars, mode="FAST_COMPILE")(point)

    assert log_likelihood(roughness=0) == pytest.approx(log_likelihood())
    assert log_likelihood(roughness=0.3) != pytest.approx(log_likelihood())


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
    # 4,000 draws would measure the gap between the 5th percentiles only to within 3 points.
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
    # The sampler moves scores in place of the departures, so its density has their slopes in it too.
    by_score = fit._problem().to_pymc(for_sampler=True)
    departures = [by_score[f"{name}_departure"] for name in fit.measures]
    find = by_score.compile_fn(
        by_score.replace_rvs_by_values(departures),
        inputs=by_score.value_vars,
        mode="FAST_COMPILE",
        on_unused_input="ignore",
    )
    shifted = []
    for step in (1e-5, -1e-5):
        scores = {
            f"{name}_departure_score": draw[f"{name}_departure_score"].values + step for name in fit.measures
        }
        shifted.append(np.array(find({x.name: (point | scores)[x.name] for x in by_score.value_vars})))
    log_slopes = np.log((shifted[0] - shifted[1]) / 2e-5).sum()
    assert float(fit.sample_stats["logp"][0, 0]) == pytest.approx(total + log_slopes, rel=1e-6)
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
