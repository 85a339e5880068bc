"""Segments added together, totals left out, and origins regrouped."""

import pytest

from bayesres import read_triangle, read_triangles

EAST = "East,2021,12,10,100\nEast,2021,24,15,100\nEast,2022,12,12,110\n"
WEST = "West,2021,12,3,40\nWest,2021,24,5,40\nWest,2022,12,4,40\n"
NEW = "New,2022,12,1,9\n"
TOTAL = "{0},2021,12,13,140\n{0},2021,24,20,140\n{0},2022,12,16,150\n"
HEADER = "Territory,AY,Age,Paid,Earned Premium\n"
SUM = {
    "paid": {("2021", 12): 13, ("2021", 24): 20, ("2022", 12): 17},
    "premium": {("2021", 12): 140, ("2021", 24): 140, ("2022", 12): 159},
}


def test_segments_are_added_with_each_premium_once(cells, refusal):
    content = HEADER + EAST + WEST + NEW
    assert "--sum-over Territory" in refusal(content)
    assert "--transactions" not in refusal(content)
    assert cells(content, "--sum-over", "territory") == SUM


def test_grids_are_added_over_several_columns(cells, write):
    content = "State,Cover,AY,Premium,12,24\n" + (
        "NY,BI,2021,100,10,15\nNY,BI,2022,110,12\nNY,PD,2021,40,3,5\nNY,PD,2022,40,4\nTX,BI,2022,9,1\n"
    )
    assert cells(content, "--sum-over", "State,Cover") == SUM
    assert read_triangles(write(content), "State", sum_over=["Cover"])["NY",].latest(
        "paid"
    ).values.tolist() == [20, 16]


def test_a_gap_in_a_segment_is_a_gap_in_the_sum(cells, said):
    content = HEADER + EAST + WEST.replace("West,2021,24,5,40\n", "")
    assert cells(content, "--sum-over", "Territory")["paid"] == {("2021", 12): 13, ("2022", 12): 16}
    assert "the sum has a gap" in said(content, "--sum-over", "Territory")


@pytest.mark.parametrize("name", ["Total", "ALL", "All territories", "Grand total"])
def test_a_segment_that_is_the_sum_of_the_rest_is_left_out(cells, write, name):
    content = HEADER + TOTAL.format(name) + EAST + WEST
    book = read_triangles(write(content), "Territory")
    assert list(book) == [("East",), ("West",)]
    assert f"Territory {name!r} is the sum of the rest, and was left out." in book["East",].notes
    assert cells(content, "--sum-over", "Territory")["paid"]["2022", 12] == 16
    assert read_triangle(write(content), where={"Territory": name}).latest("paid").sum() == 36


def test_subtotals_and_a_grand_total_are_left_out_together(write):
    rows = ["NY,BI,1", "NY,PD,2", "NY,Total,3", "TX,BI,4", "TX,Total,4", "Total,Total,7"]
    content = "State,Cover,Paid,AY,Age\n" + "".join(f"{row},2021,12\n" for row in rows)
    assert list(read_triangles(write(content), ["State", "Cover"])) == [
        ("NY", "BI"),
        ("NY", "PD"),
        ("TX", "BI"),
    ]


def test_a_total_that_is_not_the_sum_is_never_added_unseen(said, refusal):
    content = HEADER + EAST + TOTAL.format("Total")
    assert "Warning" in said(content, "--by", "Territory")
    assert "'Total' is not the sum" in refusal(content, "--sum-over", "Territory")


HALVES = "Origin,Premium,6,12,18,24\n2021H1,50,4,7,8,9\n2021H2,60,3,6,8\n2022H1,70,5,9\n2022H2,80,2\n"
QUARTERS = "Accident Quarter,Valuation,Incremental Paid\n" + (
    "2021Q1,2021Q1,4\n2021Q2,2021Q4,3\n2021Q4,2021Q4,3\n2021Q1,2022Q2,2\n2021Q3,2022Q3,5\n2022Q2,2022Q2,9\n"
    "2022Q4,2022Q4,2\n"
)


@pytest.mark.parametrize("content", [HALVES, QUARTERS])
def test_short_origins_are_added_at_equal_valuation_dates(cells, content):
    found = cells(content, "--origin-grain", "year", "--development-grain", "year")
    assert found["paid"] == {("2021", 12): 10, ("2021", 24): 17, ("2022", 12): 11}


def test_regrouping_keeps_every_valuation_and_adds_premium(cells, said, refusal):
    found = cells(HALVES, "--origin-grain", "year")
    assert list(found["paid"].values()) == [4, 10, 14, 17, 5, 11]
    assert set(found["premium"].values()) == {110, 150}
    late = HALVES.replace("2021H1,50,4,7,8,9\n", "")
    assert "only some of the periods that make up 2021" in said(late, "--origin-grain", "year")
    assert "cannot be split" in refusal(HALVES, "--origin-grain", "quarter")


@pytest.mark.parametrize(
    ("header", "labels", "advice"),
    [
        ("Book", ["Gross", "Net"], "--by Book"),
        ("Currency", ["GBP", "JPY"], "--where"),
        ("Type", ["Payment", "Reserve"], "--transactions"),
        ("Cheque", [f"CH{number}" for number in range(9)], "--transactions"),
    ],
)
def test_adding_segments_is_advised_only_where_they_can_be_added(refusal, header, labels, advice):
    message = refusal(
        f"{header},AY,Age,Amount\n"
        + "".join(f"{x},2021,{12 + k // 5 * 12},5\n" for k, x in enumerate(labels))
    )
    assert advice in message
    assert "--sum-over" not in message
