"""Which column of a table plays each role."""

import re
from collections.abc import Callable, Mapping, Sequence

from bayesres.core.errors import InputError, listing
from bayesres.core.triangle import AMOUNTS, COUNTS, VOLUMES
from bayesres.io.cells import Cell, as_text
from bayesres.io.tables import name_key
from bayesres.io.triangles import bases, ledgers
from bayesres.io.triangles.blocks import Block
from bayesres.io.triangles.headers import (
    DERIVED,
    column_role,
    is_bare_period,
    meaning,
    role_of,
    says_claim,
    says_expense,
)
from bayesres.io.triangles.options import FIGURES, LABELS, ROLES, Log, Options
from bayesres.io.values import is_number


def block_roles(block: Block, basis: str, options: Options, log: Log) -> dict[str, int]:
    """The header's roles, with those that only the cells show. `basis` is that of the file's losses."""
    header = block.names
    chosen = {**bases.premium_choice(header, basis, options.chosen), **options.chosen}
    if block.ages:
        header = [name if role_of(name, chosen) in (*VOLUMES, *LABELS) else "" for name in header]
    elif options.claim_level:
        chosen = {**ledgers.choices(block, options, log), **chosen}
    found = roles(header, chosen) | {"origin": block.origin}
    if not block.ages and (found.keys() & set(AMOUNTS + COUNTS) or not block.times):
        found.pop("value", None)
        bases.refuse_unlike_amounts(header, found, options.chosen)
    else:
        found |= _from_cells(block, found, chosen)
    for k, name in enumerate(block.names):
        if k not in found.values() and "claim" not in chosen and says_claim(name):
            found.setdefault("claim", k)
    return found


def _from_cells(block: Block, found: dict[str, int], chosen: Mapping[str, str]) -> dict[str, int]:
    """The only column of figures is the amounts, and a column of names such as Paid gives their measures."""
    header, more = block.names, {}
    others = [k for k, name in enumerate(header) if name and k not in (*block.ages, *found.values())]
    if not block.ages and "value" not in found:
        unnamed = [k for k in others if not meaning(header[k])[0]]
        numeric = [k for k in unnamed if any(map(is_number, block.columns[k][:50]))]
        numeric = [k for k in numeric if not says_claim(header[k])] or numeric
        if len(numeric) != 1:
            names = listing(map(repr, filter(None, header)), 15)
            raise InputError(
                f"No column of amounts was recognised among {names}. "
                "Name one with --column paid=HEADER or --column incurred=HEADER."
            )
        more["value"] = numeric[0]
    for k in others if "measure" not in found else []:
        said = {role_of(cell, chosen) for cell in set(block.columns[k][:1000]) - {""}}
        if said & set(AMOUNTS) and said <= {*FIGURES, DERIVED}:
            more.setdefault("measure", k)
    return more


def roles(header: Sequence[Cell], chosen: Mapping[str, str]) -> dict[str, int]:
    """The position of the column that plays each role. Two that fit one role equally are refused."""
    found: dict[str, list[int]] = {}
    for place, name in enumerate(header):
        found.setdefault(column_role(name, chosen), []).append(place)

    def move(old: str, new: str, fits: Callable[[str], object]) -> None:
        for place in found.get(old, []):
            if new not in found and new not in chosen and fits(name_key(header[place])):
                found[old].remove(place)
                found[new] = [place]

    if len(found.get("origin", [])) > 1 and "valuation" not in found:
        move("origin", "development", is_bare_period)
    if len(found.get("development", [])) > 1:
        move("development", "valuation", re.compile(r"dev[a-z]*(year|yr|date|quarter|period)|dy").fullmatch)
    if len(found.get("incurred", [])) > 1 and "closed_count" in found:
        move("incurred", "reported_count", re.compile("reported").fullmatch)
    if "bulk" in found and "incurred" not in chosen:
        move("incurred", "booked", re.compile(r"incurredloss\w*").fullmatch)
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
        if role in AMOUNTS and not same_name and any(map(says_expense, names)):
            advice += f', or --column "{role}={"+".join(names)}" to add them'
        raise InputError(f"Columns {listing(map(repr, names))} could each be {role}. {advice}.")
    return best[0]
