"""The experience behind an indication: premium, and losses with the means to develop them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core.errors import InputError, listing, unknown
from bayesres.core.triangle import Triangle
from bayesres.inference.model import Model
from bayesres.inference.priors import PriorLike
from bayesres.pricing.onlevel import on_level, read_changes
from bayesres.pricing.paired.model import PairedDevelopment
from bayesres.pricing.paired.pairs import PairedValuations
from bayesres.pricing.periods import Basis, ByOrigin, Table, at_origins, by_origin, check_terms
from bayesres.pricing.provisions import check_pattern
from bayesres.reserving import ReserveFit, ReserveModel
from bayesres.reserving.classical.factors import share_developed


@dataclass(frozen=True, eq=False, repr=False)
class Losses:
    """Losses by origin: what is `reported`, the `share` of the ultimate that it is, and that `ultimate`.

    Make one with a `from_` method, each of which passes on these keywords. `adjustment` brings losses to the
    current benefit level. `large_claims`, a Series of amounts indexed by origin, are held at `limit` if
    trend would carry them past it. Or else `removed` is taken out before trending and `added` put back.
    """

    reported: xr.DataArray
    share: xr.DataArray
    ultimate: xr.DataArray
    # What draws of the ultimates come from: a fit, a model with its data, or the error in selected factors.
    source: ReserveFit | tuple[Model[Any, Any], Any] | None = None
    measure: str | None = None
    factors: Mapping[str, xr.Dataset] = field(default_factory=dict)
    adjustment: ByOrigin | None = None
    large_claims: pd.Series | None = None
    limit: float | None = None
    removed: ByOrigin | None = None
    added: ByOrigin | None = None

    def __post_init__(self) -> None:
        if (self.large_claims is None) != (self.limit is None) or (self.removed is None) != (
            self.added is None
        ):
            raise InputError("large_claims goes with a limit, and removed with added. Give both or neither.")
        if self.limit is not None and (self.removed is not None or self.limit <= 0):
            raise InputError("Give either large_claims with a limit above zero, or removed and added.")

    @classmethod
    def from_factors(
        cls,
        reported: ByOrigin,
        to_ultimate: ByOrigin | None = None,
        *,
        paid: ByOrigin | None = None,
        **more: Any,
    ) -> Losses:
        """Develop by selected factors, to no less than `paid`. Without factors the losses are ultimate."""
        amounts = by_origin(reported, "The losses")
        factors = 1.0 if to_ultimate is None else by_origin(to_ultimate, "to_ultimate")
        factors = at_origins(factors, amounts["origin"], "The factor to ultimate")
        if (factors <= 0).any():
            raise InputError(f"A factor to ultimate must be above zero: see {_where(factors <= 0)}.")
        floor = -np.inf if paid is None else at_origins(by_origin(paid, "paid"), amounts["origin"], "Paid")
        return cls(amounts, 1 / factors, (amounts * factors).clip(min=floor), **more)

    @classmethod
    def from_triangle(
        cls,
        triangle: Triangle,
        measure: str | None = None,
        *,
        model: ReserveModel | None = None,
        factors: xr.DataArray | None = None,
        tail: float = 1.0,
        **more: Any,
    ) -> Losses:
        """Develop by the chain ladder, on incurred losses if there are any. An unfinished origin is left out.

        The posterior takes its ultimates from `model`, or without one from these `factors` and `tail`.
        """
        measure = measure or ("incurred" if "incurred" in triangle else "paid")
        finished = (triangle.current_age >= triangle.origin_months).values
        share = share_developed(triangle, measure, factors, tail)[finished]
        reported = triangle.latest(measure)[finished]
        source = None if model is None else (model, triangle)
        return cls(
            reported, share, reported / share.where(share != 0), **{"source": source, **more}, measure=measure
        )

    @classmethod
    def from_fit(cls, fit: ReserveFit, measure: str | None = None, **more: Any) -> Losses:
        """Take the posterior's ultimates from a reserving fit. The rest is as in `from_triangle`."""
        if measure is not None and measure not in fit.measures:
            raise unknown("predicted measure", measure, fit.measures)
        return cls.from_triangle(fit.triangle, measure or fit.measures[0], source=fit, **more)

    @classmethod
    def from_pairs(
        cls,
        pairs: PairedValuations,
        paid: str = "paid",
        incurred: str = "incurred",
        *,
        paid_curve: Sequence[str] = (),
        incurred_curve: Sequence[str] = (),
        selection: Mapping[str, Any] | None = None,
        priors: Mapping[str, PriorLike] | None = None,
        **more: Any,
    ) -> Losses:
        """The mean of paid and incurred development, with `PairedDevelopment` for the posterior.

        `selection` holds further arguments of `pairs.factors`, and `priors` are the model's.
        """
        choices = dict(selection or {})
        factors = {
            paid: pairs.factors(paid, curve=paid_curve, bridge_to=incurred, **choices),
            incurred: pairs.factors(incurred, curve=incurred_curve, **choices),
        }
        ultimate = (pairs.ultimate(paid, factors[paid]) + pairs.ultimate(incurred, factors[incurred])) / 2
        reported = pairs.latest(incurred).reset_coords(drop=True).sel(origin=ultimate["origin"])
        judged = dict(priors or {})
        if (tail := choices.get("tail")) is not None:
            judged.setdefault("tail", {"between": [tail / 1.03, tail * 1.03]})
        model = PairedDevelopment(paid=paid, incurred=incurred, priors=judged)
        return cls(reported, reported / ultimate, ultimate, (model, pairs.data), factors=factors, **more)

    def _arrays(self, origins: xr.DataArray) -> xr.Dataset:
        """The figures for these origins, checked."""
        adjustment = 1.0 if self.adjustment is None else by_origin(self.adjustment, "adjustment")
        given = {
            "reported": self.reported,
            "share": self.share,
            "ultimate": self.ultimate,
            "adjustment": adjustment,
        }
        words = {"reported": "The reported loss", "share": "Development", "adjustment": "The adjustment"}
        data = xr.Dataset({k: at_origins(v, origins, words.get(k, "The ultimate")) for k, v in given.items()})
        for name, amounts in (("removed", self.removed), ("added", self.added)):
            listed = xr.zeros_like(origins, float) if amounts is None else by_origin(amounts, name)
            data[name] = at_origins(listed.reindex(origin=origins.values, fill_value=0), origins, name)
        wrong = (data["ultimate"] < 0) | (data["share"] <= 0) | (data["adjustment"] <= 0)
        if wrong.any():
            raise InputError(
                f"Losses, their development or their adjustment are negative for {_where(wrong)}."
            )
        return data.reset_coords(drop=True)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Coverage:
    """Premium by origin, and its `losses`: one `Losses`, or components by name that share the premium.

    `rate_changes` bring the premium on level by parallelogram, and `premium_factor` is any other factor on
    it. `basis` is "calendar" for earned premium against accident or report periods, or "policy". `origins`
    is the first and last to use. `claims` is the number in the origins that have weight, and `frequency` an
    index of claim frequency by origin. `payment_pattern` is the share paid in each year, for discounting.
    """

    premium: ByOrigin
    losses: Losses | Mapping[str, Losses]
    rate_changes: Table | None = None
    premium_factor: ByOrigin | None = None
    basis: Basis = "calendar"
    term_months: float = 12
    year_end: int = 12
    origins: tuple[Any, Any] | None = None
    claims: float | None = None
    frequency: ByOrigin | None = None
    payment_pattern: Sequence[float] | None = None
    data: xr.Dataset = field(init=False)

    def __post_init__(self) -> None:
        check_terms(self.basis, self.term_months)
        if not self.components:
            raise InputError("A coverage needs losses.")
        if self.claims is not None and not self.claims > 0:
            raise InputError(f"claims must be above zero, not {self.claims}.")
        if self.payment_pattern is not None:
            check_pattern(self.payment_pattern, "A payment pattern")
        known = np.unique(np.concatenate([part.ultimate["origin"] for part in self.components.values()]))
        origins = origins_within(by_origin(dict.fromkeys(known, 0.0), "The losses")["origin"], self.origins)
        parts = [part._arrays(origins) for part in self.components.values()]
        data = xr.concat(parts, xr.DataArray(list(self.components), dims="component", name="component"))
        data["earned_premium"] = at_origins(by_origin(self.premium, "premium"), origins, "Premium")
        factor = 1.0 if self.premium_factor is None else by_origin(self.premium_factor, "premium_factor")
        data["premium_factor"] = at_origins(factor, origins, "The premium factor")
        if self.rate_changes is not None:
            terms: dict[str, Any] = {
                name: getattr(self, name) for name in ("basis", "term_months", "year_end")
            }
            data["premium_factor"] *= on_level(origins.values, self.rate_changes, **terms)["factor"]
            data.attrs["last_change"] = float(read_changes(self.rate_changes)["time"].max())
        data["premium"] = data["earned_premium"] * data["premium_factor"]
        if self.frequency is not None:
            data["frequency"] = at_origins(by_origin(self.frequency, "frequency"), origins, "Frequency")
        for name in data.keys() & {"premium", "frequency"}:
            if (data[name] <= 0).any():
                raise InputError(f"The {name} must be above zero: see {_where(data[name] <= 0)}.")
        object.__setattr__(self, "data", data)

    @property
    def components(self) -> dict[str, Losses]:
        """The losses by name, which is blank if they are not split."""
        return {"": self.losses} if isinstance(self.losses, Losses) else dict(self.losses)


def origins_within(origins: xr.DataArray, ends: Sequence[Any] | None) -> xr.DataArray:
    """The origins from the first of `ends` to the second."""
    if ends is None:
        return origins
    labels = origins.values.tolist()
    for end in ends:
        if str(end) not in labels:
            raise unknown("origin", str(end), labels)
    if len(ends) != 2 or labels.index(str(ends[0])) > labels.index(str(ends[1])):
        raise InputError(f"A range of origins is the first and then the last, not {listing(ends)}.")
    return origins.sel(origin=slice(str(ends[0]), str(ends[1])))


def check_name(name: str) -> None:
    """Names become those of priors, of saved fits and of results."""
    if not re.fullmatch(r"\w[\w -]*", name):
        raise InputError(
            f"{name!r} cannot name a coverage or component. Use letters, digits, spaces, _ and -."
        )


def _where(wrong: xr.DataArray) -> str:
    return f"origin {listing(wrong['origin'].values[wrong.values])}"
