"""Rate indications whose credibility comes from the posterior, class rates, and rating-plan values."""

from bayesres.pricing.classes.model import ClassFit, ClassModel
from bayesres.pricing.classes.rates import ClassPlan, minimum_premium, read_classes
from bayesres.pricing.credibility import buhlmann_straub, square_root_credibility
from bayesres.pricing.indication.assumptions import Assumptions
from bayesres.pricing.indication.classical import Party
from bayesres.pricing.indication.experience import Coverage, Losses
from bayesres.pricing.indication.rate_need import Indication, RateNeed
from bayesres.pricing.onlevel import on_level
from bayesres.pricing.paired.model import PairedDevelopment, PairedFit
from bayesres.pricing.paired.pairs import PairedValuations, read_pairs
from bayesres.pricing.plans import (
    collectible_ratio,
    expected_loss_rate_factor,
    loss_assessment,
    manual_change,
    retro_development_factor,
    tax_multiplier,
)
from bayesres.pricing.provisions import (
    TargetReturn,
    discount_factor,
    permissible_loss_ratio,
    profit_provision,
)
from bayesres.pricing.trend import fit_trend, from_benchmarks

__all__ = [
    "Assumptions",
    "ClassFit",
    "ClassModel",
    "ClassPlan",
    "Coverage",
    "Indication",
    "Losses",
    "PairedDevelopment",
    "PairedFit",
    "PairedValuations",
    "Party",
    "RateNeed",
    "TargetReturn",
    "buhlmann_straub",
    "collectible_ratio",
    "discount_factor",
    "expected_loss_rate_factor",
    "fit_trend",
    "from_benchmarks",
    "loss_assessment",
    "manual_change",
    "minimum_premium",
    "on_level",
    "permissible_loss_ratio",
    "profit_provision",
    "read_classes",
    "read_pairs",
    "retro_development_factor",
    "square_root_credibility",
    "tax_multiplier",
]
