"""The tables that any study of reserves can have: `[margin]` and `[opinion]`."""

from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from bayesres.core.curve import YieldCurve
from bayesres.margins import read_curve
from bayesres.margins.methods import price_draws
from bayesres.studies.schema import Judgment, RateOrTable, Section


class MarginSection(Section):
    """A discount rate or a file with a yield curve, and a price of risk. Each may be left out."""

    discount: RateOrTable | None = None
    price_of_risk: Judgment | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.curve()
        if self.price_of_risk is not None:
            price_draws(self.price_of_risk)
        return self

    def curve(self) -> YieldCurve | None:
        """The discount, read from its file if it has one."""
        return read_discount(self.discount)


class OpinionSection(Section):
    """Amounts in the currency unit of the data. Each may be left out."""

    carried: float | None = Field(default=None, strict=True)
    materiality: float | None = Field(default=None, strict=True, gt=0)


def read_discount(discount: float | Path | None) -> YieldCurve | None:
    """The curve in a file, or a flat one at a rate."""
    if isinstance(discount, Path):
        return read_curve(discount)
    return None if discount is None else YieldCurve.of(discount)
