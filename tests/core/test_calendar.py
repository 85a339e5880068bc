from datetime import date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesres import InputError
from bayesres.core import calendar


@pytest.mark.parametrize(
    ("label", "year_end", "first_month_ends", "length"),
    [
        ("2021", 12, date(2021, 1, 31), 12),
        ("2021H2", 12, date(2021, 7, 31), 6),
        ("2021Q2", 12, date(2021, 4, 30), 3),
        ("2020-02", 6, date(2020, 2, 29), 1),
        ("2021", 6, date(2020, 7, 31), 12),
        ("2021Q4", 3, date(2021, 1, 31), 3),
    ],
)
def test_an_origin_s_start_and_length(label, year_end, first_month_ends, length):
    start, months = calendar.origin_period(label, year_end)
    assert (calendar.month_end(start + 1), months) == (first_month_ends, length)


@given(st.integers(1, 2200), st.sampled_from(["", "H1", "H2", "Q1", "Q4", "-01", "-12"]), st.integers(1, 12))
def test_a_label_survives_the_round_trip(year, part, year_end):
    label = f"{year}{part}"
    assert calendar.origin_label(*calendar.origin_period(label, year_end), year_end) == label


@given(st.dates())
def test_a_month_ends_in_the_month_of_its_days(day):
    end = calendar.month_end(calendar.months_through(day))
    assert (end.year, end.month) == (day.year, day.month)
    assert end >= day


def test_a_valuation_is_a_date_text_or_a_year():
    for value in (date(2021, 6, 30), datetime(2021, 6, 30, 23, 59), "2021-06-30", "2021", 2021):
        assert calendar.as_date(value, year_end=6) == date(2021, 6, 30)


@pytest.mark.parametrize("text", ["2021Q5", "2021-13", "44196", "next year"])
def test_other_text_is_refused(text):
    for read in (calendar.origin_period, calendar.as_date):
        with pytest.raises(InputError, match=text):
            read(text)
