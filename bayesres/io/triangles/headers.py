"""What a column's header, or a grid's title, says that it holds."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache

from bayesres.core.errors import InputError, listing
from bayesres.core.triangle import AMOUNTS, COUNTS
from bayesres.io.sheets import Cell, as_text
from bayesres.io.tables import name_key
from bayesres.io.triangles.options import ROLES

DERIVED = "derived"

_PERIOD = r"(year|yr|quarter|qtr|month|halfyear|half|semester|period|date|dt)s?(end|ending|start)?"
_BARE_PERIOD = r"year|yr|quarter|month|period|date"
_ACCIDENT = r"(accident|acc|loss|occurrence|incurral|incurred|injury)"
# Where two headers could play one role, the earlier pattern wins.
_NAMES = (
    ("origin", rf"origin({_PERIOD})?"),
    ("origin", rf"{_ACCIDENT}{_PERIOD}|a[yqm]|oy|ayear|dateofloss"),
    ("origin", rf"(policy|pol|underwriting|uw|report|rpt|treaty|program|fund|exposure){_PERIOD}|[pur]y|uwy"),
    ("origin", r"fiscalyear|fy|cohort|yoa|yearofaccount"),
    ("origin", _BARE_PERIOD),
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
_COUNT = {"count", "counts", "cnt", "number", "num", "nbr"}
_VALUE = {"value", "values", "amount", "amounts", "loss", "losses", "claims"}
_CUMULATIVE = {"cumulative", "cum"}
_FILLER = _CUMULATIVE | {"claim", "total", "to", "date", "of", "amt", "with", "case", "earned"}
# The first group of words that a name holds decides its role.
_MEASURES = (
    ("premium", {"premium", "premiums", "prem", "ep", "nep", "gep"}),
    ("exposure", {"exposure", "exposures", "payroll"}),
    ("booked", {"booked", "ultimate", "ultimates", "ult", "carried"}),
    ("incurred", {"incurred", "reported", "incd", "rptd"}),
    ("paid", {"paid", "payment", "payments"}),
    ("case_reserve", {"case", "outstanding"}),
)
_ASIDES = re.compile(r"\b(to date|(valuation|evaluation) date|(ex|excl|excluding|no|without|before) ibnr)\b")
_INCREMENTAL = {"incremental", "incr", "increments"}
_CAS_LINES = {"b": "ppauto", "c": "comauto", "d": "wkcomp", "f2": "medmal", "h1": "othliab", "r1": "prodliab"}


def words(name: Cell) -> list[str]:
    """The words of a name, parted too where they run together, as in `CumPaidLoss` or `paidloss`."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", as_text(name)[:300]).lower()
    text = re.sub(r"#|\bno\W+of\b", " number ", text)
    text = re.sub(r"(cum|earned|net)(?=paid|loss|incur|prem|earned)|(paid|incurred)(?=loss)", r"\g<0> ", text)
    return re.findall(r"[^\W\d_]+", text)


def is_bare_period(name: Cell) -> bool:
    """`Year` alone is the origin. Beside `AY` it is the development."""
    return bool(re.fullmatch(_BARE_PERIOD, name_key(name)))


def unit_months(name: Cell) -> int | None:
    """The period that a header such as `Development quarter` names."""
    said = words(name)
    return 6 if "half" in said else next((_UNITS[word] for word in said if word in _UNITS), None)


def says_incremental(name: Cell) -> bool:
    """Whether a header or title calls its amounts increments."""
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
    key = name_key(re.sub(r"\(.*?\)", "", name[:300]))
    for rank, (role, pattern) in enumerate(_NAMES):
        if re.fullmatch(pattern, key):
            return role, rank
    phrase = _ASIDES.sub("", " ".join(words(name)))
    said = set(phrase.split())
    if said & _DEVELOPMENT and said <= _TIME_WORDS:
        return "development", 0
    if said & _NOT_AMOUNTS or "age to age" in phrase:
        return DERIVED, 0
    role, matched = _measure(said)
    preferred = {"earned", "net"} if role == "premium" else _CUMULATIVE
    qualifiers = said - matched - preferred - _VALUE - _COUNT - _FILLER
    rank = 2 * (len(qualifiers) - len(said & preferred))
    return role, rank - 1 if key == role else rank


def _measure(said: set[str]) -> tuple[str, set[str]]:
    paying = said & {"paid", "payment", "pay", "cwp"}
    if said & {"closed", "settled", "cwp"}:
        if said & {"un", "without", "cwop"}:
            return DERIVED, set()
        return "closed_with_payment_count" if paying else "closed_count", {"closed", *paying}
    if said & _COUNT and paying:
        return DERIVED, set()
    if said & _COUNT:
        return "reported_count" if said & {"reported", "count", "counts", "claims"} else "", {"reported"}
    for role, names in _MEASURES:
        if said & names:
            return role, names
    return "value" if said and said <= _VALUE | _INCREMENTAL | _CUMULATIVE else "", set()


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

    if len(found.get("origin", [])) > 1 and "valuation" not in found:
        move("origin", "development", _BARE_PERIOD)
    if len(found.get("development", [])) > 1:
        move("development", "valuation", r"dev[a-z]*(year|yr|date|quarter|period)|dy")
    if len(found.get("incurred", [])) > 1 and "closed_count" in found:
        move("incurred", "reported_count", "reported")
    if "bulk" in found and "incurred" not in chosen:
        move("incurred", "booked", r"incurredloss\w*")
    if found.keys() & set(AMOUNTS + COUNTS) and "value" not in chosen:
        found.pop("value", None)
    return {role: _best(role, found[role], header) for role in ROLES if found.get(role)}


def _best(role: str, places: list[int], header: Sequence[Cell]) -> int:
    ranks = {place: meaning(header[place])[1] for place in places}
    best = [place for place in places if ranks[place] == min(ranks.values())]
    if len(best) > 1:
        names = [as_text(header[place]) for place in best]
        same_name = len(set(map(name_key, names))) == 1
        advice = "Rename one" if same_name else f'Pass --column "{role}={names[0]}" or the other'
        raise InputError(f"Columns {listing(map(repr, names))} could each be {role}. {advice}.")
    return best[0]
