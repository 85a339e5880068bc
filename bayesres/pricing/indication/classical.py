"""The classical side of an indication: its figure, each party's, and the bridge between any two."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from bayesres.core.display import Displayed, Part
from bayesres.core.errors import BayesresError, InputError, unknown
from bayesres.pricing.indication.assumptions import DEFAULT, PRIOR_FORMS, Assumptions, Values, describe, label
from bayesres.pricing.indication.experience import Coverage
from bayesres.pricing.indication.steps import classical_steps, coverage_weights, stack
from bayesres.pricing.indication.tables import calculation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UNEXPLAINED = "Not explained by the assumptions"


@dataclass(frozen=True)
class Party:
    """One side in a rate hearing.

    Parameters
    ----------
    assumptions : mapping
        The arguments of `Assumptions` in which it differs from the indication.
    stated : float, optional
        The change that it put forward, if that is to be shown beside the computed one.
    """

    assumptions: Mapping[str, Any] = field(default_factory=dict)
    stated: float | None = None


@dataclass(frozen=True, eq=False, repr=False, init=False)
class ClassicalIndication(Displayed):
    """All of `Indication` that needs no sampling."""

    coverages: dict[str, Coverage]
    assumptions: Assumptions
    parties: dict[str, Party]

    def __init__(
        self,
        coverages: Coverage | Mapping[str, Coverage],
        assumptions: Assumptions,
        parties: Mapping[str, Party] | None = None,
    ) -> None:
        named = {"": coverages} if isinstance(coverages, Coverage) else dict(coverages)
        if not named:
            raise InputError("An indication needs a coverage.")
        object.__setattr__(self, "coverages", named)
        object.__setattr__(self, "assumptions", assumptions)
        object.__setattr__(self, "parties", dict(parties or {}))
        for name in filter(None, [*named, *self._components]):
            _check_name(name)
        # A mistake in anyone's assumptions is found now, not after sampling.
        self.classical()
        for name in self.parties:
            try:
                self.classical(name)
            except BayesresError as error:
                raise type(error)(f"Party {name!r}: {error}") from None

    def steps(self, party: str | None = None) -> dict[str, xr.Dataset]:
        """For each coverage, every figure of the classical calculation.

        Parameters
        ----------
        party : str, optional
            Whose assumptions to use. By default, the indication's own.
        """
        return self._steps(self._assumptions_of(party))

    def classical(self, party: str | None = None) -> float:
        """The overall change that the selections indicate.

        Parameters
        ----------
        party : str, optional
            Whose assumptions to use. By default, the indication's own.
        """
        return self._change(self._assumptions_of(party))

    def table(self, party: str | None = None) -> pd.DataFrame:
        """The classical calculation as a filing shows it, with a column for each coverage.

        Parameters
        ----------
        party : str, optional
            Whose assumptions to use. By default, the indication's own.
        """
        values = Values(self._assumptions_of(party))
        return calculation(self.steps(party), coverage_weights(self.coverages, values))

    def bridge(self, start: str | None = None, end: str | None = None) -> pd.DataFrame:
        """From one party's figure to another's, an assumption at a time.

        Each effect depends on the steps before it, which are taken in the order of the calculation.

        Parameters
        ----------
        start, end : str, optional
            Two parties. None is the indication itself.

        Returns
        -------
        DataFrame
            By assumption: `step`, `from` and `to` in words, its `effect`, and the indicated `change` so far.
        """
        current, target = self._assumptions_of(start), self._assumptions_of(end)
        stated = [None if name is None else self.parties[name].stated for name in (start, end)]
        change = self._change(current)
        rows = {"start": (_title(start), "", "", change if stated[0] is None else stated[0])}
        if stated[0] is not None:
            rows["unexplained_start"] = f"{UNEXPLAINED}: {start}", "", "", change
        changes = {key: value for key, value in vars(target).items() if value != getattr(current, key)}
        # A target return stands in for profit and the discount, so the three can only change together.
        together = ("target_return", "discount_rate", "profit") if "target_return" in changes else ()
        for key, value in changes.items():
            if key in together[1:]:
                continue
            was, becomes = _differences(key, getattr(current, key), value)
            step = {name: getattr(target, name) for name in (together if key in together else [key])}
            current = Assumptions(**vars(current) | step)
            change = self._change(current)
            rows[key] = label(key), was, becomes, change
        if stated[1] is not None:
            change = stated[1]
            rows["unexplained_end"] = f"{UNEXPLAINED}: {end}", "", "", change
        rows["end"] = _title(end), "", "", change
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["step", "from", "to", "change"])
        table.insert(3, "effect", table["change"].diff().drop("end"))
        return table

    def plot_bridge(self, start: str | None = None, end: str | None = None) -> Figure:
        """The bridge as a waterfall.

        Parameters
        ----------
        start, end : str, optional
            Two parties. None is the indication itself.
        """
        from bayesres.pricing.plots import plot_bridge

        return plot_bridge(self.bridge(start, end).set_index("step"))

    @property
    def _components(self) -> list[str]:
        return [name for coverage in self.coverages.values() for name in coverage.components]

    def _assumptions_of(self, party: str | None) -> Assumptions:
        if party is None:
            return self.assumptions
        if party not in self.parties:
            raise unknown("party", party, self.parties)
        return self.assumptions.changed(**self.parties[party].assumptions)

    def _steps(self, assumptions: Assumptions) -> dict[str, xr.Dataset]:
        assumptions._check_names(list(self.coverages), self._components)
        return classical_steps(self.coverages, Values(assumptions))

    def _change(self, assumptions: Assumptions) -> float:
        changes = stack(self._steps(assumptions), "indicated_change")
        return float((changes * coverage_weights(self.coverages, Values(assumptions))).sum())

    def _parts(self) -> list[Part]:
        return [_title(None), self.table()]


def _check_name(name: str) -> None:
    """Names become those of priors, of saved fits and of results."""
    if not re.fullmatch(r"\w[\w -]*", name):
        raise InputError(
            f"{name!r} cannot name a coverage or component. Use letters, digits, spaces, _ and -."
        )
    if name in (DEFAULT, *PRIOR_FORMS):
        raise InputError(f"{name!r} has a meaning in assumptions, so it cannot be a name. Choose another.")


def _title(party: str | None) -> str:
    return "Classical indication" if party is None else party


def _differences(key: str, before: Any, after: Any) -> list[str]:
    """Two values in words, without the items that they have in common."""
    if isinstance(before, dict) and isinstance(after, dict):
        same = {name for name in before if name in after and before[name] == after[name]}
        before, after = ({k: v for k, v in side.items() if k not in same} for side in (before, after))
    return ["default" if side is None else describe(key, side) or "none" for side in (before, after)]
