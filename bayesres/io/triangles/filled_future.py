"""The refusal of future cells that repeat each origin's last amount, as a sum-to-date formula leaves them."""

import numpy as np

from bayesres.core.calendar import month_end
from bayesres.core.errors import InputError
from bayesres.io.triangles.grid import Layout
from bayesres.io.triangles.options import Log

# Fewer origins than this may well all fall quiet at once.
_FEWEST_ORIGINS = 3
_MOST_ORIGINS = 0.75


def check_filled_future(layout: Layout, grids: dict[str, np.ndarray], log: Log) -> None:
    """The sign is that every origin, the newest too, stops moving on one diagonal."""
    amounts = np.array(list(grids.values()))
    before = np.nan_to_num(np.roll(amounts, 1, axis=2))
    before[:, :, 0] = 0
    by_measure = ~np.isnan(amounts) & (amounts != before)
    moves = by_measure.any(axis=0)
    if len(moves) < _FEWEST_ORIGINS or not moves.any():
        return
    stop = np.flatnonzero(moves.any(axis=0))[-1]
    newest_goes_on = np.nan_to_num(amounts[:, -1, stop + 1 :]).any()
    if not newest_goes_on or not moves[-2:, stop].all():
        return
    day, last = (month_end(layout.diagonals.months[k]) for k in (stop, -1))
    message = (
        f"No origin moves after {day}, not even the newest, so the later cells look like future ones "
        f"that a formula filled. Pass --as-of {day}, or --as-of {last} if they are real."
    )
    # In a small book that has truly run off, the last few origins may fall quiet together.
    is_abrupt = by_measure[0, :, stop].mean() >= _MOST_ORIGINS
    is_new = layout.origin_ages[-1, stop] <= 12
    if is_abrupt or (is_new and moves[:, stop].sum() >= _FEWEST_ORIGINS):
        raise InputError(message)
    if is_new:
        log.warnings["filled"] = message
