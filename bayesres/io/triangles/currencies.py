"""The refusal to add amounts in different currencies."""

from bayesres.core.errors import InputError, listing
from bayesres.core.triangle import AMOUNTS
from bayesres.io.columns import distinct
from bayesres.io.triangles.headers import words
from bayesres.io.triangles.records import Records

_CURRENCY = {"currency", "currencies", "ccy", "curr", "cur", "cncy"}
_CODES = {
    "usd", "eur", "gbp", "jpy", "cad", "aud", "nzd", "chf", "cny", "hkd", "sgd", "inr", "zar", "sek", "nok",
    "dkk", "brl", "mxn", "pln", "$", "€", "£", "¥",
}  # fmt: skip
_CONVERTED = {"converted", "base", "reporting", "functional", *_CODES}


def currency_columns(records: Records) -> list[str]:
    """The columns of labels that are headed as a currency, or that hold nothing but currencies."""
    found = []
    for name, column in records.labels.items():
        first = {label.lower() for label in column[:100]} - {""}
        is_headed = _CURRENCY.intersection(words(name)) and not any(x[:1].isdigit() for x in first)
        if is_headed or (first and first <= _CODES):
            found.append(name)
    return found


def refuse_mixed_currencies(records: Records) -> None:
    """Refuse rows in several currencies, unless the header of the amounts says that they were converted."""
    if any(_CONVERTED.intersection(words(records.name(measure))) for measure in AMOUNTS):
        return
    for name in currency_columns(records):
        kinds = list({label.upper(): label for label in distinct(records.labels[name]) if label}.values())
        if len(kinds) > 1:
            raise InputError(
                f'{name} has {listing(kinds)}, which cannot be added. Pass --where "{name}={kinds[0]}" or '
                f'--by "{name}". If the amounts are all in one currency, put its code in their header.'
            )
