import shutil

import pandas as pd
import pytest

from bayesres import InputError
from bayesres.ddr import indications, read_book


@pytest.fixture
def copy(folder, tmp_path):
    return shutil.copytree(folder, tmp_path / "book")


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("renewals", "1998,1501,1339", "1998,1501,1539", "row 4: 1539 renewed, but there were only 1501"),
        ("renewals", "1339,62", "1339,620", "row 4: 1339 renewed and 620 left by DDR"),
        ("renewals", "1998,", "1997,", "row 4: policy_year 1997 appears twice"),
        ("renewals", "2008,", "2018,", "row 14: policy_year 2018 is after the valuation year"),
        ("issued_eres", "2003,57", "2003,-57", "row 8: exposure is -57, and cannot be negative"),
        ("issued_eres", "2003,", "3,", "row 8: policy_year 3 is over a century before"),
        ("inforce_exposure", "2003,1083\n", "", "row 8: accident_year 2003 is missing before 2004"),
        ("inforce_exposure", "2009,2762", "", "row 13: the years end at 2008"),
        ("experience", ",1427", ",0", "row 3: there is no exposure"),
        ("decrements", "40,0.00263,0.00240,0.00000\n", "", "row 17: age 40 is missing before 41"),
        ("decrements", "0.92434", "0.99", "row 57: the rates at age 80 add up to 1.06566"),
        ("insureds", "83,17.5", "91,17.5", "row 60: age 91 is missing from the decrements"),
        ("insureds", "30,3.7", "30,", "row 7: count is blank"),
        ("insureds", "30,3.7", ",3.7", "row 7"),
        ("retention_by_age", "35,39,4013", "35,39,3013", "row 3: 3539 renewed, but there were only 3013"),
        ("retention_by_age", "35,39", "34,39", "row 3: the band from age 34 overlaps"),
        ("retention_by_age", "35,39", "37,39", "no row covers the ages 35, 36"),
        ("count_factors", "1.022", "0.98", "row 7: a factor of 0.98"),
        ("payment_pattern", "144,1.0", "144,0.98", "row 13: the cumulative share paid ends at 0.98"),
        ("payment_pattern", "12,0.003", "6,0.003", "row 2: development is 6"),
    ],
)
def test_an_impossible_row_is_named(copy, table, old, new, message):
    path = copy / f"{table}.csv"
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=rf"{table}\.csv.*{message}"):
        read_book(copy)


def test_rates_a_little_above_one_are_kept_as_printed(book):
    total = indications.selected_retention(book, 0.91, 0.035) + indications.table_ddr_rate(book)
    assert total.sel(age=[65, 83]).values == pytest.approx([1.00594, 1.00001])


def test_the_order_of_rows_is_irrelevant(folder, book, valuation):
    names = [name for name in book if name != "valuation_year"]
    backwards = read_book(**{name: pd.read_csv(folder / f"{name}.csv")[::-1] for name in names})
    pd.testing.assert_series_equal(valuation.classical(backwards), valuation.classical(book))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"renewal": "x.csv"}, "Did you mean 'renewals'"),
        ({"experience": None}, "'experience' is needed"),
        ({"decrements": None}, "'insureds' needs the table 'decrements'"),
        ({"valuation_year": 2008}, "runs to 2009-12-31, after the valuation year"),
    ],
)
def test_tables_must_fit_together(folder, tables, message):
    with pytest.raises(InputError, match=message):
        read_book(folder, **tables)
