"""How a selected number reaches a fitted assumption: the default prior moves to it, and keeps its width."""

from collections.abc import Collection

import numpy as np

from bayesres.ddr.assumptions import FITTED, Values
from bayesres.ddr.indications import Tables
from bayesres.ddr.models.pure_premium import PurePremium, plain_average
from bayesres.ddr.models.retention import Retention
from bayesres.inference.families import link
from bayesres.inference.priors import Prior

_PARAMETERS = {**Retention.parameters, **PurePremium.parameters}
_RATES = ("retention", "ddr_rate")


def centred_priors(
    book: Tables, selected: Values, stated: Collection[str], priors: dict[str, Prior]
) -> dict[str, Prior]:
    """For the models, by parameter: a prior about each `stated` selection that has none in `priors`."""
    centred = {}
    for name in FITTED:
        if name not in stated or name in priors:
            continue
        parameter, value = name, selected[name]
        if name == "pure_premium":
            parameter, value = "level", value / plain_average(book)
        default = _default(parameter)
        low, high = default.bounds
        if low < value < high:
            centred[parameter] = Prior(
                default.family, float(link(np.array(value), (low, high))), default.arguments[1]
            )
    # The model needs someone to lapse, which a selection need not allow.
    if sum((centred | priors).get(name, _default(name)).median for name in _RATES) > 1 - 1e-6:
        return {name: prior for name, prior in centred.items() if name not in _RATES}
    return centred


def _default(name: str) -> Prior:
    return _PARAMETERS[name].prior.within(_PARAMETERS[name].support, name)
