"""On a book so regular that any actuary would get one answer, the default model gives it."""

import numpy as np
import pandas as pd
import pytest

import bayesres as br
from bayesres.reserving import Runoff
from bayesres.reserving.runoff.links import links_of


def regular_book(shares, growth, origins, period="Y"):
    """The known cells of a book with a fixed pattern and 1% noise, and what it has still to pay."""
    rng, months = np.random.default_rng(0), {"Y": 12, "Q": 3, "M": 1}[period]
    cells, unpaid = [], 0.0
    for k, origin in enumerate(pd.period_range("2010", periods=origins, freq=period)):
        payments = 5000 * (1 + growth) ** k * np.array(shares) * rng.normal(1, 0.01, len(shares))
        known = payments[: origins - k].cumsum()
        cells += [(str(origin), months * age, paid) for age, paid in enumerate(known, start=1)]
        unpaid += payments.sum() - known[-1]
    return br.Triangle.from_cells(pd.DataFrame(cells, columns=["origin", "development", "paid"])), unpaid


@pytest.mark.parametrize(
    ("shares", "growth"),
    [
        pytest.param([2, 3, 7, 12, 17, 19, 16, 12, 8, 4], 0.2, id="slow and growing"),
        pytest.param([30, 10, 5, 25, 5, 5, 10, 4, 3, 3], -0.1, id="lumpy and shrinking"),
        pytest.param([98, 12, -3, -3, -2, -1, -0.6, -0.4, -0.3, -0.2], 0.02, id="salvage"),
    ],
)
def test_an_annual_book_gets_its_own_pattern(shares, growth):
    triangle, truth = regular_book(shares, growth, origins=10)
    fit = Runoff(tail="none").fit(triangle)
    by_origin = fit.liability().summary().iloc[1:]
    assert fit.diagnostics.ok
    assert (by_origin["classical"].between(by_origin["q05"], by_origin["q95"])).all()
    # Recoveries offset payments, so the error is set against the two together.
    gross = regular_book(np.abs(shares), growth, origins=10)[1]
    assert by_origin.loc["Total", "mean"] == pytest.approx(truth, abs=0.04 * gross)


@pytest.mark.filterwarnings("ignore::bayesres.BayesresWarning")
def test_salvage_that_stops_dead_is_negative():
    """Its exact zeros can leave two readings of the noise, so it may fail its diagnostics."""
    shares = [98, 12, -3, -3, -2, -1, -0.6, -0.4, 0, 0]
    (triangle, truth), (_, gross) = (regular_book(x, 0.02, origins=10) for x in (shares, np.abs(shares)))
    assert float(Runoff(tail="none").fit(triangle).liability().total().mean()) == pytest.approx(
        truth, abs=0.04 * gross
    )


@pytest.mark.slow
def test_a_monthly_book_gets_its_own_pattern_and_a_narrow_range():
    triangle, truth = regular_book([10, 55, 20, 6, 3, 2, 1.5, 1, 0.7, 0.5, 0.3], 0.01, origins=20, period="M")
    fit = Runoff(tail="none").fit(triangle)
    assert fit.diagnostics.ok
    assert float(fit.liability().total().mean()) == pytest.approx(truth, rel=0.03)
    assert float(fit.liability().total().std()) < 0.05 * truth


def test_short_origins_have_short_links_while_they_are_young():
    triangle, _ = regular_book([1] * 50, 0, origins=50, period="M")
    links = links_of(triangle, ["paid"], own_grain=True, future=True)
    ends = links.groupby("origin")["end"].agg(list)
    assert ends[0] == [*range(1, 13), 15, 18, 21, 24, 36, 48, 50]
    assert ends[21] == [*range(1, 13), 15, 18, 21, 24, 29, 36, 48, 50]
