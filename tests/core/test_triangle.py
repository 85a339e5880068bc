from datetime import date

import numpy as np
import pandas as pd
import pytest

from bayesres import InputError, Triangle

NAN = np.nan


def make(rows, measures=("paid",), **options):
    return Triangle.from_cells(pd.DataFrame(rows, columns=["origin", "development", *measures]), **options)


@pytest.fixture
def triangle():
    """2019 has a gap at 24 months, and 2020 a zero at 12."""
    rows = [(2019, 12, 10, 50), (2019, 36, 30, 50), (2020, 12, 0, 60), (2020, 24, 8, 60), (2021, 12, 5, 70)]
    return make(rows, ("paid", "premium"))


def test_zeros_gaps_and_future_cells_are_three_states(triangle):
    assert triangle.valuation == date(2021, 12, 31)
    assert triangle.observed.values.tolist() == [[1, 0, 1], [1, 1, 0], [1, 0, 0]]
    assert triangle.future.values.tolist() == [[0, 0, 0], [0, 0, 1], [0, 1, 1]]
    assert Triangle.from_cells(triangle.to_frame()) == triangle


def test_the_latest_comes_from_each_origin_s_own_data(triangle):
    assert triangle.latest_age("paid").values.tolist() == [36, 24, 12]
    assert triangle.latest("paid").values.tolist() == [30, 8, 5]


def test_a_movement_over_a_gap_is_not_one_period_s(triangle):
    np.testing.assert_array_equal(triangle.incremental("paid"), [[10, NAN, NAN], [0, 8, NAN], [5, NAN, NAN]])


def test_a_last_diagonal_nine_months_on_has_its_own_movement():
    part = make([(2020, 12, 4), (2020, 21, 7), (2019, 12, 2), (2019, 24, 5), (2019, 33, 6), (2021, 9, 3)])
    assert (part.development_months, part.valuation) == (12, date(2021, 9, 30))
    assert part.current_age.values.tolist() == [33, 21, 9]
    assert part.incremental("paid").to_series().dropna().tolist() == [2, 3, 1, 4, 3, 3]


def test_link_ratios_name_their_ages_and_skip_zeros(triangle):
    ratios = triangle.link_ratios()
    assert list(ratios) == ["12-24", "12-36"]
    np.testing.assert_array_equal(ratios, [[NAN, 3], [NAN, NAN]])


def test_an_earlier_valuation_sees_nothing_later(triangle):
    earlier = make([(2019, 12, 10, 50), (2020, 12, 0, 60)], ("paid", "premium"))
    assert triangle.as_of(2020) == earlier
    assert triangle.as_of("2021-12-30").valuation == date(2020, 12, 31)
    with pytest.raises(InputError, match="No cell"):
        triangle.as_of(2018)


def test_a_misspelt_measure_gets_the_nearest(triangle):
    assert triangle.select("paid").measures == ("paid",)
    with pytest.raises(InputError, match="Did you mean 'paid'"):
        triangle["payd"]


def test_the_views_tell_a_gap_from_a_future_cell(triangle):
    lines = [line.split() for line in repr(triangle).splitlines()[-3:]]
    assert lines == [["2019", "10", "-", "30"], ["2020", "0", "8"], ["2021", "5"]]
    assert triangle._repr_html_().count("<table") == 2


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([(2020, 12, 1), (2020, 12, 2)], {}, "appear twice"),
        ([(2020, 0, 1)], {}, "from 1 up"),
        ([(2020, 12, np.inf)], {}, "infinite"),
        ([(2020, 12, NAN)], {}, "no values"),
        ([(2020, 12, 1), ("2021Q1", 3, 1)], {}, "one length"),
        ([(2020, 24, 1)], {"valuation": date(2020, 12, 31)}, "after the valuation date"),
        ([(2020, 12, 1)], {"year_end": 13}, "1 to 12"),
    ],
)
def test_impossible_cells_are_refused(rows, options, message):
    with pytest.raises(InputError, match=message):
        make(rows, **options)
