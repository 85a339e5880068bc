"""A fit as one netCDF file. It holds arrays and JSON only, so loading it runs no code."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import date
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayesres.core.errors import BayesresError, InputError, too_new
from bayesres.core.files import replacing
from bayesres.core.triangle import Triangle
from bayesres.inference.diagnostics import Diagnostics
from bayesres.inference.fit import Fit
from bayesres.inference.model import MODELS
from bayesres.inference.priors import Prior
from bayesres.inference.sampling import Sampler

FORMAT_VERSION = 1
_PACKAGES_WITH_MODELS = ("reserving", "ddr", "pricing", "margins")


@dataclass(frozen=True)
class UnknownModel:
    """Stands in for a user's own model when its fit is loaded where the class is not defined."""

    name: str
    saved_options: dict[str, Any]

    def options(self) -> dict[str, Any]:
        return self.saved_options


def save_fit(fit: Fit, path: str | os.PathLike[str], derived: Mapping[str, xr.Dataset]) -> None:
    groups = {"posterior": fit.posterior, "sample_stats": fit.sample_stats, "constant_data": fit.inputs}
    groups |= derived
    record = {
        "model": fit.model.name,
        "fit_class": type(fit).__name__,
        "options": _encode(fit.model.options(), groups),
        "data": _encode(fit.data, groups),
        "priors": {name: prior.to_dict() for name, prior in fit.priors.items()},
        "meanings": fit.meanings,
        "diagnostics": asdict(fit.diagnostics),
        "seed": int(fit.seed),
        "sampler": _encode(asdict(fit.sampler), groups),
        "versions": fit.versions,
        "switches": _encode(fit.inputs.attrs, groups),
        "derived": list(derived),
    }
    groups["constant_data"] = fit.inputs.drop_attrs()
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {"bayesres_format": FORMAT_VERSION, "bayesres_fit": json.dumps(record)}
    # Payments are mostly zeros. Other draws do not compress enough to repay the time.
    packed = {"zlib": True, "complevel": 1}
    encoding = {"/liability": dict.fromkeys(groups["liability"], packed)} if "liability" in groups else None
    with replacing(path) as scratch:
        scratch.write_bytes(tree.to_netcdf(engine="h5netcdf", encoding=encoding))


def load_fit(path: str | os.PathLike[str]) -> Any:
    """Read a fit that `Fit.save` wrote, in this or any earlier release."""
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file.")
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_timedelta=False) as tree:
            version = tree.attrs.get("bayesres_format")
            if version is None:
                raise InputError(f"{path} is a netCDF file, but not a fit saved by bayesres.")
            if version > FORMAT_VERSION:
                raise too_new(path, version, FORMAT_VERSION)
            groups = {name: _plain(node.to_dataset().load()) for name, node in tree.children.items()}
            return _assemble(json.loads(tree.attrs["bayesres_fit"]), groups)
    except BayesresError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, AttributeError) as error:
        raise InputError(f"{path} is not a fit saved by bayesres, or it is damaged or cut short.") from error


def _assemble(record: dict[str, Any], groups: dict[str, xr.Dataset]) -> Fit:
    for package in _PACKAGES_WITH_MODELS:
        import_module(f"bayesres.{package}")
    name, options = record["model"], _decode(record["options"], groups)
    model = MODELS[name](**options) if name in MODELS else UnknownModel(name, options)
    known = {cls.fit_class.__name__: cls.fit_class for cls in MODELS.values()}
    return getattr(model, "fit_class", known.get(record["fit_class"], Fit))(
        model=model,
        data=_decode(record["data"], groups),
        inputs=groups["constant_data"].assign_attrs(_decode(record["switches"], groups)),
        priors={name: Prior.of(prior) for name, prior in record["priors"].items()},
        meanings=record["meanings"],
        posterior=groups["posterior"],
        sample_stats=groups["sample_stats"],
        diagnostics=Diagnostics(**record["diagnostics"]),
        seed=record["seed"],
        sampler=Sampler(**_decode(record["sampler"], groups)),
        versions=record["versions"],
        derived={name: groups[name] for name in record["derived"]},
    )


def _plain(group: xr.Dataset) -> xr.Dataset:
    """Text labels come back from netCDF as objects."""
    text = {
        name: labels.values.astype(str) for name, labels in group.indexes.items() if labels.dtype.kind in "OT"
    }
    return group.assign_coords(
        {name: np.asarray(labels, dtype=str) for name, labels in text.items()}
    ).drop_encoding()


def _encode(value: Any, groups: dict[str, xr.Dataset]) -> Any:
    """JSON for an option or for data. Arrays go into `groups`, and the JSON names their group."""
    match value:
        case np.generic():
            return value.item()
        case None | bool() | int() | float() | str():
            return value
        case Prior():
            return {"prior": value.to_dict()}
        case date():
            return {"date": value.isoformat()}
        case Triangle():
            return {"triangle": _encode(vars(value), groups)}
        case xr.DataArray():
            return {"array": _encode(value.to_dataset(name="values"), groups)}
        case xr.Dataset():
            name = f"data_{sum(group.startswith('data_') for group in groups)}"
            groups[name] = value
            return {"dataset": name}
        case Mapping():
            return {"mapping": [[_encode(key, groups), _encode(item, groups)] for key, item in value.items()]}
        case tuple() | list():
            return [_encode(item, groups) for item in value]
    raise InputError(f"A fit cannot be saved with a {type(value).__name__} among its data or options.")


def _decode(value: Any, groups: Mapping[str, xr.Dataset]) -> Any:
    match value:
        case {"prior": prior}:
            return Prior.of(prior)
        case {"date": text}:
            return date.fromisoformat(text)
        case {"triangle": fields}:
            return Triangle(**_decode(fields, groups))
        case {"array": dataset}:
            return _decode(dataset, groups)["values"]
        case {"dataset": name}:
            return groups[name]
        case {"mapping": items}:
            return {_decode(key, groups): _decode(item, groups) for key, item in items}
        case list():
            return tuple(_decode(item, groups) for item in value)
    return value
