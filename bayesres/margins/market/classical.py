"""The classical reserve risk of Miccolis and Heppen (2010): independent lognormal origins, in closed form."""

from __future__ import annotations

import numpy as np
import xarray as xr

from bayesres.core.errors import ModelError, unknown
from bayesres.core.triangle import Triangle
from bayesres.margins.timing import duration
from bayesres.reserving.classical.booked_development import booked_development
from bayesres.reserving.classical.payout import PayoutPattern


def booked_unpaid(triangle: Triangle, pattern: PayoutPattern, first_origin: int | None = None) -> xr.Dataset:
    """By origin, `booked` and `expected` unpaid and its `payments`. In total, `log_sd` and `duration`.

    `log_sd` is that of the lognormal with the total's mean and variance, ready for `wang_lognormal`.
    """
    if first_origin is not None and str(first_origin) not in triangle.origins:
        raise unknown("first_origin", str(first_origin), triangle.origins)
    start = 0 if first_origin is None else triangle.origins.index(str(first_origin))
    development = booked_development(triangle).isel(origin=slice(start, None))
    paid = triangle.latest("paid").fillna(0)[start:]
    expected = development["developed"] - paid
    if not expected.sum() > 0:
        raise ModelError("Paid losses exceed the booked ultimates, so the unpaid cannot be lognormal.")
    variance = (development["developed"] ** 2 * np.expm1(development["log_variance"])).sum()
    payments = pattern.spread(expected, triangle.current_age)
    return xr.Dataset(
        {
            "booked": triangle.latest("booked") - paid,
            "expected": expected,
            "payments": payments,
            "log_sd": np.sqrt(np.log1p(variance / expected.sum() ** 2)),
            "duration": duration(payments),
        }
    )
