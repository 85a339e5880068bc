"""The `bayesres` command. Commands import what they need when they run, so that `--help` is instant."""

import sys
import warnings
from functools import partial
from typing import Annotated

import typer

from bayesres import __version__
from bayesres.cli import evaluating, reading, reserve, study
from bayesres.cli.options import BAD_INPUT, grouped
from bayesres.core.errors import BayesresError, BayesresWarning

app = typer.Typer(
    no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False
)
_COMMANDS = (reading.triangle, reserve.reserve, evaluating.compare, evaluating.backtest, study.run, study.new)
for _command in _COMMANDS:
    app.command()(grouped(_command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"bayesres {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Bayesian reserves, rate indications and risk margins.

    Exit status: 0 done; 2 bad input; 3 a fit failed its diagnostics or a segment was refused.
    """


def _show_warning(shown: set[str], message: Warning | str, *_: object, **__: object) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        print(f"Warning: {message}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit with its status."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", BayesresWarning)
        warnings.showwarning = partial(_show_warning, set())
        try:
            app(arguments, prog_name="bayesres")
        except BayesresError as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(BAD_INPUT)
