"""The models that a comparison or a back-test is given, and what each of them estimates."""

from collections.abc import Iterable, Mapping
from datetime import date

from bayesres.core.errors import InputError
from bayesres.core.triangle import Triangle
from bayesres.reserving import ReserveModel, Runoff
from bayesres.reserving.model import make_model

type Choice = ReserveModel | str
type Models = Choice | Iterable[Choice] | Mapping[str, Choice]

# The span of the Schedule P squares behind the runoff model's default priors and its form.
_SCHEDULE_P_START, _SCHEDULE_P_END = date(1988, 1, 1), date(2006, 12, 31)
_HINDSIGHT = (
    "The runoff model's default priors were learned from US Schedule P for 1988-1997, and its form was "
    "chosen with the outcomes of those years in view. They overlap the years scored here, so on US business "
    "its scores may be better than a true forecast's would be."
)


def named(models: Models) -> dict[str, ReserveModel]:
    """Models by name. A bare name stands for that model with no tail."""
    given = [models] if isinstance(models, ReserveModel | str) else models
    pairs = given.items() if isinstance(given, Mapping) else ((None, model) for model in given)
    found: dict[str, ReserveModel] = {}
    for name, choice in pairs:
        model = make_model(choice, tail="none") if isinstance(choice, str) else choice
        if not isinstance(model, ReserveModel):
            raise InputError(f"Give reserving models, such as Runoff(), or their names, not {choice!r:.80}.")
        name = str(name or model.name)
        if name in found:
            raise InputError(f"The model {name} is given twice. In Python, a dict gives each its own name.")
        found[name] = model
    if not found:
        raise InputError("Name at least one model.")
    return found


def tail_of(model: ReserveModel, triangle: Triangle) -> str:
    """A model's tail in words, which are the same for tails that may be set side by side."""
    if model.horizon(triangle) <= triangle.ages[-1]:
        return "no tail"
    tail = getattr(model, "tail", "curve")
    return "a fitted tail" if isinstance(tail, str) else f"a tail factor {tail}"


def hindsight(models: Iterable[ReserveModel], first: date, last: date) -> list[str]:
    """A note, if a model's defaults were learned from the time between these two dates."""
    overlap = first < _SCHEDULE_P_END and last > _SCHEDULE_P_START
    return [_HINDSIGHT] if overlap and any(isinstance(model, Runoff) for model in models) else []
