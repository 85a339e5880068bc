"""Find a study, check its file, and run it."""

from __future__ import annotations

import hashlib
import os
import shutil
import tomllib
from concurrent.futures import Executor
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bayesres.core.errors import InputError, too_new, unknown
from bayesres.inference.sampling import Sampler
from bayesres.reports.analysis import Analysis
from bayesres.studies.schema import FORMAT_VERSION, Run, Study

# Each kind's module is imported only when a study of that kind is run.
KINDS = {
    "reserve": "reserve:ReserveStudy",
    "ddr": "ddr:DDRStudy",
    "indication": "indication:IndicationStudy",
    "margins": "margins:MarginsStudy",
}


def list_studies() -> dict[str, Path]:
    """The folder of each study that comes with bayesres, by name."""
    package = Path(__file__).parents[1]
    # A wheel carries the studies inside the package. A checkout has them beside it.
    home = package / "models" if (package / "models").is_dir() else package.parent / "models"
    return {file.parent.name: file.parent for file in sorted(home.glob("*/study.toml"))}


def copy_study(name: str, folder: str | os.PathLike[str]) -> Path:
    """Copy a bundled study into a new or empty folder, and return the path of its `study.toml`."""
    studies, target = list_studies(), Path(folder)
    if name not in studies:
        raise unknown("study", name, studies)
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"{target} already exists and is not an empty folder. Choose another.")
    try:
        shutil.copytree(studies[name], target, dirs_exist_ok=True, copy_function=shutil.copyfile)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error}.") from error
    return target / "study.toml"


def run_study(
    study: str | os.PathLike[str],
    *,
    seed: int | None = None,
    executor: Executor | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Analysis:
    """Run a `study.toml`, its folder, or a bundled study by name."""
    spec, files = read_study(study)
    seed = spec.seed if seed is None else seed
    analysis = spec.run(
        Run(seed, Sampler(**spec.sampling.model_dump()), executor, Path(out) if out else None)
    )
    return replace(analysis, title=spec.title or analysis.title, seed=seed, sources=hash_files(files))


def hash_files(files: dict[str, Path]) -> dict[str, str]:
    return {name: hashlib.sha256(path.read_bytes()).hexdigest() for name, path in files.items()}


def read_study(study: str | os.PathLike[str]) -> tuple[Study, dict[str, Path]]:
    """The checked study, and every file that it reads."""
    path = _find(study)
    try:
        content = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from error
    version = content.get("format", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise too_new(path, version, FORMAT_VERSION)
    if content.get("kind") not in list(KINDS):
        raise InputError(f"{path}: kind: {unknown('kind of study', content.get('kind'), KINDS)}")
    module, name = KINDS[content["kind"]].split(":")
    kind: type[Study] = getattr(import_module(f"bayesres.studies.{module}"), name)
    context: dict[str, Any] = {"folder": path.parent, "files": {path.name: path}}
    try:
        return kind.model_validate(content, context=context), context["files"]
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None


def _find(study: str | os.PathLike[str]) -> Path:
    path = Path(study)
    for candidate in (path, path / "study.toml"):
        if candidate.is_file():
            return candidate
    if str(study) in list_studies():
        return list_studies()[str(study)] / "study.toml"
    raise InputError(
        f"{path} is not a study file or a folder with one. {unknown('study', study, list_studies())}"
    )
