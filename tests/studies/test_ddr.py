import pandas as pd
import pytest
import xarray as xr

from bayesres import InputError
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
    margins = {f"{name}_margin" for name in liabilities}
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
        ("renewals.csv", "1501,1339", "1501,1539", "renewals.csv: row 4"),
        ("claims_made_paid.csv", "2009,12,24899", "2009,12,24899\n2010,12,5", "valued at 2010-12-31"),
    ],
)
def test_a_mistake_is_named(study, file, old, new, message):
    edit(study.parent / file, old, new)
    with pytest.raises(InputError, match=message):
        run_study(study)
