import json
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import xarray as xr
from pydantic import ValidationError
from scipy import stats

from bayesres.core.curve import YieldCurve
from bayesres.core.liability import DIMS, Liability
from bayesres.reports import Analysis, Chart, Estimate
from bayesres.reports.exhibits.opinion import NOT_AN_OPINION, with_opinion
from bayesres.reports.folder import to_json
from bayesres.studies.sections import OpinionSection


@pytest.fixture(scope="module")
def analysis():
    """Estimates are Normal(10,000, 500) and outcomes Normal(10,000, 1,000), paid in one year's time."""
    scores = np.random.default_rng(0).permutation(stats.norm.ppf((np.arange(4000) + 0.5) / 4000))

    def draws(sd):
        values = (10_000 + sd * scores).reshape(4, 1000, 1, 1)
        return xr.DataArray(values, dims=DIMS, coords={"origin": ["2020"], "time": [1.0]})

    unpaid = Liability(draws(500), draws(1000), date(2020, 12, 31))
    return Analysis(
        title="Reserves",
        answer=["The estimate."],
        results={"unpaid": Estimate.of_liability(unpaid)},
        charts=[Chart(unpaid.plot, "Both ranges.")],
        liabilities={"unpaid": unpaid},
    )


def test_nothing_asked_changes_nothing(analysis):
    assert with_opinion(analysis) is analysis


def test_figures_match_the_normal_distribution(analysis):
    found = with_opinion(analysis, carried=10_500, materiality=1000)
    figures = json.loads(to_json(found))["opinion"]
    assert figures["expected_percentile"] == pytest.approx(stats.norm.cdf(1), abs=1 / 4000)
    assert figures["outcome_percentile"] == pytest.approx(stats.norm.cdf(0.5), abs=1 / 4000)
    assert figures["chance_adverse"] == pytest.approx(stats.norm.sf(1.5), abs=1 / 4000)
    assert figures["chance_adverse_mcse"] == pytest.approx(np.sqrt(0.0668 * 0.9332 / 4000), rel=0.15)
    assert figures["carried_less_central"] == pytest.approx(500)
    assert figures["expected_q95"] == pytest.approx(10_000 + 1.645 * 500, abs=2)
    assert found.exhibits[0].table.iloc[:, 0].tolist() == list(figures.values())
    assert "covers 84% of those estimates, and 69% of the possible outcomes" in found.answer[1]
    assert found.answer[2].endswith("carried reserve by more than the materiality standard of 1,000 is 7%.")
    assert found.notes == [NOT_AN_OPINION]


@pytest.mark.parametrize(
    ("carried", "words"),
    [(5000, "covers under 1%"), (9100, "is below"), (9300, "is within"), (10_900, "is above")],
)
def test_the_carried_reserve_is_placed_in_the_range_of_estimates(analysis, carried, words):
    found = with_opinion(analysis, carried=carried)
    assert words in found.answer[-1]
    assert found.extra["opinion"]["chance_adverse"] is None
    assert "Materiality standard" not in found.exhibits[0].table.index


def test_without_a_carried_reserve_deviation_is_from_the_central_estimate(analysis):
    found = with_opinion(analysis, materiality=1000)
    assert found.extra["opinion"]["chance_adverse"] == pytest.approx(stats.norm.sf(1), abs=1 / 4000)
    assert "exceeds the central estimate" in found.answer[-1]


def test_the_first_chart_gains_the_carried_line(analysis):
    (chart,) = with_opinion(analysis, carried=10_500).charts
    lines = {line.get_label(): line.get_xdata()[0] for line in chart.draw().axes[0].lines}
    assert (lines["Carried"], chart.caption) == (10_500, "Both ranges.")


def test_a_discounted_liability_stands_beside_the_first(analysis):
    found = with_opinion(analysis, carried=10_000, discount=YieldCurve.of(0.05))
    percentile = found.extra["opinion"]["discounted"]["outcome_percentile"]
    assert percentile == pytest.approx(stats.norm.cdf(0.5), abs=1 / 4000)
    assert found.exhibits[0].table.loc["Central estimate (the mean)"].tolist() == pytest.approx(
        [10_000, 10_000 / 1.05]
    )


def test_a_batch_shows_both_ranges_of_each_segment(analysis):
    results = {"unpaid": analysis.results["unpaid"].figures}
    batch = replace(
        analysis, extra={"segments": [{"segment": {"line": "Auto", "state": "RI"}, "results": results}]}
    )
    table = with_opinion(batch, carried=10_000).exhibits[1].table
    assert table.index.tolist() == ["Auto / RI", "Total"]
    ends = table.loc["Auto / RI", ["Reasonable estimates, 5%", "Possible outcomes, 5%"]]
    assert ends.tolist() == pytest.approx([10_000 - 1.645 * 500, 10_000 - 1.645 * 1000], abs=3)


def test_a_carried_reserve_that_may_not_be_comparable_is_noted(analysis):
    notes = with_opinion(replace(analysis, refused={"Auto": "No data."}), carried=10_000_000).notes
    assert "currency unit" in notes[1]
    assert "refused segments" in notes[2]


@pytest.mark.parametrize("given", [{"materiality": 0}, {"materiality": "5%"}, {"carried": True}])
def test_what_is_not_an_amount_is_refused(given):
    with pytest.raises(ValidationError):
        OpinionSection(**given)
