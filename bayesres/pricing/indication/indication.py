"""A rate indication: the classical figure, each party's, and the posterior."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from bayesres.core.draws import derive_seed
from bayesres.core.errors import BayesresError, InputError, unknown
from bayesres.inference.priors import PriorLike
from bayesres.inference.sampling import Sampler
from bayesres.pricing.indication import evidence
from bayesres.pricing.indication import steps as chain
from bayesres.pricing.indication.assumptions import DEFAULT, PRIOR_FORMS, Assumptions, Values, describe, label
from bayesres.pricing.indication.experience import Coverage, check_name
from bayesres.pricing.indication.loss_ratio import LossRatioModel
from bayesres.pricing.indication.rate_need import RateNeed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UNEXPLAINED = "Not explained by the assumptions"


@dataclass(frozen=True)
class Party:
    """The `assumptions` in which a party differs from the indication, and the change that it `stated`."""

    assumptions: Mapping[str, Any] = field(default_factory=dict)
    stated: float | None = None


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Indication:
    """One coverage or several by name, the assumptions, and any parties that dispute them."""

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
        for name, value in {
            "coverages": named,
            "assumptions": assumptions,
            "parties": dict(parties or {}),
        }.items():
            object.__setattr__(self, name, value)
        for name in filter(None, [*named, *self._components]):
            check_name(name)
            if name in (DEFAULT, *PRIOR_FORMS):
                raise InputError(
                    f"{name!r} has a meaning in assumptions, so it cannot be a name. Choose another."
                )
        # A mistake in anyone's assumptions is found now, not after sampling.
        self.classical()
        for name in self.parties:
            try:
                self.classical(name)
            except BayesresError as error:
                raise type(error)(f"Party {name!r}: {error}") from None

    def steps(self, party: str | None = None) -> dict[str, xr.Dataset]:
        """For each coverage, every figure of the classical calculation: this one's, or a party's."""
        return self._steps(self._assumptions_of(party))

    def classical(self, party: str | None = None) -> float:
        """The overall change that the selections indicate."""
        return self._change(self._assumptions_of(party))

    def table(self, party: str | None = None) -> pd.DataFrame:
        """The classical calculation as a filing shows it, with a column for each coverage."""
        from bayesres.pricing.indication.tables import calculation

        values = Values(self._assumptions_of(party))
        return calculation(self.steps(party), chain.coverage_weights(self.coverages, values))

    def bridge(self, start: str | None = None, end: str | None = None) -> pd.DataFrame:
        """From one party's figure to another's, an assumption at a time. None is the indication itself.

        Each effect depends on the steps before it, which are taken in the order of the calculation. Rows are
        keyed by assumption, and `step`, `from` and `to` are words.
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
        for key in (key for key in changes if key not in together[1:]):
            was, becomes = _differences(key, getattr(current, key), changes[key])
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
        """The bridge as a waterfall."""
        from bayesres.pricing.plots import plot_bridge

        return plot_bridge(self.bridge(start, end).set_index("step"))

    def fit(
        self, *, priors: Mapping[str, PriorLike] | None = None, seed: int = 0, sampler: Sampler | None = None
    ) -> RateNeed:
        """The posterior of the rate need.

        `priors` are `noise`, `shock`, `drift` and the trends. They leave the classical selections alone.
        """
        values, steps = Values(self.assumptions, seed, sampler or Sampler()), self.steps()
        layout = evidence.lay_out(self.coverages, Values(self.assumptions), steps)
        known = [*LossRatioModel.parameters, *layout.selected]
        for name in (priors or {}).keys() - set(known):
            raise unknown("prior", name, known)
        model = LossRatioModel(priors=layout.priors | dict(priors or {}))
        data, fits = evidence.gather(self.coverages, values, steps, layout)
        fit = model.fit(data, seed=derive_seed(seed, "loss ratio"), sampler=values.sampler)
        return RateNeed(self, values, layout, fit, fits)

    @property
    def _components(self) -> list[str]:
        return [name for coverage in self.coverages.values() for name in coverage.components]

    def _assumptions_of(self, party: str | None) -> Assumptions:
        if party is not None and party not in self.parties:
            raise unknown("party", party, self.parties)
        return (
            self.assumptions if party is None else self.assumptions.changed(**self.parties[party].assumptions)
        )

    def _steps(self, assumptions: Assumptions) -> dict[str, xr.Dataset]:
        assumptions._check_names(list(self.coverages), self._components)
        return chain.classical(self.coverages, Values(assumptions))

    def _change(self, assumptions: Assumptions) -> float:
        changes = chain.stack(self._steps(assumptions), "indicated_change")
        return float((changes * chain.coverage_weights(self.coverages, Values(assumptions))).sum())

    def __repr__(self) -> str:
        return f"Classical indication\n{self.table().to_string(float_format='{:.3f}'.format, na_rep='')}"

    def _repr_html_(self) -> str:
        return self.table().to_html(float_format="{:.3f}".format, na_rep="", border=0)


def _title(party: str | None) -> str:
    return "Classical indication" if party is None else party


def _differences(key: str, before: Any, after: Any) -> list[str]:
    """Two values in words, without the items that they have in common."""
    if isinstance(before, dict) and isinstance(after, dict):
        same = {name for name in before if name in after and before[name] == after[name]}
        before, after = ({k: v for k, v in side.items() if k not in same} for side in (before, after))
    return ["default" if side is None else describe(key, side) or "none" for side in (before, after)]
