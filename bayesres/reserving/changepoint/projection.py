"""The changepoint model's future: claims close at the new speed, and are paid for as they mature."""

import numpy as np
import xarray as xr

from bayesres.core.arrays import Arrays
from bayesres.inference.priors import Prior, PriorLike
from bayesres.reserving.changepoint import equations, inputs
from bayesres.reserving.changepoint.equations import Change
from bayesres.reserving.changepoint.series import Book, Series, before, divide
from bayesres.reserving.tail import share_paid

TAIL_YEARS, _TAIL_LEFT_EACH_YEAR = 10, 0.65
# This many observations' worth of Poisson noise keeps the variance of reports finite in a small triangle.
_PRIOR_OBSERVATIONS = 4


def project_payments(
    closure: Series, speed: Change, p: Arrays, fitted: xr.Dataset, tail: PriorLike, rng: np.random.Generator
) -> tuple[np.ndarray, Arrays]:
    """Yearly ages to the end of the tail, and cumulative paid and its mean by draw, origin and those ages."""
    book = closure.book
    data = {str(name): array.values for name, array in fitted.items()}
    mean, variance = _yearly_payments(book, _closure_rates(closure, speed), p, data)
    mean, variance = mean * p["future_level"][..., None], variance * p["future_level"][..., None] ** 2
    expected_claims, claims = _unclosed_claims(book, len(mean), rng)
    shape = np.maximum(mean**2 / variance, 1e-12)
    yearly = {
        "paid": rng.gamma(shape, mean / shape) * claims * _inflation(book, p["inflation_shock"], rng),
        "paid_expected": mean * expected_claims,
    }
    factor = tail.draw(rng, (len(mean), 1)) if isinstance(tail, Prior) else None
    paid_out = np.zeros(TAIL_YEARS) if tail == "none" else share_paid(TAIL_YEARS, _TAIL_LEFT_EACH_YEAR)
    paths = {}
    for name, amounts in yearly.items():
        path = book.latest(book["paid"], "paid")[:, None] + inputs.unit_of(book) * amounts.cumsum(axis=-1)
        at_last = path[..., -2]
        beyond = path[..., -1] - at_last if factor is None else (factor - 1) * at_last
        later = at_last[..., None] + beyond[..., None] * paid_out
        paths[name] = np.concatenate([path[..., :-1], later], axis=-1)
    return np.append(book.ages, book.ages[-1] + 12 * np.arange(1, TAIL_YEARS + 1)), paths


def _closure_rates(closure: Series, speed: Change) -> np.ndarray:
    """By draw and age, the share of unclosed claims that will close. In the tail all of them do."""
    weight = np.where(closure.used, 1 / closure.variance, 0)
    weight = divide(weight, weight.sum(axis=0))
    level = (weight * np.nan_to_num(closure.values)).sum(axis=0)
    in_level = np.insert((weight * closure.steps[:, 0]).sum(axis=1), 0, 0, axis=0)[speed.picked]
    lasting = speed.picked <= len(closure.steps) // 2
    rates = -np.expm1(-np.exp(level + speed.step[:, None] * (lasting[:, None] - in_level)))
    rates = np.where(np.isnan(rates), closure.book.usual_closure, rates)
    return np.column_stack([rates, np.ones(len(rates))])


def _yearly_payments(book: Book, rates: np.ndarray, p: Arrays, data: Arrays) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of future payments by draw, origin and age, with the tail as one more age."""
    origin, last = np.arange(len(book.claims)), book.last("paid")
    known = inputs.arrays(inputs.open_claims(book, origin, last))
    share = np.nan_to_num(book.latest(book.closed_share, "paid"), nan=1.0) + np.zeros((len(rates), 1))
    moments = []
    for age, rate in enumerate(rates.T):
        start, share = share, share + (age > last) * (1 - share) * rate[:, None]
        cells = inputs.arrays(inputs.closures(book, origin, np.full_like(origin, age), start, share))
        moments.append(np.array(equations.payments(p, data, known | cells, np)) * (age > last))
    mean, variance = np.stack(moments, axis=-1)
    # An origin that is far ahead can have a year with a mean below zero. Its other years make that good.
    positive = mean.clip(min=0)
    kept = divide(mean.sum(axis=-1, keepdims=True).clip(min=0), positive.sum(axis=-1, keepdims=True))
    return positive * np.nan_to_num(kept), variance + 1e-30


def _unclosed_claims(book: Book, draws: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Unclosed claims as a multiple of the chain ladder's: with parameter risk, and with process risk too.

    New reports are normal about the chain ladder, with a variance in proportion to their usual number.
    Under flat priors that posterior is exact.
    """
    reported, growth = book["reported_count"], book.reporting
    base = np.where(np.isfinite(reported) & (before(reported) > 0), before(reported), np.nan)
    spread = abs(growth - 1)
    squares = divide((reported - growth * base) ** 2, base * spread)
    freedom = np.isfinite(squares).sum() - np.isfinite(squares).any(axis=0).sum()
    dispersion = (np.nansum(squares) + _PRIOR_OBSERVATIONS) / rng.chisquare(
        freedom + _PRIOR_OBSERVATIONS, (draws, 1)
    )
    future = book.age > book.last("paid")[:, None]
    errors = np.sqrt(dispersion * np.nan_to_num(divide(spread, np.nansum(base, axis=0))))
    divisor = growth.clip(min=0.1)
    parameter = book.claims * (errors * rng.standard_normal(errors.shape) / divisor @ future.T)
    to_come = future @ (spread / divisor) * book.claims
    process = np.sqrt(dispersion * to_come) * rng.standard_normal(parameter.shape)
    unclosed = np.maximum(book.claims - book.latest(book["closed_count"], "paid"), 1)
    return [(1 + extra / unclosed).clip(0, 2)[..., None] for extra in (parameter, parameter + process)]


def _inflation(book: Book, shock: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A random walk in future prices with a mean of 1, by draw, origin and age."""
    ahead = (np.column_stack([book.year, book.year[:, -1] + 2]) - book.years[-1]).clip(min=0)
    moves = shock * rng.standard_normal((len(shock), ahead.max())) - shock**2 / 2
    return np.exp(np.insert(moves.cumsum(axis=1), 0, 0, axis=1))[:, ahead]
