"""Keep a file's measures on one basis: gross or net of reinsurance, with or without expense."""

import re
from collections.abc import Mapping

from bayesres.core.errors import InputError, listing
from bayesres.core.triangle import AMOUNTS
from bayesres.io.triangles.blocks import Block
from bayesres.io.triangles.headers import column_role, meaning, says_expense, words

_BASES = {
    "net": "net", "nep": "net", "gross": "gross", "gep": "gross", "direct": "direct", "dir": "direct",
    "ceded": "ceded", "assumed": "assumed",
}  # fmt: skip
# Most books assume nothing, and use these two words for one thing.
_ALIKE = {"gross": "direct", "direct": "gross"}
_NOT_OF_REINSURANCE = re.compile(r"\b(net|gross) of (?!reins|ri\b|outward|ceded)\w+")
_LOSSES = (*AMOUNTS, "case_reserve")


def basis_of(name: str) -> str:
    """The basis that a header or title names, or "". Net of salvage is no basis."""
    said = _NOT_OF_REINSURANCE.sub("", " ".join(words(name))).split()
    return next((_BASES[word] for word in said if word in _BASES), "")


def basis_of_losses(blocks: list[Block], chosen: Mapping[str, str]) -> str:
    """The basis that the plainest headers or titles of the losses share, or ""."""
    found = set()
    for block in blocks:
        names = [block.names[block.origin], *block.titles, block.sheet.name] if block.ages else block.names
        for role in AMOUNTS:
            own = [name for name in names if column_role(name, chosen) == role]
            if own:
                found.add(basis_of(own[0] if block.ages else min(own, key=lambda name: meaning(name)[1])))
    found.discard("")
    return found.pop() if len(found) == 1 else ""


def premium_choice(header: list[str], basis: str, chosen: Mapping[str, str]) -> dict[str, str]:
    """The premium column on the `basis` of the losses, or else one that names no basis."""
    premiums = [name for name in header if column_role(name, chosen) == "premium"]
    if not basis or not premiums or "premium" in chosen:
        return {}
    for wanted in (basis, _ALIKE.get(basis), ""):
        fitting = [name for name in premiums if basis_of(name) == wanted]
        if fitting:
            return {"premium": min(fitting, key=lambda name: meaning(name)[1])}
    raise InputError(
        f"The losses are {basis}, and the premium is not: {listing(map(repr, premiums))}. "
        f'Pass --column "premium={premiums[0]}" to use it even so, or --column premium= to do without.'
    )


def refuse_unlike_amounts(header: list[str], found: Mapping[str, int], chosen: Mapping[str, str]) -> None:
    """Refuse a measure that would leave out its column of expense, beside one that may include expense."""
    read = {role: header[k] for role, k in found.items() if role in _LOSSES}
    parts = {role: [name for name in header if column_role(name, {}) == role] for role in read}
    split = [role for role in read if any(map(says_expense, parts[role])) and len(parts[role]) > 1]
    whole = [name for role, name in read.items() if _may_include_expense(name, role in split)]
    for role in split:
        if whole and role not in chosen and not _may_include_expense(read[role], is_split=True):
            raise InputError(
                f"{role} is split into {listing(map(repr, parts[role]))}, "
                f"and {whole[0]!r} may include expense. "
                f'Pass --column "{role}={"+".join(parts[role])}" to add them, '
                f'or --column "{role}={read[role]}" to read it alone.'
            )


def _may_include_expense(name: str, is_split: bool) -> bool:
    said = set(words(name))
    if "total" in said or says_expense(name):
        return True
    return not is_split and not said & {"loss", "losses", "indemnity"}
