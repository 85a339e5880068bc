"""The experience behind an indication: premium, and losses with the means to develop them."""

from __future__ import annotations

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
from bayesres.io.sheets import Source
from bayesres.io.tables import check_pattern
from bayesres.pricing.onlevel import on_level, read_changes
from bayesres.pricing.paired.model import PairedDevelopment, tail_prior
from bayesres.pricing.paired.pairs import PairedValuations
from bayesres.pricing.periods import Basis, ByOrigin, at_origins, by_origin, check_terms
from bayesres.reserving import ReserveFit, ReserveModel
from bayesres.reserving.classical.factors import share_developed


@dataclass(frozen=True, eq=False, repr=False)
class Losses:
    """Losses by origin, with the means to develop them. Make one with a `from_` method.

    Parameters
    ----------
    reported : DataArray
        The latest amounts.
    share : DataArray
        The share of the ultimate that they are.
    ultimate : DataArray
        The classical ultimates.
    source : ReserveFit or tuple, optional
        Where draws of the ultimates come from: a fit, or a model and its data. With neither, they come from
        the assumption `development_error`.
    measure : str, optional
        The measure to take from that fit.
    factors : mapping
        For paired valuations, the selected factors of each measure.
    adjustment : Series, mapping or DataArray, optional
        Factors by origin that bring losses to the current benefit level.
    large_claims : Series, optional
        Amounts indexed by origin. One that trend would carry past `limit` is held at it.
    limit : float, optional
        The cap on a large claim.
    removed, added : Series, mapping or DataArray, optional
        In place of `large_claims`: by origin, what is taken out before trending, and what is put back after.
    """

    reported: xr.DataArray
    share: xr.DataArray
    ultimate: xr.DataArray
    source: ReserveFit | tuple[Model[Any, Any], Any] | None = None
    measure: str | None = None
    factors: Mapping[str, xr.Dataset] = field(default_factory=dict)
    adjustment: ByOrigin | None = None
    large_claims: pd.Series | None = None
    limit: float | None = None
    removed: ByOrigin | None = None
    added: ByOrigin | None = None

    def __post_init__(self) -> None:
        pairs = (self.large_claims, self.limit), (self.removed, self.added)
        if any((one is None) != (other is None) for one, other in pairs):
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
        """Develop by selected factors.

        Parameters
        ----------
        reported : Series, mapping or DataArray
            Losses by origin.
        to_ultimate : Series, mapping or DataArray, optional
            Each origin's factor. Without factors the losses are ultimate.
        paid : Series, mapping or DataArray, optional
            A floor for each ultimate.
        **more
            `adjustment`, `large_claims`, `limit`, `removed` and `added`, as in `Losses`.
        """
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
        """Develop by the chain ladder. An unfinished origin is left out.

        Parameters
        ----------
        triangle : Triangle
            The losses.
        measure : str, optional
            By default "incurred" if the triangle has it, and otherwise "paid".
        model : ReserveModel, optional
            Gives the posterior its ultimates. Without one they come from the factors and the tail.
        factors : DataArray, optional
            Selected age-to-age factors. By default they are volume-weighted.
        tail : float
            The factor from the last age to ultimate.
        **more
            `adjustment`, `large_claims`, `limit`, `removed` and `added`, as in `Losses`.
        """
        measure = measure or ("incurred" if "incurred" in triangle else "paid")
        finished = (triangle.current_age >= triangle.origin_months).values
        share = share_developed(triangle, measure, factors, tail)[finished]
        reported = triangle.latest(measure)[finished]
        more.setdefault("source", None if model is None else (model, triangle))
        return cls(reported, share, reported / share.where(share != 0), measure=measure, **more)

    @classmethod
    def from_fit(cls, fit: ReserveFit, measure: str | None = None, **more: Any) -> Losses:
        """Take the posterior's ultimates from a reserving fit, and the classical ones from its triangle.

        Parameters
        ----------
        fit : ReserveFit
            The fit.
        measure : str, optional
            One that the fit predicts. By default, its first.
        **more
            `factors`, `tail` and the rest, as in `from_triangle`.
        """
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

        Parameters
        ----------
        pairs : PairedValuations
            From `read_pairs`.
        paid, incurred : str
            The names of those measures.
        paid_curve, incurred_curve : sequence of str
            The terms of a curve that smooths each measure's factors: see `PairedValuations.factors`.
        selection : mapping, optional
            Further arguments of `PairedValuations.factors`.
        priors : mapping, optional
            Those of `PairedDevelopment`.
        **more
            `adjustment`, `large_claims`, `limit`, `removed` and `added`, as in `Losses`.
        """
        choices = dict(selection or {})
        factors = {
            paid: pairs.factors(paid, curve=paid_curve, bridge_to=incurred, **choices),
            incurred: pairs.factors(incurred, curve=incurred_curve, **choices),
        }
        ultimate = (pairs.ultimate(paid, factors[paid]) + pairs.ultimate(incurred, factors[incurred])) / 2
        reported = pairs.latest(incurred).reset_coords(drop=True).sel(origin=ultimate["origin"])
        judged = dict(priors or {})
        if choices.get("tail") is not None:
            judged.setdefault("tail", tail_prior(choices["tail"]))
        model = PairedDevelopment(paid=paid, incurred=incurred, priors=judged)
        return cls(reported, reported / ultimate, ultimate, (model, pairs.data), factors=factors, **more)

    def _arrays(self, origins: xr.DataArray) -> xr.Dataset:
        """The figures for these origins, checked."""
        adjustment = 1.0 if self.adjustment is None else by_origin(self.adjustment, "adjustment")
        data = xr.Dataset({"reported": at_origins(self.reported, origins, "The reported loss")})
        data["share"] = at_origins(self.share, origins, "Development")
        data["ultimate"] = at_origins(self.ultimate, origins, "The ultimate")
        data["adjustment"] = at_origins(adjustment, origins, "The adjustment")
        for name, amounts in (("removed", self.removed), ("added", self.added)):
            listed = xr.zeros_like(origins, float) if amounts is None else by_origin(amounts, name)
            data[name] = at_origins(listed.reindex(origin=origins.values, fill_value=0), origins, name)
        wrong = (data["ultimate"] < 0) | (data["share"] <= 0) | (data["adjustment"] <= 0)
        if wrong.any():
            where = _where(wrong)
            raise InputError(f"Losses, their development or their adjustment are negative for {where}.")
        return data.reset_coords(drop=True)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Coverage:
    """One coverage's premium and losses.

    Parameters
    ----------
    premium : Series, mapping or DataArray
        By origin.
    losses : Losses or mapping
        One `Losses`, or components by name that share the premium.
    rate_changes : path or DataFrame, optional
        They bring the premium on level by parallelogram: see `on_level`.
    premium_factor : Series, mapping or DataArray, optional
        Any other factor on the premium, by origin.
    basis : {"calendar", "policy"}
        "calendar" is earned premium against accident or report periods.
    term_months : float
        The policy term.
    year_end : int
        The month in which a year ends.
    origins : tuple, optional
        The first and last origin to use. By default, all.
    claims : float, optional
        The number of claims in the origins that have weight.
    frequency : Series, mapping or DataArray, optional
        An index of claim frequency, by origin.
    payment_pattern : sequence of float, optional
        The share paid in each year, for discounting.

    Attributes
    ----------
    data : Dataset
        The checked figures, by `origin` and `component`.
    """

    premium: ByOrigin
    losses: Losses | Mapping[str, Losses]
    rate_changes: Source | None = None
    premium_factor: ByOrigin | None = None
    basis: Basis = "calendar"
    term_months: float = 12
    year_end: int = 12
    origins: tuple[object, object] | None = None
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
            terms: dict = {"basis": self.basis, "term_months": self.term_months, "year_end": self.year_end}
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


def origins_within(origins: xr.DataArray, ends: Sequence[object] | None) -> xr.DataArray:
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


def _where(wrong: xr.DataArray) -> str:
    return f"origin {listing(wrong['origin'].values[wrong.values])}"
