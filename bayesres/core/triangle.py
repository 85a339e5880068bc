"""The loss triangle."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from datetime import date
from html import escape

import numpy as np
import pandas as pd
import xarray as xr

from bayesres.core import calendar
from bayesres.core.errors import InputError, listing, unknown
from bayesres.core.limits import MAX_AGES, MAX_ORIGINS
from bayesres.core.text import date_text

AMOUNTS = ("paid", "incurred", "booked")
VOLUMES = ("premium", "exposure")
COUNTS = ("reported_count", "closed_count", "closed_with_payment_count")
MEASURES = AMOUNTS + VOLUMES + COUNTS


@dataclass(frozen=True, eq=False, repr=False)
class Triangle:
    """Cumulative amounts and counts by origin and age in months, with premium and exposure by origin.

    A cell is observed (zero included), a gap, or in the future. The last two are both NaN in `data`,
    and the valuation date tells them apart. Make one with `bayesres.read_triangle` or `from_cells`.

    Parameters
    ----------
    data : xarray.Dataset
        Each measure by `origin` and `development`. Premium and exposure are by `origin` alone.
    valuation : datetime.date
        The date at which the figures were known.
    year_end : int
        The month in which an origin year ends.
    segment : dict of str to str
        Which part of a file this is, such as ``{"line": "commercial_auto"}``.
    notes : tuple of str
        What was assumed in reading it.
    warnings : tuple of str
        What looked wrong in reading it.
    reconciliation : dict
        For each amount that was read: its total in the `file`; the parts of that which are `after_valuation`,
        `above_limit` or an unexplained `difference`; and its total in the `triangle`.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayesres as br
    >>> cells = {"origin": [2023, 2023, 2024], "development": [12, 24, 12], "paid": [100, 150, 120]}
    >>> triangle = br.Triangle.from_cells(pd.DataFrame(cells))
    >>> triangle.latest("paid").values
    array([150., 120.])
    >>> float(triangle.link_ratios().loc["2023", "12-24"])
    1.5
    """

    data: xr.Dataset
    valuation: date
    year_end: int = 12
    segment: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    reconciliation: dict[str, dict[str, float]] = field(default_factory=dict)

    @classmethod
    def from_cells(
        cls,
        cells: pd.DataFrame,
        *,
        valuation: date | None = None,
        year_end: int = 12,
        segment: dict[str, str] | None = None,
        notes: tuple[str, ...] = (),
    ) -> Triangle:
        """A triangle from a row for each cell.

        Parameters
        ----------
        cells : pandas.DataFrame
            `origin` as a label, `development` in months, and cumulative measures. Premium and exposure
            take each origin's latest value.
        valuation : datetime.date, optional
            By default, the date of the latest row that holds an amount or a count.
        year_end : int
            The month in which an origin year ends.
        segment : dict of str to str, optional
            Which part of a book this is.
        notes : tuple of str
            What a reader should know about the data.
        """
        _check_columns(cells)
        cells = cells.assign(origin=cells["origin"].astype(str), development=cells["development"].astype(int))
        _check_cells(cells)
        starts = _origin_starts(cells["origin"], year_end)
        developing = [name for name in AMOUNTS + COUNTS if name in cells and cells[name].notna().any()]
        if not developing:
            raise InputError(f"There are no values of {listing(AMOUNTS + COUNTS, 6)}.")
        seen = cells[cells[developing].notna().any(axis="columns")]
        ages = np.unique(seen["development"])
        if len(ages) > MAX_AGES:
            raise InputError(f"There are {len(ages):,} ages, and the limit is {MAX_AGES}.")
        last = calendar.month_end((seen["origin"].map(starts) + seen["development"]).max())
        if valuation is not None and valuation < last:
            raise InputError(f"There are cells valued at {last}, after the valuation date {valuation}.")

        data = xr.Dataset(coords={"origin": starts.index.to_numpy(str), "development": ages})
        rows, columns = starts.index.get_indexer(seen["origin"]), np.searchsorted(ages, seen["development"])
        for name in MEASURES:
            if name in developing:
                grid = np.full((len(starts), len(ages)), np.nan)
                grid[rows, columns] = seen[name].to_numpy(float, na_value=np.nan)
                data[name] = ("origin", "development"), grid
            elif name in cells and cells[name].notna().any():
                latest = cells.sort_values("development").groupby("origin")[name].last()
                data[name] = "origin", latest.reindex(starts.index).to_numpy(float, na_value=np.nan)
        return cls(data, valuation or last, year_end, segment or {}, notes)

    @property
    def measures(self) -> tuple[str, ...]:
        """The names of the measures that it holds."""
        return tuple(name for name in MEASURES if name in self.data)

    @property
    def origins(self) -> list[str]:
        """The label of each origin, oldest first."""
        return self.data["origin"].values.tolist()

    @property
    def ages(self) -> np.ndarray:
        """Every age, in months, at which some origin was observed."""
        return self.data["development"].values

    @property
    def origin_months(self) -> int:
        """The length of an origin period."""
        return calendar.origin_period(self.origins[0])[1]

    @property
    def development_months(self) -> int:
        """The usual time between valuations."""
        dates = np.unique(self.elapsed.values[self.observed.values])
        steps, counts = np.unique(np.diff(dates), return_counts=True)
        if not len(steps):
            return self.origin_months
        commonest = steps[counts == counts.max()]
        return min(int(commonest.max()), 12)

    @property
    def starts(self) -> xr.DataArray:
        """The month in which each origin begins, counted from year 0."""
        months = [calendar.origin_period(label, self.year_end)[0] for label in self.origins]
        return xr.DataArray(months, coords={"origin": self.data["origin"]})

    @property
    def elapsed(self) -> xr.DataArray:
        """Each cell's valuation, in months from year 0. Cells on one diagonal share it."""
        return self.starts + self.data["development"]

    @property
    def current_age(self) -> xr.DataArray:
        """Each origin's age at the valuation date, whether or not it was observed then."""
        return calendar.months_through(self.valuation) - self.starts

    @property
    def observed(self) -> xr.DataArray:
        """Cells that hold any amount or count."""
        developing = [name for name in self.measures if name not in VOLUMES]
        return self.data[developing].to_dataarray().notnull().any("variable")

    @property
    def future(self) -> xr.DataArray:
        """Cells after the valuation date."""
        return self.elapsed > calendar.months_through(self.valuation)

    def __contains__(self, measure: str) -> bool:
        return measure in self.measures

    def __getitem__(self, measure: str) -> xr.DataArray:
        if measure not in self:
            raise unknown("measure", measure, self.measures)
        return self.data[measure]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Triangle):
            return NotImplemented
        same_dates = (self.valuation, self.year_end) == (other.valuation, other.year_end)
        return same_dates and self.data.equals(other.data)

    def latest_age(self, measure: str) -> xr.DataArray:
        """The age of each origin's last observation, or 0 where it has none.

        Parameters
        ----------
        measure : str
            A measure, such as "paid" or "incurred".
        """
        return (self[measure].notnull() * self.data["development"]).max("development")

    def latest(self, measure: str) -> xr.DataArray:
        """Each origin's last observation, or NaN where it has none.

        Parameters
        ----------
        measure : str
            A measure, such as "paid" or "incurred".
        """
        is_latest = self.data["development"] == self.latest_age(measure)
        return self[measure].where(is_latest).sum("development", min_count=1)

    def incremental(self, measure: str) -> xr.DataArray:
        """Movement since the valuation before. NaN after a gap, where it spans more than one period.

        Parameters
        ----------
        measure : str
            A measure, such as "paid" or "incurred".
        """
        cumulative, elapsed = self[measure], self.elapsed
        on_a_diagonal = elapsed.isin(elapsed.values[self.observed.values])
        values = cumulative.values
        previous = np.zeros(len(self.origins))
        age = np.zeros(len(self.origins))
        moves = np.full(values.shape, np.nan)
        for k, now in enumerate(self.ages):
            one_period = now - age <= self.development_months
            moves[:, k] = np.where(one_period, values[:, k] - previous, np.nan)
            due = on_a_diagonal.values[:, k]
            previous, age = np.where(due, values[:, k], previous), np.where(due, now, age)
        return cumulative.copy(data=moves)

    def link_ratios(self, measure: str | None = None) -> pd.DataFrame:
        """Age-to-age factors by origin, a column for each pair of successive ages that occurs.

        Parameters
        ----------
        measure : str, optional
            By default, the first that the triangle holds.
        """
        measure = measure or self.measures[0]
        cells = self[measure].to_series().dropna().rename("value").reset_index()
        after = cells.groupby("origin")[["development", "value"]].shift(-1)
        links = cells.assign(
            to=after["development"], ratio=after["value"] / cells["value"].replace(0, np.nan)
        ).dropna(subset="to")
        table = links.pivot(index="origin", columns=["development", "to"], values="ratio").sort_index(axis=1)
        table.columns = pd.Index([f"{start:.0f}-{end:.0f}" for start, end in table.columns])
        return table.reindex([origin for origin in self.origins if origin in table.index])

    def select(self, *measures: str) -> Triangle:
        """The same triangle with some of its measures.

        Parameters
        ----------
        *measures : str
            The names of those to keep.
        """
        return replace(self, data=xr.Dataset({name: self[name] for name in measures}))

    def as_of(self, valuation: date | str | int) -> Triangle:
        """What was known at an earlier valuation: later cells, origins and ages are dropped.

        Parameters
        ----------
        valuation : datetime.date, str or int
            A date, its ISO text, or a year, which means that year's end.
        """
        day = calendar.as_date(valuation, self.year_end)
        months = calendar.months_through(day)
        if day < calendar.month_end(months):
            months -= 1
        known = (self.elapsed <= months) & self.observed
        if not known.any():
            raise InputError(f"No cell is valued on or before {day}.")
        data = self.data.map(lambda values: values.where(known) if values.ndim == 2 else values)
        data = data.isel(origin=(self.starts < months).values, development=known.any("origin").values)
        data = data[[name for name in data if data[name].notnull().any()]]
        last = calendar.month_end(int(self.elapsed.where(known).max()))
        return replace(self, data=data, valuation=last, reconciliation={})

    def to_frame(self) -> pd.DataFrame:
        """Long rows, one for each observed cell."""
        cells = self.data[list(self.measures)].to_dataframe(dim_order=["origin", "development"])
        return cells[self.observed.values.ravel()].reset_index()

    def _grid(self, measure: str) -> pd.DataFrame:
        values = self[measure]
        digits = 0 if abs(values).max() >= 1000 or (values.fillna(0) % 1 == 0).all() else 2
        text = values.to_pandas().map(lambda value: "-" if np.isnan(value) else f"{value:,.{digits}f}")
        if values.ndim == 1:
            return text.to_frame(measure).T
        return text.mask(self.future.values, "").rename_axis(columns="months")

    def _heading(self) -> str:
        name = "".join(f"{value}, " for value in dict.fromkeys(self.segment.values()))
        size = f"{len(self.origins)} origins by {len(self.ages)} ages"
        return f"Triangle: {name}{size}, valued {date_text(self.valuation)}"

    def __repr__(self) -> str:
        first = self.measures[0]
        grid = self._grid(first).to_string(max_rows=24, max_cols=14)
        return f"{self._heading()}\nMeasures: {', '.join(self.measures)}. Showing {first}.\n{grid}"

    def _repr_html_(self) -> str:
        grids = (
            f"<details{' open' if k == 0 else ''}><summary>{name}</summary>"
            f"{self._grid(name).to_html(max_rows=40, max_cols=24, border=0)}</details>"
            for k, name in enumerate(self.measures)
        )
        return f"<p><b>{escape(self._heading())}</b></p>{''.join(grids)}"


def _check_columns(cells: pd.DataFrame) -> None:
    for name in ("origin", "development"):
        if name not in cells or cells[name].isna().any():
            raise InputError(f"Every cell needs its {name}.")
    others = cells.columns.difference(["origin", "development", *MEASURES])
    if len(others):
        raise unknown("measure", others[0], MEASURES)
    bad = cells[(cells["development"] < 1) | (cells["development"] % 1 != 0)]
    if len(bad):
        raise InputError(f"An age must be a whole number of months from 1 up: {_name_cells(bad)}.")


def _check_cells(cells: pd.DataFrame) -> None:
    twice = cells[cells.duplicated(["origin", "development"])]
    if len(twice):
        raise InputError(f"These cells appear twice: {_name_cells(twice)}.")
    for name in cells.columns.intersection(MEASURES):
        infinite = cells[np.isinf(cells[name].to_numpy(float, na_value=np.nan))]
        if len(infinite):
            raise InputError(f"{name} is infinite for {_name_cells(infinite)}.")


def _name_cells(cells: pd.DataFrame) -> str:
    return listing(f"origin {row.origin} at {row.development} months" for row in cells.itertuples())


def _origin_starts(labels: pd.Series, year_end: int) -> pd.Series:
    """The starting month of each origin, by label and in order of time."""
    if year_end not in range(1, 13):
        raise InputError(f"The year end must be a month from 1 to 12, not {year_end!r}.")
    unique = labels.unique()
    if len(unique) > MAX_ORIGINS:
        raise InputError(f"There are {len(unique):,} origins, and the limit is {MAX_ORIGINS}.")
    periods = {label: calendar.origin_period(label, year_end) for label in unique}
    examples = {length: label for label, (_, length) in periods.items()}
    if len(examples) > 1:
        raise InputError(f"Origins must all be of one length, but there are {listing(examples.values())}.")
    return pd.Series({label: start for label, (start, _) in periods.items()}, dtype=int).sort_values()
