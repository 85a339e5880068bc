"""A book of claims as yearly arrays, and the series made from it in which a change shows as a step.

Each series is a regression: a level for each age, a calendar-year effect, a step, and noise. Levels have flat
priors, so they are projected out. What is left is rotated until the calendar effects are uncorrelated too,
which the closed forms in `equations` need.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesres.core.calendar import months_through
from bayesres.core.triangle import Triangle
from bayesres.reserving.changepoint.equations import UNEVEN_AGES

COUNTS = ("reported_count", "closed_count")
# Fewer origins or yearly valuations than this cannot tell a change from noise.
FEWEST_YEARS = 4
# Older years say nothing about today's practice, and would only slow the search.
_MOST_YEARS = 15
_YEARS_BEFORE = 2
# The rotation magnifies the last bits, which a change of currency unit would alter.
_DECIMALS = 9
# However many claims there are, a cell's rate of closure varies by about this much.
_CLOSURE_FLOOR = 0.05
# The sd of one age's step in adequacy about the rest, against the size of a step.
_UNEVENNESS = 0.5
# The variance of a unit of new development, against that of a unit of case reserves.
_NEW_CLAIM_NOISE = 4.0
# The typical noise in a paid link ratio whose log is 1.
_PAID_NOISE = 0.15
# These keep a variance above zero and finite at ages where nothing moves, or everything does.
_LEAST_INCURRED_VARIANCE, _LEAST_PAID_LINK, _CLOSURE_RANGE = 0.005, 0.02, (0.02, 0.9)


@dataclass(frozen=True, eq=False)
class Book:
    """A triangle as plain arrays by origin year and yearly age, with the claim counts that it implies.

    `cells` are cumulative, by measure. `year` is the calendar year in which each cell is valued.
    """

    cells: dict[str, np.ndarray]
    ages: np.ndarray
    year: np.ndarray

    @classmethod
    def of(cls, triangle: Triangle) -> Book:
        """Shorter origins are added up into years, and only valuations a year apart are kept."""
        starts, seen = triangle.starts.values, triangle.observed.values
        cells_by_month = np.bincount((starts[:, None] + triangle.ages)[seen] % 12, minlength=12)
        month = months_through(triangle.valuation) % 12
        if cells_by_month[month] < cells_by_month.max() / 2:
            month = int(cells_by_month.argmax())
        late = (starts - triangle.year_end) % 12
        years, first_rows = np.unique(starts - late, return_index=True)
        ages = np.arange((month - years[0] - 1) % 12 + 1, triangle.ages[-1] + 1, 12)
        wanted = ages - late[:, None]
        columns = np.searchsorted(triangle.ages, wanted).clip(max=len(triangle.ages) - 1)
        cells = {}
        for name in ("paid", "incurred", *COUNTS):
            if name in triangle:
                values = np.take_along_axis(triangle[name].values, columns, axis=1)
                values = np.where(triangle.ages[columns] == wanted, values, np.where(wanted > 0, np.nan, 0))
                cells[name] = np.add.reduceat(values, first_rows)
        return cls(cells, ages, (years[:, None] + ages - 1) // 12)

    def __getitem__(self, measure: str) -> np.ndarray:
        return self.cells[measure]

    def has(self, *measures: str) -> bool:
        """Whether the book has all of these measures."""
        return all(name in self.cells for name in measures)

    @cached_property
    def age(self) -> np.ndarray:
        """Each cell's column."""
        return np.broadcast_to(np.arange(len(self.ages)), self.year.shape)

    @cached_property
    def years(self) -> np.ndarray:
        """The calendar years that have data."""
        return np.unique(self.year[np.isfinite(list(self.cells.values())).any(axis=0)])

    def last(self, measure: str) -> np.ndarray:
        """The column of each origin's last observation."""
        return (np.isfinite(self[measure]) * self.age).max(axis=1)

    def latest(self, values: np.ndarray, measure: str) -> np.ndarray:
        """`values` in the cells where each origin's `measure` was last observed."""
        return values[np.arange(len(values)), self.last(measure)]

    @cached_property
    def reporting(self) -> np.ndarray:
        """The growth in reported claims into each age, as a factor. The first is 1."""
        reported = self["reported_count"]
        return np.nan_to_num(ratio_by_age(reported, before(reported)), nan=1.0)

    @cached_property
    def claims(self) -> np.ndarray:
        """Each origin's ultimate count, from reported claims, which a change in speed does not affect."""
        to_come = np.append(self.reporting[:0:-1].cumprod()[::-1], 1.0)[self.last("reported_count")]
        developed = np.nan_to_num(self.latest(self["reported_count"], "reported_count")) * to_come
        return np.maximum(developed, np.nan_to_num(self.latest(self["closed_count"], "closed_count")))

    @cached_property
    def closed_share(self) -> np.ndarray:
        """The share of its origin's claims that each cell has closed: its maturity."""
        return divide(self["closed_count"], self.claims[:, None]).clip(0, 1)

    @cached_property
    def usual_closure(self) -> np.ndarray:
        """The share of unclosed claims that closes at each age, over all origins."""
        unclosed = (1 - self.closed_share) * self.claims[:, None]
        kept = ratio_by_age(unclosed, before(unclosed, self.claims))
        return 1 - np.nan_to_num(kept, nan=1.0).clip(0, 1)

    @cached_property
    def usual_share(self) -> np.ndarray:
        """The share of claims that is usually closed by each age."""
        return 1 - np.cumprod(1 - self.usual_closure)


def before(values: np.ndarray, start: np.ndarray | float = 0.0) -> np.ndarray:
    """Each cell's value a year earlier."""
    return np.column_stack([np.broadcast_to(start, len(values)), values[:, :-1]])


def divide(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """NaN unless the divisor is above zero."""
    return top / np.where(bottom > 0, bottom, np.nan)


def ratio_by_age(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """The ratio of column totals, over the cells that have both. Plain NumPy keeps the screen quick."""
    both = np.isfinite(top + bottom)
    return divide(top.sum(axis=0, where=both), bottom.sum(axis=0, where=both))


@dataclass(frozen=True, eq=False)
class Series:
    """Arrays by origin and age. `steps` has, by hypothesis and term, what 1 of that term adds to each.

    `variance` is in proportion to that of the noise, and `calendar_weight` scales a calendar year's effect.
    """

    book: Book
    values: np.ndarray
    variance: np.ndarray
    calendar_weight: np.ndarray
    steps: np.ndarray

    def __post_init__(self) -> None:
        for name in ("values", "variance", "calendar_weight", "steps"):
            object.__setattr__(self, name, getattr(self, name).round(_DECIMALS))

    @property
    def used(self) -> np.ndarray:
        """The cells that have a value and are recent enough to count."""
        recent = (self.book.year > self.book.years[-1] - _MOST_YEARS) & (self.book.age < _MOST_YEARS)
        return np.isfinite(self.values + self.variance) & recent

    def rotation(self) -> tuple[np.ndarray, np.ndarray]:
        """A matrix from the used cells to independent components, and the calendar variance in each."""
        used = self.used
        if not used.any():
            return np.empty((0, 0)), np.empty(0)
        weight = self.variance[used] ** -0.5
        ages, years = (_indicators(labels[used]) for labels in (self.book.age, self.book.year))
        orthogonal = np.linalg.qr(ages * weight[:, None], mode="complete").Q
        basis = orthogonal[:, ages.shape[1] :].T * weight
        shared = basis @ (years * self.calendar_weight[used][:, None])
        load, axes = np.linalg.eigh(shared @ shared.T)
        return axes.T @ basis, load.clip(min=0)


def candidate_years(book: Book) -> np.ndarray:
    """The years in which a change could be seen."""
    return book.years[book.years > book.years[-1] - _MOST_YEARS][_YEARS_BEFORE:]


def closure_series(book: Book, years: np.ndarray) -> Series:
    """The log of the force of closure. There are two hypotheses for each year, the lasting ones first.

    After a lasting change every year closes more. After a catch-up the book stays ahead by what it gained
    in that one year, so only each new origin's first year closes more.
    """
    unclosed = (1 - book.closed_share) * book.claims[:, None]
    at_risk = before(unclosed, book.claims)
    at_risk = np.where(at_risk >= 1, at_risk, np.nan)
    # Half a claim either way keeps the log finite where none closed, or all did.
    rate = ((at_risk - unclosed).clip(min=0) + 0.5) / (at_risk + 1)
    usual = book.usual_closure.clip(*_CLOSURE_RANGE)
    variance = usual / (1 - usual) / np.log1p(-usual) ** 2 / at_risk + _CLOSURE_FLOOR**2
    since = _years_since(book, years)
    steps = np.concatenate([since >= 0, (since == 0) | ((since > 0) & (book.age == 0))])
    return Series(book, np.log(-np.log1p(-rate)), variance, np.ones(rate.shape), steps.astype(float))


def incurred_series(book: Book, years: np.ndarray) -> Series:
    """Log link ratios of incurred losses."""
    incurred, case = book["incurred"], book["incurred"] - book["paid"]
    links = _log(divide(incurred, before(incurred)))
    # Noise comes from claims that are still in case reserves, and more of it from those not yet reported.
    movable = (before(divide(case, incurred)) + np.append(0, case_share(book)[:-1])).clip(0, 2) / 2
    movable = movable + _NEW_CLAIM_NOISE * abs(_usual_links(incurred))
    calendar_weight = np.broadcast_to(case_share(book), links.shape)
    return Series(
        book,
        links,
        movable + _LEAST_INCURRED_VARIANCE,
        calendar_weight,
        np.diff(_adequacy_steps(book, years), prepend=0),
    )


def first_incurred_series(book: Book, years: np.ndarray) -> Series:
    """The log of incurred losses for each claim, at the first age."""
    average = divide(book["incurred"], book.claims[:, None])
    values = np.where(book.age == 0, _log(average), np.nan)
    values = values - values[np.isfinite(values)][:1].sum()
    return Series(book, values, np.ones(values.shape), np.zeros(values.shape), _adequacy_steps(book, years))


def paid_series(book: Book, years: np.ndarray) -> Series:
    """Log link ratios of paid losses, for books without counts. A step of 1 puts payments a year ahead."""
    paid = book["paid"]
    usual = _usual_links(paid).clip(min=0)
    brought_forward = (_years_since(book, years) >= 0) * np.append(usual[1:], 0)
    size = np.broadcast_to(usual + _LEAST_PAID_LINK, paid.shape)
    links = _log(divide(paid, before(paid)))
    return Series(book, links, _PAID_NOISE**2 * size**1.5, size, np.diff(brought_forward, prepend=0))


def settled(book: Book) -> np.ndarray:
    """Payments brought forward into each year, as a share of incurred. Settling above reserves raises it.

    They are read from closures where possible, since a ratio to incurred also moves with adequacy.
    """
    paid = book["paid"]
    if not book.has(*COUNTS):
        early = divide(paid - before(paid), before(book["incurred"]))
    else:
        usual = np.exp(_usual_links(paid).cumsum())
        due = np.interp(book.closed_share, [0, *book.usual_share], [0, *usual])
        ahead = (1 - case_share(book)) * (divide(due, usual) - 1)
        early = ahead - before(ahead)
    return np.nan_to_num(early).clip(-1, 2).round(_DECIMALS)


def case_share(book: Book) -> np.ndarray:
    """The usual share of incurred losses that is case reserves, by age."""
    return np.nan_to_num(ratio_by_age(book["incurred"] - book["paid"], book["incurred"])).clip(0, 1)


def _adequacy_steps(book: Book, years: np.ndarray) -> np.ndarray:
    """What a step in adequacy adds to log incurred. Each year has two hypotheses: even, and uneven by age.

    The first term is the average step over all case reserves, and the others are single ages' departures.
    """
    case = book["incurred"] - book["paid"]
    by_age = np.nan_to_num(ratio_by_age(case, np.ones(case.shape))).clip(min=0)
    own = np.eye(UNEVEN_AGES, len(by_age))
    own = _UNEVENNESS * (own - (own @ np.nan_to_num(divide(by_age, by_age.sum())))[:, None])
    terms = np.vstack([np.ones(len(by_age)), own])[:, None]
    uneven = (_years_since(book, years) >= 0) * terms * case_share(book)
    return np.concatenate([uneven * np.eye(len(terms))[0, :, None, None], uneven])


def _usual_links(amounts: np.ndarray) -> np.ndarray:
    return np.nan_to_num(_log(ratio_by_age(amounts, before(amounts))))


def _years_since(book: Book, years: np.ndarray) -> np.ndarray:
    """By year of change, term, origin and age."""
    return book.year - years[:, None, None, None]


def _log(values: np.ndarray) -> np.ndarray:
    return np.log(np.where(values > 0, values, np.nan))


def _indicators(labels: np.ndarray) -> np.ndarray:
    return (labels[:, None] == np.unique(labels)).astype(float)
