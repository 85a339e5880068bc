"""The assumptions of an indication study, and those of its parties."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, PlainValidator, TypeAdapter

from bayesres import pricing
from bayesres.pricing.indication.assumptions import PRIOR_FORMS
from bayesres.studies.schema import Judgment, Number, Rate, RateJudgment, Section, TablePath, is_percentage

type Origin = int | str

_JUDGMENT: TypeAdapter[Any] = TypeAdapter(Judgment)
_NUMBERS: TypeAdapter[list[float]] = TypeAdapter(list[Number])


def _selection(value: Any) -> Any:
    """A number, a percentage, a prior, benchmarks, a word, or a table of those by name."""
    if isinstance(value, str) and not is_percentage(value):
        return value
    if isinstance(value, dict) and list(value) == ["benchmarks"]:
        return pricing.from_benchmarks(_NUMBERS.validate_python(value["benchmarks"]))
    if isinstance(value, dict) and not (len(value) == 1 and next(iter(value)) in PRIOR_FORMS):
        return {name: _selection(item) for name, item in value.items()}
    return _JUDGMENT.validate_python(value)


class TargetReturnSection(Section):
    """The keys of `pricing.TargetReturn`."""

    rate: RateJudgment
    investment_yield: RateJudgment
    reserves_to_surplus: Judgment
    tax_rate: RateJudgment | None = None
    patterns: TablePath


class AssumptionsSection(Section):
    """The keys of `pricing.Assumptions`. Those not listed here are selections, which it checks itself."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Annotated[Any, PlainValidator(_selection)]]

    effective: date | None = None
    rate_months: float | None = None
    trend_origins: tuple[Origin, Origin] | None = None
    bornhuetter_ferguson: tuple[Origin, ...] | None = None
    detrend_expected: bool | None = None
    year_weights: dict[str, Number] | None = None
    weight_by: tuple[Literal["premium", "maturity"], ...] | None = None
    pooling: Rate | None = None
    target_return: TargetReturnSection | None = None

    def keywords(self) -> dict[str, Any]:
        """The arguments of `pricing.Assumptions` that were given."""
        given = self.stated_but("stated")
        if self.target_return is not None:
            given["target_return"] = pricing.TargetReturn(**self.target_return.stated_but())
        return given


class PartySection(AssumptionsSection):
    """The assumptions in which a party differs, and the change that it `stated`."""

    stated: Rate | None = None
