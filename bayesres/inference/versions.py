"""The versions of the libraries that decide a fit's draws."""

import sys
from functools import cache
from importlib.metadata import version

_LIBRARIES = "bayesres pymc pytensor nutpie numba llvmlite arviz numpy scipy pandas xarray"


@cache
def library_versions() -> dict[str, str]:
    """The version of Python and of each library, by name."""
    return {"python": sys.version.split()[0]} | {name: version(name) for name in _LIBRARIES.split()}
