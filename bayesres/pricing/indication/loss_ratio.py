"""The model of loss ratios, from which the rate need and its credibility come."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import xarray as xr

from bayesres.core.arrays import Tensor, Tensors
from bayesres.core.draws import SAMPLE
from bayesres.core.errors import InputError
from bayesres.inference import Fit, Graph, Parameter
from bayesres.inference.priors import Prior, between, resolve
from bayesres.pricing import aggregate
from bayesres.pricing.model import PricingModel

SHARED_ERRORS = 4
_TREND = Parameter(between(-0.1, 0.15), "Annual trend")
_CELLS_IN_A_CHUNK = 2_000_000
_ONE_SD_EACH_WAY = (0.1587, 0.8413)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LossRatioFit(Fit):
    """The fit of `LossRatioModel`."""

    def expected(self) -> xr.DataArray:
        """Draws of each series' expected loss ratio in the period of the new rates."""
        design = self.inputs["level_design"].sel(series=self.data["series"])
        return self.data["complement"] * np.exp(xr.dot(self.posterior["effects"], design, dim="effect"))

    def outcome(self) -> xr.DataArray:
        """Draws of the loss ratio itself, in a year of business written at the latest volume."""
        level = (self.expected() / self.data["complement"]).transpose(*SAMPLE, "series")
        variance = _variance(self.posterior, self.data["future_volume"], 0.0).transpose(*level.dims)
        relative = aggregate.simulate(level.values, variance.values, self.rng("outcome"))
        return level.copy(data=relative) * self.data["complement"]

    def weights(self, *, trend_known: bool = False) -> xr.DataArray:
        """Draws of the weight that each `series` gives to each `observation`. The rest is the complement's.

        They are those of the best linear estimate, given a draw's noise and drift: Buhlmann-Straub
        credibility, allowing for trend, drift, development and pooling. An uncertain trend lowers the
        credibility, since old origins then say less about the future.
        """
        inputs = self.inputs
        kind = np.array([effect.split()[0] for effect in inputs["effect"].values])
        sd = np.isin(kind, ["shared", "error"]).astype(float)
        sd[kind == "level"] = (inputs["shape"].values - 2) ** -0.5
        ranges = [self.priors[name].quantile(_ONE_SD_EACH_WAY) for name in self.data["trend_name"].values]
        sd[kind == "trend"] = [0 if trend_known else np.diff(np.log1p(ends))[0] / 2 for ends in ranges]
        seen, level = inputs["design"].values * sd, inputs["level_design"].values * sd
        steps = inputs["design"].values[:, kind == "move"]
        fixed, walk = seen @ seen.T, steps @ steps.T

        draws = self.posterior[["noise", "shock", "drift"]].stack(sample=SAMPLE)
        noise = _variance(draws, self.data["volume"], self.data["own_error"]).transpose("sample", ...)
        # Noise is in proportion to the level, so its expectation carries the level's own variance.
        noise = noise * (1 + self.data["spread"] ** 2).sel(series=self.data["of"]).values
        drift, parts = draws["drift"].values, []
        for part in np.array_split(np.arange(len(drift)), 1 + len(drift) * fixed.size // _CELLS_IN_A_CHUNK):
            diagonal = noise.values[part, :, None] * np.eye(len(fixed))
            total = fixed + drift[part, None, None] ** 2 * walk + diagonal
            parts.append(np.linalg.solve(total, seen @ level.T))
        template = self.posterior["drift"] * inputs["ratio"] * inputs["shape"]
        weights = template.copy(data=np.concatenate(parts).reshape(template.shape))
        return weights.sel(series=self.data["series"]).assign_coords(of=self.data["of"])


def _variance(draws: Tensors | xr.Dataset, volume: Tensor, own_error: Tensor) -> Tensor:
    return draws["noise"] ** 2 / volume + draws["shock"] ** 2 + own_error


@dataclass(frozen=True, kw_only=True)
class LossRatioModel(PricingModel[LossRatioFit]):
    """Trended loss ratios scatter about a level that drifts, and whose prior is the complement.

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

    name: ClassVar[str] = "loss_ratio"
    ragged: ClassVar[tuple[str, ...]] = ("observation",)
    fit_class: ClassVar[type[Fit]] = LossRatioFit
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "noise": Parameter(between(0.02, 0.5), "CV from chance, in an origin of average volume", "positive"),
        # A lognormal's tail would allow a drift of 20% a year, which no book has and the sampler trips on.
        "shock": Parameter(Prior("gamma", 3, 60), "CV of an origin that no volume removes", "positive"),
        "drift": Parameter(Prior("gamma", 2, 80), "SD of a year's lasting move off the trend", "positive"),
    }

    def __post_init__(self) -> None:
        # Which trends there are depends on the data, so any name that ends in "trend" is taken.
        trends = {name: _TREND for name in self.priors if name.endswith("trend")}
        for name, prior in resolve({**self.parameters, **trends}, self.priors).items():
            if name in trends and prior.quantile(1e-6) <= -1:
                raise InputError(f"{name} cannot be {prior}, which reaches -100%. Write 5% as 0.05.")
        object.__setattr__(self, "priors", {name: Prior.of(prior) for name, prior in self.priors.items()})

    def parameters_for(self, data: xr.Dataset) -> Mapping[str, Parameter]:
        """A parameter for each trend. Any claim count sets the default prior of `noise`."""
        parameters = dict(self.parameters)
        claims = float(data["average_claims"])
        if np.isfinite(claims):
            # Compound Poisson, with a claim size whose CV is between about 0.7 and 4.
            prior = between(1.2 / claims**0.5, 4 / claims**0.5)
            parameters["noise"] = replace(parameters["noise"], prior=prior)
        for name in data["trend_name"].values.tolist():
            parameters[name] = replace(_TREND, meaning=f"Annual {name.replace('_', ' ')}")
        return parameters

    def prepare(self, data: xr.Dataset) -> xr.Dataset:
        """The logs of levels and means are linear in the effects, so two matrices hold all the structure."""
        # Padding lets one compiled model serve most books. What is padded has no effect.
        labels = data["series"].values.tolist()
        if len(labels) % 2:
            labels.append("(unused)")
        series = data[["spread", "pooled", "uses", "complement_years"]].reindex(series=labels)
        spread, series = series["spread"].fillna(0.2).values, series.fillna(0)
        pooling = np.sqrt(series["pooled"].values * np.log1p(spread**2))
        member, years = [labels.index(name) for name in data["of"].values], data["years"].values[:, None]
        uses, selected = series["uses"].values, np.log1p(data["selected"].values)
        times = np.unique([0.0, *years[:, 0]])
        steps = np.pad((years >= times[1:]) * np.sqrt(np.diff(times)), [(0, 0), (0, (1 - len(times)) % 12)])

        ahead = uses * series["complement_years"].values[:, None]
        constant = -(pooling**2) / 2 - ahead @ selected
        level = np.column_stack([constant, np.eye(len(labels)), ahead, pooling])
        back = uses[member] * years
        seen = level[member]
        seen[:, 0] += back @ selected
        seen[:, 1 + len(labels) : -1] -= back
        design = np.hstack([seen, data["errors"].values, steps])
        effects = [
            "constant",
            *(f"level {name}" for name in labels),
            *(f"trend {name}" for name in data["trend_name"].values),
            "shared",
            *(f"error {k + 1}" for k in range(SHARED_ERRORS)),
            *(f"move {k + 1}" for k in range(steps.shape[1])),
        ]
        unseen = design.shape[1] - level.shape[1]
        return xr.Dataset(
            {
                "ratio": ("observation", data["loss_ratio"].values / data["complement"].values[member]),
                "design": (("observation", "effect"), design),
                "level_design": (("series", "effect"), np.pad(level, [(0, 0), (0, unseen)])),
                "precision": (("term", "observation"), [data["volume"].values, data["own_error"].values]),
                "shape": ("series", 2 + 1 / ((1 + spread**2) / np.exp(pooling**2) - 1)),
            },
            coords={
                "observation": data["observation"].values,
                "series": labels,
                "effect": effects,
                "latent": effects[level.shape[1] - 1 :],
            },
            attrs={"trends": "/".join(data["trend_name"].values)},
        )

    @staticmethod
    def build(graph: Graph) -> None:
        """The effects, and each observation's loss ratio about the mean that they give."""
        import pymc as pm

        own = pm.InverseGamma("own", alpha=graph["shape"], beta=graph["shape"] - 1, dims="series")
        trends = pm.math.stack([graph.prior(name) for name in graph.switch("trends").split("/")])
        is_move = 1.0 * (np.arange(graph.size("latent")) > SHARED_ERRORS)
        latent = pm.Normal("standardised", dims="latent") * (1 - is_move + graph.prior("drift") * is_move)
        effects = pm.math.concatenate([np.ones(1), pm.math.log(own), pm.math.log(1 + trends), latent])
        pm.Deterministic("effects", effects, dims="effect")

        mean = pm.math.exp((graph["design"] * effects).sum(axis=1))
        scales = {name: graph.prior(name) for name in ("noise", "shock")}
        variance = _variance(scales, graph["precision"][0], graph["precision"][1])
        aggregate.observe("relative_loss_ratio", mean, variance, graph["ratio"], "observation")
