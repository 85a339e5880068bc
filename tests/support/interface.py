"""The public interface as lines of text, and what a later one must keep of an earlier.

A line is `name(arguments)`, whose order matters, or `name: words`, a set.
"""

import dataclasses
import inspect
import re
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TypeAliasType, get_args

import typer
from pydantic import BaseModel

import bayesres
from bayesres.cli import app
from bayesres.ddr.assumptions import ASSUMPTIONS
from bayesres.ddr.book import TABLES
from bayesres.inference.model import MODELS, Model
from bayesres.studies.loading import KINDS
from bayesres.studies.schema import TABLE_OPTIONS

FOLDER = Path(__file__).parents[1] / "interface"

# Classes that only bayesres makes, so that their constructors are no part of the interface.
RESULTS = re.compile(
    r".*Fit|ActualVsExpected|Backtest|Book|Comparison|Graph|Margin|Market|PairedValuations|PayoutPattern|"
    r"Portfolio|PortfolioMargin|RateNeed|Reserves|Residuals|SimulationCheck"
)
# Members that one part of bayesres offers to another.
INTERNAL = re.compile(
    r".*Fit\.(derived|meanings)|Runoff\.line_of|\w+(Ladder|Curve)\.(developed|tails)|[A-Z]{3}\.measures"
)
# The keys of these objects in the JSON are names from the data.
NAMED_BY_DATA = ("sources", "refused", "versions", "fits", "segment", "models", "parties")

BROKEN = """Promise 1: a program written against a release keeps working in every later one.
These lines are gone or have changed, which would break such a program:

{}

Keep the old name, argument or default, and add the new one beside it. Once released,
no line of {} may be deleted."""
NEW = """This would become public, and would then have to work for ever:

{}

If that is meant, rerun this test with --pin to add it to {}. If not, make it private."""


def pin(name, lines, add):
    """Compare lines with the file of that name. With `add`, record those that are new."""
    path = FOLDER / f"{name}.txt"
    pinned, now = path.read_text().splitlines() if path.exists() else [], dict(map(_parts, lines))
    place = f"tests/interface/{name}.txt"
    broken = [line for line in pinned if not kept(line, now)]
    assert not broken, BROKEN.format("\n".join(broken), place)
    if add:
        path.write_text("".join(f"{line}\n" for line in lines))
    else:
        # `kept` has checked the order of arguments. That of keys may follow the draws.
        known = {name: set(words) for name, words in map(_parts, pinned)}
        new = [line for line in lines if known.get(_parts(line)[0]) != set(_parts(line)[1])]
        assert not new, NEW.format("\n".join(new), place)


def kept(line, now):
    """Whether every use that a pinned line allows still means the same. `now` has each name's words."""
    name, old = _parts(line)
    if name not in now:
        return False
    new = now[name]
    if any(word not in new and word not in (x.partition("=")[0] for x in new) for word in old):
        return False
    if not name.endswith("("):
        return True
    before, after = ([x.partition("=")[0] for x in words] for words in (old, new))
    by_position = before[: before.index("*")] if "*" in before else before
    needed = [word for word in new if "=" not in word and "*" not in word]
    return after[: len(by_position)] == by_position and set(needed) <= set(old)


def python():
    seen, modules = set(), [bayesres]
    for module in modules:
        public = {name: getattr(module, name) for name in module.__all__}
        yield _line(module.__name__, public)
        for name, value in public.items():
            if isinstance(value, ModuleType):
                modules.append(value)
            elif value not in seen:
                seen.add(value)
                full = f"{module.__name__}.{name}"
                yield from _class(full, value) if inspect.isclass(value) else [_call(full, value)]


def priors():
    for package in ("reserving", "ddr", "pricing", "margins"):
        import_module(f"bayesres.{package}")
    for name, model in sorted(MODELS.items()):
        if model.__module__.startswith("bayesres."):
            yield _line(f"model {name}", model.parameters)
    yield _line("ddr assumptions", ASSUMPTIONS)
    yield _line("ddr tables", TABLES)


def commands():
    program = typer.main.get_command(app)
    for name, command in {"": program, **program.commands}.items():
        title = f"bayesres {name}".strip()
        yield f"{title}({', '.join(x.name for x in command.params if x.param_type_name == 'argument')})"
        flags = [x for x in command.params if x.param_type_name == "option"]
        yield _line(title, [_word(flag, x.default) for x in flags for flag in x.opts + x.secondary_opts])


def studies():
    seen = set()
    for kind, home in KINDS.items():
        module, name = home.split(":")
        yield from _tables(kind, getattr(import_module(f"bayesres.studies.{module}"), name), seen)
    yield _line("any table of data", ["file", *TABLE_OPTIONS])


def json_keys(value):
    objects = {}

    def walk(path, item):
        if isinstance(item, list):
            for each in item:
                walk(f"{path}[]", each)
        elif isinstance(item, dict):
            free = path.rpartition(".")[2] in NAMED_BY_DATA
            objects.setdefault(path, {}).update({} if free else item)
            for key, each in item.items():
                walk(f"{path}.{'*' if free else key}", each)

    walk("json", value)
    return [_line(path, keys) for path, keys in objects.items() if keys]


def _class(name, cls):
    if issubclass(cls, Exception):
        yield _line(f"{name} is", [base.__name__ for base in cls.__mro__[1:-3]] or ["Exception"])
        return
    if not RESULTS.fullmatch(cls.__name__):
        yield _call(name, cls)
    # What a class takes from a public base stands once, under that base.
    bases = [base for base in cls.__mro__[1:] if _is_public(base)]
    if bases:
        yield _line(f"{name} is", [base.__name__ for base in bases])
    own = sorted(_members(cls) - {member for base in bases for member in _members(base)})
    methods = [
        member for member in own if inspect.isroutine(getattr(cls, member, None)) and _is_method(cls, member)
    ]
    if attributes := [member for member in own if member not in methods]:
        yield _line(name, attributes)
    yield from (_call(f"{name}.{member}", getattr(cls, member)) for member in methods)


def _is_public(cls):
    package = import_module(".".join(cls.__module__.split(".")[:2]))
    return cls.__module__.startswith("bayesres.") and cls.__name__ in getattr(package, "__all__", ())


def _is_method(cls, name):
    return isinstance(inspect.getattr_static(cls, name), classmethod | staticmethod | type(_is_method))


def _members(cls):
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    names = {
        name
        for name in (*dir(cls), *fields)
        if not name.startswith("_") and not INTERNAL.fullmatch(f"{cls.__name__}.{name}")
    }
    return (
        names
        | {name for name in ("__getitem__", "__contains__") if hasattr(cls, name)}
        | ({"name"} if issubclass(cls, Model) else set())
    )


def _call(name, function):
    words = []
    for argument in inspect.signature(function).parameters.values():
        if argument.name.startswith("_"):
            continue
        stars = {argument.VAR_POSITIONAL: "*", argument.VAR_KEYWORD: "**"}.get(argument.kind, "")
        if argument.kind == argument.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        if argument.name != "self":
            given = argument.default is not argument.empty
            words.append(stars + argument.name + f"={_shown(argument.default)}" * given)
    return f"{name}({', '.join(words)})"


def _tables(path, annotation, seen):
    """Each table of a study file. One that several keys take stands once, and the rest point to it."""
    if isinstance(annotation, TypeAliasType):
        annotation = annotation.__value__
    if not (inspect.isclass(annotation) and issubclass(annotation, BaseModel)):
        for member in get_args(annotation):
            yield from _tables(path, member, seen)
    elif first := dict(seen).get(annotation):
        yield _line(f"{path} is as", [first])
    else:
        seen.add((annotation, path))
        keys = annotation.model_fields
        yield _line(path, [_word(key, field.default) for key, field in keys.items()])
        for key, field in keys.items():
            yield from _tables(f"{path}.{key}", field.annotation, seen)


def _word(name, default):
    return f"{name}={_shown(default)}" if isinstance(default, str | int | float) and default else name


def _shown(default):
    plain = isinstance(default, str | int | float | tuple | None)
    return repr(default).replace(" ", "") if plain else "..."


def _line(name, words):
    return f"{name}: {' '.join(words)}".strip()


def _parts(line):
    if call := re.fullmatch(r"([\w. ]+\()(.*)\)", line):
        return call[1], [word for word in call[2].split(", ") if word]
    name, _, words = line.partition(":")
    return name, words.split()
