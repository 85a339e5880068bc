"""The runoff model's fixed numbers. A fit is saved with its own, so a change here leaves old fits alone.

Each says where it comes from. "Schedule P" is an estimate from US accident years 1988-1997, rounded.
"Theory" follows from the arithmetic of claim counts. "Judgment" was set once and not fitted.
"""

import json
from typing import NamedTuple, Self


class Constants(NamedTuple):
    """The names are those of the equations in `model.py`."""

    # Schedule P: the volatility of the median book, whose `thinness` is 1.
    typical_volatility: float = 0.165
    # Powers of thinness. Schedule P: thin books change their speed and their level more, and have more
    # extreme movements. Theory: a claim's size goes with the variance of losses, and the a priori weight
    # with that variance over the variance of the level.
    speed_power: float = 1.25
    level_power: float = 0.5
    tails_power: float = 2.0
    claim_power: float = 2.0
    a_priori_power: float = 1.0

    # Schedule P: part of a swing in premium is price, so losses follow premium to this power.
    premium_elasticity: float = 0.9
    # Schedule P: the share of a calendar year's shock that lasts into the next.
    speed_persistence: float = 0.5
    adequacy_persistence: float = 0.75
    # Schedule P: the a priori weight when nothing is paid yet, in an ultimate from paid or from incurred.
    paid_a_priori: float = 2.0
    incurred_a_priori: float = 30.0
    # Schedule P: the yearly growth in the log odds of the credibility of case reserves.
    case_credibility_trend: float = 0.3

    # Judgment: the share of losses to date that recoveries and reopened claims put in play each year.
    reopening: float = 0.02
    # Judgment: the share of the payments due that a departure in incurred acts on.
    incurred_departure: float = 0.5
    # Judgment: the share of a typical departure that stays in play where payments and recoveries cancel.
    offsetting: float = 0.005
    # Judgment: an origin's own level differs from the walk by this many of the walk's steps.
    origin_spread: float = 1.0

    # Schedule P: the weight of case reserves in the amount at risk.
    case_at_risk: float = 0.85
    # Judgment: an origin with no losses yet still has this share of its expected loss at risk.
    least_at_risk: float = 0.1
    # Judgment: the least noise, over mean premium. Data that never vary would otherwise stall the sampler.
    noise_floor: float = 0.0005
    # Schedule P: past about ten claims in play, a year with no movement becomes rare much faster.
    many_claims: float = 10.0
    many_claims_power: int = 2
    # Schedule P: the odds of heavy tails in a typical book, and the least and the range of their weight.
    paid_tails: float = 3.0
    incurred_tails: float = 9.0
    lightest_tails: float = 0.05
    tails_range: float = 1.1
    # Schedule P: the yearly growth in the log of those odds, since late ages move by a few large claims.
    paid_tails_trend: float = 0.3
    incurred_tails_trend: float = 0.3
    # Schedule P: the skew of payments, and its limit as a share of the amount in play.
    paid_skew: float = 3.0
    most_skew: float = 0.7

    # The model's form. See `links.py`, `equations.level_walk` and `projection.py`.
    own_grain: bool = True
    level_walk_is_flat: bool = True
    level_feeds_back: bool = False

    # Terms that only fits of format 1 have. At these values they drop out.
    incurred_claim: float = 1.0
    claim_at_risk: float = 0.0
    incurred_skew: float = 0.0
    speed_shock_trend: float = 0.0
    case_savings_trend: float = 0.0
    pass_through_trend: float = 0.0
    paid_noise_trend: float = 0.0
    incurred_noise_trend: float = 0.0

    def to_text(self) -> str:
        """The form in which the model's inputs hold them."""
        return json.dumps(self._asdict())

    @classmethod
    def from_text(cls, text: str) -> Self:
        """The inverse of `to_text`."""
        return cls(**json.loads(text))
