from datetime import date

import numpy as np
import pytest
import xarray as xr

from bayesres import Liability


@pytest.fixture(scope="session")
def liability():
    """Makes a liability from payments by draw, origin and time."""

    def make(payments, time=None, **options):
        payments = np.asarray(payments, dtype=float)
        _, origins, times = payments.shape
        outcome = xr.DataArray(
            payments.reshape(2, -1, origins, times),
            dims=("chain", "draw", "origin", "time"),
            coords={"origin": 2001 + np.arange(origins), "time": time or np.arange(times) + 0.5},
        )
        options.setdefault("expected", 0 * outcome + outcome.mean(("chain", "draw")))
        return Liability(outcome=outcome, valuation=date(2020, 12, 31), **options)

    return make
