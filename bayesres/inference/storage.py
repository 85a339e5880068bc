"""Open a saved fit. Its model is looked up by name, so loading runs no code from the file."""

from __future__ import annotations

import os
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from bayesres.inference import fit_file
from bayesres.inference.fit import Fit
from bayesres.inference.model import MODELS

_PACKAGES_WITH_MODELS = ("reserving", "ddr", "pricing", "margins")


@dataclass(frozen=True)
class UnknownModel:
    """Stands in for a user's own model when its fit is loaded where the class is not defined."""

    name: str
    saved_options: dict[str, Any]

    def options(self) -> dict[str, Any]:
        """The options that the model was saved with."""
        return self.saved_options


def load_fit(path: str | os.PathLike[str]) -> Any:
    """Read a fit that `Fit.save` wrote, in this or any earlier release.

    Parameters
    ----------
    path : str or path
        The netCDF file.

    Returns
    -------
    Fit
        Of the class that was saved, with the figures that it had.

    Examples
    --------
    >>> import bayesres as br
    >>> file = br.studies.list_studies()["indication-simple"] / "triangle.csv"
    >>> fit = br.reserving.Bootstrap().fit(br.read_triangle(file))
    >>> fit.save("fit.nc")
    >>> br.load_fit("fit.nc").liability().summary().equals(fit.liability().summary())
    True
    """
    for package in _PACKAGES_WITH_MODELS:
        import_module(f"bayesres.{package}")
    with fit_file.opened(path) as saved:
        name, options = saved.model, saved.options
        model = MODELS[name](**options) if name in MODELS else UnknownModel(name, options)
        known = {cls.fit_class.__name__: cls.fit_class for cls in MODELS.values()}
        fit_class = getattr(model, "fit_class", known.get(saved.fit_class, Fit))
        fit = fit_class(model=model, **saved.contents)
        return fit.model._migrated(fit) if saved.version == 1 and name in MODELS else fit
