"""The experience of an indication study: its sections, and the tables that they name."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import xarray as xr

from bayesres import io, pricing, reserving
from bayesres.core.errors import InputError, unknown
from bayesres.core.triangle import Triangle
from bayesres.io.tables import yearly_shares
from bayesres.pricing.indication.experience import origins_within
from bayesres.pricing.periods import by_origin
from bayesres.reserving.model import make_model
from bayesres.studies.indication.judgments import Origin
from bayesres.studies.schema import Judgment, Number, Rate, Section, TablePath
from bayesres.studies.triangles import TriangleFile


@dataclass(frozen=True)
class Part:
    """A coverage, or a component of one. A table with a column of either name gives each its own rows."""

    names: dict[str, str]
    known: dict[str, list[str]]

    def rows(self, path: Path, optional: tuple[str, ...] = (), **columns: list[str]) -> pd.DataFrame:
        """The part's own rows of a table, whose `columns` are as `io.read_table` takes them."""
        text = [*columns.pop("text", ["origin"]), *self.names]
        table = io.read_table(path, text=text, optional=[*optional, *self.names], **columns)  # type: ignore[arg-type]
        for column in table.columns.intersection(list(self.names)):
            for row, name in table[column].items():
                if name not in self.known[column]:
                    error = unknown(column, name, filter(None, self.known[column]))
                    raise InputError(f"{path.name}, row {row}: {error}")
            table = table[table[column] == self.names[column]]
        return table

    def column(self, path: Path, name: str) -> xr.DataArray:
        """The part's own figures in one column, by origin."""
        return by_origin(self.rows(path, numbers=[name]).set_index("origin")[name], path.name)


class Development(Section):
    """How factors are selected from a triangle or from paired valuations."""

    pairs: TablePath | None = None
    first_age: int | None = None
    last_age: int | None = None
    average: Literal["volume", "simple"] | None = None
    latest: int | None = None
    drop_high_low: bool | None = None
    tail: Judgment | None = None
    table: TablePath | None = None

    def given(self, *keys: str) -> dict[str, Any]:
        """Those of these keys that have a value."""
        return {key: getattr(self, key) for key in keys if getattr(self, key) is not None}

    def _selected_tail(self) -> dict[str, Any]:
        return {} if self.tail is None else {"tail": self.tail.within("positive", "tail").median}

    def read_pairs(self, path: Path, year_end: int) -> pricing.PairedValuations:
        """Paired valuations, with this section's first and last ages."""
        return pricing.read_pairs(path, year_end=year_end, **self.given("first_age", "last_age"))

    def _refuse_unused(self, source: str, keys: set[str]) -> None:
        unused = self.model_fields_set & keys
        if unused:
            raise InputError(f"{min(unused)} has no effect when the figures come from {source}. Remove it.")


_AVERAGES = ("average", "latest", "drop_high_low")
_PAIRS = {"first_age", "last_age"}


class PremiumSection(Development):
    """Where premium comes from, and how it is brought to current rates."""

    measure: str = "premium"
    mature_at: int | None = None
    rate_changes: TablePath | None = None
    portions: TablePath | None = None
    markets: TablePath | None = None
    market: str | None = None
    adjustments: TablePath | None = None

    def amounts(self, part: Part, triangle: Triangle | None, year_end: int) -> xr.DataArray:
        """Premium by origin: developed from pairs, or from a table, or from the triangle of losses."""
        if self.pairs is not None:
            self._refuse_unused("pairs", {"table"})
            pairs = self.read_pairs(self.pairs, year_end)
            selection = self.given(*_AVERAGES, "mature_at") | self._selected_tail()
            factors = pairs.factors(self.measure, **selection)
            return pairs.ultimate(self.measure, factors)
        self._refuse_unused("a table or triangle", {*_AVERAGES, *_PAIRS, "tail", "mature_at", "measure"})
        if self.table is not None:
            return part.column(self.table, "premium")
        if triangle is None or "premium" not in triangle:
            raise InputError("premium: give a table, or pairs, or a triangle with a column of premium.")
        return triangle["premium"]

    def levelling(self, part: Part, origins: xr.DataArray, terms: dict[str, Any]) -> dict[str, Any]:
        """The arguments of `Coverage` that bring premium to current rates."""
        factor, changes = xr.ones_like(origins, float), None
        if self.adjustments is not None:
            products = part.rows(self.adjustments, numbers=["factor"]).groupby("origin")["factor"].prod()
            factor = by_origin(products, self.adjustments.name)
        mix = self.given("portions", "markets", "market")
        if self.rate_changes is not None:
            words = ("market", "applies_to")
            changes = part.rows(
                self.rate_changes, words, text=list(words), dates=["effective_date"], rates=["change"]
            )
            if "coverage" not in changes:
                changes = self.rate_changes
            elif changes.empty:
                changes = None
        if mix and changes is None:
            raise InputError(f"premium: {next(iter(mix))} needs rate_changes.")
        if mix:
            factor = factor * pricing.on_level(origins.values, changes, **mix, **terms)["factor"]
            changes = None
        return {"premium_factor": factor, "rate_changes": changes}


class LossesSection(Development):
    """Where losses come from, how they are developed, and how they are restated."""

    triangle: TriangleFile | None = None
    measure: Literal["paid", "incurred"] | None = None
    model: str = "runoff"
    paid: str = "paid"
    incurred: str = "incurred"
    paid_curve: tuple[str, ...] = ()
    incurred_curve: tuple[str, ...] = ()
    priors: dict[str, Judgment] = {}  # noqa: RUF012
    benefit_changes: TablePath | None = None
    benefit_portions: TablePath | None = None
    large_claims: TablePath | None = None
    limit: Number | None = None
    held_at_limit: TablePath | None = None

    def develop(self, part: Part, triangle: Triangle | None, year_end: int) -> pricing.Losses:
        """Losses with their development, from whichever one of a table, a triangle and pairs is given."""
        if sum(source is not None for source in (self.table, self.triangle, self.pairs)) != 1:
            raise InputError("Losses come from one of table, triangle and pairs.")
        paired = {*_PAIRS, "paid", "incurred", "paid_curve", "incurred_curve"}
        if self.pairs is not None:
            self._refuse_unused("pairs", {"measure", "model"})
            return pricing.Losses.from_pairs(
                self.read_pairs(self.pairs, year_end),
                **self.given("paid", "incurred", "paid_curve", "incurred_curve"),
                selection=self.given(*_AVERAGES) | self._selected_tail(),
                priors=self.given("tail") | self.priors,
            )
        if triangle is not None:
            self._refuse_unused("a triangle", paired | ({"priors"} if self.model == "none" else set()))
            measure = self.measure or ("incurred" if "incurred" in triangle else "paid")
            factors = reserving.development_factors(triangle, measure, **self.given(*_AVERAGES))
            # The model takes the same tail as the chain ladder, so that the two figures can be compared.
            options = {"tail": self.tail or "none", "priors": self.priors}
            model = None if self.model == "none" else make_model(self.model, **options)
            chosen: dict[str, Any] = {"model": model, "factors": factors, **self._selected_tail()}
            return pricing.Losses.from_triangle(triangle, measure, **chosen)
        self._refuse_unused("a table", paired | {*_AVERAGES, "tail", "measure", "model", "priors"})
        return _from_table(part, self.table)  # type: ignore[arg-type]

    def restatement(self, part: Part, origins: xr.DataArray, terms: dict[str, Any]) -> dict[str, Any]:
        """The fields of `Losses` for benefit levels and large claims."""
        fields: dict[str, Any] = {"limit": self.limit}
        if self.benefit_changes is not None:
            levels = pricing.on_level(
                origins.values, self.benefit_changes, portions=self.benefit_portions, in_force=True, **terms
            )
            fields["adjustment"] = levels["factor"]
        elif self.benefit_portions is not None:
            raise InputError("benefit_portions needs benefit_changes.")
        if self.large_claims is not None:
            claims = part.rows(self.large_claims, numbers=["amount"])
            fields["large_claims"] = claims.set_index("origin")["amount"]
        if self.held_at_limit is not None:
            rows = part.rows(self.held_at_limit, numbers=["removed", "added"]).groupby("origin")
            fields |= {name: rows[name].sum() for name in ("removed", "added") if len(rows)}
        return fields


def _from_table(part: Part, path: Path) -> pricing.Losses:
    optional = ("paid", "to_ultimate", "reported_share")
    rows = part.rows(path, optional, numbers=["reported", *optional]).set_index("origin")
    if {"to_ultimate", "reported_share"} <= set(rows):
        raise InputError(f"{path.name} has both to_ultimate and reported_share. Keep one.")
    factors = 1 / rows["reported_share"] if "reported_share" in rows else rows.get("to_ultimate")
    return pricing.Losses.from_factors(by_origin(rows["reported"], path.name), factors, paid=rows.get("paid"))


class CurrentRates(Section):
    """The provisions in the current rates, which give the loss ratio that they expect."""

    variable_expense: Rate
    fixed_expense: Rate = 0.0
    profit: Rate = 0.0
    lae: Rate = 0.0
    discount_factor: Number = 1.0


class CoverageSection(Section):
    """The keys of a coverage. At the top of a study they are the only coverage, or the defaults of all."""

    basis: Literal["calendar", "policy"] = "calendar"
    term_months: float = 12
    year_end: int | None = None
    origins: tuple[Origin, Origin] | None = None
    claims: float | None = None
    frequency: TablePath | None = None
    payment_pattern: TablePath | None = None
    current_rates: CurrentRates | None = None
    premium: PremiumSection = PremiumSection()
    losses: LossesSection = LossesSection()
    components: dict[str, LossesSection] = {}  # noqa: RUF012

    def coverage(self, name: str, names: list[str]) -> pricing.Coverage:
        """Read the tables of the coverage `name`, which is one of `names`."""
        sections = {key: overlaid(self.losses, own) for key, own in self.components.items()}
        sections = sections or {"": self.losses}
        known = {"coverage": names, "component": list(sections)}
        whole = Part({"coverage": name}, known)
        parts = {key: Part({"coverage": name, "component": key}, known) for key in sections}
        triangles = {key: own.triangle.read() if own.triangle else None for key, own in sections.items()}
        triangle = next(iter(triangles.values()))
        year_end = self.year_end or (triangle.year_end if triangle else 12)
        terms: dict[str, Any] = {"basis": self.basis, "term_months": self.term_months, "year_end": year_end}

        losses = {key: own.develop(parts[key], triangles[key], year_end) for key, own in sections.items()}
        origins = origins_within(next(iter(losses.values())).ultimate["origin"], self.origins)
        for key, own in sections.items():
            losses[key] = replace(losses[key], **own.restatement(parts[key], origins, terms))
        return pricing.Coverage(
            premium=self.premium.amounts(whole, triangle, year_end),
            losses=losses,
            origins=self.origins,
            claims=self.claims,
            frequency=None if self.frequency is None else whole.column(self.frequency, "frequency"),
            payment_pattern=None if self.payment_pattern is None else _pattern(whole, self.payment_pattern),
            **self.premium.levelling(whole, origins, terms),
            **terms,
        )


def overlaid[S: Section](base: S, own: Section) -> S:
    """`base` with the keys that `own` sets. Sections within them are overlaid in turn."""
    update = {key: getattr(own, key) for key in own.model_fields_set}
    for key, value in update.items():
        if isinstance(value, Development):
            update[key] = overlaid(getattr(base, key), value)
    return base.model_copy(update=update)


def _pattern(part: Part, path: Path) -> list[float]:
    return yearly_shares(part.rows(path, text=[], integers=["year"], rates=["paid"]))
