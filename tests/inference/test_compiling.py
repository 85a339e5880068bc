"""Compiled code gives PyMC's own figures, and whatever goes wrong with it costs only time."""

import ctypes
import json
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from mean_model import Mean, rows
from pytensor.compile.mode import Mode
from scipy.special import digamma

import bayesres as br
from bayesres.inference.backend import cache, native
from bayesres.inference.backend.callbacks import Table
from bayesres.inference.backend.whitening import Whitening


@pytest.fixture(scope="module")
def mean():
    return cache._compile(Mean()._problem(rows(3)))


def model_of(function):
    return dataclass(frozen=True, kw_only=True)(type("Own", (Mean,), {"build": staticmethod(function)}))()


def test_the_default_models_density_and_gradient_are_pymcs(book, known):
    problem = br.reserving.Runoff()._problem(br.Triangle.from_cells(known(book())))
    compiled, model = cache.compile_problem(problem), problem.to_pymc(for_sampler=True)
    rng, size = np.random.default_rng(0), compiled.layout.point_size
    whitening = Whitening(rng.normal(0, 0.3, size), rng.normal(0, 0.05, (size, size)))
    table = Table.of(compiled.slots, problem.values | whitening.values)
    point, gradient, value = rng.normal(size=size), np.zeros(size), np.zeros(1)
    addresses = [x.ctypes.data for x in (point, gradient, value, table.entries)]
    assert ctypes.CFUNCTYPE(*[ctypes.c_int64] * 6)(compiled.density.address)(size, *addresses) == 0

    values = [model.rvs_to_values[model[name]] for name in compiled.layout.free]
    ends = np.cumsum([*compiled.layout.free.values()])[:-1]
    pieces = zip(values, np.split(whitening.centre + whitening.root @ point, ends), strict=True)
    at = {x.name: piece if x.ndim else piece[0] for x, piece in pieces}
    total = sum(term.sum() for term in model.logp(sum=False))
    logp, *slopes = model.compile_fn([total, *pt.grad(total, values)], inputs=values, mode=Mode("py", None))(
        at
    )

    assert value[0] == pytest.approx(logp, rel=1e-10)
    assert gradient == pytest.approx(whitening.root.T @ np.hstack(slopes), rel=1e-5)


def test_a_model_may_have_many_inputs_and_its_own_data_and_labels():
    def build(graph):
        pm.modelcontext(None).add_coord("side", ["left", "right"])
        level = graph.prior("level")
        pm.Deterministic("moved", level + pm.Data("move", [-1.0, 1.0], dims="side"), dims="side")
        pm.Normal("seen", level + sum(graph[f"x{k}"] for k in range(32)), observed=graph["y"])

    data = rows(3, value=500.0).assign({f"x{k}": float(k) for k in range(32)})
    posterior = model_of(build).fit(data).posterior
    assert float(posterior["level"].mean()) == pytest.approx(3 * (500 - 496) / 4, abs=0.05)
    assert np.allclose(posterior["moved"].sel(side="right"), posterior["level"] + 1)


def test_a_model_that_has_no_gradient_is_refused():
    with pytest.raises(br.ModelError, match="nothing to sample"):
        Mean(priors={"level": 1.0}).fit(rows(3))
    with pytest.raises(br.ModelError, match="'claims' is discrete"):
        model_of(lambda graph: pm.Poisson("claims", np.exp(graph.prior("level")))).fit(rows(3))


def test_the_cache_serves_later_processes_and_damage_costs_only_time(mean, tmp_path, monkeypatch):
    expected = Mean().fit(rows(3)).posterior
    calls = []
    monkeypatch.setattr(Mean.build, "__module__", "bayesres.inference.model")
    monkeypatch.setattr(cache, "_compile", lambda problem: calls.append(1) or mean)

    def compiles_in_a_new_process(folder):
        monkeypatch.setenv("BAYESRES_CACHE", str(folder))
        monkeypatch.setattr(cache, "_in_memory", {})
        calls.clear()
        assert Mean().fit(rows(3)).posterior.equals(expected)
        return bool(calls)

    assert compiles_in_a_new_process(tmp_path)
    assert not compiles_in_a_new_process(tmp_path)
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-100])
    assert compiles_in_a_new_process(tmp_path)
    file.chmod(0o666)
    assert compiles_in_a_new_process(tmp_path)
    assert compiles_in_a_new_process(file / "not a folder")


def test_a_later_command_repeats_the_figures_without_pymc_or_matplotlib(book, known, command, tmp_path):
    known(book()).to_csv(tmp_path / "losses.csv", index=False)
    arguments = ["reserve", str(tmp_path / "losses.csv"), "--json"]
    expected = json.loads(command(*arguments).out)["results"]
    later = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bayesres", *arguments], capture_output=True, text=True
    )
    assert json.loads(later.stdout)["results"] == expected
    imported = {line.rpartition("|")[2].strip() for line in later.stderr.splitlines()}
    assert imported & {"numpy", "pymc", "pytensor", "matplotlib"} == {"numpy"}


def test_loaded_models_share_no_code_though_their_names_clash(mean):
    code = native.dump(mean.density)
    first, second = native.load(code), native.load(code)
    assert first.address != second.address


def test_code_that_needs_a_missing_name_is_refused_before_it_can_end_the_process(mean):
    with pytest.raises(ValueError, match="lacks"):
        native.load(native.dump(mean.density)._replace(needs=("no_such_function",)))


def test_a_gamma_likelihood_is_cached_and_has_the_right_slope():
    def build(graph):
        pm.Potential("seen", pt.gammaln(graph.prior("level")))

    problem = model_of(build)._problem(rows(3))
    compiled = cache.compile_problem(problem)
    assert isinstance(compiled.density, native.Loaded)
    table = Table.of(compiled.slots, problem.values)
    for level in (0.01, 2.5, 40.0, -1.3):
        point, gradient, value = np.array([level]), np.zeros(1), np.zeros(1)
        addresses = [x.ctypes.data for x in (point, gradient, value, table.entries)]
        assert ctypes.CFUNCTYPE(*[ctypes.c_int64] * 6)(compiled.density.address)(1, *addresses) == 0
        assert gradient[0] == pytest.approx(digamma(level) - level, rel=1e-10)


def test_code_that_calls_python_is_sampled_but_not_cached():
    """Loaded into another process, it would crash."""

    def build(graph):
        pm.Normal("seen", graph["x"] @ graph.prior("level", dims="column"), observed=graph["y"])

    model, data = model_of(build), rows(3).assign(x=(("row", "column"), np.ones((3, 2))))
    with pytest.raises(ValueError, match="calls back into Python"):
        native.dump(cache.compile_problem(model._problem(data)).density)
    total = model.fit(data).posterior["level"].sum("column")
    assert float(total.mean()) == pytest.approx(2 * 3 / (3 + 1 / 2), abs=0.05)
