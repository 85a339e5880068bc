"""The `reserve` command."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesres.cli.reading import Reading
from bayesres.cli.running import Running
from bayesres.core.errors import InputError

if TYPE_CHECKING:
    from bayesres.inference.priors import Prior
    from bayesres.reserving import ReserveModel


def option(flag: str, metavar: str, meaning: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=meaning, show_default=False)


File = Annotated[Path, typer.Argument(help="A CSV file or a workbook.", show_default=False)]
Draws = Annotated[int, typer.Option(metavar="N", min=400, help="The number of draws, over all four chains.")]
Line = Annotated[str | None, option("--line", "NAME", "Use this line's industry priors.")]
Pool = Annotated[bool, typer.Option("--pool", help="Let each segment borrow from the others.")]


@dataclass(frozen=True)
class Judgments:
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
        return self.tail if self.tail in (None, "none", "curve") else _prior("--tail", self.tail)

    def model(self, name: str) -> "ReserveModel":
        from bayesres.reserving.model import make_model

        factors = {
            _age("--factor", age): _prior("--factor", text)
            for age, text in pairs("--factor", self.factor, "=")
        }
        cells = [
            (origin, _age("--exclude-cell", age))
            for origin, age in pairs("--exclude-cell", self.exclude_cell, ":")
        ]
        return make_model(
            name,
            tail=self.stated_tail(),
            line=self.line,
            priors={key: _prior("--prior", text) for key, text in pairs("--prior", self.prior, "=")},
            factors=factors or None,
            exclude_cells=cells or None,
            exclude_diagonals=self.exclude_diagonal or None,
            change_year=self.change_year,
        )


def pairs(flag: str, given: list[str] | None, mark: str) -> list[tuple[str, str]]:
    for text in given or []:
        if mark not in text:
            raise InputError(f"{flag} takes two parts with {mark!r} between them, not {text!r}.")
    return [
        (left.strip(), right.strip()) for left, _, right in (text.partition(mark) for text in given or [])
    ]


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
        words = "none, curve, " * (flag == "--tail")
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
    draws: Draws = 4000,
    draws_csv: Annotated[
        Path | None, option("--draws-csv", "FILE", "Write each draw's ultimates here.")
    ] = None,
    running: Running,
    reading: Reading,
) -> None:
    """Estimate unpaid claims, with a range, from a triangle."""
    from bayesres.reports.exhibits.opinion import OpinionSection
    from bayesres.reports.exhibits.wang import MarginSection
    from bayesres.reports.folder import write_draws
    from bayesres.studies.errors import of_flags
    from bayesres.studies.reserve_analysis import Request, analyse_reserves

    margin = of_flags(MarginSection, discount=_number_or_text(discount), price_of_risk=price_of_risk)
    opinion = of_flags(OpinionSection, carried=carried, materiality=materiality)
    request = Request(judgments.model(model), pool, margin, opinion, previous)
    inputs = [path for path in (file, margin.discount, previous) if isinstance(path, Path)]
    with running.start(inputs, draws_csv, draws=draws) as run:
        analysis = analyse_reserves(reading.segments(file), request, run)
    if draws_csv:
        write_draws(analysis, draws_csv)
    running.finish(analysis, *inputs)
