"""Settings for the sampler."""

from dataclasses import dataclass
from numbers import Integral

from bayesres.core.draws import check_probability
from bayesres.core.errors import InputError
from bayesres.core.limits import MAX_DRAWS


@dataclass(frozen=True, kw_only=True)
class Sampler:
    """Settings for the sampler.

    Parameters
    ----------
    draws : int
        Posterior draws to keep from each chain.
    chains : int
        Independent runs. The diagnostics check that they agree.
    tune : int
        Warm-up steps for each chain. Some models spend part of them on a pilot run that all chains share.
    target_accept : float
        The share of steps that the sampler aims to accept. Nearer to 1 is slower, and diverges less.
    retry : bool
        Whether a fit that fails its diagnostics is run once more at stricter settings.
    cores : int, optional
        How many chains run at once. It does not change the result.
    progress : bool, optional
        Whether to show a progress bar. By default, one is shown in a terminal or a notebook.
    """

    draws: int = 1000
    chains: int = 4
    tune: int = 400
    target_accept: float = 0.85
    retry: bool = True
    cores: int | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        for name, least in (("draws", 10), ("chains", 2), ("tune", 10)):
            value = getattr(self, name)
            if not isinstance(value, Integral) or not least <= int(value) <= MAX_DRAWS:
                raise InputError(
                    f"{name} must be a whole number from {least} to {MAX_DRAWS:,}, not {value!r}."
                )
        total = self.draws * self.chains
        if total > MAX_DRAWS:
            raise InputError(f"{total:,} draws were asked for, and the limit is {MAX_DRAWS:,}.")
        check_probability("target_accept", self.target_accept)
