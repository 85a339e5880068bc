"""A model's `tail` option: "none", "curve" for the model's own, or a stated factor."""

import numpy as np

from bayesres.core.errors import InputError
from bayesres.inference.priors import Prior, PriorLike

WORDS = ("curve", "none")


def checked_factor(factor: PriorLike, name: str) -> Prior:
    """A stated development factor as a prior."""
    prior = Prior.of(factor).within("positive", name)
    if prior.bounds[1] <= 0:
        raise InputError(f"{name} must be above zero.")
    return prior


def checked(tail: PriorLike, words: tuple[str, ...] = WORDS) -> str | Prior:
    """The option as one of the `words` that the model takes, or as a prior."""
    if not isinstance(tail, str):
        return checked_factor(tail, "The tail factor")
    if tail not in words:
        choices = ", ".join(f'"{word}"' for word in words)
        raise InputError(f"The tail must be {choices}, a factor or a prior, not {tail!r}.")
    return tail


def stated_factor(tail: PriorLike) -> float:
    """The factor that the classical figure takes: the median of a stated tail, and otherwise 1."""
    return tail.median if isinstance(tail, Prior) else 1.0


def horizon(tail: PriorLike, last_age: int, years: int) -> int:
    """The age in months by which all is paid, if a tail takes that many `years`."""
    return int(last_age) + (0 if tail == "none" else 12 * years)


def share_paid(years: int, left_each_year: float) -> np.ndarray:
    """The share of a tail that is paid by the end of each of its years."""
    paid = 1 - left_each_year ** np.arange(1, years + 1)
    return paid / paid[-1]


def note(tail: PriorLike, last_age: int, of_curve: str = "") -> str:
    """What a reader is told about the tail. `of_curve` describes the model's own."""
    if tail == "none":
        return f"There is no tail: ultimates are at {last_age} months."
    return of_curve if tail == "curve" else f"The tail factor past {last_age} months is {tail}."
