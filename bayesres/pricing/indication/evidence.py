"""What the loss-ratio model sees: each origin's trended loss ratio, its volume, and how well it is known.

The ratios come from development alone. Bornhuetter-Ferguson would mix in the expected loss ratio, which the
model already has as the prior of the level, and so count it twice.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from bayesres.core.arrays import Value
from bayesres.core.calendar import origin_period
from bayesres.core.draws import SAMPLE, derive_seed
from bayesres.core.errors import InputError, ModelError
from bayesres.core.finance import trend_factor
from bayesres.inference import Fit
from bayesres.inference.priors import Prior
from bayesres.pricing.indication.assumptions import Values
from bayesres.pricing.indication.experience import Coverage, Losses
from bayesres.pricing.indication.loss_ratio import SHARED_ERRORS
from bayesres.pricing.indication.steps import trend_losses
from bayesres.pricing.periods import at_origins
from bayesres.reserving import ReserveFit


@dataclass(frozen=True)
class Series:
    """A component of a coverage, or its frequency if `component` is None. `trends` name its priors."""

    name: str
    coverage: str
    component: str | None
    trends: tuple[str, ...]


@dataclass(frozen=True)
class Layout:
    """The model's series, and for each trend its selection and the judgment, if any, that is its prior."""

    series: list[Series] = field(default_factory=list)
    selected: dict[str, float] = field(default_factory=dict)
    priors: dict[str, Prior | float] = field(default_factory=dict)

    def of(self, coverage: str) -> list[str]:
        """The names of a coverage's losses."""
        return [one.name for one in self.series if one.coverage == coverage and one.component is not None]


def lay_out(coverages: Mapping[str, Coverage], values: Values, steps: Mapping[str, xr.Dataset]) -> Layout:
    """Name a series for each component and each frequency, and the trends that each one takes."""
    layout = Layout()

    def trend(key: str, names: tuple[str, ...], own_name: str, selected: xr.DataArray) -> str:
        under, judgment = values.assumptions._find(key, *names)
        fitted = judgment in ("fit", None)
        name = _join(own_name if fitted else under, key)
        layout.selected[name] = float(selected)
        if not fitted:
            layout.priors[name] = judgment
        return name

    for name, coverage in coverages.items():
        prefix = name if len(coverages) > 1 else ""
        own, shared = steps[name], []
        if "frequency" in own or values("frequency_trend", name) is not None:
            shared = [trend("frequency_trend", (name,), prefix, own["frequency_trend"])]
        for component in coverage.components:
            label = _join(prefix, component)
            severity = trend("trend", (component, name), label, own["trend"].sel(component=component))
            layout.series.append(Series(label or "losses", name, component, (severity, *shared)))
        if "frequency" in own:
            layout.series.append(Series(_join(prefix, "frequency"), name, None, tuple(shared)))
    if len({one.name for one in layout.series}) < len(layout.series):
        raise InputError("Coverages and components need distinct names, other than 'frequency'.")
    return layout


def gather(
    coverages: Mapping[str, Coverage], values: Values, steps: Mapping[str, xr.Dataset], layout: Layout
) -> tuple[xr.Dataset, dict[str, Fit]]:
    """The data of `LossRatioModel`, and the fits that gave the ultimates."""
    counted = all(coverage.claims is not None for coverage in coverages.values())
    volumes = {name: _volume(coverages[name], own, counted) for name, own in steps.items()}
    average = float(np.concatenate(list(volumes.values())).mean())
    fits: dict[str, Fit] = {}
    ratios, maturities = {}, {}
    for name, coverage in coverages.items():
        parts = []
        for series, (component, losses) in zip(layout.of(name), coverage.components.items(), strict=True):
            if steps[name]["complement"].sel(component=component) <= 0:
                raise ModelError(f"{series} has no losses in the origins with weight. Leave it out.")
            own = steps[name].sel(component=component, drop=True)
            ultimate, maturities[series], fit = _ultimates(losses, own, values, series, name)
            if fit is not None:
                fits[f"{series}_development"] = fit
            parts.append(ultimate)
        ultimates = xr.concat(parts, "component").assign_coords(component=list(coverage.components))
        ratios[name] = trend_losses(name, coverage, values, steps[name], ultimates)["trended_ratio"]

    rows, observations, draws = [], [], []
    for one in layout.series:
        own, volume = steps[one.coverage], volumes[one.coverage] / average
        row = {"future_volume": float(volume[-1]) * _periods_in_a_year(own)}
        if one.component is None:
            # Nothing is assumed of frequency's level. It informs the trend and the drift.
            ratio = own["frequency"] * trend_factor(own["frequency_trend"], own["years"])
            row |= {"complement": float(ratio.mean()), "spread": 1.0, "pooled": 0.0, "complement_years": 0.0}
            ratio = ratio.broadcast_like(ratios[one.coverage].isel(component=0, drop=True))
        else:
            ratio, volume = ratios[one.coverage].sel(component=one.component), volume * maturities[one.name]
            row |= _complement(one, values, own)
            row["pooled"] = values.assumptions.pooling if len(maturities) > 1 else 0.0
        rows.append(row)
        for origin, size, years in zip(own["origin"].values, volume.values, own["years"].values, strict=True):
            observations.append((f"{one.name} {origin}", one.name, origin, size, years))
        draws.append(ratio.transpose(*SAMPLE, "origin").values.reshape(-1, own.sizes["origin"]))

    labels, of, origins, sizes, years = map(np.array, zip(*observations, strict=True))
    means, errors, own_error = _summarise(np.hstack(draws))
    uses = [[float(name in one.trends) for name in layout.selected] for one in layout.series]
    by_observation = {"of": of, "origin": origins, "loss_ratio": means, "volume": sizes, "years": years}
    arrays = {name: ("observation", x) for name, x in (by_observation | {"own_error": own_error}).items()}
    arrays |= {name: ("series", np.array([row[name] for row in rows])) for name in rows[0]}
    names = [one.name for one in layout.series]
    data = xr.Dataset(arrays, {"observation": labels, "series": names, "trend_name": list(layout.selected)})
    data["errors"] = ("observation", "error_source"), errors
    data["uses"] = ("series", "trend_name"), uses
    data["selected"] = "trend_name", list(layout.selected.values())
    data["average_claims"] = average if counted else np.nan
    return data, fits


def _join(*words: str) -> str:
    return "_".join(filter(None, words))


def _periods_in_a_year(steps: xr.Dataset) -> float:
    return 12 / origin_period(str(steps["origin"].values[0]))[1]


def _volume(coverage: Coverage, steps: xr.Dataset, counted: bool) -> xr.DataArray:
    """Expected claims by origin, or expected losses unless every coverage has a count."""
    premium = steps["premium"]
    if counted and coverage.claims is not None:
        return premium * coverage.claims / premium[steps["year_weight"] > 0].sum()
    return premium * steps["complement"].sum()


def _complement(series: Series, values: Values, steps: xr.Dataset) -> dict[str, float]:
    """The mean and CV of the prior of a level. A range for the expected loss ratio gives both."""
    complement = float(steps["complement"].sel(component=series.component))
    spread = replace(values, sampler=None)("complement_error", series.coverage)
    _, expected = values.assumptions._find("expected_loss_ratio", series.coverage)
    if isinstance(expected, Prior):
        grid = expected.quantile(np.linspace(0, 1, 2001)[1::2])
        complement, spread = complement * grid.mean() / expected.median, grid.std() / grid.mean()
    return {"complement": complement, "spread": spread, "complement_years": float(steps["complement_years"])}


def _ultimates(
    losses: Losses, steps: xr.Dataset, values: Values, series: str, coverage: str
) -> tuple[xr.DataArray, Value, Fit | None]:
    """Draws of the ultimates, and the share of an origin's claims that their mean rests on."""
    maturity: Value = steps["share"].clip(max=1)
    if losses.source is None:
        error = replace(values, sampler=None)("development_error", coverage) * -np.log(steps["share"])
        normal = values.of(Prior("normal", 0, 1), "development", series)
        factor = np.exp(error * normal)
        return steps["developed"] * factor / factor.mean(SAMPLE), maturity, None
    if isinstance(losses.source, tuple):
        model, data = losses.source
        fit = model.fit(data, seed=derive_seed(values.seed, "development", series), sampler=values.sampler)
    else:
        fit = losses.source
    if isinstance(fit, ReserveFit):
        draws = fit.ultimate(losses.measure if losses.measure in fit.measures else None, of="expected")
    else:
        # These draws hold the chance in what is yet to emerge, so all of an origin's claims count.
        draws, maturity = fit.ultimate(), 1.0
    draws = at_origins(draws.reset_coords(drop=True), steps["origin"], "The fit's ultimate")
    # Only their moments are used, so the draws of a fit of any length will do.
    like = values.of(Prior("normal", 0, 1)) * steps["share"]
    return like.copy(data=np.resize(draws.transpose(*like.dims).values, like.shape)), maturity, fit


def _summarise(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The means, the leading components of the covariance of the logs, and the variance left over."""
    means = draws.mean(axis=0)
    relative = np.divide(draws, means, out=np.ones_like(draws), where=means > 0) - 1
    covariance = np.log1p((relative.T @ relative / len(draws)).clip(min=-0.5))
    sizes, directions = np.linalg.eigh(covariance)
    errors = (directions * np.sqrt(sizes.clip(min=0)))[:, ::-1][:, :SHARED_ERRORS]
    # Signs and rounding errors are arbitrary, and must not differ from one currency unit to another.
    largest = errors[abs(errors).argmax(axis=0), range(errors.shape[1])]
    errors = np.round(errors * np.sign(largest), 5) + 0.0
    left = np.round(np.diag(covariance) - (errors**2).sum(axis=1), 7).clip(min=0) + 0.0
    return means, np.pad(errors, [(0, 0), (0, SHARED_ERRORS - errors.shape[1])]), left
