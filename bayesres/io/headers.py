"""What a column's header, or a grid's title, says that it holds."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache

from bayesres.core.errors import InputError, listing
from bayesres.io.options import ROLES
from bayesres.io.sheets import Cell, as_text
from bayesres.io.tables import name_key

DERIVED = "derived"

_PERIOD = r"(year|yr|quarter|qtr|month|halfyear|half|semester|period|date|dt)s?(end|ending|start)?"
# Where two headers could play one role, the earlier pattern wins.
_NAMES = (
    ("origin", rf"origin({_PERIOD})?"),
    (
        "origin",
        rf"(accident|acc|loss|occurrence|incurral|incurred|injury){_PERIOD}|a[yqm]|oy|ayear|dateofloss",
    ),
    ("origin", rf"(policy|pol|underwriting|uw|report|rpt|treaty|program|fund|exposure){_PERIOD}|[pur]y|uwy"),
    ("origin", rf"(fiscal)?{_PERIOD}|fy|cohort|yoa|yearofaccount"),
    ("valuation", rf"(valuation|evaluation|eval|val|asof|asat|valued(at|asof))({_PERIOD})?"),
    ("valuation", rf"(calendar|cal|payment|pay|paid|transaction|trans|accounting|statement){_PERIOD}|c[yq]"),
    ("line", r"line|lob|lineofbusiness"),
    ("measure", r"(measure|metric|variable|(data|amount|value|loss|triangle)type)"),
    ("bulk", r"bulkloss(es)?([a-z]\d?)?"),
    ("booked", r"incurloss([a-z]\d?)?"),
)
_DEVELOPMENT = {"development", "dev", "devt", "age", "lag", "maturity", "months", "delay", "duration", "dy"}
_UNITS = {
    **dict.fromkeys(["m", "mo", "mos", "mth", "mths", "month", "months"], 1),
    **dict.fromkeys(["q", "qtr", "qtrs", "quarter", "quarters"], 3),
    **dict.fromkeys(["y", "yr", "yrs", "year", "years"], 12),
}
_TIME_WORDS = {*_DEVELOPMENT, *_UNITS, "in", "of", "at", "period", "date", "evaluation", "valuation"}
_NOT_AMOUNTS = {
    "ratio", "ratios", "factor", "factors", "ldf", "ldfs", "link", "ata", "rate", "rates", "severity",
    "severities", "average", "avg", "frequency", "percent", "pct", "date", "id", "ibnr", "unpaid", "open",
}  # fmt: skip
_COUNT = {"count", "counts", "cnt", "number", "num", "nbr", "no"}
_VALUE = {"value", "values", "amount", "amounts", "loss", "losses", "claim", "claims"}
_FILLER = {
    *_VALUE,
    *_COUNT,
    "cumulative",
    "cum",
    "total",
    "to",
    "date",
    "of",
    "amt",
    "with",
    "case",
    "earned",
}
# The first group of words that a name holds decides its role.
_MEASURES = (
    ("premium", {"premium", "premiums", "prem", "ep", "nep", "gep"}),
    ("exposure", {"exposure", "exposures", "payroll"}),
    ("booked", {"booked", "ultimate", "ultimates", "ult", "carried"}),
    ("incurred", {"incurred", "reported", "incd", "rptd"}),
    ("paid", {"paid", "payment", "payments"}),
    ("case_reserve", {"case", "outstanding"}),
)
_INCREMENTAL = {"incremental", "incr", "increments"}
_CAS_LINES = {"b": "ppauto", "c": "comauto", "d": "wkcomp", "f2": "medmal", "h1": "othliab", "r1": "prodliab"}


def words(name: Cell) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", as_text(name)[:300]).lower().replace("#", " count ")
    return re.findall(
        r"[^\W\d_]+",
        re.sub(r"\b(cum|earned)(?=paid|loss|inc[u]|prem)|\b(paid|incurred)(?=loss)", r"\g<0> ", spaced),
    )


def unit_months(name: Cell) -> int | None:
    """The period that a header such as `Development quarter` names."""
    return (
        6 if "half" in words(name) else next((_UNITS[word] for word in words(name) if word in _UNITS), None)
    )


def says_incremental(name: Cell) -> bool:
    return bool(_INCREMENTAL.intersection(words(name)))


def cas_line(header: str) -> str | None:
    """The CAS loss reserve database marks the line with a suffix on each amount."""
    match = re.fullmatch(r"cumpaidloss(\w+)", name_key(header))
    return _CAS_LINES.get(match[1]) if match else None


@lru_cache(maxsize=4096)
def meaning(name: Cell) -> tuple[str, int]:
    """The role that a name suggests, or "", and a rank that is lower for a plainer name."""
    if not isinstance(name, str):
        return "", 0
    key, said = name_key(re.sub(r"\(.*?\)", "", name[:300])), set(words(name))
    for rank, (role, pattern) in enumerate(_NAMES):
        if re.fullmatch(pattern, key):
            return role, rank
    if said & _DEVELOPMENT and said <= _TIME_WORDS and "age to age" not in " ".join(words(name)):
        return "development", 0
    phrase = " ".join(words(name))
    if said & _NOT_AMOUNTS - ({"date"} if "to date" in phrase else set()) or "age to age" in phrase:
        return DERIVED, 0
    role, matched = _measure(said)
    return role, len(said - matched - _FILLER) - ("earned" in said) - (role == "premium" and "net" in said)


def _measure(said: set[str]) -> tuple[str, set[str]]:
    paying = said & {"paid", "payment", "pay", "cwp"}
    if said & {"closed", "settled", "cwp"}:
        if said & {"un", "without", "cwop"}:
            return DERIVED, set()
        return "closed_with_payment_count" if paying else "closed_count", {"closed", *paying}
    if said & _COUNT:
        return DERIVED if paying else "reported_count" if said & {"reported", "count", "counts"} else "", {
            "reported"
        }
    for role, names in _MEASURES:
        if said & names:
            return role, names
    return "value" if said and said <= _VALUE | _INCREMENTAL | {"cumulative", "cum"} else "", set()


def role_of(name: Cell, chosen: Mapping[str, str]) -> str:
    """The role of one name, with the user's choices ahead of the usual meanings."""
    for role, header in chosen.items():
        if header and name_key(header) == name_key(name):
            return role
    role = meaning(name)[0]
    return DERIVED if role in chosen else role


def roles(header: Sequence[Cell], chosen: Mapping[str, str]) -> dict[str, int]:
    """The position of the column that plays each role. Two that fit one role equally are refused."""
    found: dict[str, list[int]] = {}
    for place, name in enumerate(header):
        found.setdefault(role_of(name, chosen), []).append(place)

    def move(old: str, new: str, pattern: str) -> None:
        for place in found.get(old, []):
            if new not in found and new not in chosen and re.fullmatch(pattern, name_key(header[place])):
                found[old].remove(place)
                found[new] = [place]

    if len(found.get("development", [])) > 1:
        move("development", "valuation", r"dev[a-z]*(year|yr|date|quarter|period)|dy")
    if len(found.get("incurred", [])) > 1 and "closed_count" in found:
        move("incurred", "reported_count", "reported")
    if "bulk" in found and "incurred" not in chosen:
        move("incurred", "booked", r"incurredloss\w*")
    return {role: _best(role, found[role], header) for role in ROLES if found.get(role)}


def _best(role: str, places: list[int], header: Sequence[Cell]) -> int:
    ranks = {place: meaning(header[place])[1] for place in places}
    best = [place for place in places if ranks[place] == min(ranks.values())]
    if len(best) > 1:
        names = [as_text(header[place]) for place in best]
        advice = (
            "Rename one"
            if len(set(map(name_key, names))) == 1
            else f'Pass --column "{role}={names[0]}" or the other'
        )
        raise InputError(f"Columns {listing(map(repr, names))} could each be {role}. {advice}.")
    return best[0]
