"""What was read from the file, and how its amounts tie to the triangle."""

import re
from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from bayesres.core.text import date_text, in_words
from bayesres.core.triangle import Triangle
from bayesres.io.triangles.reconciliation import LINES, total_reconciliation
from bayesres.reports.analysis import Analysis
from bayesres.reports.parts import Exhibit

_MOST_NOTES = 20
_ABOUT = (
    "The total in the file adds every movement, or the latest amount of each claim or origin. "
    "That in the triangle adds the latest amount of each origin."
)
_QUOTED = re.compile(r"('[^']*')")


def with_reading(analysis: Analysis, segments: Iterable[object]) -> Analysis:
    """The analysis, with a first exhibit of the triangles among `segments`. The rest were refused."""
    triangles = [found for found in segments if isinstance(found, Triangle)]
    totals = total_reconciliation(triangles)
    if not totals:
        return analysis
    table = pd.DataFrame(totals).rename(index=LINES, columns=in_words).rename(index=in_words)
    always = [in_words(LINES[line]) for line in ("file", "difference", "triangle")]
    table = table[table.any(axis="columns") | table.index.isin(always)].rename_axis("Reconciliation")
    warnings = [f"Warning: {text}" for triangle in triangles for text in triangle.warnings]
    notes = list(dict.fromkeys([*warnings, *(note for triangle in triangles for note in triangle.notes)]))
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"There are {len(notes) - _MOST_NOTES:,} more notes."]
    note = " ".join([_extent(triangles), *map(_as_sentence, notes), _ABOUT])
    return replace(analysis, reading=Exhibit("What was read", table, note=note))


def _extent(triangles: list[Triangle]) -> str:
    origins = sorted(
        {origin for triangle in triangles for origin in triangle.origins}, key=lambda x: (len(x), x)
    )
    oldest = max(triangle.ages[-1] for triangle in triangles)
    valuation = date_text(max(triangle.valuation for triangle in triangles))
    extent = (
        f"Origins run from {origins[0]} to {origins[-1]} and ages to {oldest} months, valued at {valuation}."
    )
    return extent if len(triangles) == 1 else f"The {len(triangles):,} segments are added together. {extent}"


def _as_sentence(note: str) -> str:
    """The names of measures as words. What is quoted from the file stays as it is."""
    pieces = _QUOTED.split(note)
    pieces[::2] = [
        re.sub(r"\b\w+_(count|reserve)\b", lambda x: x[0].replace("_", " "), p) for p in pieces[::2]
    ]
    text = "".join(pieces)
    return text[:1].upper() + text[1:]
