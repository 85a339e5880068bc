"""Find a study, check its file, and run it."""

import hashlib
import os
import shutil
import tomllib
from concurrent.futures import Executor
from dataclasses import replace
from difflib import get_close_matches
from importlib import import_module
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bayesres.core.errors import InputError, listing, naming, too_new, unknown
from bayesres.core.files import replacing_all
from bayesres.core.limits import MAX_STUDY_BYTES
from bayesres.io.sheets import decode, read_bytes
from bayesres.reports.analysis import Analysis
from bayesres.studies.errors import first_mistake, syntax_mistake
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
    """Copy a bundled study, to edit for your own data.

    Parameters
    ----------
    name : str
        One of `list_studies`.
    folder : path
        A new or empty folder.

    Returns
    -------
    pathlib.Path
        The copy's `study.toml`.
    """
    studies, target = list_studies(), Path(folder)
    if name not in studies:
        raise unknown("study", name, studies)
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"{target} already exists and is not an empty folder. Choose another.")
    source = studies[name]
    files = {str(file.relative_to(source)): file for file in source.rglob("*") if file.is_file()}
    with replacing_all(target, sorted(files)) as stage:
        for relative, file in files.items():
            shutil.copyfile(file, stage / relative)
    return target / "study.toml"


def run_study(
    study: str | os.PathLike[str],
    *,
    seed: int | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Analysis:
    """Check a study and its tables, then run it.

    Parameters
    ----------
    study : str or path
        A `study.toml`, its folder, or the name of a bundled study.
    seed : int, optional
        In place of the study's own.
    executor : concurrent.futures.Executor, optional
        Where to fit the segments of a reserve study. By default they are fitted on this machine.
    checkpoint : path, optional
        A folder in which a study of many segments saves each fit, and from which a rerun resumes.

    Returns
    -------
    Analysis
        What `bayesres run` shows, for `bayesres.reports.write_analysis`.

    Examples
    --------
    >>> import bayesres as br
    >>> study = br.studies.copy_study("industry-reserves", "my-study")
    >>> _ = study.write_text('''
    ... kind = "reserve"
    ... model = "bootstrap"
    ... triangle = { file = "paid.csv", where = { line = "commercial_auto" } }
    ... ''')
    >>> analysis = br.studies.run_study(study, seed=1)
    >>> analysis.title
    'Reserves at 2008-12-31: the bootstrap model'
    >>> list(analysis.results)
    ['unpaid', 'ultimate']
    """
    spec, files = read_study(study)
    # Hashed now, since a table may be edited while a long run goes on.
    sources = hash_files(files)
    seed = spec.seed if seed is None else seed
    analysis = spec.run(
        Run(seed, spec.sampling.sampler(), executor, Path(checkpoint) if checkpoint else None)
    )
    return replace(analysis, title=spec.title or analysis.title, seed=seed, sources=sources)


def hash_files(files: dict[str, Path]) -> dict[str, str]:
    """The SHA-256 of each file, by the name that a report gives it."""
    return {name: hashlib.sha256(path.read_bytes()).hexdigest() for name, path in files.items()}


def read_study(study: str | os.PathLike[str]) -> tuple[Study, dict[str, Path]]:
    """The checked study, and every file that it reads."""
    path = _find(study)
    context: dict[str, Any] = {"folder": path.parent, "files": {path.name: path}}
    with naming(str(path)):
        content = _parse(path)
    version = content.get("format", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise too_new(path, version, FORMAT_VERSION)
    with naming(str(path)):
        if type(version) is not int or version < 1:
            raise InputError(f"format: It must be {FORMAT_VERSION}, not {version!r}.")
        kind = _kind(content)
        try:
            spec = kind.model_validate(content, context=context)
        except ValidationError as error:
            raise InputError(first_mistake(error, kind, content)) from None
        with naming("sampling"):
            spec.sampling.sampler()
    return spec, context["files"]


def _parse(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path, MAX_STUDY_BYTES))[0].replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(syntax_mistake(error, text)) from None
    except RecursionError:
        raise InputError("Its lists or tables are nested too deeply.") from None


def _kind(content: dict[str, Any]) -> type[Study]:
    if "kind" not in content:
        for key in content:
            if get_close_matches(key.lower(), ["kind"], cutoff=0.7):
                raise InputError(f"Unknown key {key!r}. Did you mean 'kind'?")
        raise InputError(f"kind: This is missing from the top of the file. Choose from: {listing(KINDS)}.")
    if content["kind"] not in list(KINDS):
        raise InputError(f"kind: {unknown('kind of study', content['kind'], KINDS)}")
    module, name = KINDS[content["kind"]].split(":")
    return getattr(import_module(f"bayesres.studies.{module}"), name)


def _find(study: str | os.PathLike[str]) -> Path:
    path = Path(study)
    for candidate in (path, path / "study.toml"):
        if candidate.is_file():
            return candidate
    bundled = list_studies()
    if str(study) in bundled:
        return bundled[str(study)] / "study.toml"
    raise InputError(f"{path} is not a study file or a folder with one. {unknown('study', study, bundled)}")
