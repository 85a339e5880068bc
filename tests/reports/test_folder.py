import errno
import os
from dataclasses import replace
from pathlib import Path

import pytest

from bayesres.core.errors import InputError
from bayesres.inference.storage import load_fit
from bayesres.reports import write_analysis
from bayesres.reports.folder import OUTPUTS


def files(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


@pytest.fixture
def quick(analysis, fit):
    """Without charts, which take most of the time."""
    return replace(analysis, charts=[], fits={"runoff": replace(fit, priors={})})


@pytest.fixture
def earlier(tmp_path):
    (tmp_path / "fits").mkdir()
    for name in ("results.json", "report.html", "fits/runoff.nc", "fits/segment.nc", "memo.txt"):
        (tmp_path / name).write_text(f"earlier {name}")
    return files(tmp_path)


def fail_once(monkeypatch, method, call, error):
    """Make one call of a `Path` method raise."""
    real, calls = getattr(Path, method), []

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) == call:
            raise error
        return real(*arguments)

    monkeypatch.setattr(Path, method, failing)


def test_results_are_replaced_and_other_files_kept(quick, earlier, tmp_path):
    write_analysis(quick, tmp_path)
    changed = {name for name, content in files(tmp_path).items() if content != earlier.get(name)}
    assert changed == {*OUTPUTS, "fits/runoff.nc"}
    assert files(tmp_path).keys() >= earlier.keys()
    assert load_fit(tmp_path / "fits" / "runoff.nc").posterior.equals(quick.fits["runoff"].posterior)


def test_a_fits_name_cannot_leave_the_folder(quick, tmp_path):
    write_analysis(replace(quick, fits={"../../a": quick.fits["runoff"]}), tmp_path / "new" / "out")
    assert {Path(name).parent.as_posix() for name in files(tmp_path)} == {"new/out", "new/out/fits"}


@pytest.mark.parametrize("call", range(1, 5))
def test_a_full_disk_leaves_earlier_results(quick, earlier, tmp_path, monkeypatch, call):
    fail_once(monkeypatch, "write_bytes", call, OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)))
    with pytest.raises(InputError, match="No space left") as caught:
        write_analysis(quick, tmp_path)
    assert str(caught.value).startswith(f"Cannot write {tmp_path}: ")
    assert files(tmp_path) == earlier


@pytest.mark.parametrize("call", range(1, 6))
@pytest.mark.parametrize("links", [True, False])
def test_an_interruption_leaves_earlier_results(quick, earlier, tmp_path, monkeypatch, call, links):
    fail_once(monkeypatch, "replace", call, KeyboardInterrupt())
    if not links:
        fail_once(monkeypatch, "hardlink_to", 1, OSError(errno.EPERM, "No links on this disk"))
    with pytest.raises(KeyboardInterrupt):
        write_analysis(quick, tmp_path)
    assert files(tmp_path) == earlier


def test_a_file_that_is_open_elsewhere_is_named(quick, earlier, tmp_path, monkeypatch):
    fail_once(monkeypatch, "replace", 3, PermissionError(errno.EACCES, "Access is denied"))
    with pytest.raises(InputError, match=r"report\.html: Access is denied\. Close it"):
        write_analysis(quick, tmp_path)
    assert files(tmp_path) == earlier


def test_a_folder_in_the_way_is_named(quick, earlier, tmp_path):
    (tmp_path / "exhibits.xlsx").mkdir()
    with pytest.raises(InputError, match=r"Cannot write .*exhibits\.xlsx"):
        write_analysis(quick, tmp_path)
    assert files(tmp_path) == earlier
