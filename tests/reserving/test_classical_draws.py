"""Given draws of a selection, a classical method gives in each draw what it gives for that number."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import bayesres as br
from bayesres.reserving import bornhuetter_ferguson, cape_cod, chain_ladder, changepoint, development_factors

BOOK = br.read_triangle(Path(__file__).parents[2] / "models" / "settlement-change" / "both.csv")
BOOK.data["premium"] = xr.DataArray(np.linspace(90_000, 120_000, 10), dims="origin")
DRAWS = xr.DataArray([[0.01, 0.05, 0.02], [0.08, 0.03, 0.11]], dims=("chain", "draw"))
PATTERN = br.margins.PayoutPattern.of(BOOK, "none")


def factors(x):
    return development_factors(BOOK) ** (1 + x)


def selected(x):
    return development_factors(BOOK, selected={12: 2 + x, 24: 1.5, 60: 1 + x})


def restated_incurred(x):
    restated = changepoint.restate_case_reserves(BOOK, trend=x)
    return restated["incurred"] if isinstance(restated, br.Triangle) else restated


METHODS = {
    "development_factors selected": selected,
    "chain_ladder selected": lambda x: chain_ladder(BOOK, factors=selected(x)),
    "chain_ladder factors": lambda x: chain_ladder(BOOK, factors=factors(x)),
    "chain_ladder tail": lambda x: chain_ladder(BOOK, tail=1 + x),
    "bornhuetter_ferguson loss_ratio": lambda x: bornhuetter_ferguson(BOOK, loss_ratio=0.6 + x),
    "bornhuetter_ferguson factors": lambda x: bornhuetter_ferguson(BOOK, loss_ratio=0.6, factors=factors(x)),
    "bornhuetter_ferguson tail": lambda x: bornhuetter_ferguson(BOOK, loss_ratio=0.6, tail=1 + x),
    "bornhuetter_ferguson all": lambda x: bornhuetter_ferguson(
        BOOK, loss_ratio=0.6 + x, factors=factors(x), tail=1 + x
    ),
    "cape_cod factors": lambda x: cape_cod(BOOK, factors=factors(x)),
    "cape_cod tail": lambda x: cape_cod(BOOK, tail=1 + x),
    "unclosed_severity trend": lambda x: changepoint.unclosed_severity(BOOK, change_year=8, trend=x)[
        "ultimate"
    ],
    "unclosed_severity pooled": lambda x: changepoint.unclosed_severity(
        BOOK, change_year=8, trend=x, pooled=True
    )["ultimate"],
    "incremental_severity trend": lambda x: changepoint.incremental_severity(BOOK, change_year=8, trend=x)[
        "ultimate"
    ],
    "incremental_severity pooled": lambda x: changepoint.incremental_severity(
        BOOK, change_year=8, trend=x, pooled=True
    )["ultimate"],
    "restate_case_reserves trend": restated_incurred,
    "spread unpaid": lambda x: PATTERN.spread(x * BOOK["premium"], BOOK.current_age),
}


@pytest.mark.parametrize("name", METHODS)
def test_draws_of_a_selection_give_a_distribution(name):
    found = METHODS[name](DRAWS)

    assert found.dims[:2] == DRAWS.dims
    assert np.ptp(found.sum(found.dims[2:]).values) > 0
    for chain, draw in np.ndindex(DRAWS.shape):
        alone = METHODS[name](float(DRAWS[chain, draw]))
        xr.testing.assert_allclose(found.isel(chain=chain, draw=draw), alone, rtol=1e-12)


def test_draws_of_the_tail_scale_the_ultimates():
    ratio = chain_ladder(BOOK, tail=1 + DRAWS) / chain_ladder(BOOK)
    xr.testing.assert_allclose(ratio, (1 + DRAWS).broadcast_like(ratio))


def test_draws_without_named_dims_are_refused():
    # Ten values could be draws, ages or origins.
    plain = np.linspace(0.01, 0.1, 10)
    for call in (
        lambda: chain_ladder(BOOK, tail=1 + plain),
        lambda: development_factors(BOOK, selected={12: 1 + plain}),
        lambda: changepoint.restate_case_reserves(BOOK, trend=plain),
    ):
        with pytest.raises(br.InputError, match="draws in a DataArray"):
            call()


def test_one_impossible_draw_of_a_trend_is_refused():
    with pytest.raises(br.InputError, match=r"not 1\.1"):
        changepoint.restate_case_reserves(BOOK, trend=10 * DRAWS)
