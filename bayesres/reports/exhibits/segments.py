"""The reserves of every segment in a file, and their total."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd
import xarray as xr

from bayesres.core.errors import ModelError
from bayesres.core.liability import Liability
from bayesres.core.text import Unit, in_words
from bayesres.inference.batch import Failure
from bayesres.reports.analysis import Analysis, statistics_table
from bayesres.reports.exhibits import reserve
from bayesres.reports.exhibits.builders import attributed
from bayesres.reports.exhibits.reserve import Segment
from bayesres.reports.parts import Chart, Estimate, Exhibit
from bayesres.reserving import ReserveModel
from bayesres.reserving.segments import Key, label

_INDEPENDENT = (
    "Segments are added as if independent, so the range of the total is too narrow if they move together."
)
_MOST_NOTES = 12


def analyse_segments(
    outcomes: Mapping[Key, Segment | Failure], by: list[str], model: ReserveModel, pooled: bool
) -> Analysis:
    """The total of those that were fitted. `by` names the parts of each key."""
    done = {key: found for key, found in outcomes.items() if isinstance(found, Segment)}
    refused = {label(key): found.reason for key, found in outcomes.items() if isinstance(found, Failure)}
    if not done:
        name, reason = next(iter(refused.items()))
        raise ModelError(f"No segment could be fitted. {name}: {reason}")

    parts = [segment.liability for segment in done.values()]
    valuation = max(part.valuation for part in parts)
    notes = _shared_notes(done)
    if any(part.valuation != valuation for part in parts):
        notes.append("Segments have different valuation dates, and each is counted as it stood at its own.")
    if refused:
        notes.append(f"The total leaves out {len(refused)} of {len(outcomes)} segments, which were refused.")
    if pooled:
        notes.append("Each segment's priors were learned from the other segments.")
    if len(done) > 1:
        notes.append(_INDEPENDENT)
    total = Liability.sum(
        (replace(part, valuation=valuation, notes=()) for part in parts),
        name=" and ".join(dict.fromkeys(part.name for part in parts)),
        dependence=_INDEPENDENT,
    )
    ultimate = xr.concat([next(iter(s.ultimates.values())) for s in done.values()], "segment").sum("segment")
    classical = pd.Series([x.results["ultimate"].figures["classical"] for x in done.values()], dtype=float)
    named = [(dict(zip(by, key, strict=True)), segment) for key, segment in done.items()]
    return Analysis(
        title=f"{reserve.title(valuation, model)}, by {in_words(', '.join(by), capital=False)}",
        answer=reserve.answer(total),
        results={
            "unpaid": Estimate.of_liability(total),
            "ultimate": Estimate.of("Ultimate", ultimate, classical.sum(skipna=False)),
        },
        exhibits=[_by_segment(done), reserve.percentiles(total)],
        charts=[Chart(total.plot, reserve.RANGES)],
        notes=notes,
        checks={label(key): segment.diagnostics for key, segment in done.items()},
        refused=refused,
        liabilities={"unpaid": total},
        extra={"segments": [_segment_json(names, segment) for names, segment in named]},
        draws=[(names, segment.ultimates) for names, segment in named],
    )


def _by_segment(done: Mapping[Key, Segment]) -> Exhibit:
    table = statistics_table({label(key): segment.results["unpaid"] for key, segment in done.items()})
    units: dict[str, Unit] = dict.fromkeys(table.columns, "money")
    units["Diagnostics"] = "text"
    table["Diagnostics"] = ["passed" if segment.diagnostics.ok else "FAILED" for segment in done.values()]
    return Exhibit("Possible outcomes by segment", table.rename_axis("Segment"), units, headline=True)


def _segment_json(key: dict[str, str], segment: Segment) -> dict[str, object]:
    return {
        "segment": key,
        "results": {name: estimate.figures for name, estimate in segment.results.items()},
        "diagnostics": segment.diagnostics.to_dict(),
        "notes": list(segment.liability.notes),
    }


def _shared_notes(done: Mapping[Key, Segment]) -> list[str]:
    """Each note once, with the segments that it concerns unless that is all of them."""
    counts = Counter(note for segment in done.values() for note in segment.liability.notes)
    texts = attributed({label(key): segment.liability.notes for key, segment in done.items()}, most_names=3)
    notes = [texts[note] for note, _ in counts.most_common(_MOST_NOTES)]
    if len(counts) > _MOST_NOTES:
        notes.append(f"The JSON has {len(counts) - _MOST_NOTES} more notes, under each segment.")
    return notes
