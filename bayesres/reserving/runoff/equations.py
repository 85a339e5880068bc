"""The equations of the runoff model, written once for PyTensor (to fit) and NumPy (to project).

`model.py` states them. Here `xp` is either library, `p` holds the parameters, `c` the constants and `links`
the data. Arrays run over links along their last axis, and amounts are in units of the mean premium.
"""

from typing import NamedTuple

import numpy as np

from bayesres.core.arrays import ArrayLibrary, Tensor, Tensors
from bayesres.reserving.runoff.constants import Constants

# The development year of each parameter of the payout curve.
_KNOTS = {"payout_year_1": 1, "payout_year_2": 2, "payout_year_4": 4, "payout_year_8": 8}


class Pattern(NamedTuple):
    """What is expected of each link before its origin's own losses are seen. Shares are of the ultimate."""

    expected_loss: Tensor
    unpaid: Tensor  # the share unpaid at the start
    payout: Tensor  # the share of that which is paid in the link
    adequacy: Tensor  # case reserves over true unpaid, at the start
    adequacy_after: Tensor


class Forecast(NamedTuple):
    """By measure, the `mean` change that the curve gives a link, and the `base` that a departure scales."""

    mean: dict[str, Tensor]
    base: dict[str, Tensor]
    at_risk: Tensor


def thinness(p: Tensors, c: Constants) -> Tensor:
    """The book's volatility over that of a typical book. It is near zero for a large and regular one."""
    return p["volatility"] / c.typical_volatility


def level_step(p: Tensors, c: Constants) -> Tensor:
    """The standard deviation of a year's change in the log of the loss ratio."""
    return p["level_drift"] * thinness(p, c) ** c.level_power


def by_age(name: str, c: Constants, links: Tensors) -> Tensor:
    """The factor, 1 in development year 3, by which a quantity's trend with age scales it."""
    return links[f"{name}_trend"] if getattr(c, f"{name}_trend") else 1.0


def share_by_age(name: str, p: Tensors, c: Constants, links: Tensors) -> Tensor:
    """A share whose odds follow its trend with age."""
    odds = p[name] * by_age(name, c, links)
    return odds / (odds + 1 - p[name])


def random_walk(steps: Tensor, links: Tensors, xp: ArrayLibrary) -> Tensor:
    """A random walk by origin year, about its mean over the years that the triangle has."""
    path = xp.cumsum(steps, axis=-1)
    return path - (path * links["origin_weight"]).sum(axis=-1, keepdims=True)


def level_walk(p: Tensors, links: Tensors, xp: ArrayLibrary) -> Tensor:
    """The walk of each link's level. Without premium it has no slope, which is left to `growth`."""
    path = random_walk(p["level_steps"], links, xp)
    slope = (path * links["slope_weight"]).sum(axis=-1, keepdims=True)
    return path[..., links["origin_year"]] - slope * links["origin_time"]


def autoregression(shocks: Tensor, persistence: float, years: int, xp: ArrayLibrary) -> Tensor:
    """A series in which each year keeps a share of the last and adds its own shock."""
    powers = persistence ** np.arange(years)
    return xp.cumsum(shocks / powers, axis=-1) * powers


def payout_rates(p: Tensors, years: int, xp: ArrayLibrary) -> Tensor:
    """The force of payment in each development year: log-linear between four years, and slowing after."""
    year, knots = np.arange(1, years + 1), list(_KNOTS.values())
    weights = [np.interp(year, knots, corner) for corner in np.eye(len(knots))]
    log_force = sum(xp.log(p[name]) * weight for name, weight in zip(_KNOTS, weights, strict=True))
    log_force = log_force - p["slowing"] * np.log(np.maximum(year / knots[-1], 1))
    if "roughness" in p:
        log_force = log_force + p["roughness"] * p["payout_wobble"]
    return xp.exp(log_force)


def pattern(p: Tensors, c: Constants, links: Tensors, sizes: tuple[int, int], xp: ArrayLibrary) -> Pattern:
    """The pattern of each link. `sizes` are the numbers of development years and of calendar years."""
    years, calendar_years = sizes
    rates = payout_rates(p, years, xp)
    force = (rates[..., None, :] * links["overlap"]).sum(axis=-1)
    if "first_year_shape" in p:
        start, end = (xp.clip(links[side], 1e-12, 1) for side in ("start", "end"))
        shape = p["first_year_shape"]
        force = force + rates[..., :1] * (end**shape - start**shape - (end - start))

    by_origin = p["speed_drift"] * random_walk(p["speed_steps"], links, xp)
    by_calendar = p["speed_shock"] * autoregression(
        p["calendar_effect"], c.speed_persistence, calendar_years, xp
    )
    speed = (
        by_origin[..., links["origin_year"]]
        + by_age("speed_shock", c, links) * by_calendar[..., links["calendar"]]
    )
    force = force * xp.exp(p["speedup"] * links["origin_time"] + thinness(p, c) ** c.speed_power * speed)
    before = xp.cumsum(force, axis=-1) - force
    unpaid = xp.exp(before[..., links["first"]] - before)

    level = p["growth"] * links["origin_time"] + level_step(p, c) * level_walk(p, links, xp)
    expected_loss = links["volume"] * p["loss_ratio"] * xp.exp(level)

    adequacy = adequacy_after = 1.0
    if "adequacy_effect" in p:
        shocks = autoregression(p["adequacy_effect"], c.adequacy_persistence, calendar_years, xp)
        shortfall = xp.log(p["early_adequacy"]) * xp.exp(xp.log(p["adequacy_lag"]) * (links["end"] - 1))
        cycle = p["adequacy_shock"] * shocks[..., links["calendar"]]
        adequacy_after = p["late_adequacy"] * xp.exp(shortfall + cycle)
        adequacy = adequacy_after[..., links["previous"]]
    return Pattern(expected_loss, unpaid, 1 - xp.exp(-force), adequacy, adequacy_after)


def case_share(at: Pattern, links: Tensors) -> Tensor:
    """Case reserves as a share of the ultimate, at the start of the link."""
    return at.unpaid * at.adequacy * links["begun"]


def ultimate(measure: str, known: Tensor, p: Tensors, c: Constants, at: Pattern, links: Tensors) -> Tensor:
    """A credibility mix of the chain ladder's ultimate and the expected loss, from what is `known`."""
    if measure == "paid":
        developed, weight = 1 - at.unpaid, c.paid_a_priori * at.unpaid
    else:
        # The fourth power, as squares because they are much faster.
        developed, weight = 1 - at.unpaid + case_share(at, links), c.incurred_a_priori * (at.unpaid**2) ** 2
    weight = weight * (p["a_priori_weight"] * thinness(p, c) ** c.a_priori_power)
    return (known + weight * at.expected_loss) / (developed + weight)


def usual_case(measure: str, known: Tensor, p: Tensors, c: Constants, at: Pattern, links: Tensors) -> Tensor:
    """The case reserves to assume where only one of paid and incurred is known."""
    return case_share(at, links) * ultimate(measure, known, p, c, at, links)


def forecast(
    p: Tensors, c: Constants, at: Pattern, links: Tensors, known: Tensors, xp: ArrayLibrary
) -> Forecast:
    """What the curve expects of each link, given the paid, incurred or both that are `known` at its start."""
    leading = "incurred" if "incurred" in known else "paid"
    indicated = ultimate(leading, known[leading], p, c, at, links)
    share_due, case = at.unpaid * at.payout, case_share(at, links)
    due = share_due * indicated
    at_risk = share_due * smooth_maximum(xp, indicated, c.least_at_risk * at.expected_loss)
    reported = (share_due + at.unpaid * (1 - at.payout) * at.adequacy_after - case) * indicated

    if len(known) > 1:
        # Case reserves are a second opinion on what will be paid, and the better one as claims mature.
        reserves = known["incurred"] - known["paid"]
        from_case = at.payout * reserves / at.adequacy
        due = due + links["begun"] * share_by_age("case_credibility", p, c, links) * (from_case - due)
        at_risk = at_risk + links["begun"] * c.case_at_risk * (abs(from_case) - at_risk)
        savings = p["case_savings"] * by_age("case_savings", c, links) * links["span"]
        reported = reported - savings * (reserves - case * indicated)

    means = {"paid": due, "incurred": reported}
    in_play = {"paid": due, "incurred": c.incurred_departure * due}
    mean = {name: means[name] for name in known}
    base = {name: in_play[name] + c.reopening * links["span"] * known[name] for name in known}
    if "factors" in p:
        basis, selected = next(iter(known)), links["factor"] > 0
        factor = p["factors"][..., links["factor"]]
        mean[basis] = xp.where(selected, (factor - 1) * known[basis], mean[basis])
        base[basis] = xp.where(selected, 0.0, base[basis])
    return Forecast(mean, base, at_risk)


def smooth_maximum(xp: ArrayLibrary, *sizes: Tensor) -> Tensor:
    """The root of a sum of squares, which is never quite zero."""
    return xp.sqrt(sum(size**2 for size in sizes) + 1e-18)
