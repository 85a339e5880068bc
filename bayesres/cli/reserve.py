"""The `reserve` command."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesres.cli.options import DEFAULT_DRAWS, Draws, File, Line, Pool, option, pairs
from bayesres.cli.reading import Reading
from bayesres.cli.running import Running
from bayesres.core.errors import InputError

if TYPE_CHECKING:
    from bayesres.inference.priors import Prior
    from bayesres.reserving import ReserveModel


@dataclass(frozen=True)
class Judgments:
    """The flags that set a reserving model's options."""

    tail: Annotated[
        str | None, option("--tail", "none|FACTOR|curve", "Development past the last age. Default: curve.")
    ] = None
    line: Line = None
    prior: Annotated[
        list[str] | None,
        option("--prior", "NAME=VALUE", "A number, or LOW..HIGH for a 90% range. Repeatable."),
    ] = None
    factor: Annotated[
        list[str] | None,
        option("--factor", "AGE=VALUE", "Select the factor for the year after this age. Repeatable."),
    ] = None
    exclude_cell: Annotated[
        list[str] | None, option("--exclude-cell", "ORIGIN:AGE", "Learn nothing from this cell. Repeatable.")
    ] = None
    exclude_diagonal: Annotated[
        list[str] | None, option("--exclude-diagonal", "DATE", "Learn nothing from this period. Repeatable.")
    ] = None
    change_year: Annotated[
        int | None, option("--change-year", "YEAR", "For the changepoint model. Default: inferred.")
    ] = None

    def stated_tail(self) -> "str | Prior | None":
        """The tail as a model takes it: a word, a prior, or None for its default."""
        return self.tail if self.tail in (None, "none", "curve") else _prior("--tail", self.tail)

    def model(self, name: str) -> "ReserveModel":
        """The model of that name, with these judgments."""
        from bayesres.reserving.model import make_model

        selected = pairs("--factor", self.factor, "AGE=VALUE")
        factors = {_age("--factor", age): _prior("--factor", text) for age, text in selected}
        excluded = pairs("--exclude-cell", self.exclude_cell, "ORIGIN:AGE", ":")
        cells = [(origin, _age("--exclude-cell", age)) for origin, age in excluded]
        return make_model(
            name,
            tail=self.stated_tail(),
            line=self.line,
            priors={key: _prior("--prior", text) for key, text in pairs("--prior", self.prior)},
            factors=factors or None,
            exclude_cells=cells or None,
            exclude_diagonals=self.exclude_diagonal or None,
            change_year=self.change_year,
        )


def _age(flag: str, text: str) -> int:
    if not text.isdecimal():
        raise InputError(f"{flag}: {text!r} is not an age in months.")
    return int(text)


def _prior(flag: str, text: str) -> "Prior":
    from bayesres.studies.schema import read_prior

    try:
        ends = [part if part.endswith("%") else float(part) for part in text.split("..")]
        return read_prior(ends[0] if len(ends) == 1 else {"between": ends})
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
    except ValueError:
        words = "none, curve, " if flag == "--tail" else ""
        raise InputError(
            f"{flag} takes {words}a number, or a range such as 1.02..1.08, not {text!r}."
        ) from None


def _number_or_text(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def reserve(
    file: File,
    *,
    model: Annotated[str, typer.Option(metavar="NAME", help="The reserving model.")] = "runoff",
    judgments: Judgments,
    pool: Pool = False,
    discount: Annotated[str | None, option("--discount", "RATE|FILE", "Show present values too.")] = None,
    price_of_risk: Annotated[
        float | None, option("--price-of-risk", "X", "Show a Wang risk margin too.")
    ] = None,
    confidence_level: Annotated[
        str | None,
        option("--confidence-level", "LEVEL", "Show a risk adjustment at this level, such as 75%."),
    ] = None,
    carried: Annotated[
        float | None, option("--carried", "AMOUNT", "Place this reserve in each range.")
    ] = None,
    materiality: Annotated[
        float | None, option("--materiality", "AMOUNT", "The standard for adverse deviation.")
    ] = None,
    previous: Annotated[
        Path | None,
        option("--previous", "FIT", "A fit saved at an earlier valuation: show actual against expected."),
    ] = None,
    draws: Draws = DEFAULT_DRAWS,
    draws_csv: Annotated[
        Path | None, option("--draws-csv", "FILE", "Write each draw's ultimates here.")
    ] = None,
    running: Running,
    reading: Reading,
) -> None:
    """Estimate unpaid claims, with a range, from a triangle."""
    from bayesres.studies.errors import of_flags
    from bayesres.studies.reserve import Request, analyse_reserves
    from bayesres.studies.sections import MarginSection, OpinionSection

    margin = of_flags(
        MarginSection,
        discount=_number_or_text(discount),
        price_of_risk=price_of_risk,
        confidence_level=_number_or_text(confidence_level),
    )
    opinion = of_flags(OpinionSection, carried=carried, materiality=materiality)
    request = Request(judgments.model(model), pool, margin, opinion, previous)
    inputs = [path for path in (file, margin.discount, previous) if isinstance(path, Path)]
    with running.start(inputs, draws_csv, draws=draws) as run:
        analysis = analyse_reserves(reading.segments(file), request, run)
    running.finish(analysis, *inputs, draws_csv=draws_csv)
