"""The plain path gives the fast path's posterior, and takes over whenever that cannot run."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from mean_model import Mean, rows

import bayesres as br
from bayesres.core.draws import monte_carlo_error
from bayesres.inference import posterior, versions
from bayesres.inference.backend import cache, density, fast, plain


@pytest.fixture(autouse=True)
def nothing_announced_yet():
    posterior._announce.cache_clear()


def assert_closed_form(fit, mean=3 * 2 / 4, sd=1 / 2):
    level = fit.posterior["level"]
    assert abs(float(level.mean()) - mean) < 4 * monte_carlo_error(level)
    assert float(level.std()) == pytest.approx(sd, rel=0.1)


def test_the_tests_run_on_the_versions_that_the_fast_path_claims():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert dict(pin.split("==") for pin in project["optional-dependencies"]["fast"]) == fast.TESTED_WITH
    assert fast.TESTED_WITH.items() <= versions.library_versions().items()


def test_the_fast_path_says_nothing(capsys):
    Mean().fit(rows(3))
    assert capsys.readouterr().err == ""


def test_the_plain_path_can_be_asked_for_and_compiles_once(monkeypatch, capsys):
    monkeypatch.setenv("BAYESRES_BACKEND", "plain")
    monkeypatch.setattr(fast, "start", lambda *_: pytest.fail("took the fast path"))
    first = Mean().fit(rows(3))
    assert_closed_form(first)
    monkeypatch.setattr(plain, "_compile", lambda _: pytest.fail("compiled again"))
    other = Mean(priors={"level": br.Prior("normal", 5, 0.5)}).fit(rows(12))
    assert_closed_form(other, (5 * 4 + 2 * 12) / 16, 0.25)
    assert Mean().fit(rows(3)).posterior.equals(first.posterior)
    (line,) = capsys.readouterr().err.splitlines()
    assert "BAYESRES_BACKEND is plain" in line


def test_a_misspelt_backend_is_refused(monkeypatch):
    monkeypatch.setenv("BAYESRES_BACKEND", "plane")
    with pytest.raises(br.InputError, match="Did you mean 'plain'"):
        Mean().fit(rows(3))


@pytest.mark.parametrize("library", fast.TESTED_WITH)
def test_an_untested_version_takes_the_plain_path(library, monkeypatch, capsys):
    monkeypatch.setitem(versions.library_versions(), library, "99.0")
    monkeypatch.setattr(fast, "start", lambda *_: pytest.fail("took the fast path"))
    assert_closed_form(Mean().fit(rows(3)))
    assert f"{library} {fast.TESTED_WITH[library]}, and this is 99.0" in capsys.readouterr().err


@pytest.mark.parametrize(("module", "part"), [(density, "_bare_linker"), (fast, "_column")])
def test_a_failure_in_compiling_or_sampling_takes_the_plain_path(module, part, monkeypatch, capsys):
    def gone(*_):
        raise AttributeError("no such part")

    monkeypatch.setattr(module, part, gone)
    monkeypatch.setattr(cache, "_in_memory", {})
    assert_closed_form(Mean().fit(rows(3)))
    assert "failed with AttributeError: no such part" in capsys.readouterr().err


def test_a_mistake_in_a_model_is_not_blamed_on_the_compiler(monkeypatch, capsys):
    monkeypatch.setattr(Mean, "build", staticmethod(lambda graph: 1 / 0))
    with pytest.raises(ZeroDivisionError):
        Mean().fit(rows(3))
    assert capsys.readouterr().err == ""


@pytest.mark.slow
def test_the_default_models_posterior_is_the_same_on_both_paths(book, known, monkeypatch, tmp_path):
    triangle = br.Triangle.from_cells(known(book())).select("paid", "premium")
    fits = [br.reserving.Runoff().fit(triangle)]
    monkeypatch.setenv("BAYESRES_BACKEND", "plain")
    br.reserving.Runoff().fit(triangle.as_of(2023), sampler=br.inference.Sampler(draws=500))
    # This one takes new data into the model that the last compiled.
    br.reserving.Runoff().fit(triangle).save(tmp_path / "plain.nc")
    fits.append(br.load_fit(tmp_path / "plain.nc"))

    assert all(fit.diagnostics.ok for fit in fits)
    assert fits[0].posterior.coords.equals(fits[1].posterior.coords)
    assert list(fits[0].posterior) == list(fits[1].posterior)
    pairs = [[fit.posterior[name] for fit in fits] for name, x in fits[0].posterior.items() if x.ndim == 2]
    for first, second in [*pairs, [fit.liability().total() for fit in fits]]:
        for level in (0.05, 0.5, 0.95):
            error = np.hypot(monte_carlo_error(first, level), monte_carlo_error(second, level))
            # Four standard errors: over some forty comparisons, a false alarm in 400 runs.
            assert abs(np.quantile(first, level) - np.quantile(second, level)) <= 4 * error, first.name
