"""The equations of the runoff model, written once for PyTensor (to fit) and NumPy (to project).

`xp` is either library. Arrays run over links along their last axis, and amounts are in units of the mean
premium. `p` holds the parameters and `links` the data. docs/models/runoff.md explains each step.
"""

from typing import Any, NamedTuple

import numpy as np

from bayesres.reserving.runoff.noise import Movement

# Constants that hardly differ between books, estimated once from US Schedule P, 1988-1997.
TYPICAL_VOLATILITY = 0.165
SPEED_PERSISTENCE, ADEQUACY_PERSISTENCE = 0.5, 0.75
NOISE_FLOOR = 0.0005
# The yearly rate at which each grows with age. `links` holds it as `<name>_trend`, which is 1 in year 3.
AGE_TRENDS = {
    "speed_shock": 0.13,
    "case_credibility": 0.3,
    "case_savings": -0.15,
    "pass_through": 0.2,
    "paid_noise": 0.05,
    "incurred_noise": -0.1,
    "paid_tails": 0.3,
    "incurred_tails": 0.3,
}
_KNOTS = (0, 1, 3, 7)
_RATES = ("payout_year_1", "payout_year_2", "payout_year_4", "payout_year_8")


class Pattern(NamedTuple):
    """What is expected of each link before its origin's own losses are seen. Shares are of the ultimate."""

    expected_loss: Any
    unpaid: Any  # the share unpaid at the start
    payout: Any  # the share of that which is paid in the link
    adequacy: Any  # case reserves over true unpaid, at the start
    adequacy_after: Any


def walk(steps: Any, links: Any, xp: Any) -> Any:
    """A random walk over origin years, about its mean over those that the triangle has."""
    path = xp.cumsum(steps, axis=-1)
    return path - (path * links["origin_weight"]).sum(axis=-1, keepdims=True)


def fading(shocks: Any, persistence: float, years: int, xp: Any) -> Any:
    """A first-order autoregression: each year keeps a share of the last and adds its shock."""
    powers = persistence ** np.arange(years)
    return xp.cumsum(shocks / powers, axis=-1) * powers


def payout_rates(p: Any, years: int, xp: Any) -> Any:
    """The force of payment in each development year: log-linear between four ages, with a wobble."""
    weights = [np.interp(np.arange(years), _KNOTS, corner) for corner in np.eye(len(_KNOTS))]
    smooth = sum(xp.log(p[name]) * weight for name, weight in zip(_RATES, weights, strict=True))
    return xp.exp(smooth + p["roughness"] * p["payout_wobble"])


def pattern(p: Any, links: Any, years: int, calendar_years: int, xp: Any) -> Pattern:
    """The expected loss, payout and case adequacy of each link."""
    rates = payout_rates(p, years, xp)
    force = (rates[..., None, :] * links["overlap"]).sum(axis=-1)
    if "first_year_shape" in p:
        start, end = (xp.clip(links[side], 1e-12, 1) for side in ("start", "end"))
        shape = p["first_year_shape"]
        force = force + rates[..., :1] * (end**shape - start**shape - (end - start))

    # Thin, volatile books also change their pace and their level the most.
    size = _relative_volatility(p)
    by_origin = walk(p["speed_steps"], links, xp)[..., links["origin_year"]]
    by_calendar = fading(p["calendar_effect"], SPEED_PERSISTENCE, calendar_years, xp)[..., links["calendar"]]
    unsteady = p["speed_drift"] * by_origin + p["speed_shock"] * links["speed_shock_trend"] * by_calendar
    force = force * xp.exp(p["speedup"] * links["origin_time"] + size**1.25 * unsteady)
    before = xp.cumsum(force, axis=-1) - force
    unpaid = xp.exp(before[..., links["first"]] - before)

    level = p["loss_ratio"] * xp.exp(xp.sqrt(size) * p["level_drift"] * walk(p["level_steps"], links, xp))
    adequacy = adequacy_after = 1.0
    if "adequacy_effect" in p:
        cycle = p["adequacy_shock"] * fading(p["adequacy_effect"], ADEQUACY_PERSISTENCE, calendar_years, xp)
        youth = xp.log(p["early_adequacy"]) * xp.exp(xp.log(p["adequacy_lag"]) * (links["end"] - 1))
        adequacy_after = p["late_adequacy"] * xp.exp(youth + cycle[..., links["calendar"]])
        adequacy = adequacy_after[..., links["previous"]]
    expected_loss = links["volume"] * level[..., links["origin_year"]]
    return Pattern(expected_loss, unpaid, 1 - xp.exp(-force), adequacy, adequacy_after)


def indicated(measure: str, known: Any, share_known: Any, at: Pattern) -> Any:
    """The ultimate, between the chain ladder's and the expected loss, which fades as claims are paid."""
    weight = 2 * at.unpaid if measure == "paid" else 30 * (at.unpaid**2) ** 2
    return (known + weight * at.expected_loss) / (share_known + weight)


def case_share(at: Pattern, links: Any) -> Any:
    """Case reserves as a share of the ultimate, at the start of the link."""
    return at.unpaid * at.adequacy * links["begun"]


def fill(paid: Any, incurred: Any, has_paid: Any, has_incurred: Any, at: Pattern, links: Any, xp: Any) -> Any:
    """Where only one of paid and incurred is known, put the other at the usual distance from it."""
    case = case_share(at, links)
    from_paid = paid + case * indicated("paid", paid, 1 - at.unpaid, at)
    from_incurred = incurred - case * indicated("incurred", incurred, 1 - at.unpaid + case, at)
    return xp.where(has_paid, paid, from_incurred), xp.where(has_incurred, incurred, from_paid)


def expected(
    p: Any, at: Pattern, links: Any, paid: Any, incurred: Any, xp: Any
) -> tuple[dict[str, Any], Any]:
    """Each measure's mean change over a link, and the amount at risk in it. One not modelled is None."""
    begun, share_due, case = links["begun"], at.unpaid * at.payout, case_share(at, links)
    if incurred is None:
        ultimate = indicated("paid", paid, 1 - at.unpaid, at)
    else:
        ultimate = indicated("incurred", incurred, 1 - at.unpaid + case, at)
    due = share_due * ultimate
    at_risk = share_due * _hypot(ultimate, 0.1 * at.expected_loss, xp)
    reported = (share_due + at.unpaid * (1 - at.payout) * at.adequacy_after - case) * ultimate

    if paid is not None and incurred is not None:
        # Case reserves are a second opinion on what will be paid, and the better one as claims mature.
        from_case = at.payout * (incurred - paid) / at.adequacy
        due = due + begun * _with_age("case_credibility", p, links) * (from_case - due)
        at_risk = at_risk + begun * 0.85 * (abs(from_case) - at_risk)
        excess = incurred - paid - case * ultimate
        reported = reported - p["case_savings"] * links["case_savings_trend"] * links["span"] * excess

    if "factors" in p:
        factor, chosen = p["factors"][..., links["factor"]], links["factor"] > 0
        if paid is not None:
            due = xp.where(chosen, (factor - 1) * paid, due)
        else:
            reported = xp.where(chosen, (factor - 1) * incurred, reported)
    means = {"paid": due} if paid is not None else {}
    return means | ({"incurred": reported} if incurred is not None else {}), at_risk


def passed_through(p: Any, links: Any) -> Any:
    """The share of a surprise in incurred that is paid within the same link."""
    return _with_age("pass_through", p, links)


def spread(measure: str, at_risk: Any, p: Any, links: Any, xp: Any) -> Any:
    """The scale of the noise in a link, which grows more slowly than the amount at risk."""
    scale = p["volatility"] * links["thinness"] * links[f"{measure}_noise_trend"]
    if measure == "paid":
        return scale * xp.sqrt(at_risk * xp.sqrt(at_risk))
    return scale * p["incurred_volatility"] * xp.sqrt(at_risk)


def movement(measure: str, mean: Any, at_risk: Any, p: Any, links: Any, xp: Any) -> Movement:
    """The distribution of a change. The fewer claims are in play, the likelier it is that none moves."""
    size, in_play = _relative_volatility(p), _hypot(mean, at_risk, xp)
    claim = p["claim_size"] * size**2.7 * links["thinness"] ** 2 * (1.0 if measure == "paid" else 0.6)
    claims = in_play / claim
    odds_of_none = 1 / (claims * (1 + claims / 10))
    # Without a floor, the scale would collapse on data that never vary and the sampler would diverge.
    scale = _hypot(spread(measure, at_risk + 0.5 * claim, p, links, xp), NOISE_FLOOR, xp)
    # Thin books and late ages move by a few large claims, so their noise has the heaviest tails.
    heavy = (3.0 if measure == "paid" else 9.0) * size**2.3 * links[f"{measure}_tails_trend"]
    weight = 0.05 + 1.1 * heavy / (1 + heavy)
    if measure == "incurred":
        return Movement(mean, odds_of_none, scale, weight, 0.3 * weight**2)
    # Payments are seldom negative, so the bulk of them may lie well below the mean, but not below zero.
    lean = 1 / (1 / (3 * (weight**2) ** 2) + scale / (0.7 * in_play * (1 + odds_of_none)))
    return Movement(mean, odds_of_none, scale, weight, lean)


def _relative_volatility(p: Any) -> Any:
    return p["volatility"] / TYPICAL_VOLATILITY


def _with_age(name: str, p: Any, links: Any) -> Any:
    """A share whose odds follow its trend."""
    odds = p[name] * links[f"{name}_trend"]
    return odds / (odds + 1 - p[name])


def _hypot(first: Any, second: Any, xp: Any) -> Any:
    """A smooth maximum of two sizes, which is never quite zero."""
    return xp.sqrt(first**2 + second**2 + 1e-18)
