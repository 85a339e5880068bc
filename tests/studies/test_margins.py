import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesres as br
from bayesres.reports import Analysis
from bayesres.reports.exhibits.discounting import with_margins
from bayesres.studies.sections import MarginSection

# Miccolis and Heppen (2010), Exhibits 12B and 13B: the long-term price of risk and margin ratio.
PRINTED = {
    "commercial_auto": (0.671, 0.050),
    "commercial_multi_peril": (0.603, 0.045),
    "personal_auto": (0.899, 0.053),
    "workers_comp": (0.385, 0.054),
    "other_liability": (0.503, 0.072),
}


@pytest.fixture(scope="module")
def industry():
    return br.studies.run_study("margins-industry")


@pytest.fixture
def edited(tmp_path):
    def edit(old, new):
        path = br.studies.copy_study("margins-industry", tmp_path / "study")
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
        return path

    return edit


def test_the_bundled_study(industry, published):
    found, _ = published(industry, "margins-industry")
    assert found["diagnostics"]["ok"]
    for line, (price, ratio) in PRINTED.items():
        prices, ratios = (found["results"][f"{line}.{name}"] for name in ("price_of_risk", "margin_ratio"))
        assert prices["classical"] == pytest.approx(price, abs=0.005)
        assert ratios["classical"] == pytest.approx(ratio, abs=0.003)
        assert ratios["q05"] < ratios["mean"] < ratios["q95"]
    mean = {name: result["mean"] for name, result in found["results"].items()}
    alone = sum(mean[f"{line}.margin"] for line in PRINTED)
    assert alone - mean["total.diversification_credit"] == pytest.approx(mean["total.margin"])
    assert any("multi peril. The price of risk is negative" in note for note in found["notes"])
    assert all(chart.draw().get_suptitle() for chart in industry.charts)


def test_a_saved_price_of_risk_gives_the_same_draws(industry, tmp_path):
    prices = industry.fits["price_of_risk"]
    prices.save(tmp_path / "prices.nc", lean=True)
    xr.testing.assert_allclose(br.load_fit(tmp_path / "prices.nc").prices(), prices.prices())
    with pytest.warns(br.BayesresWarning, match="negative"):
        prices.price_of_risk("commercial_multi_peril", "latest")
    with pytest.raises(br.InputError, match="Did you mean 'workers_comp'"):
        prices.price_of_risk("workers")


def test_the_companys_discount_does_not_move_the_markets_price(edited, industry):
    path = edited('discount = "yield_curves.csv"', 'discount = "flat.csv"')
    (path.parent / "flat.csv").write_text("term_years,rate\n1,0.05\n")
    ours, theirs = br.studies.run_study(path).to_dict()["results"], industry.to_dict()["results"]
    for line in PRINTED:
        assert ours[f"{line}.price_of_risk"] == theirs[f"{line}.price_of_risk"]
    assert ours["total.unpaid_discounted"]["mean"] < 0.95 * theirs["total.unpaid_discounted"]["mean"]
    assert ours["total.risk_adjustment"]["confidence_level"] == pytest.approx(0.75)


def test_a_company_is_priced_at_its_markets_price(edited, industry):
    path = edited("# company =", "company =")
    cells = pd.read_csv(path.parent / "triangles.csv").query("line == 'commercial_auto'")
    cells.assign(booked=cells["booked"] / 100, paid=cells["paid"] / 100).to_csv(
        path.parent / "company.csv", index=False
    )
    analysis = br.studies.run_study(path)
    ours, theirs = analysis.to_dict()["results"], industry.to_dict()["results"]
    assert analysis.ok and "workers_comp.margin" not in ours
    assert ours["commercial_auto.price_of_risk"] == theirs["commercial_auto.price_of_risk"]
    assert ours["total.margin"]["mean"] == pytest.approx(
        theirs["commercial_auto.margin"]["mean"] / 100, rel=0.15
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("workers_comp =", "workers =", "Did you mean 'workers_comp'"),
        ('correlation = "estimated"', "correlation = -0.5", "not positive semi-definite"),
        ('correlation = "estimated"', 'correlation = "estimate"', '"estimated", a number'),
        ("first_origin = 1997", "first_origin = 1897", "Unknown first_origin"),
        ("[2005, 2007]", "[2005, 2017]", "accident_years.csv: ultimate_loss_and_lae"),
        ("discount =", "# ", "discount: This is missing"),
        ("[tail_curves]", "[priors]\nmarket = 1\n[tail_curves]", "Did you mean 'market_price'"),
    ],
)
def test_mistakes_are_named(edited, old, new, message):
    with pytest.raises(br.InputError, match=message):
        br.studies.run_study(edited(old, new))


def test_a_section_adds_the_discount_and_the_margin(industry):
    unpaid = industry.fits["personal_auto.booked"].liability()
    section = MarginSection(discount="4%", price_of_risk=0.67)
    bare = Analysis(title="", answer=[], results={}, liabilities={"unpaid": unpaid})
    results = with_margins(bare, section.curve(), section.price_of_risk).to_dict()["results"]
    margin = br.margins.wang(unpaid.discounted(0.04), price_of_risk=0.67)
    assert results["unpaid_discounted"]["mean"] == pytest.approx(margin.expected)
    keys = ["mcse", "confidence_level", "cost_of_capital"]
    np.testing.assert_allclose([results["unpaid_margin"][key] for key in keys], margin.summary()[keys])
    assert results["unpaid_margin"]["mean"] == margin.amount
    assert not with_margins(bare, None, None).results
