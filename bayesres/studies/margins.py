"""A study of risk margins at the market's price of risk."""

from dataclasses import replace
from operator import methodcaller
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from bayesres import margins
from bayesres.core.curve import YieldCurve
from bayesres.core.draws import derive_seed
from bayesres.core.errors import InputError, listing, naming, unknown
from bayesres.core.triangle import Triangle
from bayesres.inference import Fit
from bayesres.io.tables import read_table
from bayesres.margins.dependence import correlation_matrix
from bayesres.margins.market.market import read_accident_years
from bayesres.margins.timing import read_curve_of
from bayesres.reports import Analysis
from bayesres.reports.exhibits.builders import added_to
from bayesres.reports.exhibits.margins import Line, analyse_margins
from bayesres.reserving import Booked
from bayesres.studies.errors import within
from bayesres.studies.schema import Judgment, RateOrTable, Run, Study, TablePath, read_rate_or_table
from bayesres.studies.sections import Level
from bayesres.studies.triangles import TriangleFile

type Curve = Literal["weibull", "power", "inverse_power", "none"]

_SHARED_RATE = (
    "No market yields are given, so the discount rate stands for the market's past yields too, and changing "
    "it changes the price of risk. Give the market's own yields to keep the two apart."
)


def _correlation(value: Any, info: ValidationInfo) -> str | float | Path:
    if value == "estimated":
        return value
    if isinstance(value, str) and not value.endswith("%") and not Path(value).suffix:
        raise ValueError(f'"estimated", a number or the name of a file is needed, not {value!r}')
    if isinstance(value, int | float) and abs(value) > 1:
        raise ValueError(f"a correlation must lie between -1 and 1, not {value}")
    return read_rate_or_table(value, info)


class MarginsStudy(Study):
    """Prices of risk from a market's history, and margins on the reserves of that market or of a company."""

    triangles: TriangleFile
    accident_years: TablePath
    discount: RateOrTable
    market_yields: RateOrTable | None = None
    confidence_level: Level | None = None
    company: TriangleFile | None = None
    basis: Literal["long_term", "latest"] = "long_term"
    first_origin: int | None = None
    ulae_origins: tuple[int, int] | None = None
    paid_years: int = Field(default=10, ge=1)
    tail_curve: Curve = "power"
    tail_curves: dict[str, Curve] = Field(default_factory=dict)
    correlation: Annotated[Any, PlainValidator(_correlation)] = "estimated"
    priors: dict[str, Judgment] = Field(default_factory=dict)
    development_priors: dict[str, Judgment] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        with naming("priors"):
            margins.PriceOfRisk(priors=self.priors)
        with naming("development_priors"):
            Booked(priors=self.development_priors)
        return self

    def run(self, run: Run) -> Analysis:
        """Fit each line's booked development and price of risk, then price the lines together."""
        triangles = _by_line(self.triangles)
        books = _by_line(self.company) if self.company else triangles
        for name in [*books, *self.tail_curves]:
            if name not in triangles:
                raise unknown("line", name, triangles)
        curve = _curve_at_valuation(self.discount, books)
        yields = self.discount if self.market_yields is None else self.market_yields
        curves = margins.read_curves(yields) if isinstance(yields, Path) else yields
        models = {name: self._model(name) for name in triangles}
        markets = self._markets(triangles, models, curves)
        pricing = margins.PriceOfRisk(priors=self.priors)
        correlation = self._stated_correlation(list(books))
        classical = {}
        for name, book in books.items():
            with within(name):
                classical[name] = margins.booked_unpaid(book, models[name].pattern(book), self.first_origin)

        fitted = {name: models[name].fit(triangles[name], **run.fitting("booked", name)) for name in markets}
        prices = pricing.calibrate(markets, fitted, **run.fitting("price"))
        fits: dict[str, Fit] = {
            "price_of_risk": prices,
            **{f"{name}.booked": x for name, x in fitted.items()},
        }
        lines = {}
        for name, book in books.items():
            fit = fitted[name]
            if self.company:
                # Stated priors reach the company through the industry, but the cycle is not fitted.
                model = replace(models[name], priors={"cycle": fit.priors["cycle"]}).pooled_with(fit)
                fit = fits[f"{name}.company"] = model.fit(book, **run.fitting("company", name))
            unpaid = fit.liability()._mapped(methodcaller("sel", origin=classical[name]["origin"].values))
            lines[name] = Line(markets[name], classical[name], unpaid)
        if correlation is None:
            correlation = margins.calendar_correlation({name: fitted[name] for name in books})
        portfolio = margins.combine(
            {name: line.unpaid.discounted(curve) for name, line in lines.items()},
            correlation=correlation,
            seed=derive_seed(run.seed, "dependence"),
        )
        analysis = analyse_margins(lines, prices, portfolio, self.basis, self.confidence_level)
        shared_rate = self.market_yields is None and not isinstance(self.discount, Path)
        return added_to(analysis, fits=fits, notes=[_SHARED_RATE] if shared_rate else [])

    def _model(self, line: str) -> Booked:
        tail_curve = self.tail_curves.get(line, self.tail_curve)
        return Booked(priors=self.development_priors, tail_curve=tail_curve, paid_years=self.paid_years)

    def _markets(
        self, triangles: dict[str, Triangle], models: dict[str, Booked], curves: float | dict[int, YieldCurve]
    ) -> dict[str, margins.Market]:
        table = read_accident_years(self.accident_years)
        markets = {}
        if "line" not in table and len(triangles) > 1:
            raise InputError(f"{self.accident_years}: a column named line is needed, as there are several.")
        for name, triangle in triangles.items():
            rows = table[table["line"] == name] if "line" in table and self.triangles.by else table
            if rows.empty:
                raise InputError(f"{self.accident_years}: there are no rows for the line {name!r}.")
            with within(name):
                pattern = models[name].pattern(triangle)
                markets[name] = margins.Market.of(
                    triangle, rows, curves, pattern=pattern, ulae_origins=self.ulae_origins
                )
        return markets

    def _stated_correlation(self, lines: list[str]) -> float | pd.DataFrame | None:
        if len(lines) == 1:
            return 0.0
        if self.correlation == "estimated":
            return None
        stated = self.correlation
        if isinstance(stated, Path):
            stated = read_table(stated, text=["line"], rates=lines).set_index("line")
        with naming("correlation"):
            correlation_matrix(stated, lines)
        return stated


def _by_line(source: TriangleFile) -> dict[str, Triangle]:
    lines = {}
    for key, triangle in source.segments().items():
        name = " / ".join(key) or "all"
        if isinstance(triangle, InputError):
            raise InputError(f"{name}: {triangle}")
        if name.casefold() == "total":
            raise InputError(f"{source.file}: the line {name!r} would count the others twice. Leave it out.")
        if not {"booked", "paid"} <= set(triangle.measures):
            raise InputError(f"{source.file}: {name} needs both booked ultimates and paid losses.")
        lines[name] = triangle
    return lines


def _curve_at_valuation(discount: float | Path, books: dict[str, Triangle]) -> YieldCurve:
    dates = sorted({book.valuation for book in books.values()})
    if len(dates) > 1:
        raise InputError(f"The lines must share one valuation date, but have {listing(dates)}.")
    if isinstance(discount, Path):
        return read_curve_of(discount, dates[0].year)
    return YieldCurve.of(discount)
