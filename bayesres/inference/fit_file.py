"""A fit as one netCDF file. It holds arrays and JSON only."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesres.core.errors import BayesresError, InputError, too_new
from bayesres.core.files import replacing
from bayesres.core.triangle import Triangle
from bayesres.inference.diagnostics import Diagnostics
from bayesres.inference.priors import Prior
from bayesres.inference.sampling import Sampler
from bayesres.inference.versions import library_versions

FORMAT_VERSION = 2


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FitContents:
    """All that a fit holds, and so all that its file does."""

    model: Any
    data: Any
    inputs: xr.Dataset
    priors: dict[str, Prior]
    meanings: dict[str, str]
    posterior: xr.Dataset
    sample_stats: xr.Dataset
    diagnostics: Diagnostics
    seed: int
    sampler: Sampler
    versions: dict[str, str] = field(default_factory=library_versions)
    # Groups that are computed on first use and saved with the fit.
    derived: dict[str, xr.Dataset] = field(default_factory=dict)


class Saved(NamedTuple):
    """What a file holds: its format, the names of the model and its fit's class, and the other contents."""

    version: int
    model: str
    options: dict[str, Any]
    fit_class: str
    contents: dict[str, Any]


def write(fit: FitContents, path: str | os.PathLike[str], derived: Mapping[str, xr.Dataset]) -> None:
    """Save a fit, with those of its `derived` groups that are given."""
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


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[Saved]:
    """Read a file. If it or the block finds something missing or malformed, the file is refused."""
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
            record = json.loads(tree.attrs["bayesres_fit"])
        options = _decode(record["options"], groups)
        yield Saved(version, record["model"], options, record["fit_class"], _contents(record, groups))
    except BayesresError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, AttributeError) as error:
        raise InputError(f"{path} is not a fit saved by bayesres, or it is damaged or cut short.") from error


def _contents(record: dict[str, Any], groups: dict[str, xr.Dataset]) -> dict[str, Any]:
    return {
        "data": _decode(record["data"], groups),
        "inputs": groups["constant_data"].assign_attrs(_decode(record["switches"], groups)),
        "priors": {name: Prior.of(prior) for name, prior in record["priors"].items()},
        "meanings": record["meanings"],
        "posterior": groups["posterior"],
        "sample_stats": groups["sample_stats"],
        "diagnostics": Diagnostics(**record["diagnostics"]),
        "seed": record["seed"],
        "sampler": Sampler(**_decode(record["sampler"], groups)),
        "versions": record["versions"],
        "derived": {name: groups[name] for name in record["derived"]},
    }


def _plain(group: xr.Dataset) -> xr.Dataset:
    """Text labels come back from netCDF as objects."""
    text = [name for name, labels in group.indexes.items() if labels.dtype.kind in "OT"]
    labels = {name: np.array(group.indexes[name].tolist(), dtype=str) for name in text}
    return group.assign_coords(labels).drop_encoding()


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
