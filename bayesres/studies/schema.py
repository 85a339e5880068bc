"""The pieces from which each kind of study file is described."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationInfo

from bayesres.core.draws import derive_seed
from bayesres.core.errors import unknown
from bayesres.inference.priors import Prior
from bayesres.inference.sampling import Sampler
from bayesres.io.tables import TableFile
from bayesres.reports import Analysis

FORMAT_VERSION = 1
TABLE_OPTIONS: dict[str, tuple[str, Callable[[Any], bool]]] = {
    "sheet": ("a name or a position", lambda value: type(value) in (str, int)),
    "encoding": ("a name such as 'cp1252'", lambda value: isinstance(value, str)),
    "decimal": ("'.' or ','", lambda value: value in (".", ",")),
    "day_first": ("true or false", lambda value: isinstance(value, bool)),
}


def is_percentage(value: object) -> bool:
    """Whether it is text such as "5%"."""
    return isinstance(value, str) and value.strip().endswith("%")


def _number(value: Any) -> float:
    if is_percentage(value):
        try:
            value = float(value.strip()[:-1]) / 100
        except ValueError:
            raise ValueError(f'{value!r} is not a percentage such as "5%"') from None
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"a number is needed, not {value!r}")
    return float(value)


def _rate(value: Any) -> float:
    rate = _number(value)
    if not isinstance(value, str) and abs(rate) > 1:
        raise ValueError(
            f'{value} as a rate is {rate:.0%}. Write "{value}%" or {rate / 100:g}, '
            f'or "{rate:.0%}" if you mean it'
        )
    return rate


def read_prior(value: Any) -> Prior:
    """A number, a percentage, or a family with its arguments, as in `{ between = ["2%", "4%"] }`."""
    if isinstance(value, Mapping):
        return Prior.of({family: [_number(x) for x in _as_list(given)] for family, given in value.items()})
    return value if isinstance(value, Prior) else Prior.of(_number(value))


def _rate_prior(value: Any) -> Prior:
    if not isinstance(value, Mapping):
        return read_prior(_rate(value))
    for family in value.keys() & {"between", "normal", "uniform", "fixed"}:
        for given in _as_list(value[family]):
            _rate(given)
    return read_prior(value)


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _file_path(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str):
        raise ValueError(f"a file name is needed, not {value!r}")
    context = info.context or {"folder": Path(), "files": {}}
    path = context["folder"] / value
    if not path.is_file():
        beside = sorted(file.name for file in path.parent.glob("*.*") if file.suffix not in (".toml", ".md"))
        raise unknown("table", value, beside)
    context["files"][value] = path
    return path


def _table_path(value: Any, info: ValidationInfo) -> Path:
    """`"rates.csv"`, or `{ file = "rates.csv", day_first = true }` with any of `TABLE_OPTIONS`."""
    if not isinstance(value, Mapping):
        return _file_path(value, info)
    options = {key: given for key, given in value.items() if key != "file"}
    for key, given in options.items():
        if key not in TABLE_OPTIONS:
            raise unknown("key", key, ["file", *TABLE_OPTIONS])
        needed, is_valid = TABLE_OPTIONS[key]
        if not is_valid(given):
            raise ValueError(f"{key} must be {needed}, not {given!r}")
    if "file" not in value:
        raise ValueError("the key 'file' is needed")
    table = TableFile(_file_path(value["file"], info))
    table.options = options
    return table


def read_rate_or_table(value: Any, info: ValidationInfo) -> float | Path:
    """A rate, or the file of a table of rates."""
    is_name = isinstance(value, str) and not is_percentage(value)
    if is_name and not Path(value).suffix:
        raise ValueError(f'{value!r} is neither a rate, such as "4%", nor the name of a file')
    return _table_path(value, info) if is_name or isinstance(value, Mapping) else _rate(value)


Number = Annotated[float, PlainValidator(_number)]
Rate = Annotated[float, PlainValidator(_rate)]
Judgment = Annotated[Prior, PlainValidator(read_prior)]
RateJudgment = Annotated[Prior, PlainValidator(_rate_prior)]
FilePath = Annotated[Path, PlainValidator(_file_path)]
TablePath = Annotated[Path, PlainValidator(_table_path)]
RateOrTable = Annotated[float | Path, PlainValidator(read_rate_or_table)]


class Section(BaseModel):
    """A table of a study file. Unknown keys are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def stated_but(self, *keys: str) -> dict[str, Any]:
        """The keys that have a value, other than these."""
        return {key: value for key, value in self if value is not None and key not in keys}


class Sampling(Section):
    """The options of `inference.Sampler`, by the same names."""

    draws: int = Sampler.draws
    chains: int = Sampler.chains
    tune: int = Sampler.tune
    target_accept: float = Sampler.target_accept

    def sampler(self) -> Sampler:
        """Making it checks the values."""
        return Sampler(**dict(self))


@dataclass(frozen=True)
class Run:
    """How a study is to be run. A batch uses `executor`, and resumes from `out`."""

    seed: int = 0
    sampler: Sampler = field(default_factory=Sampler)
    executor: Executor | None = None
    out: Path | None = None

    def fitting(self, *key: object) -> dict[str, Any]:
        """The arguments of `fit` for one named part of the study."""
        return {"seed": derive_seed(self.seed, *key), "sampler": self.sampler}

    def batch(self) -> dict[str, Any]:
        """The arguments of `compare` and `backtest`."""
        return {"seed": self.seed, "sampler": self.sampler, "executor": self.executor, "checkpoint": self.out}


class Study(Section):
    """The keys that every study has. A kind of study adds its own, and `run`."""

    format: int = FORMAT_VERSION
    kind: str
    title: str = ""
    seed: int = Field(default=0, ge=0)
    sampling: Sampling = Sampling()

    def run(self, run: Run) -> Analysis:
        """Read every table and check every value first, so that a mistake costs no compile."""
        raise NotImplementedError
