"""The judgments behind an indication."""

# ruff: noqa: RUF009 (`_key` and `_plain` return dataclass fields)

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date
from math import inf
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.calendar import as_date
from bayesres.core.draws import SAMPLE, generator
from bayesres.core.errors import InputError, unknown
from bayesres.core.text import in_words
from bayesres.inference.families import FAMILIES
from bayesres.inference.priors import Prior
from bayesres.inference.sampling import Sampler
from bayesres.pricing.periods import Value
from bayesres.pricing.provisions import TargetReturn

PRIOR_FORMS = ("between", "fixed", *FAMILIES)
# The key that stands for every name not listed beside it.
DEFAULT = "default"
_NOT_RATES = (
    "rate_months",
    "year_weights",
    "full_credibility",
    "complement_months",
    "coverage_weight",
    "reserves_to_surplus",
)
_RETURN_TERMS = {
    "rate": (-1, 1),
    "investment_yield": (-1, 1),
    "reserves_to_surplus": (0, inf),
    "tax_rate": (-1, 1),
}

# A number, a prior, or a mapping of those by the name of a coverage or a component.
type Selection = Any


def _key(default: Any, label: str, low: float = -1, high: float = 1, **kind: Any) -> Any:
    return field(default=default, metadata={"label": label, "range": (low, high), **kind})


def _plain(default: Any, label: str) -> Any:
    return field(default=default, metadata={"label": label})


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Assumptions:
    """Each selection is a number or a prior, whose median is then the classical selection.

    It may also be a mapping by coverage, and for `trend`, `law_change` and `excess_share` by component.
    `loads` and the expenses are a selection or a mapping of named items. docs/pricing-reference.md has the
    meaning of each.
    """

    effective: date | str = field(metadata={"label": "Effective date"})
    rate_months: float = _plain(12, "Months for which the rates will be written")
    trend: Selection = _key("fit", "Trend", words=["fit"], components=True)
    frequency_trend: Selection = _key(None, "Frequency trend", words=["fit"])
    trend_origins: tuple[Any, Any] | None = _plain(None, "Origins of a fitted trend")
    law_change: Selection = _key(0.0, "Law change", high=2, components=True)
    excess_share: Selection = _key(0.0, "Share of losses above the limit", components=True)
    bornhuetter_ferguson: Sequence[Any] = _plain((), "Bornhuetter-Ferguson origins")
    detrend_expected: bool = _plain(True, "Bornhuetter-Ferguson loss ratio taken back to each origin")
    year_weights: Mapping[Any, float] | None = _plain(None, "Year weights")
    weight_by: Sequence[str] = _plain(("premium", "maturity"), "Years weighted by")
    credibility: Selection = _key(None, "Credibility", -inf, inf, words=["square-root", "buhlmann-straub"])
    full_credibility: Selection = _key(1082.0, "Claims for full credibility", 0, inf)
    expected_loss_ratio: Selection = _key(
        "permissible", "Loss ratio in current rates", 0, 10, words=["permissible"]
    )
    complement_months: Selection = _key(None, "Months of trend in the complement", high=inf)
    alae: Selection = _key(0.0, "ALAE to loss", high=2)
    ulae: Selection = _key(0.0, "ULAE to loss", high=2)
    assessment: Selection = _key(0.0, "Assessments to loss")
    loads: Selection = _key(0.0, "Other loads", high=2, items=True)
    discount_rate: Selection = _key(None, "Discount rate")
    fixed_expense: Selection = _key(0.0, "Fixed expense", items=True)
    variable_expense: Selection = _key(0.0, "Variable expense", items=True)
    profit: Selection = _key(0.0, "Profit provision")
    target_return: TargetReturn | None = _plain(None, "Target return")
    current_loss_cost_share: Selection = _key(None, "Loss costs' share of current rates", 0, 2)
    coverage_weight: Selection = _key(None, "Coverage weights", -inf, inf)
    complement_error: Selection = _key(0.2, "CV of the true loss ratio about the complement", 0, 2)
    development_error: Selection = _key(0.15, "Relative error in selected development")
    pooling: float = _plain(0.5, "Share of the complement's error that coverages have in common")

    def __post_init__(self) -> None:
        if str(self.effective).isdecimal():
            raise InputError(f"effective must be a date such as {self.effective}-07-01.")
        object.__setattr__(self, "effective", as_date(self.effective))
        for key in fields(self):
            if "range" in key.metadata:
                object.__setattr__(self, key.name, _checked(getattr(self, key.name), key.name, key.metadata))
        for name in set(self.weight_by) - {"premium", "maturity"}:
            raise unknown("weight_by", name, ("premium", "maturity"))
        if not 0 <= self.pooling <= 0.95:
            raise InputError(f"pooling must be from 0 to 0.95, not {self.pooling}.")
        if not self.rate_months > 0:
            raise InputError(f"rate_months must be above zero, not {self.rate_months}.")
        if (target := self.target_return) is not None:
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
        """A copy with other values. A mapping changes only the coverages or items that it names."""
        keys = {key.name: key.metadata for key in fields(self)}
        for name, value in changes.items():
            if name not in keys:
                raise unknown("assumption", name, keys)
            if "range" in keys[name] and _is_named(value):
                old = getattr(self, name)
                changes[name] = {**(old if isinstance(old, dict) else {DEFAULT: old}), **value}
        return replace(self, **changes)

    def _check_names(self, coverages: Sequence[str], components: Sequence[str]) -> None:
        for key in fields(self):
            if "range" in key.metadata:
                known = [*coverages, *(components if key.metadata.get("components") else ()), DEFAULT]
                for value in self._items(key.name).values():
                    for name in value.keys() - known if isinstance(value, dict) else ():
                        raise InputError(f"{key.name}: {unknown('name', name, filter(None, known))}")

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

    def __repr__(self) -> str:
        return self.table().to_string(header=False, index_names=False)

    def _repr_html_(self) -> str:
        return self.table().to_html(border=0)


@dataclass(frozen=True)
class Values:
    """Assumptions as figures: the selections or, given a `sampler`, one set of draws for each judgment."""

    assumptions: Assumptions
    seed: int = 0
    sampler: Sampler | None = None

    def __call__(self, key: str, *names: str, item: str = "") -> Value:
        name, value = self.assumptions._find(key, *names, item=item)
        return self.of(value, key, item, name)

    def items(self, key: str, coverage: str) -> Iterator[Value]:
        return (self(key, coverage, item=item) for item in self.assumptions._items(key))

    def return_terms(self) -> dict[str, Value]:
        target = self.assumptions.target_return
        return {name: self.of(getattr(target, name), "target_return", name) for name in _RETURN_TERMS}

    def of(self, value: Any, *key: object) -> Value:
        if not isinstance(value, Prior):
            return value
        if self.sampler is None:
            return value.median
        shape = self.sampler.chains, self.sampler.draws
        draws = value.draw(generator(self.seed, "assumption", *key), shape)
        return xr.DataArray(draws, coords={dim: np.arange(n) for dim, n in zip(SAMPLE, shape, strict=True)})


def label(key: str) -> str:
    return Assumptions.__dataclass_fields__[key].metadata["label"]


def describe(key: str, value: Any) -> str:
    """The value of an assumption in words. A prior reads as its classical selection and its range."""
    match value:
        case TargetReturn():
            return "; ".join(
                f"{in_words(name, capital=False)}: {describe(name, getattr(value, name))}"
                for name in _RETURN_TERMS
            )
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
        if "label" not in kind or depth > bool(kind.get("items")):
            raise InputError(f"{place} must be a number or a prior.")
        return {str(name): _checked(item, f"{place}.{name}", kind, depth + 1) for name, item in value.items()}
    if value is None and Assumptions.__dataclass_fields__[place.split(".")[0]].default is None:
        return None
    if isinstance(value, str) and "words" in kind:
        if value not in kind["words"]:
            raise unknown(f"choice for {place}", value, kind["words"])
        return value
    low, high = kind["range"]
    try:
        prior = Prior.of(value).within("positive" if low == 0 else "real", "It")
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    least, most = prior.quantile([1e-6, 1 - 1e-6])
    if not low < least <= most < high:
        limits = f"above {low:g}" if high == inf else f"between {low:g} and {high:g}"
        raise InputError(f"{place} must stay {limits}, so it cannot be {prior}. Write 5% as 0.05.")
    return prior.median if prior.family == "fixed" else prior
