"""Bayesian reserves, rate indications and risk margins for actuaries."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from bayesres import ddr, evaluation, inference, io, margins, pricing, reports, reserving, studies
    from bayesres.core.curve import YieldCurve
    from bayesres.core.errors import BayesresError, BayesresWarning, InputError, ModelError
    from bayesres.core.liability import Liability
    from bayesres.core.triangle import Triangle
    from bayesres.inference.priors import Prior, between
    from bayesres.inference.storage import load_fit
    from bayesres.io import read_triangle, read_triangles

__all__ = [
    "BayesresError",
    "BayesresWarning",
    "InputError",
    "Liability",
    "ModelError",
    "Prior",
    "Triangle",
    "YieldCurve",
    "between",
    "ddr",
    "evaluation",
    "inference",
    "io",
    "load_fit",
    "margins",
    "pricing",
    "read_triangle",
    "read_triangles",
    "reports",
    "reserving",
    "studies",
]

# Names load on first use, so that `bayesres --help` imports no numerical library.
_HOMES = {
    "BayesresError": "core.errors",
    "BayesresWarning": "core.errors",
    "InputError": "core.errors",
    "Liability": "core.liability",
    "ModelError": "core.errors",
    "Prior": "inference.priors",
    "Triangle": "core.triangle",
    "YieldCurve": "core.curve",
    "between": "inference.priors",
    "load_fit": "inference.storage",
    "read_triangle": "io",
    "read_triangles": "io",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"bayesres.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"bayesres.{name}")
    raise AttributeError(f"module 'bayesres' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
