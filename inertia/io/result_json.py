"""Results as versioned JSON. Types come from the dataclasses' annotations, never from the file, so it runs no code."""

import dataclasses
import json
import os
import types
import typing
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from inertia.arrays import Array
from inertia.errors import InputError
from inertia.io.overwriting import check_same_kind
from inertia.io.writing import replacing
from inertia.version import __version__

# A new field with a default keeps the version. Any other change raises it, and needs a migration in `load`.
FORMAT_VERSION = 1
Result = TypeVar("Result")


def save(result: Any, kind: str, path: str | os.PathLike[str]) -> None:
    """Do :func:`write`, for a caller that does not know the result's inputs: a file of another kind is kept."""
    check_same_kind(path, "a saved result", (".json",), b"{")
    write(result, kind, path)


def write(result: Any, kind: str, path: str | os.PathLike[str]) -> None:
    """Write a tree of dataclasses."""
    document = {
        "format": f"inertia-{kind}",
        "version": FORMAT_VERSION,
        "written_by": __version__,
        kind: encode(result),
    }
    with replacing(path) as scratch:
        scratch.write_text(json.dumps(document, allow_nan=False), encoding="utf-8")


def load(cls: type[Result], kind: str, path: str | os.PathLike[str]) -> Result:
    """Read what :func:`save` wrote."""
    try:
        document = json.loads(Path(path).read_text(encoding="utf-8-sig"))
        if document["format"] != f"inertia-{kind}":
            raise KeyError("format")
        if document["version"] > FORMAT_VERSION:
            raise InputError(f"{path} is in format {document['version']}, from a later release; upgrade inertia.")
        return decode(document[kind], cls)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path} is not a whole saved {kind}; write one with {cls.__name__}.save.") from None


def encode(value: Any) -> Any:
    """A value as plain data that JSON can hold."""
    if dataclasses.is_dataclass(value):
        return {field.name: encode(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, np.ndarray):
        return {"shape": value.shape, "data": encode(value.ravel().tolist())}
    if isinstance(value, tuple | list):
        return [encode(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    return value.item() if isinstance(value, np.generic) else value


def decode(value: Any, hint: Any) -> Any:
    """Undo :func:`encode`, given the type."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return None if value is None else decode(value, arguments[0])
    if hint == Array:
        return np.array(value["data"], float).reshape(value["shape"])
    if origin is tuple:
        return tuple(decode(item, arguments[0]) for item in value)
    if dataclasses.is_dataclass(hint) and isinstance(hint, type):
        hints = typing.get_type_hints(hint)
        return hint(**{name: decode(item, hints[name]) for name, item in value.items() if name in hints})
    return hint(value)
