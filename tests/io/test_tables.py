from datetime import date

import pandas as pd
import pytest

from bayesres import BayesresWarning, InputError
from bayesres.io import read_table
from bayesres.io.tables import yearly_shares

KINDS = {
    "text": ["class"],
    "dates": ["effective_date"],
    "rates": ["change"],
    "numbers": ["premium"],
    "integers": ["insureds"],
}
HEADER = "class,effective_date,change,premium,insureds\n"
PLAIN = HEADER + "0042,2020-03-31,0.05,1234.5,7\nCafé,2021-01-02,-0.025,-250,1200\n"
EXPECTED = {
    "class": ["0042", "Café"],
    "effective_date": [pd.Timestamp("2020-03-31"), pd.Timestamp("2021-01-02")],
    "change": [0.05, -0.025],
    "premium": [1234.5, -250],
    "insureds": [7, 1200],
}
ROWS = [
    HEADER.strip().split(","),
    ["0042", date(2020, 3, 31), 0.05, 1234.5, 7],
    ["Café", 44198, "-2.5%", -250, 1200],
]


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-16"),
        PLAIN.encode("cp1252"),
        f"Rate history\n\n{PLAIN}\nTotal,,,984.5,1207\nSource: the rate filing\n",
        "Class, Effective Date ,CHANGE,Premium,Insureds,Note\n"
        '0042,3/31/20,5%,"$1,234.50",7,a\nCafé,1/2/21,(2.5%),(250),"1,200"',
        "class;effective date;change (%);premium;insureds\n"
        "0042;31/03/2020;5;1.234,5;7\nCafé;02/01/2021;-2,5;-250;1.200",
        {"About": [["Rate history"]], "Rates": [[], *ROWS]},
    ],
    ids=["plain", "utf-16", "code page", "title and total", "American", "European", "workbook"],
)
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_the_same_table(write, content):
    assert read_table(write(content), **KINDS).to_dict("list") == EXPECTED


def test_a_data_frame_is_checked_like_a_file():
    assert read_table(pd.DataFrame(EXPECTED), **KINDS).to_dict("list") == EXPECTED


def test_rows_keep_their_numbers_and_the_table_its_source(write):
    path = write("Title\n\n" + PLAIN)
    table = read_table(path, integers=["insureds"])
    assert (table.index.tolist(), table.attrs["source"], table["insureds"].dtype) == ([4, 5], str(path), int)


def test_an_optional_column_may_be_absent_or_have_blanks(write):
    table = read_table(
        write("year,weight\n2020,\n2021,2\n"),
        integers=["year"],
        numbers=["weight", "x"],
        optional=["weight", "x"],
    )
    assert table.fillna(-1).to_dict("list") == {"year": [2020, 2021], "weight": [-1, 2]}


def test_a_label_that_begins_with_total_is_data(write):
    assert (
        len(read_table(write("cause,rate\nTotal disability,1%\nDeath,2%\n"), text=["cause"], rates=["rate"]))
        == 2
    )


def test_a_dash_is_zero_with_a_warning(write):
    with pytest.warns(BayesresWarning, match="row 2"):
        assert read_table(write(PLAIN.replace("1234.5", "-")), **KINDS)["premium"].tolist() == [0, -250]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("premium", "premum"), "There is no column 'premium'. Did you mean 'premum'?"),
        (PLAIN.replace("0.05", "5"), "row 2, column 'change': '5' as a rate is 500%. Write \"5%\" or 0.05"),
        (PLAIN.replace("-250", ""), "row 3, column 'premium': the cell is blank"),
        (PLAIN.replace("-250", "lots"), "row 3, column 'premium': 'lots' is not a number"),
        (PLAIN.replace(",7", ",7.5"), "row 2, column 'insureds': '7.5' is not a whole number"),
        (
            PLAIN.replace("2020-03-31", "2020-02-31"),
            "row 2, column 'effective_date': '2020-02-31' is not a date",
        ),
        (PLAIN.replace("2020-03-31", "0220-03-31"), "is not between 1850 and 2200"),
        (PLAIN.replace("2020-03-31", "03/04/2020"), "the day or the month could come first"),
        (PLAIN.replace("1234.5", "1,234.5"), "Row 2 has 6 cells"),
        (PLAIN.replace("insureds", "insureds,Premium"), "Two columns are named"),
        (HEADER, "no rows"),
        ({"A": ROWS, "B": ROWS}, "Several sheets have these columns: A, B"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_fault_names_the_file_the_row_and_the_column(write, content, message):
    path = write(content)
    with pytest.raises(InputError) as refusal:
        read_table(path, **KINDS)
    assert str(refusal.value).startswith(f"{path}: ")
    assert message in str(refusal.value)


def test_a_pattern_by_year_runs_from_one(write):
    def shares(content):
        return yearly_shares(read_table(write(content), integers=["year"], rates=["paid"]))

    assert shares("year,paid\n2,40%\n1,60%\n") == [0.6, 0.4]
    with pytest.raises(InputError, match="row 3: the years of a payment pattern"):
        shares("year,paid\n1,60%\n3,40%\n")
