"""What last year's study adds to a study of tail and DDR reserves."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesres.core.errors import listing
from bayesres.ddr.methods import LABELS
from bayesres.ddr.roll_forward import STEPS
from bayesres.reports.analysis import Analysis
from bayesres.reports.exhibits.builders import added_to
from bayesres.reports.parts import Exhibit

_ROWS = {
    "last_central_estimate": "Last year's central estimate",
    "to_classical": "To the classical figure",
    **STEPS,
    "to_central_estimate": "To the central estimate",
    "central_estimate": "This year's central estimate",
}
_ABOUT = (
    "Classical figures, valued again after each change in turn. The book changes on last year's assumptions, "
    "with a year's trend. On issued EREs, lapses add the tails that were bought and DDR events the free "
    "ones. All count as bought unless their DDR exposure is given."
)


def with_roll_forward(
    analysis: Analysis, steps: pd.DataFrame, reported: Mapping[str, Mapping[str, float]] | None
) -> Analysis:
    """Add the `steps`. Given last year's `reported` results, they run between the central estimates."""
    table, notes = steps.copy(), []
    if reported is not None:
        table.loc["last_central_estimate"] = [reported[name]["mean"] for name in steps]
        table.loc["central_estimate"] = [analysis.results[str(name)].figures["mean"] for name in steps]
        table.loc["to_classical"] = table.loc["opening"] - table.loc["last_central_estimate"]
        table.loc["to_central_estimate"] = table.loc["central_estimate"] - table.loc["closing"]
        table = table.loc[list(_ROWS)]
        restated = [LABELS[x] for x in steps if not np.isclose(steps[x]["opening"], reported[x]["classical"])]
        if restated:
            notes.append(
                f"Last year's study no longer gives the figure in its results for {listing(restated)}."
            )
    shown = table.rename(index=_ROWS, columns=LABELS).rename_axis(index=None)
    exhibit = Exhibit("Roll-forward from last year", shown, note=_ABOUT, headline=True)
    return added_to(analysis, exhibits=[exhibit], notes=notes, extra={"roll_forward": table.to_dict()})
