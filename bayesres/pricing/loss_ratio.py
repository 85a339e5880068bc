"""The model of loss ratios, from which the rate need and its credibility come."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from bayesres.core.errors import InputError
from bayesres.inference import Fit, Graph, Model, Parameter
from bayesres.inference.priors import Prior, between, resolve
from bayesres.pricing import aggregate

SHARED_ERRORS = 4
_TREND = Parameter(between(-0.1, 0.15), "Annual trend")
_CELLS_IN_A_CHUNK = 2_000_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LossRatioFit(Fit):
    """The fit of `LossRatioModel`."""

    def expected(self) -> xr.DataArray:
        """Draws of each series' expected loss ratio in the period of the new rates."""
        return self.posterior["relative_level"].sel(series=self.data["series"]) * self.data["complement"]

    def outcome(self) -> xr.DataArray:
        """Draws of the loss ratio itself, in a year of business written at the latest volume."""
        level = self.posterior["relative_level"].sel(series=self.data["series"])
        variance = _variance(self.posterior, self.data["future_volume"], 0.0).transpose(*level.dims)
        relative = aggregate.simulate(level.values, variance.values, self.rng("outcome"))
        return level.copy(data=relative) * self.data["complement"]

    def weights(self) -> xr.DataArray:
        """Draws of the weight that each `series` gives to each `observation`. The rest is the complement's.

        They are those of the best linear estimate, given a draw's noise and drift and allowing for all
        that is uncertain: Buhlmann-Straub credibility with trend, drift, development and pooling.
        """
        inputs, draws = self.inputs, self.posterior.stack(sample=("chain", "draw"))
        ranges = [self.priors[name].quantile([0.1587, 0.8413]) for name in inputs["trend_name"].values]
        trend_sd = np.array([(high - low) / (2 + high + low) for low, high in ranges])
        own_sd, member = np.diag((inputs["shape"].values - 2) ** -0.5), inputs["member"].values
        # Each level and each observation as a sum of independent standard errors.
        pooling, uses = inputs["pooling"].values[:, None], inputs["uses"].values * trend_sd
        level = np.hstack([own_sd, pooling, uses * inputs["complement_years"].values[:, None]])
        seen = level[member]
        seen[:, -len(trend_sd) :] -= uses[member] * inputs["years"].values[:, None]
        steps, errors = inputs["steps"].values, inputs["errors"].values
        fixed, walk = seen @ seen.T + errors @ errors.T, steps @ steps.T
        noise = _variance(draws, inputs["volume"], inputs["own_error"]).transpose("sample", ...).values
        noise = noise * (1 + (level**2).sum(axis=1))[member]
        drift, parts, size = draws["drift"].values, [], max(1, _CELLS_IN_A_CHUNK // fixed.size)
        for part in (slice(start, start + size) for start in range(0, len(drift), size)):
            total = fixed + drift[part, None, None] ** 2 * walk + noise[part, :, None] * np.eye(len(member))
            parts.append(np.linalg.solve(total, seen @ level.T))
        template = self.posterior["drift"] * inputs["ratio"] * inputs["shape"]
        weights = template.copy(data=np.concatenate(parts).reshape(template.shape))
        return weights.sel(series=self.data["series"]).assign_coords(
            of=("observation", inputs["series"].values[member])
        )


def _variance(draws: Any, volume: Any, own_error: Any) -> Any:
    return draws["noise"] ** 2 / volume + draws["shock"] ** 2 + own_error


@dataclass(frozen=True, kw_only=True)
class LossRatioModel(Model[xr.Dataset, LossRatioFit]):
    """Trended loss ratios scatter about a level that wanders, and whose prior is the complement.

    A series is a coverage, a component of one, or its claim frequency. Relative to its complement, and with
    `excess` the log of the true trend over the selected one:

        level    = own * exp(pooling * shared - pooling^2 / 2 + excess * complement_years)
        mean[t]  = level * exp(-excess * years[t] + drift * walk[t] + errors[t] . error)
        ratio[t] ~ gamma with that mean and a squared CV of noise^2 / volume[t] + shock^2 + own_error[t]

    `own` is inverse gamma with mean 1, the conjugate prior under which Buhlmann-Straub is exact. The walk
    runs back from the period of the new rates, so old origins count for less. `errors` are the leading
    components of the uncertainty in the ultimates, which origins share and averaging does not remove.
    `Indication.fit` makes the data.
    """

    name: ClassVar[str] = "loss-ratio"
    ragged: ClassVar[tuple[str, ...]] = ("observation",)
    fit_class: ClassVar[type[Fit]] = LossRatioFit
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "noise": Parameter(between(0.02, 0.5), "CV from chance, in an origin of average volume", "positive"),
        "shock": Parameter(between(0.01, 0.12), "CV of an origin that no volume removes", "positive"),
        "drift": Parameter(between(0.005, 0.06), "SD of a year's lasting move off the trend", "positive"),
    }

    def __post_init__(self) -> None:
        # Which trends there are depends on the data, so any name that ends in "trend" is taken.
        trends = {name: _TREND for name in self.priors if name.endswith("trend")}
        for name, prior in resolve({**self.parameters, **trends}, self.priors).items():
            if name in trends and prior.quantile(1e-6) <= -1:
                raise InputError(f"{name} cannot be {prior}, which reaches -100%. Write 5% as 0.05.")
        object.__setattr__(self, "priors", {name: Prior.of(prior) for name, prior in self.priors.items()})

    def parameters_for(self, data: xr.Dataset) -> Mapping[str, Parameter]:
        parameters = dict(self.parameters)
        if np.isfinite(claims := float(data["average_claims"])):
            # Compound Poisson, with a claim size whose CV is between about 0.7 and 4.
            prior = between(1.2 / claims**0.5, 4 / claims**0.5)
            parameters["noise"] = replace(parameters["noise"], prior=prior)
        for name in data["trend_name"].values.tolist():
            parameters[name] = replace(_TREND, meaning=f"Annual {name.replace('_', ' ')}")
        return parameters

    def prepare(self, data: xr.Dataset) -> xr.Dataset:
        # Padding lets one compiled model serve most books. What is padded has no effect.
        labels = data["series"].values.tolist()
        labels += ["(unused)"] * (len(labels) % 2)
        series = data[["spread", "pooled", "uses", "complement_years"]].reindex(series=labels)
        pooling = np.sqrt(series["pooled"].fillna(0) * np.log1p(series["spread"].fillna(0) ** 2))
        own_variance = (1 + series["spread"].fillna(0.2) ** 2) / np.exp(pooling**2) - 1
        member = np.array([labels.index(name) for name in data["of"].values])
        times = np.unique([0.0, *data["years"].values])
        steps = (data["years"].values[:, None] >= times[1:]) * np.sqrt(np.diff(times))
        return xr.Dataset(
            {
                "ratio": ("observation", data["loss_ratio"].values / data["complement"].values[member]),
                "member": ("observation", member),
                **{name: data[name].variable for name in ("volume", "years", "errors", "own_error")},
                "steps": (("observation", "step"), np.pad(steps, [(0, 0), (0, -steps.shape[1] % 12)])),
                "shape": 2 + 1 / own_variance,
                "pooling": pooling,
                "uses": series["uses"].fillna(0).transpose("series", "trend_name"),
                "complement_years": series["complement_years"].fillna(0),
                "selected": data["selected"],
            },
            coords={"observation": data["observation"].values},
            attrs={"trends": "/".join(data["trend_name"].values)},
        )

    @staticmethod
    def build(graph: Graph) -> None:
        import pymc as pm

        trends = pm.math.stack([graph.prior(name) for name in graph.switch("trends").split("/")])
        excess = (graph["uses"] * pm.math.log((1 + trends) / (1 + graph["selected"]))).sum(axis=1)
        own = pm.InverseGamma("own", alpha=graph["shape"], beta=graph["shape"] - 1, dims="series")
        shared = graph["pooling"] * (pm.Normal("shared") - graph["pooling"] / 2)
        level = own * pm.math.exp(shared + excess * graph["complement_years"])
        pm.Deterministic("relative_level", level, dims="series")

        walk = graph.prior("drift") * (graph["steps"] * pm.Normal("move", dims="step")).sum(axis=1)
        error = (graph["errors"] * pm.Normal("error", dims="error_source")).sum(axis=1)
        member = graph["member"]
        mean = level[member] * pm.math.exp(walk + error - excess[member] * graph["years"])
        scales = {name: graph.prior(name) for name in ("noise", "shock")}
        variance = _variance(scales, graph["volume"], graph["own_error"])
        aggregate.observe("relative_loss_ratio", mean, variance, graph["ratio"], "observation")
