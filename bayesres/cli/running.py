"""What every command that samples does before and after its analysis."""

import math
import os
import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesres.cli.options import NOT_TO_BE_TRUSTED
from bayesres.core.errors import InputError

if TYPE_CHECKING:
    from bayesres.reports.analysis import Analysis
    from bayesres.studies.schema import Run

_NO_EFFECT_ON_FIGURES = ("out", "json", "scheduler", "draws_csv")


@dataclass(frozen=True)
class Running:
    """The flags of every command that samples."""

    context: typer.Context
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="The same seed gives the same result.")
    ] = None
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the report, workbook, JSON and fits here.")
    ] = None
    json: Annotated[bool, typer.Option("--json", help="Print the results as JSON.")] = False
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run segments on this Dask scheduler.")
    ] = None

    @contextmanager
    def start(
        self, inputs: Iterable[Path], *outputs: Path | None, draws: int | None = None
    ) -> "Iterator[Run]":
        """Check that results can be written without harming an input, and connect to any cluster."""
        from bayesres.inference.batch import dask_executor
        from bayesres.inference.sampling import Sampler
        from bayesres.reports.folder import OUTPUTS
        from bayesres.studies.schema import Run

        sampler = Sampler() if draws is None else Sampler(draws=math.ceil(draws / Sampler.chains))
        in_folder = [self.out / name for name in OUTPUTS] if self.out else []
        # Last year's fit is likely to lie just where this year's will go.
        in_folder += self.out.glob("fits/*.nc") if self.out else []
        _check_targets([*in_folder, *filter(None, outputs)], list(inputs))
        with dask_executor(self.scheduler) if self.scheduler else nullcontext() as executor:
            yield Run(self.seed or 0, sampler, executor, self.out)

    def finish(self, analysis: "Analysis", *inputs: Path, draws_csv: Path | None = None) -> None:
        """Print and write the results, and exit with 3 if any of them is missing or not to be trusted."""
        from bayesres.reports.folder import to_json, write_analysis, write_draws
        from bayesres.studies.loading import hash_files

        if draws_csv:
            write_draws(analysis, draws_csv)
        if inputs:
            analysis = replace(
                analysis,
                sources=hash_files({path.name: path for path in inputs}),
                settings={"command": self._command(inputs), **analysis.settings},
            )
        print(to_json(analysis) if self.json else analysis, flush=True)
        if self.out:
            write_analysis(analysis, self.out)
        if not analysis.ok:
            failed = sum(not verdict.ok for verdict in analysis.verdicts.values())
            refused = len(analysis.refused)
            typer.echo(f"Fits that failed their diagnostics: {failed}. Refused: {refused}.", err=True)
            raise typer.Exit(NOT_TO_BE_TRUSTED)

    def _command(self, inputs: tuple[Path, ...]) -> str:
        """The command that gives these figures. A file goes by its name alone, as it does beside its hash."""
        words = ["bayesres", str(self.context.info_name)]
        for option in self.context.command.params:
            given = self.context.params[str(option.name)]
            if option.name in _NO_EFFECT_ON_FIGURES or given is None or given == option.default:
                continue
            if isinstance(given, bool):
                words += option.opts[:1] if given else option.secondary_opts[:1]
                continue
            flag = option.opts[:1] if option.param_type_name == "option" else []
            for text in map(str, given if isinstance(given, tuple | list) else [given]):
                words += [*flag, Path(text).name if Path(text) in inputs else text]
        return shlex.join(words)


def _check_targets(targets: list[Path], inputs: list[Path]) -> None:
    for target in targets:
        if target.is_dir():
            raise InputError(f"Cannot write {target}: it is a folder.")
        if target.exists() and any(path.exists() and target.samefile(path) for path in inputs):
            raise InputError(
                f"{target} is an input, and would be overwritten. Choose another place for the output."
            )
        home = next(folder for folder in target.absolute().parents if folder.exists())
        if not home.is_dir() or not os.access(home, os.W_OK):
            raise InputError(f"Cannot write {target}: {home} is not a folder that you can write to.")
