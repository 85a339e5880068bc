"""What a column's header, or a grid's title, says that it holds."""

import re
from collections.abc import Mapping
from functools import lru_cache

from bayesres.io.cells import Cell, as_text
from bayesres.io.tables import name_key
from bayesres.io.triangles.options import FIGURES

DERIVED = "derived"

_PERIOD = r"(year|yr|quarter|qtr|month|halfyear|half|semester|period|date|dt)s?(end|ending|start)?"
_BARE_PERIOD = r"year|yr|quarter|month|period|date"
_ACCIDENT = r"(accident|acc|loss|occurrence|incurral|incurred|injury)"
_EVENT = rf"({_ACCIDENT}|incident|event|occ|occur|occurred|injured|origin)"
_COHORT = r"(policy|pol|underwriting|uw|report|rpt|treaty|program|fund|exposure)"
_UNIT = r"(year|yr|quarter|qtr|month|period|date)s?"
_POSTING = r"(payment|paid|transaction|txn|tran|posting|posted|post|booking|entry|check|cheque|movement)"
# Where two headers could play one role, the earlier pattern wins.
_NAMES = (
    ("origin", rf"origin({_PERIOD})?"),
    ("origin", rf"{_ACCIDENT}{_PERIOD}|a[yqm]|oy|ayear|dateofloss"),
    ("origin", rf"{_COHORT}(?!date|dt){_PERIOD}|[pur]y|uwy"),
    ("origin", rf"{_EVENT}+{_PERIOD}|{_UNIT}(of|(loss(es)?|claims?)?(were)?){_EVENT}|do[lia]"),
    ("origin", rf"{_UNIT}inwhich\w+"),
    ("origin", rf"(service|svc){_PERIOD}|{_UNIT}ofservice|dos"),
    ("origin", rf"{_COHORT}(date|dt)"),
    ("origin", r"fiscalyear|fy|cohort|yoa|yearofaccount"),
    ("origin", _BARE_PERIOD),
    ("origin", rf"({_COHORT}|{_ACCIDENT}|origin)?(period|year|quarter)?(start|begin|beginning|from)(date)?"),
    ("valuation", rf"(valuation|evaluation|eval|val|asof|asat|valued(at|asof))({_PERIOD})?"),
    ("valuation", rf"(calendar|cal|payment|pay|paid|transaction|trans|accounting|statement){_PERIOD}|c[yq]"),
    ("valuation", rf"(snapshot|extract|run){_PERIOD}|snapshot|{_UNIT}(of)?e?valu(ation|ed)"),
    ("valuation", rf"{_POSTING}({_PERIOD}|on)|{_UNIT}(of)?{_POSTING}|posted"),
    ("line", r"line|lob|lineofbusiness"),
    ("measure", r"(measure|metric|variable|(data|amount|value|loss|triangle)type)"),
    ("bulk", r"bulkloss(es)?([a-z]\d?)?"),
    ("booked", r"incurloss([a-z]\d?)?"),
    ("incurred", r"(cum)?(rpt|rept)(loss(es)?)?"),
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
    "unearned",
}  # fmt: skip
# A title may use these words freely, but a column with one is about a measure and does not hold it.
_ABOUT_A_MEASURE = {
    "type", "method", "status", "code", "currency", "ccy", "ref", "reference", "name", "payee", "handler",
    "manager", "lag", "delay", "flag", "tax", "commission", "receivable", "deficiency", "reinstatement",
}  # fmt: skip
_NOT_CLAIMS_REPORTED = {
    "outstanding", "pending", "active", "unsettled", "reopened", "os", "policy", "policies", "vehicle",
    "employee", "member", "exposure", "transaction",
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
_ASIDES = re.compile(
    r"\b(to date|(valuation|evaluation) date|(ex|excl|excluding|no|without|before) ibnr"
    rf"|by {_UNIT} (incurred|reported)|by (incurred|reported) {_UNIT})\b"
)
_INCREMENTAL = {"incremental", "incr", "increments", "increment", "noncumulative", "movement", "movements"}
_SAYS_INCREMENTAL = re.compile(
    rf"\b({'|'.join(sorted(_INCREMENTAL))}|mvmt|mvt|changes?|chg|no[nt] cum(ulative)?"
    r"|(?<!incurred )(?<!occurring )(in|during|within) (the |each )?(year|quarter|month|period)(?! of))\b"
)
_SAYS_CUMULATIVE = re.compile(r"\b((?<!no[nt] )cum(ulative)?|to date|itd|ytd|ptd|running|balance)\b")
_EXPENSE = {"expense", "expenses", "exp", "alae", "lae", "dcc", "dcce", "defense", "defence", "legal", "fees"}
_CLAIM = re.compile(r"claim|clm|(claim|clm|file|case|loss)(number|no|nbr|num|id|ref|reference|key|code)")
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
    phrase = " ".join(words(name))
    if _SAYS_CUMULATIVE.search(phrase):
        return phrase.startswith("incr")
    return bool(_SAYS_INCREMENTAL.search(phrase) or re.search(r"^incurred in (the )?(year|period)$", phrase))


def says_cumulative(name: Cell) -> bool:
    """Whether a header or title calls its amounts totals to date."""
    return bool(_SAYS_CUMULATIVE.search(" ".join(words(name)))) and not says_incremental(name)


def subject(name: Cell) -> str:
    """A name's words without its asides: paid losses "reported at year end" are not reported losses."""
    phrase = _ASIDES.sub("", " ".join(words(name)))
    return re.sub(r"\breported (at|as|on)\b", "", phrase) if "paid" in phrase.split() else phrase


def says_expense(name: Cell) -> bool:
    """Whether a header names the costs of settling claims."""
    return bool(_EXPENSE.intersection(words(name)))


def says_claim(name: Cell) -> bool:
    """Whether a header is that of the claim's number."""
    return bool(_CLAIM.fullmatch(name_key(name)))


def says_posted(name: Cell) -> bool:
    """Whether a header is the date of a transaction, as a valuation date is not."""
    return bool(re.search(rf"{_POSTING}|pay|accounting", name_key(name)))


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
    phrase = subject(name)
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
    if said & _COUNT and (paying or said & _NOT_CLAIMS_REPORTED):
        return DERIVED, set()
    if said & _COUNT:
        return "reported_count" if said & {"reported", "count", "counts", "claims"} else "", {"reported"}
    for role, names in _MEASURES:
        if said & names:
            return role, names
    if said & {"reserve", "reserves"} and _SAYS_INCREMENTAL.search(" ".join(sorted(said))):
        return "case_reserve", {"reserve", "reserves"}
    return "value" if said and said <= _VALUE | _INCREMENTAL | _CUMULATIVE else "", set()


def role_of(name: Cell, chosen: Mapping[str, str]) -> str:
    """The role of one name, with the user's choices ahead of the usual meanings."""
    for role, header in chosen.items():
        if header and name_key(header) == name_key(name):
            return role
    role = meaning(name)[0]
    return DERIVED if role in chosen else role


def column_role(name: Cell, chosen: Mapping[str, str]) -> str:
    """As `role_of`, but `Payment Method` or `Case No` heads no column of figures."""
    role, said = role_of(name, chosen), words(name)
    is_about = _ABOUT_A_MEASURE.intersection(said) or said[-1:] in (["no"], ["by"], ["to"])
    return DERIVED if role in FIGURES and role not in chosen and is_about else role
