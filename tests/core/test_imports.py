import sys

import pytest

from bayesres.core.startup import import_without


@pytest.fixture
def library(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "heavy_part.py").write_text("ANSWER = 42")
    yield (tmp_path / "a_library.py").write_text
    for name in ("a_library", "heavy_part"):
        sys.modules.pop(name, None)


def test_the_unused_module_loads_only_when_it_is_read(library):
    library("import heavy_part\ndef answer(): return heavy_part.ANSWER")
    found = import_without("a_library", "heavy_part")
    assert "heavy_part" not in sys.modules
    assert found.answer() == 42
    assert sys.modules["heavy_part"].ANSWER == 42


def test_a_library_that_needs_it_at_once_gets_it(library):
    library("from heavy_part import ANSWER")
    assert import_without("a_library", "heavy_part").ANSWER == 42
    assert "ANSWER" in vars(sys.modules["heavy_part"])


def test_a_failed_import_leaves_no_stand_in(library):
    library("import heavy_part\nraise RuntimeError")
    with pytest.raises(RuntimeError):
        import_without("a_library", "heavy_part")
    assert "heavy_part" not in sys.modules
