"""How numbers, dates and names are written for people."""

import math
import re
from datetime import date
from typing import Literal

type Unit = Literal["money", "percent", "change", "factor", "number", "count", "text"]


def format_value(value: object, unit: Unit, *, scale: float | None = None) -> str:
    """One figure as text. `scale` is the largest amount beside it, so that a column shares its decimals."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if unit == "text" or isinstance(value, str):
        return str(value)
    number = float(value)  # type: ignore[arg-type]
    size = abs(number) if scale is None else scale
    formats = {
        "money": "z,.0f" if size >= 1000 or size == 0 else "z,.2f" if size >= 1 else "z.4f",
        "percent": "z.1%",
        "change": "+z.1%",
        "factor": "z,.3f",
        "count": "z,.0f",
        "number": "z,.0f" if size >= 1000 else "z.1f" if size >= 100 else "z.3f",
    }
    return format(number, formats[unit])


def year_text(year: int) -> str:
    """Origins numbered from 1 are dated in the years 1, 2, ..., which need a word to be read as years."""
    return f"year {year}" if year < 1000 else str(year)


def date_text(day: date) -> str:
    """A valuation date. That of numbered origins would otherwise be written 0010-12-31."""
    if day.year >= 1000:
        return str(day)
    return f"the end of {year_text(day.year)}" if day.month == 12 else f"month {day.month} of year {day.year}"


def format_tick(value: float, unit: Unit) -> str:
    """A figure short enough for an axis."""
    if unit in ("percent", "change"):
        sign = "+" if unit == "change" else ""
        return f"{round(100 * value, 8):{sign}zg}%"
    for size, suffix in ((1e9, "bn"), (1e6, "m")):
        if abs(value) >= size:
            return f"{value / size:,g}{suffix}"
    return f"{round(value, 10):z,g}"


_ACRONYMS = re.compile(r"\b(alae|cay|csr|cv|ddr|ere|ibnr|ipi|lae|ulae|sd)\b")


def in_words(*names: object, capital: bool = True) -> str:
    """`ddr_rate` as "DDR rate". Several names are joined, and those that are blank or None left out."""
    text = " ".join(str(name) for name in names if name not in ("", None)).replace("_", " ")
    text = _ACRONYMS.sub(lambda found: found[0].upper(), text)
    return text[:1].upper() + text[1:] if capital else text
