"""Imports that leave out what a library loads and we never use."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any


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
