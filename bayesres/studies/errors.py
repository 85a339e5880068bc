"""What is wrong with a study file, in one plain message that names the key."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from types import UnionType
from typing import Annotated, Any, TypeAliasType, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from bayesres.core.errors import BayesresError, InputError, unknown

type Location = tuple[int | str, ...]

_LONGEST_LINE, _LONGEST_VALUE = 200, 80
_NEEDED = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "text in quotation marks",
    "date": "a date such as 2024-06-30",
    "list": "a list in square brackets",
    "tuple": "a list in square brackets",
    "dict": "a table of keys",
    "model": "a table of keys",
}
_BOUNDS = {"gt": "more than", "ge": "at least", "lt": "less than", "le": "at most"}
_SYNTAX_HINTS = (
    (r"[\u201c\u201d\u2018\u2019]", 'Use straight quotation marks (").'),
    (r'"[^"]*\\', "Write a path with forward slashes."),
    (r"[=\[,]\s*[-+]?[\d.]+ ?%", 'Put a percentage in quotation marks, as in "5%".'),
    (r"=\s*\$?\d+,\d", "Write a number with a decimal point and no thousands separator."),
    (r"=\s*[-+]?\.\d", "Write a zero before the decimal point."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true or false in small letters."),
    (r"=\s*(?!true|false)[A-Za-z]", "Put text in quotation marks."),
)


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put a part of the study, if it has a name, before the message of a refusal by a reader or a model."""
    try:
        yield
    except BayesresError as error:
        raise type(error)(f"{place}: {error}" if place else str(error)) from None


def syntax_mistake(error: ValueError, text: str) -> str:
    """TOML's own complaint, with the line that it is about and the likely cure."""
    at = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(at[1]) - 1 if at else -1].strip()[:_LONGEST_LINE]
    hint = next((hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)), "")
    quoted = f": `{line}`" if line else ""
    return f"This is not valid TOML. {error}{quoted}. {hint}".strip()


def first_mistake(error: ValidationError, kind: type[BaseModel], content: Mapping[str, Any]) -> str:
    """A misspelt key comes first, since it also makes the right one go missing."""
    errors = error.errors()
    keys = [_key(details, content) for details in errors]
    for key, details in zip(keys, errors, strict=True):
        if details["type"] == "extra_forbidden":
            return _at(key[:-1]) + _unknown_key(kind, details["loc"])
    # Where a key may take several forms there is an error for each, and the deepest is of the form meant.
    key = max((key for key in keys if key[: len(keys[0])] == keys[0]), key=len)
    return _at(key) + _reason([details for details, own in zip(errors, keys, strict=True) if own == key])


def of_flags[S: BaseModel](section: type[S], **given: Any) -> S:
    """A table of a study from the flags of the same names, which any refusal then names."""
    try:
        return section(**given)
    except ValidationError as error:
        first = error.errors()[0]
        flag = "".join(f"--{str(key).replace('_', '-')}: " for key in first["loc"][:1])
        raise InputError(flag + _reason([first])) from None


def _key(details: ErrorDetails, content: Any) -> Location:
    """The path in the file, without the names that pydantic gives to each form of a value."""
    key = []
    for part in details["loc"]:
        in_list = isinstance(content, list) and isinstance(part, int) and part < len(content)
        if in_list or (isinstance(content, dict) and part in content):
            key.append(part)
            content = content[part]
    return (*key, *details["loc"][-1:]) if details["type"] == "missing" else tuple(key)


def _at(key: Location) -> str:
    text = "".join(f" (item {part + 1})" if isinstance(part, int) else f".{part}" for part in key)
    return f"{text[1:]}: " if key else ""


def _unknown_key(kind: type[BaseModel], location: Location) -> str:
    name = str(location[-1])
    if len(location) > 1 and name in kind.model_fields:
        return f"The key {name!r} belongs at the top of the file, above the first [table]."
    known = list(dict.fromkeys(_keys_at(kind, location[:-1])))
    homes = [table for table in known if name in _keys_at(kind, (*location[:-1], table))]
    if len(homes) == 1:
        return f"The key {name!r} belongs under [{homes[0]}]."
    return str(unknown("key", name, known))


def _keys_at(annotation: Any, location: Location) -> Iterator[str]:
    """The keys that are allowed in the table at a location."""
    origin, members = get_origin(annotation), get_args(annotation)
    if isinstance(annotation, TypeAliasType):
        yield from _keys_at(annotation.__value__, location)
    elif origin is Annotated:
        yield from _keys_at(members[0], location)
    elif origin in (Union, UnionType):
        forms = [member for member in members if member is not type(None)]
        # Where there are several forms, pydantic puts the name of the form in the location.
        for form in forms:
            yield from _keys_at(form, location[1:] if len(forms) > 1 else location)
    elif members and location:
        for member in members:
            yield from _keys_at(member, location[1:])
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = {field.alias or name: field for name, field in annotation.model_fields.items()}
        if not location:
            yield from fields
        elif location[0] in fields:
            yield from _keys_at(fields[str(location[0])].annotation, location[1:])


def _reason(errors: list[ErrorDetails]) -> str:
    given = errors[0]["input"]
    shown = _as_written(given)
    by_type = {details["type"]: details.get("ctx", {}) for details in errors}
    choices = re.findall(r"'([^']*)'", by_type.get("literal_error", {}).get("expected", ""))
    if "missing" in by_type:
        return "This is missing, and the study needs it."
    if choices and isinstance(given, str) and not given[:1].isdigit():
        message = str(unknown("choice", given, choices))
        return f"{message} Or give a number." if "value_error" in by_type else message
    if "value_error" in by_type:
        return _sentence(str(by_type["value_error"]["error"]))
    for context in by_type.values():
        for bound, words in _BOUNDS.items():
            if bound in context:
                return f"It must be {words} {context[bound]:g}, not {shown}."
        if "field_type" in context:
            most = "max_length" in context
            count = context["max_length" if most else "min_length"]
            return (
                f"It must have at {'most' if most else 'least'} {count} {'item' if count == 1 else 'items'}."
            )
    needed = [*map(repr, choices), *(_NEEDED.get(kind.split("_")[0], "") for kind in by_type)]
    if any(needed):
        return f"It must be {' or '.join(dict.fromkeys(filter(None, needed)))}, not {shown}."
    return _sentence(errors[0]["msg"].replace("Input should", "It must"))


def _as_written(given: object) -> str:
    if isinstance(given, dict):
        return "a table"
    if isinstance(given, bool):
        return str(given).lower()
    return (repr(given) if isinstance(given, str) else str(given))[:_LONGEST_VALUE]


def _sentence(text: str) -> str:
    return text if text.endswith((".", "?")) else f"{text}."
