"""What the changepoint model needs of a triangle, and the arrays that its equations read."""

from statistics import NormalDist

import numpy as np
import xarray as xr

from bayesres.core.arrays import Arrays
from bayesres.core.errors import ModelError, listing
from bayesres.core.triangle import Triangle
from bayesres.reserving.changepoint import series
from bayesres.reserving.changepoint.series import COUNTS, FEWEST_YEARS, Book, before, divide
from bayesres.reserving.inputs import cell_coords

type Inputs = dict[str, tuple[str | tuple[str, ...], np.ndarray]]

NEEDED = ("paid", *COUNTS)
# Every triangle of up to ten years then shares one compiled model.
_PADDED = {"shock": 10, "maturity": 11}
# The correlation of successive origins' departures from the trend in severity.
_ORIGIN_CORRELATION = 0.5
_MOST_CASE_RATIO, _BALANCING_ROUNDS = 10.0, 50


def checked_book(triangle: Triangle) -> Book:
    """The triangle as a `Book`, or a refusal that says what the model lacks."""
    missing = [name for name in NEEDED if name not in triangle]
    if missing:
        raise ModelError(
            f"The changepoint model needs {listing(NEEDED)}, and there is no {' or '.join(missing)}. "
            "Without claim counts use runoff, in which speed and adequacy drift."
        )
    if triangle.origin_months != 12:
        raise ModelError("The changepoint model needs origin years. Read the data with --origin-grain year.")
    book, origins = Book.of(triangle), np.array(triangle.origins)
    if min(len(book.years), len(origins)) < FEWEST_YEARS or len(book.ages) < 2:
        raise ModelError(
            f"The changepoint model needs at least {FEWEST_YEARS} origins, {FEWEST_YEARS} yearly "
            "valuations and 2 ages, to tell a change from noise."
        )
    due = triangle.current_age.values.clip(max=book.ages[-1])
    for name in NEEDED:
        stale = np.isnan(book.latest(book[name], name)) | (book.ages[book.last(name)] != due)
        if stale.any():
            raise ModelError(
                f"The changepoint model needs valuations a year apart, up to the last. That is not so of "
                f"{name} for {listing(origins[stale])}. Fill the gap, or set an earlier valuation."
            )
    reported, closed = book["reported_count"], book["closed_count"]
    # Half a claim allows for counts that were rounded.
    impossible = np.argwhere((closed > reported + 0.5) | (closed < 0))
    if len(impossible):
        origin, age = impossible[0]
        raise ModelError(
            f"Origin {origins[origin]} at {book.ages[age]} months has {closed[origin, age]:g} claims closed "
            f"of {reported[origin, age]:g} reported. Both counts must be cumulative, and of the same claims."
        )
    if not (np.nansum(closed) > 0 and np.nansum(book["paid"]) > 0):
        raise ModelError("No claim has been closed and paid, so there is no severity to learn from.")
    return book


def describe_book(triangle: Triangle, book: Book, years: np.ndarray) -> xr.Dataset:
    """Every input of the model, for a change in one of these `years`."""
    inputs, origin, age = _payment_inputs(book)
    inputs |= speed_inputs(series.closure_series(book, years))
    inputs["speed_year"] = "speed_hypothesis", np.tile(years, 2)
    if book.has("incurred"):
        inputs |= adequacy_inputs(
            series.incurred_series(book, years), series.first_incurred_series(book, years)
        )
    coords = cell_coords("paid_cell", triangle, origin, book.ages[age]) | {"origin": triangle.origins}
    # Laid out as a saved fit's are, so that sums run in the same order after loading.
    inputs = {name: (dims, np.ascontiguousarray(values)) for name, (dims, values) in inputs.items()}
    unpadded = xr.Dataset(inputs, coords)
    padding = {dim: (0, max(size - unpadded.sizes[dim], 0)) for dim, size in _PADDED.items()}
    return unpadded.pad(padding, constant_values=0)


def unit_of(book: Book) -> float:
    """A rough ultimate for an origin of average size. Amounts are modelled as multiples of it."""
    paid = np.nan_to_num(book.latest(book["paid"], "paid"))
    closed = np.nan_to_num(book.latest(book.closed_share, "paid")) * book.claims
    return float(abs(paid).sum() / closed.sum() * book.claims.mean())


def maturities(book: Book) -> np.ndarray:
    """The edges of the bands of maturity: one band for each age, and a last for claims that outlive them."""
    return np.concatenate([[0], book.usual_share, [1]])


def closures(book: Book, origin: np.ndarray, age: np.ndarray, start: np.ndarray, end: np.ndarray) -> Inputs:
    """For cells whose share closed goes from `start` to `end`, the share that falls in each band.

    `closing` is that share, `usual` is what the cell's age closes in an ordinary year, and `exposed` scales
    the variance that comes from the sizes of single claims.
    """
    edges, claims = maturities(book), book.claims[origin, None].clip(min=1)
    own_band = np.eye(len(edges) - 1)[age]
    # An age that pays without closing anything still needs half a claim to put its payments on.
    pays = np.append(np.nansum(book["paid"] - before(book["paid"]), axis=0) > 0, False)
    least = np.maximum(pays * 0.5 / book.claims.mean() - np.diff(edges), 0)
    usual = own_band * (np.diff(edges) + least)
    closing = end[..., None].clip(edges[:-1], edges[1:]) - start[..., None].clip(edges[:-1], edges[1:])
    closing = closing + own_band * least
    exposed = ((usual + abs(closing)) / 2 + own_band * 0.25 / claims) / claims
    dims = ("paid_cell", "maturity")
    shares = {"usual": (dims, usual), "closing": (dims, closing), "exposed": (dims, exposed)}
    return {"years_old": ("paid_cell", age.astype(float)), **shares}


def open_claims(book: Book, origin: np.ndarray, age: np.ndarray) -> Inputs:
    """What was known of some origins' open claims at an age. Before the first (-1), nothing was.

    `case_ratio` is their average case reserve against others', and `reported_share` is the share of the
    unclosed claims that they make up.
    """
    ratio, share = np.full((2, *book.year.shape), np.nan)
    if book.has("incurred"):
        still_open = book["reported_count"] - book["closed_count"]
        ratio = _case_ratios(book, still_open)
        share = divide(still_open, book.claims[:, None] - book["closed_count"]).clip(0, 1)
    known = np.isfinite(ratio + share)[origin, age] & (age >= 0)
    return {
        "origin_of": ("paid_cell", origin),
        "size": ("paid_cell", book.claims[origin] / book.claims.mean()),
        "case_ratio": ("paid_cell", np.where(known, ratio[origin, age], 1.0)),
        "reported_share": ("paid_cell", np.where(known, share[origin, age], 0.0)),
    }


def _case_ratios(book: Book, still_open: np.ndarray) -> np.ndarray:
    """Average case reserves against those of the same age and calendar year, so adequacy cancels."""
    case = book["incurred"] - book["paid"]
    used = (still_open > 0) & (case >= 0)
    case, fitted = case[used], still_open[used]
    for _ in range(_BALANCING_ROUNDS):
        for group in (book.age[used], book.year[used] - book.year.min()):
            balance = divide(np.bincount(group, case), np.bincount(group, fitted))
            fitted = fitted * np.nan_to_num(balance)[group]
    ratios = np.full(used.shape, np.nan)
    ratios[used] = divide(case, fitted).clip(max=_MOST_CASE_RATIO)
    return ratios


def _payment_inputs(book: Book) -> tuple[Inputs, np.ndarray, np.ndarray]:
    """The inputs for payments, and the origin and column of each payment."""
    paid, share = (book["paid"] - before(book["paid"])) / unit_of(book), book.closed_share
    origin, age = np.nonzero(np.isfinite(paid + share + before(share)))
    edges, years = maturities(book), book.year[:, 0].astype(float)
    middles = ((edges[:-1] + edges[1:]) / 2).clip(0.005, 0.995)
    # Origins are off trend in runs. The level and the trend have parameters of their own.
    runs = np.linalg.cholesky(_ORIGIN_CORRELATION ** abs(years[:, None] - years))
    line = np.linalg.qr(np.vander(years - years.mean(), 2))[0]
    inputs: Inputs = {
        "paid": ("paid_cell", paid[origin, age]),
        "lateness": ("maturity", np.array([NormalDist().inv_cdf(share) for share in middles])),
        "usual_years": ("maturity", np.arange(len(middles), dtype=float)),
        "years_on": ("origin", years - years[origin].mean()),
        "origin_load": (("origin", "shock"), runs - line @ line.T @ runs),
        **open_claims(book, origin, age - 1),
        **closures(book, origin, age, before(share)[origin, age], share[origin, age]),
    }
    return inputs, origin, age


def speed_inputs(closure: series.Series) -> Inputs:
    """The independent components of the rates of closure, and what each hypothesis adds to them."""
    rotation, load = closure.rotation()
    steps = closure.steps[..., closure.used] @ rotation.T
    return {
        "closure": ("closure_part", rotation @ closure.values[closure.used]),
        "closure_load": ("closure_part", load),
        "speed_steps": (("speed_hypothesis", "speed_term", "closure_part"), steps),
    }


def adequacy_inputs(links: series.Series, first: series.Series | None = None) -> Inputs:
    """The components of the link ratios, and then those of the first age, which depend on origins' levels."""
    both = [links] if first is None else [links, first]
    rotations, loads = zip(*(one.rotation() for one in both), strict=True)

    def rotated(*cells: np.ndarray) -> np.ndarray:
        parts = zip(both, rotations, cells, strict=False)
        components = [values[..., one.used] @ rotation.T for one, rotation, values in parts]
        return np.concatenate(components, axis=-1)

    settled, part = series.settled(links.book), "incurred_part"
    steps = rotated(*(one.steps for one in both))
    inputs: Inputs = {
        "incurred": (part, rotated(*(one.values for one in both))),
        "settled": (part, rotated(settled, settled)),
        "incurred_load": (part, np.concatenate(loads)),
        "adequacy_steps": (("adequacy_hypothesis", "adequacy_term", part), steps),
    }
    if first is not None:
        own_row = np.eye(len(settled))[..., None] + np.zeros(settled.shape)
        inputs["incurred_level"] = (part, "origin"), rotated(0 * own_row, own_row).T
        inputs["is_first"] = part, np.repeat([0.0, 1.0], [len(load) for load in loads])
    return inputs


def arrays(inputs: Inputs) -> Arrays:
    """The inputs without their dims."""
    return {name: values for name, (_, values) in inputs.items()}
