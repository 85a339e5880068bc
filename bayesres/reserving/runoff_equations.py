"""The equations of the runoff model, written once for PyTensor (to fit) and NumPy (to project).

`xp` is either library. Arrays run over links along their last axis, and amounts are in units of the mean
premium. `p` holds the parameters and `links` the data. docs/models/runoff.md explains each step.
"""

from typing import Any, NamedTuple

import numpy as np

# Constants that hardly differ between books, estimated once from US Schedule P, 1988-1997.
TYPICAL_VOLATILITY = 0.165
SPEED_PERSISTENCE, ADEQUACY_PERSISTENCE = 0.5, 0.75
NOISE_FLOOR = 0.002
SKEW = {"paid": 0.3, "incurred": 0.2}
EXPECTED_LOSS_WEIGHT = {"paid": 2.0, "incurred": 5.0}
_KNOTS = (0, 1, 3, 7)
_RATES = ("payout_year_1", "payout_year_2", "payout_year_4", "payout_year_8")


class Pattern(NamedTuple):
    """What is expected of each link before its origin's own losses are seen. Shares are of the ultimate."""

    expected_loss: Any
    unpaid: Any  # the share unpaid at the start
    payout: Any  # the share of that which is paid in the link
    adequacy: Any  # case reserves over true unpaid, at the start
    adequacy_after: Any
    age: Any  # 0, 1, 2 for an annual origin's first, second and third year


class Movement(NamedTuple):
    mean: Any
    scale: Any
    weight: Any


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
    rates = payout_rates(p, years, xp)
    force = (rates[..., None, :] * links["overlap"]).sum(axis=-1)
    if "first_year_shape" in p:
        start, end = (xp.clip(links[side], 1e-12, 1) for side in ("start", "end"))
        shape = p["first_year_shape"]
        force = force + rates[..., :1] * (end**shape - start**shape - (end - start))

    # Thin, volatile books also change their pace the most.
    size = p["volatility"] / TYPICAL_VOLATILITY
    by_origin = size * p["speed_drift"] * walk(p["speed_steps"], links, xp)
    by_calendar = (
        size * p["speed_shock"] * fading(p["calendar_effect"], SPEED_PERSISTENCE, calendar_years, xp)
    )
    speedup = p["speedup"] * links["origin_time"]
    force = force * xp.exp(
        speedup + by_origin[..., links["origin_year"]] + by_calendar[..., links["calendar"]]
    )
    before = xp.cumsum(force, axis=-1) - force
    unpaid = xp.exp(before[..., links["first"]] - before)

    level = p["loss_ratio"] * xp.exp(p["level_drift"] * walk(p["level_steps"], links, xp))
    adequacy = adequacy_after = 1.0
    if "adequacy_effect" in p:
        cycle = p["adequacy_shock"] * fading(p["adequacy_effect"], ADEQUACY_PERSISTENCE, calendar_years, xp)
        youth = xp.log(p["early_adequacy"]) * xp.exp(xp.log(p["adequacy_lag"]) * (links["end"] - 1))
        adequacy_after = p["late_adequacy"] * xp.exp(youth + cycle[..., links["calendar"]])
        adequacy = adequacy_after[..., links["previous"]]
    expected_loss = links["volume"] * level[..., links["origin_year"]]
    return Pattern(expected_loss, unpaid, 1 - xp.exp(-force), adequacy, adequacy_after, links["age"])


def indicated(measure: str, known: Any, share_known: Any, at: Pattern) -> Any:
    """The ultimate, between the chain ladder's and the expected loss, which fades as claims are paid."""
    weight = EXPECTED_LOSS_WEIGHT[measure] * at.unpaid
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


def movements(p: Any, at: Pattern, links: Any, paid: Any, incurred: Any, xp: Any) -> dict[str, Movement]:
    """The distribution of each measure's change over a link. A measure that is not modelled is None."""
    begun, age, share_due = links["begun"], at.age - 2, at.unpaid * at.payout
    case = case_share(at, links)
    if incurred is None:
        ultimate = indicated("paid", paid, 1 - at.unpaid, at)
    else:
        ultimate = indicated("incurred", incurred, 1 - at.unpaid + case, at)
    due = share_due * ultimate
    at_risk = share_due * xp.maximum(ultimate, 0.1 * at.expected_loss)
    reported = (share_due + at.unpaid * (1 - at.payout) * at.adequacy_after - case) * ultimate

    if paid is not None and incurred is not None:
        # Case reserves are a second opinion on what will be paid, and the better one as claims mature.
        from_case = at.payout * (incurred - paid) / at.adequacy
        due = due + begun * _rising(p["case_credibility"], 0.4 * age, xp) * (from_case - due)
        at_risk = at_risk + begun * 0.85 * (abs(from_case) - at_risk)
        excess = incurred - paid - case * ultimate
        reported = reported - p["case_savings"] * xp.exp(-0.15 * age) * links["span"] * excess

    if "factors" in p:
        factor, chosen = p["factors"][..., links["factor"]], links["factor"] > 0
        if paid is not None:
            due = xp.where(chosen, (factor - 1) * paid, due)
        else:
            reported = xp.where(chosen, (factor - 1) * incurred, reported)

    size, log_risk = xp.log(p["volatility"] / TYPICAL_VOLATILITY), xp.log(at_risk + 1e-12)
    spread = p["volatility"] * links["thinness"]
    found = {}
    if paid is not None:
        scale = spread * xp.exp(0.75 * log_risk + 0.08 * age)
        found["paid"] = Movement(due, _floored(scale, xp), _tail_weight(1.0 + 2 * size + 0.2 * (age - 1), xp))
    if incurred is not None:
        scale = spread * p["incurred_volatility"] * xp.exp(0.625 * log_risk - 0.07 * age)
        found["incurred"] = Movement(
            reported, _floored(scale, xp), _tail_weight(2.0 + 2 * size + 0.4 * (age - 1), xp)
        )
    return found


def passed_through(p: Any, at: Pattern, xp: Any) -> Any:
    """The share of a surprise in incurred that is paid within the same link."""
    return _rising(p["pass_through"], 0.3 * (at.age - 2), xp)


def _rising(share: Any, log_odds: Any, xp: Any) -> Any:
    return share / (share + (1 - share) * xp.exp(-log_odds))


def _floored(scale: Any, xp: Any) -> Any:
    """Where nothing moves any more, a scale with no floor would collapse and the sampler would diverge."""
    return xp.sqrt(NOISE_FLOOR**2 + scale**2)


def _tail_weight(log_odds: Any, xp: Any) -> Any:
    """Thin books and late ages move by a few large claims, so their noise has the heaviest tails."""
    return 0.05 + 1.1 / (1 + xp.exp(-log_odds))
