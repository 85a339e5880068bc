import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesres import InputError
from bayesres.pricing import on_level


def changes(*rows, columns=("effective_date", "change")):
    return pd.DataFrame(rows, columns=columns)


@pytest.mark.parametrize(
    ("origin", "terms", "share_at_new_level"),
    [
        (2020, {}, 1 / 8),
        (2021, {}, 7 / 8),
        (2020, {"term_months": 6}, 1 / 4),
        (2021, {"term_months": 24}, 1 / 2),
        (2020, {"basis": "policy"}, 1 / 2),
        ("2020Q4", {}, 3 / 8),
        ("2020-07", {}, 1 / 24),
        (2021, {"year_end": 6}, 1 / 2),
        (2020, {"in_force": True}, 1 / 2),
        (2020, {"in_force": True, "basis": "policy"}, 7 / 8),
        (2019, {"in_force": True, "basis": "policy"}, 1 / 8),
    ],
)
def test_areas_of_the_parallelogram(origin, terms, share_at_new_level):
    levels = on_level([origin], changes(("2020-07-01", 0.1)), **terms)
    assert levels["factor"].item() == pytest.approx(1.1 / (1 + 0.1 * share_at_new_level))


@given(
    st.dictionaries(
        st.integers(0, 47), st.tuples(st.floats(-0.3, 0.5), st.booleans()), min_size=1, max_size=5
    ),
    st.sampled_from([3, 6, 12, 24]),
    st.sampled_from(["calendar", "policy"]),
)
def test_agrees_with_policies_written_one_at_a_time(moves, term, basis):
    rows = [
        (
            f"{2018 + month // 12}-{month % 12 + 1:02d}-01",
            round(size, 3),
            "in force" if at_once else "renewals",
        )
        for month, (size, at_once) in moves.items()
    ]
    written = np.arange(0, 36, 0.05)[:, None] + 0.025
    earned = written + term * (np.arange(301) + 0.5) / 301
    index = np.ones_like(earned)
    for month, (size, at_once) in moves.items():
        index *= 1 + round(size, 3) * ((earned if at_once else written) >= month)
    when = np.broadcast_to(earned if basis == "calendar" else written, index.shape)
    table = changes(*rows, columns=("effective_date", "change", "applies_to"))
    found = on_level([2020], table, basis=basis, term_months=term)["average_index"].item()
    assert found == pytest.approx(index[(when >= 24) & (when < 36)].mean(), rel=1e-3)


MARKETS = changes(
    ("a", "2020-07-01", 0.1), ("b", "2021-01-01", 0.5), columns=("market", "effective_date", "change")
)
MIX = pd.DataFrame(
    {
        "origin": 2020,
        "market": ["a", "b"],
        "base_date": "2019-01-01",
        "relativity": [0.8, 1],
        "share": [0.6, 0.4],
    }
)


def test_markets_come_to_the_level_of_one():
    factor = on_level([2020], MARKETS, basis="policy", markets=MIX, market="b")["factor"].item()
    assert factor == pytest.approx(1.5 / (0.6 * 0.8 * 1.05 + 0.4))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (MARKETS, {}, "has the markets a, b"),
        (MARKETS, {"markets": MIX.assign(share=0.6), "market": "b"}, "add to 1.2000"),
        (MARKETS, {"markets": MIX.assign(origin=2019), "market": "b"}, "no row for origin 2020"),
        (changes(("2020-01-01", 0.1), ("2020-01-01", 0.1)), {}, "already a change on this date"),
        (changes(("2020-01-01", 5)), {}, "500%"),
        (changes(("2020-01-01", 0.05)), {"basis": "polisy"}, "Did you mean 'policy'"),
    ],
)
def test_refusals(table, options, message):
    with pytest.raises(InputError, match=message):
        on_level([2020], table, **options)
