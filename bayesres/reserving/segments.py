"""Fits in a batch: each one's seed, its file, and its reuse when a run is resumed."""

import os
from pathlib import Path

from bayesres.core.draws import derive_seed
from bayesres.core.errors import InputError
from bayesres.core.files import safe_name
from bayesres.core.triangle import Triangle
from bayesres.inference.sampling import Sampler
from bayesres.inference.storage import load_fit
from bayesres.inference.versions import library_versions
from bayesres.reserving.fit import ReserveFit
from bayesres.reserving.model import ReserveModel

type Key = tuple[str, ...]


def label(key: Key) -> str:
    """A segment's name in messages and tables."""
    return " / ".join(key)


def segment_seed(seed: int, key: Key) -> int:
    """A lone triangle takes the seed as it is, so that the command and `fit(seed=...)` agree."""
    return derive_seed(seed, *key) if key else seed


def fit_path(out: str | os.PathLike[str] | None, key: Key) -> Path | None:
    """Where a segment's fit is saved. Two keys never share a file, even if their parts hold underscores."""
    name = repr(key) if any("_" in part for part in key) and len(key) > 1 else "_".join(key)
    return None if out is None else Path(out).resolve() / "fits" / f"{safe_name(name)}.nc"


def fit_or_resume(
    model: ReserveModel, triangle: Triangle, seed: int, sampler: Sampler, path: Path | None
) -> ReserveFit:
    """The fit at `path` if this very run would produce it, and otherwise a new one, saved there."""
    try:
        saved = load_fit(path) if path else None
    except InputError:
        saved = None
    if saved is not None:
        same_run = (saved.model, saved.seed, saved.sampler) == (model, seed, sampler)
        same_data = saved.data == triangle and saved.data.segment == triangle.segment
        # A user's own model can be edited without a trace in its saved options.
        same_code = saved.versions == library_versions() and type(model).__module__.startswith("bayesres.")
        # Defaults can change while the options stay the same.
        same_priors = saved.priors == model._resolve(model.parameters_for(triangle))
        if same_run and same_data and same_code and same_priors:
            return saved
    fit = model.fit(triangle, seed=seed, sampler=sampler)
    if path is not None:
        fit.save(path, lean=True)
    return fit
