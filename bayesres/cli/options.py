"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesres.core.errors import InputError


def option(flag: str, metavar: str | None, meaning: str, panel: str | None = None) -> Any:
    """A flag whose help shows no default."""
    return typer.Option(flag, metavar=metavar, help=meaning, show_default=False, rich_help_panel=panel)


BAD_INPUT, NOT_TO_BE_TRUSTED = 2, 3
DEFAULT_DRAWS = 4000

File = Annotated[Path, typer.Argument(help="A CSV file or a workbook.", show_default=False)]
Draws = Annotated[int, typer.Option(metavar="N", min=400, help="The number of draws, over all four chains.")]
Line = Annotated[str | None, option("--line", "NAME", "A US line's industry priors, or generic ones.")]
Pool = Annotated[bool, typer.Option("--pool", help="Let each segment borrow from the others.")]


def pairs(
    flag: str, given: list[str] | None, form: str = "NAME=VALUE", mark: str = "="
) -> list[tuple[str, str]]:
    """The two sides of each value of a repeatable flag."""
    found = []
    for text in given or []:
        left, has_mark, right = text.partition(mark)
        if not has_mark:
            raise InputError(f"{flag} takes {form}, not {text!r}.")
        found.append((left.strip(), right.strip()))
    return found


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Give Typer the fields of each dataclass parameter as options, and the command the dataclass."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}
    flat: list[inspect.Parameter] = []
    for name, parameter in own.items():
        flat += members[name].values() if name in groups else [parameter]

    @functools.wraps(command)
    def expanded(**given: Any) -> None:
        built = {name: groups[name](**{key: given.pop(key) for key in members[name]}) for name in groups}
        command(**given, **built)

    keywords = [p.replace(kind=p.KEYWORD_ONLY) for p in flat]
    expanded.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    expanded.__annotations__ = {p.name: p.annotation for p in flat}
    return expanded
