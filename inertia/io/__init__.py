"""Reading PMU records: one reader a format, behind :func:`read`."""

from importlib import import_module
from typing import Any

from inertia.io.reading import read
from inertia.io.writing import write

__all__ = ["read", "write"]


def __getattr__(name: str) -> Any:
    if name != "c37118":
        raise AttributeError(f"module 'inertia.io' has no attribute {name!r}")
    return import_module("inertia.io.c37118")
