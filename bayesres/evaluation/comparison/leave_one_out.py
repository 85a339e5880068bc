"""PSIS-LOO (Vehtari, Gelman and Gabry, 2017), for models of the very same observations."""

import warnings
from collections.abc import Mapping
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.draws import SAMPLE
from bayesres.core.errors import InputError, ModelError, listing, warn
from bayesres.core.liability import flagged
from bayesres.core.text import in_words
from bayesres.reserving import ReserveFit

_LEAST_SD = 1e-12


def loo(fits: Mapping[str, ReserveFit]) -> pd.DataFrame:
    """Rank fits by how well each predicts an observation from all the others.

    Parameters
    ----------
    fits : mapping of str to ReserveFit
        Two or more fits, by name.

    Returns
    -------
    pandas.DataFrame
        ArviZ's expected log predictive density `elpd` and stacking `weight`, with the best fit first.
        `high_k` counts the observations whose Pareto k is too high for the estimate to hold.

    Raises
    ------
    ModelError
        Unless the fits have the same observations on the same scale.
    """
    if len(fits) < 2:
        raise InputError("LOO compares at least two fits.")
    first, *others = fits
    for other in others:
        reason = _obstacle(fits, first, other)
        if reason:
            raise ModelError(f"LOO is not valid here: {reason}. Compare them on held-out diagonals instead.")
    from arviz_stats import compare
    from arviz_stats import loo as psis_loo

    with warnings.catch_warnings():
        # The warning below names the model, and ArviZ's does not.
        warnings.filterwarnings("ignore", message="Estimated shape parameter|The point-wise LOO")
        each = {name: psis_loo(_as_one_variable(fit), pointwise=True) for name, fit in fits.items()}
    table = compare(each, round_to="none").rename_axis("model")
    table = table[["elpd", "se", "elpd_diff", "dse", "p", "weight"]]
    table["observations"] = pd.Series({name: x.n_data_points for name, x in each.items()})
    table["high_k"] = pd.Series({name: int((~(x.pareto_k <= x.good_k)).sum()) for name, x in each.items()})
    for message in pareto_warnings(table):
        warn(message)
    return flagged(table, all(fit.diagnostics.ok for fit in fits.values()))


def sharing_observations(fits: Mapping[str, ReserveFit]) -> list[list[str]]:
    """The groups of two or more fits within which LOO is valid."""
    groups: list[list[str]] = []
    for name in fits:
        group = next((group for group in groups if not _obstacle(fits, group[0], name)), None)
        if group:
            group.append(name)
        else:
            groups.append([name])
    return [group for group in groups if len(group) > 1]


def pareto_warnings(table: pd.DataFrame) -> list[str]:
    """A sentence for each model whose score in a table of `loo` cannot be trusted."""
    return [
        f"LOO may flatter {in_words(row.Index)}: the Pareto k of {row.high_k} of its "
        f"{row.observations} observations is too high. Trust the held-out diagonals more."
        for row in table.itertuples()
        if row.high_k
    ]


def _obstacle(fits: Mapping[str, ReserveFit], one: str, two: str) -> str | None:
    """Why LOO cannot compare two fits, or None if it can. The checks that need no compile come first."""
    first, second = fits[one], fits[two]
    if first.triangle != second.triangle:
        return f"{one} and {two} were fitted to different data"
    names = {name: _observed_names(fits[name]) for name in (one, two)}
    for name in names:
        if not names[name]:
            return f"{name} has no likelihood for each observation"
    if names[one] != names[two]:
        return f"{one} observes {listing(names[one])}, and {two} observes {listing(names[two])}"
    ours, theirs = (fit.idata["observed_data"].to_dataset() for fit in (first, second))
    for name in names[one]:
        labels = [[x[dim].values.tolist() for dim in x[name].dims] for x in (ours, theirs)]
        if labels[0] != labels[1] or not np.allclose(ours[name], theirs[name], rtol=1e-7, atol=0):
            return f"{one} and {two} observe different cells or values of {name}"
    return None


# A comparison asks this of each pair, and building a graph takes up to a second.
_names: WeakKeyDictionary[ReserveFit, list[str]] = WeakKeyDictionary()


def _observed_names(fit: ReserveFit) -> list[str]:
    if fit not in _names:
        try:
            model = fit.to_pymc()
            # A potential may hold part of the likelihood, from which no observation could be left out.
            _names[fit] = [] if model.potentials else sorted(variable.name for variable in model.observed_RVs)
        except ModelError:
            _names[fit] = []
    return _names[fit]


def _as_one_variable(fit: ReserveFit) -> xr.DataTree:
    """ArviZ scores one observed variable, and a model of paid and incurred has two."""
    group = fit.idata["log_likelihood"].to_dataset()
    shape = (fit.posterior.sizes["chain"], fit.posterior.sizes["draw"], -1)
    pointwise = np.concatenate([group[name].values.reshape(shape) for name in _observed_names(fit)], axis=-1)
    likelihood = xr.Dataset({"all": ((*SAMPLE, "observation"), pointwise)})
    # A fixed prior has no effective sample size, which ArviZ would average in.
    moving = [name for name, draws in fit.posterior.items() if (draws.std(SAMPLE) > _LEAST_SD).all()]
    return xr.DataTree.from_dict({"posterior": fit.posterior[moving], "log_likelihood": likelihood})
