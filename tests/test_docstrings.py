"""What is public describes each of its arguments, and its examples give what they show."""

import doctest
import inspect
import pkgutil
import re
from importlib import import_module

import interface
import pytest

import bayesres

# The calls with which a user starts a job.
ENTRY_POINTS = """
    read_triangle read_triangles load_fit between Liability Triangle YieldCurve io.read_table
    reserving.Runoff reserving.chain_ladder reserving.bornhuetter_ferguson reserving.mack
    ddr.read_book ddr.Valuation pricing.Indication pricing.on_level
    margins.wang margins.cost_of_capital margins.combine
    evaluation.compare evaluation.backtest studies.run_study reports.write_analysis
""".split()  # noqa: SIM905

CALLS = dict(re.findall(r"^bayesres\.([\w.]+)\((.*)\)$", "\n".join(interface.python()), re.M))
MODULES = [import_module(found.name) for found in pkgutil.walk_packages(bayesres.__path__, "bayesres.")]
EXAMPLES = {test.name: test for x in MODULES for test in doctest.DocTestFinder().find(x) if test.examples}


def public(name):
    found = bayesres
    for part in name.split("."):
        found = getattr(found, part)
    return found


def described(docstring):
    """The names in a NumPy-style Parameters section that have a description under them."""
    section = re.search(r"^Parameters\n-+\n(.*?)(?=^[\w ]+\n---|\Z)", docstring, re.M | re.S)
    entries = re.findall(r"^(\S[^:\n]*)(?::.*)?\n +\S", section[1] if section else "", re.M)
    return {name.strip(" *") for entry in entries for name in entry.split(",")}


@pytest.mark.parametrize("name", [name for name in CALLS if not name.endswith("__")])
def test_a_public_callable_describes_exactly_its_arguments(name):
    docstring = inspect.getdoc(public(name))
    arguments = {word.partition("=")[0].strip("*") for word in CALLS[name].split(", ")} - {""}
    assert docstring
    assert described(docstring) == arguments


@pytest.mark.parametrize("name", ENTRY_POINTS)
def test_an_entry_point_has_an_example(name):
    found = public(name)
    assert f"{found.__module__}.{found.__qualname__}" in EXAMPLES


@pytest.mark.slow
@pytest.mark.filterwarnings("error:.*FAILED diagnostics")
@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example, report = EXAMPLES[name], []
    # It must run as a user would paste it, without the names of its own module.
    example.globs = {"__name__": "__main__"}
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(example, out=report.append).failed, "".join(report)
