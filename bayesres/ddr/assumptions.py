"""The assumptions that take a selection and a prior, and the options that take neither."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from bayesres.core.curve import YieldCurve
from bayesres.core.errors import InputError, unknown
from bayesres.core.text import Unit
from bayesres.ddr import indications
from bayesres.ddr.formulas import Convention
from bayesres.ddr.indications import Tables
from bayesres.inference.priors import Prior, PriorLike, Support, between

# Assumptions by name, and the arrays that follow from them: all selections, all draws, or a mixture.
type Values = dict[str, Any]


@dataclass(frozen=True)
class Assumption:
    """How an assumption is shown, the values that it can take, and its value if none is given."""

    label: str
    unit: Unit
    support: Support = "positive"
    default: float | None = None


ASSUMPTIONS = {
    "retention": Assumption("Retention", "percent", "share"),
    "ddr_rate": Assumption("DDR rate", "percent", "share"),
    "pure_premium": Assumption("Pure premium", "money"),
    "loss_trend": Assumption("Loss trend", "percent", "real"),
    "ere_factor": Assumption("ERE factor", "factor"),
    "occurrence_factor": Assumption("Occurrence factor", "factor"),
    "ddr_exposure_factor": Assumption("DDR exposure factor", "factor", default=1.0),
    "ulae_load": Assumption("ULAE load", "percent", default=0.0),
    "net_to_gross": Assumption("Net to gross", "percent", "share", default=1.0),
    "pricing_adjustment": Assumption("Pricing adjustment", "factor", default=1.0),
    "average_premium": Assumption("Average premium", "money"),
    "premium_trend": Assumption("Premium trend", "percent", "real"),
    "ddr_provision": Assumption("DDR provision in premium", "percent", "share"),
    "claim_frequency": Assumption("Claims per unit of exposure", "number"),
    "claim_size_cv": Assumption("CV of claim size", "number"),
}
FITTED = ("retention", "ddr_rate", "pure_premium", "loss_trend")
CLAIM_SIZE_CV = between(1.5, 4.0).within("positive", "claim_size_cv")
_CHOICES = {"retention_convention": ("every_year", "first_year"), "age_start": ("decrements", "selections")}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The choices of method, which `Valuation` describes."""

    retention_convention: Convention = "every_year"
    discount: float | YieldCurve | None = None
    discount_all: bool = False
    vesting_years: int = 0
    vested_share: Sequence[float] = ()
    severity_by_lag: Sequence[float] = ()
    age_start: Literal["decrements", "selections"] = "decrements"
    retention_decimals: int | None = None

    def __post_init__(self) -> None:
        for name, known in _CHOICES.items():
            if getattr(self, name) not in known:
                raise unknown(name, getattr(self, name), known)
        if self.discount is not None:
            YieldCurve.of(self.discount)
        elif self.discount_all:
            raise InputError("discount_all needs a discount.")
        if self.vesting_years < 0 or not all(0 <= share <= 1 for share in self.vested_share):
            raise InputError("vesting_years cannot be negative, and each vested_share lies from 0 to 1.")
        if self.vesting_years and len(self.vested_share):
            raise InputError("Give vesting_years, with each insured's tenure, or vested_share, but not both.")
        if not all(0 < size < math.inf for size in self.severity_by_lag):
            raise InputError("Each severity_by_lag must be above zero.")


def checked(name: str, value: PriorLike) -> Prior:
    """A selection or a prior for one assumption, in a family that suits it."""
    if name not in ASSUMPTIONS:
        raise unknown("assumption", name, ASSUMPTIONS)
    assumption = ASSUMPTIONS[name]
    prior = Prior.of(value).within(assumption.support, name)
    if assumption.unit == "percent" and not -1 < prior.median <= 1:
        raise InputError(f"{name} of {prior.median:g} is {prior.median:.0%}. Write 5% as 0.05.")
    if prior.median == 0 and name in ("pure_premium", "ere_factor", "claim_frequency"):
        raise InputError(f"{name} must be above zero.")
    return prior


def select(book: Tables, chosen: Mapping[str, float], decimals: int | None = None) -> Values:
    """The classical values: those `chosen`, and for the rest what the tables indicate or a default."""
    values: Values = {name: item.default for name, item in ASSUMPTIONS.items() if item.default is not None}
    values |= indications.renewal_rates(book["renewals"])
    values |= {"claim_size_cv": CLAIM_SIZE_CV.median, **chosen}
    for name, reason in _needed(book).items():
        if name not in values:
            raise InputError(f"{name} needs a selection or a prior: {reason} uses it.")
    if values["retention"] >= 1 or values["retention"] + values["ddr_rate"] > 1 + 1e-9:
        raise InputError(
            f"A retention of {values['retention']:.1%} with a DDR rate of {values['ddr_rate']:.1%} is "
            "impossible. Retention is net of DDR, so it is below 100% and the two add up to 100% at most."
        )
    if "pure_premium" not in values:
        trend, year = values["loss_trend"], book["valuation_year"]
        values["pure_premium"] = indications.average_pure_premium(book["experience"], trend, year)
    values["count_factors"] = indications.count_factors(book)
    values |= ere_relativity(book, values)
    if "insureds" in book:
        values.setdefault("premium_trend", values["loss_trend"])
        retention = indications.selected_retention(book, values["retention"], values["ddr_rate"], decimals)
        values["by_age"] = book["decrements"].drop_vars("closed").assign(retention=retention)
    return values


def ere_relativity(book: Tables, values: Values) -> Values:
    """Each year's own ERE factor over the selected one, if the book has issued EREs."""
    if "issued_eres" not in book:
        return {}
    return {"ere_relativity": (book["issued_eres"]["ere_factor"] / values["ere_factor"]).fillna(1.0)}


def in_units_of(prior: Prior, unit: float) -> Prior:
    """The prior of a positive amount, for that amount divided by `unit`."""
    first, *rest = prior.arguments
    match prior.family:
        case "lognormal":
            return Prior("lognormal", first - math.log(unit), *rest)
        case "gamma":
            return Prior("gamma", first, rest[0] * unit)
        case "exponential":
            return Prior("exponential", first * unit)
        case "fixed" | "halfnormal" | "uniform":
            return Prior(prior.family, *(value / unit for value in prior.arguments))
    raise InputError(f"An amount cannot have a {prior.family} prior. Try between(low, high).")


def _needed(book: Tables) -> dict[str, str]:
    needed = {"loss_trend": "every reserve"}
    if "insureds" in book:
        needed |= dict.fromkeys(("ere_factor", "average_premium", "ddr_provision"), "the life-style reserve")
    if "issued_eres" in book:
        needed["ere_factor"] = "the reserve for issued EREs"
    return needed
