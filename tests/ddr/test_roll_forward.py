"""A book of 100 insureds aged 60, small enough to roll forward by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bayesres import InputError
from bayesres.ddr import Valuation, read_book

ISSUED, DDR, LIFE = "issued_ere_reserve", "ddr_reserve", "ddr_reserve_life_method"
LAST = Valuation(
    selections={
        "retention": 0.8,
        "ddr_rate": 0.1,
        "pure_premium": 1000,
        "loss_trend": 0.0,
        "ere_factor": 2,
        "average_premium": 1000,
        "ddr_provision": 0.05,
    },
    discount=0.21,
)


@pytest.fixture(scope="module")
def books(folder):
    """In 2010, 15 lapse and 4 of them buy a tail, 5 leave by DDR, and 30 join."""

    def book(year, insureds, issued, inforce, renewals):
        return read_book(
            folder,
            valuation_year=year,
            renewals=pd.DataFrame(renewals, columns=["policy_year", "insureds", "renewed", "ddr"]),
            count_factors=pd.DataFrame({"development": range(12, 181, 12), "factor": [2, 2] + [1] * 13}),
            issued_eres=pd.DataFrame(issued, columns=["policy_year", "exposure", "ddr_exposure"]),
            inforce_exposure=pd.DataFrame(inforce, columns=["accident_year", "exposure"]),
            insureds=pd.DataFrame([insureds], columns=["age", "count"]),
            decrements=pd.DataFrame({"age": [60, 61], "death": 0, "disability": 0, "retirement": [0.1, 1]}),
            ere_payment_pattern=pd.DataFrame({"development": [12], "cumulative": [1]}),
            retention_by_age=None,
        )

    before = (2008, 100, 80, 10)
    return (
        book(2009, (60, 100), [(2009, 10, 0)], [(2009, 100)], [before]),
        book(
            2010,
            (61, 110),
            [(2009, 10, 0), (2010, 9, 5)],
            [(2009, 80), (2010, 110)],
            [before, (2009, 100, 80, 5)],
        ),
    )


def test_each_step_by_hand(books):
    last, now = books
    dearer = replace(LAST, selections=LAST.selections | {"pure_premium": 1100})
    steps = dearer.roll_forward(now, LAST, last)
    # Ten tails and 80 premiums fall in the first year, and 80 tails in the second.
    first, second, tail = 10 * 2000 - 80 * 50, 80 * 2000, 2000 / 1.1
    opening, unwound = first / 1.1 + second / 1.1**3, first + second / 1.1
    life = [opening, unwound - opening, 100 * tail - unwound, -15 * tail, -5 * tail, 0, 30 * tail, 11 * tail]
    np.testing.assert_allclose(steps[LIFE], [*life, 121 * tail], atol=1e-6)
    # Half of a new tail's cost is unreported, and none a year later.
    np.testing.assert_allclose(steps[ISSUED], [10_000, 0, -10_000, 4000, 5000, 0, 0, 900, 9900], atol=1e-6)
    # An insured's newest year is 75% unreported and the one before 50%, on free tails at 5% and then 14.5%.
    newest, older = 250 * 0.05 + 500 * 0.145, 500 * 0.05
    ddr = [100 * newest, 0, 100 * (older - newest), -15 * older, -5 * older, 80 * newest, 30 * newest]
    np.testing.assert_allclose(steps[DDR][:7], ddr, atol=1e-6)
    np.testing.assert_allclose(steps.iloc[:-1].sum(), dearer.classical(now)[steps.columns])


def test_a_years_trend_is_no_change_of_assumption(books):
    last = replace(LAST, selections=LAST.selections | {"loss_trend": 0.05})
    now = replace(last, selections=last.selections | {"pure_premium": 1050, "average_premium": 1050})
    np.testing.assert_allclose(now.roll_forward(books[1], last, books[0]).loc["assumptions"], 0, atol=1e-6)


def test_it_needs_successive_years_and_the_new_renewals(books):
    last, now = books
    with pytest.raises(InputError, match="starts from the end of 2009, not of 2010"):
        LAST.roll_forward(now, LAST, now)
    with pytest.raises(InputError, match="renewals has no later year"):
        LAST.roll_forward({**now, "renewals": last["renewals"]}, LAST, last)
