"""Errors and warnings, and the wording that they share."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class BayesresError(Exception):
    """The base of every error that bayesres raises on purpose."""


class InputError(BayesresError, ValueError):
    """A file, table or setting is wrong. The message says what, where and what to do."""


class ModelError(BayesresError, ValueError):
    """The data are valid, but this model or method cannot use them."""


class BayesresWarning(UserWarning):
    """Something is legal but probably wrong, or a result should not be trusted."""


def warn(message: str) -> None:
    """Issue a `BayesresWarning`."""
    warnings.warn(message, BayesresWarning, stacklevel=3)


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Put a place, such as a file or a key, before the message of any refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def unknown(kind: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    choices = [str(choice) for choice in known]
    nearest = get_close_matches(str(name), choices, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {listing(choices, 30) or 'none'}.")


def too_new(path: object, version: int, known: int) -> InputError:
    """The error for a file that a later release wrote."""
    return InputError(f"{path} has format {version}, and this release reads up to {known}. Upgrade bayesres.")


def listing(items: Iterable[object], most: int = 5) -> str:
    """Items for a message: the first few, and how many more there are."""
    names = [str(item) for item in items]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
