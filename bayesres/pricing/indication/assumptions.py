"""The judgments behind an indication."""

# ruff: noqa: RUF009 (`_selection` and `_option` return dataclass fields)

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date
from math import inf
from typing import Any

import pandas as pd

from bayesres.core.arrays import Value
from bayesres.core.calendar import as_date
from bayesres.core.display import Displayed, Part
from bayesres.core.errors import InputError, naming, unknown
from bayesres.core.text import in_words
from bayesres.inference.families import FAMILIES
from bayesres.inference.priors import Prior
from bayesres.inference.sampling import Sampler
from bayesres.inference.selections import selection_or_draws
from bayesres.pricing.provisions import TargetReturn

PRIOR_FORMS = ("between", "fixed", *FAMILIES)
# The key that stands for every name not listed beside it.
DEFAULT = "default"
_NOT_RATES = (
    "rate_months", "year_weights", "full_credibility", "complement_months", "coverage_weight",
    "reserves_to_surplus",
)  # fmt: skip
_RETURN_TERMS = {
    "rate": (-1, 1),
    "investment_yield": (-1, 1),
    "reserves_to_surplus": (0, inf),
    "tax_rate": (-1, 1),
}

# A number, a prior, or a mapping of those by the name of a coverage or a component.
type Selection = Any


def _selection(default: Any, label: str, low: float = -1, high: float = 1, **kind: Any) -> Any:
    return field(default=default, metadata={"label": label, "range": (low, high), **kind})


def _option(default: Any, label: str) -> Any:
    return field(default=default, metadata={"label": label})


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Assumptions(Displayed):
    """The judgments behind an indication.

    A selection is a number or a prior, whose median is then the classical selection. It may also be a mapping
    by coverage, with "default" for the rest. `trend`, `law_change` and `excess_share` may be by component
    too, and `loads` and the expenses may be a mapping of named items.

    Parameters
    ----------
    effective : date or str
        When the new rates start.
    rate_months : float
        For how long they will be written.
    trend : selection or "fit"
        Annual loss trend, net of any exposure trend. It is of severity if there is a frequency trend.
    frequency_trend : selection or "fit", optional
        Annual frequency trend. By default it is fitted where a coverage has a `frequency`.
    trend_origins : tuple, optional
        The first and last origin of a classical fit. The posterior uses all.
    law_change : selection
        A change in losses that the experience does not reflect.
    excess_share : selection
        The share of all losses that lies above the cap on the experience.
    bornhuetter_ferguson : sequence
        The origins that take that method, at the loss ratio of the complement. Classical only.
    detrend_expected : bool
        Whether that loss ratio is taken back to each origin's cost level.
    year_weights : mapping, optional
        Weights by origin, by default equal. Classical only.
    weight_by : sequence of {"premium", "maturity"}
        What multiplies those weights.
    credibility : selection, "square-root" or "buhlmann-straub", optional
        By default the square-root rule if the coverage has `claims`, and otherwise 1. Classical only.
    full_credibility : selection
        The claims that earn full credibility.
    expected_loss_ratio : selection or "permissible"
        The undiscounted loss ratio, without LAE, that current rates allow for.
    complement_months : selection, optional
        The months of trend that make it the complement. By default those since the last rate change, or 12.
    alae, ulae, assessment : selection
        Ratios to loss, which add.
    loads : selection
        Other loads on losses, which multiply.
    discount_rate : selection, optional
        The rate at which the coverage's payment pattern is discounted to the start of the loss year.
    fixed_expense : selection
        A ratio to current premium.
    variable_expense, profit : selection
        Shares of the new premium.
    target_return : TargetReturn, optional
        In place of `profit` and `discount_rate`.
    current_loss_cost_share : selection, optional
        Loss costs' share of current rates. It adds the result `loss_cost_change`.
    coverage_weight : selection, optional
        The blend of coverages. By default, their latest premium at current rates.
    complement_error : selection
        The CV of the true loss ratio about the complement. A range for `expected_loss_ratio` takes its place.
    development_error : selection
        The relative error in the log of selected factors to ultimate.
    pooling : float
        The share of the complement's error variance that coverages and components have in common.
    """

    effective: date | str = field(metadata={"label": "Effective date"})
    rate_months: float = _option(12, "Months for which the rates will be written")
    trend: Selection = _selection("fit", "Trend", words=["fit"], components=True)
    frequency_trend: Selection = _selection(None, "Frequency trend", words=["fit"])
    trend_origins: tuple[Any, Any] | None = _option(None, "Origins of a fitted trend")
    law_change: Selection = _selection(0.0, "Law change", high=2, components=True)
    excess_share: Selection = _selection(0.0, "Share of losses above the limit", components=True)
    bornhuetter_ferguson: Sequence[Any] = _option((), "Bornhuetter-Ferguson origins")
    detrend_expected: bool = _option(True, "Bornhuetter-Ferguson loss ratio taken back to each origin")
    year_weights: Mapping[Any, float] | None = _option(None, "Year weights")
    weight_by: Sequence[str] = _option(("premium", "maturity"), "Years weighted by")
    credibility: Selection = _selection(
        None, "Credibility", -inf, inf, words=["square-root", "buhlmann-straub"]
    )
    full_credibility: Selection = _selection(1082.0, "Claims for full credibility", 0, inf)
    expected_loss_ratio: Selection = _selection(
        "permissible", "Loss ratio in current rates", 0, 10, words=["permissible"]
    )
    complement_months: Selection = _selection(None, "Months of trend in the complement", high=inf)
    alae: Selection = _selection(0.0, "ALAE to loss", high=2)
    ulae: Selection = _selection(0.0, "ULAE to loss", high=2)
    assessment: Selection = _selection(0.0, "Assessments to loss")
    loads: Selection = _selection(0.0, "Other loads", high=2, items=True)
    discount_rate: Selection = _selection(None, "Discount rate")
    fixed_expense: Selection = _selection(0.0, "Fixed expense", items=True)
    variable_expense: Selection = _selection(0.0, "Variable expense", items=True)
    profit: Selection = _selection(0.0, "Profit provision")
    target_return: TargetReturn | None = _option(None, "Target return")
    current_loss_cost_share: Selection = _selection(None, "Loss costs' share of current rates", 0, 2)
    coverage_weight: Selection = _selection(None, "Coverage weights", -inf, inf)
    complement_error: Selection = _selection(0.2, "CV of the true loss ratio about the complement", 0, 2)
    development_error: Selection = _selection(0.15, "Relative error in selected development")
    pooling: float = _option(0.5, "Share of the complement's error that coverages have in common")

    def __post_init__(self) -> None:
        if str(self.effective).isdecimal():
            raise InputError(f"effective must be a date such as {self.effective}-07-01.")
        object.__setattr__(self, "effective", as_date(self.effective))
        for key, kind in _selections().items():
            object.__setattr__(self, key, _checked(getattr(self, key), key, kind))
        for name in self.weight_by:
            if name not in ("premium", "maturity"):
                raise unknown("weight_by", name, ("premium", "maturity"))
        if not 0 <= self.pooling <= 0.95:
            raise InputError(f"pooling must be from 0 to 0.95, not {self.pooling}.")
        if not self.rate_months > 0:
            raise InputError(f"rate_months must be above zero, not {self.rate_months}.")
        target = self.target_return
        if target is not None:
            if self.discount_rate is not None or self.profit != 0:
                raise InputError("target_return takes the place of profit and discount_rate. Leave them out.")
            terms = {
                name: _checked(getattr(target, name), f"target_return.{name}", {"range": limits})
                for name, limits in _RETURN_TERMS.items()
            }
            # The same object is kept where it can be, since a bridge tells targets apart by identity.
            if any(value != getattr(target, name) for name, value in terms.items()):
                object.__setattr__(self, "target_return", replace(target, **terms))

    def changed(self, **changes: Any) -> Assumptions:
        """A copy with other values.

        Parameters
        ----------
        **changes
            Any arguments of `Assumptions`. A mapping changes only the coverages or items that it names.
        """
        for name, value in changes.items():
            if name not in vars(self):
                raise unknown("assumption", name, vars(self))
            if name in _selections() and _is_named(value):
                old = getattr(self, name)
                changes[name] = {**(old if isinstance(old, dict) else {DEFAULT: old}), **value}
        return replace(self, **changes)

    def _check_names(self, coverages: Sequence[str], components: Sequence[str]) -> None:
        for key, kind in _selections().items():
            known = [*coverages, *(components if kind.get("components") else ()), DEFAULT]
            names = [name for x in self._items(key).values() if isinstance(x, dict) for name in x]
            for name in names:
                if name not in known:
                    raise InputError(f"{key}: {unknown('name', name, filter(None, known))}")

    def _find(self, key: str, *names: str, item: str = "") -> tuple[str, Any]:
        """The selection that applies to the first of `names` that has one, and the name it is under."""
        value = self._items(key)[item]
        if not isinstance(value, dict):
            return "", value
        for name in (*names, DEFAULT):
            if name in value:
                return ("" if name == DEFAULT else name), value[name]
        return "", self.__dataclass_fields__[key].default

    def table(self) -> pd.DataFrame:
        """In words, every assumption that is in use."""
        shown = {key: value for key, value in vars(self).items() if value not in (None, 0.0, (), [])}
        rows = {label(key): describe(key, value) for key, value in shown.items()}
        return pd.DataFrame({"Value": rows}).rename_axis("Assumption")

    def _items(self, key: str) -> dict[str, Any]:
        value = getattr(self, key)
        itemised = self.__dataclass_fields__[key].metadata.get("items") and isinstance(value, dict)
        return value if itemised else {"": value}

    def _parts(self) -> list[Part]:
        return ["Assumptions", self.table()]


@dataclass(frozen=True)
class Values:
    """Assumptions as figures: the selections or, given a `sampler`, one set of draws for each judgment."""

    assumptions: Assumptions
    seed: int = 0
    sampler: Sampler | None = None

    def __call__(self, key: str, *names: str, item: str = "") -> Selection:
        """The figure for `key` under the first of `names` that has one. A word or None stays as it is."""
        name, value = self.assumptions._find(key, *names, item=item)
        return self.of(value, key, item, name)

    def items(self, key: str, coverage: str) -> Iterator[Value]:
        """The figure for each named item of an expense, or of the loads."""
        return (self(key, coverage, item=item) for item in self.assumptions._items(key))

    def return_terms(self) -> dict[str, Value]:
        """The figures of the target return, by name."""
        target = self.assumptions.target_return
        return {name: self.of(getattr(target, name), "target_return", name) for name in _RETURN_TERMS}

    def of(self, judgment: Prior | float, *name: object) -> Value:
        """The figure for any judgment. Its `name` picks its draws."""
        return selection_or_draws(judgment, self.sampler, self.seed, "assumption", *name)


def _selections() -> dict[str, Mapping[str, Any]]:
    """The keys that may take a prior, each with its range and the other forms that it allows."""
    return {key.name: key.metadata for key in fields(Assumptions) if "range" in key.metadata}


def label(key: str) -> str:
    """What tables call an assumption."""
    return Assumptions.__dataclass_fields__[key].metadata["label"]


def describe(key: str, value: Any) -> str:
    """The value of an assumption in words. A prior reads as its classical selection and its range."""
    match value:
        case TargetReturn():
            terms = {name: describe(name, getattr(value, name)) for name in _RETURN_TERMS}
            return describe(key, terms)
        case Mapping():
            return "; ".join(f"{in_words(k, capital=False)}: {describe(key, x)}" for k, x in value.items())
        case tuple() | list():
            return ", ".join(map(str, value))
        case bool():
            return "yes" if value else "no"
        case Prior():
            low, high = (describe(key, round(end, 3)) for end in value.quantile([0.05, 0.95]))
            return f"{describe(key, value.median)} (90% between {low} and {high})"
        case float() | int():
            return f"{value:,.6g}" if key in _NOT_RATES else f"{round(100 * value, 2):zg}%"
    return str(value)


def _is_named(value: Any) -> bool:
    return isinstance(value, Mapping) and not (len(value) == 1 and next(iter(value)) in PRIOR_FORMS)


def _checked(value: Any, place: str, kind: Mapping[str, Any], depth: int = 0) -> Any:
    """A selection as a float, a prior, a word or a dict of those."""
    if _is_named(value):
        deepest = 1 if kind.get("items") else 0
        if "label" not in kind or depth > deepest:
            raise InputError(f"{place} must be a number or a prior.")
        return {str(name): _checked(item, f"{place}.{name}", kind, depth + 1) for name, item in value.items()}
    if value is None and Assumptions.__dataclass_fields__[place.split(".")[0]].default is None:
        return None
    if isinstance(value, str) and "words" in kind:
        if value not in kind["words"]:
            raise unknown(f"choice for {place}", value, kind["words"])
        return value
    low, high = kind["range"]
    with naming(place):
        prior = Prior.of(value).within("positive" if low == 0 else "real", "It")
    least, most = prior.quantile([1e-6, 1 - 1e-6])
    if not low < least <= most < high:
        limits = f"above {low:g}" if high == inf else f"between {low:g} and {high:g}"
        raise InputError(f"{place} must stay {limits}, so it cannot be {prior}. Write 5% as 0.05.")
    return prior.median if prior.family == "fixed" else prior
