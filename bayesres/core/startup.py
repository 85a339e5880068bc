"""Two ways to start sooner: collect garbage seldom, and put off imports that go unused."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

_OBJECTS_BETWEEN_COLLECTIONS = 500_000


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """Imports and compilers make millions of lasting objects. Scanning them takes a third of their time."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def import_without(name: str, unused: str) -> Any:
    """Import a library, and put off its own `import unused` until it reads something from that module."""
    if name in sys.modules or unused in sys.modules:
        return import_module(name)
    stand_in = ModuleType(unused)

    def withdraw() -> None:
        if sys.modules.get(unused) is stand_in:
            del sys.modules[unused]

    def forward(attribute: str) -> Any:
        withdraw()
        return getattr(import_module(unused), attribute)

    vars(stand_in)["__getattr__"] = forward
    sys.modules[unused] = stand_in
    try:
        return import_module(name)
    finally:
        withdraw()
