import numpy as np
import pytest
from scipy.stats import norm

import bayesres as br
from bayesres import margins
from bayesres.margins.emergence import yearly_changes
from bayesres.reserving.classical.mack import link_variances


@pytest.fixture(scope="module")
def mw2008():
    import chainladder

    return br.read_triangle(chainladder.load_sample("mw2008"), measure="paid")


def test_the_formula_gives_merz_and_wuthrichs_figure(mw2008):
    assert margins.merz_wuthrich(mw2008)["Total"] == pytest.approx(81_080, abs=1)


def test_the_regression_agrees_with_the_formula_on_the_formulas_own_model(mw2008, liability):
    rng, links, count = np.random.default_rng(0), link_variances(mw2008), 20_000
    factor, variance, volume = (links[name].values for name in ("factor", "variance", "volume"))
    factors = rng.normal(factor, np.sqrt(variance / volume), (count, 8))
    payments = np.zeros((count, 9, 8))
    for origin, paid in enumerate(mw2008.latest("paid").values):
        for year, age in enumerate(range(8 - origin, 8)):
            payments[:, origin, year] = rng.normal(
                paid * (factors[:, age] - 1), np.sqrt(variance[age] * paid)
            )
            paid = paid + payments[:, origin, year]
    assert float(margins.one_year_change(liability(payments)).std()) == pytest.approx(81_080, rel=0.02)


def test_a_shock_that_lasts_is_recognised_in_full_when_it_is_first_seen(liability):
    shocks = np.random.default_rng(0).normal(size=(20_000, 1, 3))
    unpaid = liability(10 + shocks.cumsum(axis=-1))
    assert yearly_changes(unpaid).std(("chain", "draw")).values == pytest.approx([3, 2, 1], rel=0.02)
    assert margins.capital_runoff(unpaid, 0.9).values == pytest.approx(
        norm.ppf(0.9) * np.r_[3, 2, 1], rel=0.03
    )


def test_capital_is_in_the_money_of_its_own_year(liability):
    unpaid = liability(np.random.default_rng(0).normal(10, 1, (1000, 1, 1)), time=[2.5])
    capital = margins.capital_runoff(unpaid.discounted(0.21))
    assert capital.values == pytest.approx([0, 0, margins.capital_runoff(unpaid)[2] / 1.1])


def test_chance_fit_does_not_bring_risk_forward(liability):
    rng = np.random.default_rng(0)
    variances = [
        float(margins.one_year_change(liability(rng.normal(size=(400, 20, 2)) * [1, 4])).var())
        for _ in range(30)
    ]
    # The first year's own variance is 20. Plain least squares would find about 36.
    assert np.mean(variances) == pytest.approx(20, abs=4)


def test_the_first_year_sees_the_incurred_losses_that_a_fit_simulates(book, known):
    fit = br.reserving.Runoff(tail="none").fit(br.Triangle.from_cells(known(book())))
    total, next_year = fit.liability().total().values.ravel(), fit.project().isel(step=0)
    seen = [next_year[name].values.reshape(len(total), -1) for name in ("paid", "incurred")]
    by_paid, by_both = (
        (x @ np.linalg.lstsq(x, total)[0]).std()
        for x in (np.column_stack([np.ones_like(total), *seen[:count]]) for count in (1, 2))
    )
    assert by_both > 1.05 * by_paid
    assert float(margins.one_year_change(fit.liability()).std()) == pytest.approx(by_both, rel=0.01)
