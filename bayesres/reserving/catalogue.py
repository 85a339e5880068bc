"""Reserving models by name, as study files and the command line choose them."""

from dataclasses import fields
from typing import Any

from bayesres.core.errors import InputError, unknown
from bayesres.inference.model import MODELS
from bayesres.reserving.model import ReserveModel


def reserving_models() -> dict[str, type[ReserveModel]]:
    """Every reserving model defined so far, a user's own included."""
    return {name: model for name, model in MODELS.items() if issubclass(model, ReserveModel)}


def make_model(name: str, **options: Any) -> ReserveModel:
    """The named model. Options that are None keep their defaults."""
    models = reserving_models()
    if name not in models:
        raise unknown("model", name, models)
    known = [option.name for option in fields(models[name])]
    given = {option: value for option, value in options.items() if value is not None}
    if "tail" not in known and given.get("tail") == "none":
        del given["tail"]
    for option in given.keys() - known:
        raise InputError(
            f"The model {name} does not take the option {option!r}. It takes: {', '.join(known)}."
        )
    return models[name](**given)
