"""Whether rows that share a cell are movements or positions, so that the option advised or given fits."""

import numpy as np
import pandas as pd

from bayesres.core.errors import InputError
from bayesres.core.triangle import AMOUNTS
from bayesres.io.cells import Cell
from bayesres.io.columns import each
from bayesres.io.triangles import headers
from bayesres.io.triangles.options import Log, Options
from bayesres.io.triangles.periods import to_age, to_period
from bayesres.io.triangles.records import Records

# Movements fall in half of their steps or more. Amounts to date fall in fewer, and mostly in very few.
_MOST_FALLS, _USUAL_FALLS = 1 / 3, 0.1
_ENOUGH_STEPS = 3
_ADVICE = {
    "snapshots": "If each row is a claim's position at a valuation, pass --snapshots.",
    "transactions": "If the rows are dated transactions, pass --transactions.",
}


def fitting_option(records: Records) -> str:
    """Whether `snapshots` or `transactions` fits the rows, by their headers and by how each claim moves."""
    name, header = _first_amount(records)
    if headers.says_cumulative(header) or headers.says_incremental(header):
        return "snapshots" if headers.says_cumulative(header) else "transactions"
    if not name or (headers.says_posted(records.name("valuation")) and "total" not in headers.words(header)):
        return "transactions"
    steps = _steps(records, name)
    if not len(steps):
        return "transactions" if records.column("claim") is None else "snapshots"
    return "snapshots" if (steps < 0).mean() <= _MOST_FALLS else "transactions"


def advice_for_claims(records: Records) -> str:
    """The sentence that names the option for a file of single claims."""
    return _ADVICE[fitting_option(records)]


def check_option_fits(records: Records, options: Options, log: Log) -> None:
    """Refuse positions that would be added up over time, and movements that would not."""
    name, header = _first_amount(records)
    if not name or name in options.chosen or fitting_option(records) != _other(options):
        return
    override = f'--column "{name}={header}"'
    if options.snapshots:
        posted = headers.says_posted(records.name("valuation"))
        if headers.says_incremental(header) or (posted and (_steps(records, name) < 0).any()):
            raise InputError(
                f"{header!r} looks like movements, which need --transactions. "
                f"If it is each claim's amount to date, pass {override}."
            )
        return
    steps, is_stated = _steps(records, name), headers.says_cumulative(header)
    if len(steps) < (1 if is_stated else _ENOUGH_STEPS):
        return
    has_claims = records.column("claim") is not None
    # A settled claim shows the same amount at each valuation, as successive movements seldom do.
    is_plain = (steps < 0).mean() <= _USUAL_FALLS or (has_claims and (steps == 0).any())
    advice = _ADVICE["snapshots"] if has_claims else "Cumulative amounts need no such option."
    if is_stated or (has_claims and is_plain):
        raise InputError(
            f"{header!r} looks like a running total, which --transactions would add up again. "
            f"{advice} If it holds movements, pass {override}."
        )
    if has_claims or is_plain:
        log.warnings["cumulative"] = f"{header!r} seldom falls with age. {advice}"


def _other(options: Options) -> str:
    return "transactions" if options.snapshots else "snapshots"


def _first_amount(records: Records) -> tuple[str, str]:
    name = next((name for name in AMOUNTS if name in records.figures), "")
    return name, records.name(name)


def _steps(records: Records, name: str) -> np.ndarray:
    """The change in each claim's amount from one valuation to its next. Without claims, in each origin's."""
    claims, origins = records.column("claim"), records.times["origin"]
    when = records.times.get("valuation", records.times.get("development", origins))
    rows = pd.DataFrame(
        {
            "claim": pd.factorize(origins if claims is None else claims)[0],
            "origin": pd.factorize(origins)[0],
            "when": each(lambda cell: _in_order(cell, records.day_first), when, float),
            "amount": records.figures[name],
        }
    )
    amounts = rows.dropna().groupby(["claim", "origin", "when"])["amount"].sum()
    steps = amounts.groupby(["claim", "origin"]).diff()
    # From nothing to nothing shows neither.
    return steps[(steps != 0) | (amounts != 0)].dropna().to_numpy()


def _in_order(cell: Cell, day_first: bool) -> float:
    age, period = to_age(cell), to_period(cell, day_first)
    return age[0] if age else 31 * period.months + period.day if period else np.nan
