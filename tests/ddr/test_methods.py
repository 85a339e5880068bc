"""The options, each against a closed form or a small book worked by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from bayesres import InputError, between
from bayesres.ddr import Valuation, formulas, life, read_book

ISSUED, DDR, LIFE, FACTOR = (
    "issued_ere_reserve",
    "ddr_reserve",
    "ddr_reserve_life_method",
    "ddr_pricing_factor",
)


@pytest.fixture(scope="module")
def base(book, valuation):
    return valuation.classical(book)


def selecting(valuation, **changes):
    return replace(valuation, selections=valuation.selections | changes)


def with_columns(folder, name, **columns):
    return read_book(folder, **{name: pd.read_csv(folder / f"{name}.csv").assign(**columns)})


def test_halving_attrition_in_the_first_year_only(book, valuation):
    footnote = replace(valuation, retention_convention="first_year")
    staying = formulas.persistency(0.91, formulas.counting("year", 4), "first_year")
    np.testing.assert_allclose(staying, 0.955 * 0.91 ** np.arange(4))
    assert footnote.classical(book)[DDR] == pytest.approx(2_407_168, rel=1e-4)
    assert footnote.sensitivities(book).loc["retention", DDR] == pytest.approx(-0.018, abs=5e-4)


def test_ulae_and_reinsurance_scale_the_losses(book, valuation, base):
    changed = selecting(valuation, ulae_load=0.0, net_to_gross=0.6).classical(book)
    np.testing.assert_allclose(changed[[ISSUED, DDR]], base[[ISSUED, DDR]] * 0.6 / 1.07)
    premium = 7_692_363
    assert changed[LIFE] + premium == pytest.approx((base[LIFE] + premium) * 0.6 / 1.07, rel=1e-4)


@pytest.mark.parametrize(
    ("table", "column", "value", "reserve", "ratio"),
    [
        ("issued_eres", "net_to_gross", 0.5, ISSUED, 0.5),
        ("inforce_exposure", "net_to_gross", 0.5, DDR, 0.5),
        ("issued_eres", "ere_factor", 1.5, ISSUED, 0.75),
        ("issued_eres", "ddr_exposure", 67, ISSUED, 0.9),
    ],
)
def test_a_column_changes_its_own_year_only(folder, book, valuation, table, column, value, reserve, ratio):
    changed = with_columns(folder, table, **{column: [None] * 12 + [value]})
    before, after = (valuation._selected(tables).by_origin()[reserve] for tables in (book, changed))
    np.testing.assert_allclose(after, before * np.array([1] * 12 + [ratio]))


def test_discounting_runs_from_the_middle_of_the_year_of_payment(folder, valuation):
    book = read_book(
        folder,
        count_factors=pd.DataFrame({"development": range(12, 181, 12), "factor": [2, 2] + [1] * 13}),
        payment_pattern=pd.DataFrame({"development": [12, 24], "cumulative": [0.25, 1]}),
    )
    flat = selecting(valuation, loss_trend=0.0)
    unreported = 134 * 6525 * 1.07 * 2 * 0.5
    assert flat.classical(book)[ISSUED] == pytest.approx(unreported)
    present = unreported * (0.25 * 1.03**-0.5 + 0.75 * 1.03**-1.5)
    assert replace(flat, discount_all=True).classical(book)[ISSUED] == pytest.approx(present)


def test_severity_by_lag_works_as_trend_does(book, valuation):
    steeper = replace(valuation, severity_by_lag=1.02 ** np.arange(15))._selected(book).pattern()
    xr.testing.assert_allclose(
        steeper, selecting(valuation, loss_trend=1.05 * 1.02 - 1)._selected(book).pattern()
    )


def test_a_selected_tail_keeps_old_years_open(folder, valuation):
    tail = pd.DataFrame({"development": [180], "factor": [1.02]})
    methods = selecting(valuation, loss_trend=0.0)._selected(read_book(folder, count_factors=tail))
    share = methods.by_origin()[ISSUED] / methods.ere_ultimate()
    assert float(share.sel(origin=1997)) == pytest.approx(1 - 1 / 1.02)


def test_pricing_runs_from_claims_made_to_occurrence(book, valuation):
    assert selecting(valuation, ddr_rate=0.0).classical(book)[FACTOR] == 1
    assert selecting(valuation, ddr_rate=0.09).classical(book)[FACTOR] == pytest.approx(1.1)
    assert selecting(valuation, ddr_rate=0.09, pricing_adjustment=0.5).classical(book)[
        FACTOR
    ] == pytest.approx(1.05)


def test_with_everyone_vested(book, valuation):
    assert replace(valuation, vested_share=()).classical(book)[LIFE] == pytest.approx(11_209_192, rel=1e-6)


def test_a_roster_vests_each_insured_by_tenure(folder, valuation):
    decrements = pd.DataFrame({"age": [60, 61, 62], "death": 0.01, "disability": 0.0, "retirement": 0.1})
    roster = pd.DataFrame({"age": [60, 60, 61], "tenure": [3.5, 20, 4], "exposure": [2.0, 1.0, 0.5]})
    book = read_book(folder, insureds=roster, decrements=decrements, retention_by_age=None)
    run_off = replace(valuation, vested_share=(), vesting_years=5)._selected(book).run_off()
    r = 0.91 + 0.035 - 0.11
    ddr = [2.5 * 0.01 + 0.11, r * (2 * 0.01 + 0.11 + 0.5), 3 * r**2]
    np.testing.assert_allclose(run_off["ddr"], ddr)
    np.testing.assert_allclose(run_off["inforce"], [3.5 * r, 3 * r**2, 0])


def test_a_vested_roster_matches_its_counts(folder, valuation):
    counts = pd.read_csv(folder / "insureds.csv")
    halves = pd.concat([counts, counts]).assign(exposure=0.5, tenure=5).reset_index(drop=True)
    roster = replace(valuation, vested_share=(), vesting_years=5).classical(
        read_book(folder, insureds=halves)
    )
    assert roster[LIFE] == pytest.approx(11_209_192, rel=1e-6)


@given(st.lists(st.floats(0, 0.5), min_size=2, max_size=8), st.floats(0.5, 1.5))
def test_with_no_lapses_everyone_gets_a_tail(rates, relativity):
    retirement = xr.DataArray([*rates, 1.0], coords={"age": 50 + np.arange(len(rates) + 1)})
    book = life.run_off(
        xr.ones_like(retirement), 1 - retirement, 0 * retirement, retirement, ddr_relativity=relativity
    )
    assert float(book["ddr"].sum()) == pytest.approx(len(rates) + 1)


def test_what_is_not_selected_comes_from_the_tables_or_the_prior(folder):
    book = read_book(folder, insureds=None, decrements=None, retention_by_age=None, issued_eres=None)
    valuation = Valuation(selections={"loss_trend": 0.0}, priors={"occurrence_factor": between(1.0, 1.21)})
    figures = valuation.classical(book)
    assert list(figures.index) == [DDR, FACTOR]
    years = pd.read_csv(folder / "renewals.csv").sum()
    assert figures[FACTOR] == pytest.approx(1 + 0.1 * years["ddr"] / (years["insureds"] - years["renewed"]))


@pytest.mark.parametrize(
    ("selections", "options", "message"),
    [
        ({"retension": 0.9}, {}, "Did you mean 'retention'"),
        ({"retention": 0.98}, {}, "98.0% with a DDR rate of 3.5% is impossible"),
        ({"loss_trend": 5}, {}, "Write 5% as 0.05"),
        ({"pure_premium": -1}, {}, "pure_premium must be above zero"),
        ({}, {"priors": {"tail_decy": 0.5}}, "Did you mean 'tail_decay'"),
        ({}, {"retention_convention": "firstyear"}, "Did you mean 'first_year'"),
        ({}, {"vesting_years": 5}, "not both"),
        ({}, {"vesting_years": 5, "vested_share": ()}, "needs a tenure column"),
        ({}, {"discount_all": True, "discount": None}, "needs a discount"),
    ],
)
def test_a_wrong_basis_is_refused_before_sampling(book, valuation, selections, options, message):
    with pytest.raises(InputError, match=message):
        replace(selecting(valuation, **selections), **options).fit(book)


def test_a_missing_selection_names_its_use(book):
    with pytest.raises(InputError, match="ere_factor needs a selection or a prior: the reserve for issued"):
        Valuation(selections={"loss_trend": 0.05, "occurrence_factor": 1.1}).classical(book)
