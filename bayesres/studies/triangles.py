"""The part of a study file that names a triangle and says how to read it."""

from datetime import date
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from bayesres.core.errors import InputError
from bayesres.core.triangle import Triangle
from bayesres.io import read_segments, read_triangle
from bayesres.io.triangles.options import Options
from bayesres.studies.schema import FilePath, Section

type Period = Literal["month", "quarter", "half", "year"]


class TriangleFile(Section):
    """`triangle = "paid.csv"`, or a table with `file`, `by` and the keywords of `read_triangle`."""

    file: FilePath
    by: list[str] = Field(default_factory=list)
    sheet: str | int | None = None
    columns: dict[str, str] | None = None
    measure: str | None = None
    where: dict[str, str | int | list[str | int]] | None = None
    incremental: bool = False
    transactions: bool = False
    as_of: int | str | date | None = None
    redate: Literal["last", "all"] | None = None
    year_end: int | None = Field(default=None, ge=1, le=12)
    development_unit: Period | None = None
    origin_grain: Period | None = None
    development_grain: Period | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    snapshots: bool = False
    sum_over: list[str] | str | None = None
    range: str | None = None
    limit: float | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value

    @field_validator("by", mode="before")
    @classmethod
    def _one_column(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        Options.of(self._options())
        return self

    def read(self) -> Triangle:
        """The one triangle in the file."""
        if self.by:
            raise InputError(
                f"{self.file}: one triangle is needed here. Pick it with `where`, in place of `by`."
            )
        return read_triangle(self.file, **self._options())

    def segments(self) -> dict[tuple[str, ...], Triangle | InputError]:
        """Each segment's triangle or refusal. Without `by`, the one key is `()`."""
        return read_segments(self.file, self.by, **self._options()) if self.by else {(): self.read()}

    def _options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in TriangleFile.model_fields if name not in ("file", "by")}
