"""Calendars, gaps, increments and the other shapes that a triangle takes."""

from datetime import date

import pytest

from bayesres import read_triangle
from bayesres.io import sheets
from bayesres.io.triangles import reader as triangles

CLAIMS = """Claim,Loss date,Payment date,Amount
A,2019-03-14,2019-05-02,100
A,2019-03-14,2019-11-20,50
B,2019-10-01,2021-02-11,30
C,2021-01-09,2021-08-17,70
"""


def test_a_serial_number_is_a_date(cells):
    assert cells("origin,development,paid\n2020,44196,5\n")["paid"] == {("2020", 12): 5}


def test_zeros_gaps_and_future_cells_stay_apart(cells, write):
    content = "AY,12,24,36\n2019,0,,7\n2020,0,0,\n2021,0,,\n"
    zeros = {("2019", 12): 0, ("2020", 12): 0, ("2020", 24): 0, ("2021", 12): 0}
    assert cells(content)["paid"] == {**zeros, ("2019", 36): 7}
    triangle = read_triangle(write(content))
    assert triangle.valuation == date(2021, 12, 31)
    assert (~triangle.observed & ~triangle.future).values.nonzero() == ([0], [1])


def test_zeros_in_future_cells_are_queried_and_never_guessed_away(command, cells, write):
    content = "AY,12,24,36\n2019,4,6,7\n2020,5,8,0\n2021,3,0,0\n"
    assert len(cells(content)["paid"]) == 9
    assert "pass --as-of 2021-12-31" in command("triangle", write(content)).err
    assert len(cells(content, "--as-of", "2021-12-31")["paid"]) == 6


def test_a_dash_is_zero_only_before_the_first_amount(cells):
    content = "AY,12,24,36\n2019,2,4,-\n2020,$ -,8,-\n2021,3,-,-\n"
    assert cells(content)["paid"] == {
        ("2019", 12): 2,
        ("2019", 24): 4,
        ("2020", 12): 0,
        ("2020", 24): 8,
        ("2021", 12): 3,
    }


def test_an_origin_with_premium_and_no_loss_is_kept(cells):
    found = cells("AY,Age,Paid,Premium\n2020,12,0,90\n2020,24,6,\n2021,12,,100\n2022,12,,110\n")
    assert found["paid"] == {("2020", 12): 0, ("2020", 24): 6}
    assert found["premium"] == {("2020", 12): 90, ("2020", 24): 90, ("2021", 12): 100}


def test_premium_that_develops_is_taken_as_known_at_the_valuation(cells):
    content = "PY,Age,Paid,Premium\n2020,12,1,50\n2020,24,6,100\n"
    assert cells(content)["premium"]["2020", 12] == 100
    assert cells(content, "--as-of", "2020")["premium"] == {("2020", 12): 50}


def test_nothing_is_floored(cells):
    found = cells("AY,Age,Paid,Incurred\n2020,12,5,9\n2020,24,-3,4\n2020,36,-3,4\n")
    assert [list(amounts.values()) for amounts in found.values()] == [[5, -3, -3], [9, 4, 4]]


def test_the_same_cell_twice(cells, refusal):
    content = "AY,Age,Paid\n2019,12,5\n2019,24,1\n2019,12,2\n"
    assert (
        "paid: origin 2019 at 12 months appears twice (rows 2 and 4). Remove one, or pass --transactions"
        in refusal(content)
    )
    assert "appears twice" in refusal(content, "--incremental")
    assert cells(content, "--transactions")["paid"] == {("2019", 12): 7, ("2019", 24): 8}


def test_an_absent_increment_is_zero_and_an_absent_cumulative_is_a_gap(cells):
    content = "AY,Lag,Paid\n2019,1,5\n2019,3,6\n2021,1,4\n"
    assert cells(content)["paid"] == {("2019", 12): 5, ("2019", 36): 6, ("2021", 12): 4}
    filled = {
        ("2019", 12): 5,
        ("2019", 24): 5,
        ("2019", 36): 11,
        ("2020", 12): 0,
        ("2020", 24): 0,
        ("2021", 12): 4,
    }
    assert cells(content, "--incremental")["paid"] == filled
    assert cells(content, "--transactions")["paid"] == filled
    assert cells(content.replace("Paid", "Incremental paid"))["paid"] == filled


def test_an_incremental_trapezoid_is_not_extended(cells):
    found = cells("AY,1,2\n2018,5,1\n2019,6,2\n2020,7,\n2021,8,\n", "--incremental")["paid"]
    assert max(age for _, age in found) == 24
    assert found["2020", 24] == 7


def test_dated_transactions_end_in_a_part_year(cells):
    assert cells(CLAIMS, "--transactions")["paid"] == {
        ("2019", 12): 150,
        ("2019", 24): 150,
        ("2019", 32): 180,
        ("2020", 12): 0,
        ("2020", 20): 0,
        ("2021", 8): 70,
    }


def test_dated_transactions_take_a_grain_a_valuation_and_a_year_end(cells, refusal):
    assert "--transactions" in refusal(CLAIMS)
    options = ["--transactions", "--as-of", "2019-12-31"]
    by_quarter = cells(CLAIMS, *options, "--development-grain", "quarter")["paid"]
    assert by_quarter == {("2019", 3): 0, ("2019", 6): 100, ("2019", 9): 100, ("2019", 12): 150}
    assert cells(CLAIMS, *options, "--origin-grain", "half")["paid"] == {
        ("2019H1", 6): 100,
        ("2019H1", 12): 150,
        ("2019H2", 6): 0,
    }
    assert cells(CLAIMS, *options, "--year-end", "6")["paid"] == {
        ("2019", 12): 100,
        ("2019", 18): 150,
        ("2020", 6): 0,
    }


def test_old_diagonals_never_recorded(cells, write):
    content = "AY,12,24,36\n2019,,60,70\n2020,30,65,\n2021,33,,\n"
    assert ("2019", 12) not in cells(content)["paid"]
    assert read_triangle(write(content)).incremental("paid").fillna(-1).values[0].tolist() == [-1, -1, 10]


@pytest.mark.parametrize(
    ("content", "latest"),
    [
        ("AY,12,24\n2018,1,2\n2019,1,2\n2020,1,2\n2021,1,\n", [24, 24, 24, 12]),
        ("AY,1,2,3,4\n2018,1,2,3,4\n2019,1,2,3,\n", [48, 36]),
        ("AY,1,2,3\n2020,1,2,3\n", [36]),
        ("AY,Age,Paid\n2019,36,3\n2020,24,2\n2021,12,1\n", [36, 24, 12]),
        ("AY,Lag,Paid\n2021,1,3\n", [12]),
        ("AY,1,2,3,4,5,6\n2020,1,2,3,4,5,6\n2021,1,2\n", [18, 6]),
        ("AY,6,18,30\n2019,1,2,3\n2020,1,2\n2021,1\n", [30, 18, 6]),
        ("AY,0.5,1.5\n2020,1,2\n2021,1\n", [18, 6]),
        ("AY,9,12,21\n2020,,2,3\n2021,1\n", [21, 9]),
        ("origin,0,1,2\n0,1,2,3\n1,1,2\n2,1\n", [36, 24, 12]),
        ("origin,calendar year,paid\n1,1,5\n1,2,6\n2,2,5\n", [24, 12]),
    ],
)
def test_each_origin_has_its_own_latest_age(cells, content, latest):
    assert list(dict(cells(content)["paid"].keys()).values()) == latest


def test_lags_in_no_evident_unit_are_refused(cells, refusal):
    content = "AY,Lag,Paid\n" + "".join(f"2020,{lag},{lag}\n" for lag in range(1, 21))
    assert "--development-unit" in refusal(content)
    assert cells(content, "--development-unit", "quarter")["paid"]["2020", 60] == 20


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("2021,2021-03-31,1\n2021,2021-06-30,2", [("2021", 3), ("2021", 6)]),
        ("2021,2021Q1,1\n2021,2021Q2,2", [("2021", 3), ("2021", 6)]),
        ("2021,2021-01,1\n2021,2021-04,2", [("2021", 3), ("2021", 6)]),
        ("2021Q3,1,1\n2021Q3,2,2\n2021Q4,1,1", [("2021Q3", 3), ("2021Q3", 6), ("2021Q4", 3)]),
        ("Q3 2021,2021-12-31,1\n4Q21,2021-12-31,2", [("2021Q3", 6), ("2021Q4", 3)]),
        ("2021-07-01,3,1\n2021-10-01,3,2", [("2021Q3", 3), ("2021Q4", 3)]),
        ("2021-07,2021-08-31,1\n2021-08,2021-08-31,2", [("2021-07", 2), ("2021-08", 1)]),
        ("Jul-21,1,1\nJul-21,2,2\nAug-21,1,2", [("2021-07", 1), ("2021-07", 2), ("2021-08", 1)]),
        ("2021H2,6,1", [("2021H2", 6)]),
        ("2020,2020-06-30,1\n2020,2021-06-30,2", [("2020", 6), ("2020", 18)]),
        ("2020,2020-12-31,1\n2020,2021-09-30,2", [("2020", 12), ("2020", 21)]),
        ("2019-07-01,2021-06-30,1\n2020-07-01,2021-06-30,2", [("2020", 24), ("2021", 12)]),
    ],
)
def test_origin_and_development_grains_are_independent(cells, rows, expected):
    assert list(cells("origin,development,paid\n" + rows)["paid"]) == expected


def test_a_fiscal_year_is_named_for_its_end(cells, refusal, write):
    content = "AY,12,24\n2019/20,1,2\n2020/21,1\n"
    assert "--year-end" in refusal(content)
    assert list(cells(content, "--year-end", "3")["paid"]) == [("2020", 12), ("2020", 24), ("2021", 12)]
    assert read_triangle(write(content), year_end=3).valuation == date(2021, 3, 31)


def test_nominal_ages_are_redated_only_as_the_user_says(cells, refusal):
    content, as_of = "AY,12,24\n2020,1,2\n2021,1\n", ["--as-of", "2021-09-30"]
    assert "--redate last" in refusal(content, *as_of)
    assert [age for _, age in cells(content, *as_of, "--redate", "last")["paid"]] == [12, 21, 9]
    assert [age for _, age in cells(content, *as_of, "--redate", "all")["paid"]] == [9, 21, 9]


def test_a_coarser_development_grain_keeps_the_latest_diagonal(cells):
    content = "AY,3,6,9,12,15,18\n2020,1,2,3,4,5,6\n2021,1,2\n"
    assert cells(content, "--development-grain", "year")["paid"] == {
        ("2020", 6): 2,
        ("2020", 18): 6,
        ("2021", 6): 2,
    }


def test_measures_are_aligned_by_label(cells):
    book = {
        "Paid": [["AY", 12, 24], [2020, "", 6], [2021, 4]],
        "Incurred": [["AY", 3, 2, 1], [2021, "", "", 9], [2019, 12, 11, 10]],
    }
    assert cells(book) == {
        "paid": {("2020", 24): 6, ("2021", 12): 4},
        "incurred": {("2019", 12): 10, ("2019", 24): 11, ("2019", 36): 12, ("2021", 12): 9},
    }


@pytest.mark.parametrize(
    ("content", "options", "doubt"),
    [
        ("AY,12,24,36\n2019,90,40,10\n2020,80,50\n2021,70\n", [], "pass --incremental"),
        ("AY,1,2,3,4\n2018,4,6,7,8\n2019,4,6,7\n2020,4,6\n2021,4\n", ["--incremental"], "cumulative already"),
        ("AY,Age,Paid,Incurred\n2020,12,5,4\n2020,24,8,5\n2021,12,6,3\n", [], "paid is above incurred"),
        ("AY,Age,Paid,Premium\n2020,12,5000,9\n", [], "same units"),
        ("AY,Age,Paid,Premium\n2020,12,5,9000\n", [], "same units"),
        ("AY,12,24\nPrior,50,60\n2020,1,2\n", [], "'Prior' is not one origin"),
        ("AY,12,24,36+\n2020,1,2,3\n", [], "'36+' could not be read"),
        ("AY,12,about 24,36\n2020,1,2,3\n", [], "'about 24' could not be read"),
        ("AY,12,,36\n2020,1,2,3\n", [], "The blank header of column 3"),
        ("Paid as at 30 June 2021\nAY,12,24\n2020,1,2\n2021,1\n", [], "A title says 'as at 30 June 2021'"),
        ("Line,AY,Age,Paid\nauto,2020,12,1\nhome,2021,12,1\n", [], "pass --by Line"),
    ],
)
def test_what_is_legal_but_probably_wrong_gets_a_warning(command, write, content, options, doubt):
    status, _, err = command("triangle", write(content), *options)
    assert status == 0
    assert [doubt in line for line in err.splitlines() if line.startswith("Warning")] == [True]


def test_an_ordinary_file_gets_no_warning(command, write):
    content = "AY,Age,Paid,Incurred,Premium\n2020,12,1,9,20\n2020,24,4,8,20\n2021,12,0,7,21\n"
    assert "Warning" not in command("triangle", write(content)).err


@pytest.mark.parametrize(
    "row", ["1020,12,5", "2210,12,5", "20200,12,5", "2020,2400,5", "2020,240,5", "2029,12,5"]
)
def test_a_date_typed_wrongly_is_refused(refusal, row):
    rows = "".join(f"{2021 - k},{12 * age},{age}\n" for k in range(4) for age in range(1, k + 2))
    assert "row 12" in refusal(f"AY,Age,Paid\n{rows}{row}\n", "--transactions")


def test_a_file_past_the_limits_is_refused(command, refusal, monkeypatch, tmp_path):
    with (tmp_path / "vast.csv").open("wb") as file:
        file.truncate(sheets.MAX_FILE_BYTES + 1)
    assert "larger than the limit of 250 MB" in command("triangle", tmp_path / "vast.csv").err
    assert "rows, and the limit is 5,000,000" in refusal("\n" * 5_000_001)
    assert "cells, and the limit" in refusal({"A": [[1], *[[]] * 5000, [None] * 16_000 + [1]]})
    months = "".join(f"{1950 + k // 12}-{k % 12 + 1:02d},1,5\n" for k in range(601))
    assert "601 origins, and the limit is 600" in refusal("origin,age,paid\n" + months)
    monkeypatch.setattr(triangles, "MAX_SEGMENTS", 1)
    assert "limit of 1 segments" in refusal("id,AY,Age,Paid\na,2020,12,1\nb,2020,12,1\n", "--by", "id")
