"""Compile a model once for each structure, and keep it for later fits and later processes."""

from __future__ import annotations

import hashlib
import inspect
import logging
import os
import pickle
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from bayesres.core.errors import InputError
from bayesres.core.files import replacing
from bayesres.inference.backend import callbacks, density, digamma, native, whitening
from bayesres.inference.backend.callbacks import Slot
from bayesres.inference.backend.chains import Key, compiling, remembered
from bayesres.inference.backend.density import Layout
from bayesres.inference.graph import Problem
from bayesres.inference.versions import library_versions

_log = logging.getLogger(__name__)
_lock = threading.Lock()
_in_memory: dict[Key, Compiled] = {}


@dataclass(frozen=True)
class Compiled:
    """The callbacks for a model's log density and for its draws, and what they read and write."""

    density: Any
    draw: Any
    slots: tuple[Slot, ...]
    layout: Layout


def compile_problem(problem: Problem) -> Compiled:
    """The compiled code for a problem: from memory, from disk, or by compiling it."""
    with _lock:
        return remembered(_in_memory, problem, _load_or_compile)


def cache_folder() -> Path:
    """Where compiled models are kept."""
    return Path(os.environ.get("BAYESRES_CACHE") or user_cache_path("bayesres"))


def _load_or_compile(problem: Problem) -> Compiled:
    path = None
    # A user's own model may read globals that no key could cover, so it is compiled in each process.
    if problem.build.__module__.startswith("bayesres."):
        try:
            path = cache_folder() / f"{_key(problem)}.model"
            return _read(path)
        except Exception as error:
            _log.debug("Compiling, because the cache gave %r", error)
    compiled = _compile(problem)
    try:
        code = native.dump(compiled.density), native.dump(compiled.draw)
        payload = pickle.dumps((*code, compiled.slots, compiled.layout))
        # This process runs the very code that later ones will, so that their draws agree to the last bit.
        compiled = _unpack(payload)
    except Exception as error:
        _log.debug("Not cached: %r", error)
        return compiled
    if path is not None:
        with suppress(InputError):
            _write(path, payload)
    return compiled


def _compile(problem: Problem) -> Compiled:
    with compiling():
        *functions, layout = density.functions_of(problem)
        return Compiled(*callbacks.compile_callbacks(*functions), layout)


def _key(problem: Problem) -> str:
    compiler = {__name__, Problem.__module__, compiling.__module__}
    compiler |= {module.__name__ for module in (callbacks, density, digamma, native, whitening)}
    modules = _modules_behind(problem.build.__module__, compiler)
    parts = [problem.build.__qualname__, problem.structure, library_versions(), native.processor()]
    sources = [Path(inspect.getfile(sys.modules[name])).read_bytes() for name in sorted(modules)]
    return hashlib.sha256(repr((parts, sources)).encode()).hexdigest()[:32]


def _modules_behind(name: str, found: set[str]) -> set[str]:
    """A model's module and those whose functions it imports, since any of them may shape its graph."""
    found.add(name)
    for value in vars(sys.modules[name]).values():
        source = inspect.getmodule(value) if inspect.isfunction(value) or inspect.ismodule(value) else None
        if source and source.__name__.startswith("bayesres.") and source.__name__ not in found:
            _modules_behind(source.__name__, found)
    return found


def _read(path: Path) -> Compiled:
    # The file is machine code, so only one that this user wrote, and wrote whole, is trusted.
    with path.open("rb") as file:
        status = os.fstat(file.fileno())
        if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
            raise PermissionError(f"Someone else could have written {path}")
        digest, payload = file.read(32), file.read()
    if digest != hashlib.sha256(path.name.encode() + payload).digest():
        raise ValueError(f"{path} is damaged")
    return _unpack(payload)


def _unpack(payload: bytes) -> Compiled:
    for_density, for_draw, slots, layout = pickle.loads(payload)
    return Compiled(native.load(for_density), native.load(for_draw), slots, layout)


def _write(path: Path, payload: bytes) -> None:
    with replacing(path) as scratch:
        scratch.touch(mode=0o600)
        scratch.write_bytes(hashlib.sha256(path.name.encode() + payload).digest() + payload)
