"""Premium and exposure by origin, and losses that are given as a share of premium."""

import re
from dataclasses import replace

import numpy as np

from bayesres.core.errors import InputError
from bayesres.io.triangles.duplicates import refuse_duplicates
from bayesres.io.triangles.figures import Mark
from bayesres.io.triangles.grid import Layout, tidy
from bayesres.io.triangles.options import Log, Options

_OF_PREMIUM = re.compile(
    r"(%|percent(age)?|per cent|pct|share|proportion|fraction|ratio)s?\W+(of|to) (\w+ ){0,2}prem"
    r"|loss[ _]ratio",
    re.IGNORECASE,
)


def volume(layout: Layout, name: str, options: Options, log: Log) -> np.ndarray:
    """Each series' premium or exposure: its latest figure that is known at the valuation and is not zero."""
    values, series, months = layout.records.figures[name], layout.series_of_row, layout.months
    rows = np.flatnonzero((series >= 0) & ~np.isnan(values))
    late = months[rows] > layout.diagonals.valuation
    rows = rows[~(late & np.isin(series[rows], series[rows[~late]]))]
    rows = rows[np.lexsort((months[rows], values[rows] != 0))]
    latest = np.full(len(layout.starts), np.nan)
    latest[series[rows]] = values[rows]
    errors = np.flatnonzero((layout.records.marks[name] == Mark.ERROR) & (series >= 0))
    if len(errors):
        log.warnings[f"errors in {name}"] = (
            f"{layout.records.place(errors[0])}: {name} is a spreadsheet error, and was read as a blank."
        )
    rows = rows[values[rows] != 0]
    if (values[rows] == latest[series[rows]]).all():
        return latest
    if options.transactions:
        log.warnings[name] = f"{name} differs between the rows of an origin, so the rows were added."
        return np.where(np.isnan(latest), np.nan, np.bincount(series[rows], values[rows], len(latest)))
    _, distinct = np.unique([series[rows], months[rows], values[rows]], axis=1, return_index=True)
    if options.snapshots and len(distinct) > np.unique([series[rows], months[rows]], axis=1).shape[1]:
        log.warnings[name] = f"{name} differs between the claims of an origin, so it was not read."
        return np.full(len(latest), np.nan)
    refuse_duplicates(layout, name, np.sort(rows[distinct]), options)
    log.note(f"{name} changes with age, and each origin's latest was used.")
    return latest


def in_money(layout: Layout, name: str, premium: np.ndarray | None, log: Log) -> Layout:
    """The layout with a measure's percentages of premium as amounts. Any other share is refused."""
    records = layout.records
    values, is_percent = records.figures[name], records.marks[name] == Mark.PERCENT
    parts = [part for part in records.own_parts if name in part.names]
    titles = [title for part in parts for title in (part.names.get(name, ""), *part.titles[: 2 * part.wide])]
    title = next(filter(_OF_PREMIUM.search, titles), "")
    if not is_percent.any():
        if title and "ratio" not in title.lower():
            raise InputError(f"{title!r} holds shares, not amounts. Write each as a percentage, such as 28%.")
        return layout
    first = int(is_percent.argmax())
    percent = f"{records.place(first)}: {name} is '{100 * values[first]:.10g}%'"
    if (~is_percent & (np.nan_to_num(values) != 0)).any():
        raise InputError(f"{percent}, and other cells are amounts.")
    title = title or next(filter(_OF_PREMIUM.search, (title for part in parts for title in part.titles)), "")
    if not title:
        raise InputError(
            f'{percent}, and nothing says of what. Give amounts, or say "% of premium" in its title.'
        )
    of_row = np.append(np.full(len(layout.starts), np.nan) if premium is None else premium, 0)[
        layout.series_of_row
    ]
    if np.isnan(of_row[is_percent]).any():
        at = records.place((is_percent & np.isnan(of_row)).argmax())
        raise InputError(f"{at}: {title!r} is a share of premium, and this origin has no premium.")
    log.note(f"{name} is a share of premium, and was multiplied by it.")
    figures = records.figures | {name: tidy(values * of_row)}
    return replace(layout, records=replace(records, figures=figures))
