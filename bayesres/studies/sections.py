"""The tables that any study of reserves can have: `[margin]` and `[opinion]`."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from bayesres.core.curve import YieldCurve
from bayesres.margins import read_curve
from bayesres.margins.methods import price_draws
from bayesres.studies.schema import Judgment, Rate, RateOrTable, Section


def _level(level: float) -> float:
    if not 0 < level < 1:
        raise ValueError(
            f'a confidence level lies between 0% and 100%, such as "75%", and is not {level:.0%}'
        )
    return level


Level = Annotated[Rate, AfterValidator(_level)]


class MarginSection(Section):
    """A discount rate or a file with a yield curve, a price of risk and a confidence level."""

    discount: RateOrTable | None = None
    price_of_risk: Judgment | None = None
    confidence_level: Level | None = None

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
