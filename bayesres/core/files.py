"""Writing files whole or not at all."""

import hashlib
import os
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from bayesres.core.errors import InputError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch path, which takes the place of `path` only if the block finishes."""
    path = Path(path)
    with replacing_all(path.parent, [path.name]) as stage:
        yield stage / path.name


@contextmanager
def replacing_all(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """A scratch folder in which to write `names`. All move into `folder` if the block finishes, or none."""
    scratch = folder / f".{uuid4().hex}.part"
    try:
        (scratch / "new").mkdir(parents=True)
        for name in names:
            (scratch / "new" / name).parent.mkdir(parents=True, exist_ok=True)
        yield scratch / "new"
        _move(scratch, folder, names)
    except (OSError, InputError) as error:
        # A file's own writer would name the scratch folder, which means nothing to the user.
        cause = error if isinstance(error, OSError) else error.__cause__
        if not isinstance(cause, OSError):
            raise
        raise _unwritten(folder / names[0] if len(names) == 1 else folder, cause) from cause
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def safe_name(text: str) -> str:
    """A file name for a user's text. A hash keeps apart those that had to be changed."""
    kept = re.sub(r"[^a-z0-9_]+", "-", text.lower()).strip("-")[:60]
    reserved = re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d|", kept)
    if kept == text and not reserved:
        return kept
    return f"{kept}-{hashlib.sha256(text.encode()).hexdigest()[:8]}".lstrip("-")


def _move(scratch: Path, folder: Path, names: Sequence[str]) -> None:
    """Each file is replaced in one step, so it is whole even if the process is killed."""
    moves = [(scratch / "new" / name, scratch / f"old{k}", folder / name) for k, name in enumerate(names)]
    target = folder
    try:
        for _, old, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            if target.exists():
                _keep(target, old)
        for new, _, target in moves:
            new.replace(target)
    except BaseException as error:
        for new, old, place in moves:
            with suppress(OSError):
                if new.exists():
                    continue
                if old.exists():
                    old.replace(place)
                else:
                    place.unlink()
        if isinstance(error, OSError):
            raise _unwritten(target, error) from None
        raise


def _keep(file: Path, copy: Path) -> None:
    try:
        copy.hardlink_to(file)
    except OSError:
        shutil.copy2(file, copy)


def _unwritten(place: Path, error: OSError) -> InputError:
    may_be_open = isinstance(error, PermissionError) and place.is_file()
    hint = " Close it if another program has it open." if may_be_open else ""
    return InputError(f"Cannot write {place}: {error.strerror or error}.{hint} No file was changed.")
