"""Put each row on the calendar: the month in which its origin starts, and the month of its valuation."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from bayesres.core import calendar
from bayesres.core.errors import InputError, listing
from bayesres.core.triangle import VOLUMES
from bayesres.io.cells import Cell, as_text, quoted
from bayesres.io.columns import distinct_numbers, factorize
from bayesres.io.triangles.advice import advice_for_claims
from bayesres.io.triangles.headers import unit_months
from bayesres.io.triangles.options import PERIODS, Log, Options
from bayesres.io.triangles.parts import Part
from bayesres.io.triangles.periods import FIRST_YEAR, Period, split_year, to_age, to_period
from bayesres.io.triangles.records import Records

PERIOD_NAMES = {months: name for name, months in PERIODS.items()} | {6: "half-year"}


@dataclass(frozen=True)
class Origins:
    """Each row's starting month, and the length and year end that the origins share.

    `grain` is the length of the triangle's origins, into which shorter ones are grouped.
    """

    starts: np.ndarray
    length: int
    year_end: int
    grain: int

    def grouped(self, starts: np.ndarray) -> np.ndarray:
        """The first month of the triangle's origin that holds each of these months."""
        return starts if self.grain == self.length else starts - (starts - self.year_end) % self.grain

    def label(self, start: int | np.integer) -> str:
        """The name of the triangle's origin that holds this month."""
        return calendar.origin_label(int(start), self.grain, self.year_end)

    def own_label(self, start: int | np.integer) -> str:
        """The name of the file's origin that starts in this month."""
        return calendar.origin_label(int(start), self.length, self.year_end)


@dataclass(frozen=True)
class Valuations:
    """Each row's valuation in months from year 0. `dated` ones were given by month, `daily` ones by day."""

    months: np.ndarray
    dated: bool = False
    daily: bool = False


def common_step(months: np.ndarray | list[int]) -> int:
    """The longest of a year, half, quarter and month on whose grid all these months lie."""
    step = int(np.gcd.reduce([12, *np.diff(np.unique(months))]))
    return step if step in PERIOD_NAMES else 1


def read_origins(records: Records, options: Options, log: Log) -> Origins:
    """Each row's origin, as the file gives it."""
    codes, cells = factorize(records.times["origin"])
    year_end = options.year_end or 12
    ends = [split_year(cell) for cell in cells] if split_year(cells[0]) else [None]
    if all(ends) and (len(cells) > 1 or not to_period(cells[0])):
        if options.year_end is None:
            raise InputError(
                f"Origin {cells[0]!r} spans two years. Pass --year-end with the month in which it ends."
            )
        periods = [Period("year", end or 0) for end in ends]
    else:
        periods = _periods(records, "origin", codes, cells)
    kind = periods[0].kind
    if kind in ("month", "date"):
        starts, length, year_end = _dated_origins(records, periods, options, log)
    else:
        length = PERIODS[kind]
        starts = np.array([_period_end(period, year_end) - length for period in periods])
    grain = PERIODS.get(options.origin_grain or "", length)
    if grain < length:
        raise InputError(
            f"Each origin is a {PERIOD_NAMES[length]}, and cannot be split into shorter periods."
        )
    return Origins(starts[codes], length, year_end, grain)


def _periods(records: Records, role: str, codes: np.ndarray, cells: list[Cell]) -> list[Period]:
    """Each distinct cell as a period or a date. All must be of one kind."""
    periods = [to_period(cell, records.day_first) for cell in cells]
    kinds = Counter(period.kind for period in periods if period)
    usual = kinds.most_common(1)[0][0] if kinds else ""
    for code, period in enumerate(periods):
        if period is None or period.kind != usual:
            why = f"and the others are each a {usual}" if usual else "which is not an age, a period or a date"
            at = records.place(np.argmax(codes == code))
            raise InputError(f"{at}: {role} is {quoted(cells[code])}, {why}.")
    return [period for period in periods if period]


def _period_end(period: Period, year_end: int) -> int:
    return 12 * period.year + year_end - 12 + PERIODS[period.kind] * period.part


def _dated_origins(
    records: Records, periods: list[Period], options: Options, log: Log
) -> tuple[np.ndarray, int, int]:
    """Dates or months name periods by their first or last day, or else they are the dates of claims."""
    months = np.array([period.months for period in periods])
    labelled = periods[0].kind == "month"
    firsts = all(period.day == 1 for period in periods)
    lasts = all(period.ends_month for period in periods)
    year_end = options.year_end or 12
    if not (labelled or firsts or lasts):
        if not options.claim_level:
            odd = next(period for period in periods if period.day != 1)
            raise InputError(
                f"Origin {odd.year}-{odd.part:02d}-{odd.day:02d} does not start or end a period. "
                f"{advice_for_claims(records)}"
            )
        length = PERIODS[options.origin_grain or "year"]
        log.note(f"Origin dates were grouped by {PERIOD_NAMES[length]}. --origin-grain changes that.")
        return months - 1 - (months - 1 - year_end) % length, length, year_end

    length = common_step(months)
    if len(months) == 1:
        length = unit_months(records.parts[records.part[0]].names["origin"]) or (1 if labelled else 12)
    length = _span_length(periods, length) or min(length, PERIODS.get(options.origin_grain or "", 12))
    at_end = lasts or (labelled and months[0] % 3 == 0)
    starts = months - (length if at_end else 1)
    if options.year_end is None and starts[0] % length:
        year_end = 12 - int(-starts[0] % length)
        log.note(
            f"The origins show a year that ends in month {year_end}. Each is named for the year of its end."
        )
    if (starts[0] - year_end) % length:
        raise InputError(f"The origins do not fit a year that ends in month {year_end}. Check --year-end.")
    if length > 1:
        log.note(f"Each origin was read as the {'end' if at_end else 'start'} of a {PERIOD_NAMES[length]}.")
    return starts, length, year_end


def _span_length(periods: list[Period], spacing: int) -> int:
    """The length of origins written as two dates, or 0. The newest may stop short, at the valuation."""
    lengths = [period.length for period in sorted(periods)]
    if not any(lengths):
        return 0
    is_even = set(lengths[:-1]) <= {lengths[0]} and lengths[-1] <= lengths[0]
    if not is_even or lengths[0] not in PERIOD_NAMES or (len(periods) > 1 and spacing % lengths[0]):
        raise InputError(
            f"The origins span {listing(sorted(set(lengths)))} months. "
            "All must be years, halves, quarters or months, and none may overlap."
        )
    return lengths[0]


def read_valuations(records: Records, origins: Origins, options: Options, log: Log) -> Valuations:
    """Each table or grid is read on its own, since one may count in months and the next in years."""
    months = origins.starts + origins.length
    found = []
    for number in distinct_numbers(records.part):
        part, index = records.parts[number], np.flatnonzero(records.part == number)
        own = records.take(index) if len(records.parts) > 1 else records
        roles = [role for role in ("valuation", "development") if role in part.names]
        own_origins = replace(origins, starts=origins.starts[index])
        readings = [_column(own, role, part, own_origins, options, log) for role in roles]
        if readings:
            reading = _reconcile(own, readings[0], readings[1], log) if len(readings) == 2 else readings[0]
            months[index] = reading.months
            found.append(reading)
    return Valuations(months, all(one.dated for one in found), any(one.daily for one in found))


def _reconcile(records: Records, valuation: Valuations, age: Valuations, log: Log) -> Valuations:
    """A table with both: they must agree to within a period, and the more exact is used."""
    apart = np.flatnonzero(abs(valuation.months - age.months) >= 12)
    if not len(apart):
        one_date = len(set(valuation.months)) == 1 < len(set(age.months))
        return valuation if valuation.dated and not one_date else age
    if len(set(valuation.months)) > 1:
        cells = {role: as_text(column[apart[0]]) for role, column in records.times.items()}
        raise InputError(
            f"{records.place(apart[0])}: origin {cells['origin']} at development {cells['development']} "
            f"is not valued at {cells['valuation']}. Mend the row, or pass --column valuation= to go by ages."
        )
    if valuation.months[0] != age.months.max() and valuation.dated:
        day = calendar.month_end(valuation.months[0])
        log.warnings["as at"] = (
            f"The file is dated {day}, but its ages end on another date. See --as-of and --redate."
        )
    return age


def _column(
    records: Records, role: str, part: Part, origins: Origins, options: Options, log: Log
) -> Valuations:
    codes, cells = factorize(records.times[role])
    ages = [to_age(cell) for cell in cells]
    if 2 * sum(map(bool, ages)) <= len(ages):
        periods = _periods(records, role, codes, cells)
        if periods[0].kind in ("month", "date"):
            return _dates(periods, codes, origins, options, log)
        months = np.array([_period_end(period, origins.year_end) for period in periods])
        return Valuations(months[codes], dated=periods[0].kind != "year")
    for code, age in enumerate(ages):
        if age is None or age[0] < 0 or (age[0] == 0 and not part.from_zero):
            at = records.place(np.argmax(codes == code))
            raise InputError(f"{at}: {role} is {quoted(cells[code])}, which is not an age like the others.")
    numbers = np.array([age[0] for age in ages if age])[codes]
    numbered = origins.starts.max() < 12 * FIRST_YEAR and origins.length == 12
    if role == "valuation" and numbered and numbers.max() <= 2 * (origins.starts.max() // 12 + 1):
        return Valuations((12 * numbers).astype(int) + origins.year_end)
    named = {age[1] for age in ages if age} - {None} or {unit_months(part.names[role])}
    if len(named) > 1:
        raise InputError("The ages are given in more than one unit. Write them all in months.")
    unit = named.pop()
    step = _step(numbers)
    if options.development_unit:
        unit = PERIODS[options.development_unit]
    elif unit is None or (unit > 1 and step in (3, 6, 12)):
        developing = [values for name, values in records.figures.items() if name not in VOLUMES]
        has_amount = ~np.isnan(developing).all(axis=0)
        unit = _unit(numbers[has_amount], origins.starts[has_amount], step, origins.length)
    return Valuations(origins.starts + _ages(records, numbers, unit, part.from_zero, log))


def _step(numbers: np.ndarray) -> float:
    """The least gap between two ages."""
    distinct = np.unique(numbers)
    return float(np.diff(distinct).min()) if len(distinct) > 1 else distinct[0] or 1


def _ages(records: Records, numbers: np.ndarray, unit: int, from_zero: bool, log: Log) -> np.ndarray:
    """Ages in months, from numbers that count periods of `unit` months, from 0 or from 1."""
    step, figures = _step(numbers), np.array(list(records.figures.values()))
    # An age of 0 months with nothing in it is a true age. Otherwise 0 is the first valuation.
    shift = 0.0
    if from_zero and (step <= 1 or np.nan_to_num(figures[:, numbers == 0]).any()):
        shift = 1 if unit > 1 else step
    ages = (numbers + shift) * unit
    if unit > 1 or shift:
        log.note(
            f"Development was read in {PERIOD_NAMES[unit]}s, so that {numbers.min():g} is an age of "
            f"{ages.min():g} months. --development-unit changes that."
        )
    fractional = abs(ages - ages.round()) > 0.05
    if fractional.any():
        row = fractional.argmax()
        raise InputError(f"{records.place(row)}: an age of {ages[row]:g} months is not whole.")
    return ages.round().astype(int)


def _unit(numbers: np.ndarray, starts: np.ndarray, step: float, length: int) -> int:
    """Along the latest diagonal, age falls by the length of an origin from each origin to the next."""
    if not len(numbers) or (numbers % 1).any():
        return 12
    origins, position = np.unique(starts, return_inverse=True)
    latest = np.zeros(len(origins))
    np.maximum.at(latest, position, numbers)
    falls = -np.diff(latest)
    votes = Counter((np.diff(origins)[falls > 0] / falls[falls > 0]).tolist())
    unit, count = max(votes.items(), key=lambda vote: (vote[1], vote[0] == length), default=(0, 0))
    if step > 1:
        return length if unit == length else 1
    if unit == length or (unit in PERIOD_NAMES and 2 * count > len(origins) - 1):
        return int(unit)
    if length > 1 and numbers.max() > max(2 * len(origins), 15):
        raise InputError(
            f"Development runs to {numbers.max():g}, and nothing shows whether in months, quarters or years. "
            "Pass --development-unit."
        )
    return length


def _dates(
    periods: list[Period], codes: np.ndarray, origins: Origins, options: Options, log: Log
) -> Valuations:
    months = np.array([period.months for period in periods])
    labelled, firsts = periods[0].kind == "month", all(period.day == 1 for period in periods)
    step = common_step(months)
    if (labelled or firsts) and step > 1 and (months[0] - 1 - origins.year_end) % 3 == 0:
        in_first_month = (months[codes] == origins.starts + 1).any() and len(months) > 1
        if (in_first_month or options.transactions) and (months[0] - 1 - origins.year_end) % step == 0:
            log.note(
                f"Each valuation was read as naming a {PERIOD_NAMES[step]} by its start, and put at its end."
            )
            months = months - 1 + step
        elif firsts and not options.transactions:
            log.note("A valuation on the first of a month was read as the end of the month before.")
            months = months - 1
    daily = not (labelled or firsts or all(period.ends_month for period in periods))
    if daily and not options.transactions:
        log.note("Each valuation was put at the end of its month.")
    return Valuations(months[codes], dated=True, daily=daily)
