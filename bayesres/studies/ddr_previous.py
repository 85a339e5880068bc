"""The `[previous]` table of a DDR study: last year's study, and the results that it gave."""

import json
import math
from collections.abc import Iterable

from bayesres.core.errors import InputError, naming
from bayesres.core.limits import MAX_STUDY_BYTES
from bayesres.io.sheets import read_bytes
from bayesres.studies.schema import FilePath, Section


class Previous(Section):
    """Last year's `study.toml`, with its tables beside it, and optionally its `results.json`."""

    study: FilePath
    results: FilePath | None = None

    def reported(self, names: Iterable[str]) -> dict[str, dict[str, float]] | None:
        """The `classical` figure and the `mean` of these reserves, if the results are given."""
        if self.results is None:
            return None
        with naming(str(self.results)):
            content = read_bytes(self.results, MAX_STUDY_BYTES)
            try:
                results = json.loads(content)["results"]
                found = {name: {x: float(results[name][x]) for x in ("classical", "mean")} for name in names}
            except (ValueError, KeyError, TypeError, RecursionError):
                found = {}
            if not found or not all(math.isfinite(x) for figures in found.values() for x in figures.values()):
                raise InputError(
                    "This is not the results.json of last year's DDR study, with all its reserves."
                )
        return found
