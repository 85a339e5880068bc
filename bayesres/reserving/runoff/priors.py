"""The runoff model's priors, and the industry's values for them by line of business."""

import math
import re
import tomllib
from functools import cache
from importlib.resources import files
from statistics import fmean

from bayesres.core.errors import unknown
from bayesres.inference.priors import Parameter, Prior, between


def _lognormal(median: float, sigma: float) -> Prior:
    return Prior("lognormal", math.log(median), sigma)


# These differ between books. The priors here are the generic ones: broad enough for any country and line.
# A named line's take their place, which benchmarks/learn_priors.py learns starting from these.
BY_BOOK = {
    "loss_ratio": Parameter(_lognormal(0.6, 0.7), "The expected ultimate loss ratio", "positive"),
    "level_drift": Parameter(
        _lognormal(0.13, 0.6), "Yearly change in the loss ratio: SD of its log", "positive"
    ),
    "payout_year_1": Parameter(_lognormal(0.3, 1.2), "Force of payment in development year 1", "positive"),
    "payout_year_2": Parameter(_lognormal(0.5, 0.8), "Force of payment in development year 2", "positive"),
    "payout_year_4": Parameter(_lognormal(0.5, 0.7), "Force of payment in development year 4", "positive"),
    "payout_year_8": Parameter(_lognormal(0.4, 0.7), "Force of payment in development year 8", "positive"),
    # The data soon overrule this. A wider prior makes the sampler diverge on a book of only a few cells.
    "volatility": Parameter(_lognormal(0.15, 0.5), "The size of the noise in payments", "positive"),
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
        Prior("normal", 0.1, 0.2), "Share of unusually high case reserves released in a year"
    ),
    "pass_through": Parameter(
        Prior("logitnormal", -0.3, 1.8), "Share of a surprise in incurred paid at once", "share"
    ),
}

# The same for every line. The direction of a drift differs between decades, so no prior here has one.
SHARED = {
    # From a book that keeps within 1% of the curve to one that is 30% off it. The data can take it further.
    "departure": Parameter(
        _lognormal(0.04, 1.2), "How far the book's own pattern lies from the smooth curve", "positive"
    ),
    # At 0 late payments decay geometrically, and at 1 as an inverse power, as long-tailed books do.
    "slowing": Parameter(Prior("normal", 0.8, 0.5), "Power of age by which payment slows after year 8"),
    "growth": Parameter(Prior("normal", 0, 0.02), "Steady yearly rise in the log of the expected loss ratio"),
    "a_priori_weight": Parameter(
        _lognormal(1, 0.7), "A factor on the weight of the expected loss in a young origin", "positive"
    ),
    "speedup": Parameter(Prior("normal", 0, 0.01), "Steady yearly rise in the force of payment"),
    "speed_drift": Parameter(
        Prior("fixed", 0.06), "SD of a lasting change of speed between origin years", "positive"
    ),
    "speed_shock": Parameter(
        Prior("fixed", 0.17), "SD of a calendar year's passing change of speed", "positive"
    ),
    "adequacy_shock": Parameter(
        Prior("fixed", 0.08), "SD of a calendar year's change in case adequacy", "positive"
    ),
    "first_year_shape": Parameter(
        between(0.7, 2.2), "How far payments bunch towards the end of year 1", "positive"
    ),
}
# One triangle cannot show how wrong its own pattern will be, so the data do not update these.
FUTURE = {
    "future_drift": Parameter(
        Prior("normal", 0, 0.37), "A shift shared by all future cells, in units of their noise"
    ),
    "future_level": Parameter(Prior("fixed", 1), "A factor on all future payments", "positive"),
    "tail_error": Parameter(between(0.5, 1.8), "A factor on the fitted tail", "positive"),
    "future_inflation": Parameter(
        Prior("normal", 0, 0.03), "Yearly inflation of future payments, beyond that in the triangle"
    ),
}
# These apply only when they are stated, or, for the tail, when the line has one.
OPTIONAL = {
    "roughness": Parameter(Prior("fixed", 0), "SD of a year's force of payment about the curve", "positive"),
    "benchmark_tail": Parameter(
        Prior("fixed", 1), "The paid tail factor from 120 months of books like this one", "positive"
    ),
}
PARAMETERS = BY_BOOK | BY_BOOK_WITH_CASE | BY_BOOK_WITH_BOTH | SHARED | FUTURE | OPTIONAL
NOT_FITTED = (*FUTURE, "benchmark_tail")

# With no premium to follow, the level must also absorb inflation, and with no exposure the book's growth.
WITHOUT_PREMIUM = {"loss_ratio": _lognormal(0.65, 0.8), "growth": Prior("normal", 0.03, 0.06)}
WITHOUT_VOLUME = WITHOUT_PREMIUM | {
    "level_drift": _lognormal(0.2, 0.6),
    "growth": Prior("normal", 0.04, 0.12),
}

# US paid tail factors from 120 months. The last of each is booked ultimate over paid at that age in Schedule
# P, accident years 1988-1997. A first is from the 2008 industry patterns of Miccolis and Heppen (2010).
BENCHMARK_YEARS = 10
_PUBLISHED_TAILS = {
    "personal_auto": (1.001, 1.004),
    "commercial_auto": (1.003, 1.005),
    "other_liability": (1.039, 1.043),
    "medical_malpractice": (1.044,),
    "products_liability": (1.088,),
    "workers_comp": (1.097, 1.099),
}

GENERIC = "generic"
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


def checked_line(name: str) -> str:
    """The priors that a `line` option asks for: a line's, `ALL_LINES` or `GENERIC`."""
    line = name if name in (ALL_LINES, GENERIC) else known_line(name)
    if line is None:
        raise unknown("line of business", name, [*_SPELLINGS, ALL_LINES, GENERIC])
    return line


def by_book(measures: list[str]) -> dict[str, Parameter]:
    """The parameters that differ between books, of those that these measures need."""
    return (
        BY_BOOK
        | (BY_BOOK_WITH_CASE if "incurred" in measures else {})
        | (BY_BOOK_WITH_BOTH if len(measures) > 1 else {})
    )


def industry_priors(line: str, measures: list[str]) -> dict[str, Prior]:
    """The priors that take the place of the generic ones for a line, or for `ALL_LINES`."""
    if line == GENERIC:
        return {}
    table = _industry()["paid_and_incurred" if "incurred" in measures else "paid"][line.replace(" ", "_")]
    priors = {name: Prior.of(prior) for name, prior in table.items()}
    # The speed of payment drifted more in these books than it has in those of other places and times.
    priors["speed_drift"] = Prior("fixed", 0.09)
    if line in _PUBLISHED_TAILS and "paid" in measures:
        # These are estimates and not outcomes, so the range is half of their mean either way.
        excess = fmean(_PUBLISHED_TAILS[line]) - 1
        priors["benchmark_tail"] = between(1 + 0.5 * excess, 1 + 1.5 * excess)
    return priors


@cache
def _industry() -> dict[str, dict[str, dict[str, dict[str, list[float]]]]]:
    return tomllib.loads(
        files("bayesres.reserving.runoff").joinpath("industry_priors.toml").read_text(encoding="utf-8")
    )
