"""The reserve study, which `bayesres reserve` also runs."""

from __future__ import annotations

from datetime import date
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from bayesres.inference.priors import Prior
from bayesres.reports.analysis import Analysis
from bayesres.reports.exhibits.opinion import OpinionSection
from bayesres.reports.exhibits.wang import MarginSection
from bayesres.reserving.model import make_model
from bayesres.studies.reserve_analysis import Request, analyse_reserves
from bayesres.studies.schema import FilePath, Judgment, Run, Study, read_prior
from bayesres.studies.triangles import TriangleFile


def _tail(value: Any) -> str | Prior:
    return value if value in ("curve", "none") else read_prior(value)


class ReserveStudy(Study):
    triangle: TriangleFile
    model: str = "runoff"
    tail: Annotated[str | Prior, PlainValidator(_tail)] | None = None
    line: str | None = None
    pool: bool = False
    priors: dict[str, Judgment] = Field(default_factory=dict)
    factors: dict[int, Judgment] | None = None
    exclude_cells: list[tuple[str | int, int]] | None = None
    exclude_diagonals: list[int | date] | None = None
    change_year: int | None = None
    previous: FilePath | None = None
    margin: MarginSection = MarginSection()
    opinion: OpinionSection = OpinionSection()

    def run(self, run: Run) -> Analysis:
        options = ("tail", "line", "priors", "factors", "exclude_cells", "exclude_diagonals", "change_year")
        model = make_model(self.model, **{name: getattr(self, name) for name in options})
        return analyse_reserves(
            self.triangle.segments(), Request(model, self.pool, self.margin, self.opinion, self.previous), run
        )
