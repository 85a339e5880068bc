import json

import pandas as pd
import pytest
import xarray as xr

from bayesres import InputError
from bayesres.ddr import claims_made_unpaid, read_book
from bayesres.reports.grid import cell_text
from bayesres.studies import copy_study, run_study

PRINTED = {"issued_ere_reserve": 2_793_155, "ddr_reserve": 2_482_390, "ddr_reserve_life_method": 10_779_153}


@pytest.fixture(scope="module")
def analysis():
    return run_study("ddr-medmal")


@pytest.fixture
def study(tmp_path):
    return copy_study("ddr-medmal", tmp_path / "mine")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_the_bundled_study_passes_and_ties_to_the_paper(analysis, published):
    found, exhibits = published(analysis, "ddr-medmal")
    results = found["results"]
    assert found["diagnostics"]["ok"]
    for name, printed in PRINTED.items():
        assert results[name]["classical"] == pytest.approx(printed, rel=2e-4)
        assert results[name]["q05"] < results[name]["expected"]["q05"] < printed < results[name]["q95"]
    central = exhibits["The two DDR methods"].loc["Central estimate"].tolist()
    assert central == pytest.approx([results[x]["mean"] for x in ("ddr_reserve", "ddr_reserve_life_method")])
    assert results["ddr_pricing_factor"]["classical"] == pytest.approx(1.04, abs=0.002)
    assert 0 < results["claims_made_unpaid"]["q05"] < results["claims_made_unpaid"]["q95"]
    assert sum(found["drivers"]["expected"]["ddr_reserve"].values()) == pytest.approx(1)


def test_the_total_counts_each_liability_once(analysis):
    liabilities = analysis.liabilities
    margins = {f"{name}_{kind}" for name in liabilities for kind in ("margin", "risk_adjustment")}
    assert set(liabilities) == set(analysis.results) - {"ddr_pricing_factor", *margins}
    parts = sum(
        liabilities[name].total() for name in ("issued_ere_reserve", "ddr_reserve", "claims_made_unpaid")
    )
    xr.testing.assert_allclose(liabilities["total_reserve"].total(), parts)


def test_each_reserve_and_the_total_have_a_margin(analysis):
    for name in analysis.liabilities:
        margin = analysis.results[f"{name}_margin"].figures
        assert margin["expected"] == pytest.approx(analysis.results[name].figures["mean"])
        assert 0 < margin["mcse"] < margin["mean"]
        assert 0.5 < margin["confidence_level"] < 1
        adjustment = analysis.results[f"{name}_risk_adjustment"].figures
        assert adjustment["confidence_level"] == pytest.approx(0.75, abs=1e-3)
        assert analysis.liabilities[name].probability_below(adjustment["value"]) == pytest.approx(
            0.75, abs=0.03
        )
        assert margin["sd"] is None and adjustment["sd"] is None


def test_claims_made_unpaid_is_the_studys_own_ultimates_less_paid(analysis):
    unpaid = analysis.liabilities["claims_made_unpaid"]
    assert float(unpaid.classical.sum()) == 58_141_780
    assert float(unpaid.total("expected").mean()) == pytest.approx(58_141_780)
    assert float(unpaid.total().mean()) == pytest.approx(58_141_780, rel=0.02)
    assert any("The paid triangle alone gives" in note for note in analysis.notes)
    # The pattern has paid 0.3% at 12 months, 5% at 24 and 30% at 36.
    latest = unpaid.expected.sel(origin="2009").mean(("chain", "draw")).values
    assert latest[:2] == pytest.approx([16_759_084 * share / 0.997 for share in (0.047, 0.25)])


def test_claims_made_unpaid_follows_the_ultimates_and_else_the_triangle(analysis, study):
    fit, experience = analysis.fits["claims_made_unpaid"], pd.read_csv(study.parent / "experience.csv")
    experience.loc[11, "ultimate"] += 5_000_000
    experience.loc[7, "ultimate"] = 1
    book = read_book(study.parent, experience=experience, payment_pattern=None)
    before, own = analysis.liabilities["claims_made_unpaid"], fit.liability()
    after = claims_made_unpaid(book, fit)
    means = [x.summary("expected")["mean"] for x in (before, own, after)]
    assert means[2]["2009"] - means[0]["2009"] == pytest.approx(5_000_000)
    assert means[2]["2005"] == pytest.approx(means[1]["2005"])
    assert "own estimate stands for 2005" in after.notes[-1]
    xr.testing.assert_equal(claims_made_unpaid(book, fit, on_ultimates=False).outcome, own.outcome)


def test_a_study_rolls_forward_from_last_years_results(analysis, study, published):
    last = copy_study("ddr-medmal", study.parent / "last")
    (last.parent / "results.json").write_text(json.dumps(analysis.to_dict()))
    rows = {"renewals": "2009,2762,2500,90", "issued_eres": "2010,140", "inforce_exposure": "2010,2800"}
    for name, row in rows.items():
        path = study.parent / f"{name}.csv"
        path.write_text(f"{path.read_text()}{row}\n")
    text = study.read_text().replace("= 2009", "= 2010").partition("[claims_made]")[0]
    previous = '[previous]\nstudy = "last/study.toml"\nresults = "last/results.json"'
    study.write_text(f"{text}[sampling]\ndraws = 500\n{previous}")
    found, exhibits = published(run_study(study), "ddr-previous")
    for name in PRINTED:
        steps, before = found["roll_forward"][name], analysis.results[name].figures
        assert (steps["last_central_estimate"], steps["opening"]) == pytest.approx(
            (before["mean"], before["classical"])
        )
        assert steps["closing"] == pytest.approx(found["results"][name]["classical"])
        assert steps["central_estimate"] == found["results"][name]["mean"]
    assert "Unwinding of discount" in exhibits["Roll-forward from last year"].index
    (last.parent / "results.json").write_text("[]")
    with pytest.raises(InputError, match=r"not the results\.json of last year's"):
        run_study(study)


@pytest.mark.slow
def test_every_margin_is_steady_across_seeds():
    runs = pd.DataFrame(
        {name: x.figures["mean"] for name, x in run_study("ddr-medmal", seed=seed).results.items()}
        for seed in (1, 2, 3)
    )
    margins = runs.filter(regex="_margin$")
    assert margins.shape == (3, 6)
    assert (margins.max() / margins.min() < 1.05).all()


def test_the_report_is_in_words_and_its_charts_are_labelled(analysis):
    assert "measure different things" in " ".join(repr(analysis).split())
    for exhibit in analysis.exhibits:
        text = cell_text(exhibit)
        assert not any("_" in str(label) for label in [*text.index, *text.columns]), exhibit.title
    for chart in analysis.charts:
        figure = chart.draw()
        assert figure.get_suptitle()
        assert all(ax.get_xlabel() for ax in figure.axes)


def test_a_copy_runs_on_other_years_and_ages(study):
    for path in study.parent.glob("*.csv"):
        table = pd.read_csv(path)
        for column in table:
            table[column] += 14 * (column == "origin" or column.endswith("_year")) - 3 * column.startswith(
                "age"
            )
        table.to_csv(path, index=False)
    for name in ("renewals", "experience", "issued_eres"):
        pd.read_csv(study.parent / f"{name}.csv")[4:].to_csv(study.parent / f"{name}.csv", index=False)
    (study.parent / "insureds.csv").write_text(
        "age,tenure,exposure\n41,2,1.5\n58,3,0.8\n58,20,1\n66,31,2.2\n"
    )
    edit(study, "= 2009", "= 2023")
    edit(study, "\nvested_share = ", "\nvesting_years = 5\ndiscount_all = true\n# ")
    edit(study, 'retention_by_age = "', '# "')
    edit(study, "[claims_made]", "[sampling]\ndraws = 500\n[issued_ere_triangle]")
    analysis = run_study(study)
    liabilities = analysis.liabilities
    assert analysis.ok
    assert liabilities["issued_ere_reserve"].summary().index[[0, -2]].tolist() == ["2015", "2023"]
    assert {(x.valuation.year, str(x.discount)) for x in liabilities.values()} == {(2023, "3.00%")}
    assert analysis.results["issued_ere_reserve_triangle_method"].figures["mean"] > 0
    xr.testing.assert_equal(liabilities["total_reserve"].outcome, liabilities["ere_and_ddr_reserve"].outcome)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("study.toml", "ere_factor = 2.00", "ere_facter = 2.00", "Did you mean 'ere_factor'"),
        ("study.toml", 'ulae_load = "7%"', "ulae_load = 7", "ulae_load of 7 is 700%"),
        ("study.toml", "valuation_year = 2009", "valuation_year = 2010", "must run to 2010"),
        ("study.toml", 'level = "75%"', 'level = "100%"', "lies between 0% and 100%"),
        ("renewals.csv", "1501,1339", "1501,1539", "renewals.csv: row 4"),
        ("claims_made_paid.csv", "2009,12,24899", "2009,12,24899\n2010,12,5", "valued at 2010-12-31"),
    ],
)
def test_a_mistake_is_named(study, file, old, new, message):
    edit(study.parent / file, old, new)
    with pytest.raises(InputError, match=message):
        run_study(study)
