"""What a reserve analysis gains from the fit of an earlier valuation."""

from bayesres.core.text import in_words
from bayesres.evaluation import actual_vs_expected
from bayesres.evaluation.checks.next_year import STEPS
from bayesres.reports.analysis import Analysis, with_rows
from bayesres.reports.exhibits.builders import SCORES, Columns, added_to, headed, money, records
from bayesres.reports.parts import Chart
from bayesres.reserving import ReserveFit

_MOVEMENT: Columns = {
    "actual": SCORES["actual"],
    "expected": ("Expected", "money"),
    "difference": ("Actual less expected", "money"),
    **{name: SCORES[name] for name in ("q05", "q95", "percentile")},
}
_RESTATED: Columns = {"previous": ("Was", "money"), "current": ("Is now", "money")}
_ABOUT_BRIDGE = (
    "Ultimates are means. The revised future is the change in what is still expected after the new valuation."
)


def with_previous(analysis: Analysis, previous: ReserveFit, current: ReserveFit) -> Analysis:
    """Add actual against expected, the bridge between the two ultimates, and any restated history."""
    found = actual_vs_expected(previous, current)
    movement, bridge = found.summary(), found.bridge()
    since = previous.triangle.valuation
    total, steps = movement.loc["Total"], bridge.loc["Total"]
    moved = steps[["restated", "surprise", "revision"]].sum()
    amounts = (total["actual"], total["expected"], abs(moved))
    actual, expected, change = (money(amount, steps["previous"]) for amount in amounts)
    ages = found.restated["age"].map(lambda age: f" at {age:.0f} months" if age > 0 else "").astype(str)
    restated = found.restated.assign(
        measure=found.restated["measure"].map(in_words), origin=found.restated["origin"] + ages
    ).set_index(["measure", "origin"])
    columns: Columns = {name: (heading, "money") for name, heading in STEPS.items()}
    exhibits = [
        headed(f"Actual against expected {found.measure} since {since}", movement, _MOVEMENT, headline=True),
        headed("How the estimate moved", bridge, columns, _ABOUT_BRIDGE, headline=True),
        headed("Restated history", restated, _RESTATED),
    ]
    sentence = (
        f"Since {since}, {found.measure} on the earlier origins moved by {actual} against an expected "
        f"{expected}, and their ultimate {'rose' if moved > 0 else 'fell'} by {change}."
    )
    figures = {
        "valuation": str(since),
        "measure": found.measure,
        "actual_vs_expected": records(movement.reset_index()),
        "bridge": records(bridge.reset_index()),
        "restated": records(found.restated),
    }
    return added_to(
        analysis,
        answer=[sentence],
        exhibits=with_rows(exhibits),
        charts=[Chart(found.plot, "What happened, and what it did to the estimate.")],
        notes=found.notes,
        checks={f"Previous fit, at {since}": previous.diagnostics},
        extra={"previous": figures},
    )
