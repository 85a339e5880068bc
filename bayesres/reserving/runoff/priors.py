"""The runoff model's priors, and the industry's values for them by line of business."""

import math
import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from importlib.resources import files

from bayesres.core.errors import unknown
from bayesres.inference.priors import Parameter, Prior, between


def _lognormal(median: float, sigma: float) -> Prior:
    return Prior("lognormal", math.log(median), sigma)


# These differ between books. The broad priors here are the starting point from which
# benchmarks/learn_priors.py learns the industry's, which take their place in every fit.
BY_BOOK = {
    "loss_ratio": Parameter(_lognormal(0.6, 0.7), "The expected ultimate loss ratio", "positive"),
    "level_drift": Parameter(
        _lognormal(0.09, 0.6), "Yearly change in the loss ratio: SD of its log", "positive"
    ),
    "payout_year_1": Parameter(_lognormal(0.3, 1.2), "Force of payment in development year 1", "positive"),
    "payout_year_2": Parameter(_lognormal(0.5, 0.8), "Force of payment in development year 2", "positive"),
    "payout_year_4": Parameter(_lognormal(0.5, 0.7), "Force of payment in development year 4", "positive"),
    "payout_year_8": Parameter(_lognormal(0.5, 0.6), "Force of payment from development year 8", "positive"),
    "volatility": Parameter(_lognormal(0.15, 0.8), "The size of the noise in payments", "positive"),
    "claim_size": Parameter(
        _lognormal(0.0015, 1.3), "A late claim over premium, which sets how often nothing moves", "positive"
    ),
}
BY_BOOK_WITH_CASE = {
    "early_adequacy": Parameter(
        _lognormal(0.6, 0.6), "Case adequacy at 12 months, over late adequacy", "positive"
    ),
    "late_adequacy": Parameter(
        _lognormal(1.0, 0.2), "Case reserves over true unpaid, at late ages", "positive"
    ),
    "adequacy_lag": Parameter(
        Prior("logitnormal", 0, 0.7), "Share of the early shortfall left a year later", "share"
    ),
    "incurred_volatility": Parameter(_lognormal(1.0, 0.4), "Noise in incurred, relative to paid", "positive"),
}
BY_BOOK_WITH_BOTH = {
    "case_credibility": Parameter(
        Prior("logitnormal", 0.5, 1.2), "Weight on case reserves for year 3's payments", "share"
    ),
    "case_savings": Parameter(
        Prior("normal", 0.1, 0.2), "Share of unusually high case reserves released in year 3"
    ),
    "pass_through": Parameter(
        Prior("logitnormal", -0.3, 1.8), "Share of a surprise in incurred paid at once", "share"
    ),
}

# The direction in which claim handling drifts differs between decades, so no prior here has one.
SHARED = {
    "speedup": Parameter(Prior("normal", 0, 0.01), "Steady yearly rise in the force of payment"),
    "speed_drift": Parameter(
        Prior("fixed", 0.09), "SD of a lasting change of speed between origin years", "positive"
    ),
    "speed_shock": Parameter(
        Prior("fixed", 0.17), "SD of a calendar year's passing change of speed", "positive"
    ),
    "adequacy_shock": Parameter(
        Prior("fixed", 0.08), "SD of a calendar year's change in case adequacy", "positive"
    ),
    "roughness": Parameter(
        Prior("fixed", 0.1), "SD of a year's force of payment about the curve", "positive"
    ),
    "first_year_shape": Parameter(
        between(0.7, 2.2), "How far payments bunch towards the end of year 1", "positive"
    ),
    # One triangle cannot show how wrong its own pattern will be, so the data do not update these three.
    "future_drift": Parameter(
        Prior("normal", 0, 0.37), "A shift shared by all future cells, in units of their noise"
    ),
    "future_level": Parameter(
        _lognormal(math.exp(-(0.08**2) / 2), 0.08),
        "A factor on all future payments, as from inflation",
        "positive",
    ),
    "tail_error": Parameter(between(0.5, 1.8), "A factor on the fitted tail", "positive"),
}
PARAMETERS = BY_BOOK | BY_BOOK_WITH_CASE | BY_BOOK_WITH_BOTH | SHARED

# With no premium to follow, the level must also absorb the growth of the book.
WITHOUT_PREMIUM = {"loss_ratio": _lognormal(0.65, 0.8)}
WITHOUT_VOLUME = WITHOUT_PREMIUM | {"level_drift": _lognormal(0.15, 0.6)}

ALL_LINES = "all lines"
_SPELLINGS = {
    "commercial_auto": "comauto commercialautoliability",
    "personal_auto": "ppauto privatepassengerauto personalautoliability",
    "workers_comp": "wkcomp workerscompensation wc",
    "other_liability": "othliab generalliability",
    "medical_malpractice": "medmal medicalprofessionalliability",
    "products_liability": "prodliab productliability",
}


def known_line(name: str | None) -> str | None:
    """The line that `name` spells, if there are industry priors for it."""
    letters = re.sub("[^a-z]", "", (name or "").lower())
    return next(
        (line for line, others in _SPELLINGS.items() if letters in (line.replace("_", ""), *others.split())),
        None,
    )


def check_line(name: str) -> None:
    """Refuse a line that has no priors."""
    if name != ALL_LINES and known_line(name) is None:
        raise unknown("line of business", name, [*_SPELLINGS, ALL_LINES])


def by_book(measures: list[str]) -> dict[str, Parameter]:
    """The parameters that differ between books, of those that these measures need."""
    return (
        BY_BOOK
        | (BY_BOOK_WITH_CASE if "incurred" in measures else {})
        | (BY_BOOK_WITH_BOTH if len(measures) > 1 else {})
    )


def industry_priors(line: str | None, measures: list[str]) -> dict[str, Prior]:
    """A line's priors, or with None those that span all lines."""
    table = _industry()["paid_and_incurred" if "incurred" in measures else "paid"][line or "all_lines"]
    return {name: Prior.of(prior) for name, prior in table.items()}


def with_priors(parameters: Mapping[str, Parameter], priors: Mapping[str, Prior]) -> dict[str, Parameter]:
    """The parameters, with other default priors for some."""
    return {name: replace(old, prior=priors.get(name, old.prior)) for name, old in parameters.items()}


@cache
def _industry() -> dict[str, dict[str, dict[str, dict[str, list[float]]]]]:
    return tomllib.loads(
        files("bayesres.reserving.runoff").joinpath("industry_priors.toml").read_text(encoding="utf-8")
    )
